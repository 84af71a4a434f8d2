"""Telling when the estimate has converged, from the solver's own measure of its residuals."""

import numpy as np

from medianmesh_agent.solver import MedianSolver
from medianmesh_core.arrays import Array
from medianmesh_core.wire.control import Charter, Roster

_NOISE_BAND = 3.0
_LEVEL_WITHIN = 0.25  # in log(step), over one window


class Settling:
    def __init__(self, charter: Charter) -> None:
        self._charter = charter
        self.restart()

    def restart(self) -> None:
        self._samples = 0
        self._step_then: Array | None = None
        self._level = np.zeros(len(self._charter.basis.bound), bool)

    def settled(self, roster: Roster, solver: MedianSolver) -> bool:
        """Take in one sample. True once each residual is down to the noise, or has levelled off."""
        charter = self._charter
        self._samples += 1
        # Long enough for news of a dead link to cross the graph.
        hold = 2 * charter.patience + len(roster.members) // charter.rounds
        window = max(hold, int(8 / solver.delta.min() / charter.rounds))
        if self._samples % window == 0 and charter.gains is None:
            if self._step_then is not None:
                self._level |= np.abs(np.log(solver.step / self._step_then)) < _LEVEL_WITHIN
            self._step_then = solver.step
        if self._samples < hold:
            return False
        band = _NOISE_BAND * roster.noise + roster.slack + solver.stray
        return bool((self._level | (solver.spread * solver.step <= band) | ~solver.safe).all())
