"""Whom an agent mixes with: the rules that the paper's assumptions force on a real network.

Links are mutual, and an agent that is alone does not vote. One that is new, or comes back, starts
from its neighbours before any of them uses its estimate.
"""

from medianmesh_agent.neighbours import Neighbour, Neighbourhood
from medianmesh_core.wire.data import Estimate, Standing

COLD, ALONE, LINKED, SOUND = Standing


class Partners:
    def __init__(self, name: str, neighbours: Neighbourhood) -> None:
        self._name = name
        self._neighbours = neighbours
        self._mutual: dict[Neighbour, Estimate] = {}
        self.hears: tuple[str, ...] = ()
        self.links: tuple[str, ...] = ()  # of those, the ones that hear this agent too
        self.names: tuple[str, ...] = ()  # of those, the ones that it mixes with

    def listen(self) -> None:
        """Take note of what the neighbours' latest messages say of their links."""
        everyone = self._neighbours.by_name.values()
        self._mutual = {}
        for neighbour in everyone:
            message = neighbour.message
            neighbour.mutual = message is not None and self._name in message.hears
            if message is not None and neighbour.mutual:
                self._mutual[neighbour] = message
                neighbour.expected_since = -1
            neighbour.partner &= message is not None and self._name in message.partners
        self.hears = tuple(n.name for n in everyone if n.message is not None)
        self.links = tuple(n.name for n in self._mutual)

    def adopt(self, standing: Standing) -> Standing:
        """Start again from the best of the neighbours that are not partners, if they are better
        off than `standing`. Returns the standing that the agent now has."""
        strangers = {n: message.standing for n, message in self._mutual.items() if not n.partner}
        best = max(strangers.values(), default=COLD)
        if best <= standing:
            return standing
        everyone, table = self._neighbours.by_name.values(), self._neighbours.table
        donors = [row for row, n in enumerate(everyone, 1) if strangers.get(n) == best]
        table[0] = table[donors].mean(axis=0)
        for neighbour in everyone:
            neighbour.partner = False
        return best

    def pair(self, standing: Standing) -> list[int]:
        """Returns each neighbour's own number of partners, or 0 if it is none of this agent's."""
        everyone, mutual = self._neighbours.by_name.values(), self._mutual
        for neighbour in everyone:
            theirs = mutual[neighbour].standing if neighbour.mutual else COLD
            neighbour.partner = min(theirs, standing) >= LINKED and (
                neighbour.partner or theirs == standing
            )
        self.names = tuple(n.name for n in everyone if n.partner)
        return [len(mutual[n].partners) or 1 if n.partner else 0 for n in everyone]
