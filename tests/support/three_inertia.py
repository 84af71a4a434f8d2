"""The paper's example, with a scenario of the test's own."""

import copy
from functools import cache

import numpy as np

from medianmesh_core.config.load import load_setup
from support import THREE_INERTIA

BANKS = ["y1", "y2", "y3", "y4", "y5"]


@cache
def _document():
    return load_setup(THREE_INERTIA).document


def config(*events, solver=None, **scenario):
    document = copy.deepcopy(_document())
    document["scenario"] |= {"events": list(events), **scenario}
    return document | ({"solver": solver} if solver else {})


def attack(bank, kind="bias", value=None, at=0.0, **more):
    return {"at": at, "do": "attack", "bank": bank, "kind": kind, "value": value, **more}


def errors(result):
    """Samples × agents: the largest error in any state."""
    return np.abs(result.estimates - result.truth[:, None]).max(axis=2)
