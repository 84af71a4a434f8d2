"""The entry point of a launcher's child: `python -m medianmesh.runs.child FD NAME`."""

import contextlib
import importlib
import json
import logging
import os
import sys
import threading
import time
from pathlib import Path

from medianmesh.runs import conducted, cues
from medianmesh_agent.process import AgentProcess
from medianmesh_core import logs
from medianmesh_core.errors import InputError, RunError
from medianmesh_core.net.addresses import Address
from medianmesh_core.net.keys import read_identity
from medianmesh_core.net.node import Node
from medianmesh_core.net.place import Place


def main() -> None:
    threading.Thread(target=_end_with_launcher, daemon=True).start()
    tether = cues.Tether(int(sys.argv[1]))
    if sys.argv[2] == "coordinator":
        # While it may still be an understudy: this brings SciPy, which is slow to load.
        importlib.import_module("medianmesh_coordinator.process")
    with contextlib.suppress(EOFError, ConnectionError):
        begin = tether.receive()
        assert isinstance(begin, cues.Begin)
        logs.configure(begin.name, level=logging.WARNING)
        role = {"coordinator": _coordinator, "plant": _plant}.get(begin.name, _agent)
        try:
            identity = read_identity(Path(begin.keys), begin.name) if begin.keys else None
            with Node(Place(Address.parse(begin.coordinator), identity)) as node:
                role(node, begin, tether)
        except (InputError, RunError) as error:
            tether.send(cues.Failure(str(error), isinstance(error, InputError)))


def _end_with_launcher() -> None:
    """Standard input closes however the launcher ends, even by SIGKILL."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _agent(node: Node, begin: cues.Begin, tether: cues.Tether) -> None:
    process = AgentProcess(node, begin.name, begin.bank)
    if begin.lockstep:
        conducted.agent(node, process, tether)
        return

    def on_cue() -> None:
        if isinstance(cue := tether.receive(), cues.Impair):
            process.links.impairments = cue.links
        else:
            node.stop()

    node.watch(tether.connection.fileno(), on_cue)
    process.serve()


def _coordinator(node: Node, begin: cues.Begin, tether: cues.Tether) -> None:
    from medianmesh_coordinator.process import CoordinatorProcess
    from medianmesh_core.config.load import setup_from

    assert begin.design is not None
    keys = Path(begin.keys) if begin.keys else None
    process = CoordinatorProcess(
        node, setup_from(json.loads(begin.config)), begin.design, keys, None
    )
    if not node.place.coordinator.port:
        tether.send(cues.Reply(address=process.router.address))
    if begin.lockstep:
        conducted.coordinator(node, process, tether)
    else:
        process.serve()


def _plant(node: Node, begin: cues.Begin, tether: cues.Tether) -> None:
    from medianmesh_core.config.load import setup_from
    from medianmesh_core.readers.measurements import open_measurements
    from medianmesh_emulator.machine import Source
    from medianmesh_emulator.plant import Emulator
    from medianmesh_emulator.process import SourceProcess
    from medianmesh_emulator.supply import Supply

    setup = setup_from(json.loads(begin.config))
    file = open_measurements(begin.measurements, setup) if begin.measurements else None
    samples = file or Emulator(setup)
    source = Source(node.incarnation, samples if isinstance(samples, Emulator) else None)
    process = SourceProcess(node, begin.name, setup, source, [*setup.banks, *setup.newcomers])
    notes = file.notes if file else list
    if begin.lockstep:
        conducted.source(process, Supply(samples), notes, tether)
        return
    while not tether.connection.poll():
        process.idle(time.monotonic() + 0.02)
    process.stream(samples, setup.plant.dt / begin.speed)
    tether.send(cues.Reply(notes=notes()))
    process.close()
    # The launcher reads an exit as a failure, and ends this process itself.
    threading.Event().wait()


if __name__ == "__main__":
    main()
