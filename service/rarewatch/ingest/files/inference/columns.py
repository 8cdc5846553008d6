"""What a column's name and a sample of its values say about it."""

import math
import re
from collections import Counter
from collections.abc import Callable
from datetime import time
from functools import cached_property
from itertools import pairwise
from typing import Any

from rarewatch.ingest.decoding.durations import duration_seconds
from rarewatch.ingest.decoding.values import is_blank, text
from rarewatch.ingest.files.cells import is_value
from rarewatch.ingest.files.inference.names import meanings_of, tokens
from rarewatch.ingest.files.time_survey import as_number, is_epoch, is_time

LOOKS_LIKE_A_CODE, RUNNING_TOTAL = "a code, by its looks", "a running total"
_MOST = 0.6
"""A column is of a sort if this share of its values is: the others will be rejected by name."""
_ABSENT = {"na", "nan", "inf", "-inf", "infinity", "-infinity"}
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?")
_GROUPING = re.compile(r"[.,'’\s](?=\d{3}(?:[.,'’\s]|$))")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[.,]\d{3})+")
_QUANTITIES = ("bad", "good", "checked", "made", "amount", "tally", "span", "gap", "value")


class Column:
    """A path with the values of the first rows."""

    def __init__(self, path: str, values: list[Any]) -> None:
        self.path = path
        self.values = values
        self.tokens = tokens(path.lstrip("$"))
        is_percent = 2 * sum(str(value).endswith("%") for value in values[:20]) > len(values[:20])
        self.meanings = meanings_of(path.lstrip("$") + " %" * is_percent)
        self.has_siblings = False
        """Whether it is one of several like `Line 1` and `Line 2`."""
        scalars = (value for value in values if text(value) is not None and not is_blank(value))
        self.present = [value for value in scalars if str(value).lower() not in _ABSENT]

    def means(self, *meanings: str) -> bool:
        """Whether a word of its name has one of these meanings."""
        return not set(meanings).isdisjoint(self.meanings)

    def called(self, *names: str) -> bool:
        """Whether its whole name, after the last dot of its path, is among these."""
        return "".join(tokens(self.path.rsplit(".", 1)[-1])) in names

    @cached_property
    def tally(self) -> Counter[str]:
        return Counter(text(value) or "" for value in self.present)

    @cached_property
    def blanks(self) -> int:
        return sum(map(is_blank, self.values))

    @cached_property
    def by_row(self) -> list[float | None]:
        """Each row's number, roughly read. A duration is in hours."""
        # Among plain whole numbers, 1.200 and 1,200 have a separator of thousands.
        marked = [cell for cell in self.tally if "." in cell or "," in cell]
        grouped = len(marked) < len(self.tally) and all(map(_THOUSANDS.fullmatch, marked))
        grouped = grouped and all(len(cell) == 3 for cell in self.tally.keys() - set(marked))
        return [_roughly(value, grouped=grouped) for value in self.values]

    @cached_property
    def numbers(self) -> list[float]:
        """Its numbers; empty unless most of its values are numbers."""
        if not self._mostly(lambda value: _roughly(value) is not None, 0.3):
            return []
        found = [number for number in self.by_row if number is not None]
        return found if len(found) >= _MOST * len(self.present) else []

    @cached_property
    def mean(self) -> float:
        return sum(self.numbers) / max(1, len(self.numbers))

    @cached_property
    def variance(self) -> float:
        deviations = (number - self.mean for number in self.numbers)
        return sum(each * each for each in deviations) / max(1, len(self.numbers))

    @cached_property
    def is_durations(self) -> bool:
        return self._mostly(lambda value: duration_seconds(value) is not None)

    @cached_property
    def is_dates(self) -> bool:
        return not self.is_durations and self._mostly(is_time)

    @cached_property
    def is_clock(self) -> bool:
        """Times of day with no date."""
        if self.is_durations and not (self.means("time") and not self.is_monotonic):
            return False
        return self._mostly(lambda v: isinstance(v, time) or bool(_CLOCK.fullmatch(str(v))))

    @cached_property
    def is_monotonic(self) -> bool:
        steps = [b > a for a, b in pairwise(self.numbers) if a != b]
        return bool(steps) and max(sum(steps), len(steps) - sum(steps)) >= 0.9 * len(steps)

    @cached_property
    def is_epoch(self) -> bool:
        return sum(map(is_epoch, self.numbers)) >= _MOST * len(self.numbers) > 0

    @cached_property
    def is_whole(self) -> bool:
        """Whole numbers from 0 up, but for a few slips."""
        whole = sum(number >= 0 and number.is_integer() for number in self.numbers)
        return whole >= 0.9 * len(self.numbers) > 0 or (
            len(self.numbers) > 2 and whole >= len(self.numbers) - 1
        )

    @cached_property
    def is_constant(self) -> bool:
        return len(self.tally) == 1 and len(self.present) >= max(4, 0.9 * len(self.values))

    @cached_property
    def counts_up(self) -> bool:
        return len(self.numbers) > 2 and {b - a for a, b in pairwise(self.numbers)} in ({1}, {-1})

    @cached_property
    def is_sparse(self) -> bool:
        """Mostly blank and never 0, like a tally that is filled in only on bad days."""
        return 2 * self.blanks > len(self.values) and 0 not in self.numbers

    @cached_property
    def looks_counted(self) -> bool:
        """Small whole numbers that scatter at least as chance makes counts scatter."""
        if not self.is_whole or self.mean <= 0:
            return False
        if self.blanks >= len(self.values) / 10 and 0 not in self.numbers:
            return self.mean < 10 and 1 in self.numbers  # Its zeros may have been left blank.
        lacks_zeros = 0 not in self.numbers and len(self.numbers) * math.exp(-self.mean) > 4
        ordered = sorted(self.numbers)
        if ordered[-1] == 1 and len(ordered) * self.mean**2 / 2 > 4:
            return False  # A flag: among so many counts, chance would have given a 2.
        middle = ordered[len(ordered) // 10 : -1 - len(ordered) // 10]
        if len(middle) > 30 > self.mean and len(set(middle)) < 0.7 * (middle[-1] - middle[0] + 1):
            return False  # Counts leave no holes among their usual values.
        spread = self.variance / self.mean
        return not lacks_zeros and 0.5 < spread < (3 + self.mean if self.mean < 30 else 3)

    @cached_property
    def looks_like_quantities(self) -> bool:
        """Whole numbers from 1 up, of which the larger are rarer."""
        if not self.is_whole or min(self.numbers) != 1 or self.mean > 30:
            return False
        often = Counter(self.numbers)
        return len(often) > 2 and 4 * often[max(often)] < max(often.values())

    @cached_property
    def looks_measured(self) -> bool:
        """Numbers that lie around a level, as gaps and rare counts do not."""
        negative = sum(number < 0 for number in self.numbers)
        return negative > max(1, len(self.numbers) // 20) or self.variance**0.5 <= 0.45 * self.mean

    @cached_property
    def why_no_measure(self) -> str | None:
        """Why it can be neither the charted value nor an exposure, such as `text` or `a code`; None
        if it can.
        """
        if not self.present:
            return "empty"
        if self.is_dates or self.is_clock or (self.is_epoch and not self.means("gap")):
            return "times"
        if self.is_constant and not (self.means("bad") and self.numbers and not self.mean):
            return "constant"
        if not self.numbers:
            return "text"
        if self.means("limit"):
            return "a limit or target"
        is_quantity = self.means(*_QUANTITIES)
        steps = [b - a for a, b in pairwise(self.numbers) if a != b]
        only_grows = len(steps) >= 12 and self.is_whole and min(steps) > 0
        if self.means("running") or (only_grows and not self.means("gap", "span")):
            return RUNNING_TOTAL if is_quantity else "a serial number"
        if self.counts_up and (len(self.numbers) >= 8 or not is_quantity):
            return "a serial number"
        if self._is_named_as_code(is_quantity):
            return "a code"
        is_long = self.is_whole and min(self.numbers) >= 10_000 and len(self.numbers) >= 8
        if is_long and not is_quantity and len({len(str(int(n))) for n in self.numbers}) == 1:
            return LOOKS_LIKE_A_CODE
        return None

    def _is_named_as_code(self, is_quantity: bool) -> bool:
        if not self.is_whole:
            return False
        if self.means("code"):  # But `Defects type A` counts, and so does `error_code_count`.
            is_counted = self.means("bad") and self.has_siblings and self.looks_counted
            return not (is_counted or self.meanings[-1] in ("tally", "amount", "value"))
        if self.means("number") and is_quantity:  # `No. of defects`, against `Defect no.`
            return self.meanings[0] != "number" and not self.looks_counted
        is_tally = self.is_sparse and self.mean < 1000
        if is_quantity or is_tally or (self.has_siblings and not self.means("number")):
            return False
        named = ("number", "thing", "cause", "shift", "stream", "model", "week", "month", "year")
        return self.means(*named) or self.called("day", "hour", "quarter", "period")

    def _mostly(self, test: Callable[[Any], bool], share: float = _MOST) -> bool:
        head = self.present[:100]
        return bool(head) and sum(map(test, head)) >= share * len(head)


def profiled(sample: dict[str, list[Any]]) -> list[Column]:
    columns = [Column(path, values) for path, values in sample.items()]
    stems = [_stem(column.tokens) for column in columns]
    uses = Counter(stems)
    for column, stem in zip(columns, stems, strict=True):
        column.has_siblings = bool(stem) and uses[stem] > 1
    return columns


def _stem(words: list[str]) -> tuple[str, ...]:
    """What `Line 1` shares with `Line 2`, `Press A` with `Press B`, and `M1` with `M2`."""
    letters = [word for word in words if not word.isdecimal()]
    return tuple([word for word in letters if len(word) > 1] or letters)


def _roughly(value: Any, *, grouped: bool = False) -> float | None:
    """A bound such as `<5` counts as a number, so that its column is read and the cell refused."""
    value = value.lstrip("<>≤≥").rstrip("% ") if isinstance(value, str) else value
    number = None if grouped and isinstance(value, str) else as_number(value)
    if number is None and (seconds := duration_seconds(value)) is not None:
        return seconds / 3600
    if number is None and isinstance(value, str) and is_value(value):
        number = as_number(_GROUPING.sub("", value))
    return number if number is None or abs(number) < 1e100 else None
