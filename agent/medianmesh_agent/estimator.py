"""One agent's estimate through one run of the plant: its parts, and the order of their work."""

from collections import Counter

import numpy as np

from medianmesh_agent import sight
from medianmesh_agent.attendance import Attendance
from medianmesh_agent.detector import Detector
from medianmesh_agent.dynamics import is_sane, leap
from medianmesh_agent.neighbours import Neighbourhood
from medianmesh_agent.observer import PartialObserver
from medianmesh_agent.partners import ALONE, COLD, LINKED, SOUND, Partners
from medianmesh_agent.settling import Settling
from medianmesh_agent.sight import Sight
from medianmesh_agent.solver import MedianSolver
from medianmesh_agent.survey import Survey
from medianmesh_core.arrays import Array
from medianmesh_core.wire.control import Charter, Roster
from medianmesh_core.wire.data import Estimate, Reading, Standing, Status

_CHECK_EVERY = 4  # samples, for what is costly to test and slow to happen


class Estimator:
    def __init__(
        self, name: str, charter: Charter, roster: Roster, run: str, dropped: Counter[str]
    ) -> None:
        self.name, self.run = name, run
        self._charter = charter
        self._n = len(charter.basis.bound)
        self.observer = PartialObserver(charter.observer, charter.basis.V)
        self._attendance = Attendance()
        self._own_sight = self._sight = Sight.DIM  # of this bank, and of most
        self.detector = Detector(charter)
        self.neighbours = Neighbourhood(charter, run, dropped)
        self._solver = MedianSolver(charter)
        self._settling = Settling(charter)
        self.partners = Partners(name, self.neighbours)
        self.survey = Survey(name, charter, self.neighbours)
        self._reading: Reading | None = None
        self._u_before: Array | None = None
        self._standing = COLD
        self._settled_once = False
        self._waited = 0  # samples since it last voted
        self._was_off = False  # whether the guarantee was, at the last retuning
        self._cut_off: set[str] = set()  # the members that were out of reach then
        self._recanted = 0  # samples for which a flagged bank has agreed with the network
        self.stamp = 0  # of the next round
        self.follow(roster)
        self.state = self.neighbours.table[0] = self._solver.cold_state()

    @property
    def status(self) -> Status:
        if self._standing == SOUND and self._sight == Sight.CLEAR:
            return "ok"
        if self._standing == ALONE or self._waited > 2 * self._charter.patience:
            return "isolated"
        return "degraded" if self.reason else "settling"

    @property
    def reason(self) -> str:
        """Why the guarantee is off; empty while it holds."""
        if self._standing == ALONE:
            return "no neighbour in reach: running on the model alone"
        if self._sight == Sight.DARK and not self.survey.reason:
            return "most banks have no readings: running on the model"
        return self.survey.reason

    @property
    def estimate(self) -> Array:
        """What it reports. A flagged bank's vote still counts, but its agent need not show it."""
        x = self.state[: self._n]
        doubted = self.detector.flagged and self.partners.names and self._charter.gains is None
        return x - self._solver.vote if doubted else x

    def follow(self, roster: Roster) -> None:
        self.survey.follow(roster)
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
                self._settled_once = False
            neighbours.advance(A, drive)
            self._u_before = before.u
        self._reading = reading
        self._observe(reading)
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
        survey, partners = self.survey, self.partners
        if first and survey.update():
            self._retune()
        if self._standing == SOUND and survey.reason:
            self._fall_to(LINKED)
        if self._standing >= LINKED and (partners.names or survey.roster.solo):
            self.state = self._solver.round(neighbours.table, self.observer.z)
            if self._charter.observer.votes:
                sight.vote(self.state, self._own_sight, self._solver.spread)
            neighbours.table[0] = self.state
        else:
            self.state = neighbours.table[0].copy()
        self.stamp += 1
        return Estimate(
            self.stamp - 1,
            self.state,
            self.name,
            self.run,
            self._charter.basis.fingerprint,
            self._standing,
            partners.hears,
            partners.names,
            survey.roster.version,
            survey.outages.records,
        )

    def finish(self) -> bool:
        """End the sample. False if it had no round, so that its estimate is the model's."""
        assert self._reading is not None
        if self.stamp == self._reading.k * self._charter.rounds:
            self.state = self.neighbours.table[0].copy()
            return False
        self._judge(self._reading)
        return True

    def _observe(self, reading: Reading) -> None:
        observer, attendance = self.observer, self._attendance
        observer.update(self._u_before, reading.u, reading.y)
        attendance.note(reading.y)
        if attendance.dark >= self._charter.persistence:
            self._own_sight = Sight.DARK
            self._solver.brace(observer.sigma)
        else:
            self._solver.feel(observer.stir, observer.surprise, repeats=attendance.repeats)
            if reading.k % _CHECK_EVERY == 0:
                self._own_sight = Sight.DIM if observer.learning else Sight.CLEAR

    def _judge(self, reading: Reading) -> None:
        """The estimate and the bank."""
        if self._standing < LINKED:
            self._waited += 1
            return
        self._waited, self._sight = 0, sight.of_most(self.state)
        if self._standing == SOUND:
            if self._settling.upset(self._solver):
                self._fall_to(LINKED)
        elif self._settling.settled(self._solver):
            self._settled_once = True
            if not self.survey.reason:
                self._standing = SOUND
                self.neighbours.changed = True
        if reading.y is not None:
            absence = self._attendance.absence
            self.detector.judge(self._solver, self.observer, absence, settled=self._settled_once)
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
        x, g = np.split(self.neighbours.table[0, :-1], 2)
        self.observer.reseed(x, self._solver.residual_at(np.exp(g)) + self._settling.band)

    def _regroup(self) -> None:
        partners, before = self.partners, self._standing
        self.neighbours.changed = False
        partners.listen()
        self._standing = partners.adopt(before)
        if self._standing > before:
            if before == COLD:
                self._reseed()  # a cold observer that votes is one more liar than q allows
            self._settled_once |= self._standing == SOUND
            self._retune()
        if not partners.links and not self.survey.roster.solo:
            self._fall_to(ALONE)
        elif self._standing < LINKED and (
            len(partners.links) == len(self.neighbours.by_name)
            or self._waited > self._charter.patience
        ):
            self._standing = LINKED  # nobody in reach knows better
        self._solver.weigh(partners.pair(self._standing))

    def _retune(self) -> None:
        roster, part = self.survey.roster, self.survey.part
        # A part that was cut off brings its large steps back, which would look like a level.
        # An agent that was alone starts again from its neighbours.
        healed = len(self._cut_off.intersection(part.members)) > 1 and self._standing < SOUND
        if healed or (self._was_off and not part.reason):
            self._settling.restart()
        self._was_off, self._cut_off = bool(part.reason), roster.members.keys() - part.members
        g = None if self._standing == COLD else self.neighbours.table[0, self._n : -1]
        self._solver.tune(roster, part, g)
        self.detector.tune(roster, self._solver)
        self._settling.tune(roster, part, self._solver)

    def _fall_to(self, standing: Standing) -> None:
        if standing < self._standing:
            self._standing = standing
            self._settling.restart()
            self.neighbours.changed = True
