"""A source's shell: sockets and a clock around the emulator, a file or a live stream."""

import contextlib
import time
from collections.abc import Iterable

from medianmesh_core import pulse
from medianmesh_core.config.setup import Setup
from medianmesh_core.errors import InputError, RunError
from medianmesh_core.logs import log, log_event
from medianmesh_core.model import Sample
from medianmesh_core.net.dialers import Client
from medianmesh_core.net.listeners import Publisher, Telemetry
from medianmesh_core.net.node import Node
from medianmesh_core.wire.control import BEAT_SECONDS, Contact, Directory, Refusal, SourceBeat
from medianmesh_emulator.console import Console
from medianmesh_emulator.machine import Source

_TRUTH_SECONDS = 0.04
# A poll counts in whole milliseconds, which is too coarse to pace by at 1 kHz.
_POLL_GRAIN = 0.0011
# Further behind than this, the clock slips: a burst would put the agents out of step.
_SLIP_SECONDS = 0.05
# With some banks' agents missing, it starts when the others have been ready for this long.
_STRAGGLER_SECONDS = 3.0


class SourceProcess:
    def __init__(
        self, node: Node, name: str, setup: Setup, source: Source, banks: Iterable[str]
    ) -> None:
        self._node, self._name, self._setup, self.source = node, name, setup, source
        self._places = node.settle()
        self._telemetry = Telemetry(node, self._places, 0)
        self._console = Console(node, self._places, source.emulator) if source.emulator else None
        # A socket per bank, not a topic: any subscriber could ask for any topic.
        self.outlets: dict[str, Publisher] = {}
        self._open(banks)
        self.coordinator = Client(node)
        self.directory: Directory | None = None
        self._chores_at = self._truth_at = 0.0

    def beat(self, *, leaving: bool = False) -> SourceBeat:
        node, commands = self._node, self._console.address if self._console else ""
        contact = Contact(node.incarnation, commands, self._telemetry.address, node.key)
        outlets = {bank: outlet.address for bank, outlet in self.outlets.items()}
        model = self._setup.plant.fingerprint
        return SourceBeat(self._name, contact, model, outlets, leaving, dict(node.dropped))

    def await_agents(self, timeout: float | None = None) -> None:
        """Until the agents hear this source and each other, so that no early sample is lost."""
        log.info("waiting for the agents")
        steady: tuple[set[str], float] = set(), 0.0
        started = time.monotonic()
        while not self._node.stopping:
            if timeout is not None and time.monotonic() - started > timeout:
                absent = "its agents are not ready" if self.directory else "it does not answer"
                raise RunError(f"gave up on the network at {self.coordinator.address}: {absent}")
            self.idle(time.monotonic() + BEAT_SECONDS)
            ready = self._ready_agents()
            if ready != steady[0]:
                steady = ready, time.monotonic()
            patient = time.monotonic() - steady[1] < _STRAGGLER_SECONDS
            if ready >= self._setup.banks.keys() or (ready & self.outlets.keys() and not patient):
                return

    def stream(self, samples: Iterable[Sample], period: float) -> int:
        """Publish a sample each `period` seconds, or as they come if slower. Returns how many."""
        due, count = time.monotonic(), 0
        for sample in samples:
            now = self.idle_until(due)
            if self._node.stopping:
                break
            self.emit(sample)
            count += 1
            if now >= min(self._chores_at, self._truth_at):
                self.idle(now)
            due = max(due, now - _SLIP_SECONDS) + period
        return count

    def emit(self, sample: Sample) -> None:
        readings = self.source.dispatch(sample, list(self.outlets), time.monotonic())
        for bank, reading in readings.items():
            self.outlets[bank].send(reading)

    def idle_until(self, due: float) -> float:
        """Returns the time, which is before `due` only if the node is stopping."""
        while (now := time.monotonic()) < due and not self._node.stopping:
            if due - now > _POLL_GRAIN:
                self.idle(due - _POLL_GRAIN)
            else:
                time.sleep(due - now)
        return now

    def idle(self, deadline: float) -> None:
        """Serve the control plane until the deadline, or until something happens."""
        now = time.monotonic()
        if now >= self._chores_at:
            self._chores(now)
        if now >= self._truth_at:
            self._publish_truth()
        sockets = [self.coordinator.socket, *(self._console.sockets if self._console else ())]
        wake = min(deadline, self._chores_at, self._truth_at if self.source.waiting else deadline)
        ready = self._node.wait(sockets, wake)
        if self.coordinator.socket in ready:
            self._on_answer()
        if self._console:
            self._console.serve(ready)

    def follow(self, directory: Directory) -> None:
        self.directory, keyring = directory, directory.keyring
        if self._console:
            self._open(self._console.follow(directory))
        self._telemetry.admit(keyring.operators)
        for bank, outlet in self.outlets.items():
            outlet.admit([keyring.agents[bank]] if bank in keyring.agents else [])

    def close(self) -> None:
        self._publish_truth(ended=True)
        self._node.stopping = False
        if self.coordinator.heard:
            with contextlib.suppress(RunError, InputError):
                self.coordinator.ask(self.beat(leaving=True), Directory, timeout=0.5)

    def _ready_agents(self) -> set[str]:
        """Under a roster that names this source: just after a restart, they still hear the last."""
        if self.directory is None or (roster := self.directory.roster) is None:
            return set()
        ready = set()
        for name, member in roster.members.items():
            beat, source = self.directory.agents.get(name), member.source
            ours = source is not None and source.incarnation == self._node.incarnation
            current = beat is not None and beat.ready and beat.roster == roster.version
            if current and (ours or name not in self.outlets):
                ready.add(name)
        return ready

    def _open(self, banks: Iterable[str]) -> None:
        for bank in banks:
            if bank not in self.outlets:
                self.outlets[bank] = Publisher(self._node, self._places, 2 + len(self.outlets))

    def _chores(self, now: float) -> None:
        self._chores_at = now + (BEAT_SECONDS if self.source.k else BEAT_SECONDS / 2)
        pulse.give()
        self.coordinator.tend(now)
        self.coordinator.send(self.beat())
        for publisher in (self._telemetry, *self.outlets.values()):
            publisher.keep_alive()
        if self._console:
            self._console.tend(now)

    def _publish_truth(self, *, ended: bool = False) -> None:
        self._truth_at = time.monotonic() + _TRUTH_SECONDS
        if self.source.waiting or ended:
            truth = self.source.take_truth(ended=ended)
            self._telemetry.send(truth)
            for event in truth.events:
                log_event(event)

    def _on_answer(self) -> None:
        answer = self.coordinator.receive()
        if isinstance(answer, Refusal):
            raise InputError(f"{self._name} was refused: {answer.reason}")
        if isinstance(answer, Directory):
            self.follow(answer)
