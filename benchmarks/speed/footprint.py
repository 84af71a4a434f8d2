"""One stand-alone agent: how soon it publishes, its memory, and what it costs when idle."""

import argparse
import contextlib
import random
import socket
import statistics
import subprocess
import sys
import time
from pathlib import Path

import psutil
import zmq

from benchmarks.markdown import table
from benchmarks.speed import scratch, three_inertia
from medianmesh_core.wire.codec import decode
from medianmesh_core.wire.data import Estimate

STARTS = 5
WATCH_SECONDS = 10


def free_address() -> str:
    """With the port after it free too, and below those that outgoing connections may take."""
    while True:
        port = random.randrange(20_000, 30_000)
        with contextlib.suppress(OSError):
            for each in (port, port + 1):
                socket.create_server(("127.0.0.1", each)).close()
            return f"127.0.0.1:{port}"


@contextlib.contextmanager
def role(folder: Path, *words: str):
    command = [sys.executable, "-m", "medianmesh", *words]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield psutil.Process(process.pid)
        finally:
            process.terminate()


def await_estimate(address: str) -> None:
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.reconnect_ivl, subscriber.rcvtimeo = 5, 60_000
        subscriber.subscribe(b"")
        subscriber.connect(f"tcp://{address}")
        while not isinstance(decode(subscriber.recv()), Estimate):
            pass


def share_of_a_core(process: psutil.Process) -> str:
    return f"{process.cpu_percent(WATCH_SECONDS):.1f}% of a core"


def section(_options: argparse.Namespace) -> str:
    with scratch(three_inertia(20)) as folder, contextlib.ExitStack() as stack:
        coordinator, starts = free_address(), []
        calling = "--coordinator", coordinator
        stack.enter_context(role(folder, "coordinator", "config.json", "--bind", coordinator))
        agent, *_ = (
            stack.enter_context(role(folder, "agent", "--name", f"y{i}", *calling))
            for i in range(1, 5)
        )
        with role(folder, "plant", "config.json", "--endless", *calling):
            for _ in range(1 + STARTS):  # the first also waits for the others
                address, started = free_address(), time.perf_counter()
                with role(folder, "agent", "--name", "y5", "--bind", address, *calling):
                    await_estimate(address)
                    starts.append(time.perf_counter() - started)
            busy = share_of_a_core(agent)
        time.sleep(3)
        return table(
            ("one agent", "measured"),
            [
                ("from its start to its first estimate", f"{statistics.median(starts[1:]):.2f} s"),
                ("resident memory", f"{agent.memory_info().rss / 1e6:.0f} MB"),
                ("at 100 Hz", busy),
                ("idle", share_of_a_core(agent)),
            ],
        )
