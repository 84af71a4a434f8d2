"""Each mistake in a config gets one message, with its file, line and key."""

import pytest

from medianmesh.cli import main
from medianmesh_core import limits
from medianmesh_core.config.load import load_setup, setup_from
from medianmesh_core.errors import InputError

GOOD = """\
plant:
  A: [[0, 1], [-2, -1]]
  B: [[0], [1]]
  C: [[1, 0], [1, 0], [1, 1]]
  dt: 0.01
"""


def changed(old, new):
    assert old in GOOD
    return GOOD.replace(old, new)


def event(text, part="events"):
    return f"{GOOD}scenario:\n  {part}:\n    - {text}\n"


COMMONEST = [
    (changed("[[0], [1]]", "[[0, 1]]"), "line 3: plant.B: B is 1 × 2, but needs 2 rows"),
    (
        GOOD + "  sensor_nosie: 1",
        "line 6: plant.sensor_nosie: unknown key; did you mean `sensor_noise`?",
    ),
    (changed("-2", ".nan"), "line 2: plant.A: has NaN in row 2, column 1"),
    (event("{at: 1, do: kill, bank: y7}"), "line 8: scenario.events[0].bank: unknown bank 'y7'"),
    (GOOD + "graph: [[y1, y2]]", "line 6: graph: is disconnected: no links lead from y1, y2 to y3"),
]
OTHERS = [
    ("", "needs a `plant:` section"),
    ("q: 1", "plant: is required"),
    ("version: 2\nnovelty: 1", "line 1: version: this release reads configs up to version 1"),
    (changed("  dt: 0.01\n", ""), "plant.dt: is required"),
    (changed("  dt:", "dt:"), "line 5: dt: unknown key; it belongs under `plant`"),
    (GOOD + "  graph: ring", "it belongs at the top level"),
    (changed("  A:", "  a:"), "did you mean `A`?"),
    (changed("0.01", "0"), "line 5: plant.dt: must be greater than 0"),
    (changed("0.01", ".nan"), "plant.dt: must be a finite number"),
    (changed("0.01", "true"), "plant.dt: must be a number, not true"),
    (changed("0.01", "10 ms"), "plant.dt: must be a number; found '10 ms'"),
    (changed("[-2, -1]", "[1e6, 1e6]"), "plant.dt: the plant overflows"),
    (changed(", [-2, -1]", ""), "A is 1 × 2, but must be square"),
    (changed("[-2, -1]", "[-2]"), "row 2 has 1 number, but row 1 has 2"),
    (changed("[[0, 1], [-2, -1]]", "[0 1; -2 -1]"), "with commas between them"),
    (changed("-2", "true"), "has True in row 2"),
    (changed("[[0], [1]]", "nowhere.csv"), "nowhere.csv: cannot read it"),
    (changed("[[1, 0], [1, 0], [1, 1]]", "[[1, 1, 1], [0, 0, 1]]"), "is it transposed?"),
    (changed("B: [[0], [1]]", "D: [1, 1, 1]"), "give `plant.B` too"),
    (GOOD + "  states: [a]", "has 1 name, but the plant has 2 states"),
    (GOOD + "  states: [a, Status]", "'Status' could not be told from 'status'"),
    (GOOD + "  outputs: [a, U1, c]", "'U1' could not be told from 'u1'"),
    (GOOD + "  inputs: [T]", "'T' could not be told from 't'"),
    (GOOD + "  outputs: [a, b, plant]", "name of a role"),
    (GOOD + "  outputs: [a, b, =1+1]", "plant.outputs[2]: '=1+1' cannot be a name"),
    (GOOD + "  sensor_noise: [1, 2]", "give one, or one per output (3)"),
    (GOOD + "  sensor_noise: -1", "plant.sensor_noise: must be greater than or equal to 0"),
    (GOOD + "banks: {<img src=x>: [y1]}", "cannot be a name"),
    (GOOD + "banks: {Operator: [y1]}", "name of a role"),
    (GOOD + "banks: {a: [y1], A: [y2]}", "could not be told"),
    (GOOD + "banks: {a: [y1], b: [y1]}", "banks.b: y1 is already in bank a"),
    (GOOD + "banks: {a: [y9]}", "banks.a: unknown output 'y9'"),
    (GOOD + "banks: {a: []}", "banks.a: must have at least 1 item"),
    (GOOD + "graph: rign", "did you mean `ring`?"),
    (GOOD + "graph: star", "or a list of [bank, bank] pairs"),
    (GOOD + "graph: [[y1, y2], [y3]]", "graph[1]: has too few entries"),
    (GOOD + "graph: [[y1, y1]]", "same bank twice"),
    (GOOD + "graph: [[y1, y9]]", "graph[0]: unknown bank"),
    (GOOD + "solver: {kappa: 1}", "solver: give both"),
    (GOOD + "solver: {kapa: 1}", "did you mean `kappa`?"),
    (GOOD + "observer: {poles: {y9: -1}}", "observer.poles.y9: unknown bank"),
    (GOOD + "observer: {gains: {y1: [[1, 2]]}}", "must be 2 × 1"),
    (GOOD + "measurements: {columns: {y1: y2}}", "already read as y2"),
    (GOOD + "measurements: {encoding: rot13}", "no text encoding"),
    (GOOD + "scenario: {x0: [1]}", "scenario.x0: has 1 number, but the plant has 2 states"),
    (GOOD + "scenario: {input: {amplitude: [1, 2]}}", "the plant has 1 input"),
    (GOOD + "scenario: {input: {omeag: 1}}", "did you mean `omega`?"),
    (event("{at: 1, do: atack, bank: y1}"), "did you mean `attack`?"),
    (event("{at: 1, bank: y1}"), "scenario.events[0]: needs the key `do`"),
    (event("{do: kill, bank: y1}"), "scenario.events[0].at: is required"),
    (event("{at: 1, do: attack, bank: y1, vaule: 1}"), "did you mean `value`?"),
    (event("{at: 1, do: delay, value: 1, delay: 1}"), "scenario.events[0].delay: unknown key"),
    (event("{at: 1, do: cut, link: [y1, y9]}"), "events[0].link: unknown bank"),
    (event("{at: 1, do: partition, groups: [[y1], [y1]]}"), "same bank twice"),
    (event("{at: 1, do: join, bank: y1, C: [[1, 0]]}"), "y1 already has sensors"),
    (event("{at: 1, do: join, bank: new, C: [[1]]}"), "2 columns"),
    (event("{at: 1, do: join, bank: u1, C: [[1, 0]]}"), "could not be told"),
    (event("{that: flagged, banks: [y9]}", "expect"), "expect[0].banks: unknown bank"),
]


@pytest.mark.parametrize(("text", "message"), COMMONEST + OTHERS, ids=lambda text: text[-25:])
def test_the_message(text, message, tmp_path):
    path = tmp_path / "rig.yaml"
    path.write_text(text)
    with pytest.raises(InputError) as refusal:
        load_setup(path)
    assert str(refusal.value).startswith(str(path))
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(("text", "message"), COMMONEST, ids=lambda text: text[-25:])
def test_the_command_exits_2(text, message, tmp_path, capsys):
    (tmp_path / "rig.yaml").write_text(text)
    code, (out, err) = main(["check", str(tmp_path / "rig.yaml")]), capsys.readouterr()
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_too_many_banks():
    with pytest.raises(InputError, match="there may be 1 to 5,000"):
        setup_from({"plant": {"A": 0, "C": [1] * (limits.BANKS + 1), "dt": 1}})


def test_a_model_or_a_folder_is_no_config(tmp_path):
    with pytest.raises(InputError, match="medianmesh init"):
        load_setup(tmp_path / "rig.mat")
    with pytest.raises(InputError, match="Is a directory"):
        load_setup(tmp_path)
