"""Run lengths of a composite CUSUM, by seeded simulation.

Each run records how deep W has been so far, which gives its length at every cutoff at once. Runs
are cut short, so a run length is the time observed per signal. Beyond the cutoffs that enough runs
reach, the depths' exponential tail is extrapolated.

Up to 12,000 runs of 512 observations give the cutoff to a few percent.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rarewatch_charts.calibration import LONGEST_RUN, Floats, Grid
from rarewatch_charts.composite.hypotheses import Hypotheses
from rarewatch_charts.cusum.laws import Law

HEIGHTS = np.concatenate([np.arange(0.01, 10, 0.02), np.geomspace(10, 1e4, 300)])

_SEED = 2009
_BLOCK = 128
_QUANTA = 64
"""Values are rounded to this many parts of a standard deviation, to look ln B01 up in a table."""


class Simulation(NamedTuple):
    """`scenarios(effect, *parameters)` gives the posterior's nodes and the law of a value at each.

    A value is a standard score, a standardised gap, or, where `mean` is not 0, a count. `sd` is its
    standard deviation in control.
    """

    scenarios: Callable[..., tuple[Grid, Law]]
    parameters: tuple[object, ...]
    hypotheses: Hypotheses
    window: int
    mean: float = 0.0
    sd: float = 1.0

    def solve(self, effect: float) -> tuple[Grid, Floats, Floats]:
        grid, law = self.scenarios(effect, *self.parameters)
        runs, length = (6000, 256) if effect else (12000 * 50 // max(self.window, 50), 512)
        # The tails of the posterior give most false alarms, so they get more than their share.
        shares = grid.weights**0.6
        counts = np.maximum(np.round(max(runs, 2400) * shares / shares.sum()), 12).astype(int)
        nodes = np.repeat(np.arange(len(counts)), counts)
        values = law.draw(np.random.default_rng(_SEED), np.tile(nodes[:, None], length))
        depths = np.split(self._depths(values), counts.cumsum()[:-1])
        return grid, HEIGHTS, np.column_stack([_log_run_lengths(node) for node in depths])

    def _depths(self, values: Floats) -> Floats:
        """How far under zero W has been, by run and step."""
        quantum = max(1, round(self.sd / _QUANTA)) if self.mean else 1 / _QUANTA
        reach = 40 * max(self.sd, 1.0)
        values = values.clip(self.mean - reach, self.mean + reach)
        sums = np.zeros((len(values), values.shape[1] + 1), dtype=np.int64)
        np.cumsum(np.rint(values / quantum), axis=1, dtype=np.int64, out=sums[:, 1:])
        blocks = [slice(start, start + _BLOCK) for start in range(0, len(sums), _BLOCK)]

        lowest = np.zeros(values.shape, dtype=np.float32)
        least, most = int(np.diff(sums).min()), int(np.diff(sums).max())
        for lag in range(1, min(self.window, values.shape[1]) + 1):
            totals = np.arange(lag * least, lag * most + 1)
            apart = max(1, int(self.sd / quantum * math.sqrt(lag) / 32))
            knots = np.append(totals[:-1:apart], totals[-1])
            table = np.interp(totals, knots, self._log_factor(lag, knots * float(quantum)))
            table = table.astype(np.float32)
            for block in blocks:
                places = sums[block, lag:] - sums[block, :-lag]
                places -= lag * least
                np.minimum(
                    lowest[block, lag - 1 :], table.take(places), out=lowest[block, lag - 1 :]
                )
        return -np.minimum.accumulate(lowest, axis=1).astype(float)

    def _log_factor(self, lag: int, totals: Floats) -> Floats:
        points = np.full(len(totals), float(lag))
        if self.mean:
            ratio = self.sd**2 / self.mean
            return self.hypotheses.log_factor(points * self.mean / ratio, totals / ratio)
        if self.hypotheses.no_shift == 0:
            return self.hypotheses.log_factor(points, totals)
        return self.hypotheses.log_factor(totals, points)


def _log_run_lengths(depths: Floats) -> Floats:
    """ln ARL at each of `HEIGHTS`, from the runs of one node."""
    deepest = np.sort(depths[:, -1])
    few = max(6, len(deepest) // 25)
    edge = max(deepest[-few - 1], HEIGHTS[0])
    heights = np.minimum(HEIGHTS, edge)
    signals = len(deepest) - deepest.searchsorted(heights, "right")
    quiet = np.sort(depths, axis=None).searchsorted(heights, "right")
    scale = max(float(np.mean(deepest[-few:] - edge)), 0.2)
    logs = np.log((quiet + signals) / np.maximum(signals, 0.5)) + (HEIGHTS - heights) / scale
    rising: Floats = np.maximum.accumulate(np.minimum(logs, math.log(LONGEST_RUN)))
    return rising
