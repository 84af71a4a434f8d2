"""This estimator as a method beside the baselines, and the plant that they are compared on."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import medianmesh
from benchmarks.baselines import Method
from benchmarks.recordings import Config, record
from medianmesh_core import graph
from medianmesh_core.config.load import load_setup, setup_from

NOISE = 1e-4  # of the paper's example as shipped, in process and sensors alike
BIASES = {"large bias": 1.047, "small bias": 3 * NOISE}
KAPPAS = (0.003, 0.01, 0.03, 0.1)
_TUNING_SAMPLES = 1000


def three_inertia(**plant: Any) -> Config:
    """The paper's plant and sensors, with a first error that is soon forgotten."""
    example = load_setup(Path(str(files("medianmesh") / "examples" / "three_inertia.yaml")))
    model = {key: example.document["plant"][key] for key in ("A", "B", "C", "dt")}
    noise = {"process_noise": NOISE, "sensor_noise": NOISE, "initial_error": 1e-3}
    return {"plant": model | noise | plant, "q": 1}


def network(config: Config) -> Method:
    """Every agent's estimate, from the simulator: K × N × n."""
    return lambda y, u: medianmesh.estimate(config, y, u).estimates


def with_fixed_gains(config: Config, kappa: float) -> Config:
    """The paper's law, with the γ that mixes as fast as the self-scaling law does."""
    setup = setup_from(config)
    members, rounds = list(setup.banks), setup.solver.rounds or 1
    degree = max(
        map(len, graph.adjacency(members, graph.plan_links(setup.graph, members)).values())
    )
    gamma = rounds / ((1 + degree) * kappa * setup.plant.dt)
    return config | {"solver": {"kappa": kappa, "gamma": gamma, "rounds": rounds}}


def best_kappa(config: Config) -> float:
    """The κ whose worse attack is least bad, on other noise than the comparison's."""
    liars = range(config["q"])
    trials = [record(config, _TUNING_SAMPLES, liars, bias=b, seed=99) for b in BIASES.values()]

    def worst(kappa: float) -> float:
        method = network(with_fixed_gains(config, kappa))
        return max(data.error_of(method(data.y, data.u)) for data in trials)

    return min(KAPPAS, key=worst)
