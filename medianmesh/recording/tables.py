"""The rows of a run's CSV files, also after a spreadsheet has saved them its own way."""

import contextlib
import csv
import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medianmesh_core.errors import InputError
from medianmesh_core.readers import cells
from medianmesh_core.readers.text import TextFile
from medianmesh_core.wording import listed, quoted

_CELLS_PER_CHUNK = 100_000
_TITLE_LINES = 20


class Table:
    """`columns` are found by heading. In a file that may be `torn`, an unended line is no row."""

    def __init__(self, path: Path, columns: Sequence[str], *, torn: bool) -> None:
        self._path, self._columns, self._torn = path, columns, torn
        self._separator = ","
        self._places: list[int] = []
        self._line = 0

    def chunks(self, texts: int) -> Iterator[NDArray[Any]]:
        """Records of `t`, then `texts` columns of "words", then the rest as "numbers"."""
        numbers = len(self._columns) - 1 - texts
        dtype = np.dtype(
            [("t", float), ("words", object, (texts,)), ("numbers", float, (numbers,))]
        )
        with self._body() as body:
            size = _CELLS_PER_CHUNK // len(self._columns) + 1
            while lines := list(itertools.islice(body, size)):
                if self._torn and not lines[-1].endswith("\n"):
                    lines.pop()
                chunk = self._parse_plainly(lines, dtype)
                if chunk is None:
                    rows = [(t, r[:texts], self._numbers(r[texts:])) for t, r in self._rows(lines)]
                    chunk = np.array(rows, dtype)
                self._line += len(lines)
                if len(chunk):
                    yield chunk

    def rows(self) -> Iterator[tuple[float, list[str]]]:
        """`t`, and the other cells as text."""
        with self._body() as body:
            yield from self._rows(line for line in body if line.endswith("\n") or not self._torn)

    @contextlib.contextmanager
    def _body(self) -> Iterator[Iterator[str]]:
        with contextlib.closing(TextFile(self._path)) as file:
            lines = iter(file)
            head = []
            for line in itertools.islice(lines, _TITLE_LINES):
                head.append(line)
                if self._take_as_header(line):
                    break
            else:
                # A run can be killed before its first line is whole.
                if not self._torn or any(line.endswith("\n") for line in head):
                    raise InputError(
                        f"{self._path}: no header with {listed(self._columns)}; "
                        "restore the file as the run wrote it"
                    )
            self._line = len(head)
            yield lines

    def _take_as_header(self, line: str) -> bool:
        spellings: list[Callable[[str], str]] = [str, str.casefold]
        for separator, spelling in itertools.product(",;\t|", spellings):
            headings = [spelling(cell.strip()) for cell in cells.split(line, separator)]
            places: list[int] = []
            with contextlib.suppress(ValueError):
                for column in map(spelling, self._columns):
                    # A state may share its name with an earlier column, such as `status`.
                    places.append(headings.index(column))
                    headings[places[-1]] = ""
                self._separator, self._places = separator, places
                return True
        return False

    def _parse_plainly(self, lines: list[str], dtype: np.dtype[Any]) -> NDArray[Any] | None:
        """Ten times as fast, for lines as the recorder writes them."""
        if not any(map(str.strip, lines)) or '"' in lines[0] or " " in lines[0]:
            return None
        try:
            chunk = np.loadtxt(
                lines, dtype, None, self._separator, usecols=self._places, ndmin=1, quotechar='"'
            )
        except ValueError:
            return None
        return chunk if np.isfinite(chunk["t"]).all() else None

    def _rows(self, lines: Iterator[str] | list[str]) -> Iterator[tuple[float, list[str]]]:
        self._reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True)
        try:
            for row in self._reader:
                if not "".join(row).strip(" \t\0\x1a"):
                    continue
                if len(row) <= max(self._places[:-1]):
                    raise self._error(f"only {len(row)} of its {len(self._places)} cells")
                stamp, *rest = (row[i].strip() if i < len(row) else "" for i in self._places)
                (t,) = self._numbers([stamp])
                if not np.isfinite(t):
                    raise self._error(f"{quoted(stamp)} is not a time")
                yield t, rest
        except csv.Error as error:
            raise self._error(str(error)) from None

    def _numbers(self, row: list[str]) -> list[float]:
        numbers = []
        for cell in row:
            try:
                numbers.append(cells.number(cell, "either"))
            except ValueError as error:
                raise self._error(f"{quoted(cell)} {error}") from None
        return numbers

    def _error(self, problem: str) -> InputError:
        line = self._line + self._reader.line_num
        return InputError(f"{self._path}, line {line}: {problem}; mend or remove that line")
