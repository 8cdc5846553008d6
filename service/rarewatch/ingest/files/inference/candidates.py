"""A way to read a file, with the evidence for it.

Every piece of evidence adds or takes away points, on one scale: 1 is a hint, and 4 is a name that
leaves little doubt. `inference.work_out` takes a candidate only if it is well ahead of the next.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.rhythm import Rhythm
from rarewatch.ingest.files.inference.timing import Time

_NAMING = ("stream", "shift", "thing", "model")

Settings = dict[str, Any]
"""A monitor's configuration, or a part of it, as plain data."""


@dataclass
class Sheet:
    """What is known of a file before any reading is weighed. `columns` are all but its time."""

    columns: list[Column]
    time: Time | None
    rhythm: Rhythm

    @property
    def is_log(self) -> bool:
        """Whether rows come when something happens."""
        return self.time is not None and not self.rhythm.is_periodic

    @cached_property
    def measures(self) -> list[Column]:
        """The columns of numbers that may measure something."""
        return [
            column
            for column in self.columns
            if not column.why_no_measure and column not in self.rhythm.key
        ]

    @property
    def is_tally(self) -> bool:
        """Whether a row covers a day or more."""
        return (self.rhythm.period or "").endswith(("d", "w", "mo", "y"))

    @cached_property
    def has_lots(self) -> bool:
        """Whether a column says how many units a row covers."""
        return any(c.means("checked", "made", "amount") and c.mean > 1 for c in self.columns)

    def stands_alone(self, column: Column) -> bool:
        """Whether the file has nothing else but times, codes and the names of streams."""
        return all(
            other.why_no_measure and (other.why_no_measure != "text" or other.means(*_NAMING))
            for other in self.columns
            if other is not column
        )


@dataclass
class Candidate:
    """`summary` completes "The file is read as"."""

    summary: str
    monitors: list[Settings]
    uses: list[Column]
    """First the column that it charts, if any."""
    points: float = 0.0
    reasons: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the user should know if it is taken."""
    is_one_stream: bool = False
    """Its numbers relate each row to the one before, whatever their labels."""

    def weigh(self, holds: object, points: float, reason: str = "") -> "Candidate":
        """Count one piece of evidence, if it holds."""
        if holds:
            self.points += points
            if reason and points > 0:
                self.reasons.append(reason)
        return self


def listed(columns: list[Column]) -> str:
    more = f" and {len(columns) - 8} more" if len(columns) > 8 else ""
    return ", ".join(repr(column.path) for column in columns[:8]) + more
