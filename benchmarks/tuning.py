"""On the paper's plant and sensors: how much of the gap to a Kalman filter each setting closes."""

from benchmarks.baselines import central_median, kalman, subset_search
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

SAMPLES = 3000
ATTACKS = {"no attack": 0.0} | BIASES


def ring(**plant: float) -> Config:
    return three_inertia(**plant) | {"graph": "ring"}


def settings() -> dict[str, Config]:
    """Each differs from the first in what its name says."""
    paper, rounds = ring(), {"solver": {"rounds": 10}}
    grouped = paper | {"banks": {"a": ["y1"], "b": ["y2", "y4"], "c": ["y3", "y5"]}}
    kappa = best_kappa(paper)
    return {
        "defaults, on a ring": paper,
        "`rounds: 10`": paper | rounds,
        "`graph: complete`": paper | {"graph": "complete"},
        # The same disturbance per second, and the same noise per reading.
        "`dt: 0.0025`": ring(dt=0.0025, process_noise=NOISE / 2),
        "observer `poles: -1`": paper | {"observer": {"poles": -1}},
        "observer `poles: -5`": paper | {"observer": {"poles": -5}},
        f"fixed gains, κ = {kappa}": with_fixed_gains(paper, kappa),
        "the paper's κ = 0.5, γ = 2": paper | {"solver": {"kappa": 0.5, "gamma": 2}},
        "three banks: y1; y2, y4; y3, y5": grouped,
        "three banks and `rounds: 10`": grouped | rounds,
        "process noise 1e-6": ring(process_noise=1e-6),
        "sensor noise 1e-6": ring(sensor_noise=1e-6),
    }


def ratios(config: Config, bias: float) -> tuple[float, float, float]:
    """With y1 attacked: the informed filter's error; ours and the central median's over it."""
    liars = [0] if bias else []
    data = record(config, SAMPLES, liars, bias=bias)
    methods = kalman(config, liars), network(config), central_median(config)
    best, ours, median = (data.error_of(method(data.y, data.u)) for method in methods)
    return best, ours / best, median / best


def references() -> str:
    """What one sensor can do alone, which is what a vote rests on, and what fusing them can."""
    config = ring()
    methods = {
        "Kalman on y3 alone": kalman(config, [0, 1, 3, 4]),
        "subset search": subset_search(config),
        "plain Kalman": kalman(config),
    }
    rows = [[name] for name in methods]
    for bias in ATTACKS.values():
        data = record(config, SAMPLES, [0], bias=bias)
        best = data.error_of(kalman(config, [0] if bias else [])(data.y, data.u))
        for row, method in zip(rows, methods.values(), strict=True):
            row.append(figure(data.error_of(method(data.y, data.u)) / best))
    return table(["central method", *ATTACKS], rows)


def report() -> str:
    rows = []
    for name, config in settings().items():
        found = {attack: ratios(config, bias) for attack, bias in ATTACKS.items()}
        cells = [f"{figure(ours)} ({figure(median)})" for _, ours, median in found.values()]
        rows.append([name, *cells, f"{found['large bias'][0]:.1e}"])
    caption = "The paper's sensors: our error (the central median's) over the informed filter's:"
    columns = ["setting", *ATTACKS, "informed Kalman's own"]
    return "\n\n".join([caption, table(columns, rows), references()])
