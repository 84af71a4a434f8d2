"""Lines of CSV or JSON as records: a time and a value for each signal."""

import json
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from medianmesh_core.config.reading import MeasurementOptions
from medianmesh_core.errors import InputError
from medianmesh_core.readers import cells
from medianmesh_core.readers.grid import Grid, Record
from medianmesh_core.readers.headings import AmbiguousHeading, Columns, find_columns
from medianmesh_core.readers.notes import Flaw
from medianmesh_core.readers.stamps import AmbiguousDate, Clock, is_time_of_day
from medianmesh_core.readers.table import Header, Line, Row, find_header, rows_of
from medianmesh_core.readers.wording import listed, quoted

PREVIEW = 200  # rows of a file that are looked at when it is opened
_FEW = 2  # bad cells in the preview that pass for accidents
_KEY_SETS = 1000  # of JSON records, whose columns are remembered


class RecordReader:
    """Reads one stream. Unless it is `live`, it looks ahead to learn how the stream is written."""

    def __init__(
        self, grid: Grid, options: MeasurementOptions, optional: Collection[str], live: bool
    ) -> None:
        self.clock_times = False
        self._grid = grid
        self._options = options
        self._optional = optional
        self._live = live
        self._clock = Clock(options.day_first, absolute=grid.origin is not None)
        self._missing = {word.strip().casefold() for word in options.missing}
        self._missing_values = {
            cells.number(word, "either") for word in options.missing if cells.is_number(word)
        }
        self._marks: dict[int | None, cells.Mark] = {}  # by column
        self._plain = not self._missing  # `float` alone reads most rows

    def read(self, lines: Iterator[Line]) -> Iterator[Record]:
        first = next(lines, None)
        if first is not None:
            is_json = first[1].lstrip().startswith("{")
            yield from (self._json if is_json else self._table)(chain([first], lines))

    def _table(self, lines: Iterator[Line]) -> Iterator[Record]:
        header = find_header(lines, self._grid, self._options, self._optional, self._live)
        rows = rows_of(lines, header.separator, self._grid.source, self._live)
        preview = [] if self._live else list(islice(rows, PREVIEW))
        self._learn_marks(header, preview)
        self._vet(header, preview)
        width = len(header.headings)
        for line, row in chain(preview, rows):
            length = len(row)
            row += [""] * (width - length)
            record = self._record(line, row, header.columns)
            if record is None:
                continue
            if length < width:
                self._grid.flaws.add(Flaw.SHORT, f"line {line}")
            elif length > width and "".join(row[width:]).strip():
                self._grid.flaws.add(Flaw.LONG, f"line {line}")
            yield record

    def _json(self, lines: Iterable[Line]) -> Iterator[Record]:
        known: dict[tuple[str, ...], Columns] = {}
        useless: int | None = 0  # lines so far, until one is of use
        for line, text in lines:
            entries = _json_object(text)
            keys = tuple(entries)
            if len(known) > _KEY_SETS:
                known.clear()
            if keys not in known:
                known[keys] = self._columns_of(keys, line)
            columns = known[keys]
            if any(column is not None for column in columns.signals):
                useless = None
                if record := self._record(line, list(entries.values()), columns):
                    yield record
                continue
            self._skip(line, text)
            if useless is not None and (useless := useless + 1) == PREVIEW:
                raise self._error(line, f"no JSON object so far has {listed(self._grid.names)}")

    def _columns_of(self, keys: Sequence[str], line: int) -> Columns:
        try:
            return find_columns(keys, self._grid.names, self._grid.others, self._options)
        except AmbiguousHeading as error:
            raise self._error(line, str(error)) from None

    def _record(self, line: int, row: list[str], columns: Columns) -> Record | None:
        try:
            t = self._time(row, columns, self._clock)
        except ValueError:
            self._skip(line, " ".join(row))
            return None
        except AmbiguousDate:
            day = row[columns.date if columns.date is not None else columns.time or 0]
            raise self._error(
                line,
                f"{quoted(day)} may have the day or the month first; "
                "set `measurements.day_first` to true or false",
            ) from None
        if self._plain:
            try:
                return Record(line, t, [float(row[c]) for c in columns.signals])  # type: ignore[index]
            except (ValueError, TypeError):
                pass
        if t is None and _is_text(row, columns):  # with no time to show that it is no sample
            self._skip(line, " ".join(row))
            return None
        return Record(line, t, [self._value(line, row, column) for column in columns.signals])

    def _time(self, row: list[str], columns: Columns, clock: Clock) -> float | None:
        if columns.time is None:
            return None
        cell = row[columns.time]
        if ":" not in cell:
            try:
                t = self._number(cell, columns.time)
            except ValueError:
                pass  # it may be a date
            else:
                if not math.isfinite(t):
                    raise ValueError("is no time")
                return t * columns.seconds_per_unit
        if columns.date is not None and is_time_of_day(cell):
            cell = f"{row[columns.date].strip()} {cell.strip()}"
        t = clock.seconds(cell)
        self.clock_times = True
        return t

    def _number(self, cell: str, column: int) -> float:
        return cells.number(cell, self._marks.get(column, self._options.decimal))

    def _reading(self, cell: str, column: int) -> float:
        if self._missing and cell.strip().casefold() in self._missing:
            return math.nan
        value = self._number(cell, column)
        return math.nan if value in self._missing_values else value

    def _value(self, line: int, row: list[str], column: int | None) -> float:
        try:
            return math.nan if column is None else self._reading(row[column], column)
        except ValueError:
            self._grid.flaws.add(Flaw.UNREADABLE, f"line {line}: {quoted(row[column or 0])}")
            return math.nan

    def _learn_marks(self, header: Header, preview: list[Row]) -> None:
        used = {*header.columns.signals, header.columns.time} - {None}
        proved = {
            column: cells.decimal_mark(row[column] for _, row in preview if column < len(row))
            for column in used
            if column is not None
        }
        usual = cells.decimal_mark(cell for _, row in preview for cell in row)
        fallback: cells.Mark = usual or ("either" if header.separator == ";" else None)
        self._marks = {c: self._options.decimal or mark or fallback for c, mark in proved.items()}
        self._plain &= "," not in self._marks.values()

    def _vet(self, header: Header, preview: list[Row]) -> None:
        """A flaw in most of the first rows is no accident: the file is being misread."""
        width = len(header.headings)
        long = [line for line, row in preview if any(map(cells.is_number, row[width:]))]
        if len(long) > max(_FEW, len(preview) / 2):
            raise self._error(
                long[0],
                f"the rows have more cells than the {width} headings; give every column a heading, "
                "and separate the cells with semicolons if the numbers have decimal commas",
            )
        rows = self._timed(
            header, [(line, row + [""] * (width - len(row))) for line, row in preview]
        )
        for column in header.columns.signals:
            if column is not None:
                self._vet_column(header.headings[column], column, rows)

    def _timed(self, header: Header, preview: list[Row]) -> list[Row]:
        clock = Clock(self._options.day_first)
        timed, untimed = [], []
        for line, row in preview:
            try:
                self._time(row, header.columns, clock)
            except ValueError:
                untimed.append((line, row[header.columns.time or 0]))
            except AmbiguousDate:
                break  # which the reading proper will report
            else:
                timed.append((line, row))
        stamp_like = [(line, cell) for line, cell in untimed if any(map(str.isdigit, cell))]
        if len(stamp_like) > max(_FEW, len(timed) / 4) or (untimed and not timed):
            line, cell = (stamp_like or untimed)[0]
            raise self._error(
                line,
                f"cannot read {quoted(cell)} as a time; write seconds, 14:05:09 or "
                "2024-01-31 14:05:09, or check `measurements.time`, `day_first` and `decimal`",
            )
        return timed

    def _vet_column(self, heading: str, column: int, rows: list[Row]) -> None:
        bad = []
        for line, row in rows:
            try:
                self._reading(row[column], column)
            except ValueError as reason:
                bad.append((line, row[column], reason))
        number_like = [entry for entry in bad if any(map(str.isdigit, entry[1]))]
        if len(number_like) > _FEW or (bad and len(bad) == len(rows)):
            line, cell, reason = (number_like or bad)[0]
            raise self._error(
                line,
                f"{quoted(cell)} under {quoted(heading)} {reason}; write plain numbers, or set "
                "`measurements.decimal`, or list it in `measurements.missing`",
            )

    def _skip(self, line: int, text: str) -> None:
        self._grid.flaws.add(Flaw.SKIPPED, f"line {line}: {quoted(text.strip())}")

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self._grid.source}, line {line}: {problem}")


def _is_text(row: list[str], columns: Columns) -> bool:
    """Whether it has words, and no number, under the signals' headings."""
    words = False
    for cell in (row[column] for column in columns.signals if column is not None):
        try:
            if not math.isnan(cells.number(cell, "either")):
                return False
        except ValueError:
            words = True
    return words


def _json_object(text: str) -> dict[str, str]:
    """Each value as the text of a cell. Empty for a line that holds no JSON object."""
    try:
        entries: Any = json.loads(text, parse_float=str, parse_int=str)
        return {key: str(value) for key, value in entries.items()}
    except (ValueError, RecursionError, AttributeError):
        return {}
