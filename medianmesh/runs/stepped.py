"""The clockless way to play a run, which the simulator and `run --lockstep` share.

Both go through this one loop, so they send the same messages in the same order.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from medianmesh.recording.stretch import Stretch
from medianmesh.runs.cast import Cast
from medianmesh.runs.script import Script
from medianmesh_core.arrays import Array
from medianmesh_core.config.scenario import Attack
from medianmesh_core.config.setup import Setup
from medianmesh_core.wire.control import BEAT_SECONDS
from medianmesh_core.wire.data import Event, Report, Truth

_LONGEST_STRETCH = 256
# By then every lease and wait has run out, and more beats would change nothing.
_BEATS_AFTER_CHANGE = 40


class SteppedCast(Cast):
    def defer(self, work: Callable[[], None]) -> None:
        """Do this before the next stretch is out. Processes can be working meanwhile."""
        work()

    @abstractmethod
    def converse(self, now: float) -> list[Event]:
        """Every running agent beats and is answered; then the coordinator ticks."""

    @abstractmethod
    def advance(
        self, samples: int, spied: tuple[float, Array] | None
    ) -> tuple[Truth, list[Report]]:
        """`spied` is the network's last estimate with its time, for an omniscient adversary."""


def play(setup: Setup, rounds: int, cast: SteppedCast) -> Iterator[Stretch]:
    dt = setup.plant.dt
    script = Script(setup, rounds)
    spying = any(isinstance(e, Attack) and e.kind == "omniscient" for e in setup.scenario.events)
    beat_every = max(round(BEAT_SECONDS / dt), 1)
    cast.assemble(script)
    k, spied = 0, None
    beats, beats_wanted = 0, 0
    while True:
        events = cast.direct(script, k, 0.0)
        # The clock counts beats, so that leases also suit a plant that is sampled hourly.
        beating = beats < beats_wanted and k % beat_every == 0
        beats += beating
        if events or k == 0:
            # One exchange tells the coordinator of a change, and the next tells the agents.
            events += cast.converse(beats * BEAT_SECONDS) + cast.converse(beats * BEAT_SECONDS)
            beats_wanted = beats + _BEATS_AFTER_CHANGE
        elif beating:
            events += cast.converse(beats * BEAT_SECONDS)
        samples = 1 if spying else _LONGEST_STRETCH
        if beats < beats_wanted:
            samples = min(samples, beat_every - k % beat_every)
        if script.next_sample is not None:
            samples = min(samples, script.next_sample - k)
        truth, reports = cast.advance(samples, spied)
        events = [replace(event, t=truth.t[0]) for event in events] if truth.t else []
        yield Stretch([truth], reports, events)
        if truth.ended:
            return
        k += samples
        if spying and reports:
            spied = truth.t[-1], np.mean([report.x[-1] for report in reports], axis=0)
