"""A monitor's `volume`: the messages that report how much was made."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rarewatch.config.base import Duration, OneOrMany, Section
from rarewatch.config.paths import FieldPath
from rarewatch.config.where import Where

SUFFIX = "/volume"
"""Events of output carry their monitor's name with this after it."""


class VolumeConfig(Section):
    """For `events`: gaps are measured in units made, and not in time."""

    topic: str | None = Field(None, pattern=r"^[A-Za-z0-9._-]{1,249}$")
    """The default is the monitor's."""
    where: Where = {}
    """Which messages report output."""
    each: FieldPath | None = None
    """The path of an array of reports."""
    time: FieldPath | None = None
    """With `time_format`, when the report's period ended. The default is the monitor's."""
    time_format: str | None = None
    id: FieldPath | None = None
    """Drops a report sent twice. Without it, so is one that repeats a time, quantity and
    product."""
    quantity: FieldPath | None = None
    """The path of how many were made since the last report. Without it, a message is one unit."""
    counter: bool = False
    """`quantity` is a running total, which may reset or wrap."""
    mix: FieldPath | None = None
    """The path of the product, in both sorts of message."""
    by: dict[str, FieldPath] | Annotated[tuple[FieldPath, ...], OneOrMany] | None = None
    """Which of the monitor's labels the reports have, or `{label: path}`. The default is all."""
    wait: Annotated[Duration, Field(gt=0)] = 7200.0
    """How far, in event time, either sort of message may lag behind the other."""

    @model_validator(mode="after")
    def _counter_needs_quantity(self) -> Self:
        if self.counter and not self.quantity:
            raise ValueError("`counter` needs `quantity`, the path of the running total")
        return self
