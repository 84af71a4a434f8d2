"""Recorded or live measurements, as a stream of Samples on the plant's grid.

`open_measurements` reads a file, and `open_lines` a live stream. For records that are already
numbers, use `medianmesh_core.readers.live.LiveGrid.send`.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from medianmesh_core.config.setup import Setup
from medianmesh_core.errors import InputError
from medianmesh_core.model import Sample
from medianmesh_core.readers import timing
from medianmesh_core.readers.grid import Grid, Record
from medianmesh_core.readers.live import LiveGrid
from medianmesh_core.readers.preview import PREVIEW
from medianmesh_core.readers.records import RecordReader
from medianmesh_core.readers.table import numbered
from medianmesh_core.readers.text import TextFile
from medianmesh_core.wording import listed


class Measurements:
    """Iterate over it once. A flaw that cannot be mended raises `InputError` where it is met."""

    def __init__(self, grid: Grid, samples: Iterator[Sample], file: TextFile | None) -> None:
        self._grid = grid
        self._file = file
        self._samples = samples

    def __iter__(self) -> Iterator[Sample]:
        return self._samples

    @property
    def progress(self) -> float | None:
        """The share that has been read, where the length is known."""
        return self._file.progress if self._file else None

    def notes(self) -> list[str]:
        """What has been done so far about gaps, jitter, repeated stamps and other flaws."""
        return self._grid.notes()

    def close(self) -> None:
        """Needed only when a file is left before its end."""
        if self._file:
            self._file.close()


def open_measurements(
    path: str | Path, setup: Setup, banks: Collection[str] | None = None
) -> Measurements:
    """A file of CSV or JSON lines. Its header and first rows are checked before this returns."""
    grid = Grid(setup, str(path), banks, unit="line")
    reader = RecordReader(grid, setup.measurements, live=False)
    file = TextFile(Path(path), setup.measurements.encoding)
    try:
        records = reader.read(numbered(file, grid.source))
        preview = list(islice(records, PREVIEW))
        if not preview:
            raise InputError(f"{path}: holds no rows of measurements for {listed(grid.names)}")
        timing.check_step(preview, grid, reader.clock_times)
        timing.centre_grid(preview, grid, reader.clock_times)
    except InputError:
        file.close()
        raise
    ordered = timing.in_order(chain(preview, records), grid)
    return Measurements(grid, chain.from_iterable(map(grid.place, ordered)), file)


def open_lines(
    lines: Iterable[str],
    setup: Setup,
    source: str,
    banks: Collection[str] | None = None,
    origin: float | None = None,
) -> Measurements:
    """A live stream of CSV with a header, or of JSON lines.

    Nothing is read until it is iterated, and each Sample comes as soon as its line does. Without a
    time, each line is the next sample. Feeds that share a grid all pass `origin=0.0`.
    """
    grid = LiveGrid(setup, source, banks, origin, unit="line")
    reader = RecordReader(grid, setup.measurements, live=True)

    def records() -> Iterator[Record]:
        for record in reader.read(numbered(lines, source)):
            if grid.origin is None and reader.clock_times and record.t is not None:
                grid.start_at(0.0, record.t)
            yield record

    return Measurements(grid, grid.samples(records()), None)
