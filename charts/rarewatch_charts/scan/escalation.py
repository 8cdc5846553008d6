"""When an open alarm has got clearly worse, so that it pages again."""

import math

import numpy as np

from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan import windows
from rarewatch_charts.scan.life import Episode
from rarewatch_charts.scan.limit import Rule, ScanDesign
from rarewatch_charts.scan.series import Series
from rarewatch_charts.scan.sums import Positions


def first_escalation(
    series: Series,
    episode: Episode,
    ends: Positions,
    rule: Rule,
    design: ScanDesign,
    lull: float,
) -> windows.Best | None:
    """Find the first window since the last page that is far above the alarm's own level.

    Args:
        series: The stream's rows.
        episode: The open alarm.
        ends: The positions at which a window may end.
        rule: What to scan for.
        design: That rule's limit on this stream.
        lull: Seconds after a page in which no window may begin.

    Returns:
        The window; None if there is no escalation.
    """
    found = windows.ending_at(series, ends, series.position(episode.paged + lull), rule.sign)
    known, spent = _just_before(series, episode, found.starts)
    has_rate = (spent > 0) | (known == 0)  # tied rows have none
    found = found._replace(usable=found.usable & has_rate)

    # The alarm's level is never taken to be below the usual one.
    usual = episode.known / episode.spent - series.habits.center
    above = (spent > 0) & (rule.sign * (known - usual * spent) > 0)
    known = np.where(above, known, usual * episode.spent)
    spent = np.where(above, spent, episode.spent)

    same_day = series.rows.times[ends - 1] < episode.paged + P.DAY
    times = np.where(same_day, P.AT_ONCE, P.FURTHER)
    least = np.log(times)
    if series.setting.measurements:  # the distance from the usual mean must grow so many times
        sd = math.sqrt(max(series.habits.curve.values))
        least = (times - 1) * np.maximum(np.abs(known / spent - usual) / sd, P.LEAST_EFFECT)
    scored = windows.score(series, found, known, spent, rule, design.zoom, least)
    return scored.first_above(design.height + 1 + min(episode.effect, 2.0))


def _just_before(series: Series, episode: Episode, starts: Positions) -> tuple[Floats, Floats]:
    """The amount and exposure of the alarm's latest rows before each position in `starts`.

    They give the alarm's own level, which is the reference for an escalation.
    """
    counted, reach = series.counted(), 4 * max(P.NEWEST * series.inflation, series.habits.grain)
    onset = min(series.position(episode.latest_onset), len(series) - 1)
    # The gap before the alarm's first defect was mostly at the usual level.
    onsets = onset + (starts > onset + 1) * (not series.rows.widths[onset])
    first = counted.searchsorted(counted[starts] - reach, "right") - 1
    first = np.minimum(np.maximum(first, onsets), starts)
    return series.total[starts] - series.total[first], series.clock[starts] - series.clock[first]
