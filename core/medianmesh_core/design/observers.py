"""Each bank's partial observer, the paper's equation (6), in sampled form."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from medianmesh_core.arrays import Array
from medianmesh_core.blueprint import Basis, Observer
from medianmesh_core.config.setup import Setup
from medianmesh_core.design.gains import Part, chosen_gain, tuning_of
from medianmesh_core.design.modes import spectrum_of
from medianmesh_core.design.noise import process_noise, sensor_noise
from medianmesh_core.design.riccati import error_covariance
from medianmesh_core.design.subspaces import ANGLE, orthonormal, outside
from medianmesh_core.model import Bank, Plant

_MOST_CACHED = 1024
_NARROWEST = 1e-10  # eigenvalue of a correlation matrix


@dataclass(frozen=True, eq=False)
class _Local:
    """What does not depend on the basis, and is shared by identical banks."""

    observer: Observer  # without votes
    seen: Array  # orthonormal rows, in natural units
    back: Array  # T · back = I


_known: WeakKeyDictionary[Setup, dict[object, _Local]] = WeakKeyDictionary()


def observer_for(setup: Setup, basis: Basis, bank: Bank) -> Observer:
    """For any bank against any basis of this plant. It votes on each row that it sees."""
    local, W = _local(setup, bank), basis.W * spectrum_of(setup).units
    unseen = np.linalg.norm(outside(W, local.seen), axis=1) / np.linalg.norm(W, axis=1)
    votes = np.flatnonzero(unseen < 2 * ANGLE)
    observer, M = local.observer, basis.W[votes] @ local.back
    # A steady offset b leaves the steady error (I − (I − K H) F)⁻¹ K b.
    identity = np.eye(len(observer.T))
    loop = (identity - observer.K @ observer.H) @ observer.F
    slack = np.abs(M @ np.linalg.solve(identity - loop, observer.K)) @ bank.offset
    return replace(observer, votes=tuple(votes.tolist()), M=M, D=bank.D, slack=slack)


def observers_for(setup: Setup, basis: Basis) -> dict[str, Observer]:
    """Of the config's banks."""
    return {name: observer_for(setup, basis, bank) for name, bank in setup.banks.items()}


def _local(setup: Setup, bank: Bank) -> _Local:
    known = _known.setdefault(setup, {})
    key = (bank.C.tobytes(), bank.noise.tobytes(), tuning_of(setup, bank))
    if key not in known:
        if len(known) >= _MOST_CACHED:
            known.clear()
        known[key] = _build(setup, bank)
    return known[key]


def _build(setup: Setup, bank: Bank) -> _Local:
    plant, spectrum = setup.plant, spectrum_of(setup)
    spaces = zip(spectrum.seen_by(bank.C), spectrum.blocks, strict=True)
    seen = orthonormal(np.vstack([space @ block.W for space, block in spaces]))
    part = _part(plant, bank, seen / spectrum.units, seen.T * spectrum.units[:, None])
    K, kalman = chosen_gain(setup, bank, part)
    # Agents run the Riccati recursion from P0. In the states' own scales it can span more decades
    # than a double holds, so ξ is measured in standard deviations of the steady prediction.
    P = error_covariance(part.F, part.H, K, part.Q, part.R)
    to_white, from_white = _whitening(part.F @ P @ part.F.T + part.Q)
    part, K = _part(plant, bank, to_white @ part.T, part.back @ from_white), to_white @ K
    observer = Observer(
        votes=(),
        T=part.T,
        M=np.zeros((0, len(seen))),
        F=part.F,
        G=part.T @ plant.B,
        H=part.H,
        D=bank.D,
        K=K,
        kalman=kalman,
        Q=part.Q,
        R=part.R,
        P=error_covariance(part.F, part.H, K, part.Q, part.R),
        P0=_covariance(part.T, plant.initial_error),
        slack=np.zeros(0),
    )
    return _Local(observer, seen, part.back)


def _part(plant: Plant, bank: Bank, T: Array, back: Array) -> Part:
    Q, R = _covariance(T, process_noise(plant)), sensor_noise(plant, bank) ** 2
    return Part(T, back, T @ plant.A @ back, bank.C @ back, Q, R)


def _whitening(P: Array) -> tuple[Array, Array]:
    """S and S⁻¹ with S P Sᵀ = I, as far as a well-conditioned S can do it."""
    scale = np.sqrt(np.diag(P))
    variances, axes = np.linalg.eigh(P / scale / scale[:, None])
    lengths = np.sqrt(np.maximum(variances, _NARROWEST))
    return (axes / lengths).T / scale, scale[:, None] * axes * lengths


def _covariance(T: Array, deviations: Array) -> Array:
    covariance = (T * deviations) @ (T * deviations).T
    # Deviations many decades apart could leave it indefinite by rounding.
    return covariance + 1e-14 * np.diag(np.diag(covariance))
