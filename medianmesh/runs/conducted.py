"""The roles in lockstep: the same sockets as in real time, but cues in place of a clock."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from medianmesh.runs import cues
from medianmesh_agent.process import AgentProcess
from medianmesh_core.net.dialers import Dialer
from medianmesh_core.net.node import Node
from medianmesh_core.wire.control import Directory, Orders
from medianmesh_core.wire.data import Estimate, Reading, Standing

if TYPE_CHECKING:  # an agent must not load these
    from medianmesh_coordinator.process import CoordinatorProcess
    from medianmesh_emulator.process import SourceProcess
    from medianmesh_emulator.supply import Supply

_ANSWER_SECONDS = 600.0
_GREETING_SECONDS = 0.01


def agent(node: Node, process: AgentProcess, tether: cues.Tether) -> None:
    machine = process.agent
    while True:
        match tether.receive():
            case cues.Impair(links):
                process.links.impairments = links
            case cues.Converse():
                rewired = process.obey(
                    process.coordinator.ask(machine.beat(), Orders, _ANSWER_SECONDS)
                )
                life = node.incarnation if machine.admitted else ""
                tether.send(cues.Reply(incarnation=life, settled=not rewired))
            case cues.Greet(peers, afresh):
                if afresh:
                    process.drop_backlog()
                tether.send(cues.Reply(settled=_greet(node, process, peers)))
            case cues.Advance(k, samples, peers):
                _advance(process, range(k, k + samples), _wired(process, peers))
                tether.send(cues.Reply(reports=machine.take_reports()))
            case cues.Leave():
                process.coordinator.ask(machine.beat(leaving=True), Orders, _ANSWER_SECONDS)
                tether.send(cues.Reply())
                return


def coordinator(node: Node, process: CoordinatorProcess, tether: cues.Tether) -> None:
    now = 0.0

    def on_cue() -> None:
        nonlocal now
        if isinstance(cue := tether.receive(), cues.Converse):
            now = cue.now
            tether.send(cues.Reply())
        else:
            tether.send(cues.Reply(events=process.tick(now)))

    node.watch(tether.connection.fileno(), on_cue)
    while True:
        node.wait([process.router.socket], time.monotonic() + 1)
        process.answer_all(now)


def source(
    process: SourceProcess,
    supply: Supply,
    notes: Callable[[], list[str]],
    tether: cues.Tether,
) -> None:
    machine = process.source
    while True:
        match tether.receive():
            case cues.Converse():
                process.follow(process.coordinator.ask(process.beat(), Directory, _ANSWER_SECONDS))
                tether.send(cues.Reply())
            case cues.Greet():
                for outlet in process.outlets.values():
                    outlet.keep_alive()
                tether.send(cues.Reply())
            case cues.Advance(_, wanted, peers, spied):
                if spied is not None and machine.emulator is not None:
                    machine.emulator.adversary.spy(*spied)
                batch = [
                    machine.dispatch(sample, list(peers), 0.0) for sample in supply.take(wanted)
                ]
                tether.send(cues.Reply(samples=len(batch)))
                for readings in batch:
                    for bank, reading in readings.items():
                        process.outlets[bank].send(reading)
                truth = machine.take_truth(ended=supply.ended)
                tether.send(cues.Reply(truth=truth, notes=notes() if truth.ended else []))


def _wired(process: AgentProcess, peers: dict[str, str]) -> dict[str, Dialer]:
    """The neighbours that will publish in every round."""
    return {
        name: process.neighbours.by_name[name]
        for name, contact in process.agent.neighbours.items()
        if peers.get(name) == contact.incarnation
    }


def _greet(node: Node, process: AgentProcess, peers: dict[str, str]) -> bool:
    assert process.source is not None
    process.estimates.keep_alive()
    unheard = [d for d in (process.source, *_wired(process, peers).values()) if not d.heard]
    if unheard:
        node.wait([dialer.socket for dialer in unheard], time.monotonic() + _GREETING_SECONDS)
    for dialer in unheard:
        dialer.receive()
        dialer.tend(time.monotonic())
    return all(dialer.heard for dialer in unheard)


def _advance(process: AgentProcess, ks: range, wired: dict[str, Dialer]) -> None:
    machine, links, source = process.agent, process.links, process.source
    assert machine.charter is not None and source is not None
    rounds = machine.charter.rounds
    for k in ks:
        while not isinstance(reading := source.receive(block=True), Reading):
            pass
        links.release(k * rounds)
        busy = machine.begin(reading)
        for stamp in range(k * rounds, (k + 1) * rounds):
            if stamp % rounds:
                links.release(stamp)
            process.estimates.send(machine.round() if busy else _blank(stamp))
            for name, dialer in wired.items():
                message = dialer.receive(block=True)
                while not isinstance(message, Estimate) or message.stamp < stamp:
                    message = dialer.receive(block=True)
                if busy and message.name:
                    links.hear(name, message)
        if busy:
            machine.finish(0.0)


def _blank(stamp: int) -> Estimate:
    """An agent that sits out a round must still say so, or its neighbours would wait for ever."""
    return Estimate(stamp, np.zeros(0), "", "", "", Standing.COLD, (), (), 0, ())
