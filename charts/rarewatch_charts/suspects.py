"""Which values of the defects' own fields stand out since a change.

A value is weighed by a Bayes factor: that it is behind most of the latest defects, against that it
has its usual share. How many those are is uncertain, so the factor is averaged over that, and then
over the values, by their usual shares, and over the fields. That allows for all that were tried.

Under both, values are drawn from a Pólya urn. Its parameter is the field's stickiness: how far its
values take turns, within a time as long as the incident. That is 0 for a supplier drawn anew for
each part, and for rooms that are all in use, even if their defects come in bursts. It is near 1 for
a lot or a shift that outlasts the incident, and then one value's having all of the defects says
nothing.

A lot that runs beside others has them as controls. So it is also weighed within its spell, from its
first defect to its last, against the shares that the usual lots had within theirs.

>>> usual = [(hour, 1, ("ABCDE"[hour * hour % 7 % 5],)) for hour in range(200)]
>>> since = [(200 + n / 4, 1, ("B" if n % 5 else "A",)) for n in range(14)]
>>> found = find_suspects(["supplier"], usual, since).suspects[0]
>>> found.value, found.defects, found.of
('B', 11, 14)
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, logsumexp, softmax

from rarewatch_charts.calibration import Floats
from rarewatch_charts.field_column import Defect as Defect
from rarewatch_charts.field_column import FieldColumn

EVIDENCE = 2.1
"""The averaged Bayes factor that names a suspect. `benchmarks.suspects` measures its errors."""
_FACTORS = np.array([[1.5], [2.0], [3.0], [4.5], [7.0], [12.0]])
"""The rises that a culprit may have caused, a row for each."""
_EARLIER = 60
"""A culprit may have been at work for so many defects before the estimated change."""
_FEWEST = 10
"""With fewer defects before the change, nothing is known of what is usual."""
_USUAL = 400
_DOUBT, _FULL_DOUBT_AT = 10.0, 0.4
"""The urn is a rough model, so it needs up to so many times the evidence, from this stickiness."""
_PART = 0.25
"""A suspect's defects beyond its usual share are at least this part of the others' usual share."""
_LOG_ODDS = np.arange(-5, 7.01, 0.2)
"""The shares that a lot may have within its spell, as log odds. The last is running alone."""
_STEPS = _LOG_ODDS - _LOG_ODDS[:, None]
_BLUR = softmax(-0.5 * (_STEPS / 0.15) ** 2, axis=1)
"""From each share (row) to that of a like lot (column)."""
_WORSE = softmax(-0.5 * ((_STEPS - math.log(8)) / 0.6) ** 2, axis=1)
"""From each share to that of a culprit, which is about 8 times as bad (2.4 to 27 times)."""
_EVEN = softmax(-0.5 * (np.add.outer(np.log([1, 2, 3, 4]), _LOG_ODDS) / 0.3) ** 2, axis=1)
_PRIOR = 0.5 * _EVEN.mean(axis=0) + 0.05 * _BLUR[-1] + 1e-3
"""Counted in spells: an even share with one to four other lots, running alone, or any share."""
_NEW_LOT, _OLD_LOT = 0.7, 0.2
"""The prior weight of a lot that began with the change, and of one that ran well before it."""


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
    """Compare the defects `since` a change with the `usual` ones. Both are in order of time.

    `usual` may have holes, where earlier incidents were left out. Its last 400 rows are used.
    """
    ranked: list[tuple[float, Share]] = []
    coinciding = []
    needed = math.log(EVIDENCE * max(len(fields), 2))
    for position, field in enumerate(fields):
        before, after = FieldColumn(usual[-_USUAL:], position), FieldColumn(since, position)
        if len(before) < _FEWEST or len(after) < 2:
            continue
        shares, counts = before.totals(), after.totals()
        old, total = shares.total(), counts.total()
        for value, count in counts.most_common(3):
            share = Share(field, value, count, total, shares[value] / old)
            if count < 3 or count / total - share.usual_share < _PART * (1 - share.usual_share):
                continue
            evidence, had_them_anyway = _weigh(value, before, after)
            if evidence >= needed:
                ranked.append((-evidence, share))
            elif had_them_anyway and _began_with_change(value, before, after):
                coinciding.append(share)
    return Explanation([share for _, share in sorted(ranked)], coinciding)


def _weigh(value: str, before: FieldColumn, after: FieldColumn) -> tuple[float, bool]:
    """The log evidence for a value, and whether it was probably the only one in use."""
    alone = not after.is_mixed_with(value)
    # A field that has had one value so far shows only now whether its values take turns.
    alike = before.stickiness(after.span) if before.codes.any() else float(alone)
    doubt = math.log(_DOUBT) * min(alike / _FULL_DOUBT_AT, 1)
    evidence = _evidence(value, before, after, alike) - doubt
    if alike and before.has_single_spells:
        usual = _shares_within_spells(value, before)
        evidence = max(evidence, _evidence_within_spell(value, before, after, usual))
        alone = alone and bool(usual[_LOG_ODDS > 2].sum() > 0.5)  # most lots had over 88%
    return evidence, bool(alike) and alone


def _worth(before: FieldColumn, *later: FieldColumn) -> float:
    """How many independent defects one is worth: fewer in rows of several, and in bursts."""
    counts = np.concatenate([column.counts for column in (before, *later)])
    return float(counts.sum() / np.square(counts).sum() / before.burst_size)


def _evidence(value: str, before: FieldColumn, after: FieldColumn, alike: float) -> float:
    """The log of a value's Bayes factor times its usual share, which has a limit for a new one."""
    counts = np.r_[before.counts, after.counts][::-1] * _worth(before, after)
    mine = np.r_[before.has(value), after.has(value)][::-1]
    reach = len(after) + min(_EARLIER, len(before) // 2)
    hits, misses = (np.cumsum(counts * each)[:reach] for each in (mine, ~mine))
    # What is usual comes from the defects before each length.
    others = counts.sum() - hits - misses
    usual = np.clip((counts[mine].sum() - hits) / others, 1e-9, 1 - 1e-9)
    weight = np.maximum(1 / (alike + (1 - alike) / (others + 1)) - 1, 1e-9)

    def likelihood(share: Floats) -> Floats:
        a, b = weight * share, weight * (1 - share)
        return np.asarray(betaln(a + hits, b + misses) - betaln(a, b))

    factors = likelihood(1 - (1 - usual) / _FACTORS) - likelihood(usual)
    chances = _rises(before, after, hits + misses, counts.sum())
    return float(logsumexp(factors, b=usual * chances * (hits > 0)))


def _rises(before: FieldColumn, after: FieldColumn, sizes: Floats, total: float) -> Floats:
    """The chance of each factor, and of each number of latest defects that came at that rate.

    It goes mostly by their times, and partly by the estimated change, since times can mislead.
    """
    times, since = np.r_[before.times, after.times][::-1], len(after)
    lengths = np.arange(1, len(sizes) + 1)
    near = np.tile(1 / lengths / (1 + (3 * np.log(lengths / since)) ** 2), (len(_FACTORS), 1))
    rate = (total - sizes[since - 1]) / (before.gap * (len(before) - 1) or math.inf)
    expected = rate * (times[0] - (times[: len(sizes)] + times[1 : len(sizes) + 1]) / 2)
    by_time = softmax(sizes * np.log(_FACTORS) - (_FACTORS - 1) * expected)
    return np.asarray(0.8 * by_time + 0.2 * near / near.sum())


def _evidence_within_spell(
    value: str, before: FieldColumn, after: FieldColumn, usual: Floats
) -> float:
    """The log of a value's Bayes factor times its prior weight, from its own spell's defects.

    It weighs that the value has been several times as bad as those beside it since the change,
    against that it has a share drawn from `usual`, or the one that it had before the change.
    """
    counts = np.r_[before.counts, after.counts] * _worth(before, after)
    mine = np.r_[before.has(value), after.has(value)]
    hits, rows = (counts * mine).cumsum(), counts.cumsum()
    reach = len(after) + min(_EARLIER, len(before) // 2)
    chances = _rises(before, after, counts[::-1].cumsum()[:reach], rows[-1]).sum(axis=0)
    # Twelve quantiles of the change stand for all, so a long incident costs little.
    lengths = 1 + np.searchsorted(chances.cumsum(), (np.arange(12) + 0.5) / 12)
    first, last = np.flatnonzero(mine)[[0, -1]]
    changes = np.clip(len(counts) - 1 - lengths, first, last)
    earlier = usual * _likelihoods(hits[changes] - hits[first], rows[changes] - rows[first])
    # Output can also be moved between lines, which gives a lot any share.
    earlier = 0.98 * earlier / earlier.sum(axis=1, keepdims=True) + 0.02 / len(usual)
    later = _likelihoods(hits[last] - hits[changes], rows[last] - rows[changes])
    factors = (earlier @ _WORSE * later).sum(axis=1) / (earlier * later).sum(axis=1)
    is_new = hits[changes] - hits[first] < 2
    return math.log(np.mean(factors * np.where(is_new, _NEW_LOT, _OLD_LOT)))


def _likelihoods(hits: Floats, rows: Floats) -> Floats:
    """A row for each spell: the binomial likelihood of each share, scaled to a sum of 1."""
    logs = np.outer(hits, _LOG_ODDS) - np.outer(rows, np.logaddexp(0, _LOG_ODDS))
    return np.asarray(softmax(logs, axis=1))


def _shares_within_spells(value: str, before: FieldColumn) -> Floats:
    """The distribution of the share that other values had within their spells, by smoothed EM."""
    (start, end), running = before.spells, before.counts.cumsum()
    # A spell's first row is its value's by definition, so it is no evidence.
    hits = np.bincount(before.codes, before.counts) - before.counts[start]
    peers = (end > start) & ~before.has(value)[start]
    worth = _worth(before)
    likelihoods = _likelihoods(hits[peers] * worth, (running[end] - running[start])[peers] * worth)
    law = np.ones_like(_PRIOR)
    for _ in range(12):
        joint = likelihoods * law
        law = (joint / joint.sum(axis=1, keepdims=True)).sum(axis=0) @ _BLUR + _PRIOR
    return np.asarray(law / law.sum())


def _began_with_change(value: str, before: FieldColumn, after: FieldColumn) -> bool:
    """It has most of the defects since, and none shortly before, as near as a change is dated."""
    most = after.has(value).sum() >= max(0.7 * len(after), 3)
    return bool(most and not before.has(value)[-_FEWEST - 3 : -3].any())
