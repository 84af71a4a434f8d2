"""Splits the plant into decoupled blocks of like eigenvalues, and finds what a bank sees of each.

A rank test on the observability matrix fails from a few dozen states on. Within a small block,
an orthogonal staircase is reliable.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, schur

from medianmesh_core.arrays import Array
from medianmesh_core.design.subspaces import outside, span
from medianmesh_core.design.units import natural_units
from medianmesh_core.model import Plant

Eigenvalues = NDArray[np.complex128]

_EPS = float(np.finfo(float).eps)
_MAX_COUPLING = 1e4  # of the Sylvester solution that decouples a block from the rest
_MIN_GAP = 1e-8  # between blocks, relative to ‖A‖
_FAINTEST = 1e-9  # of a reading, relative to the sensor's whole row
_MARGIN = 100.0  # over a first-order estimate of rounding errors


@dataclass(frozen=True, eq=False)
class Block:
    """An invariant subspace: W A = A_b W and W V = I, in natural units."""

    A: Array
    W: Array
    V: Array


@dataclass(frozen=True, eq=False)
class Spectrum:
    units: Array  # x / units is balanced
    sampled: bool  # whether the blocks are of the sampled A, or else of the continuous one
    norm: float  # of that matrix
    blocks: tuple[Block, ...]
    leak: Array  # [a, b]: how much of block a rounding may have mixed into block b's V

    def seen_by(self, C: Array) -> list[Array]:
        """Per block, the observable row space O_i in the block's coordinates."""
        C = C[C.any(axis=1)] * self.units
        C = C / np.abs(C).max(axis=1, keepdims=True)
        readings = [C @ block.V for block in self.blocks]
        sizes = np.array([np.linalg.norm(reading, axis=1) for reading in readings])
        floors = np.maximum(_FAINTEST, _MARGIN * self.leak.T @ sizes)
        return [
            self._staircase(block, reading / floor[:, None])
            for block, reading, floor in zip(self.blocks, readings, floors, strict=True)
        ]

    def _staircase(self, block: Block, reading: Array) -> Array:
        size = len(block.A)
        seen = new = span(reading, 1.0)
        if len(seen) in (0, size):
            return np.eye(size)[: len(seen)]
        A = block.A - np.trace(block.A) / size * np.eye(size)
        rounding = _MARGIN * _EPS * self.norm * np.sqrt(np.linalg.norm(block.W))
        tolerance = float(10 * _FAINTEST * np.linalg.norm(A) + 10 * rounding)
        while len(new) and len(seen) < size:
            new = span(outside(new @ A, seen), tolerance)
            seen = np.vstack([seen, new])
        return np.eye(size) if len(seen) >= size else seen


def decompose(plant: Plant, C: Array) -> Spectrum:
    """`C`, all the sensors known so far, only guides the choice of units."""
    A = plant.continuous
    if A is None or _aliases(A, plant.dt):
        A = plant.A
    sampled = A is plant.A
    units = natural_units(A, C, sampled=sampled)
    A = A * units / units[:, None]
    norm = float(np.linalg.norm(A, 2))
    blocks = tuple(map(_tidy, _blocks(A, _MIN_GAP * norm)))
    return Spectrum(units, sampled, norm, blocks, _leak(blocks, norm))


def _aliases(A: Array, dt: float) -> bool:
    """Whether sampling makes two lasting modes look alike, so that a bank sees less of them."""
    s = np.linalg.eigvals(A) * dt
    s = s[s.real > -10]
    apart = s[:, None] - s
    turns = np.round(apart.imag / (2 * np.pi))
    return bool(np.any((turns != 0) & (np.abs(apart - 2j * np.pi * turns) < _MIN_GAP)))


def _blocks(A: Array, gap: float) -> Iterator[Block]:
    """Bavely and Stewart's block diagonalisation: peel one cluster at a time off a Schur form."""
    T, V = schur(A)
    W = V.T
    while len(T):
        T, Z, k, X = _leading_cluster(T, gap)
        V, W = V @ Z, Z.T @ W
        yield Block(T[:k, :k], W[:k] - X @ W[k:], V[:, :k])
        T, V, W = T[k:, k:], V[:, k:] + V[:, :k] @ X, W[k:]


def _leading_cluster(T: Array, gap: float) -> tuple[Array, Array, int, Array]:
    """Reorder T as Zᵀ T Z, so that X decouples its first k states: T₁₁ X − X T₂₂ = −T₁₂."""
    values = _schur_eigenvalues(T)
    distance = np.abs(values[:, None] - values)
    chosen, reach = np.arange(len(T)) == 0, gap
    while True:
        while (near := distance[chosen].min(axis=0) <= reach).sum() > chosen.sum():
            chosen, reach = near, gap
        k = int(chosen.sum())
        if k == len(T):
            return T, np.eye(k), k, np.zeros((k, 0))
        S, Z, *_, failed = lapack.dtrsen(chosen, T, np.eye(len(T)), job="N")
        X, scale, singular = lapack.dtrsyl(S[:k, :k], S[k:, k:], -S[:k, k:], isgn=-1)
        if not failed and not singular and np.abs(X).max() <= _MAX_COUPLING * scale:
            return S, Z, k, X / scale
        reach = distance[chosen][:, ~chosen].min()


def _schur_eigenvalues(T: Array) -> Eigenvalues:
    """In the diagonal's order, and with both of a conjugate pair in the upper half-plane."""
    pairs = np.sqrt(np.abs(np.diag(T, -1) * np.diag(T, 1)))
    return np.asarray(np.diag(T) + 1j * (np.append(pairs, 0) + np.append(0, pairs)))


def _tidy(block: Block) -> Block:
    """Make V orthonormal, or for an oscillation, make A a rotation: the real modal form."""
    size = len(block.A)
    change = np.linalg.qr(block.V, mode="r")
    A = change @ block.A @ np.linalg.inv(change)
    J = A - np.trace(A) / size * np.eye(size)
    square = -np.trace(J @ J) / size
    rotates = square > 0 and np.abs(J @ J / square + np.eye(size)).max() < _MIN_GAP
    if rotates and np.abs(J).max() < _MAX_COUPLING * np.sqrt(square):
        # J² = −ω² I, so J / ω preserves the metric I + Jᵀ J / ω².
        metric = np.eye(size) + J.T @ J / square
        change = np.linalg.cholesky(metric / 2, upper=True) @ change
    inverse = np.linalg.inv(change)
    return Block(change @ block.A @ inverse, change @ block.W, block.V @ inverse)


def _leak(blocks: tuple[Block, ...], norm: float) -> Array:
    """First-order perturbation of invariant subspaces: ε ‖A‖ ‖W_a‖ / separation."""
    leak = np.zeros((len(blocks), len(blocks)))
    values = [np.linalg.eigvals(block.A) for block in blocks]
    starts = np.cumsum([0, *map(len, values[:-1])])
    every = np.concatenate(values)
    for a, block in enumerate(blocks):
        gaps = np.minimum.reduceat(np.abs(values[a][:, None] - every).min(axis=0), starts)
        gaps[a] = np.inf
        leak[a] = _EPS * norm * np.linalg.norm(block.W) / gaps
    return leak
