"""Each bank's partial observer, the paper's equation (6), in sampled form."""

from dataclasses import replace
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
from medianmesh_core.model import Bank

_MOST_CACHED = 1024


def observer_for(setup: Setup, basis: Basis, bank: Bank) -> Observer:
    """For any bank against any basis of this plant. It votes on each row that it sees."""
    observer, units = local_observer(setup, bank), spectrum_of(setup).units
    T, W = observer.T * units, basis.W * units
    unseen = np.linalg.norm(outside(W, T), axis=1) / np.linalg.norm(W, axis=1)
    votes = np.flatnonzero(unseen < 2 * ANGLE)
    M = W[votes] @ T.T
    # A steady offset b leaves the steady error (I − (I − K H) F)⁻¹ K b.
    identity = np.eye(len(T))
    loop = (identity - observer.K @ observer.H) @ observer.F
    slack = np.abs(M @ np.linalg.solve(identity - loop, observer.K)) @ bank.offset
    return replace(observer, votes=tuple(votes.tolist()), M=M, D=bank.D, slack=slack)


def local_observer(setup: Setup, bank: Bank) -> Observer:
    """The part that does not depend on the basis, shared by identical banks."""
    known = _observers.setdefault(setup, {})
    key = (bank.C.tobytes(), bank.noise.tobytes(), tuning_of(setup, bank))
    if key not in known:
        if len(known) >= _MOST_CACHED:
            known.clear()
        known[key] = _build(setup, bank)
    return known[key]


_observers: WeakKeyDictionary[Setup, dict[object, Observer]] = WeakKeyDictionary()


def _build(setup: Setup, bank: Bank) -> Observer:
    plant, spectrum = setup.plant, spectrum_of(setup)
    seen = zip(spectrum.seen_by(bank.C), spectrum.blocks, strict=True)
    rows = orthonormal(np.vstack([space @ block.W for space, block in seen]))
    T, back = rows / spectrum.units, rows.T * spectrum.units[:, None]
    F, H = T @ plant.A @ back, bank.C @ back
    Q, R = _covariance(T, process_noise(plant)), sensor_noise(plant, bank) ** 2
    K, kalman = chosen_gain(setup, bank, Part(T, back, F, H, Q, R))
    return Observer(
        votes=(),
        T=T,
        M=np.zeros((0, len(T))),
        F=F,
        G=T @ plant.B,
        H=H,
        D=bank.D,
        K=K,
        kalman=kalman,
        Q=Q,
        R=R,
        P=error_covariance(F, H, K, Q, R),
        P0=_covariance(T, plant.initial_error),
        slack=np.zeros(0),
    )


def _covariance(T: Array, deviations: Array) -> Array:
    covariance = (T * deviations) @ (T * deviations).T
    # Deviations many decades apart could leave it indefinite by rounding.
    return covariance + 1e-14 * np.diag(np.diag(covariance))
