"""One field of a list of defects, such as the lot, and how its values follow each other in time."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarewatch_charts.calibration import Floats

Defect = tuple[float, float, tuple[str, ...]]
"""A time, how many defects came then, and their value of each field. An empty one is unknown."""
_Rows = NDArray[np.intp]
_FEWEST_PAIRS = 30
_CLEAR = 2.5
"""A departure from chance is believed from this many standard errors."""


class _Pairs(NamedTuple):
    first: _Rows
    second: _Rows
    weights: Floats
    agree: NDArray[np.bool_]


class FieldColumn:
    """The rows in which the field is known, in order of time. `codes` numbers its values."""

    def __init__(self, defects: Sequence[Defect], position: int) -> None:
        known = [defect for defect in defects if defect[2][position]]
        self.times = np.array([defect[0] for defect in known], dtype=float)
        self.counts = np.array([defect[1] for defect in known], dtype=float)
        self._code_of: dict[str, int] = {}
        codes = [self._code_of.setdefault(d[2][position], len(self._code_of)) for d in known]
        self.codes = np.array(codes, dtype=np.intp)

    def __len__(self) -> int:
        return len(self.codes)

    def has(self, value: str) -> NDArray[np.bool_]:
        return np.asarray(self.codes == self._code_of.get(value, -1))

    def totals(self) -> Counter[str]:
        totals = np.bincount(self.codes, self.counts.round()).astype(int).tolist()
        return Counter(dict(zip(self._code_of, totals, strict=True)))

    def is_mixed_with(self, value: str) -> bool:
        """Whether other values went on beside this one."""
        rows = np.flatnonzero(self.has(value))
        return bool(rows[-1] - rows[0] + 1 - len(rows) >= 2)

    @property
    def span(self) -> float:
        return float(np.ptp(self.times))

    @cached_property
    def gap(self) -> float:
        """The mean time between rows. A hole counts as 4 times the 90th percentile of the gaps."""
        gaps = np.diff(self.times)
        steps = np.sort(gaps[gaps > 0])
        if not len(steps):
            return 0.0
        longest = 4 * steps[int(0.9 * (len(steps) - 1))]
        return float(np.minimum(steps, longest).sum() / len(gaps))

    @cached_property
    def spells(self) -> tuple[_Rows, _Rows]:
        """Each value's first row and last row."""
        first = np.unique(self.codes, return_index=True)[1]
        return first, len(self) - 1 - np.unique(self.codes[::-1], return_index=True)[1]

    @cached_property
    def has_single_spells(self) -> bool:
        """Whether values come once and go, as lots do, and do not return, as shifts and rooms do.

        Then spells are clearly shorter than in shuffled rows, and each value's share of its spell
        explains most of the agreement between rows that are close in time.
        """
        (start, end), tallies = self.spells, np.bincount(self.codes)
        shuffled = (tallies - 1) / (tallies + 1)  # the range of n uniform points is Beta(n - 1, 2)
        error = math.sqrt((shuffled * (1 - shuffled) / (tallies + 2)).sum())
        if (shuffled - (end - start) / (len(self) + 1)).sum() <= _CLEAR * error:
            return False
        pairs = self._pairs(max(self._shortest_span, self.gap))
        codes, shares = self.codes[pairs.first], (tallies - 1) / np.maximum(end - start, 1)
        explained = pairs.weights * (shares[codes] * (pairs.second <= end[codes]) - self._by_chance)
        observed = pairs.weights * (pairs.agree - self._by_chance)
        return bool(explained.sum() > max(observed.sum() / 2, 0))

    @cached_property
    def burst_size(self) -> float:
        """How many rows of one value come at once, as the average row sees it; 1 without bursts."""
        if not self.gap or self._by_chance == 1:
            return 1.0
        pairs = self._pairs(self._shortest_span)
        differing = pairs.weights[~pairs.agree].sum()
        plain = max(self._steady_pairs(self._shortest_span), differing / (1 - self._by_chance))
        excess = pairs.weights.sum() - plain - 2 * math.sqrt(plain)
        return float(1 + 2 * max(excess, 0) / len(self))

    def stickiness(self, span: float) -> float:
        """How far two or more values take turns: Cohen's kappa of two rows within a span.

        Close rows also agree if one value has a burst while the others stay in use. Only turns make
        the close pairs that differ scarce, so where values return, those pairs are counted against
        no more pairs than a steady rate gives. That understates the kappa of a plant that works in
        stretches, so it is also measured on pairs that are too far apart to be of one burst.
        """
        span = max(span, self._shortest_span)
        if self.has_single_spells or not self.gap:
            return self._kappa(self._pairs(span))
        close = self._kappa(self._pairs(span), self._steady_pairs(span))
        return max(close, self._kappa(self._pairs(max(span, self.gap), beyond=self.gap / 4)))

    def _kappa(self, pairs: _Pairs, steady: float = math.inf) -> float:
        """An upper estimate; 0 unless it is clear. Pairs beyond a `steady` rate's are of bursts."""
        weight, by_chance = float(pairs.weights.sum()), self._by_chance
        if weight <= 0:
            return 0.0
        has_bursts = weight > steady + _CLEAR * math.sqrt(steady)
        total = steady if has_bursts else min(weight, steady + math.sqrt(steady))
        agreement = 1 - float(pairs.weights[~pairs.agree].sum()) / total
        spread = math.sqrt(np.square(pairs.weights).sum() / weight / total)
        # Against an expected total, the count of differing pairs is Poisson and not binomial.
        error = math.sqrt((1 - by_chance) * (1 if has_bursts else by_chance)) * spread
        if agreement - by_chance <= _CLEAR * error and agreement < 1:
            return 0.0
        agreement += math.sqrt(agreement * (1 - agreement)) * spread
        return min((agreement - by_chance) / (1 - by_chance), 1.0)

    def _pairs(self, span: float, beyond: float = 0.0) -> _Pairs:
        """The pairs of rows that are at least `beyond` apart, and less than `span` more.

        Their weights follow the law of the distance between two random points of a span.
        """
        times, rows = self.times, np.arange(len(self))
        start = np.maximum(np.searchsorted(times, times + beyond), rows + 1)
        sizes = np.maximum(np.searchsorted(times, times + beyond + span) - start, 0)
        first = np.repeat(rows, sizes)
        second = np.arange(len(first)) + np.repeat(start + sizes - sizes.cumsum(), sizes)
        weights = np.maximum(1 - (times[second] - times[first] - beyond) / span, 0)
        return _Pairs(first, second, weights, self.codes[first] == self.codes[second])

    def _steady_pairs(self, span: float) -> float:
        """The expected weight of the pairs within a span, if rows came as a Poisson process."""
        return len(self) * span / self.gap / 2

    @cached_property
    def _shortest_span(self) -> float:
        """It holds one tick of the clock, such as a day for dates, and enough pairs to measure."""
        gaps = np.diff(self.times)
        tick = float(gaps[gaps > 0].min()) if self.gap else 1.0
        return max(tick, _FEWEST_PAIRS * self.gap / len(self))

    @cached_property
    def _by_chance(self) -> float:
        """How often two rows agree, whatever their times."""
        tallies = np.bincount(self.codes)
        return float((tallies * (tallies - 1)).sum()) / (len(self) * (len(self) - 1))
