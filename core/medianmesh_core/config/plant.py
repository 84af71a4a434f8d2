"""Resolves the `plant` section."""

import hashlib
from dataclasses import dataclass
from typing import Any
import numpy as np
from medianmesh_core.config.problems import Problem
from medianmesh_core.model import Bank, Plant


def resolve_plant(section, folder):
    from scipy.linalg import expm

    A = np.array(section.A, float, ndmin=2)
    n = len(A)
    B = np.zeros((n, 0)) if section.B is None else np.array(section.B, float).reshape(n, -1)
    C = np.array(section.C, float, ndmin=2)
    p, m = len(C), B.shape[1]
    D = np.zeros((p, m)) if section.D is None else np.array(section.D, float).reshape(p, m)
    time, dt = section.time or "continuous", section.dt
    Ad, Bd = A, B
    if time == "continuous":
        M = expm(np.block([[A, B], [np.zeros((m, n + m))]]) * dt)
        Ad, Bd = M[:n, :n].copy(), M[:n, n:].copy()

    def names(given, letter, k):
        return tuple(given or (f"{letter}{i + 1}" for i in range(k)))

    states, inputs, outputs = (
        names(section.states, "x", n),
        names(section.inputs, "u", m),
        names(section.outputs, "y", p),
    )
    plant = Plant(
        Ad,
        Bd,
        dt,
        states,
        inputs,
        np.resize(section.process_noise, n),
        np.resize(section.initial_error, n),
        A if time == "continuous" else None,
        hashlib.sha256(A.tobytes() + B.tobytes() + repr(dt).encode()).hexdigest()[:16],
    )
    sensors = Bank(
        "all",
        outputs,
        C,
        D,
        np.resize(section.sensor_noise, p),
        np.resize(section.sensor_offset, p),
    )
    document = section.model_dump(exclude_none=True, exclude={"A", "B", "C", "D"}) | {
        "A": A.tolist(),
        "B": B.tolist(),
        "C": C.tolist(),
        "D": D.tolist(),
    }
    return plant, sensors, document
