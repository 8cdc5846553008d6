"""The model's clock: exposure, weighted by the weekly rhythm, with long stops capped.

On this clock an in-control stream has a constant defect rate, whatever the hour of the week.
"""

import math
from typing import NamedTuple

import numpy as np

from rarewatch_charts.adaptive.rhythm import HOURS, LEAST_WEIGHT, Rhythm
from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan.dispersion import median
from rarewatch_charts.scan.parameters import IDLE, NEWEST
from rarewatch_charts.scan.rows import Rows

_HOUR_MARKS = np.arange(HOURS + 1.0)
_WEEKS = 52
"""The rhythm is learned from at most this many of the latest weeks."""


class Exposure(NamedTuple):
    """Each row's exposure in two consecutive parts.

    The *lead* is known to have had no defect. The *width* is the tick or period within which the
    row's defects lie, and is 0 for an exact time. A row with no defects is all lead.
    """

    leads: Floats
    widths: Floats


class Week:
    """A weekly rhythm, prepared for averaging over intervals.

    Args:
        weights: The relative defect rate in each hour of the week.
        shares: For each hour of the week, the fraction that the calendar counts as running time.

    Attributes:
        working: The mean weight of the hours in which the line usually runs.
    """

    def __init__(self, weights: Floats, shares: Floats) -> None:
        counted, running = shares + 1e-6, shares * (weights >= IDLE)
        self.working = float((weights * running).sum() / running.sum())
        self._sums = [np.append(0.0, each.cumsum()) for each in (weights * counted, counted)]

    def mean(self, starts: Floats, ends: Floats) -> Floats:
        """The mean weight over the running time of each interval, whose ends are given in hours."""
        weeks, rest = np.divmod((np.minimum(starts, ends - 1e-3), ends), HOURS)
        whole_weeks = weeks[1] - weeks[0]

        def within(sums: Floats) -> Floats:
            before = np.interp(rest, _HOUR_MARKS, sums)
            return np.asarray(whole_weeks * sums[-1] + (before[1] - before[0]))

        weighted, counted = map(within, self._sums)
        return weighted / counted


def weigh(rows: Rows, week: Week | None, gap: float) -> Exposure:
    """Weight the rows' exposures by the weekly rhythm, and split each into its lead and width.

    Args:
        rows: The rows, with their raw exposures.
        week: The rhythm; None if there is none.
        gap: The mean gap. A defect in a normally idle hour shows that the line ran, so its lead
            counts at the weight of working hours, up to three mean gaps. Otherwise an extra shift
            would look like an outbreak.
    """
    busy = rows.amounts > 0
    leads, widths = rows.exposures - rows.widths, rows.widths
    if week:
        marks = np.array((rows.hours - rows.spans, rows.hours - rows.lengths, rows.hours))
        before, own = week.mean(marks[:2], marks[1:])
        usual = own * rows.exposures / np.maximum(rows.spans, 1e-9) * np.maximum(rows.lengths, 1.0)
        mostly_empty = (usual < math.log(2) * gap) | (own < 2 * LEAST_WEIGHT)
        overtime = busy & (own < IDLE) & mostly_empty
        leads = np.maximum(leads * before, overtime * np.minimum(leads * week.working, 3 * gap))
        widths = widths * np.where(overtime, week.working, own)
    return Exposure(np.where(busy, leads, leads + widths), widths * busy)


def mean_gap(amounts: Floats, exposure: Exposure) -> float:
    """The mean exposure per defect, over all rows or over the latest 48 gaps, whichever is larger.

    Each mean leaves out its longest gap, which may be a stopped line.
    """
    busy = amounts > 0
    gaps = (exposure.leads + exposure.widths).cumsum()[busy]
    gaps[1:] -= gaps[:-1].copy()
    if len(gaps) < 2:
        return float((exposure.leads + exposure.widths).sum())
    counts = amounts[busy]
    means = [
        (each.sum() - each.max()) / (counts[-len(each) :].sum() * (1 - 1 / len(each)))
        for each in (gaps, gaps[-2 * NEWEST :])
    ]
    return float(max(means) or gaps.sum() / counts.sum())


def cut_stops(amounts: Floats, leads: Floats, longest: float) -> tuple[Floats, Floats]:
    """Cap each wait between two defects at `longest`, since a longer one may be a stopped line.

    Returns:
        The capped leads, and an array with 1 at each row in which a wait first exceeds the cap.
    """
    if amounts.all():
        return np.minimum(leads, longest), (leads > longest).astype(float)
    waits, wait = leads.copy(), 0.0  # a wait goes on through rows with no defects
    for row, (amount, lead) in enumerate(zip(amounts.tolist(), leads.tolist(), strict=True)):
        waits[row] = wait = wait + lead
        wait *= not amount
    before = waits - leads
    cut = np.minimum(waits, longest) - np.minimum(before, longest)
    return cut, ((waits > longest) & (before <= longest)).astype(float)


def learn_rhythm(rows: Rows, shares: Floats) -> Floats | None:
    """Estimate the relative defect rate in each of the 168 hours of the week.

    Hours must differ by more than they do from one week to the next. So a burst, or a change of
    level in the middle of a week, is not taken for a rhythm.

    Args:
        rows: The rows to learn from.
        shares: For each hour of the week, the fraction that the calendar counts as running time.

    Returns:
        Weights with a mean of 1; None if there are too few data or the hours do not clearly differ.
    """
    end = np.floor(rows.hours[-1])
    weeks = min(int(end - rows.hours[0] + rows.spans[0]) // HOURS, _WEEKS)
    if weeks < 2 or rows.amounts.sum() < NEWEST / 2 or median(rows.lengths) > 2 * 24:
        return None
    size, start = weeks * HOURS, end - weeks * HOURS
    cells = np.maximum(rows.lengths.round(), 1.0)
    first = np.floor(rows.hours - rows.lengths - start + 1e-6)
    begin, stop = (
        np.bincount(at.clip(0, size).astype(int), rows.amounts / cells, size + 1)
        for at in (first, first + cells)
    )
    table = np.roll(
        (begin - stop).cumsum()[:-1].clip(0).reshape(weeks, HOURS), int(start % HOURS), 1
    )
    totals = table.sum(1)
    table, totals = table[totals >= 1], totals[totals >= 1]
    if len(table) < 2:
        return None
    table *= np.minimum(median(totals) / totals, 1.0)[:, None]
    rhythm = Rhythm()
    rhythm.defects, rhythm.hours = table.sum(0), len(table) * shares
    weights = rhythm.fit(shares, max(_scatter(table, 8), _scatter(table, 24), 1.0))
    return weights if np.ptp(weights) else None


def _scatter(table: Floats, hours: int) -> float:
    """Pearson's chi-square per degree of freedom, in a table of weeks by blocks of `hours`
    hours."""
    blocks = table.reshape(len(table), -1, hours).sum(2)
    blocks = blocks[:, blocks.sum(0) > 0.5]
    if blocks.shape[1] < 2:
        return 1.0
    expected = np.outer(blocks.sum(1), blocks.sum(0)) / blocks.sum() + 1e-9
    freedom = (blocks.shape[0] - 1) * (blocks.shape[1] - 1)
    return float(((blocks - expected) ** 2 / expected).sum() / freedom)
