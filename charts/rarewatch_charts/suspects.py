"""Which values of the defects' own fields stand out since a change.

The values since the change are compared with those before it, under a Pólya urn. Its parameter is
how much more often than by chance two defects agree, when they are as far apart as those since the
change could be. That is 0 for a supplier drawn afresh for each part, which leaves a binomial test.
It is near 1 for a lot or a shift that outlasts the incident, and then one value's having all of the
defects says nothing. Bonferroni's bound covers the fields and, by their shares, the values.

>>> usual = [(hour, 1, ("ABCDE"[hour * hour % 7 % 5],)) for hour in range(200)]
>>> since = [(200 + n / 4, 1, ("B" if n % 5 else "A",)) for n in range(14)]
>>> found = find_suspects(["supplier"], usual, since).suspects[0]
>>> found.value, found.defects, found.of
('B', 11, 14)
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FALSE_SUSPECT = 0.03
"""The chance that a rise with no culprit names a suspect."""
_FEWEST = 10
"""With fewer defects before the change, nothing is known of what is usual."""
_USUAL = 400
_FEWEST_PAIRS = 30
_PART = 0.25
"""A suspect's defects beyond its usual share are at least this part of the others' usual share."""
Defect = tuple[float, float, tuple[str, ...]]
"""A time, how many defects came then, and their value of each field. An empty one is unknown."""


class Share(NamedTuple):
    """A value has `defects` `of` those since the change, and had `usual_share` of those before."""

    field: str
    value: str
    defects: int
    of: int
    usual_share: float


class Explanation(NamedTuple):
    suspects: list[Share]
    """Strongest first."""
    coinciding: list[Share]
    """Values that began with the change, and would have had these defects whatever their cause."""


def find_suspects(
    fields: Sequence[str], usual: Sequence[Defect], since: Sequence[Defect]
) -> Explanation:
    """Compare the defects `since` a change with the `usual` ones. Both are in order of time."""
    ranked: list[tuple[float, Share]] = []
    coinciding = []
    for position, field in enumerate(fields):
        before, after = _Column.of(usual[-_USUAL:], position), _Column.of(since, position)
        if len(before.values) < _FEWEST or len(after.values) < 2:
            continue
        shares, counts = before.totals(), after.totals()
        old, total = shares.total(), counts.total()
        sticky = _stickiness(before, after)
        # Rows of several defects are worth fewer independent ones.
        rows, old_rows = after.effective_size(), before.effective_size()
        for value, count in counts.most_common(3):
            share = Share(field, value, round(count), round(total), shares[value] / old)
            if count / total - share.usual_share < _PART * (1 - share.usual_share):
                continue
            alike = sticky if sticky is not None else float(not after.is_mixed_with(value))
            agreement = alike + (1 - alike) / (old_rows + 1)
            chance = _chance(round(rows * count / total), round(rows), share.usual_share, agreement)
            if len(fields) * chance <= FALSE_SUSPECT:
                ranked.append((chance, share))
            elif alike and _began_with_change(value, before, after):
                coinciding.append(share)
    return Explanation([share for _, share in sorted(ranked)], coinciding)


class _Column(NamedTuple):
    """One field of the defects that have it."""

    times: NDArray[np.float64]
    counts: list[float]
    values: list[str]

    @classmethod
    def of(cls, defects: Sequence[Defect], position: int) -> "_Column":
        known = [defect for defect in defects if defect[2][position]]
        return cls(
            np.array([d[0] for d in known]), [d[1] for d in known], [d[2][position] for d in known]
        )

    def totals(self) -> Counter[str]:
        totals = Counter[str]()
        for value, count in zip(self.values, self.counts, strict=True):
            totals[value] += round(count)
        return totals

    def effective_size(self) -> float:
        return sum(self.counts) ** 2 / sum(count * count for count in self.counts)

    def is_mixed_with(self, value: str) -> bool:
        """Whether other values went on beside this one."""
        first, last = self.values.index(value), len(self.values) - self.values[::-1].index(value)
        return sum(each != value for each in self.values[first:last]) >= 2


def _stickiness(before: _Column, after: _Column) -> float | None:
    """Cohen's kappa of two usual defects within a span as long as the incident; 0 unless clear.

    None if the field has hardly had a second value.
    """
    codes = np.unique(before.values, return_inverse=True)[1]
    size, tallies = len(codes), np.bincount(codes)
    if tallies.max() == size:
        return None
    by_chance = float(tallies @ (tallies - 1)) / (size * (size - 1))
    first, second = np.triu_indices(size, 1)
    apart = np.abs(before.times[second] - before.times[first])
    closest = np.partition(apart, _FEWEST_PAIRS)[_FEWEST_PAIRS]
    span = max(np.ptp(after.times), closest) * (1 + 1e-9) or 1e-9
    near = apart < span
    weights = 1 - apart[near] / span  # the law of the distance between two points of a span
    agreement = float(weights @ (codes[first[near]] == codes[second[near]]) / weights.sum())
    error = math.sqrt(by_chance * (1 - by_chance) * (weights @ weights)) / weights.sum()
    if agreement - by_chance <= 2.5 * error and agreement < 1:
        return 0.0
    return (agreement - by_chance) / (1 - by_chance)


def _chance(count: int, of: int, usual: float, agreement: float) -> float:
    """P(a value has `count` or more), over its usual share; that has a limit for a new one."""
    if agreement >= 1 or count < 2:
        return 1.0
    weight = 1 / agreement - 1
    a, b = weight * usual + 1, weight * (1 - usual)
    if b <= 0:
        return 1.0
    gamma = math.lgamma
    shared = gamma(of + 1) + gamma(a + b) - gamma(a) - gamma(b) - gamma(of - 1 + a + b)
    return sum(
        math.exp(shared + gamma(k - 1 + a) + gamma(of - k + b) - gamma(k + 1) - gamma(of - k + 1))
        for k in range(count, of + 1)
    )


def _began_with_change(value: str, before: _Column, after: _Column) -> bool:
    """It has most of the defects since, and none shortly before, as near as a change is dated."""
    most = after.values.count(value) >= max(0.7 * len(after.values), 3)
    return most and value not in before.values[-_FEWEST - 3 : -3]
