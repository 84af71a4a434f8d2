"""Small plants with a known structure, and an exact count of the attacks that they tolerate."""

from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from medianmesh_core.config.load import setup_from

BLOCKS = [
    lambda s: [[s]],
    lambda s: [[s, 1], [0, s]],
    lambda s: [[s, 1, 0], [0, s, 1], [0, 0, s]],
    lambda s: [[s, 2], [-2, s]],
    lambda s: [[s, 3, 1, 0], [-3, s, 0, 1], [0, 0, s, 3], [0, 0, -3, s]],
]


def config_of(A, C, plant=None, **sections):
    matrices = {"A": np.asarray(A, float).tolist(), "C": np.asarray(C, float).tolist()}
    return {"plant": matrices | {"dt": 0.01} | (plant or {}), **sections}


def setup_of(A, C, plant=None, **sections):
    return setup_from(config_of(A, C, plant, **sections))


def jordan_plant(rng, *, repeats):
    """Integer A and C. Without `repeats` no two blocks share an eigenvalue: Assumption 4 holds."""
    count = rng.integers(1, 4)
    shifts = rng.choice([-1, 0], count) if repeats else rng.choice(range(-3, 2), count, False)
    kinds = rng.choice(len(BLOCKS), count, p=[0.4, 0.2, 0.1, 0.25, 0.05])
    A = block_diag(*(BLOCKS[kind](shift) for kind, shift in zip(kinds, shifts, strict=True)))
    shape = rng.integers(3, 8), len(A)
    C = rng.integers(-2, 3, shape) * (rng.random(shape) < 0.8)
    C[~C.any(axis=1), -1] = 1
    return A.astype(int), C


def in_coordinates(A, C, change):
    inverse = np.linalg.inv(change)
    return change @ A @ inverse, C @ inverse


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def exact_rank(rows):
    rows, rank = [[Fraction(int(entry)) for entry in row] for row in rows], 0
    while rows:
        top = rows.pop()
        if (pivot := next((i for i, entry in enumerate(top) if entry), None)) is not None:
            rank += 1
            rows = [
                [a - b * row[pivot] / top[pivot] for a, b in zip(row, top, strict=True)]
                if row[pivot]
                else row
                for row in rows
            ]
    return rank


def brute_force_tolerates(A, C):
    """The largest q such that any N − 2q sensors see all that the N see, for a `jordan_plant`."""

    def seen(sensors, states=slice(None)):
        powers = [np.linalg.matrix_power(A, k) for k in range(len(A))]
        return exact_rank(np.vstack([(C[list(sensors)] @ power)[:, states] for power in powers]))

    everyone, lasting = range(len(C)), np.diag(A) >= 0
    if seen(everyone, lasting) < lasting.sum():
        return -1
    whole, q = seen(everyone), 0
    while (left := len(C) - 2 * (q + 1)) > 0:
        if any(seen(sensors) < whole for sensors in combinations(everyone, left)):
            break
        q += 1
    return q
