"""What was done about a stream's flaws, in a space that does not grow with its length."""

from enum import Enum

from medianmesh_core.wording import counted


class Flaw(Enum):
    """What is counted, and what was done about it."""

    GAP = "sample", "with no row: the estimates follow the model there, with the input held"
    JUMP = "long gap", "crossed in one step, with no estimates inside"
    JITTER = "row", "moved to the nearest sample time"
    REPEAT = "repeated row", "left out"
    MERGED = "row", "joined to another of the same sample"
    CLASH = "row", "left out, as an earlier row gave the same sample other values"
    SORTED = "row", "out of order, and put in place"
    LATE = "row", "left out, for coming after later samples"
    STRAY = "row", "left out, for a stamp far ahead of the next one's"
    RESET = "time", "that the clock went back: the estimates' time goes on regardless"
    SHORT = "short row", "read from the left, with the absent cells as missing"
    LONG = "long row", "read from the left, with the extra cells ignored"
    MISSING = "row", "with a missing reading, which its observer goes without"
    SKIPPED = "line", "left out, for having no readable time or values"
    UNREADABLE = "cell", "not readable as a number, and taken as missing"
    INPUT = "row", "with a missing input, or an impossible one: the last one (at first 0) was held"


class Notes:
    def __init__(self) -> None:
        self._counts: dict[Flaw, int] = {}
        self._first: dict[Flaw, str] = {}

    def add(self, flaw: Flaw, place: str, count: int = 1) -> None:
        self._counts[flaw] = self._counts.get(flaw, 0) + count
        self._first.setdefault(flaw, place)

    def lines(self) -> list[str]:
        return [
            f"{counted(self._counts[flaw], flaw.value[0])} {flaw.value[1]} "
            f"({'first ' if self._counts[flaw] > 1 else ''}at {self._first[flaw]})"
            for flaw in Flaw
            if flaw in self._counts
        ]
