"""Wander: the slow variation of a whole site's rate, from seasons, orders and idle lines.

Every other group has the rest of the site as a control. The whole has none, so wander is added to
its dispersion. The scan's own estimate misses it, because that compares neighbouring blocks, which
drift together.
"""

import math
from typing import NamedTuple

import numpy as np

from rarewatch_charts.scan import Habits, Rows
from rarewatch_charts.scan.dispersion import STEP
from rarewatch_charts.scan.parameters import CLIP, DAY, NEWEST, WIDER
from rarewatch_charts.together.parameters import MOST_WANDER, WANDER_HISTORY, WANDER_MEMORY


class Wander(NamedTuple):
    """The whole's habits and median rate, as `learn_wander` estimates them."""

    habits: Habits
    """The habits, with the wander added to their dispersion curve."""
    median: float
    """The blocks' median rate; 0 while there are too few."""


def learn_wander(habits: Habits, rows: Rows) -> Wander:
    """Estimate the wander from the variance of block counts around their median.

    A block is a day, or the exposure of `NEWEST` defects if that is longer. Only the variance that
    short-term clustering cannot explain counts.

    Args:
        habits: The whole's habits without wander.
        rows: The whole's rows, from before any open incident.
    """
    clock, total, curve = rows.exposures.cumsum(), rows.amounts.cumsum(), habits.curve
    length = max(DAY * habits.per_second, NEWEST * clock[-1] / total[-1])
    blocks = int(min(clock[-1], WANDER_HISTORY * habits.per_second) / length) if length else 0
    if blocks < 3:
        return Wander(habits, 0.0)
    counts = np.diff(np.interp(clock[-1] - length * np.arange(blocks, -1, -1), clock, total))
    usual, clusters = max(float(np.median(counts)), 1.0), float(curve.at(0.0))
    squares = (counts - usual) ** 2 / usual
    spread = float(np.minimum(squares, 2 * CLIP * max(float(np.median(squares)), clusters)).mean())
    excess = spread - clusters * (1 + 2 * math.sqrt(2 / blocks))  # beyond two standard errors
    if (excess := min(excess, MOST_WANDER**2 * usual)) > 0:
        longest = max(WANDER_MEMORY * habits.per_second, length)
        scales = math.ceil(math.log(WIDER * longest / curve.finest, STEP)) + 1
        values = np.pad(curve.values, (0, max(scales - len(curve.values), 0)), "edge")
        spans = curve.finest * float(STEP) ** np.arange(len(values)) / WIDER
        values = np.maximum(values, clusters + excess * np.minimum(spans, longest) / length)
        habits = habits._replace(curve=curve._replace(values=tuple(values.tolist())))
    return Wander(habits, usual / length)
