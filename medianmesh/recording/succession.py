"""Telling the plant's present run from earlier ones, whose last batches may still be on the way."""

from collections import deque

from medianmesh.recording.stretch import Stretch

_REMEMBERED = 64


class Succession:
    def __init__(self) -> None:
        self._runs: deque[str] = deque(maxlen=_REMEMBERED)

    def follow(self, stretch: Stretch) -> tuple[bool, Stretch]:
        """Whether a new run has replaced another, and what the stretch holds of the newest."""
        before = self._runs[-1] if self._runs else None
        for run in [truth.run for truth in stretch.truths] + [r.run for r in stretch.reports]:
            if run not in self._runs:
                self._runs.append(run)
        run = self._runs[-1] if self._runs else ""
        return before not in (None, run), Stretch(
            [truth for truth in stretch.truths if truth.run == run],
            [report for report in stretch.reports if report.run == run],
            stretch.events,
        )
