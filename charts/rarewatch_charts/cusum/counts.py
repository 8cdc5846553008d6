"""The CUSUM for Poisson and negative binomial counts, with exposure."""

import math
from collections.abc import Sequence
from dataclasses import replace

from rarewatch_charts.baselines import CountBaseline
from rarewatch_charts.contract import Signal
from rarewatch_charts.cusum.core import Cusum, Tuning, bounded, rate_shift
from rarewatch_charts.cusum.discrete import counts_of, shared_reference, whole_design
from rarewatch_charts.exposure import UsualExposure, check_count


def count_line(mean: float, dispersion: float, shift: float) -> tuple[float, float]:
    """The slope and offset of ln f0(x) - ln f1(x) for a count of this mean."""
    if not dispersion:
        return -math.log(shift), (shift - 1) * mean
    spread = math.log1p((shift - 1) * dispersion * mean / (1 + dispersion * mean))
    # The slope is spread - ln(shift), which would cancel to nothing at a large mean.
    return math.log1p((1 - shift) / (shift * (1 + dispersion * mean))), spread / dispersion


def _reference(mean: float, dispersion: float, shift: float) -> float:
    slope, offset = count_line(mean, dispersion, shift)
    return -offset / slope


class CountCusum(Cusum):
    """T(x) is the count. The classic `k` and `h` are counts at the baseline's typical exposure.

    The cutoff that keeps a false-alarm rate depends on the expected count, so the design follows
    the stream's usual exposure.
    """

    __slots__ = ("_baseline", "_counted", "_expected", "_stretch", "_tuning", "_usual")

    def __init__(self, baseline: CountBaseline, tuning: Tuning) -> None:
        super().__init__()
        self._baseline, self._tuning = baseline, tuning
        self._usual = UsualExposure(baseline)
        self._counted = self._expected = 0.0
        self._follow()

    def _follow(self) -> None:
        baseline, tuning, exposure = self._baseline, self._tuning, self._usual.rounded
        mean, dispersion = baseline.mean, baseline.dispersion
        follows = tuning.calibrated and exposure != baseline.exposure
        default = (replace(baseline, exposure=exposure) if follows else baseline).default_shift
        shift = tuning.multiplier(default, lambda shift: _reference(mean, dispersion, shift))
        rule = tuning.rule(count_line(mean, dispersion, shift)[0])

        counts = counts_of(baseline, exposure)
        slope, offset = count_line(counts.mean, dispersion, shift)
        reference = -offset / slope
        if tuning.calibrated and tuning.k is None:
            reference = shared_reference(counts, reference)
        self._stretch = -slope * reference / offset
        self._tune(whole_design(counts, reference, -slope, rule), shift, slope, -slope * reference)

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if not check_count(x, exposure):
            self.statistic = math.nan
            return None
        if self._usual.add(exposure):
            self._follow()
        mean, x = min(self._baseline.level * exposure, 1e15), min(x, 1e100)
        slope, offset = self._slope, self._offset
        if exposure != self._usual.rounded:
            slope, offset = count_line(mean, self._baseline.dispersion, self._shift)
            offset *= self._stretch
        self._counted += x
        self._expected += mean
        signal = self._advance(self._w + slope * x + offset)
        if not self._since:
            self._counted = self._expected = 0.0
        return signal

    def update_quietly(
        self, xs: Sequence[float], resolution: float = 0.0, exposures: Sequence[float] | None = None
    ) -> list[float] | None:
        usual = self._usual.rounded
        steady = xs and self._usual.is_steady_at([1.0] if exposures is None else exposures)
        if not (steady and min(xs) >= 0.0 and sum(xs) < 1e100 and (run := self._glide(xs))):
            return super().update_quietly(xs, resolution, exposures)
        self._usual.repeat(len(xs))
        points, rested = run
        if rested is not None:
            xs, self._counted, self._expected = xs[len(xs) - int(self._since) :], 0.0, 0.0
        mean = min(self._baseline.level * usual, 1e15)
        for x in xs:
            self._counted += x
            self._expected += mean
        return points

    def state(self) -> list[float]:
        return [*super().state(), self._counted, self._expected, *self._usual.state()]

    def restore(self, state: Sequence[float]) -> None:
        super().restore(state[:4])
        self._counted, self._expected = state[4:6]
        if self._usual.restore(state[6:]):
            self._follow()

    def _effect(self, shift: float) -> float:
        return counts_of(self._baseline, self._usual.rounded).effect(rate_shift(shift))

    def _estimate(self, mean: float) -> float:
        return bounded(self._counted / max(self._expected, 1e-200))
