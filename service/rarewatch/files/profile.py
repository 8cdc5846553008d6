"""What a sample of a column says about it."""

import re
from collections import Counter
from collections.abc import Set
from datetime import time
from functools import cached_property
from itertools import pairwise
from typing import Any

from rarewatch.decoding.values import text
from rarewatch.files import vocabulary
from rarewatch.files.cells import is_value
from rarewatch.files.time_survey import as_number, is_time

_MOST = 0.6
"""A column is of a sort if this share of its values is: the others will be rejected by name."""
_ABSENT = {"na", "nan", "inf", "-inf", "infinity", "-infinity", ""}
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?")
_GROUPING = re.compile(r"[.,'’\s](?=\d{3}(?:[.,'’\s]|$))")


class Column:
    """A path with the values of the first rows."""

    def __init__(self, path: str, values: list[Any]) -> None:
        self.path = path
        self.values = values
        self.words = vocabulary.words(path)
        scalars = (value for value in values if text(value) is not None)
        self.present = [value for value in scalars if str(value).lower() not in _ABSENT]

    def named(self, words: Set[str]) -> bool:
        """Whether a word of its name is among these."""
        return not words.isdisjoint(self.words)

    def called(self, names: Set[str]) -> bool:
        """Whether its whole name, less the way to it, is among these."""
        return "".join(vocabulary.words(self.path.rsplit(".", 1)[-1])) in names

    @cached_property
    def tally(self) -> Counter[str]:
        return Counter(text(value) or "" for value in self.present)

    @cached_property
    def numbers(self) -> list[float]:
        """Its numbers, roughly read; none unless it is a column of numbers."""
        found = [number for value in self.present if (number := _roughly(value)) is not None]
        return found if len(found) >= _MOST * len(self.present) else []

    @cached_property
    def is_dates(self) -> bool:
        head = self.present[:100]
        return bool(head) and sum(map(is_time, head)) >= _MOST * len(head)

    @cached_property
    def is_clock(self) -> bool:
        """Times of day with no date."""
        clocks = sum(isinstance(v, time) or bool(_CLOCK.fullmatch(str(v))) for v in self.present)
        return clocks >= _MOST * len(self.present) > 0

    @cached_property
    def is_monotonic(self) -> bool:
        steps = [b > a for a, b in pairwise(self.numbers) if a != b]
        return bool(steps) and max(sum(steps), len(steps) - sum(steps)) >= 0.9 * len(steps)

    @cached_property
    def is_epoch(self) -> bool:
        """Seconds to nanoseconds between 2001 and 2065."""
        within = sum(any(1e9 <= n / 1000**k < 3e9 for k in range(4)) for n in self.numbers)
        return within >= _MOST * len(self.numbers) > 0

    @cached_property
    def is_counts(self) -> bool:
        whole = sum(number >= 0 and number.is_integer() for number in self.numbers)
        return whole >= 0.9 * len(self.numbers) > 0 or (
            len(self.numbers) > 2 and whole >= len(self.numbers) - 1
        )

    @cached_property
    def is_numbering(self) -> bool:
        """Row numbers, serial numbers and the like, which measure nothing."""
        steps = {b - a for a, b in pairwise(self.numbers)}
        counts_up = len(self.numbers) > 2 and steps in ({1}, {-1})
        is_named = bool(self.words) and self.words[-1] in vocabulary.NUMBERING
        return counts_up or is_named or self.named(vocabulary.STREAM)


def _roughly(value: Any) -> float | None:
    number = as_number(value)
    if number is None and isinstance(value, str) and is_value(value):
        return as_number(_GROUPING.sub("", value))
    return number
