"""The agent as a pure state machine: messages in, messages out. No sockets and no clock.

A sample goes `begin`, then `round` as many times as the charter says, then `finish`.
An agent that is short of time may leave the rounds out.
"""

from collections import Counter
from collections.abc import Collection

from medianmesh_agent.dynamics import is_sane
from medianmesh_agent.estimator import Estimator
from medianmesh_agent.journal import Journal
from medianmesh_core.model import Bank
from medianmesh_core.wire.control import Beat, Charter, Contact, Orders, Roster
from medianmesh_core.wire.data import Estimate, Reading, Report

# A sample further ahead than this many times the patience is believed only if the next follows it.
_TRUSTED_JUMP = 4


class Agent:
    def __init__(
        self, name: str, contact: Contact, bank: Bank | None = None, model: str = ""
    ) -> None:
        self.name, self.contact = name, contact
        self._bank, self._model = bank, model
        self.charter: Charter | None = None
        self.roster: Roster | None = None
        self.neighbours: dict[str, Contact] = {}
        self.source: Contact | None = None
        self.dropped: Counter[str] = Counter()
        self.admitted = False  # it has a charter, and the roster names this life of it
        self._version = 0
        self._owes_basis = False
        self._new_source = False
        self._last: Reading | None = None
        self._doubted = -1  # the k that would confirm a jump
        self._session: tuple[Estimator, Journal] | None = None
        self._reports: list[Report] = []

    def beat(
        self, silent: Collection[str] = (), *, fed: bool = True, leaving: bool = False
    ) -> Beat:
        """`silent` and `fed` are what the sockets know, which counts while no samples flow."""
        basis = self.charter.basis if self.charter else None
        beat = Beat(
            self.name,
            self.contact,
            model=basis.model if basis else self._model,
            basis=basis.fingerprint if basis else "",
            roster=self._version,
            bank=self._bank,
            planned=tuple(self.neighbours),
            links=tuple(name for name in self.neighbours if name not in silent),
            ready=self.admitted and fed and not silent,
            dropped=dict(self.dropped),
            leaving=leaving,
            heirloom=basis if self._owes_basis else None,
        )
        if self._session and self._last:
            estimator, _ = self._session
            beat.links = tuple(name for name in beat.links if name not in estimator.survey.down)
            beat.status, beat.reason = estimator.status, estimator.reason
            beat.flagged, beat.t = estimator.detector.flagged, self._last.t
        return beat

    def obey(self, orders: Orders) -> None:
        self._owes_basis = orders.wants_basis
        if orders.charter is not None and (
            self.charter is None
            or orders.charter.basis.fingerprint != self.charter.basis.fingerprint
        ):
            self._end_session()
            self.charter, self.admitted, self._version = orders.charter, False, 0
        if orders.roster is not None and orders.roster.version != self._version and self.charter:
            self._follow(orders.roster)

    def hear(self, sender: str, message: Estimate) -> None:
        if self._session:
            self._session[0].neighbours.accept(sender, message)

    def awaits(self, sender: str, stamp: int) -> bool:
        """Whether round `stamp` could use a newer message from this neighbour than it has."""
        known = self._session[0].neighbours.by_name.get(sender) if self._session else None
        return known is None or known.newest < stamp - 1

    def begin(self, reading: Reading) -> bool:
        """False if the reading was refused, in which case no rounds follow."""
        if not self.admitted or self.charter is None or self.roster is None:
            return False
        if self._new_source and self._last is not None and reading.k <= self._last.k:
            self._end_session()  # feeds that share a run's name have started it again
        self._new_source = False
        if cause := self._objection(reading, self.charter):
            self.dropped[cause] += 1
            return False
        if self._session is None or self._session[0].run != reading.run:
            self._end_session()
            estimator = Estimator(self.name, self.charter, self.roster, reading.run, self.dropped)
            self._session = estimator, Journal(estimator, self.charter)
        self._last = reading
        self._session[0].begin(reading)
        return True

    def round(self) -> Estimate:
        assert self._session is not None
        return self._session[0].round()

    def finish(self, clock: float) -> int:
        """Returns the number of rows that wait to be reported."""
        assert self._session is not None and self._last is not None
        estimator, journal = self._session
        if not estimator.finish():
            self.dropped["overload"] += 1
        journal.note(self._last.t, clock)
        return len(journal)

    def take_reports(self) -> list[Report]:
        self._close_batch()
        reports, self._reports = self._reports, []
        return reports

    def _follow(self, roster: Roster) -> None:
        self.roster, self._version = roster, roster.version
        member = roster.members.get(self.name)
        self.admitted = bool(member and member.contact.incarnation == self.contact.incarnation)
        if member is None or not self.admitted:
            self.neighbours = {}
            self._end_session()
            return
        self.neighbours = roster.neighbours_of(self.name)
        # A new coordinator may not have met the source yet.
        if member.source not in (None, self.source):
            self.source, self._new_source = member.source, True
        if self._session:
            self._session[0].follow(roster)

    def _objection(self, reading: Reading, charter: Charter) -> str:
        if reading.u.shape != charter.basis.B.shape[1:] or (
            reading.y is not None and reading.y.shape != charter.observer.R.shape
        ):
            return "malformed"
        if not is_sane(reading.u):
            return "not_finite"
        last = self._last
        if last is None or last.run != reading.run:
            return ""
        if reading.k <= last.k:
            return "stale"
        if reading.k > last.k + _TRUSTED_JUMP * charter.patience and reading.k != self._doubted:
            self._doubted = reading.k + 1
            return "future"
        return "" if 0 < (reading.t - last.t) / charter.dt < 2**53 else "malformed"

    def _close_batch(self) -> None:
        if self._session and len(self._session[1]):
            self._reports.append(self._session[1].take(self.dropped))

    def _end_session(self) -> None:
        self._close_batch()
        self._session = self._last = None
