"""One pass over each of a run's tables, keeping only what the page shows."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from medianmesh.recording.reader import Estimates, Recording
from medianmesh.report.envelope import Envelope

# The columns of `Signals.health`.
ERROR, FLAGGED, SETTLING, UNGUARDED = range(4)
_LIARS = 3  # whose own opinions are drawn


@dataclass
class Tally:
    lane: int
    rows: int = 0
    ok_rows: int = 0
    flagged_rows: int = 0
    worst_error: float = math.nan  # of the rows with status ok
    t_end: float = -math.inf
    status: str = ""
    error: float = math.nan


class Signals:
    def __init__(self, run: Recording) -> None:
        n = len(run.states)
        self.agents: dict[str, Tally] = {}
        self.start, self.end = math.inf, -math.inf
        self.truth, self.estimates = Envelope(n, run.dt), Envelope(n, run.dt)
        self.health, self.residual = Envelope(4, run.dt), Envelope(1, run.dt)
        for rows in run.estimates():
            self._take(rows)
        for truths in run.truth():
            self.truth.add(truths.t, truths.x)
            self._cover(truths.t)
        flagged = [name for name, tally in self.agents.items() if tally.flagged_rows]
        self.liars = sorted(flagged, key=lambda name: -self.agents[name].flagged_rows)[:_LIARS]
        self.local = self.estimates.blank()
        for own in run.local():
            self.residual.add(own.t, own.residual[:, None], self._lanes(own.agent))
            for lane, name in enumerate(self.liars):
                its = own.agent == name
                self.local.add(own.t[its], own.x[its], np.full(its.sum(), lane))
        self.local.reserve(len(self.liars))
        self.health.reserve(len(self.agents))
        self.residual.reserve(len(self.agents))

    def _take(self, rows: Estimates) -> None:
        lanes, error = self._lanes(rows.agent), rows.error
        ok, settling = rows.status == "ok", rows.status == "settling"
        self._cover(rows.t)
        self.estimates.add(rows.t, rows.x)
        columns = error, rows.flagged, settling, ~(ok | settling)
        self.health.add(rows.t, np.column_stack(columns), lanes)
        tallies = list(self.agents.values())
        order = np.lexsort((rows.t, lanes))
        for its in np.split(order, np.flatnonzero(np.diff(lanes[order])) + 1):
            last = its[-1]
            tally = tallies[lanes[last]]
            tally.rows += len(its)
            tally.ok_rows += int(ok[its].sum())
            tally.flagged_rows += int(rows.flagged[its].sum())
            tally.worst_error = np.fmax.reduce(error[its][ok[its]], initial=tally.worst_error)
            if rows.t[last] >= tally.t_end:
                tally.t_end, tally.status = rows.t[last], str(rows.status[last])
                # A killed plant's last truth is never sent.
                if len(known := its[~np.isnan(rows.truth[its, 0])]):
                    tally.error = error[known[-1]]

    def _lanes(self, names: NDArray[np.str_]) -> NDArray[np.intp]:
        distinct, which = np.unique(names, return_inverse=True)
        for name in distinct.tolist():
            self.agents.setdefault(name, Tally(len(self.agents)))
        return np.array([self.agents[name].lane for name in distinct.tolist()])[which]

    def _cover(self, t: NDArray[np.float64]) -> None:
        self.start, self.end = min(self.start, float(t.min())), max(self.end, float(t.max()))
