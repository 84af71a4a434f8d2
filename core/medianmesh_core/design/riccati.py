"""Steady covariances by doubling: each step covers twice as many samples as the one before.

SciPy's QZ solver takes seconds at a few hundred states, and gives up on the barely damped,
barely seen modes of real plants.
"""

import numpy as np

from medianmesh_core.arrays import Array

_DOUBLINGS = 60
_FORGOTTEN = 1e-9


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def radius(matrix: Array) -> float:
    if not np.isfinite(matrix).all():
        return np.inf
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))


def stationary(F: Array, Q: Array) -> Array:
    """P = F P Fᵀ + Q for a stable F, as a sum that stays positive."""
    for _ in range(_DOUBLINGS):
        if np.abs(F).max(initial=0.0) < _FORGOTTEN:
            break
        Q, F = Q + F @ Q @ F.T, F @ F
    return symmetric(Q)


def kalman_gain(F: Array, H: Array, Q: Array, R: Array) -> Array:
    """The steady gain of the current estimator, with R the sensors' variances."""
    A, G, P = F.T, H.T / R @ H, Q
    for _ in range(_DOUBLINGS):
        if not np.abs(A).max(initial=0.0) > _FORGOTTEN:
            break
        SA, SG = np.hsplit(np.linalg.solve(np.eye(len(F)) + G @ P, np.hstack([A, G])), 2)
        A, G, P = A @ SA, symmetric(G + A @ SG @ A.T), symmetric(P + A.T @ P @ SA)
    return gain_from(P, H, R)


def gain_from(predicted: Array, H: Array, R: Array) -> Array:
    return np.asarray(np.linalg.solve(H @ predicted @ H.T + np.diag(R), H @ predicted).T)


def error_covariance(F: Array, H: Array, K: Array, Q: Array, R: Array) -> Array:
    """After a correction, for any stabilising gain."""
    keep = np.eye(len(F)) - K @ H
    return stationary(keep @ F, keep @ Q @ keep.T + K * R @ K.T)
