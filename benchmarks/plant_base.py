"""What all simulated plants share. Times are hours from Monday, 5 January 2026."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

START, DAY, WEEK = 1767571200, 24, 168


@dataclass
class Targets:
    """The size of a trial, and what it must show."""

    days: int  # in control
    streams: int
    budget: int  # days per false page
    delay: float  # most steps from the change to its page, at the median
    pages: float = 1.15  # most false pages, over the budget
    alarmed: float = 0.05  # largest share of the time in control that is spent in alarm
    once: float = 0.85  # least share of the streams that the change pages exactly once


class Line(NamedTuple):
    """One simulated stream."""

    rows: list[tuple]  # the time, and then the plant's `columns`
    steps: np.ndarray  # the times of what a delay counts: defects, periods or measurements
    steady_until: float
    change: float  # the one that is scored
    late: float = 0.0  # how long after its own time a page can be sent


def fair_delay(information: float, steps_per_false_page: float) -> int:
    """A third more than a CUSUM told both levels needs, by Wald's approximation, and one step.

    `information` is the Kullback-Leibler divergence of one step after the change.
    """
    return math.ceil(1.35 * (math.log(steps_per_false_page * information) - 1) / information) + 1
