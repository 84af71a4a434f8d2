"""Chooses a block's rows w_l from the intersections of the banks' observable spaces.

Rows inside the most banks come first. Under the paper's Assumption 4 that finds its basis. Without
it, the result is still a basis in which every vote is sound.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from medianmesh_core.arrays import Array
from medianmesh_core.design.subspaces import contains, orthonormal, outside, split

_EFFORT = 20_000  # intersections per block, beyond those of the greedy first attempts


@dataclass(frozen=True, eq=False)
class _View:
    """A row space, and the banks that see all of it."""

    space: Array
    banks: frozenset[int]


def choose_rows(spaces: Sequence[Array], size: int) -> Iterator[tuple[Array, frozenset[int]]]:
    """Groups of rows with their voters, as indices into `spaces`.

    The rows so far always span an invariant space, so A is block triangular over the groups.
    """
    views = _distinct(spaces)
    taken = np.zeros((0, size))
    while len(taken) < size:
        best = _Search(taken, _EFFORT // size).best_within(_View(np.eye(size), frozenset()), views)
        rows = split(best.space, taken)[1]
        yield rows, best.banks
        taken = orthonormal(np.vstack([taken, rows]))
        views = [view for view in views if not contains(taken, view.space)]


def _distinct(spaces: Sequence[Array]) -> list[_View]:
    """One view per different space, the most common first."""
    found: list[tuple[Array, list[int]]] = []
    for bank, space in enumerate(spaces):
        for known, banks in found:
            if len(known) == len(space) and (
                len(space) == space.shape[1] or contains(known, space)
            ):
                banks.append(bank)
                break
        else:
            found.append((space, [bank]))
    views = [_View(space, frozenset(banks)) for space, banks in found if len(space)]
    return sorted(views, key=lambda view: -len(view.banks))


@dataclass
class _Search:
    """Branch and bound for the most banks that share a row outside `taken`."""

    taken: Array
    effort: int

    def best_within(self, view: _View, others: Sequence[_View], to_beat: int = -1) -> _View:
        banks, narrower = view.banks, []
        self.effort -= len(others)
        for other in others:
            common = split(view.space, other.space)[0]
            if len(common) == len(view.space):
                banks |= other.banks
            elif not contains(self.taken, common):
                narrower.append(_View(common, other.banks))
        # Among equals, the one furthest from the rows taken keeps the basis well conditioned.
        narrower.sort(key=lambda other: (-len(other.banks), -self._novelty(other)))
        best = _View(view.space, banks)
        reachable = len(banks) + sum(len(other.banks) for other in narrower)
        for i, other in enumerate(narrower):
            to_beat = max(to_beat, len(best.banks))
            # The first descent always runs, so that no voter could be added to the result.
            if reachable <= to_beat or (i and self.effort < 0):
                break
            found = self.best_within(
                _View(other.space, banks | other.banks), narrower[i + 1 :], to_beat
            )
            best = max(best, found, key=lambda candidate: len(candidate.banks))
            reachable -= len(other.banks)
        return best

    def _novelty(self, view: _View) -> float:
        return float(np.linalg.norm(outside(view.space, self.taken)) ** 2 / len(view.space))
