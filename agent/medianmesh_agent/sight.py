"""How well most banks see the plant. Observers that know nothing agree too, so the residuals
cannot tell. The network takes the median of each bank's own word, as it does of the estimates.
"""

from enum import IntEnum

from medianmesh_core.arrays import Array

# Of the gap between two levels: a minority can hold an agent this far from the median.
_SWAY = 0.25


class Sight(IntEnum):
    CLEAR = 0
    DIM = 1  # the observer has yet to learn the state
    DARK = 2  # its readings stay away


def vote(state: Array, own: Sight, spread: float) -> None:
    """On the last entry of a state that has just been mixed with the neighbours'."""
    mixed, step = state.item(-1), _SWAY / spread
    if mixed != own:
        state[-1] = min(max(float(own), mixed - step), mixed + step)


def of_most(state: Array) -> Sight:
    level = state.item(-1)
    return Sight.CLEAR if level < 0.5 else Sight.DIM if level < 1.5 else Sight.DARK
