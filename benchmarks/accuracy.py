"""Error and time per sample against the banks N and the liars q, beside central estimators."""

import time
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import tuning
from benchmarks.baselines import central_median, kalman, subset_search
from benchmarks.contenders import BIASES, best_kappa, network, three_inertia, with_fixed_gains
from benchmarks.markdown import figure, table
from benchmarks.recordings import Config, record

SAMPLES = 1600
SWEEPS = {
    "N, with q = 1": {N: (N, 1) for N in (3, 5, 9, 15, 31)},
    "q, with N = 15": {q: (15, q) for q in (1, 3, 5, 7)},
}
TUNED_AT = 9, 2
TIME = "CPU time per sample, µs"


@dataclass(frozen=True)
class Score:
    errors: dict[str, float]  # by attack
    microseconds: float  # per sample


Scores = dict[tuple[int, int], dict[str, Score]]  # by N and q, then by method


def shaft(N: int, q: int) -> Config:
    """The paper's plant with N sensors, each a random mix of the three angles."""
    mix = np.random.default_rng(0).normal(size=(N, 3))
    C = np.zeros((N, 6))
    C[:, ::2] = mix / np.linalg.norm(mix, axis=1, keepdims=True)
    return three_inertia(C=C) | {"q": q}


def compare(config: Config, kappa: float, samples: int = SAMPLES) -> dict[str, Score]:
    """Every method on the same recordings, in which the first q banks lie."""
    liars = range(config["q"])
    recordings = {name: record(config, samples, liars, bias=b) for name, b in BIASES.items()}
    methods = {
        "self-scaling": network(config),
        "fixed gains": network(with_fixed_gains(config, kappa)),
        "central median": central_median(config),
        "subset search": subset_search(config),
        "plain Kalman": kalman(config),
        "informed Kalman": kalman(config, liars),
    }
    scores = {}
    for name, method in methods.items():
        errors, seconds = {}, []
        for attack, data in recordings.items():
            start = time.process_time()
            estimates = method(data.y, data.u)
            seconds.append(time.process_time() - start)
            errors[attack] = data.error_of(estimates)
        scores[name] = Score(errors, 1e6 * min(seconds) / samples)
    return scores


def plot(scores: Scores, path: Path) -> None:
    sheet = Figure(figsize=(11, 6.4), layout="constrained")
    grid = sheet.subplots(len(SWEEPS), len(BIASES) + 1)
    for row, (label, points) in zip(grid, SWEEPS.items(), strict=True):
        for method in next(iter(scores.values())):
            line = [scores[point][method] for point in points.values()]
            # The subset search lies on top of the informed filter.
            style = "k+:" if method == "informed Kalman" else "o-"
            for axes, attack in zip(row[:-1], BIASES, strict=True):
                axes.semilogy(points.keys(), [score.errors[attack] for score in line], style)
            row[-1].semilogy(points.keys(), [s.microseconds for s in line], style, label=method)
        for axes, title in zip(row, [*(f"RMS error, {a}" for a in BIASES), TIME], strict=True):
            axes.set(title=title, xlabel=label, xticks=list(points))
            axes.grid(alpha=0.3)
    sheet.legend(*grid[0, -1].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    sheet.savefig(path, dpi=80)


def section(options: Namespace) -> str:
    kappa = best_kappa(shaft(*TUNED_AT))
    points = dict.fromkeys(point for sweep in SWEEPS.values() for point in sweep.values())
    scores = {point: compare(shaft(*point), kappa) for point in points}
    plot(scores, options.out / "accuracy.png")

    *others, informed = methods = list(next(iter(scores.values())))
    parts = [f"Fixed gains: κ = {kappa}."]
    for attack in BIASES:
        rows = []
        for point, by_method in scores.items():
            best = by_method[informed].errors[attack]
            ratios = [figure(by_method[method].errors[attack] / best) for method in others]
            rows.append([*point, *ratios, f"{best:.1e}"])
        parts += [
            f"Error under a {attack}, as a multiple of the informed filter's:",
            table(["N", "q", *others, "informed Kalman's own"], rows),
        ]
    times = [
        [*point, *(figure(s.microseconds) for s in scores[point].values())] for point in points
    ]
    parts += [f"{TIME}:", table(["N", "q", *methods], times), tuning.report()]
    return "\n\n".join(parts)
