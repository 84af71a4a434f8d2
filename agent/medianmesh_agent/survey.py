"""An agent's own view of the live graph, which needs no coordinator."""

from medianmesh_agent.neighbours import Neighbourhood
from medianmesh_agent.outages import Outages
from medianmesh_core.health import Part, assess
from medianmesh_core.wire.control import Charter, Roster

_ROSTER_SECONDS = 2.0  # for a new roster to reach every agent that can reach the coordinator


class Survey:
    roster: Roster

    def __init__(self, name: str, charter: Charter, neighbours: Neighbourhood) -> None:
        self._name, self._charter, self._neighbours = name, charter, neighbours
        self._grace = 2 * charter.patience + round(_ROSTER_SECONDS / charter.dt)
        self._outdated = 0  # samples for which a neighbour has held a newer roster
        self.outages = Outages(name, charter.patience)
        self.down: tuple[str, ...] = ()  # this agent's own dead links
        self.part: Part

    @property
    def reason(self) -> str:
        """Why the guarantee is off; empty while it holds."""
        if self._outdated > self._grace:
            return "its neighbours have a newer roster, and the coordinator is out of reach"
        return self.part.reason

    def follow(self, roster: Roster) -> None:
        self.roster = roster
        contacts = roster.neighbours_of(self._name)
        self.outages.unplan(contacts, self._grace)
        self._neighbours.plan({name: contact.incarnation for name, contact in contacts.items()})
        self._assess()

    def update(self) -> bool:
        """Once a sample: learn which links are dead, here and elsewhere. True if that changed."""
        k, outages = self._neighbours.k, self.outages
        down: tuple[str, ...] = ()
        outdated = False
        for neighbour in self._neighbours.by_name.values():
            if (message := neighbour.message) is not None:
                outdated |= message.roster > self.roster.version
                if message.outages:
                    outages.learn(message.outages, k)
            if not neighbour.mutual:
                if neighbour.expected_since is None:
                    neighbour.expected_since = k
                # A new link needs a moment to come up. Calling it dead would flood the graph.
                since = neighbour.expected_since
                if since < 0 or k - since > 2 * self._charter.patience:
                    down += (neighbour.name,)
        self._outdated = self._outdated + 1 if outdated else 0
        self.down, known = down, outages.down
        outages.update(down, k, len(self.roster.members))
        if outages.down == known:
            return False
        self._assess()
        return True

    def _assess(self) -> None:
        self.part = assess(self.roster, self._charter.basis, self.outages.down)[self._name]
