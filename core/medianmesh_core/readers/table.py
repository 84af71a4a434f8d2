"""The layout of a CSV stream: its lines, its header among the titles, and its rows."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from medianmesh_core import limits
from medianmesh_core.config.reading import MeasurementOptions
from medianmesh_core.errors import InputError
from medianmesh_core.readers import cells
from medianmesh_core.readers.cells import Row
from medianmesh_core.readers.grid import Grid
from medianmesh_core.readers.headings import AmbiguousHeading, Columns, find_columns
from medianmesh_core.wording import listed, quoted

Line = tuple[int, str]

_TITLE_LINES = 200
_LINES_IN_A_CELL = 20
_LINE_END = re.compile(r"\r\n|\r|\n")


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    headings: list[str]
    columns: Columns

    @property
    def named(self) -> int:
        """The width up to the last heading that is not empty."""
        return max((i for i, text in enumerate(self.headings, 1) if text.strip()), default=0)


def numbered(chunks: Iterable[str], source: str) -> Iterator[Line]:
    """The lines that hold something. A chunk, such as an MQTT payload, may be several."""
    number = 0
    for chunk in chunks:
        chunk = chunk.rstrip("\r\n")
        for line in _LINE_END.split(chunk) if "\n" in chunk or "\r" in chunk else (chunk,):
            number += 1
            if len(line) > limits.LINE_CHARACTERS:
                raise InputError(
                    f"{source}, line {number}: longer than the limit of "
                    f"{limits.LINE_CHARACTERS:,} characters; each sample needs a line of its own"
                )
            if line.strip(" \t\0\x1a\ufeff"):
                yield number, line.removeprefix("\ufeff")


def find_header(
    lines: Iterator[Line],
    grid: Grid,
    options: MeasurementOptions,
    live: bool,
) -> Header:
    """The first line that names every signal. It takes no line beyond that from `lines`."""
    needs_time = options.time is not False and (not live or options.time is not None)
    nearest: tuple[tuple[int, int], Header, list[str]] | None = None
    for number, line in islice(lines, _TITLE_LINES):
        for header in _as_headers(number, line, grid, options):
            lacking = header.columns.lacking(grid.names, grid.optional)
            timeless = needs_time and header.columns.time is None
            if not lacking and not timeless:
                return header
            distance = len(lacking) + timeless, -len(header.headings) * (number == 1)
            if nearest is None or distance < nearest[0]:
                nearest = distance, header, lacking
        if live and all(map(cells.is_number, re.split(r"[,;|\s]+", line.strip()))):
            break  # the data has begun, and a slow stream should not keep its user waiting
    assert nearest is not None  # the caller has seen a line
    raise InputError(f"{grid.source}, line {nearest[1].line}: {_lack(*nearest[1:], options)}")


def _as_headers(number: int, line: str, grid: Grid, options: MeasurementOptions) -> list[Header]:
    text = line.lstrip("#%")  # `numpy.savetxt` writes its header as a comment
    headers = []
    for separator in [mark for mark in cells.SEPARATORS if mark in text] or [","]:
        headings = cells.split(text, separator)
        try:
            columns = find_columns(headings, grid.names, grid.others, options)
        except AmbiguousHeading as error:
            raise InputError(f"{grid.source}, line {number}: {error}") from None
        headers.append(Header(number, separator, headings, columns))
    return headers


def _lack(header: Header, lacking: list[str], options: MeasurementOptions) -> str:
    lacking = [options.columns.get(name, name) for name in lacking]
    found = f"the headings are {listed(map(quoted, header.headings))}"
    if not lacking:
        return (
            f"no time column {quoted(options.time or 't')}; {found}. Name it in "
            "`measurements.time`, or set that to false if each row is the next sample"
        )
    if all(map(cells.is_number, header.headings[: header.named])):
        return f"no header; add a first line that names the columns: t, {listed(lacking)}"
    foreign = not "".join([*header.headings, *lacking]).isascii()
    return (
        f"no column for {listed(lacking)}; {found}. Use those names in `plant.inputs` and "
        "`plant.outputs`, or map them in `measurements.columns`"
        + (". If the headings look garbled, set `measurements.encoding`" if foreign else "")
    )


def rows_of(lines: Iterator[Line], header: Header, source: str, live: bool) -> Iterator[Row]:
    for number, line in lines:
        if cells.is_comment(line):
            continue
        if '"' in line and not live:
            place = f"{source}, line {number}"
            line = _with_its_quotes_closed(line, lines, header.separator, place)
        row = cells.split(line, header.separator)
        # Where rows are counted instead of stamped, an empty one is a sample too.
        if header.columns.time is None or "".join(row).strip():
            yield number, row


def _with_its_quotes_closed(line: str, lines: Iterator[Line], separator: str, place: str) -> str:
    """A quoted remark may run over a few lines. One that never ends would swallow samples."""
    for _ in range(_LINES_IN_A_CELL):
        if line.count('"') % 2 == 0 or cells.split(f"{line}{separator}end", separator)[-1] == "end":
            return line
        line += " " + next(lines, (0, ""))[1]
    raise InputError(f'{place}: a quotation mark (") opens a cell and is never closed')
