"""A file's columns, and a way to read them with the evidence for it.

Every piece of evidence adds or takes away points, on one scale: 1 is a hint, and 4 is a name that
leaves little doubt. A candidate is taken without asking only if it is well ahead of the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from rarewatch.ingest.files.inference.answers import Answers
from rarewatch.ingest.files.inference.columns import Column
from rarewatch.ingest.files.inference.rhythm import RowSpacing
from rarewatch.ingest.files.inference.timing import Time

OFFER = 0.9
"""The points of a reading that is worth listing, but never puts a good one in doubt."""
TALLIES = ("counts", "inspections")
_NAMING = ("stream", "shift", "thing", "cause", "model")

Settings = dict[str, Any]
"""A monitor's configuration, or a part of it, as plain data."""
Evidence = tuple[object, float] | tuple[object, float, str]
"""A condition, the points that it gives if it is true, and optionally the words that tell the user
of it.
"""


@dataclass
class Sheet:
    """What is known of a file once its time is chosen. `columns` are all but that."""

    columns: list[Column]
    time: Time | None
    rhythm: RowSpacing
    timing: Settings = field(default_factory=dict)
    """The keys of `input` that read the time."""
    notes: list[str] = field(default_factory=list)

    @property
    def is_log(self) -> bool:
        """Whether rows come when something happens."""
        return self.time is not None and not self.rhythm.is_periodic

    @cached_property
    def measures(self) -> list[Column]:
        """The columns of numbers that may measure something."""
        return [c for c in self.columns if not c.why_no_measure and c not in self.rhythm.key]

    @property
    def is_tally(self) -> bool:
        """Whether a row covers a day or more, or a column says how many units it covers."""
        return (self.rhythm.period or "").endswith(("d", "w", "mo", "y")) or any(
            c.means("checked", "made", "amount") and c.mean > 1 for c in self.columns
        )

    @property
    def has_causes(self) -> bool:
        """Whether every row has a cause, as incidents do."""
        return any(c.means("cause") and not c.blanks and not c.is_constant for c in self.columns)

    def stands_alone(self, column: Column) -> bool:
        """Whether the file has nothing else but times, codes and the names of streams."""
        return all(
            other.why_no_measure and (other.why_no_measure != "text" or other.means(*_NAMING))
            for other in self.columns
            if other is not column
        )


class Candidate:
    """One possible reading of a file, with the evidence for it.

    Args:
        answers: The reading.
        uses: The columns that it accounts for; first the one that it charts, if any.
    """

    def __init__(self, answers: Answers, uses: list[Column], *evidence: Evidence) -> None:
        self.answers, self.uses = answers, uses
        self.evidence = [each for each in evidence if each[0]]
        self.notes: list[str] = []

    @property
    def points(self) -> float:
        return sum(each[1] for each in self.evidence)

    @property
    def reasons(self) -> list[str]:
        return [words for _, points, *told in self.evidence for words in told if points > 0]


def paths(columns: Sequence[Column]) -> tuple[str, ...]:
    return tuple(column.path for column in columns)


def listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
