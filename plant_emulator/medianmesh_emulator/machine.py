"""A source as a pure state machine: samples in; a reading per bank and batches of truth out."""

import numpy as np

from medianmesh_core.arrays import Array
from medianmesh_core.errors import InputError
from medianmesh_core.model import Sample
from medianmesh_core.wire.data import Reading, Truth
from medianmesh_emulator.plant import Emulator


class Source:
    def __init__(
        self, run: str, emulator: Emulator | None = None, grid: float | None = None
    ) -> None:
        """Feeds that share one run number their samples by `grid`, the plant's dt."""
        self._grid = grid
        self.run = run
        self.emulator = emulator
        self.k = 0  # of the next sample
        self._rows: list[tuple[float, float, Array | None]] = []

    @property
    def waiting(self) -> bool:
        """Whether there are rows for `take_truth`."""
        return bool(self._rows)

    def dispatch(self, sample: Sample, banks: list[str], clock: float) -> dict[str, Reading]:
        """Each bank's reading holds its own y and no other's."""
        self._rows.append((sample.t, clock, self.emulator.x if self.emulator else None))
        k = self.k if self._grid is None else round(sample.t / self._grid)
        if k < 0:
            raise InputError(f"t = {sample.t:g}: feeds that share a run need times from 0 on")
        self.k = k + 1
        return {
            bank: Reading(self.run, k, sample.t, sample.u, sample.y.get(bank)) for bank in banks
        }

    def take_truth(self, *, ended: bool = False) -> Truth:
        rows, self._rows = self._rows, []
        truth = Truth(
            self.run, [row[0] for row in rows], [row[1] for row in rows], None, {}, [], ended
        )
        if self.emulator is not None:
            adversary = self.emulator.adversary
            truth.x = np.array([row[2] for row in rows]).reshape(len(rows), len(self.emulator.x))
            truth.attacks, truth.events, adversary.events = adversary.attacks, adversary.events, []
        return truth
