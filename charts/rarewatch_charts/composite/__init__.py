"""The windowed CUSUMs for composite hypotheses, for gaps, counts and measurements."""

import math

from rarewatch_charts.baselines import CountBaseline, GapBaseline, NormalBaseline
from rarewatch_charts.composite.chart import (
    CompositeCusum,
    CompositeSettings,
    CountComposite,
    GapComposite,
    NormalComposite,
)
from rarewatch_charts.composite.hypotheses import GammaPrior, Interval, NormalPrior, Prior
from rarewatch_charts.contract import DEFAULT_ARL0, Baseline, Calibration, DesignError
from rarewatch_charts.cusum.design import CusumTarget

__all__ = ["CompositeCusum", "GammaPrior", "NormalPrior", "composite_cusum_chart"]

LONGEST_WINDOW = 250


def composite_cusum_chart(
    baseline: Baseline,
    prior: Prior | None = None,
    *,
    window: int = 50,
    in_control: Interval | None = None,
    out_of_control: Interval | None = None,
    arl0: float = DEFAULT_ARL0,
    calibrate: Calibration = "rate",
    cutoff: float | None = None,
) -> CompositeCusum:
    """The composite CUSUM that suits `baseline`. `prior` and the intervals are about the shift.

    >>> chart = composite_cusum_chart(NormalBaseline.known(10, 2), cutoff=-3.4)
    >>> signal = next(filter(None, map(chart.update, [10.0] * 20 + [6.0] * 5)))
    >>> signal.direction, signal.since, signal.shift
    ('better', 3, -2.0)

    Raises:
        DesignError: there is no such chart.
    """
    if not 1 <= window <= LONGEST_WINDOW:
        raise DesignError(f"a window holds 1 to {LONGEST_WINDOW} observations, not {window}")
    if cutoff is not None and not -math.inf < cutoff < 0:
        raise DesignError(f"a cutoff is a negative number, such as -4, not {cutoff:g}")
    if prior and isinstance(prior, NormalPrior) != isinstance(baseline, NormalBaseline):
        raise DesignError("measurements take a normal prior, and gaps and counts a gamma prior")
    rule = CusumTarget(arl0, calibrate) if cutoff is None else -cutoff
    settings = CompositeSettings(prior, (in_control, out_of_control), window, rule)
    if isinstance(baseline, GapBaseline):
        return GapComposite(baseline, settings)
    if isinstance(baseline, CountBaseline):
        return CountComposite(baseline, settings)
    if isinstance(baseline, NormalBaseline):
        return NormalComposite(baseline, settings)
    raise DesignError(f"there is no composite CUSUM for the model {baseline.model}")
