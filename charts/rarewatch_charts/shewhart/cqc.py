"""The cumulative quantity control (CQC) chart.

Sindhu, Riaz, Aslam and Ahmed, A Study of Cumulative Quantity Control Chart for a Mixture of
Rayleigh Model under a Bayesian Framework. Revista Colombiana de Estadística 39, 2016.

Until the next defect the chart's state is `no decision` under the lower limit, `in control` between
the limits, and `improved` above them. The average length of inspection is ALI = E[Q] × ARL.

Departures from the paper:

- Its equation 14 for a mixture's limits is negative at 0. Its lower limits for alpha 0.0027 are
  crossed by the second cause alone with chance 0.0051 (Rayleigh) and 0.27 (exponential). So we
  invert the real mixture, unless `limits="published"`.
- The unexplained 2 in the exponential mixture's factor is read as λ1/λ2, which reproduces the
  printed limits.
- Its point estimates give too many false alarms, so the default is the predictive distribution.
"""

import math
from dataclasses import replace
from typing import Literal

from rarewatch_charts.baselines import GapBaseline, MixtureBaseline
from rarewatch_charts.contract import (
    DEFAULT_ARL0,
    Baseline,
    Calibration,
    DesignError,
    Direction,
    Finding,
    Sides,
)
from rarewatch_charts.mixture_estimates import Loss, estimate_mixture, rate_moments
from rarewatch_charts.shewhart.base import require
from rarewatch_charts.shewhart.design import Band, LimitTarget, checked_target, design
from rarewatch_charts.shewhart.gap_laws import MixtureLaw, rate_ratio, sum_law
from rarewatch_charts.shewhart.tr import GapChart, TrChart

Estimate = Literal["predictive", "wblf", "plf"]
Status = Literal["no decision", "in control", "improved"]

DEFAULT_TAU = 0.01


class CqcChart(GapChart):
    """Plots the quantity inspected from one defect to the next.

    Feed `update` each finished quantity, and `overdue` the unfinished one. `estimate` is
    `predictive`, or the loss whose point estimates are taken for the truth. `limits="published"`
    follows the paper's mixture formula, which does not keep alpha; `tau` belongs to its Rayleigh
    form. Either way `points_per_false_alarm` tells what the limits really give.

    >>> from rarewatch_charts import GapBaseline
    >>> chart = CqcChart(GapBaseline.known(rate=0.0002, power=2), alpha=0.0027)
    >>> round(chart.limits.lower, 1), round(chart.limits.upper, 1)
    (183.8, 12852.7)
    >>> chart.status(400), chart.overdue(13200).direction, chart.update(22246)
    ('in control', 'better', None)
    """

    __slots__ = ()

    def __init__(
        self,
        baseline: Baseline,
        *,
        limits: Literal["exact", "published"] = "exact",
        tau: float = DEFAULT_TAU,
        estimate: Estimate = "predictive",
        arl0: float = DEFAULT_ARL0,
        alpha: float | None = None,
        calibrate: Calibration = "rate",
        sides: Sides = "both",
    ) -> None:
        if limits not in ("exact", "published"):
            raise DesignError(f"limits is exact or published, not {limits!r}")
        if estimate not in ("predictive", "wblf", "plf"):
            raise DesignError(f"estimate is predictive, wblf or plf, not {estimate!r}")
        self._baseline = baseline
        self._target = target = checked_target(arl0, alpha, calibrate, sides)
        if isinstance(baseline, MixtureBaseline):
            mixture = MixtureLaw.of(baseline)
            point = baseline if estimate == "predictive" else _point_mixture(baseline, estimate)
            if limits == "published":
                band = _published(point, tau, target)
            else:
                band = design(mixture if point is baseline else MixtureLaw.of(point), target)
            self._place(_scaled(band, baseline.second, point.second), mixture, baseline.second, 1)
            return
        gaps = require(baseline, GapBaseline, "CQC")
        if limits == "published":
            raise DesignError("published limits are for the two mixture models")
        truth = sum_law(1, *gaps.uncertainty)
        if estimate == "predictive" or gaps.is_known:
            band = design(truth, target)
        else:
            band = design(sum_law(1, math.inf, 0), target)
            band = _scaled(band, gaps, _point_rate(gaps, estimate))
        self._place(band, truth, gaps, 1)

    def status(self, quantity: float) -> Status:
        """What the quantity since the last defect says so far."""
        if quantity > self._upper:
            return "improved"
        return "no decision" if quantity < self._lower else "in control"

    def inspection_length(self, shift: float = 1.0, side: Direction | None = None) -> float:
        """ALI: the mean quantity inspected until a signal, on one side or on either."""
        points = self.run_length(shift) if side is None else self.side_run_length(shift, side)
        return points.mean * self._baseline.expected / shift

    def findings(self, resolution: float = 0.0) -> list[Finding]:
        def with_r(r: int) -> TrChart:
            return TrChart(self._baseline, r, **self._target._asdict())

        why = (
            self._too_coarse(resolution) if self._lower else "the published lower limit is below 0"
        )
        summable = isinstance(self._baseline, GapBaseline)
        return self._cannot_signal(resolution, why, "tr", with_r if summable else None)


def _point_rate(gaps: GapBaseline, loss: Loss) -> GapBaseline:
    # The moments are taken in units of λ, where no power of it overflows.
    relative = rate_moments(replace(gaps, rate=gaps.shape)).estimate(loss)
    return GapBaseline.known(gaps.lam * relative, gaps.power)


def _point_mixture(mixture: MixtureBaseline, loss: Loss) -> MixtureBaseline:
    if mixture.is_known:
        return mixture
    rates = (_point_rate(mixture.first, loss).lam, _point_rate(mixture.second, loss).lam)
    weight = min(estimate_mixture(mixture).weight.estimate(loss), 1 - 1e-12)
    return MixtureBaseline.known(rates, weight, mixture.power)


def _scaled(band: Band, unit: GapBaseline, point: GapBaseline) -> Band:
    """Limits in the standard units of `point`, restated in those of `unit`."""
    if unit is point:
        return band
    factor = rate_ratio(unit, point)
    return Band(band.lower * factor, band.center * factor, band.upper * factor)


def _published(mixture: MixtureBaseline, tau: float, target: LimitTarget) -> Band:
    """The paper's equation 15, which treats the mixture as the second cause times a constant."""
    if not 0 <= tau < 1:
        raise DesignError(f"tau is at least 0 and below 1, not {tau!r}")
    rayleigh = mixture.power == 2
    excess = -math.log1p(-tau) if rayleigh else rate_ratio(mixture.first, mixture.second) - 1
    offset, tail = math.log1p(mixture.weight * excess), target.tail(target.nominal)
    if offset + math.log(2) <= 0:
        raise DesignError("the published limits are negative here; put the faster cause first")
    return Band(
        0.0 if target.sides == "better" else max(offset - math.log1p(-tail), 0.0),
        offset + math.log(2),
        math.inf if target.sides == "worse" else max(offset - math.log(tail), 1e-300),
    )
