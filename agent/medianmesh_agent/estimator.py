"""One agent's estimate through one run of the plant.

Besides the paper's algorithm, it keeps the rules that the paper's assumptions force on a real
network: links are mutual, an agent that is alone does not vote, and one that comes back or is new
starts from its neighbours before any of them uses its estimate.
"""

from collections import Counter

import numpy as np

from medianmesh_agent.detector import Detector
from medianmesh_agent.dynamics import is_sane, leap
from medianmesh_agent.neighbours import Neighbour, Neighbourhood
from medianmesh_agent.observer import PartialObserver
from medianmesh_agent.outages import Outages
from medianmesh_agent.settling import Settling
from medianmesh_agent.solver import MedianSolver
from medianmesh_core.arrays import Array
from medianmesh_core.health import assess
from medianmesh_core.wire.control import Charter, Roster
from medianmesh_core.wire.data import Estimate, Reading, Standing, Status

COLD, ALONE, LINKED, SOUND = Standing
_CHECK_EVERY = 4  # samples, for what is costly to test and slow to happen


class Estimator:
    def __init__(
        self, name: str, charter: Charter, roster: Roster, run: str, dropped: Counter[str]
    ) -> None:
        self.name, self.run = name, run
        self._charter = charter
        self._n = len(charter.basis.bound)
        self.observer = PartialObserver(charter.observer, charter.basis.V)
        self.detector = Detector(charter)
        self.neighbours = Neighbourhood(charter, run, dropped)
        self._solver = MedianSolver(charter)
        self._settling = Settling(charter)
        self._outages = Outages(name, charter.patience)
        self._reading: Reading | None = None
        self._u_before: Array | None = None
        self._standing = COLD
        self._settled_once = False
        self._waited = 0  # samples since it last voted
        self._outdated = 0  # samples for which a neighbour has held a newer roster
        self._roster_grace = 2 * charter.patience + round(2 / charter.dt)
        self._recanted = 0  # samples for which a flagged bank has agreed with the network
        self._hears: tuple[str, ...] = ()
        self._partners: tuple[str, ...] = ()
        self.links: tuple[str, ...] = ()
        self.down: tuple[str, ...] = ()
        self.stamp = 0  # of the next round
        self.follow(roster)
        self.state = self.neighbours.table[0] = self._solver.cold_state()

    @property
    def status(self) -> Status:
        if self._standing == SOUND:
            return "ok"
        if self._standing == ALONE or self._waited > 2 * self._charter.patience:
            return "isolated"
        return "degraded" if self.reason else "settling"

    @property
    def reason(self) -> str:
        """Why the guarantee is off; empty while it holds."""
        if self._standing == ALONE:
            return "no neighbour in reach: running on the model alone"
        if self._outdated > self._roster_grace:
            return "its neighbours have a newer roster, and the coordinator is out of reach"
        return self.part.reason

    @property
    def estimate(self) -> Array:
        """What it reports. A flagged bank's vote still counts, but its agent need not show it."""
        x = self.state[: self._n]
        doubted = self.detector.flagged and self._partners and self._charter.gains is None
        return x - self._solver.vote if doubted else x

    def follow(self, roster: Roster) -> None:
        self._roster = roster
        names = [a if b == self.name else b for a, b in roster.links if self.name in (a, b)]
        self._outages.unplan(names, self._roster_grace)
        self.neighbours.plan({name: roster.members[name].contact.incarnation for name in names})
        self._retune()

    def begin(self, reading: Reading) -> None:
        """Predict to the sample, and observe it."""
        charter, before, neighbours = self._charter, self._reading, self.neighbours
        self.stamp = reading.k * charter.rounds
        if before is None:
            neighbours.jump_to(reading.k)
        else:
            A, drive = charter.basis.A, charter.basis.B.dot(before.u)
            steps = max(round((reading.t - before.t) / charter.dt), 1)
            if steps > 1:
                self.observer.skip(before.u, steps - 1)
            if reading.k > before.k + 1:
                neighbours.advance(*leap(A, drive, steps - 1))
                neighbours.jump_to(reading.k - 1)
                self._fall_to(COLD)
                steps = 1
            neighbours.absorb(self.stamp)
            if steps > 1:
                A, drive = leap(A, drive, steps)
                self._fall_to(LINKED)
            neighbours.advance(A, drive)
            self._u_before = before.u
        self._reading = reading
        self._complete = self.observer.update(self._u_before, reading.u, reading.y)
        self._solver.feel(self.observer.stir, self.observer.surprise)
        if reading.k % _CHECK_EVERY == 0:
            self._forget_overflows()

    def round(self) -> Estimate:
        """Mix and vote once. The result goes to the neighbours."""
        neighbours = self.neighbours
        first = self.stamp % self._charter.rounds == 0
        if not first:
            neighbours.absorb(self.stamp)
        if neighbours.changed or self._standing < LINKED:
            self._regroup()
        if first:
            self._survey()
        if self._standing >= LINKED and (self._partners or self._roster.solo):
            self.state = neighbours.table[0] = self._solver.round(neighbours.table, self.observer.z)
        else:
            self.state = neighbours.table[0].copy()
        self.stamp += 1
        return Estimate(
            self.name,
            self.run,
            self._charter.basis.fingerprint,
            self.stamp - 1,
            self.state,
            self._standing,
            self._hears,
            self._partners,
            self._roster.version,
            self._outages.records,
        )

    def finish(self) -> None:
        """Judge the estimate and the bank, after the sample's last round."""
        if self._standing < LINKED:
            self._waited += 1
            return
        self._waited = 0
        if self._standing == SOUND:
            if self._settling.upset(self._solver):
                self._fall_to(LINKED)
        elif self._settling.settled(self._solver):
            self._settled_once = True
            if not self.reason:
                self._standing = SOUND
                self.neighbours.changed = True
        reading = self._reading
        if self._settled_once and reading is not None and reading.y is not None:
            self.detector.judge(self._solver, self.observer.sigma, self._complete)
            due = self._recanted or reading.k % _CHECK_EVERY == 0
            if self.detector.flagged and due and self._u_before is not None:
                self._reconcile(self._u_before, reading.u, reading.y)

    def _reconcile(self, u_before: Array, u: Array, y: Array) -> None:
        """A wrecked observer would take minutes to forget 1e300. Once the sensors agree with the
        network again, it starts afresh."""
        x = self.state[: self._n]
        agrees = self.observer.explains_worse_than(x, u_before, u, y)
        self._recanted = self._recanted + 1 if agrees else 0
        if self._recanted >= self._charter.persistence:
            self._reseed()
            self._recanted = 0

    def _forget_overflows(self) -> None:
        """On an unstable plant, an estimate that coasts grows without end."""
        table = self.neighbours.table
        if not is_sane(table[0]):
            table[0] = self._solver.cold_state()
            self._fall_to(COLD)
        if not is_sane(self.observer.z):
            self._reseed()

    def _reseed(self) -> None:
        x, g = np.split(self.neighbours.table[0], 2)
        self.observer.reseed(x, self._solver.residual_at(np.exp(g)) + self._settling.band)

    def _regroup(self) -> None:
        """Decide whom to mix with, and whether to start again from a better estimate."""
        everyone = self.neighbours.by_name.values()
        self.neighbours.changed = False
        mutual: dict[Neighbour, Estimate] = {}
        for neighbour in everyone:
            message = neighbour.message
            neighbour.mutual = message is not None and self.name in message.hears
            if message is not None and neighbour.mutual:
                mutual[neighbour] = message
                neighbour.expected_since = -1
            neighbour.partner &= message is not None and self.name in message.partners

        strangers = {n: m.standing for n, m in mutual.items() if not n.partner}
        best = max(strangers.values(), default=COLD)
        if best > self._standing:
            self._adopt([n for n, standing in strangers.items() if standing == best], best)
        if not mutual and not self._roster.solo:
            self._fall_to(ALONE)
        elif self._standing < LINKED and (
            len(mutual) == len(everyone) or self._waited > self._charter.patience
        ):
            self._standing = LINKED  # nobody in reach knows better

        for neighbour in everyone:
            standing = mutual[neighbour].standing if neighbour.mutual else COLD
            neighbour.partner = min(standing, self._standing) >= LINKED and (
                neighbour.partner or standing == self._standing
            )
        self._hears = tuple(n.name for n in everyone if n.message is not None)
        self._partners = tuple(n.name for n in everyone if n.partner)
        self.links = tuple(n.name for n in mutual)
        self._solver.weigh([len(mutual[n].partners) or 1 if n.partner else 0 for n in everyone])

    def _adopt(self, donors: list[Neighbour], standing: Standing) -> None:
        table = self.neighbours.table
        everyone = self.neighbours.by_name.values()
        table[0] = table[[row for row, n in enumerate(everyone, 1) if n in donors]].mean(axis=0)
        if self._standing == COLD:
            # A cold observer that votes is one more attacker than q allows.
            self._reseed()
        for neighbour in everyone:
            neighbour.partner = False
        self._standing = standing
        self._settled_once |= standing == SOUND
        self._retune()

    def _survey(self) -> None:
        """Once a sample: learn which links are dead, here and elsewhere, and act on it."""
        k, outages = self.neighbours.k, self._outages
        down: tuple[str, ...] = ()
        outdated = False
        for neighbour in self.neighbours.by_name.values():
            if (message := neighbour.message) is not None:
                outdated |= message.roster > self._roster.version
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
        outages.update(down, k, len(self._roster.members))
        if outages.down != known:
            self._retune()
        if self._standing == SOUND and self.reason:
            self._fall_to(LINKED)

    def _retune(self) -> None:
        before = getattr(self, "part", None)
        self.part = assess(self._roster, self._charter.basis, self._outages.down)[self.name]
        if before is not None and before.reason and not self.part.reason:
            self._settling.restart()
        g = None if self._standing == COLD else self.neighbours.table[0, self._n :]
        self._solver.tune(self._roster, self.part, g)
        self.detector.tune(self._roster, self._solver)
        self._settling.tune(self._roster, self.part, self._solver)

    def _fall_to(self, standing: Standing) -> None:
        if standing < self._standing:
            self._standing = standing
            self._settling.restart()
            self.neighbours.changed = True
