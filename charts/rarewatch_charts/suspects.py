"""Which values of the defects' own fields stand out since a change.

A value is weighed by a Bayes factor: that it is behind most of the latest defects, against that it
has its usual share. How many those are is uncertain, so the factor is averaged over that, and then
over the values, by their usual shares, and over the fields. That allows for all that were tried.

Under both, values are drawn from a Pólya urn. Its parameter is how much more often than by chance
two usual defects agree, within a time as long as the incident. That is 0 for a supplier drawn anew
for each part. It is near 1 for a lot or a shift that outlasts the incident, and then one value's
having all of the defects says nothing.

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
from scipy.special import betaln

from rarewatch_charts.calibration import Floats

EVIDENCE = 5.0
"""The averaged Bayes factor that names a suspect. `benchmarks.suspects` measures its errors."""
_CULPRIT, _CULPRIT_WEIGHT = 0.7, 10.0
"""A culprit takes about this part of the others' share, as if that had been seen in so many."""
_EARLIER = 60
"""A culprit may have been at work for so many defects before the estimated change."""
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
        for value, count in counts.most_common(3):
            share = Share(field, value, round(count), round(total), shares[value] / old)
            if count < 3 or count / total - share.usual_share < _PART * (1 - share.usual_share):
                continue
            alike = sticky if sticky is not None else float(not after.is_mixed_with(value))
            evidence = _evidence(value, before, after, alike) - math.log(len(fields))
            if evidence >= math.log(EVIDENCE):
                ranked.append((-evidence, share))
            elif alike and _began_with_change(value, before, after):
                coinciding.append(share)
    return Explanation([share for _, share in sorted(ranked)], coinciding)


class _Column(NamedTuple):
    """One field of the defects that have it."""

    times: Floats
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


def _evidence(value: str, before: _Column, after: _Column, alike: float) -> float:
    """The log of a value's Bayes factor times its usual share, which has a limit for a new one."""
    counts = np.array((before.counts + after.counts)[::-1], dtype=float)
    counts *= counts.sum() / (counts @ counts)  # rows of several are worth fewer than they have
    mine = np.array((before.values + after.values)[::-1]) == value
    since = len(after.values)
    lengths = np.arange(1, since + min(_EARLIER, len(before.values) // 2) + 1)
    size, hits = (np.cumsum(each)[: len(lengths)] for each in (counts, counts * mine))
    # What is usual comes from the defects before each length.
    others = counts.sum() - size
    usual = np.clip((counts @ mine - hits) / others, 1e-9, 1 - 1e-9)
    weight = np.maximum(1 / (alike + (1 - alike) / (others + 1)) - 1, 1e-9)

    def likelihood(share: Floats, weight: Floats) -> Floats:
        a, b = weight * share, weight * (1 - share)
        return np.asarray(betaln(a + hits, b + size - hits) - betaln(a, b))

    raised = likelihood(usual + _CULPRIT * (1 - usual), np.minimum(weight, _CULPRIT_WEIGHT))
    prior = 1 / lengths / (1 + (3 * np.log(lengths / since)) ** 2)
    factors = raised - likelihood(usual, weight) + np.log(usual * prior / prior.sum())
    return float(np.logaddexp.reduce(factors[hits > 0]))


def _began_with_change(value: str, before: _Column, after: _Column) -> bool:
    """It has most of the defects since, and none shortly before, as near as a change is dated."""
    most = after.values.count(value) >= max(0.7 * len(after.values), 3)
    return most and value not in before.values[-_FEWEST - 3 : -3]
