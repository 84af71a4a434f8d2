"""What a recorded run of the paper's example shows."""

from dataclasses import dataclass

import numpy as np

from medianmesh.recording.reader import Recording
from medianmesh_core.arrays import Array

ANGLES = slice(0, None, 2)
ANGLE_SUM = np.array([1.0, 0, 1, 0, 1, 0])

# The attack counts as rejected if less than this share of it reaches any agent.
_SHARE_LET_THROUGH = 0.05


@dataclass(frozen=True, eq=False)
class Outcome:
    liar: str
    attacked_at: float
    flags: dict[str, float]  # when each flagged bank was first flagged
    own_error: float  # of the liar's own observer at the end, on any angle
    worst_error: float  # of any agent since the attack began, on any angle
    # θ1 + θ2 + θ3 against time, as the paper's Figure 1 has it.
    truth: tuple[Array, Array]
    own: tuple[Array, Array]
    resilient: dict[str, tuple[Array, Array]]

    @property
    def rejected(self) -> bool:
        outvoted = self.worst_error < _SHARE_LET_THROUGH * self.own_error
        return outvoted and list(self.flags) == [self.liar]

    def verdict(self) -> str:
        flags = ", ".join(f"{bank} at t = {t:g} s" for bank, t in self.flags.items()) or "none"
        return (
            f"{'The attack was rejected.' if self.rejected else 'The attack was NOT rejected.'}\n"
            f"  From t = {self.attacked_at:g} s, {self.liar}'s sensor lied, and its own observer "
            f"ended {self.own_error:.2f} rad off.\n"
            f"  All {len(self.resilient)} resilient estimates stayed within "
            f"{self.worst_error:.2g} rad of the truth.\n"
            f"  Flagged: {flags}."
        )


def read_outcome(recording: Recording) -> Outcome:
    events = list(recording.events())
    attack = next(event for event in events if event.name == "attack")
    truths, rows, own = (
        list(recording.truth()),
        list(recording.estimates()),
        list(recording.local()),
    )
    t, agent, x, true = (
        np.concatenate([getattr(chunk, column) for chunk in rows])
        for column in ("t", "agent", "x", "truth")
    )
    own_t = np.concatenate([chunk.t[chunk.agent == attack.bank] for chunk in own])
    own_x = np.concatenate([chunk.x[chunk.agent == attack.bank] for chunk in own])
    return Outcome(
        liar=attack.bank,
        attacked_at=attack.t,
        flags={event.bank: event.t for event in reversed(events) if event.name == "flagged"},
        own_error=float(np.abs(own_x[-1] - true[agent == attack.bank][-1])[ANGLES].max()),
        worst_error=float(np.nanmax(np.abs(x - true)[t >= attack.t, ANGLES])),
        truth=(
            np.concatenate([chunk.t for chunk in truths]),
            np.concatenate([chunk.x for chunk in truths]) @ ANGLE_SUM,
        ),
        own=(own_t, own_x @ ANGLE_SUM),
        resilient={str(n): (t[agent == n], x[agent == n] @ ANGLE_SUM) for n in np.unique(agent)},
    )
