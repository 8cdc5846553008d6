"""When an open alarm ends by itself: by recovery, or at one of its reviews every 14 days."""

import math
from typing import Literal, NamedTuple

import numpy as np

from rarewatch_charts.contract import Direction
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.series import Series

Reason = Literal["recovered", "unconfirmed", "lasting", "reversed"]


class Episode(NamedTuple):
    """What the model keeps about an open alarm.

    It holds times and not positions, because inserting a late row would shift positions.
    """

    direction: Direction
    sign: int
    """1 for a rise, and -1 for a fall."""
    onset: float
    """The change came after the rows up to this time."""
    latest_onset: float
    """The onset of the last escalation; equal to `onset` if there has been none."""
    paged: float
    signalled: float
    """The times of its last page and of its last signal."""
    known: float
    spent: float
    """The reference before the change: `known` is its amount, and `spent` its exposure."""
    effect: float
    """The size of the change against that reference, as of the last signal."""
    height: float
    """The limit that the opening signal crossed."""
    reviewed: float
    """The time of its last review, or of its last page if that is later."""


class Ending(NamedTuple):
    """The end of the open alarm: its direction, why it ended and when."""

    direction: Direction
    reason: Reason
    time: float
    position: int
    """The number of rows that had been seen when it ended."""


def _drift(series: Series, episode: Episode) -> tuple[float, float]:
    """The coefficients of the log likelihood ratio for the usual level against a changed one.

    The changed level is at half the alarm's effect, within `RECOVERY_EFFECTS`. An estimate made at
    a signal is biased upward, and against all of it a line that is still bad would look recovered.

    Returns:
        The evidence per unit of exposure, and per unit of amount.
    """
    curve, half = (
        series.habits.curve,
        min(max(episode.effect / 2, P.RECOVERY_EFFECTS[0]), P.RECOVERY_EFFECTS[1]),
    )
    if series.setting.measurements:
        variance = max(curve.values)
        mean = episode.known / episode.spent - series.habits.center
        shift = episode.sign * half * math.sqrt(variance)
        return shift * (mean + shift / 2) / variance, -shift / variance
    half = min(half, episode.effect * 0.75)
    rate = (episode.known + 0.5) / episode.spent
    spread = float(curve.at(4 / rate / P.WIDER))
    return math.expm1(episode.sign * half) * rate / spread, -episode.sign * half / spread


def excess(series: Series, episode: Episode, position: int) -> float:
    """The evidence that the rows from the alarm's onset to `position` differ from its reference.

    It is 0 if they differ in the other direction. It uses the short-term dispersion, so it allows
    for clusters but not for slower variation: a large excess is real, whatever caused it.
    """
    start = min(series.position(episode.onset), position)
    span, amount = (each[position] - each[start] for each in (series.clock, series.total))
    known = episode.known - series.habits.center * episode.spent
    if not span or episode.sign * (amount / span - known / episode.spent) < 0:
        return 0.0
    return float(series.unlike(amount, span, known, episode.spent, 0.0))


def was_large(series: Series, episode: Episode) -> bool:
    """Whether an alarm was too large to be chance, from its onset to its last signal.

    Its evidence must exceed twice its limit plus `RECOVERED`. More than `NEWEST` defects at an
    effect above `BURST` also count, since such a burst may have inflated the dispersion estimate
    and so hidden its own evidence.
    """
    start, end = series.position(episode.onset), series.position(episode.signalled)
    if episode.effect > P.BURST and series.counted()[end] - series.counted()[start] > P.NEWEST:
        return True
    return excess(series, episode, end) > 2 * episode.height + P.RECOVERED


def recovery(series: Series, episode: Episode, after: int, through: int) -> Ending | None:
    """The first row in (after, through] at which the data favour the usual level again.

    The evidence is a CUSUM from the last signal, so a long bad spell does not delay the all-clear.
    """
    start = series.position(episode.signalled)
    if through <= max(start, after):
        return None
    by_exposure, by_amount = _drift(series, episode)
    clock, total = (
        each[start : through + 1] - each[start] for each in (series.clock, series.total)
    )
    clock = clock - series.unproven(series.stops[start : through + 1] - series.stops[start])
    sums = by_exposure * clock + by_amount * total
    lowest, rows = sums, series.rows.take(slice(start, through))
    if series.has_ticks:
        # More of a tick's defects may follow, so it is judged when the next one begins.
        lowest = np.where(np.append(rows.exposures, 1.0) > 0, sums, np.inf)
        before = sums[:-1] + by_exposure * (
            series.opens[start:through] - series.clock[start:through]
        )
        before = np.where(rows.amounts > 0, before, sums[1:])
        sums = np.append(0.0, np.where(rows.exposures > 0, before, -np.inf))
    calm = sums[1:] - np.minimum.accumulate(lowest)[:-1]
    passed = np.flatnonzero(calm[max(after - start, 0) :] > P.RECOVERED)
    if not len(passed):
        return None
    position = max(after, start) + int(passed[0]) + 1
    return Ending(episode.direction, "recovered", float(series.rows.times[position - 1]), position)


def review(
    series: Series, episode: Episode, time: float, settle_after: float | None
) -> Ending | None:
    """Decide whether a periodic review ends an open alarm, on the data since its last page.

    Args:
        series: The stream's rows. At least one must be later than `time`.
        episode: The open alarm.
        time: The time of the review.
        settle_after: Seconds after the last page from which it may end as `lasting`; None for
            never.

    Returns:
        A `recovered` or `unconfirmed` ending if the data favour the usual level, a `lasting` one if
        the new level is established, or None if the alarm stays open.
    """
    since, waits = episode.paged, True
    if episode.effect > P.BURST and episode.signalled < time - P.REVIEW / 2:
        # Use only the rows since the last signal, or a burst that is over would look lasting.
        since = max(since, episode.signalled, time - P.LONGEST)
        waits = since > time - P.LONGEST
    start, position, rows = series.position(since), series.position(time), series.rows
    before = max(float(rows.times[position - 1]) if position else time, since)
    share = (time - before) / (rows.times[position] - before)
    counted, clock = series.counted(), series.clock
    next_defect = series.opens[position] if rows.widths[position] else clock[position + 1]
    unfinished = 0.0 if series.setting.measurements else share * (next_defect - clock[position])
    span, amount = (
        clock[position] - clock[start] + unfinished,
        series.total[position] - series.total[start],
    )
    by_exposure, by_amount = _drift(series, episode)
    usual = span if series.setting.measurements else span * (episode.known + 0.5) / episode.spent
    for_usual = by_exposure * span + by_amount * amount
    if for_usual >= 0:
        if waits and usual < P.BORNE_OUT * series.inflation:
            return None
        reason: Reason = "recovered" if was_large(series, episode) else "unconfirmed"
        return Ending(episode.direction, reason, time, position)
    if settle_after is None or time < episode.paged + settle_after:
        return None
    known = counted[position] - counted[series.position(episode.latest_onset)]
    is_well_known = max(known, usual * (episode.sign < 0)) > P.WELL_KNOWN * series.inflation
    if is_well_known or (time > episode.paged + P.LONGEST and -for_usual > P.RECOVERED):
        return Ending(episode.direction, "lasting", time, position)
    return None
