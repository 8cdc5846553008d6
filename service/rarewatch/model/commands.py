"""Operator commands, as they travel from the HTTP API to the engine."""

from typing import Literal, Self
from uuid import uuid4

from pydantic import BaseModel, ConfigDict, Field, model_validator


class Command(BaseModel):
    """One order for a stream, or for several. An engine applies each `id` once."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    id: str = Field(default_factory=lambda: uuid4().hex, min_length=1, max_length=100)
    """Send the same id again to retry safely."""
    action: Literal[
        "resolve", "rebaseline", "pause", "resume", "forget", "rewind", "ack", "load", "withdraw"
    ]
    monitor: str
    stream: dict[str, str] = {}
    """Selects the streams that have all of these labels; empty selects the whole monitor."""
    note: str = Field("", max_length=500)
    """Goes into the record."""
    by: str = Field("", max_length=100)
    """Who gave it. Goes into the record."""
    cause: str = Field("", max_length=500)
    """What was behind the alarm. Goes into the record."""
    corrective_action: str = Field("", max_length=500)
    """What was done about it. Goes into the record."""
    at: float | None = Field(None, ge=0, allow_inf_nan=False)
    """When it was given, in seconds since the epoch. A pause begins or ends at that event time."""
    parked: bool = False
    """For `forget`: the parked streams, not those being watched."""
    to: float | None = Field(None, ge=0, allow_inf_nan=False)
    """For `rewind`: the time from which messages are read again, in seconds since the epoch."""
    start: float | None = Field(None, ge=0, allow_inf_nan=False)
    until: float | None = Field(None, ge=0, allow_inf_nan=False)
    """For `pause`: a planned window, or one in the past, in seconds since the epoch."""
    defect: str | None = Field(None, min_length=1, max_length=1000)
    """For `withdraw`: the id of the row."""
    confirmed: bool = False
    """For `resolve`: the shift was real, so `refresh` must leave its observations out."""
    mode: Literal["fresh", "change", "discount", "exclude"] = "fresh"
    """For `rebaseline`: learn anew, learn from the estimated change on, learn with the old
    posterior as a discounted prior, or learn from the same sample less the `exclude`d points."""
    discount: float = Field(0.5, gt=0, le=1)
    """The weight that the old posterior keeps."""
    exclude: tuple[int, ...] = Field((), max_length=1000)
    """Indices of baseline observations."""

    @model_validator(mode="after")
    def _keys_suit_the_action(self) -> Self:
        if (self.action == "rewind") != (self.to is not None):
            raise ValueError("the action `rewind` and the time `to` go together")
        if self.action == "rewind" and self.stream:
            raise ValueError("`rewind` is for a whole monitor, so it takes no labels")
        if (self.action == "withdraw") != (self.defect is not None):
            raise ValueError("the action `withdraw` and the id of a `defect` go together")
        if self.action != "pause" and (self.start, self.until) != (None, None):
            raise ValueError("only `pause` takes `from` and `until`")
        if self.start is not None and self.until is not None and self.until <= self.start:
            raise ValueError("a pause's `until` must be after its `from`")
        if self.parked and self.action != "forget":
            raise ValueError("only `forget` can be aimed at parked streams")
        return self
