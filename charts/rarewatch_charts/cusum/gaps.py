"""The CUSUM for exponential and Weibull gaps."""

import math
from collections.abc import Sequence
from math import inf

from rarewatch_charts.baselines import GapBaseline
from rarewatch_charts.contract import DesignError, ObservationError, Signal
from rarewatch_charts.cusum.continuous import gap_design
from rarewatch_charts.cusum.core import FLOOR, Cusum, Tuning, bounded, rate_shift


class GapCusum(Cusum):
    """For exponential gaps. T(x) is the gap itself."""

    __slots__ = ("_credit", "_lam", "_power", "_tied")

    def __init__(self, baseline: GapBaseline, tuning: Tuning) -> None:
        super().__init__()
        self._credit = self._tied = 0.0
        self._lam, self._power = lam, power = baseline.lam, baseline.power

        def reference(shift: float) -> float:
            effect = power * math.log(shift)
            return float((effect / math.expm1(effect)) ** (1 / power)) / lam

        shift = tuning.multiplier(baseline.default_shift, reference)
        if tuning.h is not None and power != 1:
            raise DesignError("h is a sum of gaps, which suits exponential gaps only; use cutoff")
        effect = min(max(power * math.log(shift), -25.0), 25.0)
        slope = math.expm1(effect) * (lam if power == 1 else 1.0)
        self._tune(
            gap_design(*baseline.uncertainty, effect, tuning.rule(slope)), shift, slope, -effect
        )

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if not 0.0 <= x < inf:
            raise ObservationError(f"{x!r} is not a possible gap")
        w = self._w + self._slope * x + self._offset
        if not x and resolution:
            w = self._with_tie(w, resolution)
        if w >= self._trip and not self._announced:
            if w < 0.0:
                self.statistic = self._w = w
                self._since += 1.0
            else:
                self.statistic = self._w = self._since = 0.0
                self._credit = w
            return None
        tied = self._tied or self._lam * resolution > 2.0
        undecided = tied and self._slope < 0.0 and w - self._slope * resolution >= self._trip
        if undecided and not self._announced:  # the rest of this tick's defects may undo it
            self.statistic, self._w = max(w, self._trip), w
            self._since += 1.0
            return None
        self._credit = 0.0
        return self._restart(w)

    def update_quietly(
        self, xs: Sequence[float], resolution: float = 0.0, exposures: Sequence[float] | None = None
    ) -> list[float] | None:
        least = min(xs, default=-1.0)
        untied = least > 0.0 or (least == 0.0 and not resolution)
        if not (untied and sum(xs) < inf and (run := self._glide(xs))):
            return super().update_quietly(xs, resolution, exposures)
        points, rested = run
        self._credit = self._credit if rested is None else rested
        return points

    def _with_tie(self, w: float, resolution: float) -> float:
        """A tie is no zero gap: its tick's exposure came with the first defect, and is not lost."""
        self._tied = 1.0
        if self._slope < 0.0 or self._w < 0.0:
            return w
        return w + min(self._credit, self._slope * resolution)

    def state(self) -> list[float]:
        return [*super().state(), min(self._credit, -FLOOR), self._tied]

    def restore(self, state: Sequence[float]) -> None:
        super().restore(state[:4])
        self._credit, self._tied = state[4:] or (0.0, 0.0)

    def patience(self, resolution: float = 0.0) -> float:
        if self._slope > 0.0 or self._announced:
            return inf
        return self._gap(max((self._trip - self._w - self._offset) / self._slope, 0.0)) + resolution

    def overdue(self, elapsed: float, resolution: float = 0.0) -> Signal | None:
        if not elapsed > self.patience(resolution):
            return None
        self._announced = 1.0
        w = self._w + self._slope * self._sufficient(elapsed) + self._offset
        return self._signal(max(w, FLOOR))

    def _sufficient(self, gap: float) -> float:
        return gap

    def _gap(self, sufficient: float) -> float:
        return sufficient

    def _effect(self, shift: float) -> float:
        return self._power * math.log(rate_shift(shift))

    def _estimate(self, mean: float) -> float:
        return bounded(1 / max(self._lam * mean, 1e-12))


class WeibullCusum(GapCusum):
    """For Weibull gaps of shape k. T(x) is (λx)^k, a standard exponential."""

    __slots__ = ()

    update_quietly = Cusum.update_quietly

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if not 0.0 <= x < inf:
            raise ObservationError(f"{x!r} is not a possible gap")
        standard = self._lam * x
        sufficient = (standard if standard < 1e12 else 1e12) ** self._power
        return self._advance(self._w + self._slope * sufficient + self._offset)

    def _sufficient(self, gap: float) -> float:
        return float(min(self._lam * gap, 1e12) ** self._power)

    def _gap(self, sufficient: float) -> float:
        return float(sufficient ** (1 / self._power)) / self._lam

    def _estimate(self, mean: float) -> float:
        return bounded(max(mean, 1e-25) ** (-1 / self._power))
