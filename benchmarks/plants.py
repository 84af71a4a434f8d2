"""Print the table of docs/plants.md for a folder of .npz models, each with A, B, C and dt.

One rule serves every plant: each sensor tripled, dt = 0.01 s unless the model is discrete, the
default noise, a first error of up to 0.01, and the `rounds` that `check` asks for.
"""

import argparse
import logging
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import medianmesh
from medianmesh.check.findings import examine
from medianmesh_core.config.load import setup_from
from medianmesh_core.design import design
from medianmesh_core.errors import InputError
from support.kalman import informed_kalman, record, tripled

SAMPLES = 2000
MORE_ROUNDS = 10
COLUMNS = (
    *("plant", "states", "banks", "q", "design, s", "rounds"),
    *("1 attacked", "q attacked", f"1 attacked, {MORE_ROUNDS}+ rounds", "unseen modes"),
)


def error_ratio(config: dict[str, object], attacked: int, rounds: int) -> str:
    data = record(config, SAMPLES, range(attacked))
    ours = medianmesh.estimate(config | {"solver": {"rounds": rounds}}, data.y, data.u).estimates
    best = informed_kalman(config, data.y, data.u, range(attacked))
    return f"{data.error_of(ours) / data.error_of(best):.1f}"


def row(path: Path) -> list[object]:
    config = tripled(path, initial_error=0.01)
    setup = setup_from(config)
    cells = [path.stem, len(setup.plant.states), len(setup.banks)]
    start = time.perf_counter()
    try:
        q = design(setup).q
    except InputError as refusal:
        return [*cells, *"-" * (len(COLUMNS) - len(cells) - 1), f"refused: {refusal}"]
    seconds = time.perf_counter() - start
    found = examine(setup)
    rounds = found["solver"]["rounds_needed"]
    runs = [(1, rounds), (q, rounds), (1, max(rounds, MORE_ROUNDS))]
    ratios = {run: error_ratio(config, *run) for run in set(runs)}
    unseen = "; ".join(mode["name"] for mode in found["modes"] if not mode["voters"])
    return [*cells, q, f"{seconds:.2f}", rounds, *map(ratios.get, runs), unseen]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.glob("*.npz"))
    if not paths:
        parser.error("the folder holds no .npz file")
    logging.getLogger("medianmesh").setLevel(logging.ERROR)  # the table names the unseen modes
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    for path in paths:
        print("|", " | ".join(map(str, row(path))), "|", flush=True)


if __name__ == "__main__":
    main()
