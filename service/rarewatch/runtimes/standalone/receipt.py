"""What the sender of events is told."""

from pydantic import Field

from rarewatch.model.records import Published


class Rejection(Published):
    position: int
    """The message's place in the array, or its line, from 1."""
    monitor: str | None
    """Null if no monitor could read the message."""
    code: str
    reason: str


class Receipt(Published):
    """What became of the messages of one request. The four outcomes add up to `read`."""

    read: int
    used: int = 0
    filtered: int = 0
    duplicate: int = 0
    rejected: int = 0
    rejections: list[Rejection] = Field(default_factory=list)
    """The first 1,000 reasons."""


class CsvReceipt(Receipt):
    """The same for the rows of a CSV body."""

    notes: list[str]
    """The choices that were made for the sender, and the configured columns that are missing."""
