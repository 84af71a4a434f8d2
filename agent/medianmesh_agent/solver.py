"""One agent's share of the distributed median: the paper's resilient observer, sampled.

    mix     v = x_i + Σ_j a_ij (x_j − x_i)
    vote    x_i = v + s_i · clip(z_i − v, −step, +step)

The clip is the implicit form of the paper's sgn, so nothing chatters. Under the paper's fixed
gains, a_ij = κγh and step = κh. Otherwise step = exp(g), where g follows the median of the voters'
log residuals by the same two lines.
"""

import numpy as np

from medianmesh_core import graph
from medianmesh_core.arrays import Array
from medianmesh_core.health import Part
from medianmesh_core.wire.control import Charter, Roster

# Of the noise: low enough to leave no mark on the estimate, high enough to climb back from soon.
_STEP_FLOOR = 1e-7
# Of the first step: an honest majority may ask for this much, if `initial_error` was too small.
_STEP_HEADROOM = 1e6


class MedianSolver:
    def __init__(self, charter: Charter) -> None:
        self._charter = charter
        self._n = n = len(charter.basis.bound)
        self._h = charter.dt / charter.rounds
        self._sees = np.zeros(n)
        self._sees[list(charter.observer.votes)] = 1.0
        self._weights = self._fixed_weights = np.ones(1)
        self.residual = np.zeros(n)  # |z_i − v|, as of the last round
        self.step = np.zeros(n)

    def cold_state(self) -> Array:
        """x̂ = 0, and a step that covers the stated initial error."""
        return np.concatenate((np.zeros(self._n), np.log(self._charter.basis.bound / self.spread)))

    def tune(self, roster: Roster, part: Part, g: Array | None) -> None:
        """Follow a change in the live graph. `g` is the present log(step), if there is one."""
        voted = np.zeros(self._n)
        voted[list(roster.voted)] = 1.0
        self._s = self._sees * voted
        self.spread = part.spread
        self._up = part.delta * self._s
        self._down = -self._up
        self._floor = _STEP_FLOOR * roster.noise
        first = np.log(self._charter.basis.bound / self.spread)
        # Where liars may be the majority, the step must not grow: they could then drag the
        # estimate away at any speed. It may still follow the noise.
        held = first if g is None else np.maximum(g, np.log(roster.noise / self.spread))
        self.safe = (part.voters > 2 * roster.q) & (voted > 0)
        self._ceiling = np.where(self.safe, first + np.log(_STEP_HEADROOM), held)
        # How far saturated votes can hold two agents apart under fixed gains.
        self.stray = 0.0
        if gains := self._charter.gains:
            self.stray = graph.spread(part.members, part.links, metropolis=False) / gains.gamma
            self._fixed_step = gains.kappa * self._h * self._s

    def weigh(self, degrees: list[int]) -> None:
        """Set a_ij from each neighbour's number of partners; 0 for one that is no partner."""
        own = sum(degree > 0 for degree in degrees)
        larger = np.array([max(own, degree) if degree else np.inf for degree in degrees])
        self._weights = _with_own(1 / (1 + larger))
        if gains := self._charter.gains:
            # The limit binds only if a mended graph has outgrown Σ_j a_ij < 1.
            a = np.minimum(gains.kappa * gains.gamma * self._h, 0.999 / larger)
            self._fixed_weights = _with_own(a)

    def round(self, table: Array, z: Array) -> Array:
        """The next (x̂, g). Row 0 of `table` is this agent's, and the others its neighbours'."""
        state: Array = self._weights.dot(table)
        v, g = state[: self._n], state[self._n :]
        fixed = self._charter.gains is not None
        if fixed:
            v[:] = self._fixed_weights.dot(table[:, : self._n])
        r = z - v
        self.residual = np.abs(r)

        # g_i = min(ceiling, g + s_i · clip(log(|r| / c + floor) − g, −δ, +δ))
        wish = np.log(self.residual / self.spread + self._floor)
        wish -= g
        g += np.minimum(np.maximum(wish, self._down), self._up)
        np.minimum(g, self._ceiling, out=g)
        self.step = np.exp(g)

        limit = self._fixed_step if fixed else self.step * self._s
        v += np.copysign(np.minimum(self.residual, limit), r)
        return state


def _with_own(weights: Array) -> Array:
    return np.concatenate(([1 - weights.sum()], weights))
