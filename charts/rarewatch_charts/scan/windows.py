"""The scan: the last r defects against their reference, for many values of r at once."""

import math
from typing import NamedTuple

import numpy as np

from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import evidence
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.evidence import TINY, Numbers
from rarewatch_charts.scan.limit import Rule, penalty
from rarewatch_charts.scan.sums import Positions, Sums

LENGTHS = np.unique(np.round(1.25 ** np.arange(36))).astype(np.intp)
"""The window lengths r, counted in rows that have defects. Each is about 1.25 times the last."""


class Windows(NamedTuple):
    """Candidate windows. Each 2-D array is indexed by window length, and then by end position.

    Attributes:
        ends: The end positions.
        starts: The position at which each window starts.
        amounts: Its defects, or the sum of its measurements.
        spans: Its length on the clock.
        usable: False if it must not be scored, as when it would start before its floor.
    """

    ends: Positions
    starts: Positions
    amounts: Floats
    spans: Floats
    usable: np.typing.NDArray[np.bool_]


class Best(NamedTuple):
    """The best window that ends at one position, with the limit that its score passed."""

    start: int
    end: int
    score: float
    height: float
    effect: float


class Scored(NamedTuple):
    """Windows with their scores.

    Attributes:
        windows: The windows.
        scores: Each one's evidence less its penalty; 0 if it was not scored.
        tops: For each end position, the highest score, and at least 0.
        chosen: The flat indices of the windows that were scored.
        effects: The effects of those, positive in the rule's direction.
    """

    windows: Windows
    scores: Floats
    tops: Floats
    chosen: Positions
    effects: Floats

    def first_above(self, height: float) -> Best | None:
        """The best window at the first end position where any scores above `height`."""
        if not len(above := (self.tops > height).nonzero()[0]):
            return None
        end = int(above[0])
        best = self.scores[:, end].argmax() * len(self.tops) + end
        return Best(
            int(self.windows.starts.flat[best]),
            int(self.windows.ends[end]),
            float(self.tops[end]),
            height,
            float(self.effects[self.chosen.searchsorted(best)]),
        )


def ending_at(series: Sums, ends: Positions, floors: Positions | int, sign: int) -> Windows:
    """Build the windows of every length in `LENGTHS` that end at each of `ends`.

    A window for a rise ends just after a defect. One for a fall runs from just after one defect to
    just before another, so that it holds the whole of its long gaps.

    Args:
        series: The stream's rows.
        ends: The end positions, in ascending order.
        floors: The earliest position at which a window may start: one for all, or one for each end.
        sign: 1 to look for a rise, and -1 for a fall.
    """
    setting, rows, clock, total = series.setting, series.rows, series.clock, series.total
    falls = sign < 0 and not setting.measurements
    through, elapsed, last = ends, clock[ends], ends - 1
    if falls and not setting.periods:  # a gap ends just before its defect, or its tick
        through = last
        elapsed = np.where(rows.amounts[last] * rows.widths[last], series.opens[last], elapsed)
    following = series.after_defect.searchsorted(through, "right")
    shortest = not (falls or setting.periods or setting.measurements)  # one short gap is no rise
    firsts = following - LENGTHS[int(shortest) : LENGTHS.searchsorted(following[-1]) + 1, None]
    if falls:
        starts = series.fall_starts.take(firsts, mode="clip")
        spans = elapsed - clock[starts]
        if series.stops[ends[-1]]:  # one stop is no sign of improvement, but a second is
            spans -= series.unproven(starts < series.stops.searchsorted(series.stops[ends]))
        usable = (starts >= floors) & (spans > 0) & (rows.exposures[last] > 0)
    else:
        starts = series.rise_starts.take(firsts, mode="clip")
        spans, usable = elapsed - series.rise_opens.take(firsts, mode="clip"), starts >= floors
    amounts = total[through] - total[starts]
    return Windows(ends, starts, amounts, np.maximum(spans, TINY * series.unit), usable)


def score(
    series: Sums,
    found: Windows,
    known: Numbers,
    spent: Numbers,
    rule: Rule,
    zoom: float,
    least: Numbers,
) -> Scored:
    """Score windows against their references.

    Args:
        series: The stream's rows.
        found: The windows.
        known: The amount of each window's reference, or one for all.
        spent: The reference's exposure; 0 where there is no reference yet.
        rule: What to scan for.
        zoom: See `Design.zoom`.
        least: Windows whose effect is not above this are not scored. Few are above it.
    """
    found = found._replace(usable=found.usable & (spent > 0))
    spent = np.maximum(spent, TINY * series.unit)
    weigh = _weigh_means if series.setting.measurements else _weigh_counts
    chosen, effects, some = weigh(series, found, known, spent, rule, least)
    if (freedom := series.habits.curve.freedom) < math.inf:
        some = evidence.studentized(some, freedom)
    if not rule.effect:
        some -= penalty(np.maximum(effects * zoom, P.LEAST_EFFECT))
    scores = np.zeros(found.spans.shape)
    scores.put(chosen, some)
    return Scored(found, scores, np.maximum.reduce(scores, initial=0.0), chosen, effects)


def _weigh_counts(
    series: Sums, found: Windows, known: Numbers, spent: Floats, rule: Rule, least: Numbers
) -> tuple[Positions, Floats, Floats]:
    """The flat indices of the windows worth scoring, their effects and their evidence."""
    known = known + 0.5
    expected = known / spent * found.spans
    bound = expected * np.exp(rule.sign * least)
    beyond = found.amounts > bound if rule.sign > 0 else found.amounts < bound
    chosen = (found.usable & beyond).ravel().nonzero()[0]
    seen, expected = found.amounts.take(chosen), expected.take(chosen)
    factors = np.maximum(seen / expected, TINY)
    tested = math.exp(rule.sign * rule.effect) if rule.effect else factors
    spread = series.habits.curve.at(found.spans.take(chosen))
    some = evidence.of_count(seen, expected, _of(known, chosen), spread, tested)
    return chosen, rule.sign * np.log(factors), some


def _weigh_means(
    series: Sums, found: Windows, known: Numbers, spent: Floats, rule: Rule, least: Numbers
) -> tuple[Positions, Floats, Floats]:
    """As `_weigh_counts`, for measurements."""
    curve = series.habits.curve
    sd, away = math.sqrt(max(curve.values)), found.amounts / found.spans - known / spent
    effects = rule.sign * away / sd
    chosen = (found.usable & (effects > least)).ravel().nonzero()[0]
    away, sizes = away.take(chosen), found.spans.take(chosen)
    shift = rule.sign * rule.effect * sd if rule.effect else away
    some = evidence.of_mean(away, sizes, _of(spent, chosen), curve.at(sizes), shift)
    some /= 1 + np.maximum(series.habits.skew * away / sd, 0.0) / 3
    return chosen, effects.take(chosen), some


def _of(values: Numbers, chosen: Positions) -> Numbers:
    """The values of the chosen windows, or the one value that holds for all."""
    return values if isinstance(values, float) else values.take(chosen)
