"""Every role's state machine in one process, over a network that is only a loop."""

import itertools
from collections.abc import Iterable

from medianmesh.runs.script import COORDINATOR
from medianmesh.runs.stepped import SteppedCast
from medianmesh_agent.faults import FaultyLinks, Impairment
from medianmesh_agent.machine import Agent
from medianmesh_coordinator.machine import Coordinator
from medianmesh_core.arrays import Array
from medianmesh_core.blueprint import Design
from medianmesh_core.config.setup import Setup
from medianmesh_core.errors import RunError
from medianmesh_core.model import Sample
from medianmesh_core.wire.control import Contact, Orders, Refusal
from medianmesh_core.wire.data import Event, Report, Truth
from medianmesh_emulator.machine import Source
from medianmesh_emulator.plant import Emulator
from medianmesh_emulator.supply import Supply


class Simulator(SteppedCast):
    def __init__(self, setup: Setup, design: Design, samples: Iterable[Sample]) -> None:
        super().__init__()
        self._setup, self._design = setup, design
        self._source = Source("simulated", samples if isinstance(samples, Emulator) else None)
        self._supply = Supply(samples)
        self._now = 0.0
        self._lives = itertools.count(1)
        self.agents: dict[str, Agent] = {}
        self._links: dict[str, FaultyLinks] = {}

    def converse(self, now: float) -> list[Event]:
        self._now = now
        if not self.coordinated:
            return []
        for name in self.running:
            answer = self.coordinator.handle(self.agents[name].beat(), now)
            if isinstance(answer, Refusal):
                raise RunError(f"{name} was refused: {answer.reason}")
            assert isinstance(answer, Orders)
            self.agents[name].obey(answer)
        return self.coordinator.tick(now)

    def advance(
        self, samples: int, spied: tuple[float, Array] | None
    ) -> tuple[Truth, list[Report]]:
        if spied is not None and self._source.emulator is not None:
            self._source.emulator.adversary.spy(*spied)
        running, rounds = self.running, self._design.rounds
        agents, links = self.agents, self._links
        # An agent reaches only the life of a neighbour that its roster names.
        wires = [
            (name, sender)
            for name in running
            for sender, contact in agents[name].neighbours.items()
            if sender in agents and agents[sender].contact == contact
        ]
        for sample in self._supply.take(samples):
            stamp = self._source.k * rounds
            readings = self._source.dispatch(sample, running, 0.0)
            for name in running:
                links[name].release(stamp)
            busy = [name for name in running if agents[name].begin(readings[name])]
            for turn in range(rounds):
                if turn:
                    for name in busy:
                        links[name].release(stamp + turn)
                sent = {name: agents[name].round() for name in busy}
                for name, sender in wires:
                    if sender in sent and name in sent:
                        links[name].hear(sender, sent[sender])
            for name in busy:
                agents[name].finish(0.0)
        reports = [report for name in running for report in agents[name].take_reports()]
        return self._source.take_truth(ended=self._supply.ended), reports

    def _start(self, name: str) -> None:
        life = next(self._lives)
        if name == COORDINATOR:
            self.coordinator = Coordinator(self._setup, self._design, str(life))
            return
        place = f"life-{life}:1"
        agent = Agent(name, Contact(place, place, place), self._setup.newcomers.get(name))
        self.agents[name], self._links[name] = agent, FaultyLinks(agent)

    def _stop(self, name: str, *, gracefully: bool) -> None:
        if name != COORDINATOR:
            agent = self.agents.pop(name)
            if gracefully and self.coordinated:
                self.coordinator.handle(agent.beat(leaving=True), self._now)

    def _pause(self, name: str, *, paused: bool) -> None:
        """A frozen role is simply not driven."""

    def _impair(self, name: str, impairments: dict[str, Impairment]) -> None:
        self._links[name].impairments = impairments
