"""The agent's shell: sockets and a clock around the state machine."""

import contextlib
import gc
import math
import time

from medianmesh_agent.backlog import Backlog
from medianmesh_agent.faults import FaultyLinks
from medianmesh_agent.machine import Agent
from medianmesh_core import pulse
from medianmesh_core.errors import InputError, RunError
from medianmesh_core.logs import log, log_event
from medianmesh_core.model import Bank
from medianmesh_core.net.dialers import Client, Dialer, Subscriptions
from medianmesh_core.net.listeners import Publisher, Telemetry
from medianmesh_core.net.node import Node
from medianmesh_core.wire.codec import Message
from medianmesh_core.wire.control import BEAT_SECONDS, Beat, Contact, Orders, Refusal, stall_seconds
from medianmesh_core.wire.data import Estimate, Hello, Reading

_EAGER_BEAT_SECONDS = 0.04  # while it waits to be admitted, or to hear somebody
_EAGER_BEATS = 50
_POLL_SECONDS = 0.025
_REPORT_SECONDS = 0.1
_REPORT_ROWS = 128
_MESSAGES_PER_ROUND = 64  # from one neighbour, so that a flood delays only its own link
_OVERHEAD_BYTES = 2**18
# After standing still for this long, the present matters more than the backlog.
_STALL_SECONDS = 1.0


class AgentProcess:
    def __init__(self, node: Node, name: str, bank: Bank | None = None, model: str = "") -> None:
        self._node = node
        places = node.settle()
        self.estimates = Publisher(node, places, 0)
        self._telemetry = Telemetry(node, places, 1)
        contact = Contact(
            node.incarnation, self.estimates.address, self._telemetry.address, node.key
        )
        self.agent = Agent(name, contact, bank, model)
        self.agent.dropped = node.dropped
        self.links = FaultyLinks(self.agent)
        self.coordinator = Client(node)
        self.neighbours = Subscriptions(node)
        self._sources = Subscriptions(node)
        self._backlog = Backlog()
        self._eager = _EAGER_BEATS
        self._busy = False  # a sample has come since the last chores
        self._fed_at = -math.inf

    @property
    def source(self) -> Dialer | None:
        return self._sources.by_name.get("source")

    def serve(self) -> None:
        """Estimate in real time until the node is stopped, then leave."""
        node = self._node
        gc.freeze()  # or a full collection of the libraries' objects would cost several periods
        chores_at, report_at, poll_at = time.monotonic(), math.inf, 0.0
        while not node.stopping:
            now = time.monotonic()
            if now >= chores_at:
                chores_at = now + self._chores(now, stalled=now - chores_at > _STALL_SECONDS)
            if now >= report_at:
                self._report()
                report_at = math.inf
            source = self.source
            feed = source.socket if source else None
            # While samples stream, waiting on their socket alone saves a poll for each.
            streaming = self._busy and now < poll_at
            if not streaming:
                poll_at = now + _POLL_SECONDS
                ready = node.wait((feed, self.coordinator.socket), min(chores_at, report_at))
                if self.coordinator.socket in ready and self.obey(self.coordinator.receive()):
                    chores_at = min(chores_at, now + _EAGER_BEAT_SECONDS)
                    continue
                if feed not in ready:
                    continue
            reading = source.receive(block=streaming) if source else None
            if time.monotonic() - chores_at < _STALL_SECONDS and (
                rows := self._on_reading(reading)
            ):
                report_at = 0.0 if rows >= _REPORT_ROWS else min(report_at, now + _REPORT_SECONDS)
        self._report()
        self.leave()

    def obey(self, answer: Message | None) -> bool:
        """Act on the coordinator's answer. True if it brought a new roster."""
        agent, before = self.agent, self.agent.roster
        if isinstance(answer, Refusal):
            raise InputError(f"{agent.name} was refused: {answer.reason}")
        if isinstance(answer, Orders):
            agent.obey(answer)
            if keyring := answer.keyring or (answer.roster and answer.roster.keyring):
                self.estimates.admit(keyring.agents.values())
                self._telemetry.admit(keyring.observers)
        if agent.roster is None or agent.roster is before or agent.charter is None:
            return False
        limit = _OVERHEAD_BYTES + 16 * sum(agent.charter.basis.B.shape)
        sources = {"source": agent.source} if agent.source else {}
        for group, contacts in ((self.neighbours, agent.neighbours), (self._sources, sources)):
            group.follow({n: (c.incarnation, c.address, c.key) for n, c in contacts.items()}, limit)
        self._eager = _EAGER_BEATS
        log.info("neighbours: %s", ", ".join(agent.neighbours) or "none")
        return True

    def drop_backlog(self) -> None:
        for dialer in (*self.neighbours.by_name.values(), *self._sources.by_name.values()):
            dialer.restart()

    def leave(self) -> None:
        self._node.stopping = False
        if self.coordinator.heard:
            with contextlib.suppress(RunError, InputError):
                self.coordinator.ask(self.agent.beat(leaving=True), Orders, timeout=0.5)

    def _on_reading(self, reading: Message | None) -> int:
        """Returns the number of rows that wait to be reported."""
        agent, charter = self.agent, self.agent.charter
        if not isinstance(reading, Reading) or charter is None:
            self._count_stray(reading)
            return 0
        self._busy = True
        pressed = self._backlog.presses(next_is_waiting=bool(self.source and self.source.waiting))
        # By k, so that overloaded neighbours keep the same samples.
        if pressed and reading.k % charter.stride:
            if "overload" not in agent.dropped:
                log.info("this host cannot keep up; leaving out rounds whenever it is behind")
            return agent.finish(time.monotonic()) if agent.begin(reading) else 0
        stamp = reading.k * charter.rounds
        self._gather(stamp)
        if not agent.begin(reading):
            return 0
        started = time.monotonic()
        self.estimates.send(agent.round())
        for turn in range(1, charter.rounds):
            self._await(stamp + turn, started + charter.dt * turn / charter.rounds)
            self.estimates.send(agent.round())
        return agent.finish(time.monotonic())

    def _await(self, stamp: int, deadline: float) -> None:
        """Within one sample, a round may wait for its share of the period, and no longer."""
        feed = self.source.socket if self.source else None
        while (late := self._gather(stamp)) and time.monotonic() < deadline:
            if feed in self._node.wait([feed, *(each.socket for each in late)], deadline):
                return

    def _gather(self, stamp: int) -> list[Dialer]:
        """Read what round `stamp` can use, and return the live links that have yet to bring it."""
        late = []
        for name, dialer in self.neighbours.by_name.items():
            for _ in range(_MESSAGES_PER_ROUND):
                if not self.agent.awaits(name, stamp):
                    break
                message = dialer.receive()
                if message is None:
                    late += [dialer] * dialer.heard
                    break
                if isinstance(message, Estimate):
                    self.links.hear(name, message)
                else:
                    self._count_stray(message)
        self.links.release(stamp)
        return late

    def _count_stray(self, message: Message | None) -> None:
        if not isinstance(message, Hello | None):
            self._node.dropped["foreign"] += 1

    def _chores(self, now: float, *, stalled: bool) -> float:
        """Returns the seconds until they are due again."""
        if stalled:
            self.drop_backlog()
        if self._busy:
            self._fed_at = now
        else:
            self._gather(2**53)
        self._busy = False
        for each in (self.coordinator, self.neighbours, self._sources):
            each.tend(now)
        peers = *self.neighbours.by_name.values(), *self._sources.by_name.values()
        if any(dialer.heard for dialer in (self.coordinator, *peers)):
            pulse.give()
        self.estimates.keep_alive()
        self._telemetry.keep_alive()
        beat = self._beat(now)
        self.coordinator.send(beat)
        self._eager = 0 if beat.ready else self._eager - 1
        return _EAGER_BEAT_SECONDS if self._eager > 0 else BEAT_SECONDS

    def _beat(self, now: float) -> Beat:
        agent = self.agent
        beat = agent.beat(self.neighbours.silent, fed=bool(self.source and self.source.heard))
        beat.starved = not agent.charter or now - self._fed_at > stall_seconds(agent.charter.dt)
        return beat

    def _report(self) -> None:
        for report in self.agent.take_reports():
            self._telemetry.send(report)
            for event in report.events:
                log_event(event)
