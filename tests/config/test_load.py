"""What a sound config resolves to."""

import json
import math
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.io
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from medianmesh_core.config.banks import bank_from
from medianmesh_core.config.load import load_setup, setup_from
from medianmesh_core.errors import InputError
from support import THREE_INERTIA

HERE = Path(__file__).parent
SMALL = {"A": [[0, 1], [0, 0]], "B": [[0], [1]], "C": [[1, 0], [1, 1], [2, 0]], "dt": 0.1}


def small(**plant):
    return setup_from({"plant": SMALL | plant})


def test_defaults():
    setup = small()
    assert (setup.plant.states, setup.plant.inputs) == (("x1", "x2"), ("u1",))
    assert list(setup.banks) == ["y1", "y2", "y3"]
    assert (setup.graph, setup.q, setup.scenario.duration) == ("auto", None, 100)
    assert_array_equal(setup.plant.process_noise, [1e-3, 1e-3])
    assert_array_equal(setup.plant.initial_error, [10, 10])
    bank = setup.banks["y2"]
    assert [part.tolist() for part in (bank.C, bank.D, bank.noise, bank.offset)] == [
        [[1, 1]], [[0]], [1e-3], [0]
    ]  # fmt: skip


def test_a_double_integrator_is_sampled_as_its_closed_form():
    plant = small().plant
    assert_allclose(plant.A, [[1, 0.1], [0, 1]], atol=1e-16)
    assert_allclose(plant.B, [[0.005], [0.1]], rtol=1e-14)
    assert_array_equal(plant.continuous, SMALL["A"])


@pytest.mark.parametrize("gain", [0, 1e-12, 1, 1e12])
def test_sampling_is_exact_whatever_the_units_of_the_input(gain):
    plant = setup_from({"plant": {"A": -2, "B": gain, "C": 1, "dt": 0.5}}).plant
    assert_allclose(plant.A, [[math.exp(-1)]], rtol=1e-14)
    assert_allclose(plant.B, [[gain * (1 - math.exp(-1)) / 2]], rtol=1e-14)


def test_a_discrete_plant_is_left_alone():
    plant = small(time="discrete").plant
    assert_array_equal(plant.A, SMALL["A"])
    assert plant.continuous is None


@pytest.mark.parametrize("path", [THREE_INERTIA, HERE / "version_1.yaml"])
def test_the_resolved_document_gives_the_same_setup(path, tmp_path):
    first = load_setup(path)
    (tmp_path / "resolved.json").write_text(json.dumps(first.document, allow_nan=False))
    second = load_setup(tmp_path / "resolved.json")
    assert second.document == first.document
    np.testing.assert_equal(vars(second.plant), vars(first.plant))
    for group in ("banks", "newcomers"):
        np.testing.assert_equal(
            *([vars(bank) for bank in getattr(s, group).values()] for s in (first, second))
        )
    for section in ("graph", "q", "solver", "observer", "detector", "scenario", "measurements"):
        assert getattr(second, section) == getattr(first, section)


def test_the_fingerprint_follows_the_dynamics_only():
    mark = small().plant.fingerprint
    assert small(C=[[0, 1]], A=[[-0.0, 1], [0, 0]]).plant.fingerprint == mark
    changes = [{"dt": 0.2}, {"time": "discrete"}, {"B": [0, 2]}, {"A": [[0, 2], [0, 0]]}]
    assert len({mark, *(small(**change).plant.fingerprint for change in changes)}) == 5


def test_version_1_keeps_its_meaning(tmp_path):
    setup = load_setup(HERE / "version_1.yaml")
    assert_allclose(np.sort(np.linalg.eigvals(setup.plant.A)), np.exp([-0.02, -0.01]))
    east, west = setup.banks["east"], setup.newcomers["west"]
    assert east.outputs == ("tacho", "mixed")
    assert_array_equal(np.c_[east.C, east.D, east.noise], [[0, 1, 0, 8e-3], [1, 1, 0.5, 4e-3]])
    assert (west.outputs, west.noise.tolist()) == (("west_1", "west_2"), [0.02, 0.02])
    assert (len(setup.scenario.events), len(setup.scenario.expect)) == (14, 5)
    assert setup.measurements.missing == ["-999", "offline"]

    models = {"tank": {"A": 0.5, "C": 1, "Ts": 2}, "pump": {"A": 0.1, "C": 1, "Ts": 2}}
    scipy.io.savemat(tmp_path / "rig.mat", models)
    (tmp_path / "c.yaml").write_text((HERE / "version_1_file.yaml").read_text())
    setup = load_setup(tmp_path / "c.yaml")
    assert (setup.plant.A.item(), setup.plant.dt, setup.solver.max_agents) == (0.5, 2, 8)
    assert setup.measurements.time is False


def test_a_newcomer_takes_the_median_noise():
    events = [{"at": 1, "do": "join", "bank": "new", "C": [[0, 1]]}]
    plant = SMALL | {"sensor_noise": [1, 2, 9]}
    bank = setup_from({"plant": plant, "scenario": {"events": events}}).newcomers["new"]
    assert (bank.outputs, bank.noise.tolist(), bank.D.shape) == (("new",), [2], (1, 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("plant", [1, 0], 2, 0), "name of a role"),
        (("=1+1", [1, 0], 2, 0), "cannot be a name"),
        (("b", [1, 0, 0], 2, 0), "is 1 × 3"),
        (("b", [1, math.nan], 2, 0), "NaN"),
        (("b", [1, 0], 2, 0, -1), "none negative"),
        (("b", [1, 0], 2, 1, 1, [1, 2]), "must be 1 × 1"),
    ],
)
def test_a_bank_from_outside_is_checked(arguments, message):
    with pytest.raises(InputError, match=message):
        bank_from(*arguments)


def test_python_callers_may_pass_arrays():
    plant = {key: np.array(value) for key, value in SMALL.items()}
    setup = setup_from(
        {
            "plant": plant | {"sensor_noise": np.array([1, 2, 3]), "states": ("a", "b")},
            "q": np.int64(1),
            "scenario": {"x0": np.ones(2)},
        }
    )
    plant["A"][0, 0] = 9  # the caller's array is not ours
    assert_array_equal(setup.plant.continuous, SMALL["A"])
    assert json.loads(json.dumps(setup.document))["scenario"]["x0"] == [1, 1]


def test_flat_matrices_take_the_only_shape_that_fits():
    assert small(B=[0, 1], C=[1, 0], D=0).document == small(C=[[1, 0]]).document
    setup = setup_from({"plant": {"A": 0, "C": [1, 1, 1], "dt": 1}})
    assert (len(setup.banks), setup.plant.B.shape) == (3, (1, 0))


@pytest.mark.parametrize(
    ("model", "dt"),
    [
        (control.ss(-1, 2, 1, 0), 0.1),
        (control.tf([2], [1, 1]), 0.1),
        (control.c2d(control.ss(-1, 2, 1, 0), 0.1), None),
        (control.ss(math.exp(-0.1), 2 * (1 - math.exp(-0.1)), 1, 0, True), 0.1),
        (scipy.signal.StateSpace(-1, 2, 1, 0), 0.1),
        (scipy.signal.TransferFunction([2], [1, 1]), 0.1),
        (scipy.signal.ZerosPolesGain([], [-1], 2), 0.1),
        (scipy.signal.StateSpace(-1.0, 2, 1, 0).to_discrete(0.1), None),
    ],
    ids=lambda value: type(value).__name__,
)
def test_objects_of_python_control_and_scipy(model, dt):
    setup = setup_from({"plant": {"model": model, "dt": dt}})
    assert setup.plant.dt == 0.1
    assert_allclose(setup.plant.A, [[math.exp(-0.1)]])
    assert_allclose(setup.banks["y1"].C @ setup.plant.B, [[2 * (1 - math.exp(-0.1))]])


def test_the_labels_of_an_object_become_names():
    model = control.ss(-1, 2, 1, 0, states=["level"], outputs=["gauge"])
    setup = setup_from({"plant": {"model": model, "dt": 1}})
    assert (setup.plant.states, setup.plant.inputs, *setup.banks) == (("level",), ("u1",), "gauge")


def test_a_thousand_banks():
    assert len(setup_from({"plant": {"A": 0, "C": [1] * 1000, "dt": 1}}).banks) == 1000


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=5,
)
DOCUMENT = json.dumps(load_setup(HERE / "version_1.yaml").document)


@settings(max_examples=200)
@given(st.data(), JUNK)
def test_junk_anywhere_is_refused_or_resolves_for_good(data, junk):
    node = document = json.loads(DOCUMENT)
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 3))):
            break
        node = node[key]
    node[key] = junk
    try:
        resolved = setup_from(document).document
    except InputError as error:
        assert str(error).startswith("config: ")
    else:
        assert setup_from(json.loads(json.dumps(resolved, allow_nan=False))).document == resolved
