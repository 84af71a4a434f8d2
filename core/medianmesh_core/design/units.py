"""Units for the states in which "small" means the same whatever units the user chose."""

from graphlib import TopologicalSorter

import numpy as np
from scipy.linalg import matrix_balance
from scipy.sparse.csgraph import connected_components

from medianmesh_core.arrays import Array

# A coupling this far below its neighbours is rounding left by the user's tools, not a choice of
# units. Scaling it up would let a bank "see" through it.
_ROUNDING = 1e-14


def natural_units(A: Array, C: Array, *, sampled: bool) -> Array:
    """Powers of two d, such that x / d is balanced.

    Balancing fixes the ratios only among states that drive each other both ways. Each such part
    is then scaled as a whole, so that its strongest path towards a sensor has a gain near 1.
    """
    fastest = float(np.abs(np.linalg.eigvals(A)).max())
    A, C = _without_rounding(A - sampled * np.eye(len(A)), fastest), _without_rounding(C, 0.0)
    count, label = connected_components(A != 0, connection="strong")
    parts = [np.flatnonzero(label == part) for part in range(count)]
    d, rate = np.ones(len(A)), np.zeros(len(A))
    for part in parts:
        balanced, (d[part], _) = matrix_balance(A[np.ix_(part, part)], permute=False, separate=True)
        rate[part] = np.abs(balanced).max()
    # A chain of integrators has no rate of its own.
    rate = np.maximum(rate, 1e-3 * rate.max() or 1.0)

    drives = {i: set(label[A[:, part].any(axis=1)]) - {i} for i, part in enumerate(parts)}
    order = [parts[i] for i in TopologicalSorter(drives).static_order()]
    placed = np.zeros(len(A), dtype=bool)
    for part in order:
        pace = np.maximum(rate[placed], rate[part[0]])
        paths = np.vstack([C[:, part], A[np.ix_(placed, part)] / (d[placed] * pace)[:, None]])
        if gain := (paths * d[part]).max(initial=0.0):
            d[part] /= gain
            placed[part] = True
    # What is left reaches no sensor. It only must not dwarf the rest.
    for part in reversed(order):
        if not placed[part[0]]:
            inflow = A[np.ix_(part, placed)] * d[placed] / (d[part] * rate[part])[:, None]
            d[part] *= inflow.max(initial=0.0) or 1.0
            placed[part] = True
    return np.asarray(2.0 ** np.round(np.log2(d)))


def _without_rounding(matrix: Array, scale: float) -> Array:
    size = np.abs(matrix)
    return np.where(size > _ROUNDING * size.max(axis=1, keepdims=True, initial=scale), size, 0.0)
