"""The CUSUM for composite hypotheses, over a sliding window.

W is the least of 0 and ln B01 over the last 1, 2, ... `window` observations. Pooling everything
since the start, as the thesis does, lets a long quiet past outvote any change.

Andreou (2009), CUSUM from a Bayesian Perspective.

With intervals, the Bayes factor is their posterior odds over their prior odds, and measurements are
standardised by the standard deviation. The thesis takes the posterior odds alone, and the variance.
Unlike the plain CUSUM, this chart waits for a gap to end before it signals.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline
from rarewatch_charts.composite import design
from rarewatch_charts.composite.hypotheses import (
    GammaPrior,
    Hypotheses,
    Interval,
    NormalPrior,
    Prior,
)
from rarewatch_charts.contract import (
    Chart,
    Direction,
    Limits,
    ObservationError,
    RunLength,
    Sides,
    Signal,
)
from rarewatch_charts.cusum.core import bounded, evidence_in_words, rate_shift
from rarewatch_charts.cusum.design import CusumDesign, CusumTarget
from rarewatch_charts.cusum.discrete import counts_of
from rarewatch_charts.exposure import UsualExposure, check_count

_LARGEST = 1e15


class CompositeSettings(NamedTuple):
    prior: Prior | None
    intervals: tuple[Interval | None, Interval | None]
    window: int
    rule: CusumTarget | float


class CompositeCusum(Chart):
    """A CUSUM that need not be told the size of the shift. `composite_cusum_chart` builds one."""

    __slots__ = ("_design", "_hypotheses", "_lean", "_settings", "_sums", "_typical_shift")

    _design: CusumDesign
    _hypotheses: Hypotheses
    _typical_shift: float

    def __init__(self, settings: CompositeSettings) -> None:
        self.statistic = math.nan
        self._settings = settings
        # Column j holds the two sums over the last j + 1 observations.
        self._sums = np.zeros((2, 0))
        self._lean = 0.0

    def _suppose(self, default: Prior) -> None:
        self._hypotheses = Hypotheses(self._settings.prior or default, *self._settings.intervals)
        self._hypotheses.check()

    @abstractmethod
    def _effect(self, shift: float) -> float:
        """A shift on the scale of the design."""

    def _estimate(self, size: float, total: float) -> float:
        return bounded(total / max(size, 1e-200))

    def _advance(self, size: float, total: float) -> Signal | None:
        older = self._sums[:, : self._settings.window - 1]
        sums = np.zeros((2, older.shape[1] + 1))
        sums[:, 1:] = older
        sums += ((size,), (total,))
        factors = self._hypotheses.log_factor(sums[0], sums[1])
        best = int(factors.argmin())
        self.statistic = w = min(float(factors[best]), 0.0)
        shift = self._estimate(float(sums[0, best]), float(sums[1, best]))
        sides = self.sides
        upward = shift > self._hypotheses.no_shift if sides == "both" else sides == "worse"
        if w >= -self._design.height:
            self._sums, self._lean = sums, -w if upward else 0.0
            return None
        self._sums, self._lean = np.zeros((2, 0)), 0.0
        direction: Direction = "worse" if upward else "better"
        return Signal(direction, w, -self._design.height, best + 1, shift, evidence_in_words(w))

    def state(self) -> list[float]:
        plotted = self.statistic if self.statistic <= 0 else 1.0
        return [plotted, self._lean, *self._sums.ravel().tolist()]

    def restore(self, state: Sequence[float]) -> None:
        self.statistic = state[0] if state[0] <= 0 else math.nan
        self._lean = state[1]
        self._sums = np.array(state[2:], dtype=float).reshape(2, -1)

    @property
    def limits(self) -> Limits:
        return Limits(cutoff=-self._design.height)

    @property
    def sides(self) -> Sides:
        return self._hypotheses.sides

    @property
    def nearness(self) -> float:
        return min(self._lean / self._design.height, 1.0)

    @property
    def points_per_false_alarm(self) -> float:
        return self._design.points_per_false_alarm

    @property
    def design_shift(self) -> float:
        """The usual shift, moved if need be to where the hypotheses say `out of control`."""
        hypotheses, shift = self._hypotheses, self._typical_shift
        if self.sides == "better":
            shift = 1 / shift if hypotheses.no_shift else -shift
        if hypotheses.out_of_control:
            low, high = hypotheses.out_of_control
            return min(max(shift, low), high)
        if hypotheses.in_control and hypotheses.in_control[0] <= shift <= hypotheses.in_control[1]:
            edge = hypotheses.in_control[self.sides != "better"]
            return edge * shift if hypotheses.no_shift else edge + shift
        return shift

    def run_length(self, shift: float) -> RunLength:
        return self._design.run_length(self._effect(shift))

    def median_run_length(self, shift: float) -> float:
        """The CARL of a stream of middling luck. A few unlucky baselines can swamp the AARL."""
        return self._design.median_run_length(self._effect(shift))


class GapComposite(CompositeCusum):
    """For Weibull gaps, the prior and the intervals are about the multiplier of the hazard."""

    __slots__ = ("_lam", "_power")

    def __init__(self, baseline: GapBaseline, settings: CompositeSettings) -> None:
        super().__init__(settings)
        self._lam, self._power = baseline.lam, baseline.power
        self._typical_shift = baseline.default_shift
        self._suppose(design.default_prior(None))
        self._design = design.gap_design(
            *baseline.uncertainty, self._hypotheses, settings.window, settings.rule
        )

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if not 0.0 <= x < math.inf:
            raise ObservationError(f"{x!r} is not a possible gap")
        return self._advance(min(min(self._lam * x, 1e12) ** self._power, _LARGEST), 1.0)

    def _effect(self, shift: float) -> float:
        return self._power * math.log(rate_shift(shift))

    def _estimate(self, size: float, total: float) -> float:
        return bounded(super()._estimate(size, total) ** (1 / self._power))


class NormalComposite(CompositeCusum):
    __slots__ = ("_mean", "_sd")

    def __init__(self, baseline: NormalBaseline, settings: CompositeSettings) -> None:
        super().__init__(settings)
        self._mean, self._sd = baseline.mean, baseline.sd
        self._typical_shift = baseline.default_shift
        self._suppose(NormalPrior(0.0, 1.0))
        self._design = design.normal_design(
            *baseline.uncertainty, self._hypotheses, settings.window, settings.rule
        )

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if not -math.inf < x < math.inf:
            raise ObservationError(f"{x!r} is not a possible measurement")
        return self._advance(1.0, min(max((x - self._mean) / self._sd, -1e6), 1e6))

    def _effect(self, shift: float) -> float:
        return shift

    def _estimate(self, size: float, total: float) -> float:
        return total / size


class CountComposite(CompositeCusum):
    """An overdispersed count enters as a Poisson one divided by its ratio of variance to mean."""

    __slots__ = ("_baseline", "_usual")

    def __init__(self, baseline: CountBaseline, settings: CompositeSettings) -> None:
        super().__init__(settings)
        self._baseline, self._usual = baseline, UsualExposure(baseline)
        self._follow()

    def _follow(self) -> None:
        counts = counts_of(self._baseline, self._usual.rounded)
        prior, intervals, window, rule = self._settings
        self._typical_shift = min(1 + counts.sd / counts.mean, self._baseline.default_shift)
        self._suppose(design.default_prior(counts))
        given = prior if isinstance(prior, GammaPrior) else None
        self._design = design.count_design(counts, given, intervals, window, rule)

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if not check_count(x, exposure):
            self.statistic = math.nan
            return None
        if self._usual.add(exposure):
            self._follow()
        mean = min(self._baseline.level * exposure, _LARGEST)
        ratio = 1 + self._baseline.dispersion * mean
        return self._advance(mean / ratio, min(x, 100 * _LARGEST) / ratio)

    def state(self) -> list[float]:
        return [*self._usual.state(), *super().state()]

    def restore(self, state: Sequence[float]) -> None:
        super().restore(state[2:])
        if self._usual.restore(state[:2]):
            self._follow()

    def _effect(self, shift: float) -> float:
        return counts_of(self._baseline, self._usual.rounded).effect(rate_shift(shift))
