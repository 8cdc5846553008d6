"""Structs of format 2 that remain only so that old state can be read and converted."""

import msgspec


class LegacyHabits(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """Format 2: what an adaptive stream had learned besides its level.

    `Conversion.take_over` reads `weights` when it converts such a stream. The other fields are
    declared only so that the old state can be decoded.
    """

    pooled_from: int = 0
    """The level holds every observation after this index, unless an alarm is open."""
    review_at: int = 0
    resolution: float = 0.0
    """The resolution of the times at the last review."""
    variation: tuple[float, ...] = ()
    variation_through: int = 0
    rhythm: bytes = b""
    rhythm_through: int = 0
    rhythm_apart: bytes = b""
    """Like `rhythm`, for the rows of an open alarm, which the weekly rhythm might yet explain."""
    charged: float = 0.0
    """The hours that the rhythm's data counted for, by the weights in force."""
    fitted_on: float = 0.0
    """How many defects the weights rest on."""
    weights: bytes = b""
    """The relative rate in each hour of the week, in single precision; empty if all are 1."""
    zone: str = ""
    """The time zone of the weights' hours."""
    allowance: float = 1.0


class Format2Load(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """Format 2: the period, from `first` to `last`, that a loaded file covered."""

    output: bool
    """Whether the file gave reports of output, and not defects."""
    first: float
    last: float
    ties: int
    """How many of the file's events at time `last` had not been repeated by live messages."""
    known_by_id: float
    """The ids of its events after this time are remembered."""
    spacing: float
    """The mean seconds between the file's distinct times."""
    size: int
    """How many events the file had."""
    at: float
    """When it was loaded; infinite once live messages have repeated some of it."""
