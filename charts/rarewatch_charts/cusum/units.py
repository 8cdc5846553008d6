"""The CUSUM for units that pass or fail."""

import math

from rarewatch_charts.baselines import UnitBaseline
from rarewatch_charts.contract import DesignError, ObservationError, RunLength, Signal
from rarewatch_charts.cusum.core import FLOOR, Cusum, Tuning, bounded, rate_shift
from rarewatch_charts.cusum.design import CusumTarget
from rarewatch_charts.cusum.discrete import passes_of, shared_reference, whole_design


class UnitCusum(Cusum):
    """Sums the evidence of every unit. An observation is the units up to and including a failure.

    `slope` is the evidence of a pass and `offset` that of a failure. Seen only at failures, this is
    a CUSUM on the geometric number of passes whose cutoff is one failure's evidence nearer to zero,
    and which starts one failure late when it watches for the worse. The design is that chart's,
    and so are the classic `k` and `h`, which count units.
    """

    __slots__ = ("_passes",)

    def __init__(self, baseline: UnitBaseline, tuning: Tuning) -> None:
        super().__init__()
        self._passes = passes = passes_of(baseline)
        chance = baseline.level

        def line(shift: float) -> tuple[float, float]:
            after = min(chance * shift, 1 - 1e-15)
            return math.log1p(-chance) - math.log1p(-after), math.log(chance / after)

        def units(shift: float) -> float:
            slope, offset = line(shift)
            return 1 - offset / slope

        if chance > 1 - 1e-6:
            raise DesignError("every unit fails in this baseline, so there is no rate to watch")
        shift = tuning.multiplier(baseline.default_shift, units)
        if chance * shift >= 1:
            raise DesignError(
                f"a shift of {shift:g} takes the chance of failure from {chance:.3g} to 1 or more"
            )
        slope, offset = line(shift)
        reference, rule = -offset / slope, tuning.rule(slope)
        if isinstance(rule, CusumTarget):
            if tuning.k is None:
                reference = shared_reference(passes, reference)
            if shift > 1 and rule.arl0 > 1:
                rule = rule._replace(arl0=max(rule.arl0 - 1, 1.0001))
        elif tuning.cutoff is not None:
            rule -= abs(offset)
            if rule < 0:
                raise DesignError(
                    f"a cutoff of {tuning.cutoff:g} is less than the evidence of a single failure; "
                    f"it must be under {-abs(offset):.3g}"
                )
        self._tune(whole_design(passes, reference, -slope, rule), shift, slope, -slope * reference)

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        if not 1.0 <= x < math.inf:
            raise ObservationError(f"{x!r} is not a possible number of units up to a failure")
        w = self._w + self._slope * (x - 1.0)
        if self._slope < 0.0:
            if w < self._trip or self._announced:
                return self._restart(w)
        elif w >= 0.0:
            # The passes have wiped the slate: a change, if any, begins with this failure.
            self.statistic = self._w = self._offset
            self._since = 0.0
            return None
        return self._advance(w + self._offset)

    def patience(self, resolution: float = 0.0) -> float:
        """The number of passes since the last failure past which the chart signals `better`."""
        if self._slope > 0.0 or self._announced:
            return math.inf
        return max((self._trip - self._w) / self._slope, 0.0)

    def overdue(self, elapsed: float, resolution: float = 0.0) -> Signal | None:
        if not elapsed > self.patience():
            return None
        self._announced = 1.0
        return self._signal(max(self._w + self._slope * elapsed, FLOOR))

    @property
    def _cutoff(self) -> float:
        return -self._design.height - abs(self._offset)

    @property
    def _head_start(self) -> int:
        return 1 if self._shift > 1 else 0

    @property
    def nearness(self) -> float:
        """Counted from the evidence of one failure, which is there after every observation."""
        lead = self._offset - self._w
        return lead / max(self._design.height, lead) if self._shift > 1 and lead > 0 else 0.0

    @property
    def points_per_false_alarm(self) -> float:
        return self._design.points_per_false_alarm + self._head_start

    def run_length(self, shift: float) -> RunLength:
        run = super().run_length(shift)
        return RunLength(run.mean + self._head_start, run.sd)

    def median_run_length(self, shift: float) -> float:
        return super().median_run_length(shift) + self._head_start

    def _effect(self, shift: float) -> float:
        return self._passes.effect(rate_shift(shift))

    def _estimate(self, mean: float) -> float:
        # W holds one failure more than `since` counts for the worse, and one fewer for the better.
        passes = mean + abs(self._offset) / self._slope / (self._since + 1)
        return bounded((1 + self._passes.mean) / (1 + max(passes, 0.0)))
