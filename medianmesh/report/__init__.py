"""A run's folder as one small, self-contained page."""

from pathlib import Path

from medianmesh.recording.reader import Recording
from medianmesh.report.page import render
from medianmesh_core.logs import log


def write_report(folder: Path) -> Path:
    """Write report.html from the folder's other files. A bad folder raises InputError."""
    page = render(Recording(folder))
    draft = folder / "report.html.part"
    draft.write_text(page, encoding="utf-8", errors="replace")
    return draft.replace(folder / "report.html")


def add_report(folder: Path) -> None:
    """At the end of a run, which is safe whatever is wrong with the page."""
    try:
        write_report(folder)
    except Exception as error:
        log.warning("no report (%s); try `medianmesh report %s`", error, folder)
