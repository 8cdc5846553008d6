"""A replay's incidents as they look once the whole file is known: period, counts and verdict.

A chart signals as soon as it may, so at that moment every alarm has about the same evidence. What
came afterwards tells them apart: a real change goes on adding evidence, and the faster the larger
it is. The evidence is the log likelihood ratio of two levels against one, for the usual
observations before an alarm's change and those since. An incident's period ends where that ratio
peaks, and its counts, its size and its verdict all describe this one period.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from rarewatch.model.records import AlarmRecord, EscalationRecord
from rarewatch.present.views.models import AlarmView, StreamDetail

Floats = NDArray[np.float64]
Pages = Sequence[AlarmRecord | EscalationRecord]
"""An alarm's own record and its escalations, oldest first."""
Verdict = Literal["clear", "unclear", "not_borne_out"]
Weight = tuple[bool, bool, bool, float]

_BEYOND_CHANCE = 3.0
"""Among n observations, the largest evidence that chance gives is near log n. With this much more,
chance gives a clear change in about one file in twenty."""
_FEWEST_FOR_SPREAD = 10
_KNOWN = 1e6
"""The weight of a baseline that stands in for observations."""
_TAKEN_BACK = ("unconfirmed", "revised", "rewound")
_ACCEPTED = ("lasting", "rebaseline")


@dataclass(frozen=True)
class Amounts:
    """A stream's observations in one form for all families, in step with its `indices`.

    `observed` holds defects or measurements, and `exposure` what they are expected in proportion
    to. A row that the charts passed over still counts its defects, but has no exposure.
    """

    observed: Floats
    exposure: Floats

    @classmethod
    def of(cls, detail: StreamDetail) -> "Amounts":
        values, ones = np.array(detail.values, dtype=float), np.ones(len(detail.values))
        used = ~np.isin(detail.indices, detail.skipped)
        if detail.family == "measurements":
            return cls(values * used, ones * used)
        if detail.family == "counts":
            return cls(values, np.array(detail.exposures or ones, dtype=float) * used)
        return cls(ones, values * used)


@dataclass(frozen=True)
class PastIncident:
    """One incident. Its period is the slice `start:end` of the stream's observations."""

    stream: StreamDetail
    amounts: Amounts
    alarm: AlarmView
    start: int
    end: int
    usual: float | None
    """The amount observed per unit of exposure before it; None if nothing shows that."""
    evidence: float
    verdict: Verdict

    @property
    def weight(self) -> Weight:
        return weight_of(self.alarm, self.verdict, self.evidence)


def findings(
    details: Sequence[StreamDetail], total: int, pages: Mapping[str, Pages]
) -> list[PastIncident]:
    """Every alarm of these streams, the weightiest first.

    Args:
        details: streams with their whole histories.
        total: the number of streams of which `details` are the first.
        pages: by alarm id. An alarm's period holds all of its pages.
    """
    bar = bar_for(details, total)
    found = [each for detail in details for each in _of_stream(detail, bar, pages)]
    return sorted(found, key=lambda finding: finding.weight, reverse=True)


def bar_for(details: Sequence[StreamDetail], total: int) -> float:
    """The evidence above which a change is clear, in `total` streams like these."""
    observations = sum(detail.index for detail in details) * total / max(1, len(details))
    return math.log(max(observations, 1.0)) + _BEYOND_CHANCE


def verdict_of(alarm: AlarmView, evidence: float, bar: float) -> Verdict:
    if alarm.resolved_reason in _TAKEN_BACK or evidence < 0:
        return "not_borne_out"
    return "clear" if evidence > bar else "unclear"


def weight_of(alarm: AlarmView, verdict: Verdict, evidence: float) -> Weight:
    """Clear changes, then unclear ones: the worse before the better, each by its evidence."""
    return verdict == "clear", verdict != "not_borne_out", alarm.direction == "worse", evidence


def _of_stream(
    detail: StreamDetail, bar: float, pages: Mapping[str, Pages]
) -> Iterator[PastIncident]:
    """Oldest first, since each incident decides what counts as usual for the later ones."""
    if not detail.alarms:
        return
    amounts, is_usual = Amounts.of(detail), np.ones(len(detail.indices), dtype=bool)
    for alarm in reversed(detail.alarms):
        start, earliest, latest = _bounds(detail, alarm, pages.get(alarm.id, ()))
        before = np.flatnonzero(is_usual[:start])
        usual, ratios = _evidence(detail, amounts, alarm, before, slice(start, latest))
        end, evidence = latest, 0.0
        if len(ratios):
            skip = min(max(earliest - start - 1, 0), len(ratios) - 1)
            peak = skip + int(ratios[skip:].argmax())
            end, evidence = start + peak + 1, float(ratios[peak])
        verdict = verdict_of(alarm, evidence, bar)
        yield PastIncident(detail, amounts, alarm, start, end, usual, evidence, verdict)
        if verdict == "not_borne_out":
            continue
        if alarm.resolved_reason in _ACCEPTED:
            is_usual[:start] = False
        else:
            is_usual[start:end] = False


def _bounds(detail: StreamDetail, alarm: AlarmView, pages: Pages) -> tuple[int, int, int]:
    """The position at which an alarm's period starts, and the earliest and latest for its end."""
    changed = alarm.change.index
    if pages and changed >= alarm.index:  # the estimate has moved on to a later, larger change
        changed = pages[0].change.index
    if detail.family == "gaps" and alarm.direction == "worse":
        # The charts take the first rows of a burst for an ordinary cluster, and pass over them.
        skipped = set(detail.skipped)
        while changed in skipped:
            changed -= 1
    paged = pages[-1].index if pages else alarm.index
    ended = max(paged, alarm.resolved_index or detail.index)
    start, earliest, latest = (bisect_right(detail.indices, i) for i in (changed, paged, ended))
    return start, earliest, latest


def _evidence(
    detail: StreamDetail, amounts: Amounts, alarm: AlarmView, before: NDArray[np.intp], since: slice
) -> tuple[float | None, Floats]:
    """The usual level, and the evidence up to each observation since the change.

    Evidence is negative where the data lie on the other side of the usual than the alarm says.
    """
    observed, exposure = amounts.observed[before], amounts.exposure[before]
    is_gaps = detail.family in ("gaps", "units")
    if len(before) >= 2 and (weight := float(exposure.sum())):
        usual = float(observed.sum()) / weight
    elif detail.expected:
        usual = 1 / detail.expected if is_gaps else detail.expected
        weight = _KNOWN * (detail.expected if is_gaps else 1.0)
    else:
        return None, np.empty(0)
    sums, sizes = np.cumsum(amounts.observed[since]), np.cumsum(amounts.exposure[since])
    squares = float(((observed - usual * exposure) ** 2).sum())
    variance = squares / weight if len(before) >= _FEWEST_FOR_SPREAD else 0.0
    with np.errstate(all="ignore"):
        if detail.family == "measurements":
            variance = variance or float(np.mean(np.diff(detail.values) ** 2)) / 2
            ratios = (sums / sizes - usual) ** 2 / (1 / sizes + 1 / weight) / (2 * variance)
        else:
            # Tied times give gaps of 0, which would make any run of them infinitely unlikely.
            least = amounts.exposure[amounts.exposure > 0].min(initial=weight) / 2
            ratios = two_rates(usual * weight, weight, sums, np.maximum(sizes, least))
            ratios /= max(1.0, variance / usual if usual else 1.0)
            rises = alarm.direction == "worse"
            ratios *= np.where((sums > usual * sizes) == rises, 1, -1)
    return usual, np.nan_to_num(ratios, posinf=0.0, neginf=0.0)


def two_rates(defects: float, exposure: float, since: Floats, exposed: Floats) -> Floats:
    """The log likelihood ratio of two Poisson rates against one."""
    both = defects + since
    apart = xlogy(defects, np.divide(defects, exposure)) + xlogy(since, since / exposed)
    return np.asarray(apart - xlogy(both, both / (exposure + exposed)), dtype=float)
