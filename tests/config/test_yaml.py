"""The YAML reader, and the ways in which other readers surprise their users."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from medianmesh_core import limits
from medianmesh_core.config.load import load_setup
from medianmesh_core.errors import InputError
from medianmesh_core.readers.yaml_text import parse_yaml
from support import THREE_INERTIA

ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(20)
)


def test_scalars_follow_yaml_1_2():
    text = "[1e-3, no, on, 010, 0x10, 1:30, 2024-01-01, '1', True, ~, -.inf, .5]"
    assert parse_yaml(text, "f") == [
        1e-3, "no", "on", 10, 16, "1:30", "2024-01-01", "1", True, None, float("-inf"), 0.5
    ]  # fmt: skip


def test_aliases_and_merges():
    text = "a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}\nc: *a"
    assert parse_yaml(text, "f") == {
        "a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}, "c": {"x": 1, "y": 2}
    }  # fmt: skip


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("q: 1\nq: 2", "line 2: the key 'q' is repeated"),
        ('{"q": 1,\n"q": 2}', "line 2: the key 'q' is repeated"),
        (ALIAS_BOMB, "aliases may expand to"),
        ("a: &a [*a]", "no finished value"),
        ("[" * 100_000, "nested 32 deep"),
        ("a: !!python/name:os.getcwd ''", "is not supported"),
        ("a: 1\n---\na: 2", "line 3: a second document"),
        ("a:\n\tb: 1", "line 2: not valid YAML: YAML allows no tab"),
        ("a:\xa01\nb:\n  c: 1", "no-break space on line 1"),
        ('a: "\\U99999999"', "not valid YAML"),
        ("a: [1, 2\nb: 1", "that starts on line 1"),
        ("#" * (limits.YAML_BYTES + 1), "8 MiB at most"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text, "f")


def test_json_nested_too_deeply(tmp_path):
    (tmp_path / "c.json").write_text('{"plant": {}, "q": ' + "[" * 500 + "]" * 500 + "}")
    with pytest.raises(InputError, match="nested 32 deep"):
        load_setup(tmp_path / "c.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, tmp_path):
    text = THREE_INERTIA.read_text().replace("\n", "\r\n")
    (tmp_path / "c.yaml").write_bytes(text.encode(encoding, "replace"))
    assert load_setup(tmp_path / "c.yaml").document == load_setup(THREE_INERTIA).document


def test_a_name_in_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "c.yaml").write_text("plant:\n  states: [höhe]", "cp1252")
    with pytest.raises(InputError, match=r"line 2: .* save the file as UTF-8"):
        load_setup(tmp_path / "c.yaml")


@given(st.text("a1 \n\t:-,[]{}&*!|>'\"%#?<\\\0U", max_size=20))
def test_any_text_is_read_or_refused_by_name(text):
    try:
        value = parse_yaml(text, "f.yaml")
    except InputError as error:
        assert str(error).startswith("f.yaml")
    else:
        assert isinstance(value, dict | list | str | int | None)
