"""A stream's rows on the clock, with the reference that held before each of them.

A *position* p stands for the moment after the first p rows. A window is the rows between two
positions. All of it is a function of the rows and the stream's `Habits`, so none of it is stored.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarewatch_charts.adaptive.rhythm import HOURS
from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import clock, dispersion, evidence
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.dispersion import Curve
from rarewatch_charts.scan.evidence import TINY, Numbers
from rarewatch_charts.scan.rows import NO_ROWS, Rows

Positions = NDArray[np.intp]
_BLOCKS = np.append(0.0, 1.5 ** np.arange(17))
"""How far back each block of a reference reaches, in multiples of the newest block's size."""
EXACT = 0.05
"""With fewer defects than this expected in a tick, times are treated as exact."""
_STRIDE = 16
"""The reference is recomputed once in this many defects, and at each of the first 64 rows."""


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


class Era(NamedTuple):
    """The part of a stream's past that references may use: after `since`, and outside `bursts`."""

    since: float = -math.inf
    """The level changed for good after this time."""
    bursts: tuple[tuple[float, float], ...] = ()
    """Large incidents that have passed, each from its onset to its last signal."""


class Series:
    """A stream's rows as cumulative sums on the clock, with the reference at each position.

    `total`, `clock`, `stops`, `known` and `spent` are indexed by position, so each has one element
    more than there are rows. A window's amount is `total[end] - total[start]`.
    """

    def __init__(
        self, setting: Setting, habits: Habits, rows: Rows, settled: float, era: Era
    ) -> None:
        """References are learned from the rows in `era` that are dated up to `settled`."""
        self.era, self.since = era, max(era.since, setting.since)
        self.setting, self.habits, self.settled, self.rows = setting, habits, settled, NO_ROWS
        self.total = self.clock = self.stops = np.zeros(1)
        """At each position: the cumulative amount, exposure and number of stops."""
        self.opens = np.zeros(0)
        """For each row, where on the clock a window that begins with it starts."""
        self.busy: Positions = np.zeros(0, np.intp)
        """The indices of the rows that have defects; for measurements, of all rows."""
        self.known, self.spent = (np.array([each]) for each in self._prior)
        """At each position, the reference's amount and exposure. `spent` is 0 while there is no
        reference yet."""
        self.inflation = 1.0 if setting.measurements else habits.weekly
        """The weekly dispersion, by which thresholds in numbers of defects are multiplied."""
        self.extend(rows)

    @property
    def _prior(self) -> tuple[float, float]:
        amount, exposure = self.setting.prior
        return amount - self.habits.center * exposure, exposure

    def __len__(self) -> int:
        return len(self.opens)

    def position(self, time: float) -> int:
        """The position after all rows dated up to `time`, which is the number of those rows."""
        return int(self.rows.times.searchsorted(time, "right"))

    @property
    def is_coarse(self) -> bool:
        """Whether a tick or a period is long enough to hold defects by chance."""
        return self.habits.grain / self.inflation >= EXACT

    @property
    def has_ticks(self) -> bool:
        """Whether further defects of the last row's tick may follow."""
        return self.is_coarse and not self.setting.periods

    def counted(self) -> Floats:
        """How many defects or measurements lie before each position."""
        return self.clock if self.setting.measurements else self.total

    def extend(self, rows: Rows) -> None:
        """Append later rows, and compute their sums and references."""
        if not len(rows.times):
            return
        setting, habits, old = self.setting, self.habits, len(self)
        self.rows = self.rows.joined(rows) if old else rows
        if setting.measurements:
            amounts, leads = rows.amounts - habits.center * rows.exposures, rows.exposures
            widths = 0 * leads
            busy, stops = np.arange(len(leads)), 0 * leads
        else:
            amounts, busy = rows.amounts, rows.amounts.nonzero()[0]
            leads, widths, stops = self._exposures(old)
        self.total, self.clock, self.stops = (
            np.append(sums[:-1], np.append(sums[-1], new).cumsum())
            for sums, new in (
                (self.total, amounts),
                (self.clock, leads + widths),
                (self.stops, stops),
            )
        )
        self.opens = np.append(self.opens, self.clock[old:-1] + leads * (widths > 0))
        self.busy = np.append(self.busy, busy + old)
        self._extend_references(old)

    def _exposures(self, old: int) -> tuple[Floats, Floats, Floats]:
        """The leads, widths and stops of the rows after a position."""
        habits, start = self.habits, int(self.busy[-1]) + 1 if len(self.busy) else 0
        rows = self.rows.take(slice(start, None)) if start else self.rows
        leads, widths = clock.weigh(rows, habits.rhythm, self.setting.shares, habits.gap)
        stops = 0 * leads
        if self.setting.may_stop and habits.gap:
            leads, stops = clock.cut_stops(rows.amounts, leads, self.longest_gap)
        return leads[old - start :], widths[old - start :], stops[old - start :]

    @property
    def longest_gap(self) -> float:
        """The cap on a wait between two defects: `STOP` mean gaps, times the dispersion."""
        return P.STOP * self.habits.gap * float(self.habits.curve.at(self.habits.gap / P.WIDER))

    def unproven(self, stops: Numbers) -> Floats:
        """The exposure to subtract for `stops` capped waits, when testing for a fall or a recovery.

        The line may have stood still, so only 2 of the `STOP` mean gaps in each wait count.
        """
        return np.asarray(stops * self.longest_gap * (1 - 2 / P.STOP))

    def _extend_references(self, old: int) -> None:
        first, counted = self.position(self.since), self.counted()
        new = np.arange(old + 1, len(self) + 1)
        fresh = (counted[new] // _STRIDE != counted[new - 1] // _STRIDE) | (
            new < first + 4 * _STRIDE
        )
        fresh &= new > first
        if self.settled < math.inf:
            fresh &= (new <= self.position(self.settled)) | (new < first + 4 * _STRIDE)
        known, spent = self.known[-1:], self.spent[-1:]
        if fresh.any():
            amounts, exposures = self.references(new[fresh])
            known, spent = np.append(known, amounts), np.append(spent, exposures)
        latest = fresh.cumsum()
        self.known, self.spent = (
            np.append(self.known, known[latest]),
            np.append(self.spent, spent[latest]),
        )

    def references(self, positions: Positions) -> tuple[Floats, Floats]:
        """Estimate the usual level from the rows before each of `positions`.

        The rows are cut into blocks that grow with age. The newest counts in full, and an older one
        loses weight as it differs from the newer ones. So a past burst drops out, a lasting change
        takes over, and a falling rate is followed.

        Returns:
            The weighted amounts and exposures. An exposure is 0 where there are too few rows.
        """
        first, habits, (total, clock) = (
            self.position(self.since),
            self.habits,
            self._outside_bursts(),
        )
        if self.has_ticks:  # a tick's defects stay with its exposure
            positions = np.maximum(self.clock.searchsorted(self.clock[positions]) - 1, first)
        counted = clock if self.setting.measurements else total
        newest = max(P.NEWEST * self.inflation, 3 * habits.grain)
        edges = counted.searchsorted(counted[positions, None] - newest * _BLOCKS)
        edges = np.clip(clock.searchsorted(clock[edges], "right") - 1, first, positions[:, None])
        edges[:, 0] = positions
        times = self.rows.times[np.maximum(edges - 1, 0)]
        remembered = times[:, :1] - times[:, :-1] < P.HORIZON
        amounts, spans = (
            np.column_stack([-np.diff(sums[edges]) * remembered, np.full(len(edges), prior)])
            for sums, prior in zip((total, clock), self._prior, strict=True)
        )
        weights, day = np.zeros(spans.shape), P.DAY * habits.per_second
        weights[:, 0] = 1.0
        for _ in range(3):  # each weight rests on the newer ones, and three passes settle them
            known, spent = ((weights * each).cumsum(1)[:, :-1] for each in (amounts, spans))
            # At longer scales a drift would pass for dispersion, and make every block look alike.
            scale = np.minimum(np.minimum(spans[:, 1:], spent), day) / P.WIDER
            unlike = self.unlike(amounts[:, 1:], spans[:, 1:], known, spent, scale)
            weights[:, 1:] = np.exp(np.minimum(P.ALIKE - unlike, 0.0))
        enough = (self._observed(first, positions) >= P.FEWEST) | bool(self.setting.prior[1])
        return (weights * amounts).sum(1), (weights * spans).sum(1) * enough

    def _outside_bursts(self) -> tuple[Floats, Floats]:
        """`total` and `clock`, without the rows of large incidents that have passed."""
        if not self.era.bursts:
            return self.total, self.clock
        usual = np.ones(len(self) + 1)
        for onset, end in self.era.bursts:
            usual[self.position(onset) + 1 : self.position(end) + 1] = 0.0
        total, clock = (
            (np.diff(each, prepend=0.0) * usual).cumsum() for each in (self.total, self.clock)
        )
        return total, clock

    def _observed(self, first: int, positions: Positions) -> Floats:
        """The number of rows with a nonzero exposure from `first` to each of `positions`."""
        return np.append(0, (self.rows.exposures[first:] > 0).cumsum())[positions - first]

    def unlike(
        self, amount: Numbers, span: Numbers, known: Numbers, spent: Numbers, scale: Numbers
    ) -> Floats:
        """The log likelihood ratio for a block having its own level, and not a reference's.

        Args:
            amount: The block's amount.
            span: The block's exposure.
            known: The reference's amount.
            spent: The reference's exposure.
            scale: The length on the clock at which to read the dispersion.
        """
        span, spent, spread = (
            span + TINY * self.unit,
            spent + TINY * self.unit,
            self.habits.curve.at(scale),
        )
        if self.setting.measurements:
            away = amount / span - known / spent
            return evidence.of_mean(away, span, spent, spread, away)
        known = known + 0.5
        expected = known / spent * span
        return evidence.of_count(
            amount, expected, known, spread, np.maximum(amount / expected, TINY)
        )

    @property
    def unit(self) -> float:
        """A typical exposure, so that nothing depends on what exposure is measured in."""
        return self.habits.gap or 1.0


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
    leads, widths = clock.weigh(rows, weights, setting.shares, float(rows.exposures.sum()) / total)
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
        leads = clock.cut_stops(rows.amounts, leads, P.STOP * gap * float(rough.at(gap / P.WIDER)))[
            0
        ]
    elapsed = (leads + widths).cumsum()
    ticks = rows.widths[-256:][rows.widths[-256:] > 0]
    return Habits(
        due,
        dispersion.of_defects(rows.amounts, elapsed, widths, youth),
        b"" if weights is None else weights.astype("<f4").tobytes(),
        gap,
        float(np.median(ticks)) * total / float(elapsed[-1]) if len(ticks) and elapsed[-1] else 0.0,
        float(elapsed[-1]) / seconds if seconds else 0.0,
    )


def _of_measurements(setting: Setting, rows: Rows, due: int, seconds: float) -> Habits:
    values = rows.amounts / rows.exposures
    center, sizes = float(np.median(values)), rows.exposures.cumsum()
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
