"""Hearing all of a network's telemetry. It is off the data path, and outlasts the coordinator."""

import json
import time
from collections.abc import Collection
from dataclasses import replace
from typing import Any, Protocol

from medianmesh.recording.stretch import Stretch
from medianmesh_core.errors import InputError, RunError
from medianmesh_core.logs import log
from medianmesh_core.net.dialers import Client
from medianmesh_core.net.node import Node
from medianmesh_core.net.tap import Tap
from medianmesh_core.wire.control import BEAT_SECONDS, LEASE_SECONDS, Directory, Query, Refusal
from medianmesh_core.wire.data import Event, Report


class Viewer(Protocol):
    def update(self, stretch: Stretch, directory: Directory | None) -> None:
        """Called many times a second. `directory` is None while the coordinator does not answer."""


def fetch_config(node: Node, patience: float | None = None) -> dict[str, Any]:
    """The coordinator's resolved config, less its scenario. Without `patience`, waits for ever."""
    client = Client(node)
    try:
        while True:
            try:
                answer = client.ask(Query(with_config=True), Directory, patience or 10.0)
                return dict(json.loads(answer.config))
            except RunError as error:
                if node.stopping:
                    raise KeyboardInterrupt from None
                if patience is not None:
                    raise
                log.warning("%s", error)
    finally:
        client.close()


class Monitor:
    def __init__(self, node: Node, n: int) -> None:
        self._node = node
        self._client = Client(node)
        self._tap = Tap(node, n)
        self._ask_at = self._answered_at = 0.0
        self._events_seen = ("", 0)  # of which coordinator, and up to which number
        self.directory: Directory | None = None
        self.t = 0.0  # of the last sample heard of

    def poll(self, timeout: float) -> Stretch:
        """Whatever has come, as soon as anything has. Agents are not in step with each other."""
        now, stretch = time.monotonic(), Stretch()
        if now >= self._ask_at:
            self._ask_at = now + BEAT_SECONDS
            self._client.tend(now)
            self._tap.tend(now)
            self._client.send(Query())
        sockets = [self._client.socket, *self._tap.sockets]
        ready = self._node.wait(sockets, min(now + timeout, self._ask_at))
        for batch in self._tap.read(ready):
            if isinstance(batch, Report):
                stretch.reports.append(batch)
            else:
                stretch.truths.append(batch)
                self.t = batch.t[-1] if batch.t else self.t
        if self._client.socket in ready:
            stretch.events += self._on_answer()
        elif self.directory is not None and now - self._answered_at > LEASE_SECONDS:
            self.directory = None
            stretch.events.append(Event(self.t, "coordinator_down"))
        return stretch

    @property
    def listening(self) -> bool:
        """Whether it hears everybody whom the coordinator lists."""
        return self.directory is not None and not self._tap.silent

    def hears_all(self, agents: Collection[str]) -> bool:
        """Whether these agents hear each other and a source, and this monitor hears them all."""
        directory = self.directory
        return (
            directory is not None
            and directory.roster is not None
            and directory.roster.members.keys() >= set(agents)
            and bool(directory.sources)
            and all(
                beat.ready and beat.roster == directory.roster.version
                for beat in directory.agents.values()
            )
            and not self._tap.silent
        )

    def _on_answer(self) -> list[Event]:
        answer = self._client.receive()
        if isinstance(answer, Refusal):
            raise InputError(f"refused: {answer.reason}")
        if not isinstance(answer, Directory):
            return []
        incarnation, seen = self._events_seen
        events = []
        if incarnation and (self.directory is None or incarnation != answer.incarnation):
            events.append(Event(self.t, "coordinator_up"))
        if incarnation != answer.incarnation:
            seen = 0
        events += [replace(event, t=self.t) for number, event in answer.events if number > seen]
        self._events_seen = answer.incarnation, answer.events[-1][0] if answer.events else 0
        self.directory, self._answered_at = answer, time.monotonic()
        self._tap.update(answer)
        return events
