"""What a stream learns besides its level: its weekly rhythm, its mean gap and its dispersion."""

import math
from typing import NamedTuple

import numpy as np

from rarewatch_charts.adaptive.rhythm import HOURS
from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import clock, dispersion
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.dispersion import Curve, median
from rarewatch_charts.scan.evidence import TINY
from rarewatch_charts.scan.rows import RECENT, Rows


class Setting(NamedTuple):
    """The facts about a stream that the caller supplies, as opposed to the learned `Habits`."""

    measurements: bool = False
    """Amounts are measured values, and not defects."""
    periods: bool = False
    """Each row is the complete count of a period. Otherwise a row is one defect, and more of the
    same tick may follow."""
    downward: bool = False
    """For measurements: a fall is `worse`."""
    may_stop: bool = False
    """Nothing shows that the line ran between defects, so a long gap may be a stop."""
    has_weeks: bool = False
    """Exposure is time, which may have a weekly rhythm."""
    shares: Floats = np.ones(HOURS)
    """How much of each hour of the week the calendar counts."""
    since: float = -math.inf
    """The reference leaves out the rows up to this time."""
    prior: tuple[float, float] = (0.0, 0.0)
    """An amount and an exposure, which count as the reference's oldest block."""
    prior_variance: float = 0.0
    """For measurements, the prior's variance; 0 if there is none."""
    prior_weights: bytes = b""
    """Hourly weights, packed as in `Habits`, that are used until the rows span four weeks."""


class Habits(NamedTuple):
    """What a stream has learned besides its level: its rhythm, mean gap and dispersion.

    They are estimated by `learn_habits`, and stay fixed from one `Watch.review` to the next.
    """

    due: int = 0
    """The index of the observation after which they are learned again."""
    curve: Curve = Curve()
    """The dispersion at each time scale."""
    weights: bytes = b""
    """The relative rate in each hour of the week, as packed float32; empty if there is no
    rhythm."""
    gap: float = 0.0
    """The mean exposure per defect. A wait of many times this is taken for a stopped line."""
    grain: float = 0.0
    """The expected number of defects in one tick or period; 0 for exact times."""
    per_second: float = 0.0
    """How far the clock advances in a second."""
    skew: float = 0.0
    """The skewness of measurements, shrunk towards 0."""
    center: float = 0.0
    """The median of the measurements. It is subtracted before summing, to limit rounding error."""
    learned: int = 0
    """The number of rows that these habits were learned from."""

    @property
    def rhythm(self) -> Floats | None:
        """`weights` as an array; None if there is no rhythm."""
        return np.frombuffer(self.weights, "<f4").astype(float) if self.weights else None

    @property
    def weekly(self) -> float:
        """The dispersion at the time scale of one week."""
        return float(self.curve.at(7 * P.DAY * self.per_second / P.WIDER))


def rows_to_review(setting: Setting, age: int) -> int:
    """How many more rows come before the habits are learned again, in a stream of `age` rows.

    It is half as many again, up to 512. A stream with no prior first waits for its `FEWEST` rows.
    """
    return min(max(age // 2, 1 if setting.prior[1] else P.FEWEST - age, 1), RECENT // 2)


def learn_habits(setting: Setting, rows: Rows, due: int, *, young: float = P.YOUNG) -> Habits:
    """Estimate the rhythm, then the mean gap, then the dispersion; each uses those before it.

    Args:
        setting: What is known of the stream beforehand.
        rows: The rows to learn from.
        due: Stored as `Habits.due`, the index at which to learn again.
        young: The dispersion's prior, for clusters that the rows have not shown yet.
    """
    if not len(rows.times):
        return Habits(due, Curve(values=(setting.prior_variance or 1.0,)))
    seconds = float(rows.times[-1] - rows.times[0]) * len(rows.times) / max(len(rows.times) - 1, 1)
    if setting.measurements:
        return _of_measurements(setting, rows, due, seconds)
    weights = clock.learn_rhythm(rows, setting.shares) if setting.has_weeks else None
    if setting.prior_weights and seconds < 4 * 7 * P.DAY:
        weights = Habits(weights=setting.prior_weights).rhythm
    total = max(float(rows.amounts.sum()), 1.0)
    week = None if weights is None else clock.Week(weights, setting.shares)
    leads, widths = clock.weigh(rows, week, float(rows.exposures.sum()) / total)
    gap = clock.mean_gap(rows.amounts, clock.Exposure(leads, widths))
    day = P.DAY * float((leads + widths).sum()) / seconds if seconds else math.inf
    in_doubt = not setting.prior[1] and rows.widths.max() < 2 * day  # a week holds whole clusters
    youth = dispersion.Youth(day, young if in_doubt else 0.0)
    if setting.may_stop and gap and (leads.max() > P.STOP * gap or not rows.amounts.all()):
        # Clustered defects have longer waits between their clusters, so the cap on a wait is
        # widened by a first, rough estimate of the dispersion.
        rough = dispersion.of_defects(
            rows.amounts, (np.minimum(leads, 4 * P.STOP * gap) + widths).cumsum(), widths, youth
        )
        longest = P.STOP * gap * float(rough.at(gap / P.WIDER))
        leads, _ = clock.cut_stops(rows.amounts, leads, longest)
    elapsed = (leads + widths).cumsum()
    ticks = rows.widths[-256:][rows.widths[-256:] > 0]
    return Habits(
        due,
        dispersion.of_defects(rows.amounts, elapsed, widths, youth),
        b"" if weights is None else weights.astype("<f4").tobytes(),
        gap,
        median(ticks) * total / float(elapsed[-1]) if len(ticks) and elapsed[-1] else 0.0,
        float(elapsed[-1]) / seconds if seconds else 0.0,
    )


def _of_measurements(setting: Setting, rows: Rows, due: int, seconds: float) -> Habits:
    values = rows.amounts / rows.exposures
    center, sizes = median(values), rows.exposures.cumsum()
    floor = max((1e-9 * center) ** 2, 1e-100)
    curve = dispersion.of_measurements(
        (rows.amounts - center * rows.exposures).cumsum(), sizes, floor
    )
    if setting.prior_variance:
        weight = setting.prior[1] / (setting.prior[1] + len(values) - 1)
        pooled = (weight * setting.prior_variance + (1 - weight) * each for each in curve.values)
        curve = Curve(1.0, tuple(pooled), curve.freedom + setting.prior[1])
    # Second differences keep the skew of the values, and lose their changes of level.
    bends = (-np.diff(values, 2) / math.sqrt(curve.values[0])).clip(-15, 15)
    skew = (
        float((bends**3).mean() / 6 / ((bends**2).mean() / 6 + TINY) ** 1.5)
        if len(bends) > 10
        else 0.0
    )
    skew *= skew**2 * len(bends) / (skew**2 * len(bends) + 50)
    return Habits(
        due,
        curve,
        per_second=float(sizes[-1]) / seconds if seconds else 0.0,
        skew=skew,
        center=center,
    )
