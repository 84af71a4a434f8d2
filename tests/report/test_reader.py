import csv
import json

import numpy as np
import pytest

from medianmesh.recording import tables
from medianmesh.recording.reader import Recording
from medianmesh_core.wire.data import Event
from support import cli


def rows_of(folder):
    return [
        (round(t, 9), agent, status, flagged, round(error, 9))
        for chunk in Recording(folder).estimates()
        for t, agent, status, flagged, error in zip(
            chunk.t, chunk.agent, chunk.status, chunk.flagged, chunk.error, strict=True
        )
    ]


def change_summary(folder, **keys):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | keys))


@pytest.mark.parametrize("cells", [10, 100_000])
def test_format_1_reads_as_the_csv_module_reads_it(folder, monkeypatch, cells):
    monkeypatch.setattr(tables, "_CELLS_PER_CHUNK", cells)

    def plain(name):
        return list(csv.reader((folder / name).read_text().splitlines()))[1:]

    truth = {t: float(x) for t, x in plain("truth.csv")}
    assert rows_of(folder) == [
        (round(float(t), 9), agent, status, flag == "1", round(abs(float(x) - truth[t]), 9))
        for t, agent, status, flag, x in plain("estimates.csv")
    ]
    run = Recording(folder)
    residuals = np.concatenate([chunk.residual for chunk in run.local()])
    assert residuals.tolist() == [float(row[2]) for row in plain("local.csv")]
    assert list(run.events())[-4] == Event(2.0, "attack", "y2", "bias 5")


def test_late_rows_still_meet_their_truth(folder, monkeypatch):
    monkeypatch.setattr(tables, "_CELLS_PER_CHUNK", 10)
    before = rows_of(folder)
    header, *lines = (folder / "estimates.csv").read_text().splitlines(keepends=True)
    (folder / "estimates.csv").write_text("".join([header, *lines[9:], *lines[:9]]))
    assert rows_of(folder) == before[9:] + before[:9]


def test_a_row_without_its_truth_has_no_error(folder):
    lines = (folder / "truth.csv").read_text().splitlines(keepends=True)
    (folder / "truth.csv").write_text("".join(line for line in lines[:-1] if line[:4] != "1.0,"))
    assert {row[0] for row in rows_of(folder) if np.isnan(row[-1])} == {1.0, 3.9}


def rounded(text):
    def cell(value):
        return f"{float(value):.15g}" if value[-1].isdigit() and value[0] != "y" else value

    return "\n".join(",".join(map(cell, line.split(","))) for line in text.splitlines())


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: ("My run\n\n" + text + ",,,,\n").encode(),
        lambda text: rounded(text).encode(),
        lambda text: "".join(
            ",".join(f'"{cell}"' for cell in ["remark", *line.split(",")[::-1]]) + "\n"
            for line in text.splitlines()
        ).encode(),
    ],
    ids=["bom", "utf-16", "decimal commas", "title", "15 digits", "quoted and reordered"],
)
def test_a_spreadsheet_may_save_the_estimates_again(folder, save):
    before, path = rows_of(folder), folder / "estimates.csv"
    path.write_bytes(save(path.read_text()))
    assert rows_of(folder) == before


def test_a_torn_line_of_an_unfinished_run_is_no_row(folder):
    before = rows_of(folder)
    change_summary(folder, finished=False)
    for name in ("estimates.csv", "events.csv"):
        (folder / name).write_bytes((folder / name).read_bytes()[:-6])
    (folder / "local.csv").write_text("t,age")
    assert rows_of(folder) == before[:-1]
    assert list(Recording(folder).events())[-1].name == "attack_end"
    assert not list(Recording(folder).local())


def test_a_state_may_be_named_like_a_column(folder):
    before = rows_of(folder)
    for path in folder.iterdir():
        path.write_text(path.read_text().replace("level", "status"))
    assert rows_of(folder) == before


def replace_in(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: (f / "summary.json").unlink(), "holds no summary.json"),
        (lambda f: (f / "summary.json").write_text(""), "before it recorded anything"),
        (lambda f: (f / "summary.json").write_text("{"), "not valid JSON"),
        (lambda f: change_summary(f, version=2), "format 2, and this release reads format 1"),
        (lambda f: change_summary(f, config={"banks": {}}), "config.plant"),
        (lambda f: (f / "local.csv").unlink(), "local.csv: cannot read it"),
        (lambda f: replace_in(f / "truth.csv", "level", "x"), "truth.csv: no header with t"),
        (lambda f: replace_in(f / "estimates.csv", "0.1,y2", "soon,y2"), "line 6: 'soon' is not"),
    ],
)
def test_a_bad_folder_gets_one_message(folder, spoil, message):
    spoil(folder)
    result = cli("report", folder)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
    assert not list(folder.glob("report*"))
