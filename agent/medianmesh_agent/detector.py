"""Attack identification: the bank's own z_i against the network's W_i x̂_i.

A flag informs people. It never removes a vote, since honest banks flagged by mistake would hand
the majority to the attacker.
"""

import numpy as np
from numpy.typing import NDArray

from medianmesh_agent.observer import PartialObserver
from medianmesh_agent.solver import MedianSolver
from medianmesh_core.arrays import Array
from medianmesh_core.wire.control import Charter, Roster

# A healthy residual is within this many median residuals, whatever the stated noise.
_MEDIANS = 3.0
# A flag outlasts the evidence by this many times the persistence, so that it does not flicker.
_LINGER = 3
_THRESHOLD_SAMPLES = 8
_GROSS = 30.0  # times the threshold: the only excess that counts before the estimate has settled
_RISE = 5.0  # liars alone can about double the step


class Detector:
    def __init__(self, charter: Charter) -> None:
        self._charter = charter
        self._score = 0
        self._step_then = np.zeros(0)  # when the score began to count
        self.flagged = False
        self.ratio = 0.0  # the largest residual, as a multiple of its threshold

    def tune(self, roster: Roster, solver: MedianSolver) -> None:
        votes = list(self._charter.observer.votes)
        self._noise = roster.noise
        self._allowance = np.full(len(roster.noise), np.inf)
        self._allowance[votes] = self._charter.observer.slack
        self._allowance[list(set(votes) - set(roster.voted))] = np.inf
        self._allowance += roster.slack + solver.stray
        self._age = _THRESHOLD_SAMPLES

    def judge(
        self, solver: MedianSolver, observer: PartialObserver, absence: int, *, settled: bool
    ) -> None:
        """Take in one sample. `absence` is for how many one of the sensors has given nothing."""
        # The threshold moves slowly, so it is renewed only now and then, or to confirm an excess.
        self._age += 1
        if self._age >= _THRESHOLD_SAMPLES or (self.ratio > 1 and not self.flagged):
            self._age = 0
            self._threshold = (
                self._charter.sigmas * np.hypot(observer.sigma, self._noise)
                + _MEDIANS * solver.typical_residual
                + self._allowance
            )
        excess = solver.residual / self._threshold
        self.ratio = max(excess.tolist())
        # A median with too few voters can keep a flag up, but it cannot raise one.
        suspect = self.ratio > 1 and (self.flagged or (excess[solver.safe] > 1).any())
        if suspect and not (settled or self.flagged):
            suspect = solver.closing_in and (excess[solver.safe] > _GROSS).any()
        persistence = self._charter.persistence
        if absence >= persistence:
            suspect, self._score = True, max(self._score, persistence)
        elif suspect and not self.flagged:
            self._excuse_a_lagging_network(solver.step, excess > 1)
        if suspect:
            self._score = min(self._score + 1, _LINGER * persistence)
            self.flagged |= self._score >= persistence
        elif self._score:
            self._score -= 1
            self.flagged &= self._score > 0

    def _excuse_a_lagging_network(self, step: Array, exceeding: NDArray[np.bool_]) -> None:
        """Only most voters together can raise the step far. Then it is the estimate that is off."""
        if not self._score or (step > _RISE * self._step_then)[exceeding].all():
            self._score, self._step_then = 0, step
