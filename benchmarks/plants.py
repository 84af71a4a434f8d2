"""A folder of .npz models, each with A, B, C and dt, under one rule and with no tuning.

Each sensor is tripled, dt = 0.01 s unless the model is discrete, the noise and `rounds` are the
defaults, and the first error is up to 0.01.
"""

import time
from argparse import Namespace
from pathlib import Path

import medianmesh
from benchmarks.baselines import central_median, kalman
from benchmarks.markdown import figure, table
from benchmarks.recordings import Config, record, tripled
from medianmesh_core.config.load import setup_from
from medianmesh_core.design import design
from medianmesh_core.errors import InputError

SAMPLES = 1200
COLUMNS = (
    *("plant", "states", "banks", "q", "design, s", "rounds"),
    *("1 attacked", "q attacked", "honest flagged", "unseen states"),
)
# What lag costs, and what mends it: the plant, dt and rounds.
LAGGING = ("j100", 0.01, 10), ("j100", 0.05, 1), ("j100", 0.05, 10)


def attack(config: Config, liars: int) -> tuple[str, float]:
    """Our error (the central median's) over the informed filter's, and the largest share of the
    run for which any honest bank was flagged."""
    data = record(config, SAMPLES, range(liars))
    result = medianmesh.estimate(config, data.y, data.u)
    best = data.error_of(kalman(config, range(liars))(data.y, data.u))
    median = data.error_of(central_median(config)(data.y, data.u))
    ratios = f"{figure(data.error_of(result.estimates) / best)} ({figure(median / best)})"
    return ratios, float(result.flagged[:, liars:].mean(axis=0).max())


def row(path: Path) -> list[object]:
    config = tripled(path, initial_error=0.01)
    setup = setup_from(config)
    n = len(setup.plant.states)
    cells = [path.stem, n, len(setup.banks)]
    start = time.process_time()
    try:
        plan = design(setup)
    except InputError as refusal:
        return [*cells, *"-" * (len(COLUMNS) - len(cells) - 1), f"refused: {refusal}"]
    seconds = time.process_time() - start
    runs = {liars: attack(config, liars) for liars in {1, plan.q}}
    flagged = max(share for _, share in runs.values())
    unseen = n - len({vote for observer in plan.observers.values() for vote in observer.votes})
    cells += [plan.q, f"{seconds:.2f}", plan.rounds, runs[1][0], runs[plan.q][0]]
    return [*cells, f"{flagged:.1%}", unseen]


def section(options: Namespace) -> str:
    paths = {path.stem: path for path in options.plants.glob("*.npz")} if options.plants else {}
    if not paths:
        return "Skipped: name a folder of .npz models with `--plants`."
    parts = [
        "Our error (the central median's) over the informed filter's:",
        table(COLUMNS, [row(paths[name]) for name in sorted(paths)]),
    ]
    lagging = []
    for name, dt, rounds in LAGGING:
        if name in paths:
            config = tripled(paths[name], dt, initial_error=0.01) | {"solver": {"rounds": rounds}}
            ratios, flagged = attack(config, 1)
            lagging.append([name, dt, rounds, ratios, f"{flagged:.1%}"])
    if lagging:
        parts.append(table(["plant", "dt", "rounds", "1 attacked", "honest flagged"], lagging))
    return "\n\n".join(parts)
