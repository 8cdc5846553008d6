"""The one clock: exposure, weighted by the weekly rhythm, with stops cut short."""

import math
from typing import NamedTuple

import numpy as np

from rarewatch_charts.adaptive.rhythm import HOURS, LEAST_WEIGHT, Rhythm
from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan.parameters import IDLE, NEWEST
from rarewatch_charts.scan.rows import Rows

_WEEKS = 52
"""The rhythm is learned from at most so many."""


class Exposure(NamedTuple):
    """Each row's exposure in two parts: the `lead` with no defect, then the `width` with them."""

    leads: Floats
    widths: Floats


def weigh(rows: Rows, weights: Floats | None, shares: Floats, gap: float) -> Exposure:
    """The rows' exposure on the weekly rhythm.

    Args:
        weights: For each hour of the week; None where there is no rhythm.
        shares: How much of each hour the calendar counts.
        gap: The mean gap. A defect in an idle hour has a lead of up to so long, at the pace of
            working hours, so that an extra shift is no outbreak.
    """
    busy = rows.amounts > 0
    leads, widths = rows.exposures - rows.widths, rows.widths
    if weights is not None:
        opens = rows.hours - rows.lengths
        own = _mean_weight(weights, shares, opens, rows.hours)
        working = float(np.average(weights, weights=shares * (weights >= IDLE)))
        usual = own * rows.exposures / np.maximum(rows.spans, 1e-9) * np.maximum(rows.lengths, 1.0)
        mostly_empty = (usual < math.log(2) * gap) | (own < 2 * LEAST_WEIGHT)
        overtime = busy & (own < IDLE) & mostly_empty
        least = overtime * np.minimum(leads * working, 3 * gap)
        leads = np.maximum(
            leads * _mean_weight(weights, shares, rows.hours - rows.spans, opens), least
        )
        widths = widths * np.where(overtime, working, own)
    return Exposure(np.where(busy, leads, leads + widths), widths * busy)


def _mean_weight(weights: Floats, shares: Floats, starts: Floats, ends: Floats) -> Floats:
    starts = np.minimum(starts, ends - 1e-3)
    counted = shares + 1e-6

    def within(hourly: Floats) -> Floats:
        sums = np.append(0.0, hourly.cumsum())
        weeks, rest = np.divmod((starts, ends), HOURS)
        before = np.interp(rest, np.arange(HOURS + 1), sums)
        return np.asarray((weeks[1] - weeks[0]) * sums[-1] + (before[1] - before[0]))

    return within(weights * counted) / within(counted)


def mean_gap(amounts: Floats, exposure: Exposure) -> float:
    """The longer of the mean gap overall and lately, each without its longest gap.

    That one may be a stop.
    """
    busy = amounts > 0
    gaps = np.diff((exposure.leads + exposure.widths).cumsum()[busy], prepend=0.0)
    if len(gaps) < 2:
        return float((exposure.leads + exposure.widths).sum())
    counts = amounts[busy]
    means = [
        (each.sum() - each.max()) / (counts[-len(each) :].sum() * (1 - 1 / len(each)))
        for each in (gaps, gaps[-2 * NEWEST :])
    ]
    return float(max(means) or gaps.sum() / counts.sum())


def cut_stops(amounts: Floats, leads: Floats, longest: float) -> tuple[Floats, Floats]:
    """The leads, with no wait between two defects beyond `longest`; and 1 where a wait reaches
    it."""
    waits = leads
    if not amounts.all():  # a wait goes on through rows with no defects
        waits, wait = leads.copy(), 0.0
        for row, (amount, lead) in enumerate(zip(amounts.tolist(), leads.tolist(), strict=True)):
            waits[row] = wait = wait + lead
            wait *= not amount
    before = waits - leads
    cut = np.minimum(waits, longest) - np.minimum(before, longest)
    return cut, ((waits > longest) & (before <= longest)).astype(float)


def learn_rhythm(rows: Rows, shares: Floats) -> Floats | None:
    """The weight of each hour of the week, or None unless hours clearly differ.

    Hours must differ by more than they do from one week to the next. So a burst, or a change of
    level in the middle of a week, is not taken for a rhythm.
    """
    end = np.floor(rows.hours[-1])
    weeks = min(int(end - rows.hours[0] + rows.spans[0]) // HOURS, _WEEKS)
    if weeks < 2 or rows.amounts.sum() < NEWEST / 2 or np.median(rows.lengths) > 2 * 24:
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
    table *= np.minimum(np.median(totals) / totals, 1.0)[:, None]
    rhythm = Rhythm()
    rhythm.defects, rhythm.hours = table.sum(0), len(table) * shares
    weights = rhythm.fit(shares, max(_scatter(table, 8), _scatter(table, 24), 1.0))
    return weights if np.ptp(weights) else None


def _scatter(table: Floats, hours: int) -> float:
    """Pearson's dispersion of blocks of so many hours, given each week's and each block's total."""
    blocks = table.reshape(len(table), -1, hours).sum(2)
    blocks = blocks[:, blocks.sum(0) > 0.5]
    if blocks.shape[1] < 2:
        return 1.0
    expected = np.outer(blocks.sum(1), blocks.sum(0)) / blocks.sum() + 1e-9
    freedom = (blocks.shape[0] - 1) * (blocks.shape[1] - 1)
    return float(((blocks - expected) ** 2 / expected).sum() / freedom)
