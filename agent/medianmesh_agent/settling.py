"""Telling when the estimate has converged, from the solver's own measure of its residuals."""

import numpy as np

from medianmesh_agent.solver import MedianSolver
from medianmesh_core.arrays import Array
from medianmesh_core.health import Part
from medianmesh_core.wire.control import Charter, Roster

_SIGMAS = 3.0
# A window is as long as log(step) needs to move by this much at full speed.
_WINDOW_TRAVEL = 3.0
_LEVEL_FALL, _LEVEL_RISE = 0.4, 1.0
_UPSET = 30.0  # times the residual at which it settled
_UPSET_SAMPLES = 16


class Settling:
    def __init__(self, charter: Charter) -> None:
        self._charter = charter
        self.restart()

    def restart(self) -> None:
        self._samples = self._window_began = 0
        self._step_then: Array | None = None
        self._calm: Array | None = None
        self._level = np.zeros(len(self._charter.basis.bound), bool)

    def tune(self, roster: Roster, part: Part, solver: MedianSolver) -> None:
        charter = self._charter
        # Only voters move the network, so the fewer they are, the slower it follows.
        pace = charter.rounds * np.maximum(part.voters, 1) / len(part.members)
        lag = charter.basis.drift * np.sqrt(part.spread / pace)
        # The error to expect of a settled estimate.
        self.band = _SIGMAS * np.hypot(roster.noise, lag) + roster.slack + solver.stray
        # Long enough for news of a dead link to cross the graph.
        self._hold = 2 * charter.patience + len(roster.members) // charter.rounds
        slowest = (part.delta * pace)[solver.safe].min(initial=1.0)
        self._window = max(self._hold, _WINDOW_TRAVEL / slowest)

    def settled(self, solver: MedianSolver) -> bool:
        """Take in one sample. True once each residual is down to the noise, or has levelled off."""
        self._samples += 1
        # Under fixed gains a large error falls at a fixed speed, which would look level.
        if self._charter.gains is None and self._samples >= self._window_began + self._window:
            if self._step_then is not None:
                change = np.log(solver.step / self._step_then)
                self._level |= (change > -_LEVEL_FALL) & (change < _LEVEL_RISE)
            self._step_then, self._window_began = solver.step, self._samples
        if self._samples < self._hold or solver.outrun:
            return False
        return bool((self._level | (solver.typical_residual <= self.band) | ~solver.safe).all())

    def upset(self, solver: MedianSolver) -> bool:
        """Take in one sample of a settled estimate. True if the voters no longer agree with it."""
        self._samples += 1
        if self._calm is None:
            self._calm = _UPSET * np.maximum(solver.typical_residual, self.band)
        elif self._samples % _UPSET_SAMPLES == 0:
            return bool(((solver.typical_residual > self._calm) & solver.safe).any())
        return False
