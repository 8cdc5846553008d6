"""Dispersion at each time scale, from the clipped Allan variance of neighbouring blocks.

For defects it is variance over mean, and at least 1. It covers clusters, knock-on defects, rosters
and unreported output alike. For measurements it is the variance of a sum, per measurement.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.evidence import Numbers

STEP = 4
"""The ratio of each time scale to the next finer one."""
_LOG_SCALES = math.log(STEP) * np.arange(32)
_MOST_BLOCKS = 4096


class Curve(NamedTuple):
    """The dispersion as a function of time scale.

    `values[k]` is the dispersion of blocks whose length on the clock is `finest * STEP**k`.
    """

    finest: float = 1.0
    values: tuple[float, ...] = (1.0,)
    freedom: float = math.inf
    """The degrees of freedom of the finest value, for a Student's t correction of the evidence.
    Infinite where no correction is made."""

    def at(self, span: Numbers) -> Floats:
        """The dispersion to use for windows of length `span` on the clock.

        It is interpolated at `WIDER` times the span. The shortest windows take the higher of the
        two finest scales.
        """
        if min(self.values) == max(self.values):
            return np.asarray(self.values[0])
        steps = np.log(np.maximum(span * (P.WIDER / self.finest), 1.0))
        # The finest scale cuts clusters apart, so it counts only if it is the higher: rows that
        # are typed in together come in heaps, although their daily counts are Poisson.
        values = max(self.values[:2]), *self.values[1:]
        return np.asarray(np.interp(steps, _LOG_SCALES[: len(values)], values))


class Youth(NamedTuple):
    """A prior that raises a young stream's dispersion, for clusters that it has not yet shown.

    `day` is the length of a day on the clock. `extra` is added to the sum of squared deviations at
    each scale under a third of a day, so its influence fades as data accumulate.
    """

    day: float
    extra: float


def median(values: Floats) -> float:
    """The median, ten times as fast as numpy's on the many short arrays that learning uses."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def of_defects(amounts: Floats, clock: Floats, widths: Floats, youth: Youth) -> Curve:
    """Estimate the dispersion curve of defect counts.

    Args:
        amounts: Each row's defects.
        clock: The cumulative exposure at the end of each row.
        widths: The last part of each row's exposure, within which its defects lie.
        youth: The prior for a young stream.
    """
    busy, total, day = amounts > 0, float(amounts.sum()), youth.day
    if total < 2 or not clock[-1] > 0:
        return Curve(values=(1 + youth.extra / 4,))
    ends, opens, sums = clock[busy], (clock - widths)[busy], np.append(0.0, amounts[busy].cumsum())
    rate, width = total / clock[-1], median(widths[widths > 0]) if widths.any() else 0.0
    finest = max(min(0.5 / rate, day / 4), width, clock[-1] / _MOST_BLOCKS)
    edges = clock[-1] - finest * np.arange(int(clock[-1] / finest + 1e-6), -1, -1) + 1e-9 * finest
    passed = ends.searchsorted(edges, "right")
    # An edge within a tick or a period moves to its start, since its defects cannot be divided.
    edges = np.minimum(edges, np.append(opens, np.inf)[passed])
    values: list[float] = []
    freedom, prior = math.inf, 0.0
    for level, (spans, counts) in enumerate(_blocks(edges, sums[passed])):
        both = counts[1:] + counts[:-1]
        apart = (counts[1:] * spans[:-1] - counts[:-1] * spans[1:]) ** 2
        scores = apart / (spans[1:] * spans[:-1] * np.maximum(both, 1e-9))
        below = values[-1] if values else 1.0
        weights = np.minimum(both, median(both) + 8 * below)  # a wave weighs little more than usual
        extra = youth.extra * (finest * STEP**level < day / 3)
        own = _clipped_mean(scores, weights, below, not level, extra)
        # The prior is no evidence, so a fall from a scale that it may have raised is no surprise.
        is_shown = not prior or below > P.SHOWN * (1 + prior)
        values.append(max(_shrunk(own, below, len(spans), doubt_fall=is_shown), 1.0))
        prior = extra / (float(weights.sum()) + 1)
        freedom = freedom if level or width * rate < 1 else float(len(spans))
    return Curve(float(finest), tuple(values) or (1 + youth.extra / 4,), max(freedom, 2.0))


def of_measurements(sums: Floats, clock: Floats, floor: float) -> Curve:
    """Estimate the variance curve of measurements, which allows for autocorrelation.

    Args:
        sums: The cumulative sum of the measurements at the end of each row.
        clock: The cumulative number of measurements at the end of each row.
        floor: The smallest variance to return.
    """
    values: list[float] = []
    for spans, totals in _blocks(np.append(0.0, clock), np.append(0.0, sums)):
        scores = np.diff(totals / spans) ** 2 / (1 / spans[1:] + 1 / spans[:-1])
        below = values[-1] if values else max(float(scores.mean()), floor)
        own = _clipped_mean(scores, np.ones(len(scores)), below, True, 0.0)
        # Autocorrelation dies away slowly, so a curve that has just risen is expected to rise on.
        rise = max(below / values[-2], 1.0) if len(values) > 1 else 1.0
        expected = below * rise**P.RISES_ON
        values.append(max(_shrunk(own, expected, len(spans)) if values else own, floor))
    return Curve(1.0, tuple(values) or (floor,), max(2 / 3 * (len(sums) - 1), 1.0))


def _blocks(edges: Floats, sums: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield the blocks' lengths and amounts at each scale, finest first, while 3 or more remain."""
    while len(edges) > 3:
        spans, amounts = edges[1:] - edges[:-1], sums[1:] - sums[:-1]
        if np.count_nonzero(real := spans > 0) < 3:
            return
        yield spans[real], amounts[real]
        edges, sums = edges[::-STEP][::-1], sums[::-STEP][::-1]


def _clipped_mean(
    scores: Floats, weights: Floats, start: float, by_itself: bool, extra: float
) -> float:
    """The weighted mean of `scores`, each clipped at `CLIP` times the value of the scale below.

    That value is `start`, which also counts as one observation. A scale is clipped `by_itself`,
    that is by its own mean, if it has none below it, or holds measurements, whose autocorrelation
    may raise it manyfold. `extra` is added to the sum; see `Youth`.
    """
    mean, total = start, float(weights.sum()) + 1
    for _ in range(4 if by_itself else 1):
        mean = (float(weights @ np.minimum(scores, P.CLIP * mean)) + extra + start) / total
    return float(mean)


def _shrunk(own: float, expected: float, blocks: int, *, doubt_fall: bool = True) -> float:
    """Shrink a scale's `own` estimate towards an `expected` one, by James-Stein on logs.

    A difference under `CLEARLY` standard errors is removed, and a large one is kept nearly whole.
    With `doubt_fall`, a fall must be `SURPRISING` times as large.
    """
    apart, noise = math.log(max(own, 1e-300) / expected), P.CLEARLY * math.sqrt(3 / blocks)
    noise *= P.SURPRISING if apart < 0 and doubt_fall else 1.0
    return expected * math.exp(apart * (1 - (noise / apart) ** 2) if abs(apart) > noise else 0.0)
