"""The live table: what each agent believes, beside the truth."""

import sys
import time
from collections import OrderedDict
from typing import Self

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.table import Table

from medianmesh.demo.outcome import ANGLE_SUM, ANGLES
from medianmesh.recording.stretch import Stretch
from medianmesh_core.arrays import Array
from medianmesh_core.wire.control import Directory
from medianmesh_core.wire.data import Report

_TERMINAL_SECONDS = 0.1
_PIPE_SECONDS = 4.0  # where the table cannot be redrawn, it is printed again now and then
_TRUTHS_KEPT = 500


class LiveTable:
    def __init__(self) -> None:
        self._console = Console(file=sys.stdout, highlight=False)
        self._live = Live("Starting seven processes…", console=self._console, auto_refresh=False)
        self._truth: OrderedDict[float, Array] = OrderedDict()
        self._attacks: dict[str, str] = {}
        self._reports: dict[str, Report] = {}
        self._due = 0.0

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start(refresh=True)
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def update(self, stretch: Stretch, directory: Directory | None) -> None:
        for truth in stretch.truths:
            self._truth.update(zip(truth.t, () if truth.x is None else truth.x, strict=True))
            self._attacks = truth.attacks
        while len(self._truth) > _TRUTHS_KEPT:
            self._truth.popitem(last=False)
        self._reports |= {report.name: report for report in stretch.reports}
        if not self._reports or not self._truth or time.monotonic() < self._due:
            return
        if self._console.is_terminal:
            self._due = time.monotonic() + _TERMINAL_SECONDS
            self._live.update(self._table(), refresh=True)
        elif next(reversed(self._truth)) >= 1:
            self._due = time.monotonic() + _PIPE_SECONDS
            self._console.print(self._table())

    def _table(self) -> Table:
        now, x = next(reversed(self._truth.items()))
        attacks = ", ".join(f"{bank} is lying" for bank in self._attacks) or "no attack"
        table = Table(
            title=f"t = {now:4.1f} s    true θ1+θ2+θ3 = {x @ ANGLE_SUM:6.3f} rad    {attacks}",
            title_justify="left",
            title_style="bold",
        )
        table.add_column("agent")
        table.add_column("status", min_width=8)
        for heading in ("own sensor says", "resilient estimate", "error"):
            table.add_column(heading, justify="right")
        table.add_column("sensor", min_width=7)
        for name, report in sorted(self._reports.items()):
            # An agent's batch can be a few samples ahead of the plant's.
            known = [row for row, t in enumerate(report.t) if t in self._truth]
            row = known[-1] if known else -1
            truth = self._truth.get(report.t[row], x)
            table.add_row(
                name,
                report.status[row],
                f"{report.local[row] @ ANGLE_SUM:.3f}",
                f"{report.x[row] @ ANGLE_SUM:.3f}",
                f"{np.abs(report.x[row] - truth)[ANGLES].max():.1e}",
                "FLAGGED" if report.flagged[row] else "clear",
                style="bold red" if report.flagged[row] else None,
            )
        return table
