"""The picture, after the paper's Figure 1."""

from pathlib import Path

from matplotlib.figure import Figure

from medianmesh.demo.outcome import Outcome


def draw(outcome: Outcome, path: Path) -> None:
    figure = Figure(figsize=(8, 4.2), dpi=150, layout="constrained")
    axes = figure.add_subplot()
    axes.axvspan(outcome.attacked_at, outcome.truth[0][-1], color="#d55e00", alpha=0.07, lw=0)
    axes.plot(*outcome.own, "--", color="#d55e00", label=f"{outcome.liar}'s own estimate")
    lines = [axes.plot(*each, color="#56b4e9", lw=4)[0] for each in outcome.resilient.values()]
    lines[0].set_label(f"the {len(lines)} resilient estimates")
    axes.plot(*outcome.truth, color="black", lw=1, label="the truth")
    axes.set_title(f"{outcome.liar} lies from t = {outcome.attacked_at:g} s", loc="left")
    axes.set(xlabel="time (s)", ylabel="θ₁ + θ₂ + θ₃ (rad)", xlim=outcome.truth[0][[0, -1]])
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(path)
