"""What may name a bank, a state or a signal.

Names end up in pages, manifests, file names and spreadsheets, so the alphabet is one that is plain
text in all of them.
"""

import re
from typing import Annotated

from pydantic import AfterValidator

_NAME = re.compile(r"\w[\w.-]{0,63}")


def checked_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"{name!r} cannot be a name: use up to 64 letters, digits, '_', '.' and '-', "
            "and start with a letter, a digit or '_'"
        )
    return name


Name = Annotated[str, AfterValidator(checked_name)]
