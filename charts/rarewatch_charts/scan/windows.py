"""The scan: the last r defects against their reference, for many values of r at once."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rarewatch_charts.adaptive import ladder
from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import DEFAULT_ARL0, Direction
from rarewatch_charts.scan import evidence
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.evidence import TINY, Numbers
from rarewatch_charts.scan.series import EXACT, Habits, Positions, Series, Setting

LENGTHS = np.unique(np.round(1.25 ** np.arange(36))).astype(np.intp)
"""The window lengths r, counted in rows that have defects. Each is about 1.25 times the last."""
LARGEST_EFFECT = math.log(10.0)
"""The penalty stops growing at this effect, ten times the rate."""
_SIMULATED = (0.4, 0.65, 1.05, 1.7, 2.7)
"""The scan maximizes over all effects. The simulation of its limit uses CUSUMs for these five."""
_NEARLY_NORMAL = 64.0
"""With more defects than this in a tick, counts are simulated as normal."""


class Rule(NamedTuple):
    """What one chart scans for."""

    direction: Direction = "worse"
    sign: int = 1
    """1 if a change in `direction` is a rise, and -1 if it is a fall."""
    arl0: float = DEFAULT_ARL0
    """Observations per false signal."""
    effect: float | None = None
    """The size of change to tune to; by default any."""
    height: float | None = None
    """The evidence above which it signals, in place of `arl0`."""


class Design(NamedTuple):
    """A rule's limit on one stream, with what was used to calibrate it."""

    height: float
    """The score above which a window signals."""
    ladder: ladder.Ladder
    """The CUSUMs whose simulation gave the limit."""
    per_step: float
    """Observations to each step of the simulation."""
    zoom: float
    """A multiplier on effects, at least 1, applied before the penalty and the `LEAST_EFFECT` test.
    It exceeds 1 when a tick or period holds so many defects that smaller changes show."""


def penalty(effect: Numbers) -> Floats:
    """What is subtracted from the evidence for an effect, so that small and large effects are about
    equally likely to signal falsely."""
    return np.asarray(P.PENALTY * np.log(np.minimum(effect, LARGEST_EFFECT) / _SIMULATED[0]))


def design(rule: Rule, habits: Habits, setting: Setting) -> Design:
    """Find the limit that gives the rule's `arl0`, by a seeded and cached simulation.

    A rule that states its `height` keeps it.
    """
    measurements, periods = setting.measurements, setting.periods
    inflation = 1.0 if measurements else habits.weekly
    grain = habits.grain / inflation
    rounded = 2 ** (round(2 * math.log2(grain)) / 2) if grain >= EXACT else 0.0
    rungs, zoom = _ladder(rule.effect, rule.sign, rounded, measurements)
    if grain:
        per_step = (1.0 if periods else habits.grain) / -math.expm1(-grain)
    elif measurements or periods:
        per_step = 1.0
    else:  # a step is a whole cluster, as far as that leaves enough steps to a false signal
        per_step = max(min(float(habits.curve.at(0.0)), rule.arl0 / DEFAULT_ARL0), 1.0)
    steps = float(f"{max(rule.arl0 / per_step, 1.5):.3g}")
    height = rule.height or max(ladder.height_for(rungs, steps) - P.SLACK, 0.05)
    return Design(height, rungs, per_step, zoom)


@lru_cache(maxsize=1024)
def _ladder(
    effect: float | None, sign: int, grain: float, normal: bool
) -> tuple[ladder.Ladder, float]:
    zoom = max(math.sqrt(grain) / 4, 1.0)
    sizes = (effect,) if effect else tuple(size / zoom for size in _SIMULATED)
    offsets = (0.0,) if effect else tuple(penalty(np.array(_SIMULATED)).tolist())
    if grain > _NEARLY_NORMAL:
        sizes, normal = tuple(min(round(size * math.sqrt(grain), 2), 8.0) for size in sizes), True
    if normal:
        return ladder.Ladder(sizes, offsets, math.inf), zoom
    if sign < 0 and not grain:  # a fall is scored before the defect that the simulation counts
        offsets = tuple(offset - size for offset, size in zip(offsets, sizes, strict=True))
    return ladder.Ladder(tuple(sign * size for size in sizes), offsets, grain), zoom


class Windows(NamedTuple):
    """Candidate windows, as 2-D arrays indexed by end position and then by window length.

    Attributes:
        starts: The position at which each window starts.
        amounts: Its defects, or the sum of its measurements.
        spans: Its length on the clock.
        usable: False if it must not be scored, as when it would start before its floor.
    """

    starts: Positions
    amounts: Floats
    spans: Floats
    usable: np.typing.NDArray[np.bool_]


def ending_at(series: Series, ends: Positions, floors: Positions | int, sign: int) -> Windows:
    """Build the windows of every length in `LENGTHS` that end at each of `ends`.

    A window for a rise ends just after a defect. One for a fall runs from just after one defect to
    just before another, so that it holds the whole of its long gaps.

    Args:
        series: The stream's rows.
        ends: The end positions, in ascending order.
        floors: The earliest position at which a window may start: one for all, or one for each end.
        sign: 1 to look for a rise, and -1 for a fall.
    """
    busy, clock, total = series.busy, series.clock, series.total
    falls = sign < 0 and not series.setting.measurements
    seen, elapsed, last = total[ends], clock[ends], busy.searchsorted(ends)
    if falls and not series.setting.periods:  # a gap ends just before its defect, or its tick
        own, wide = series.rows.amounts[ends - 1] > 0, series.rows.widths[ends - 1] > 0
        seen, last = np.where(own, total[ends - 1], seen), last - own
        elapsed = np.where(own & wide, series.opens[ends - 1], elapsed)
    lengths = LENGTHS[: LENGTHS.searchsorted(last[-1]) + 1]
    if not (falls or series.setting.periods or series.setting.measurements):
        lengths = lengths[1:]  # one short gap is no rise
    back = last[:, None] - lengths
    usable, back = back >= 0, np.maximum(back, 0)
    # Windows that begin with the same defect share their start, which is looked up once.
    oldest = max(int(last[0] - lengths[-1]), 0) if len(lengths) else 0
    shared = back.size > last[-1] - oldest + 1
    firsts, which = (slice(oldest, last[-1] + 1), back - oldest) if shared else (back, ...)
    reached = clock[np.concatenate((busy, [0]))[firsts] + 1]
    if falls:
        starts = (clock.searchsorted(reached, "right") - 1)[which]
        spans = elapsed[:, None] - clock[starts]
        if series.setting.may_stop:  # one stop is no sign of improvement, but a second is
            stopped = series.stops[ends, None] > series.stops[starts]
            spans = spans - series.unproven(stopped)
        usable &= (
            (spans > 0) & (starts < ends[:, None]) & (series.rows.exposures[ends - 1, None] > 0)
        )
    else:
        starts = np.maximum(clock.searchsorted(reached) - 1, 0)  # ties stay together
        if series.is_coarse:
            opens = series.opens[starts]
        else:  # each defect comes with the gap before it
            opens = clock[np.concatenate(([0], busy + 1))[busy.searchsorted(starts)]]
        starts, spans = starts[which], elapsed[:, None] - opens[which]
    usable &= starts >= np.reshape(floors, (-1, 1))
    return Windows(
        starts, seen[:, None] - total[starts], np.maximum(spans, TINY * series.unit), usable
    )


def score(
    series: Series,
    found: Windows,
    known: Numbers,
    spent: Numbers,
    rule: Rule,
    zoom: float,
    least: Numbers,
) -> tuple[Floats, Floats]:
    """Score windows against their references.

    Args:
        series: The stream's rows.
        found: The windows.
        known: The amount of each window's reference, or one for all.
        spent: The reference's exposure; 0 where there is no reference yet.
        rule: What to scan for.
        zoom: See `Design.zoom`.
        least: Windows whose effect is not above this score 0.

    Returns:
        Each window's evidence less its penalty, and its effect, positive in the rule's direction.
    """
    curve, usable = series.habits.curve, found.usable & (spent > 0)
    spent = np.maximum(spent, TINY * series.unit)
    if series.setting.measurements:
        sd, away = math.sqrt(max(curve.values)), found.amounts / found.spans - known / spent
        effects = rule.sign * away / sd
    else:
        known = known + 0.5
        expected = known / spent * found.spans
        factors = np.maximum(found.amounts / expected, TINY)
        effects = rule.sign * np.log(factors)

    # Few windows have an effect worth scoring.
    chosen = np.flatnonzero(usable & (effects > least))

    def of(values: Numbers) -> Floats:
        return np.asarray(np.take(values, chosen) if np.ndim(values) else values)

    spread = curve.at(of(found.spans))
    if series.setting.measurements:
        shift = rule.sign * rule.effect * sd if rule.effect else of(away)
        some = evidence.of_mean(of(away), of(found.spans), of(spent), spread, shift)
        some /= 1 + np.maximum(series.habits.skew * of(away) / sd, 0.0) / 3
    else:
        tested = math.exp(rule.sign * rule.effect) if rule.effect else of(factors)
        seen = np.maximum(of(found.amounts), 0.0)
        some = evidence.of_count(seen, of(expected), of(known), spread, tested)
    if curve.freedom < math.inf:
        some = evidence.studentized(some, curve.freedom)
    if not rule.effect:
        some -= penalty(np.maximum(of(effects) * zoom, P.LEAST_EFFECT))
    scores = np.zeros(effects.shape)
    scores.put(chosen, some)
    return scores, effects


def first_above(
    scored: tuple[Floats, Floats], found: Windows, ends: Positions, height: float
) -> tuple[int, int, float, float, float] | None:
    """Find the first of `ends` at which a window scores above `height`.

    Returns:
        The start, end, score, limit and effect of the best window there; None if none crosses.
    """
    scores, effects = scored
    above = np.flatnonzero(scores.max(1, initial=0.0) > height)
    if not len(above):
        return None
    best = above[0], scores[above[0]].argmax()
    return (
        int(found.starts[best]),
        int(ends[above[0]]),
        float(scores[best]),
        height,
        float(effects[best]),
    )
