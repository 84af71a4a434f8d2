"""What is wrong with a config, and at which key."""

from collections.abc import Iterable
from difflib import get_close_matches

Where = tuple[str | int, ...]

_LISTED = 12


class Problem(Exception):
    """`load` adds the file and the line, and raises it as an `InputError`."""

    def __init__(self, where: Where, message: str) -> None:
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in where)
        super().__init__(f"{path.removeprefix('.')}: {message}" if where else message)
        self.where = where


def listed(names: Iterable[object]) -> str:
    words = [str(name) for name in names]
    more = f" and {len(words) - _LISTED} more" if len(words) > _LISTED else ""
    return ", ".join(words[:_LISTED]) + more or "none"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a word that is not among the choices."""
    folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), folded, n=1, cutoff=0.7)
    return (
        f"did you mean `{folded[close[0]]}`?" if close else f"use one of {listed(folded.values())}"
    )
