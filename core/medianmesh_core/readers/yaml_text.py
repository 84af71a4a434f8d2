"""YAML 1.2 (and so JSON) as plain values, with the line of each.

ruamel.yaml does the parsing. The values are built here from its events, so that nesting and
aliases are bounded before they cost anything, and no tag can construct an object.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from medianmesh_core import limits
from medianmesh_core.errors import InputError

Where = tuple[str | int, ...]

_WORTH_A_SECOND_READING = 2**19  # characters
_UNDECODED = "\ufffd"  # harmless in a comment, but a name must not be guessed
_INTEGER = re.compile(r"[-+]?[0-9]{1,300}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_BASED = re.compile(r"0o[0-7]{1,64}|0x[0-9a-fA-F]{1,64}")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {None, *(_TAG + kind for kind in ("str", "int", "float", "bool", "seq", "map"))}


def parse_yaml(text: str, source: str) -> Any:
    if _UNDECODED not in text:
        with suppress(ValueError, RecursionError):
            return json.loads(text, object_pairs_hook=_without_duplicates)
    return _Builder(source).build(text)  # which also explains what is wrong with bad JSON


def line_of(text: str, where: Where) -> int | None:
    """The line of the value at `where`, or of the nearest thing that holds it."""
    if len(text) > _WORTH_A_SECOND_READING:
        return None
    builder = _Builder("", wanted=where)
    try:
        builder.build(text)
    except InputError:
        return None
    return builder.line


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("a key is repeated")
    return mapping


def _scalar(event: events.ScalarEvent) -> Any:
    """By the core schema of YAML 1.2: `1e-3` is a number, and `no` is a word."""
    text: str = event.value
    if event.style or event.tag == _TAG + "str":
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    if _BASED.fullmatch(text):
        return int(text, 0)
    return _WORDS.get(text.lower(), text)


class _Builder:
    def __init__(self, source: str, wanted: Where = ()) -> None:
        self.line: int | None = None
        self._source = source
        self._wanted = wanted
        self._anchors: dict[str, tuple[Any, int]] = {}  # the value, and its size once expanded
        self._values = 0
        self._aliased = 0
        self._events: Iterator[Any] = iter(())

    def build(self, text: str) -> Any:
        if len(text) > limits.YAML_BYTES:
            raise InputError(
                f"{self._source}: a YAML config may hold {limits.YAML_BYTES >> 20} MiB at most; "
                "move the matrices to a file, and name it in `plant.file`"
            )
        self._events = iter(YAML(typ="safe", pure=True).parse(text))
        documents = []
        try:
            for event in self._events:
                if isinstance(event, events.NodeEvent):
                    documents.append(self._value(event, ()))
                    if len(documents) > 1 and documents[-1] is not None:
                        raise self._error(event, "a second document starts here; keep only one")
        except InputError:
            raise
        # It asserts on an unknown %YAML version, and trips over an escape beyond Unicode.
        except (YAMLError, AssertionError, ValueError, OverflowError) as error:
            raise self._syntax_error(error, text) from None
        return documents[0] if documents else None

    def _value(self, event: Any, where: Where) -> Any:
        if isinstance(event, events.AliasEvent):
            return self._alias(event)
        if len(where) > limits.NESTING:
            raise self._error(event, f"lists and mappings may be nested {limits.NESTING} deep")
        if getattr(event, "tag", None) not in _PLAIN_TAGS:
            raise self._error(event, f"the tag {event.tag} is not supported; remove it")
        before = self._values
        self._values += 1
        if isinstance(event, events.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._entry(item, item, (*where, i)) for i, item in enumerate(self._items())]
        else:
            value = self._mapping(where)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _next(self) -> Any:
        event = next(self._events)
        if _UNDECODED in getattr(event, "value", ""):
            raise self._error(event, "this text is not in UTF-8; save the file as UTF-8")
        return event

    def _items(self) -> Iterator[Any]:
        while not isinstance(event := self._next(), events.CollectionEndEvent):
            yield event

    def _entry(self, start: Any, event: Any, where: Where) -> Any:
        if where == self._wanted[: len(where)]:
            self.line = start.start_mark.line + 1
        return self._value(event, where)

    def _mapping(self, where: Where) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._items():
            if not isinstance(event, events.ScalarEvent):
                raise self._error(event, "a key must be a plain name")
            if event.value in mapping:
                raise self._error(event, f"the key {event.value!r} is repeated; keep only one")
            mapping[event.value] = self._entry(event, self._next(), (*where, event.value))
        if isinstance(mapping.get("<<"), dict):  # YAML 1.1's merge key, which people still use
            return {**mapping.pop("<<"), **mapping}
        return mapping

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f"no finished value has the anchor &{event.anchor}")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > limits.ALIASED_VALUES:
            raise self._error(event, f"aliases may expand to {limits.ALIASED_VALUES:,} values")
        return value

    def _error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._source}, line {event.start_mark.line + 1}: {problem}")

    def _syntax_error(self, error: Exception, text: str) -> InputError:
        if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
            return InputError(f"{self._source}: not valid YAML: {str(error).splitlines()[0]}")
        mark, problem = error.problem_mark, error.problem
        if text[mark.index : mark.index + 1] == "\t":
            problem = "YAML allows no tab here; use spaces"
        elif (space := text.find("\xa0", 0, mark.index + 1)) >= 0:
            problem = (
                f"{problem}; replace the no-break space on line {text.count(chr(10), 0, space) + 1}"
            )
        elif error.context_mark is not None and error.context_mark.line != mark.line:
            problem = (
                f"{problem}, {error.context} that starts on line {error.context_mark.line + 1}"
            )
        return InputError(f"{self._source}, line {mark.line + 1}: not valid YAML: {problem}")
