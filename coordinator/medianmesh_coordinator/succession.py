"""Taking over from an earlier coordinator, whose members are still running."""

from medianmesh_coordinator.designs import Designs
from medianmesh_coordinator.membership import Leases
from medianmesh_core.wire.control import LEASE_SECONDS, Beat

# How long a restarted coordinator waits for members whom the others remember.
_RECALL_SECONDS = 2 * LEASE_SECONDS


class Succession:
    def __init__(self, designs: Designs) -> None:
        self._designs = designs
        self._recall_until: float | None = None  # set by the first member of an earlier coordinator
        self.basis_fixed = False  # members rely on it, so a latecomer's cannot replace it

    def inherit(self, beat: Beat, now: float) -> bool:
        """The first member to return decides the basis. False if it has yet to send it."""
        if self._recall_until is None:
            self._recall_until = now + _RECALL_SECONDS
        if beat.basis != self._designs.basis.fingerprint:
            if beat.heirloom is None:
                return False
            self._designs.inherit(beat.heirloom)
        self.basis_fixed = True
        return True

    def recalling(self, agents: Leases[Beat], now: float) -> bool:
        """Whether members that the others still hear have yet to find this coordinator."""
        if self._recall_until is None or now >= self._recall_until:
            return False
        named = {name for member in agents for name in agents[member].links}
        return not (self.basis_fixed and all(name in agents for name in named))

    def end(self) -> None:
        """A roster is out, so whoever comes later simply joins."""
        if self._recall_until is not None:
            self._recall_until = 0.0
