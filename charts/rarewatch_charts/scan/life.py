"""When an open alarm ends by itself."""

import math
from typing import Literal, NamedTuple

import numpy as np

from rarewatch_charts.contract import Direction
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.series import Series

Reason = Literal["recovered", "unconfirmed", "lasting", "reversed"]


class Episode(NamedTuple):
    """The statistics' side of an open alarm. It goes by times, which late rows do not move."""

    direction: Direction
    sign: int
    """1 for a rise, and -1 for a fall."""
    onset: float
    """The change came after the rows up to this time."""
    latest_onset: float
    """The same for its last escalation, if it has had one."""
    paged: float
    signalled: float
    """The times of its last page and of its last signal."""
    known: float
    spent: float
    """The amount and the exposure of the reference before the change."""
    effect: float
    """The size of the change against that reference, as of the last signal."""
    height: float
    """The limit that it crossed."""
    reviewed: float
    """The time of its last review, or of its last page if that is later."""


class Ending(NamedTuple):
    direction: Direction
    reason: Reason
    time: float
    position: int
    """The rows before this position were known when it ended."""


def _drift(series: Series, episode: Episode) -> tuple[float, float, float]:
    """The evidence for the usual level, as a gain for each unit of exposure and of amount; and the
    size of change that it is weighed against.

    That is half the stated effect, within bounds. An estimate made at a signal is too large, and
    against all of it a line that is still bad would look recovered.
    """
    curve, half = (
        series.habits.curve,
        min(max(episode.effect / 2, P.RECOVERY_EFFECTS[0]), P.RECOVERY_EFFECTS[1]),
    )
    if series.setting.measurements:
        variance = max(curve.values)
        mean = episode.known / episode.spent - series.habits.center
        shift = episode.sign * half * math.sqrt(variance)
        return shift * (mean + shift / 2) / variance, -shift / variance, half
    half = min(half, episode.effect * 0.75)
    rate = (episode.known + 0.5) / episode.spent
    spread = float(curve.at(4 / rate / P.WIDER))
    return math.expm1(episode.sign * half) * rate / spread, -episode.sign * half / spread, half


def excess(series: Series, episode: Episode, position: int) -> float:
    """The evidence that the rows from the change to a position differ from the usual level.

    It allows for clusters, but not for slower variation: a large excess is real, however it came.
    """
    start = min(series.position(episode.onset), position)
    span, amount = (each[position] - each[start] for each in (series.clock, series.total))
    known = episode.known - series.habits.center * episode.spent
    if not span or episode.sign * (amount / span - known / episode.spent) < 0:
        return 0.0
    return float(series.unlike(amount, span, known, episode.spent, 0.0))


def was_large(series: Series, episode: Episode) -> bool:
    """Whether it gathered twice the evidence of a signal, which chance does not give.

    A burst of many defects is large in any case: the dispersion may have been learned from it.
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
    by_exposure, by_amount, _ = _drift(series, episode)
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
    """Whether the data between the last page and a review, which a later row follows, end it."""
    since, waits = episode.paged, True
    if episode.effect > P.BURST and episode.signalled < time - P.REVIEW / 2:
        # Else a burst that is over would pass for lasting.
        since = max(since, episode.signalled, time - P.LONGEST)
        waits = since > time - P.LONGEST
    start, position, rows = series.position(since), series.position(time), series.rows
    before = max(float(rows.times[position - 1]) if position else time, since)
    share = (time - before) / (rows.times[position] - before)
    counted, clock = series.counted(), series.clock
    lead = (series.opens[position] if rows.widths[position] else clock[position + 1]) - clock[
        position
    ]
    unfinished = 0.0 if series.setting.measurements else share * lead
    span, amount = (
        clock[position] - clock[start] + unfinished,
        series.total[position] - series.total[start],
    )
    by_exposure, by_amount, _ = _drift(series, episode)
    usual = span if series.setting.measurements else span * (episode.known + 0.5) / episode.spent
    if by_exposure * span + by_amount * amount >= 0:
        if waits and usual < P.BORNE_OUT * series.inflation:
            return None
        reason: Reason = "recovered" if was_large(series, episode) else "unconfirmed"
        return Ending(episode.direction, reason, time, position)
    if settle_after is None or time < episode.paged + settle_after:
        return None
    known = counted[position] - counted[series.position(episode.latest_onset)]
    if (
        max(known, usual * (episode.sign < 0)) > P.WELL_KNOWN * series.inflation
        or time > episode.paged + P.LONGEST
    ):
        return Ending(episode.direction, "lasting", time, position)
    return None
