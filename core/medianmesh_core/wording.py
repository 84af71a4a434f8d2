"""Pieces of the messages to users."""

import reprlib
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_QUOTED = 40


def listed(names: Iterable[object], most: int = 20, separator: str = ", ") -> str:
    words = [str(name) for name in names]
    if len(words) <= most + 1:
        return separator.join(words) or "none"
    return f"{separator.join(words[:most])} and {len(words) - most} more"


def quoted(value: object) -> str:
    """Users' text, kept short, and with nothing in it that a terminal would obey."""
    text = repr(value[: _QUOTED + 1]) if isinstance(value, str) else reprlib.repr(value)
    return text if len(text) <= _QUOTED else text[:_QUOTED] + "…"


def shaped(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape)) or "1 × 1"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a word that is not among the choices."""
    folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold()[:100], folded, n=1, cutoff=0.7)
    if close:
        return f"did you mean `{folded[close[0]]}`?"
    return f"use one of {listed(folded.values())}"
