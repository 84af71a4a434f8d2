"""How a bank's readings have been coming: which are missing, and whether they only repeat."""

import math

from medianmesh_core.arrays import Array


class Attendance:
    def __init__(self) -> None:
        self._last: list[float] = []
        self._has_changed = False
        self._absences: list[int] = []  # per sensor, while any is absent
        self.repeats = False  # a reading that used to change is exactly the last one
        self.dark = 0  # samples since any sensor gave a value

    @property
    def absence(self) -> int:
        """The most recorded samples in a row that one of its sensors has now missed."""
        return max(self._absences) if self._absences else 0

    def note(self, y: Array | None) -> None:
        """`y` is None where nothing was recorded on any bank, which is no fault of this one."""
        if y is None:
            self.dark += 1
            return
        values = y.tolist()
        if math.isfinite(sum(values)):
            self._has_changed |= bool(self._last) and values != self._last
            self.repeats = self._has_changed and values == self._last
            self._last, self._absences, self.dark = values, [], 0
            return
        before = zip(values, self._absences or [0] * len(values), strict=True)
        self._absences = [0 if math.isfinite(value) else missed + 1 for value, missed in before]
        self.dark = self.dark + 1 if all(self._absences) else 0
