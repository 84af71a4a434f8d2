"""The `measurements` section: it settles what a file of measurements leaves ambiguous."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from medianmesh_core.config.base import Section
from medianmesh_core.names import Name


def _known_encoding(name: str) -> str:
    try:
        "t".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is no text encoding; try utf-8, cp1252 or shift_jis") from None
    return name


class MeasurementOptions(Section):
    """Whatever is left out is found from the file."""

    columns: dict[Name, str] = Field(default_factory=dict)  # input or output: the file's heading
    # A heading; or those of a date and a time of day; or false, if each row is the next sample.
    time: Literal[False] | str | tuple[str, str] | None = None
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "d"] | None = None
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    missing: list[str] = Field(default_factory=list)  # more spellings of "no reading"
