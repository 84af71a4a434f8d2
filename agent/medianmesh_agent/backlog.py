"""Telling a host that is too slow from one that was only held up.

After a hiccup an agent can work through every sample. Under lasting overload that would make each
estimate later than the last, so it leaves out rounds until it has caught up.
"""

_MEMORY_SAMPLES = 100
_TOLERATED = 0.2  # of recent samples, the share that may find the next one waiting


class Backlog:
    def __init__(self) -> None:
        self._share = 0.0

    def presses(self, *, next_is_waiting: bool) -> bool:
        """Take in one sample. True if there is no time for its rounds."""
        self._share += (next_is_waiting - self._share) / _MEMORY_SAMPLES
        return next_is_waiting and self._share > _TOLERATED
