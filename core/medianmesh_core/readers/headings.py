"""Which heading of a table, or key of a record, stands for which signal."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from medianmesh_core.config.reading import MeasurementOptions
from medianmesh_core.wording import listed, quoted

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}

_UNIT_WORDS = {
    **{unit: unit for unit in SECONDS_IN},
    "sec": "s",
    "secs": "s",
    "seconds": "s",
    "msec": "ms",
    "μs": "us",
    "millis": "ms",
    "milliseconds": "ms",
    "minutes": "min",
    "hours": "h",
    "days": "d",
}
# In order of preference. `T` comes late, since it is often a temperature.
_TIMES = ("time", "timestamp", "datetime", "zeit", "uhrzeit", "temps", "heure", "tiempo", "hora")
_TIMES_TOO = ("t", "ts", "tout", "elapsed", "elapsedtime", "seconds")
_DATES = ("date", "datum", "fecha")
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")


class AmbiguousHeading(Exception):
    """Two headings fit one signal equally well."""


@dataclass(frozen=True)
class Columns:
    signals: list[int | None]  # for each name asked for
    time: int | None
    date: int | None  # only beside a time of day
    seconds_per_unit: float

    def lacking(self, names: Sequence[str], optional: Collection[str]) -> list[str]:
        pairs = zip(names, self.signals, strict=True)
        return [name for name, column in pairs if column is None and name not in optional]

    def stamp(self, row: Sequence[str]) -> str:
        return " ".join(row[column] for column in (self.date, self.time) if column is not None)


def _folded(heading: str) -> str:
    return unicodedata.normalize("NFKC", heading).strip().casefold()


def _bare(heading: str) -> str:
    """`Tank level (m)` and `tank_level` come out the same."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", _folded(heading)[:200]))


_SPELLINGS: tuple[Callable[[str], str], ...] = (str.strip, _folded, _bare)


def find_columns(
    headings: Sequence[str],
    names: Sequence[str],
    others: Sequence[str],
    options: MeasurementOptions,
) -> Columns:
    """`others` are the plant's remaining signals, whose columns no name may take."""
    named = [options.time] if isinstance(options.time, str) else list(options.time or ())
    wanted = [options.columns.get(name, name) for name in (*names, *others)] + named
    found = _match(headings, wanted, len(names))
    if named:
        clock = found[-len(named) :]
        time, date = (None, None) if None in clock else (clock[-1], (None, *clock)[-2])
    elif options.time is False:
        time = date = None
    else:
        time, date = _time_columns(headings, set(found))
    unit = options.time_unit or (None if time is None else _time_heading(headings[time])[1])
    return Columns(found[: len(names)], time, date, SECONDS_IN[unit or "s"])


def _match(headings: Sequence[str], wanted: Sequence[str], needed: int) -> list[int | None]:
    """Exact spellings are matched first, so a loose one never takes another signal's column."""
    found: list[int | None] = [None] * len(wanted)
    for spelling in _SPELLINGS:
        taken = set(found)
        places: dict[str, list[int]] = {}
        for column, heading in enumerate(headings):
            if column not in taken and (key := spelling(heading)):
                places.setdefault(key, []).append(column)
        for i, name in enumerate(wanted):
            if found[i] is None and (columns := places.pop(spelling(name), None)):
                if len(columns) > 1 and i < needed:
                    raise AmbiguousHeading(
                        f"{name!r} could be any of the columns "
                        f"{listed(f'{c + 1} ({quoted(headings[c])})' for c in columns)}; "
                        "rename one, or choose with `measurements.columns`"
                    )
                found[i] = columns[0]
    return found


def _time_columns(headings: Sequence[str], taken: set[int | None]) -> tuple[int | None, int | None]:
    free: dict[str, int] = {}
    for column, heading in enumerate(headings):
        if column not in taken:
            if heading.strip() == "t":
                return column, None
            free.setdefault(_time_heading(heading)[0], column)
    time = next((free[word] for word in (*_TIMES, *_TIMES_TOO) if word in free), None)
    date = next((free[word] for word in _DATES if word in free), None)
    return (date, None) if time is None else (time, date)


def _time_heading(heading: str) -> tuple[str, str | None]:
    """The word and the unit of `Time (ms)`, `time_ms` or `t/ms`."""
    text = _folded(heading)[:200]
    if bracket := _UNIT.search(text):
        return _bare(text), _UNIT_WORDS.get(bracket[1].strip())
    *words, last = re.split(r"[\W_]+", text)
    if words and last in _UNIT_WORDS:
        return "".join(words).removesuffix("in"), _UNIT_WORDS[last]
    return _bare(text), None
