"""A group's exposure: the denominator of its defect rate."""

from collections.abc import Callable

import numpy as np

from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import Rows, Setting
from rarewatch_charts.scan.habits import learn_habits
from rarewatch_charts.scan.sums import Sums
from rarewatch_charts.together.groups import Group
from rarewatch_charts.together.parameters import GROUP_STEPS

Exposure = Callable[[Group, Floats], tuple[Floats, Floats]]
"""Called with a group and an array of times. Returns the group's cumulative exposure at the start,
and at the end, of the tick or period of each time."""


class SiteClock:
    """An `Exposure` that all groups share: time, weighted by the site's rhythm, less its stops.

    Args:
        setting: What is known of the site's time.
        rows: One for each time with defects, with the time since the one before as its exposure.
        learned: How many of the first rows the rhythm is learned from.
    """

    def __init__(self, setting: Setting, rows: Rows, learned: int) -> None:
        past = rows.take(slice(learned))
        habits = learn_habits(setting, past.by_hour() if learned > GROUP_STEPS else past, 0)
        sums = Sums(setting, habits)
        sums.extend(rows)
        self._times, self._ends = rows.times, sums.clock[1:]
        self._opens = np.where(rows.widths > 0, sums.opens, self._ends)

    def __call__(self, group: Group, times: Floats) -> tuple[Floats, Floats]:
        return np.interp(times, self._times, self._opens), np.interp(times, self._times, self._ends)
