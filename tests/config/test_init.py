"""`medianmesh init`."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from medianmesh.cli import main
from medianmesh_core.config.load import load_setup
from support import THREE_INERTIA, cli, shared

A, B, C = [[0, 1], [-400, -1]], [[0], [1]], [[1, 0], [0.1, 1 / 3]]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def started(*words):
    assert main(["init", *map(str, words)]) == 0
    return load_setup("medianmesh.yaml")


def test_the_example_is_the_default():
    assert started().document == load_setup(THREE_INERTIA).document


def test_it_overwrites_only_when_told(tmp_path, capsys):
    (tmp_path / "medianmesh.yaml").write_text("mine")
    assert main(["init"]) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "medianmesh.yaml").read_text() == "mine"
    assert len(started("--example", "three_inertia", "--force").banks) == 5


def test_it_never_overwrites_the_model():
    np.savez("m.npz", A=A, C=C)
    assert main(["init", "m.npz", "--out", "m.npz", "--force"]) == 2
    assert_array_equal(np.load("m.npz")["A"], A)


def test_it_says_what_it_found_and_resolves_the_oscillation(capsys):
    scipy.io.savemat("m.mat", {"A": A, "B": B, "C": C})
    setup = started("m.mat")
    said = capsys.readouterr().out
    assert "2 states, 1 input, 2 outputs" in said
    assert "taken as continuous" in said
    assert 10 < 2 * np.pi / 20 / setup.plant.dt < 200  # samples in a period
    assert not setup.scenario.stabilise


def test_copies_repeat_c_and_d_exactly():
    np.savez("m.npz", A=A, B=B, C=C, D=[[0], [2]])
    plant = started("m.npz", "--copies", 3).document["plant"]
    assert (plant["C"], plant["D"]) == (C * 3, [[0], [2]] * 3)


def test_an_unstable_plant_is_held_or_run_briefly():
    np.savez("held.npz", A=2, B=1, C=1)
    assert started("held.npz").scenario.stabilise
    np.savez("free.npz", A=1.5, C=1, dt=0.1)
    scenario = started("free.npz", "--force").scenario
    assert not scenario.stabilise
    assert 1e4 < 1.5 ** (scenario.duration / 0.1) < 1e7


def test_a_sampled_model_with_no_sample_time_is_pointed_out(capsys):
    np.savez("m.npz", A=[[0.99, 0.1], [0, 0.98]], C=C)
    started("m.npz")
    assert "set `time: discrete`" in capsys.readouterr().out


def test_the_model_is_found_from_the_config_and_its_name_stays_text(tmp_path):
    name = 'mödel: #1 "x"\nq: 9.npz'
    np.savez(name, A=A, C=C)
    assert main(["init", name, "--out", "sub/rig.yaml"]) == 0
    assert load_setup("sub/rig.yaml").q is None
    assert str(tmp_path) not in (tmp_path / "sub/rig.yaml").read_text()


def test_a_model_that_cannot_be_used_writes_nothing(tmp_path, capsys):
    np.savez("m.npz", A=A, gain=B)
    assert main(["init", "m.npz"]) == 2
    assert "A (2 × 2), gain (2 × 1)" in capsys.readouterr().err
    assert not (tmp_path / "medianmesh.yaml").exists()


def test_every_published_plant_gets_a_config_that_loads():
    paths = sorted(shared("plants").glob("*.npz"))
    assert paths
    for path in paths:
        setup, stored = started(path, "--force"), np.load(path)
        assert_array_equal(setup.plant.A if stored["dt"] else setup.plant.continuous, stored["A"])


def test_a_starter_passes_check_and_simulate():
    np.savez("m.npz", A=[[0, 1], [1, -1]], B=B, C=[[1, 0]])
    assert cli("init", "m.npz", "--copies", 3).returncode == 0
    assert cli("check", "medianmesh.yaml").returncode == 0
    assert cli("simulate", "medianmesh.yaml", "--out", "run").returncode == 0
    truth = np.loadtxt("run/truth.csv", delimiter=",", skiprows=1)[-1, 1:]
    estimate = np.loadtxt("run/estimates.csv", delimiter=",", skiprows=1, usecols=(4, 5))[-1]
    assert np.abs(estimate - truth).max() < 0.2  # under a bias of 10
