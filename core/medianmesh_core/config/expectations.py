"""The `scenario.expect` section: what a drill must show."""

from typing import Annotated, Literal

from pydantic import Field

from medianmesh_core.config.base import NonNegative, Positive, Section
from medianmesh_core.names import Name


class Window(Section):
    after: NonNegative = 0.0
    before: Positive | None = None  # default: the end of the run
    banks: list[Name] | None = None  # default: every agent that runs


class ErrorBelow(Window):
    """No state of any estimate is further than `below` from the truth."""

    that: Literal["error"]
    below: Positive


class ErrorSteady(Window):
    """The largest error is at most `times` the largest during `baseline`."""

    that: Literal["steady"]
    baseline: tuple[NonNegative, Positive]
    times: Positive = 3.0


class Flags(Window):
    """Every row is flagged, or none is."""

    that: Literal["flagged", "clear"]


class StatusIs(Window):
    """Every row has the status that `that` names; `absent` means that there is no row."""

    that: Literal["ok", "degraded", "isolated", "absent"]


class Happens(Window):
    """`events.csv` records this event, for each of `banks` if they are given."""

    that: Literal["event"]
    name: str


Expectation = Annotated[
    ErrorBelow | ErrorSteady | Flags | StatusIs | Happens, Field(discriminator="that")
]
