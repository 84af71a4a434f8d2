"""`check`: its verdicts, its advice and its page."""

import json
from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest

from medianmesh.check.findings import examine
from medianmesh.check.losses import weak_points
from medianmesh.check.text import render
from medianmesh_core import graph
from medianmesh_core.config.load import load_setup
from support import THREE_INERTIA, cli
from support.plants import config_of, setup_of


def test_the_papers_example():
    page = cli("check", THREE_INERTIA)
    assert page.returncode == 0
    for line in (
        "tolerates 1 attacked bank",
        "3 voters: y1, y2, y3\n    λ = 0 (theta1, theta2, theta3): does not decay, limits q",
        "Assumption 4 holds",
        "2 more of y1",
        "Losing any of y1, y2, y3 leaves too few voters",
    ):
        assert line in page.stdout
    found = json.loads(cli("check", THREE_INERTIA, "--json").stdout)
    assert (found["tolerates"], found["q"], found["ok"], found["warnings"]) == (1, 1, True, [])
    assert found["graph"]["connectivity"] == pytest.approx(2 - 2 * np.cos(2 * np.pi / 5))


@pytest.mark.parametrize(
    ("config", "code", "text"),
    [
        (config_of([[0]], [[1]] * 3, q=2), 1, "would refuse to start"),
        (config_of([[-1]], [[1]] * 3, q=2), 1, "on the model alone"),
        (config_of([[0, 0], [0, -1]], [[0, 1]]), 1, "no bank sees a mode that does not decay"),
        (config_of([[0]], [[1]]), 0, "tolerates 0 attacked banks"),
        (config_of([[0]], [[1]] * 3, solver={"kappa": 9, "gamma": 20}), 2, "`rounds: 4`"),
    ],
)
def test_exit_codes(tmp_path, config, code, text):
    (path := tmp_path / "config.json").write_text(json.dumps(config))
    result = cli("check", path)
    assert result.returncode == code
    assert text in " ".join((result.stderr if code == 2 else result.stdout).split())


@pytest.mark.parametrize("seed", range(15))
def test_the_sensors_to_duplicate_are_the_fewest_that_reach_q(seed):
    rng = np.random.default_rng(seed)
    C = (rng.random((5, 5)) < 0.3) | np.eye(5, dtype=bool)
    A = np.diag(-np.arange(5))
    fewest = next(
        size
        for size in range(11)
        for extra in combinations_with_replacement(range(5), size)
        if C[[*range(5), *extra]].sum(axis=0).min() >= 3
    )
    advice = examine(setup_of(A, C, q=1))["mend"]["duplicate"]
    extra = [int(row["sensors"][0][1:]) - 1 for row in advice for _ in range(row["copies"])]
    assert len(extra) == fewest
    assert examine(setup_of(A, C[[*range(5), *extra]], q=1))["ok"]


def test_one_sensor_of_a_bank_is_enough_to_duplicate():
    C, banks = [[0, 1], [1, 0], [0, 1], [0, 1]], {"a": ["y1", "y2"], "b": ["y3"], "c": ["y4"]}
    found = examine(setup_of(np.diag([0, -1]), C, banks=banks, q=1))
    assert found["mend"]["duplicate"] == [{"sensors": ["y2"], "copies": 2}]


@pytest.mark.parametrize("seed", range(30))
def test_weak_points_match_trying_every_loss(seed):
    rng = np.random.default_rng(seed)
    members = list("abcdefgh")
    links = {graph.link(members[rng.integers(i)], members[i]) for i in range(1, 8)}
    links = sorted(links | {pair for pair in combinations(members, 2) if rng.random() < 0.1})
    cuts = {m for m in members if len(graph.components(set(members) - {m}, links)) > 1}
    bridges = [one for one in links if len(graph.components(members, set(links) - {one})) > 1]
    assert weak_points(list(rng.permutation(members)), links) == (cuts, bridges)


def test_the_losses_that_split_a_physical_graph():
    links = [["y1", "y2"], ["y2", "y3"], ["y3", "y1"], ["y3", "y4"]]
    found = examine(setup_of([[0]], [[1]] * 4, graph=links))
    assert found["fatal_losses"] == {"agents": {"y3": "splits the graph"}, "links": [["y3", "y4"]]}


def test_faint_voters_and_a_weak_kappa_are_pointed_out():
    faint = examine(setup_of([[0]], [[1], [1e-5], [1e-5]]))
    assert "only faintly" in faint["warnings"][0]
    # The error grows at 2 · 10 a second, and the net vote is κ / 3.
    weak = examine(setup_of([[2]], [[1]] * 3, solver={"kappa": 1, "gamma": 1}))
    assert "raise `kappa` above 60" in weak["warnings"][0]


def test_the_page_stays_short_for_a_large_plant():
    rng = np.random.default_rng(0)
    many_banks = setup_of(load_setup(THREE_INERTIA).plant.continuous, rng.normal(size=(250, 6)))
    many_modes = setup_of(np.diag(-1.0 - np.arange(60)), rng.random((20, 60)) < 0.3, graph="line")
    for setup in (many_banks, many_modes):
        lines = render(examine(setup)).splitlines()
        assert len(lines) < 130
        assert max(map(len, lines)) <= 100
