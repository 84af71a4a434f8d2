import argparse
import itertools
import logging
import os
import tempfile
from importlib.resources import as_file, files
from pathlib import Path

from medianmesh.cli import _runs
from medianmesh.dashboard import Dashboard
from medianmesh.demo.outcome import read_outcome
from medianmesh.demo.table import LiveTable
from medianmesh.recording.reader import Recording
from medianmesh.recording.recorder import claim_folder
from medianmesh.runs.job import prepare
from medianmesh.runs.realtime import RealTime
from medianmesh.runs.record import record_real_time
from medianmesh_core import logs
from medianmesh_core.config.load import load_setup

_INTRODUCTION = """\
Three inertias on a shaft, five sensors, and a process for each sensor.
Half-way through these 20 s, y1 starts to report its angle π/3 too high.
Watch it live at {url}
"""


def configure(parser: argparse.ArgumentParser) -> None:
    _runs.add_out(parser, required=False)


def run(arguments: argparse.Namespace) -> int:
    logs.configure(level=logging.WARNING)
    with as_file(files("medianmesh") / "examples" / "three_inertia.yaml") as config:
        job = prepare(load_setup(config))
    folder = arguments.out or _new_folder()
    claim_folder(folder, overwrite=arguments.force)
    dashboard = Dashboard()
    print(_INTRODUCTION.format(url=dashboard.url), flush=True)
    record_real_time(RealTime(job), folder, dashboard, lambda *_: LiveTable())

    # Imported late, so that the table is not kept waiting.
    from medianmesh.demo.figure import draw

    outcome = read_outcome(Recording(folder))
    draw(outcome, folder / "figure.png")
    print(f"\n{outcome.verdict()}\n\nReport:  {folder / 'report.html'}")
    print(f"Picture: {folder / 'figure.png'}")
    return 0 if outcome.rejected else 1


def _new_folder() -> Path:
    if not os.access(".", os.W_OK):
        return Path(tempfile.mkdtemp(prefix="medianmesh-demo-"))
    folder = Path("medianmesh-demo")
    for number in itertools.count(2):
        try:
            folder.mkdir()
            break
        except FileExistsError:
            folder = Path(f"medianmesh-demo-{number}")
    return folder
