"""On the paper's plant and sensors: how much of the gap to a Kalman filter each setting closes."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.baselines import Method, central_median, kalman, subset_search
from benchmarks.contenders import (
    BIASES,
    NOISE,
    best_kappa,
    network,
    three_inertia,
    with_fixed_gains,
)
from benchmarks.markdown import figure, table
from benchmarks.recordings import Config, record
from medianmesh_core.arrays import Array
from medianmesh_core.config.load import setup_from

SAMPLES = 2400
Noise = tuple[float, ...]  # per state
EVEN: Noise = (NOISE,) * 6
# Unknown torques shake the speeds alone. A Kalman filter then knows the angles very well.
TORQUES: Noise = (1e-7, 1e-3) * 3
WHOLE, ANGLES = slice(None), slice(None, None, 2)


class Case(NamedTuple):
    process_noise: Noise
    bias: float  # on the first bank
    judged: slice  # of the states


CASES = {
    "no attack": Case(EVEN, 0.0, WHOLE),
    **{name: Case(EVEN, bias, WHOLE) for name, bias in BIASES.items()},
    "torque noise, angles only": Case(TORQUES, BIASES["large bias"], ANGLES),
}


def ring(process_noise: Array, **plant: object) -> Config:
    return three_inertia(process_noise=process_noise, **plant) | {"graph": "ring"}


def settings(noise: Array) -> dict[str, Config]:
    """Each differs from the first in what its name says."""
    paper, rounds = ring(noise), {"solver": {"rounds": 10}}
    grouped = paper | {"banks": {"a": ["y1"], "b": ["y2", "y4"], "c": ["y3", "y5"]}}
    full = {bank: [f"y{5 * i + j + 1}" for j in range(5)] for i, bank in enumerate("abc")}
    tripled = ring(noise, C=paper["plant"]["C"] * 3) | {"banks": full}
    return {
        "defaults, on a ring": paper,
        "`rounds: 10`": paper | rounds,
        "`graph: complete`": paper | {"graph": "complete"},
        # The same disturbance per second, and the same noise per reading.
        "`dt: 0.0025`": ring(noise / 2, dt=0.0025),
        "observer `poles: -1`": paper | {"observer": {"poles": -1}},
        "observer `poles: -5`": paper | {"observer": {"poles": -5}},
        "fixed gains, tuned": with_fixed_gains(paper, best_kappa(paper)),
        "the paper's κ = 0.5, γ = 2": paper | {"solver": {"kappa": 0.5, "gamma": 2}},
        "three banks: y1; y2, y4; y3, y5": grouped,
        "the same, `rounds: 10`": grouped | rounds,
        "three banks of all five sensors": tripled,
        "process noise ÷ 100": ring(noise / 100),
    }


def ratios(config: Config, case: Case, *methods: Method) -> list[str]:
    """Each method's error over the informed filter's."""
    first_bank = next(iter(setup_from(config).banks.values()))
    liars = range(len(first_bank.outputs) if case.bias else 0)
    data = record(config, SAMPLES, liars, bias=case.bias)
    judge = replace(data, x=data.x[:, case.judged])
    best, *errors = (
        judge.error_of(method(data.y, data.u)[..., case.judged])
        for method in (kalman(config, liars), *methods)
    )
    return [figure(error / best) for error in errors]


def median_by_state(paper: Config) -> Method:
    """The three angle sensors' own filters, with no change of basis before the median."""
    filters = [kalman(paper, set(range(5)) - {sensor}) for sensor in range(3)]
    return lambda y, u: np.median([run(y, u) for run in filters], axis=0)


def report() -> str:
    tuned: dict[str, list[str]] = defaultdict(list)
    central: dict[str, list[str]] = defaultdict(list)
    configs = {noise: settings(np.array(noise)) for noise in (EVEN, TORQUES)}
    for case in CASES.values():
        for name, config in configs[case.process_noise].items():
            ours, median = ratios(config, case, network(config), central_median(config))
            tuned[name].append(f"{ours} ({median})")
        paper = ring(np.array(case.process_noise))
        methods = {
            "Kalman on y3 alone": kalman(paper, [0, 1, 3, 4]),  # what one vote rests on
            "median of y1, y2, y3, state by state": median_by_state(paper),
            "subset search": subset_search(paper),
            "plain Kalman": kalman(paper),
        }
        for name, ratio in zip(methods, ratios(paper, case, *methods.values()), strict=True):
            central[name].append(ratio)
    return "\n\n".join(
        [
            "The paper's sensors: our error (the central median's) over the informed filter's:",
            table(["setting", *CASES], [[name, *cells] for name, cells in tuned.items()]),
            table(["central method", *CASES], [[name, *cells] for name, cells in central.items()]),
        ]
    )
