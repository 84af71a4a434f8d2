"""The coordinator as a pure state machine: requests and the time in, answers out.

The roster changes only in `tick`, so the order in which beats arrive does not matter.
"""

import json
from collections import Counter, deque
from dataclasses import replace
from itertools import islice

from medianmesh_coordinator.designs import Designs
from medianmesh_coordinator.membership import QUIET_SECONDS, B, Claim, Leases, check_addresses
from medianmesh_coordinator.overrides import Overrides
from medianmesh_coordinator.succession import Succession
from medianmesh_coordinator.verdict import verdict
from medianmesh_core import graph
from medianmesh_core.blueprint import Design
from medianmesh_core.config.setup import Setup
from medianmesh_core.errors import InputError
from medianmesh_core.wire.control import (
    LEASE_SECONDS,
    Beat,
    Command,
    Contact,
    Directory,
    Done,
    Keyring,
    Member,
    Orders,
    Query,
    Refusal,
    Roster,
    SourceBeat,
)
from medianmesh_core.wire.data import Event

Request = Beat | SourceBeat | Query | Command
Answer = Orders | Directory | Done | Refusal

_RECENT_EVENTS = 200
_HIGHEST_VERSION = 2**52  # taken over from a member; it leaves room to count on


class Coordinator:
    def __init__(self, setup: Setup, design: Design, incarnation: str) -> None:
        self._setup = setup
        self._incarnation = incarnation
        self._designs = Designs(setup, design)
        self._agents = Leases[Beat]()
        self._sources = Leases[SourceBeat]()
        self._feeds: dict[str, Contact] = {}  # by bank
        self.overrides = Overrides()
        self._keyring = Keyring()
        self.dropped: Counter[str] = Counter()
        self.roster: Roster | None = None
        self._version = 0
        self._changed = False
        self._unlisted: set[str] = set()  # admitted since the last roster
        self._ticked: float | None = None
        self._succession = Succession(self._designs)
        self._news: list[Event] = []
        self._events: deque[tuple[int, Event]] = deque(maxlen=_RECENT_EVENTS)

    def handle(self, request: Request, now: float) -> Answer:
        try:
            if isinstance(request, Beat):
                return self._on_beat(request, now)
            if isinstance(request, Command):
                return self._on_command(request)
            if isinstance(request, SourceBeat):
                self._on_source(request, now)
        except InputError as error:
            if isinstance(request, Beat | SourceBeat):
                self._note("refused", request.name, str(error))
            return Refusal(str(error))
        return self.directory(now, isinstance(request, Query) and request.with_config)

    def tick(self, now: float) -> list[Event]:
        """Returns what has happened since the last tick."""
        if self._ticked is not None and now - self._ticked > LEASE_SECONDS / 2:
            self._agents.excuse(now - self._ticked)
            self._sources.excuse(now - self._ticked)
        self._ticked = now
        if lapsed := self._agents.silent(now):
            # An agent that has lost only the coordinator is still of use to its neighbours.
            vouched = {n for m in self._agents if m not in lapsed for n in self._agents[m].links}
            for name in lapsed:
                if name not in vouched:
                    self._remove(name, "lost", "its lease ran out")
        for name in self._sources.silent(now):
            self._sources.release(name)
            self._note("source_lost", detail=name)
        if self._changed and not self._succession.recalling(self._agents, now):
            self._publish()
        news, self._news = self._news, []
        return news

    def rekey(self, keyring: Keyring) -> None:
        if keyring == self._keyring:
            return
        self._keyring, self._changed = keyring, True
        for name, beat in self._agents.beats().items():
            if beat.contact.key != keyring.agents.get(name):
                self._remove(name, "lost", "its key is no longer listed")

    def directory(self, now: float, with_config: bool = False) -> Directory:
        tolerates, reason = self._health(now)
        members = self.roster.members if self.roster else {}
        config = ""
        if with_config:
            # The attack schedule stays with the emulator.
            config = json.dumps({k: v for k, v in self._setup.document.items() if k != "scenario"})
        return Directory(
            incarnation=self._incarnation,
            roster=self.roster,
            agents=self._agents.beats(),
            sources=self._sources.beats(),
            missing=tuple(name for name in self._setup.banks if name not in members),
            cut=tuple(sorted(self.overrides.cut)),
            evicted=tuple(sorted(self.overrides.evicted)),
            keyring=self._keyring,
            tolerates=tolerates,
            reason=reason,
            events=list(self._events),
            dropped=dict(self.dropped),
            config=config,
        )

    def _on_beat(self, beat: Beat, now: float) -> Orders:
        if beat.leaving:
            if self._agents.holds(beat):
                self._remove(beat.name, "left")
            return Orders()
        if beat.name in self.overrides.evicted:
            raise InputError(f"{beat.name} was evicted; `medianmesh evict --undo` readmits it")
        claim = self._claim(self._agents, beat, now)
        if claim is Claim.WAIT:
            return Orders()
        if claim is not Claim.RENEWED:
            if not self._admit(beat, claim, now):
                return Orders(wants_basis=True)
        elif beat.bank is not None:
            # The emulator builds sensors from this, so it stays as it was checked on admission.
            beat = replace(beat, bank=self._agents[beat.name].bank)
        self._agents.renew(replace(beat, heirloom=None) if beat.heirloom else beat, now)

        orders = Orders()
        if beat.basis != self._designs.basis.fingerprint:
            orders.charter, orders.keyring = self._designs.charter(beat.name), self._keyring
        elif beat.status == "ok":
            self._succession.basis_fixed = True
        # The roster from before it came would put an agent that is running well out of work.
        roster = None if beat.name in self._unlisted else self.roster
        if roster and (orders.charter or beat.roster != roster.version):
            orders.roster = roster
        return orders

    def _admit(self, beat: Beat, claim: Claim, now: float) -> bool:
        """False if the agent must first send the basis that it holds."""
        if beat.basis and not self._succession.basis_fixed:
            if not self._succession.inherit(beat, now):
                return False
            if beat.heirloom:
                self._note("inherited", detail=f"the basis that {beat.name} holds")
                self._changed = True
        self._designs.admit(beat.name, beat.bank)
        self._version = max(self._version, min(beat.roster, _HIGHEST_VERSION))
        self._changed = True
        self._unlisted.add(beat.name)
        self._note("joined" if claim is Claim.JOINED else "restarted", beat.name)
        return True

    def _claim(self, leases: Leases[B], beat: B, now: float) -> Claim:
        claim = leases.judge(beat, now)
        if claim is Claim.RENEWED:
            return claim
        if beat.model not in ("", self._setup.plant.fingerprint):
            raise InputError(
                f"different model: {beat.name} has plant {beat.model}, and the coordinator has "
                f"{self._setup.plant.fingerprint}; give both the same A, B and dt"
            )
        if claim is Claim.DUPLICATE:
            raise InputError(
                f"duplicate name: {beat.name} already runs at "
                f"{leases[beat.name].contact.telemetry}; stop it, or choose another name"
            )
        self._check_addresses(beat)
        return claim

    def _check_addresses(self, beat: Beat | SourceBeat) -> None:
        peers = [self._agents[name] for name in islice(self._agents, 2)]
        check_addresses(beat, [*peers, *self._sources.beats().values()])

    def _on_source(self, beat: SourceBeat, now: float) -> None:
        if beat.leaving:
            if self._sources.holds(beat):
                self._sources.release(beat.name)
            return
        claim = self._claim(self._sources, beat, now)
        if claim is Claim.WAIT:
            return
        if claim is Claim.RENEWED and beat.outlets == self._sources[beat.name].outlets:
            self._sources.renew(beat, now)
            return
        if claim is Claim.RENEWED:
            self._check_addresses(beat)
        for other, rival in self._sources.beats().items():
            if other != beat.name and (shared := beat.outlets.keys() & rival.outlets):
                if other not in self._sources.silent(now, QUIET_SECONDS):
                    raise InputError(f"{other} already feeds {', '.join(sorted(shared))}")
                self._sources.release(other)
        self._sources.renew(beat, now)
        self._feeds |= {bank: replace(beat.contact, address=a) for bank, a in beat.outlets.items()}
        self._changed = True

    def _on_command(self, command: Command) -> Done:
        text = self.overrides.apply(command, self._designs.observers, self._keyring.agents)
        self._note(command.action, command.banks[0] if command.banks else "", text)
        if command.action == "evict":
            self._agents.release(command.banks[0])
        self._changed = True
        return Done(text)

    def _remove(self, name: str, event: str, detail: str = "") -> None:
        self._agents.release(name)
        self._changed = True
        self._note(event, name, detail)

    def _publish(self) -> None:
        designs, banks = self._designs, self._setup.banks
        order = [*banks, *sorted(designs.observers.keys() - banks.keys())]
        names = [n for n in order if n in self._agents and n not in self.overrides.benched]
        links = graph.plan_links(self._setup.graph, names)
        before, self._changed = self.roster, False
        self._version += 1
        self._unlisted.clear()
        self._succession.end()
        self.roster = Roster(
            self._version,
            {
                n: Member(self._agents[n].contact, designs.observers[n].votes, self._feeds.get(n))
                for n in names
            },
            tuple(link for link in links if link not in self.overrides.cut),
            designs.q,
            len(designs.observers) == 1,
            designs.voted(),
            *designs.median_error(names),
            self._keyring,
        )
        if before is not None and set(self.roster.links) != set(before.links):
            self._note("mended", detail=f"{len(names)} agents, {len(self.roster.links)} links")

    def _health(self, now: float) -> tuple[int, str]:
        if self.roster is None or not self.roster.members:
            returning = self._succession.recalling(self._agents, now)
            return -1, "the members are still returning" if returning else "no agent has joined"
        quiet = set(self._agents.silent(now, QUIET_SECONDS))
        return verdict(self.roster, self._designs.basis, self._agents.beats(), quiet)

    def _note(self, name: str, bank: str = "", detail: str = "") -> None:
        number = self._events[-1][0] + 1 if self._events else 1
        # Only sources know the plant's time. Whoever records the event gives it one.
        self._news.append(Event(0.0, name, bank, detail))
        self._events.append((number, self._news[-1]))
