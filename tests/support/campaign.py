"""Random networks under random attacks and faults, each made from one seed."""

import itertools
from typing import get_args

import numpy as np
from scipy.linalg import block_diag

from medianmesh_core.config.scenario import AttackKind

DT = 0.02
NOISE = 1e-5
INITIAL_ERROR = 1.0
TROUBLE = (4.0, 10.0)  # every fault begins and is healed between these times
DURATION = 240.0  # at most: a run ends once it has recovered


def random_config(seed):
    """The config, and the banks that are attacked."""
    random = np.random.default_rng(seed)
    q = int(random.choice([1, 1, 2]))
    banks = [f"y{i + 1}" for i in range(random.integers(2 * q + 1, 11))]
    plant = _plant(random, len(banks), q)
    liars = [str(bank) for bank in random.choice(banks, q, replace=False)]
    events = [_attack(random, bank) for bank in liars]
    graph = _graph(random, banks)
    for _ in range(random.integers(1, 5)):
        events += _link_fault(random, banks, liars)
    for bank in random.choice(banks, random.integers(0, 3), replace=False):
        events += _absence(random, {"bank": str(bank)})
    if random.random() < 0.5:
        events += _absence(random, {"role": "coordinator"})
    scenario = {
        "duration": DURATION,
        "seed": seed,
        "x0": random.uniform(-INITIAL_ERROR, INITIAL_ERROR, len(plant["A"])),
        "input": {"kind": "sine", "amplitude": 0.1, "omega": 1.3},
        "events": events,
    }
    return {"plant": plant, "graph": graph, "q": q, "scenario": scenario}, liars


def _plant(random, size, q):
    """Modes that do not die out, each seen by 2q + 1 banks or more, in turned coordinates."""
    walk = np.zeros((1, 1))
    swing = np.array([[0.0, 1.0], [-1.0, 0.0]]) * random.uniform(1, 4)
    mass = np.array([[0.0, 1.0], [0.0, -random.uniform(0.3, 2)]])
    runaway = np.array([[random.uniform(0.02, 0.2)]])
    choices = [[walk], [swing], [mass], [runaway], [walk, swing], [mass, swing], [runaway, swing]]
    blocks = choices[random.integers(len(choices))]
    columns = []
    for block in blocks:
        seen = np.zeros((size, len(block)))
        voters = random.choice(size, random.integers(2 * q + 1, size + 1), replace=False)
        seen[voters, 0] = random.uniform(0.5, 2, len(voters))
        columns.append(seen)
    A = block_diag(*blocks)
    turn = np.linalg.qr(random.standard_normal(A.shape))[0]
    return {
        "A": turn @ A @ turn.T,
        "B": random.standard_normal((len(A), 1)),
        "C": np.hstack(columns) @ turn.T,
        "dt": DT,
        "process_noise": NOISE,
        "sensor_noise": NOISE,
        "initial_error": INITIAL_ERROR,
    }


def _graph(random, banks):
    if random.random() < 0.5:
        return str(random.choice(["ring", "line", "complete", "auto"]))
    tree = [(bank, banks[random.integers(i)]) for i, bank in enumerate(banks) if i]
    extra = [pair for pair in itertools.combinations(banks, 2) if random.random() < 0.2]
    return [list(pair) for pair in sorted({tuple(sorted(pair)) for pair in tree + extra})]


def _attack(random, bank):
    return {
        "at": float(random.choice([0.0, random.uniform(0, TROUBLE[1])], p=[0.2, 0.8])),
        "do": "attack",
        "bank": bank,
        "kind": str(random.choice(get_args(AttackKind))),
        "value": float(random.choice([-1, 1]) * 10.0 ** random.choice([-3, 0, 3, 9, 30, 300])),
    }


def _span(random):
    return sorted(map(float, random.uniform(*TROUBLE, 2)))


def _link_fault(random, banks, liars):
    at, until = _span(random)
    when = {"at": at, "until": until}
    others = [bank for bank in banks if bank != liars[0]]
    pair = [str(bank) for bank in random.choice(banks, 2, replace=False)]
    group = [bank for bank in banks if random.random() < 0.4] or liars
    faults = [
        [{"do": "cut", "link": pair, "one_way": bool(random.integers(2))}],
        [{"do": "cut", "link": [liars[0], other], "one_way": True} for other in others],  # deaf
        [{"do": "cut", "link": [other, liars[0]], "one_way": True} for other in others],  # mute
        [{"do": "partition", "groups": [group]}],
        [{"do": "partition", "groups": [liars]}],
        [{"do": "loss", "value": random.uniform(0.05, 0.7)}],
        [{"do": "delay", "value": random.uniform(DT, 10 * DT)}],
        [{"do": "delay", "value": random.uniform(DT, 20 * DT), "link": pair}],
        [{"do": "duplicate", "value": random.uniform(0.1, 1)}],
        [{"do": "reorder", "value": random.uniform(0.1, 0.9)}],
    ]
    return [fault | when for fault in faults[random.integers(len(faults))]]


def _absence(random, target):
    at, until = _span(random)
    goes, returns = [("kill", "join"), ("leave", "join"), ("freeze", "resume")][random.integers(3)]
    return [{"at": at, "do": goes, **target}, {"at": until, "do": returns, **target}]
