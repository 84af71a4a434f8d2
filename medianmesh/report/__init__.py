"""A run's folder as one small, self-contained page."""

from pathlib import Path


def write_report(folder: Path) -> Path:
    """Write report.html from the folder's other files. A bad folder raises InputError."""
    # The recorder calls this, and the page reads what the recorder wrote.
    from medianmesh.recording.reader import Recording
    from medianmesh.report.page import render

    page = render(Recording(folder))
    draft = folder / "report.html.part"
    draft.write_text(page, encoding="utf-8", errors="replace")
    return draft.replace(folder / "report.html")
