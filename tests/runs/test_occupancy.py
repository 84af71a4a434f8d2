"""Four real thermometers in one room: UCI Room Occupancy Estimation, by Singh et al."""

import csv
import re

import numpy as np
import pytest

import medianmesh
from medianmesh_core.config.load import load_setup
from medianmesh_core.readers.measurements import open_measurements
from support import ROOT, shared


@pytest.fixture
def room(tmp_path):
    """The config that the manual shows."""
    page = (ROOT / "docs" / "tutorial.md").read_text()
    (config,) = [text for text in re.findall(r"```yaml\n(.*?)```", page, re.S) if "S1_Temp" in text]
    (tmp_path / "room.yaml").write_text(config)
    return tmp_path / "room.yaml"


def test_the_unedited_file_runs_and_no_healthy_thermometer_is_flagged(room):
    run = medianmesh.simulate(room, measurements=shared("recordings/Occupancy_Estimation.csv"))
    assert len(run.t) > 10_000
    assert 24 < run.x[50:].min() < run.x[50:].max() < 28
    assert not run.flagged.any()


@pytest.mark.parametrize(("liar", "first_row"), [(0, 3000), (2, 700)])
def test_a_thermometer_that_gains_50_kelvin_is_flagged_and_outvoted(liar, first_row, room):
    with shared("recordings/Occupancy_Estimation.csv").open() as file:
        rows = list(csv.reader(file))
    for row in rows[first_row:]:
        row[2 + liar] = f"{float(row[2 + liar]) + 50:.2f}"
    edited = room.with_name("edited.csv")
    with edited.open("w") as file:
        csv.writer(file).writerows(rows)
    run = medianmesh.simulate(room, measurements=edited)
    samples = open_measurements(edited, load_setup(room))
    y = np.array([np.concatenate(list(s.y.values()) or [np.full(4, np.nan)]) for s in samples])
    lying, others = y[:, liar] > 60, np.delete(y, liar, axis=1)
    x = run.estimates[..., 0]
    outside = np.maximum(others.min(axis=1)[:, None] - x, x - others.max(axis=1)[:, None])
    assert outside[lying].max() < 0.6
    assert run.flagged[lying, liar][15:].all()
    assert list(run.flagged.any(axis=0)) == [bank == liar for bank in range(4)]
