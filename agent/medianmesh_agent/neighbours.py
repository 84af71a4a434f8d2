"""The newest estimate of each neighbour, kept level with this agent's own by the model."""

from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np

from medianmesh_agent.dynamics import is_sane
from medianmesh_core.arrays import Array
from medianmesh_core.wire.control import Charter
from medianmesh_core.wire.data import Estimate

# A message may lag or lead this agent by this many times the patience.
_WINDOW = 4


@dataclass(slots=True, eq=False)
class Neighbour:
    name: str
    incarnation: str
    expected_since: int | None = None  # the first sample of the planned link; -1 once it has lived
    inbox: deque[Estimate] = field(default_factory=deque)
    newest: int = -1  # the highest stamp accepted
    message: Estimate | None = None  # the one in use; None while the neighbour is not heard
    heard_at: int = 0
    mutual: bool = False
    partner: bool = False


class Neighbourhood:
    def __init__(self, charter: Charter, run: str, dropped: Counter[str]) -> None:
        self._charter = charter
        self._run = run
        self._dropped = dropped
        self._n = len(charter.basis.bound)
        self._window = _WINDOW * charter.patience
        self._moves: deque[tuple[Array, Array]] = deque(maxlen=self._window)
        self.by_name: dict[str, Neighbour] = {}
        # A row of (x̂, g, sight) for this agent, then one per neighbour, all as of sample k.
        self.table = np.zeros((1, 2 * self._n + 1))
        self.k = -1
        self.changed = True  # in who is heard, or in what one of them says of its own links

    def plan(self, incarnations: dict[str, str]) -> None:
        rows = {name: row for row, name in enumerate(self.by_name, 1)}
        self.table = self.table[[0, *(rows.get(name, 0) for name in incarnations)]]
        self.by_name = {
            name: known
            if (known := self.by_name.get(name)) and known.incarnation == incarnation
            else Neighbour(name, incarnation)
            for name, incarnation in incarnations.items()
        }
        self.changed = True

    def accept(self, sender: str, message: Estimate) -> None:
        neighbour = self.by_name.get(sender)
        lead = message.stamp // self._charter.rounds - self.k
        if neighbour is None or message.name != sender:
            cause = "foreign"
        elif message.run != self._run or lead < -self._window:
            cause = "stale"
        elif message.basis != self._charter.basis.fingerprint:
            cause = "foreign"
        elif message.stamp <= neighbour.newest:
            cause = "repeated" if message.stamp == neighbour.newest else "stale"
        elif lead > self._window:
            cause = "future"
        elif message.state.shape != self.table.shape[1:]:
            cause = "malformed"
        elif not is_sane(message.state):
            cause = "not_finite"
        else:
            neighbour.newest = message.stamp
            neighbour.inbox.append(message)
            return
        self._dropped[cause] += 1

    def absorb(self, stamp: int) -> None:
        """Take each neighbour's newest message from before round `stamp`; drop the silent."""
        for row, neighbour in enumerate(self.by_name.values(), 1):
            inbox, old, new = neighbour.inbox, neighbour.message, None
            while inbox and inbox[0].stamp < stamp:
                new = inbox.popleft()
            if new is not None and self._place(row, new):
                neighbour.message, neighbour.heard_at = new, self.k
                self.changed = (
                    self.changed
                    or old is None
                    or new.standing != old.standing
                    or new.hears != old.hears
                    or new.partners != old.partners
                )
            elif old is None or self.k - neighbour.heard_at >= self._charter.patience:
                # An unused row has weight 0, but 0 · ∞ is NaN: it must not drift off.
                self.table[row] = 0.0
                neighbour.message = None
                self.changed |= old is not None

    def advance(self, A: Array, drive: Array) -> None:
        """Move every row on to the next sample by x ← A x + drive."""
        x = self.table[:, : self._n]
        np.add(x.dot(A.T), drive, out=x)
        self._moves.append((A, drive))
        self.k += 1

    def jump_to(self, k: int) -> None:
        """After missed samples, nothing that was heard before can be brought up to date."""
        self.k = k
        self._moves.clear()
        for neighbour in self.by_name.values():
            neighbour.message = None
        self.changed = True

    def _place(self, row: int, message: Estimate) -> bool:
        age = self.k - message.stamp // self._charter.rounds
        if age > len(self._moves):
            return False
        self.table[row] = message.state
        if age:
            x = message.state[: self._n]
            for back in range(-age, 0):
                A, drive = self._moves[back]
                x = A.dot(x) + drive
            self.table[row, : self._n] = x
        return True
