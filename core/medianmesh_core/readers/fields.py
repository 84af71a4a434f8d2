"""The time and the readings in a row of cells, as one stream spells them."""

import math
from collections.abc import Mapping

from medianmesh_core.config.reading import MeasurementOptions
from medianmesh_core.readers import cells
from medianmesh_core.readers.headings import Columns
from medianmesh_core.readers.stamps import Clock, is_time_of_day


class Fields:
    """`time` and `reading` raise ValueError, with the reason, for a cell they cannot read."""

    def __init__(
        self, options: MeasurementOptions, marks: Mapping[int, cells.Mark], absolute: bool = False
    ) -> None:
        """`marks` are the decimal marks by column; the default is a point."""
        self.clock_times = False  # whether it has met any
        self._marks = marks
        self._clock = Clock(options.day_first, absolute)
        self._missing = {word.strip().casefold() for word in options.missing}
        self._missing_values = {
            cells.number(word, "either") for word in options.missing if cells.is_number(word)
        }
        self._plain = not self._missing and "," not in marks.values()

    def time(self, row: list[str], columns: Columns) -> float | None:
        if columns.time is None:
            return None
        cell = row[columns.time]
        if ":" not in cell:
            try:
                t = cells.number(cell, self._marks.get(columns.time, "."))
            except ValueError:
                pass  # it may be a date
            else:
                if not math.isfinite(t):
                    raise ValueError("is no time")
                return t * columns.seconds_per_unit
        if columns.date is not None and is_time_of_day(cell):
            cell = f"{row[columns.date].strip()} {cell.strip()}"
        t = self._clock.seconds(cell)
        self.clock_times = True
        return t

    def plain_readings(self, row: list[str], columns: Columns) -> list[float] | None:
        """The quick way, for the usual row in which `float` can read every cell."""
        try:
            if self._plain:
                return [math.nan if c is None else float(row[c]) for c in columns.signals]
        except ValueError:
            pass
        return None

    def reading(self, row: list[str], column: int) -> float:
        if self._missing and row[column].strip().casefold() in self._missing:
            return math.nan
        value = cells.number(row[column], self._marks.get(column, "."))
        return math.nan if value in self._missing_values else value
