"""Row spaces, each held as a matrix with orthonormal rows."""

import numpy as np

from medianmesh_core.arrays import Array

ANGLE = 1e-7  # directions closer than this are the same


def span(rows: Array, tolerance: float = ANGLE) -> Array:
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(directions[sizes > tolerance])


def orthonormal(rows: Array) -> Array:
    """Of rows known to be independent."""
    return np.asarray(np.linalg.qr(rows.T)[0].T)


def outside(rows: Array, space: Array) -> Array:
    """What is left of each row after projection on `space`."""
    for _ in range(2):  # once leaves rounding errors along `space`
        rows = rows - rows @ space.T @ space
    return rows


def contains(space: Array, other: Array) -> bool:
    return len(other) <= len(space) and bool(np.linalg.norm(outside(other, space)) < ANGLE)


def split(space: Array, other: Array) -> tuple[Array, Array]:
    """The intersection with `other`, and its orthogonal complement within `space`."""
    turn, sines, _ = np.linalg.svd(outside(space, other), full_matrices=False)
    rows = turn.T @ space
    return rows[sines <= ANGLE], rows[sines > ANGLE]
