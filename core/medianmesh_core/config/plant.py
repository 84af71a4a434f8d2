"""The `plant` section, resolved: the sampled plant, and all of its sensors as one bank."""

import hashlib
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from medianmesh_core.arrays import Array
from medianmesh_core.config.problems import Problem, Where
from medianmesh_core.config.schema import PlantSection, default_names
from medianmesh_core.config.system import System, model_in, system_of
from medianmesh_core.model import Bank, Plant
from medianmesh_core.readers.models import Model, Time
from medianmesh_core.wording import counted

_ESTIMATE_COLUMNS = ("agent", "status", "flagged")


def resolve_plant(section: PlantSection, folder: Path) -> tuple[Plant, Bank, dict[str, Any]]:
    """Also the section as it would be written with nothing left out and no file named."""
    model = model_in(section, folder)
    system = system_of(section, model, folder)
    time, dt = _timing(section, model)
    (n, m), p = system.B.shape, len(system.C)
    states = _names(section, model, "states", n, _ESTIMATE_COLUMNS)
    if "t" in states:  # a temperature may be T: no state is ever looked up in a user's file
        raise Problem(("plant", "states"), "'t' is the time in every file; choose another name")
    inputs = _names(section, model, "inputs", m, ("t",))
    outputs = _names(section, model, "outputs", p, ("t", *inputs))
    spreads = {
        "process_noise": _one_each(section, "process_noise", n, "state"),
        "initial_error": _one_each(section, "initial_error", n, "state"),
        "sensor_noise": _one_each(section, "sensor_noise", p, "output"),
        "sensor_offset": _one_each(section, "sensor_offset", p, "output"),
    }
    continuous = time == "continuous"
    A, B = zero_order_hold(system.A, system.B, dt) if continuous else (system.A, system.B)
    plant = Plant(
        A=A,
        B=B,
        dt=dt,
        states=states,
        inputs=inputs,
        process_noise=spreads["process_noise"],
        initial_error=spreads["initial_error"],
        continuous=system.A if continuous else None,
        fingerprint=_fingerprint(system, time, dt),
    )
    sensors = Bank(
        "sensors", outputs, system.C, system.D, spreads["sensor_noise"], spreads["sensor_offset"]
    )
    written = {
        **{letter: matrix.tolist() for letter, matrix in vars(system).items() if matrix.size},
        "time": time,
        "dt": dt,
        "states": list(states),
        "inputs": list(inputs),
        "outputs": list(outputs),
        **{key: values.tolist() for key, values in spreads.items()},
    }
    return plant, sensors, written


def zero_order_hold(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    """exp([A B; 0 0] dt) = [A_d B_d; 0 I]"""
    from scipy.linalg import expm  # a discrete plant is loaded without SciPy

    n, m = B.shape
    # B_d is linear in B, so unit columns keep large input units from costing A_d any digits.
    scale = np.exp2(np.frexp(np.abs(B).max(axis=0))[1] - 1.0)
    with np.errstate(all="ignore"):
        block = np.block([[A, B / scale], [np.zeros((m, n + m))]]) * dt
        top = expm(block)[:n] if np.isfinite(block).all() else block
        top[:, n:] *= scale
    if not np.isfinite(top).all():
        raise Problem(
            ("plant", "dt"),
            f"the plant overflows within one sample of {dt:g} s; use a shorter `dt`, "
            "or `time: discrete` if A is already sampled",
        )
    return top[:, :n].copy(), top[:, n:].copy()


def _timing(section: PlantSection, model: Model) -> tuple[Time, float]:
    if section.time and model.time and section.time != model.time:
        mend = (
            ". If that is wrong, name the matrices one by one, as in `A: FILE`"
            if section.file
            else ""
        )
        raise Problem(
            ("plant", "time"),
            f"is {section.time}, but the sample time of {model.origin} makes it {model.time}; "
            f"remove `time`{mend}",
        )
    if section.dt and model.dt and not math.isclose(section.dt, model.dt, rel_tol=1e-6):
        raise Problem(
            ("plant", "dt"),
            f"is {section.dt:g}, but {model.origin} is sampled every {model.dt:g} s; "
            "remove `dt`, or resample the model",
        )
    dt = section.dt or model.dt
    if dt is None:
        raise Problem(("plant", "dt"), "is required: the seconds between samples")
    return section.time or model.time or "continuous", dt


def _names(
    section: PlantSection, model: Model, kind: str, count: int, taken: tuple[str, ...]
) -> tuple[str, ...]:
    names = getattr(section, kind)
    if names is None:
        names = model.names.get(kind, [])
        replaced = (
            getattr(section, {"states": "A", "inputs": "B", "outputs": "C"}[kind]) is not None
        )
        distinct = len({name.casefold() for name in (*names, *taken)}) == count + len(taken)
        if replaced or len(names) != count or not distinct:
            names = default_names(kind, count)
    if len(names) != count:
        raise Problem(
            ("plant", kind),
            f"has {counted(len(names), 'name')}, but the plant has {counted(count, kind[:-1])}",
        )
    refuse_clashes(("plant", kind), names, taken)
    return tuple(names)


def refuse_clashes(where: Where, names: Iterable[str], taken: Iterable[str] = ()) -> None:
    """Letter case does not tell names apart, in headings or in file names."""
    seen = {name.casefold(): name for name in taken}
    for name in names:
        if (other := seen.get(name.casefold())) is not None:
            raise Problem(
                where, f"{name!r} could not be told from {other!r} in a file; choose another name"
            )
        seen[name.casefold()] = name


def _one_each(section: PlantSection, key: str, count: int, noun: str) -> Array:
    values = getattr(section, key)
    if len(values) not in (1, count):
        raise Problem(
            ("plant", key),
            f"has {counted(len(values), 'number')}; give one, or one per {noun} ({count})",
        )
    return np.resize(np.array(values, dtype=float), count)


def _fingerprint(system: System, time: Time, dt: float) -> str:
    digest = hashlib.sha256(f"{time} {dt!r} {system.B.shape}".encode())
    for matrix in (system.A, system.B):
        digest.update((matrix + 0.0).astype("<f8").tobytes())  # adding 0 turns -0 into 0
    return digest.hexdigest()[:16]
