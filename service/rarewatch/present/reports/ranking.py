"""Ranking a replay's streams by how real and how large their change is, in hindsight.

A chart signals as soon as it may, so at that moment every alarm has about the same evidence. What
came afterwards tells them apart: a real change goes on adding evidence, and the faster the larger
it is. The evidence is the log likelihood ratio of two levels against one, for the observations
before an alarm's change and those since. Among n observations in all, the largest that chance gives
is near log n.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from rarewatch.present.views.models import AlarmView, StreamDetail

_BEYOND_CHANCE = 3.0
"""Above log n. Chance then gives a clear change in about one file in twenty."""
_FEWEST_FOR_SPREAD = 10
_PLACES = 10

Floats = NDArray[np.float64]


class Standing(NamedTuple):
    """A stream's weightiest alarm."""

    alarm: AlarmView
    evidence: float
    is_clear: bool


def ranked_streams(
    details: Sequence[StreamDetail], total: int
) -> list[tuple[StreamDetail, Standing | None]]:
    """Clear changes, then other alarms: the worse before the better, each by its evidence.

    `total` is the number of streams of which `details` are the first.
    """
    observations = sum(detail.index for detail in details) * total / max(1, len(details))
    bar = math.log(max(observations, 1.0)) + _BEYOND_CHANCE

    def standing(detail: StreamDetail) -> Standing | None:
        weighed = [(alarm, evidence(detail, alarm)) for alarm in detail.alarms]
        return max((Standing(a, e, e > bar) for a, e in weighed), key=_weight, default=None)

    pairs = [(detail, standing(detail)) for detail in details]
    return sorted(pairs, key=lambda pair: _weight(pair[1]), reverse=True)


def _weight(standing: Standing | None) -> tuple[bool, bool, float]:
    if standing is None:
        return False, False, -1.0
    return standing.is_clear, standing.alarm.direction == "worse", standing.evidence


def evidence(detail: StreamDetail, alarm: AlarmView) -> float:
    """The most that the data say for an alarm's change, at any time until it ended.

    An alarm that escalated holds later changes too, so it is tried at several places.
    """
    places = _PLACES if alarm.escalations else 1
    last = alarm.resolved_index or detail.index
    splits = np.linspace(alarm.change.index, last, places, endpoint=False)
    return max(_evidence_at(detail, alarm, int(split)) for split in splits)


def _evidence_at(detail: StreamDetail, alarm: AlarmView, split: int) -> float:
    used = ~np.isin(detail.indices, detail.skipped)
    indices, values = np.array(detail.indices)[used], np.array(detail.values, dtype=float)[used]
    exposures = np.array(detail.exposures or np.ones(len(used)), dtype=float)[used]
    start = int(np.searchsorted(indices, split, "right"))
    end = int(np.searchsorted(indices, alarm.resolved_index or detail.index, "right"))
    if end <= start:
        return 0.0
    # The level before is the baseline's where there are no observations to show it.
    if start < 2 and detail.expected is not None:
        level, weight = detail.expected, 1e6
    elif start:
        weight = float(exposures[:start].sum())
        level = float(values[:start].sum()) / weight
    else:
        return 0.0
    sums, sizes = np.cumsum(values[start:end]), np.cumsum(exposures[start:end])
    residuals = (values[:start] - level * exposures[:start]) ** 2 / exposures[:start]
    variance = float(residuals.mean()) if start >= _FEWEST_FOR_SPREAD else 0.0
    with np.errstate(all="ignore"):
        if detail.family == "measurements":
            variance = variance or float(np.mean(np.diff(values) ** 2)) / 2
            ratios = (sums / sizes - level) ** 2 / (1 / sizes + 1 / weight) / (2 * variance)
        elif detail.family == "counts":
            ratios = _two_rates(level * weight, weight, sums, sizes)
            ratios /= max(1.0, variance / level if level else 1.0)
        else:
            # Tied times give gaps of 0, which would make any run of them infinitely unlikely.
            least = values[values > 0].min(initial=level) / 2
            ratios = _two_rates(weight, level * weight, sizes, np.maximum(sums, least))
            ratios /= max(1.0, variance / level**2 if level else 1.0)
    first = min(len(ratios) - 1, max(0, int(np.searchsorted(indices, alarm.index)) - start))
    return float(np.nan_to_num(ratios[first:], posinf=0.0).max(initial=0.0))


def _two_rates(defects: float, exposure: float, since: Floats, exposed: Floats) -> Floats:
    """The log likelihood ratio of two Poisson rates against one."""
    both = defects + since
    apart = xlogy(defects, np.divide(defects, exposure)) + xlogy(since, since / exposed)
    return np.asarray(apart - xlogy(both, both / (exposure + exposed)), dtype=float)
