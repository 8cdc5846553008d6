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
from scipy.special import betaln, logsumexp, softmax

from rarewatch_charts.calibration import Floats

EVIDENCE = 2.1
"""The averaged Bayes factor that names a suspect. `benchmarks.suspects` measures its errors."""
_FACTORS = np.array([[1.5], [2.0], [3.0], [4.5], [7.0], [12.0]])
"""The rises that a culprit may have caused, a row for each."""
_EARLIER = 60
"""A culprit may have been at work for so many defects before the estimated change."""
_FEWEST = 10
"""With fewer defects before the change, nothing is known of what is usual."""
_USUAL = 400
_FEWEST_PAIRS = 30
_DOUBT = 10.0
"""A field whose values stick needs so many times the evidence, since the urn is a rough model."""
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
        sticky = _stickiness(before, after)
        shares, counts = before.totals(), after.totals()
        old, total = shares.total(), counts.total()
        for value, count in counts.most_common(3):
            share = Share(field, value, count, total, shares[value] / old)
            if count < 3 or count / total - share.usual_share < _PART * (1 - share.usual_share):
                continue
            alike = sticky if sticky is not None else float(not after.is_mixed_with(value))
            evidence = _evidence(value, before, after, alike)
            if evidence >= math.log(EVIDENCE * max(len(fields), 2) * (_DOUBT if alike else 1.0)):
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
    agreement = min(agreement, 1.0)
    spread = math.sqrt(weights @ weights) / weights.sum()
    error = math.sqrt(by_chance * (1 - by_chance)) * spread
    if agreement - by_chance <= 2.5 * error and agreement < 1:
        return 0.0
    return min(
        (agreement + math.sqrt(agreement * (1 - agreement)) * spread - by_chance) / (1 - by_chance),
        1.0,
    )


def _evidence(value: str, before: _Column, after: _Column, alike: float) -> float:
    """The log of a value's Bayes factor times its usual share, which has a limit for a new one."""
    counts = np.array((before.counts + after.counts)[::-1], dtype=float)
    counts *= counts.sum() / (counts @ counts)  # rows of several are worth fewer than they have
    mine = np.array((before.values + after.values)[::-1]) == value
    reach = len(after.values) + min(_EARLIER, len(before.values) // 2)
    hits, misses = (np.cumsum(counts * each)[:reach] for each in (mine, ~mine))
    # What is usual comes from the defects before each length.
    others = counts.sum() - hits - misses
    usual = np.clip((counts @ mine - hits) / others, 1e-9, 1 - 1e-9)
    weight = np.maximum(1 / (alike + (1 - alike) / (others + 1)) - 1, 1e-9)

    def likelihood(share: Floats) -> Floats:
        a, b = weight * share, weight * (1 - share)
        return np.asarray(betaln(a + hits, b + misses) - betaln(a, b))

    factors = likelihood(1 - (1 - usual) / _FACTORS) - likelihood(usual)
    chances = _rises(before, after, hits + misses, counts.sum())
    return float(logsumexp(factors, b=usual * chances * (hits > 0)))


def _rises(before: _Column, after: _Column, sizes: Floats, total: float) -> Floats:
    """The chance of each factor, and of each number of latest defects that came at that rate.

    It goes mostly by their times, and partly by the estimated change, since times can mislead.
    """
    times, since = np.r_[before.times, after.times][::-1], len(after.values)
    lengths = np.arange(1, len(sizes) + 1)
    near = np.tile(1 / lengths / (1 + (3 * np.log(lengths / since)) ** 2), (len(_FACTORS), 1))
    rate = (total - sizes[since - 1]) / (np.ptp(before.times) or math.inf)
    expected = rate * (times[0] - (times[: len(sizes)] + times[1 : len(sizes) + 1]) / 2)
    by_time = softmax(sizes * np.log(_FACTORS) - (_FACTORS - 1) * expected)
    return np.asarray(0.8 * by_time + 0.2 * near / near.sum())


def _began_with_change(value: str, before: _Column, after: _Column) -> bool:
    """It has most of the defects since, and none shortly before, as near as a change is dated."""
    most = after.values.count(value) >= max(0.7 * len(after.values), 3)
    return most and value not in before.values[-_FEWEST - 3 : -3]
