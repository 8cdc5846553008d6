"""What a chart scans for, and the limit that gives it its false-alarm rate."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rarewatch_charts.adaptive import ladder
from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import DEFAULT_ARL0, Direction
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.evidence import Numbers
from rarewatch_charts.scan.habits import Habits, Setting
from rarewatch_charts.scan.sums import EXACT

LARGEST_EFFECT = math.log(10.0)
"""The penalty stops growing at this effect, ten times the rate."""
_SIMULATED = (0.4, 0.65, 1.05, 1.7, 2.7)
"""The scan maximizes over all effects. The simulation of its limit uses CUSUMs for these five."""
_NEARLY_NORMAL = 64.0
"""With more defects than this in a tick, counts are simulated as normal."""


class Rule(NamedTuple):
    """What one chart scans for."""

    direction: Direction = "worse"
    sign: int = 1
    """1 if a change in `direction` is a rise, and -1 if it is a fall."""
    arl0: float = DEFAULT_ARL0
    """Observations per false signal."""
    effect: float | None = None
    """The size of change to tune to; by default any."""
    height: float | None = None
    """The evidence above which it signals, in place of `arl0`."""


class ScanDesign(NamedTuple):
    """A rule's limit on one stream, with what was used to calibrate it."""

    height: float
    """The score above which a window signals."""
    ladder: ladder.Ladder
    """The CUSUMs whose simulation gave the limit."""
    per_step: float
    """Observations to each step of the simulation."""
    zoom: float
    """A multiplier on effects, at least 1, applied before the penalty and the `LEAST_EFFECT` test.
    It exceeds 1 when a tick or period holds so many defects that smaller changes show."""


def penalty(effect: Numbers) -> Floats:
    """What is subtracted from the evidence for an effect, so that small and large effects are about
    equally likely to signal falsely."""
    return np.asarray(P.PENALTY * np.log(np.minimum(effect, LARGEST_EFFECT) / _SIMULATED[0]))


def design(rule: Rule, habits: Habits, setting: Setting) -> ScanDesign:
    """Find the limit that gives the rule's `arl0`, by a seeded and cached simulation.

    A rule that states its `height` keeps it.
    """
    measurements, periods = setting.measurements, setting.periods
    inflation = 1.0 if measurements else habits.weekly
    grain = habits.grain / inflation
    rounded = 2 ** (round(2 * math.log2(grain)) / 2) if grain >= EXACT else 0.0
    rungs, zoom = _ladder(rule.effect, rule.sign, rounded, measurements)
    if rounded or (grain and periods):  # a step is a tick or period that has defects
        per_step = (1.0 if periods else habits.grain) / -math.expm1(-grain)
    elif measurements or periods:
        per_step = 1.0
    else:  # a step is a whole cluster, as far as that leaves enough steps to a false signal
        per_step = max(min(float(habits.curve.at(0.0)), rule.arl0 / DEFAULT_ARL0), 1.0)
    steps = float(f"{max(rule.arl0 / per_step, 1.5):.3g}")
    height = rule.height or max(ladder.height_for(rungs, steps) - P.SLACK, 0.05)
    return ScanDesign(height, rungs, per_step, zoom)


@lru_cache(maxsize=1024)
def _ladder(
    effect: float | None, sign: int, grain: float, normal: bool
) -> tuple[ladder.Ladder, float]:
    zoom = max(math.sqrt(grain) / 4, 1.0)
    sizes = (effect,) if effect else tuple(size / zoom for size in _SIMULATED)
    offsets = (0.0,) if effect else tuple(penalty(np.array(_SIMULATED)).tolist())
    if grain > _NEARLY_NORMAL:
        sizes, normal = tuple(min(round(size * math.sqrt(grain), 2), 8.0) for size in sizes), True
    if normal:
        return ladder.Ladder(sizes, offsets, math.inf), zoom
    if sign < 0 and not grain:  # a fall is scored before the defect that the simulation counts
        offsets = tuple(offset - size for offset, size in zip(offsets, sizes, strict=True))
    return ladder.Ladder(tuple(sign * size for size in sizes), offsets, grain), zoom
