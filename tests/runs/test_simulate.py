import csv
import json
import os

import numpy as np
import pytest

import medianmesh
from support import cli
from support.runs import columns, estimates_of, written
from support.three_inertia import BANKS, attack, config

STATES = ["theta1", "omega1", "theta2", "omega2", "theta3", "omega3"]


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulate")
    document = config(attack("y2", value=5, at=2), duration=3)
    result = cli("simulate", written(folder, document), "--out", folder / "out")
    assert result.returncode == 0
    return folder, document, result


def test_the_files_have_their_columns_and_every_digit(recorded):
    folder, document, _ = recorded
    run = medianmesh.simulate(document)
    estimates, truth = (columns(folder / "out" / name) for name in ("estimates.csv", "truth.csv"))
    assert list(estimates) == ["t", "agent", "status", "flagged", *STATES]
    assert list(truth) == ["t", *STATES]
    assert list(estimates["agent"]) == BANKS * 300
    np.testing.assert_allclose(truth["t"], np.arange(300) * 0.01, atol=1e-12)
    assert (np.transpose([estimates[s] for s in STATES]) == run.estimates.reshape(-1, 6)).all()
    assert (np.transpose([truth[s] for s in STATES]) == run.truth).all()
    assert (estimates["flagged"] == run.flagged.ravel()).all()


def test_the_events_and_the_summary_tell_the_story(recorded):
    folder, document, result = recorded
    with (folder / "out" / "events.csv").open() as file:
        events = [(float(row["t"]), row["event"], row["bank"]) for row in csv.DictReader(file)]
    assert events[-2:] == [(2.0, "attack", "y2"), (2.09, "flagged", "y2")]
    summary = json.loads((folder / "out" / "summary.json").read_text())
    assert (summary["version"], summary["seed"], summary["finished"]) == (1, 1, True)
    again = medianmesh.simulate(summary["config"])
    assert (again.estimates == medianmesh.simulate(document).estimates).all()
    assert "FLAGGED" in result.stdout.split("y2")[1].splitlines()[0]


def test_an_earlier_run_is_replaced_only_on_request_and_only_by_a_good_one(recorded):
    folder, _, _ = recorded
    out, note = folder / "out", folder / "out" / "notes.txt"
    note.write_text("mine")
    before = (out / "estimates.csv").read_bytes()
    refused = cli("simulate", folder / "config.json", "--out", out)
    assert refused.returncode == 2
    assert "--force" in refused.stderr
    assert cli("simulate", folder / "absent.yaml", "--out", out, "--force").returncode == 2
    assert (out / "estimates.csv").read_bytes() == before
    assert cli("simulate", folder / "config.json", "--out", out, "--force").returncode == 0
    assert (out / "estimates.csv").read_bytes() == before
    assert note.read_text() == "mine"


def test_an_unstable_plant_that_overflows_says_how_to_mend_it(tmp_path):
    plant = {"A": [[50]], "C": [[1]], "dt": 0.01}
    document = {"plant": plant, "scenario": {"x0": [1]}}
    result = cli("simulate", written(tmp_path, document), "--out", tmp_path / "out")
    assert result.returncode == 1
    assert "stabilise" in result.stderr
    assert len(columns(tmp_path / "out" / "truth.csv")["t"]) > 100


def test_the_emulated_plant_follows_the_closed_form():
    plant = {"A": [[-2]], "B": [[1]], "C": [[1]], "dt": 0.05}
    scenario = {
        "noise": False,
        "duration": 3,
        "x0": [1],
        "input": {"kind": "constant", "amplitude": 4},
    }
    run = medianmesh.simulate({"plant": plant, "scenario": scenario})
    np.testing.assert_allclose(run.truth[:, 0], 2 - np.exp(-2 * run.t), rtol=1e-12)


def test_a_late_fault_in_a_file_keeps_every_row_before_it(tmp_path):
    path = written(tmp_path, {"plant": {"A": [[0]], "C": [[1]] * 3, "dt": 1}})
    file = tmp_path / "rig.csv"
    file.write_text("t,y1,y2,y3\n" + "".join(f"{k},1,1,1\n" for k in range(250)) + '250,"1,1,1\n')
    result = cli("simulate", path, "--out", tmp_path / "out", "--measurements", file)
    assert result.returncode == 2 and "line 252" in result.stderr
    assert estimates_of(tmp_path / "out", 3).shape == (250, 3, 1)


def test_a_pipe_and_an_event_after_the_end_are_named(tmp_path):
    path = written(tmp_path, config(attack("y1", at=40), duration=0.1))
    result = cli("simulate", path, "--out", tmp_path / "out")
    assert result.returncode == 0 and "ends at 0.1 s, before its attack at 40" in result.stderr
    os.mkfifo(tmp_path / "pipe")
    result = cli("simulate", path, "--out", tmp_path / "more", "--measurements", tmp_path / "pipe")
    assert result.returncode == 2 and "is a pipe" in result.stderr
