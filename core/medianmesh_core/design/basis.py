"""The common basis: the modes' rows, shaped for the gain law in use."""

import hashlib

import numpy as np

from medianmesh_core.arrays import Array
from medianmesh_core.blueprint import Basis
from medianmesh_core.config.setup import Setup
from medianmesh_core.design.lyapunov import lyapunov_rows
from medianmesh_core.design.modes import structure_of
from medianmesh_core.design.noise import process_noise


def uses_theorem_3(setup: Setup) -> bool:
    return setup.solver.variant == "lyapunov" or setup.solver.max_agents is not None


def common_basis(setup: Setup) -> Basis:
    plant, structure = setup.plant, structure_of(setup)
    modes = [mode for mode in structure.modes for _ in mode.W]
    W = lyapunov_rows(setup) if uses_theorem_3(setup) else np.vstack([m.W for m in structure.modes])
    V = _inverse(W, structure.spectrum.units)
    if not uses_theorem_3(setup):
        lengths = np.linalg.norm(V, axis=0)
        W, V = W * lengths[:, None], V / lengths
    return Basis(
        model=plant.fingerprint,
        fingerprint=hashlib.sha256(W.tobytes()).hexdigest()[:16],
        W=W,
        V=V,
        A=W @ plant.A @ V,
        B=W @ plant.B,
        bound=np.abs(W) @ plant.initial_error,
        drift=np.linalg.norm(W * process_noise(plant), axis=1),
        modes=tuple(mode.name for mode in modes),
        decays=tuple(mode.decays for mode in modes),
    )


def _inverse(W: Array, units: Array) -> Array:
    lengths = np.linalg.norm(W * units, axis=1)
    return np.asarray(units[:, None] * np.linalg.inv(W * units / lengths[:, None]) / lengths)
