import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import StateSpace, cont2discrete, dlsim

import medianmesh
from medianmesh_core.logs import log
from support import ROOT, three_inertia

A, B = np.array([[0, 1], [-2, -1.0]]), np.array([[0], [1.0]])
C, D = np.array([[1, 0], [1, 0], [1, 1.0]]), np.array([[0], [0.5], [0]])
CONFIG = {"plant": {"A": A, "B": B, "C": C, "D": D, "dt": 0.01}}


@pytest.fixture(scope="module")
def rig():
    """Data from SciPy, not from our emulator."""
    u = np.sign(np.sin(np.arange(900) * 0.02))[:, None]
    _, y, x = dlsim(cont2discrete((A, B, C, D), 0.01), u, x0=[1, -2])
    return u, y, x


def test_arrays_in_estimates_and_flags_out(rig):
    u, y, x = rig
    y = y.copy()
    y[400:, 1] += 7
    y[100:105, 0] = np.nan
    run = medianmesh.estimate(CONFIG, y, u)
    assert run.estimates.shape == (900, 3, 2)
    assert (run.agents, run.states, run.truth) == (("y1", "y2", "y3"), ("x1", "x2"), None)
    np.testing.assert_allclose(run.x[-100:], x[-100:], atol=1e-6)
    assert list(run.flagged.any(axis=0)) == [False, True, False]
    assert not run.flagged[:400].any()


def test_data_frames_go_by_name_and_masked_readings_are_missing(rig):
    u, y, _ = rig
    u, y = u[:100], y[:100].copy()
    y[50:55] = np.nan
    plain = medianmesh.estimate(CONFIG, y, u).estimates
    frame = pd.DataFrame({"y3": y[:, 2], "u1": u[:, 0], "y1": y[:, 0], "y2": y[:, 1]})
    masked = np.ma.masked_equal(np.nan_to_num(y, nan=-999), -999)
    for readings, inputs in ((frame, frame), (pd.DataFrame(y), u), (masked, u)):
        np.testing.assert_array_equal(
            medianmesh.estimate(CONFIG, readings, inputs).estimates, plain
        )
    with pytest.raises(medianmesh.InputError, match="y: has no column y2; it has y3, u1, y1"):
        medianmesh.estimate(CONFIG, frame.drop(columns="y2"), u)


def test_arguments_of_the_wrong_kind_are_named():
    with pytest.raises(medianmesh.InputError, match=r"not a StateSpace.*inside it"):
        medianmesh.estimate(StateSpace(A, B, C, D), np.zeros((9, 3)))
    with pytest.raises(medianmesh.InputError, match="`estimate` takes arrays"):
        medianmesh.simulate(CONFIG, measurements=np.zeros((9, 3)))


def test_one_bank_needs_no_neighbour(rig):
    u, y, x = rig
    run = medianmesh.estimate(CONFIG | {"banks": {"all": ["y1", "y2", "y3"]}}, y, u)
    np.testing.assert_allclose(run.x[-1], x[-1], atol=1e-6)
    assert run.status[-1, 0] == "ok"


def test_an_initial_error_far_above_the_stated_one_is_caught_up(rig):
    u, y, x = rig
    run = medianmesh.estimate(CONFIG, 1e4 * y, 1e4 * u)
    np.testing.assert_allclose(run.x[-1], 1e4 * x[-1], atol=1e-3)


@pytest.mark.parametrize(
    ("y", "u", "message"),
    [
        (np.zeros((3, 9)), np.zeros(9), r"y: has shape \(3, 9\).* 3 columns \(y1, y2, y3\)"),
        (np.zeros((9, 3)), None, "u: is needed"),
        (np.zeros((9, 3)), np.zeros(8), "u: has 8 rows, but y has 9"),
        (np.zeros((2, 3)), [0, np.nan], "u: row 1 is not finite"),
        ([["a", 1, 2]], [0], "y: is not an array of real numbers"),
        (np.zeros((1, 3), complex), [0], "complex"),
    ],
)
def test_bad_arrays_are_named(y, u, message):
    with pytest.raises(medianmesh.InputError, match=message):
        medianmesh.estimate(CONFIG, y, u)


def test_the_manual_names_every_public_name_and_its_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "python.md").read_text()
    for name in medianmesh.__all__:
        assert name in page
        assert getattr(medianmesh, name)
    examples = re.findall(r"```python\n(.*?)```", page, re.S)
    assert examples
    exec("\n".join(examples), {})


@pytest.mark.parametrize("size", [1e6, 1e12])
def test_a_first_error_far_above_the_noise_does_not_wreck_the_observers(size):
    document = three_inertia.config(duration=5, noise=False, x0=[size / 2, 0, 0, 0, 0, 0])
    document["plant"] |= {"initial_error": size, "process_noise": 1e-3, "sensor_noise": 1e-3}
    assert three_inertia.errors(medianmesh.simulate(document))[-1].max() < 1e-9 * size


def test_rotated_states_a_million_apart_converge_with_a_warning(caplog, monkeypatch):
    monkeypatch.setattr(log, "handlers", [caplog.handler])
    T = np.array([[0.6, -0.8], [0.8, 0.6]]) @ np.diag([1e6, 1])
    back = np.linalg.inv(T)
    plant = {"A": T @ A @ back, "C": C[[0, 0, 0]] @ back, "dt": 0.01, "initial_error": 1e7}
    scenario = {"duration": 5, "noise": False, "x0": T[:, 0].tolist()}
    run = medianmesh.simulate({"plant": plant, "scenario": scenario})
    assert np.abs(run.x - run.truth)[-1].max() < 1
    assert "mix quantities of very different sizes" in caplog.text
