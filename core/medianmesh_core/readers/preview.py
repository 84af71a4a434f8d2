"""What the first rows of a table show: its decimal marks, and whether it is being misread.

One bad cell is an accident, to be noted and passed over. Many mean that the file is written in a
way that was not understood, and then no result is better than a wrong one.
"""

from medianmesh_core.config.reading import MeasurementOptions
from medianmesh_core.errors import InputError
from medianmesh_core.readers import cells
from medianmesh_core.readers.cells import Row
from medianmesh_core.readers.fields import Fields
from medianmesh_core.readers.stamps import AmbiguousDate
from medianmesh_core.readers.table import Header
from medianmesh_core.wording import quoted

PREVIEW = 200  # rows
_FEW = 2


def decimal_marks(
    header: Header, preview: list[Row], options: MeasurementOptions
) -> dict[int, cells.Mark]:
    """By column: the config's word, else the column's own proof, else the whole table's."""
    proved = {
        column: cells.decimal_mark(row[column] for _, row in preview if column < len(row))
        for column in (header.columns.time, *header.columns.signals)
        if column is not None
    }
    usual = None
    if None in proved.values():
        usual = cells.decimal_mark(cell for _, row in preview for cell in row)
    fallback: cells.Mark = usual or ("either" if header.separator == ";" else None)
    return {column: options.decimal or mark or fallback for column, mark in proved.items()}


def vet(header: Header, preview: list[Row], fields: Fields, source: str) -> None:
    width = len(header.headings)
    long = [line for line, row in preview if any(map(cells.is_number, row[width:]))]
    if len(long) > max(_FEW, len(preview) / 2):
        raise InputError(
            f"{source}, line {long[0]}: the rows have more cells than the {width} headings; give "
            "every column a heading, and use semicolons if the numbers have decimal commas"
        )
    padded = [(line, row + [""] * (width - len(row))) for line, row in preview]
    timed = _timed(header, padded, fields, source)
    for column in header.columns.signals:
        if column is not None:
            _vet_column(header.headings[column], column, timed, fields, source)


def _timed(header: Header, preview: list[Row], fields: Fields, source: str) -> list[Row]:
    timed, untimed = [], []
    for line, row in preview:
        try:
            fields.time(row, header.columns)
        except ValueError:
            untimed.append((line, header.columns.stamp(row)))
        except AmbiguousDate:
            break  # which the reading proper will report
        else:
            timed.append((line, row))
    stamp_like = [(line, cell) for line, cell in untimed if any(map(str.isdigit, cell))]
    if len(stamp_like) > max(_FEW, len(timed) / 4) or (untimed and not timed):
        line, cell = (stamp_like or untimed)[0]
        raise InputError(
            f"{source}, line {line}: cannot read {quoted(cell)} as a time; write seconds, 14:05:09 "
            "or 2024-01-31 14:05:09, or check `measurements.time`, `day_first` and `decimal`"
        )
    return timed


def _vet_column(heading: str, column: int, rows: list[Row], fields: Fields, source: str) -> None:
    bad = []
    for line, row in rows:
        try:
            fields.reading(row, column)
        except ValueError as error:
            bad.append((line, row[column], str(error)))
    number_like = [entry for entry in bad if any(map(str.isdigit, entry[1]))]
    if len(number_like) > _FEW or (bad and len(bad) == len(rows)):
        line, cell, reason = (number_like or bad)[0]
        raise InputError(
            f"{source}, line {line}: {quoted(cell)} under {quoted(heading)} {reason}; write plain "
            "numbers, or set `measurements.decimal`, or list it in `measurements.missing`"
        )
