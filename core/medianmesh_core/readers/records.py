"""Lines of CSV or JSON as records: a time and a value for each signal."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice

from medianmesh_core.config.reading import MeasurementOptions
from medianmesh_core.errors import InputError
from medianmesh_core.readers.cells import is_comment
from medianmesh_core.readers.fields import Fields
from medianmesh_core.readers.grid import Grid, Record
from medianmesh_core.readers.headings import AmbiguousHeading, Columns, find_columns
from medianmesh_core.readers.notes import Flaw
from medianmesh_core.readers.preview import PREVIEW, decimal_marks, vet
from medianmesh_core.readers.stamps import AmbiguousDate
from medianmesh_core.readers.table import Line, find_header, rows_of
from medianmesh_core.wording import listed, quoted

_TRAILING_COMMA = re.compile(r",(?= ?}? ?,?$)")


class RecordReader:
    """Reads one stream. Unless it is `live`, it looks ahead to learn how the stream is written."""

    def __init__(self, grid: Grid, options: MeasurementOptions, live: bool) -> None:
        self._grid = grid
        self._options = options
        self._live = live
        self._absolute = grid.origin is not None
        self._fields = Fields(options, {}, self._absolute)

    @property
    def clock_times(self) -> bool:
        return self._fields.clock_times

    def read(self, lines: Iterator[Line]) -> Iterator[Record]:
        above: list[Line] = []  # comments, of which one may be a header
        for line, text in lines:
            above.append((line, text))
            if len(above) == PREVIEW or not (is_comment(text) or text.strip() == "["):
                break
        if not above:
            return
        line, text = above[-1]
        if text.strip() == "{" or text.lstrip().startswith("[{"):
            raise self._error(line, "this is one JSON document; write one object on each line")
        if text.lstrip().startswith("{"):
            yield from self._json(chain(above[-1:], lines))
        else:
            yield from self._table(chain(above, lines))

    def _table(self, lines: Iterator[Line]) -> Iterator[Record]:
        header = find_header(lines, self._grid, self._options, self._live)
        rows = rows_of(lines, header, self._grid.source, self._live)
        preview = [] if self._live else list(islice(rows, PREVIEW))
        marks = decimal_marks(header, preview, self._options)
        vet(header, preview, Fields(self._options, marks), self._grid.source)
        self._fields = Fields(self._options, marks, self._absolute)
        width, named = len(header.headings), header.named
        for line, row in chain(preview, rows):
            length = len(row)
            row += [""] * (width - length)
            record = self._record(line, row, header.columns)
            if record is None:
                continue
            if length < named:
                self._grid.flaws.add(Flaw.SHORT, f"line {line}")
            elif length > width and "".join(row[width:]).strip():
                self._grid.flaws.add(Flaw.LONG, f"line {line}")
            yield record

    def _json(self, lines: Iterable[Line]) -> Iterator[Record]:
        @lru_cache(maxsize=256)
        def layout(keys: tuple[str, ...]) -> Columns:
            return find_columns(keys, self._grid.names, self._grid.others, self._options)

        used = False
        for count, (line, text) in enumerate(lines, 1):
            entries = _json_object(text)
            try:
                columns = layout(tuple(entries))
            except AmbiguousHeading as error:
                raise self._error(line, str(error)) from None
            if all(column is None for column in columns.signals):
                self._skip(line, text)
            elif record := self._record(line, list(entries.values()), columns):
                used = True
                yield record
            if count == PREVIEW and not used:
                raise self._error(line, f"no JSON object so far has {listed(self._grid.names)}")

    def _record(self, line: int, row: list[str], columns: Columns) -> Record | None:
        try:
            t = self._fields.time(row, columns)
        except ValueError:
            self._skip(line, " ".join(row))
            return None
        except AmbiguousDate:
            raise self._error(
                line,
                f"{quoted(columns.stamp(row))} may have the day or the month first; "
                "set `measurements.day_first` to true or false",
            ) from None
        if (values := self._fields.plain_readings(row, columns)) is not None:
            return Record(line, t, values)
        values, unreadable = [math.nan] * len(columns.signals), []
        for i, column in enumerate(columns.signals):
            try:
                if column is not None:
                    values[i] = self._fields.reading(row, column)
            except ValueError:
                unreadable.append(row[column or 0])
        if t is None and len(unreadable) == len(values):  # a row of units, or the header again
            self._skip(line, " ".join(row))
            return None
        if unreadable:
            place = f"line {line}: {quoted(unreadable[0])}"
            self._grid.flaws.add(Flaw.UNREADABLE, place, len(unreadable))
        return Record(line, t, values)

    def _skip(self, line: int, text: str) -> None:
        self._grid.flaws.add(Flaw.SKIPPED, f"line {line}: {quoted(text.strip())}")

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self._grid.source}, line {line}: {problem}")


def _json_object(text: str) -> dict[str, str]:
    """Each value as the text of a cell. Empty for a line that holds no JSON object."""
    try:
        entries = json.loads(_TRAILING_COMMA.sub("", text), parse_float=str, parse_int=str)
        return {key: str(value) for key, value in entries.items()}
    except (ValueError, RecursionError, AttributeError):
        return {}
