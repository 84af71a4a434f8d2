"""A stand-alone monitor's recording. Each new run of the plant gets a folder of its own."""

import itertools
import time
from pathlib import Path
from typing import Any, Self

from medianmesh.recording.collator import Collator
from medianmesh.recording.recorder import Recorder, claim_folder
from medianmesh.recording.stretch import Stretch
from medianmesh_core.logs import log
from medianmesh_core.wire.control import Directory


class Archive:
    def __init__(self, folder: Path, config: dict[str, Any]) -> None:
        """`folder` has been claimed, and takes the first run. Later ones go in run-2, run-3, …"""
        self._folder, self._config = folder, config
        self._run: str | None = None
        self._past: set[str] = set()
        self._open(folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def update(self, stretch: Stretch, directory: Directory | None) -> None:
        runs = [truth.run for truth in stretch.truths] + [report.run for report in stretch.reports]
        for run in runs:
            if run != self._run and run not in self._past:
                self._turn_to(run)
        current = Stretch(
            [truth for truth in stretch.truths if truth.run == self._run],
            [report for report in stretch.reports if report.run == self._run],
            stretch.events,
        )
        if directory is not None and directory.roster is not None:
            self._recorder.summary["q"] = directory.roster.q
        self._ended |= any(truth.ended for truth in current.truths)
        if due := self._collator.add(current, time.monotonic()):
            self._recorder.write(due)

    def _turn_to(self, run: str) -> None:
        if self._run is not None:
            self._past.add(self._run)
            self._close()
            folders = (self._folder / f"run-{number}" for number in itertools.count(2))
            folder = next(folder for folder in folders if not folder.exists())
            log.info("the plant has begun a new run: recording in %s", folder)
            claim_folder(folder, overwrite=False)
            self._open(folder)
        self._run = run

    def _open(self, folder: Path) -> None:
        self._recorder = Recorder(folder, "monitor", self._config, self._config.get("q"))
        self._collator = Collator()
        self._ended = False

    def _close(self) -> None:
        self._recorder.write(self._collator.release())
        self._recorder.close(finished=self._ended, notes=[])
