"""One agent's share of the distributed median: the paper's resilient observer, sampled.

    mix     v = x_i + Σ_j a_ij (x_j − x_i)
    vote    x_i = v + s_i · clip(z_i − v, −step, +step)

The clip is the implicit form of the paper's sgn, so nothing chatters. Under the paper's fixed
gains, a_ij = κγh and step = κh. Otherwise step = exp(g), where g follows the median of the voters'
log residuals by the same two lines, and a faint voter abstains while its residual is only noise.
"""

import numpy as np

from medianmesh_agent.sight import Sight
from medianmesh_core import graph
from medianmesh_core.arrays import Array
from medianmesh_core.health import Part
from medianmesh_core.wire.control import Charter, Roster

# Of the noise: low enough to leave no mark on the estimate, high enough to climb back from soon.
_STEP_FLOOR = 1e-7
# Of the first step: an honest majority may ask for this much, if `initial_error` was too small.
_STEP_HEADROOM = 1e6
# Of a reading's correction to z: a smaller step would leave the network trailing its own votes.
_KEEP_UP = 1.25
_LIVELINESS_SAMPLES = 20
_MOST_SURPRISE = 3.0


class MedianSolver:
    def __init__(self, charter: Charter) -> None:
        self._charter = charter
        self._n = n = len(charter.basis.bound)
        self._h = charter.dt / charter.rounds
        self._sees = np.zeros(n)
        self._sees[list(charter.observer.votes)] = 1.0
        self._weights = self._fixed_weights = np.ones(1)
        self.residual = np.zeros(n)  # |z_i − v|, as of the last round
        self.step = self.vote = np.zeros(n)
        # An array, like `_c`: NumPy takes twice as long over a scalar.
        self._keep_up = np.full(n, _KEEP_UP / charter.rounds if charter.gains is None else 0.0)
        self._faint = bool(charter.dead_zone.any())
        self._zone = charter.dead_zone
        self._liveliness = 1.0  # the noise that the bank really has, over the stated noise

    def cold_state(self) -> Array:
        """x̂ = 0, and a step that covers the stated initial error."""
        return np.concatenate((np.zeros(self._n), self._first, [Sight.DIM]))

    @property
    def typical_residual(self) -> Array:
        return self.residual_at(self.step)

    @property
    def outrun(self) -> bool:
        """Whether the voters ask for a larger step than the ceiling allows."""
        return bool((self.safe & (2 * self.step > np.exp(self._ceiling))).any())

    @property
    def closing_in(self) -> bool:
        """Whether every step is well below the first, so that the first error was within it."""
        return bool((2 * self.step < np.exp(self._first))[self.safe].all())

    def residual_at(self, step: Array) -> Array:
        """The median residual that a step tells of, and the offset that one vote can hold."""
        unexplained = np.maximum(step - self._usual_step, 0.0)
        return np.asarray(self.spread * unexplained + self.spread**0.5 * step)

    def tune(self, roster: Roster, part: Part, g: Array | None) -> None:
        """Follow a change in the live graph. `g` is the present log(step), if there is one."""
        voted = np.zeros(self._n)
        voted[list(roster.voted)] = 1.0
        self._s = self._sees * voted
        self.spread = part.spread
        self._c = np.full(self._n, part.spread)
        self._up = part.delta * self._s
        self._down = -self._up
        self._least = self._floor = _STEP_FLOOR * roster.noise
        self._noise_step = roster.noise / self.spread
        self._usual_step = self._keep_up * self._charter.basis.drift
        self._first = first = np.log(self._charter.basis.bound / self.spread)
        # Where liars may be the majority, the step must not grow: they could then drag the
        # estimate away at any speed. It may still follow the noise.
        held = first if g is None else np.maximum(g, np.log(self._noise_step + self._usual_step))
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

    def feel(self, stir: Array, surprise: Array, *, repeats: bool) -> None:
        """Once a sample, take in how much the reading moved z and surprised its observer.

        Without noise both fall to 0. They take the step's floor and the dead zone with them, so
        the estimate is still exact. A coarse sensor that `repeats` itself only looks free of noise.
        """
        floor = self._keep_up * np.abs(stir) + self._least
        if repeats:
            floor = np.maximum(floor, np.minimum(self._floor, self._noise_step))
        self._floor = floor
        if self._faint:
            size = min(max(map(abs, surprise.tolist())), _MOST_SURPRISE)
            self._liveliness += (size - self._liveliness) / _LIVELINESS_SAMPLES
            self._zone = min(2 * self._liveliness, 1.0) * self._charter.dead_zone

    def brace(self, sigma: Array) -> None:
        """In place of `feel`, while readings stay away: the next may move z by `sigma`."""
        self._floor = sigma / self._c + self._least

    def round(self, table: Array, z: Array) -> Array:
        """The next state. Row 0 of `table` is this agent's, and the others its neighbours'."""
        state: Array = self._weights.dot(table)
        v, g = state[: self._n], state[self._n : -1]
        fixed = self._charter.gains is not None
        if fixed:
            v[:] = self._fixed_weights.dot(table[:, : self._n])
        r = z - v
        self.residual = pull = np.abs(r)
        if self._faint:
            pull = np.maximum(pull - self._zone, 0.0)

        # g_i = min(ceiling, g + s_i · clip(log(|r| / c + floor) − g, −δ, +δ))
        wish = np.log(pull / self._c + self._floor)
        wish -= g
        if self._faint:
            wish *= self.residual >= self._zone
        g += np.minimum(np.maximum(wish, self._down), self._up)
        np.minimum(g, self._ceiling, out=g)
        self.step = np.exp(g)

        limit = self._fixed_step if fixed else self.step * self._s
        self.vote = np.copysign(np.minimum(pull, limit), r)
        v += self.vote
        return state


def _with_own(weights: Array) -> Array:
    return np.concatenate(([1 - weights.sum()], weights))
