"""Attack identification: the bank's own z_i against the network's W_i x̂_i.

A flag informs people. It never removes a vote, since honest banks flagged by mistake would hand
the majority to the attacker.
"""

import numpy as np

from medianmesh_agent.observer import PartialObserver
from medianmesh_agent.solver import MedianSolver
from medianmesh_core.wire.control import Charter, Roster

# A healthy residual is within this many median residuals, whatever the stated noise.
_MEDIANS = 3.0
# A flag outlasts the evidence by this many times the persistence, so that it does not flicker.
_LINGER = 3
_THRESHOLD_SAMPLES = 8


class Detector:
    def __init__(self, charter: Charter) -> None:
        self._charter = charter
        self._score = 0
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

    def judge(self, solver: MedianSolver, observer: PartialObserver, complete: bool) -> None:
        """Take in one sample. `complete` is False if one of the bank's readings was lacking."""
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
        persistence = self._charter.persistence
        if suspect or not complete:
            self._score = min(self._score + 1, _LINGER * persistence)
            self.flagged |= self._score >= persistence
        elif self._score:
            self._score -= 1
            self.flagged &= self._score > 0
