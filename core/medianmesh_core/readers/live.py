"""The grid of a live stream, which can neither look ahead nor be mended and read again."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from medianmesh_core.config.setup import Setup
from medianmesh_core.errors import InputError
from medianmesh_core.model import Sample
from medianmesh_core.readers.grid import LONGEST_DISORDER, LONGEST_FILLED_GAP, Grid, Record
from medianmesh_core.readers.notes import Flaw
from medianmesh_core.wording import quoted, suggestion


class LiveGrid(Grid):
    def __init__(
        self,
        setup: Setup,
        source: str = "feed",
        banks: Collection[str] | None = None,
        origin: float | None = None,
        unit: str = "record",
    ) -> None:
        """Feeds that share a grid all pass `origin=0.0`: a record is then sample round(t / dt)."""
        super().__init__(setup, source, banks, unit)
        if origin is not None:
            self.start_at(origin, origin)
        self._shared = origin is not None
        self._sent = 0
        self._doubted: Record | None = None

    def send(self, t: float | None, values: Mapping[str, Any]) -> list[Sample]:
        """The Samples that this record completes: those of a gap before it, then its own.

        `t=None` is the next sample. A reading that is None or absent is missing.
        """
        row = [math.nan] * len(self.names)
        for name, value in values.items():
            if name in self._position:
                row[self._position[name]] = math.nan if value is None else self._float(name, value)
            elif name not in self.others:
                raise InputError(
                    f"{self.source}: {quoted(name)} is no input or output; "
                    f"{suggestion(str(name), self.names)}"
                )
        self._sent += 1
        return self.take(Record(self._sent, None if t is None else self._float("t", t), row))

    def samples(self, records: Iterable[Record]) -> Iterator[Sample]:
        for record in records:
            yield from self.take(record)
        yield from self.flush()

    def take(self, record: Record) -> list[Sample]:
        """A stamp far ahead waits for the next record, which shows whether it was a glitch."""
        k = self.index_of(record)
        if self._doubted is not None:
            if k >= self.index_of(self._doubted):
                return self.flush() + self.place(record)
            self.flaws.add(Flaw.STRAY, self.at(self._doubted))
            self._doubted = None
        if self._last is not None and k > self.index + 1 + LONGEST_FILLED_GAP:
            self._doubted = record
            return []
        if k < self.index and self._behind == LONGEST_DISORDER:
            self._follow_the_clock_back(record, k)
        return self.place(record)

    def flush(self) -> list[Sample]:
        """At the stream's end: the record that was still waiting, if any."""
        doubted, self._doubted = self._doubted, None
        return [] if doubted is None else self.place(doubted)

    def _follow_the_clock_back(self, record: Record, k: int) -> None:
        if self._shared:
            raise InputError(
                f"{self.source}, {self.at(record)}: time has gone back, and the feeds of single "
                "banks must agree on it; set this host's clock, or start all the feeds again"
            )
        assert self._centre is not None
        self._centre -= (self.index + 1 + self._behind - k) * self.dt
        self.flaws.add(Flaw.RESET, self.at(record))

    def _float(self, name: str, value: Any) -> float:
        try:
            return float(value)
        except OverflowError:
            return math.inf if value > 0 else -math.inf
        except (TypeError, ValueError):
            raise InputError(f"{self.source}: {name} is {quoted(value)}, not a number") from None
