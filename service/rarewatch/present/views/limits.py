"""Limits for single observations, as on a T, G, C, U or I chart. They are drawn, and never signal.

A CUSUM has no limit for one observation, and people still ask whether a point is unusual.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rarewatch.config import Monitor
from rarewatch.engine import Stream
from rarewatch.present.views.models import ObservationLimits
from rarewatch_charts.baselines import CountBaseline, NormalBaseline
from rarewatch_charts.contract import Baseline, DesignError, Limits
from rarewatch_charts.shewhart import CccChart, CqcChart, LocationChart
from rarewatch_charts.shewhart.count_law import CountLaw

SIGMAS = 3.0
TAIL = float(special.ndtr(-SIGMAS))
"""The chance of a usual observation beyond each limit: 0.135%."""

_SHEWHART = ("tr", "cqc", "ccc", "c", "location")
_Line = float | list[float | None] | None


def observation_limits(
    monitor: Monitor, stream: Stream, exposures: list[float] | None
) -> ObservationLimits | None:
    """From today's baseline. None if there is none, or if a chart already draws such limits."""
    baseline = stream.baseline
    if baseline is None or any(
        chart.type in _SHEWHART and chart.observations_per_point == 1 for chart in monitor.charts
    ):
        return None
    if isinstance(baseline, NormalBaseline):
        reach = SIGMAS * baseline.sd
        return ObservationLimits(
            chart="I",
            worse="upper" if monitor.worse == "up" else "lower",
            lower=baseline.mean - reach,
            upper=baseline.mean + reach,
        )
    if isinstance(baseline, CountBaseline):
        return _of_counts(baseline, exposures or [baseline.exposure])
    try:
        limits = _of_gaps(baseline)
    except DesignError:
        return None
    in_units = baseline.family == "units" or stream.model.metered
    name: Literal["G", "T"] = "G" if in_units else "T"
    # No gap can be known to lie under a limit that is finer than the clock, or than one unit.
    finest = 1.0 if baseline.family == "units" else stream.progress.resolution
    lower = limits.lower if limits.lower and limits.lower > finest else None
    return ObservationLimits(chart=name, worse="lower", lower=lower, upper=limits.upper)


def _of_gaps(baseline: Baseline) -> Limits:
    if baseline.family == "units":
        return CccChart(baseline, alpha=2 * TAIL).limits
    if baseline.model == "shifted_exponential":
        return LocationChart(baseline, 1, alpha=2 * TAIL).limits
    return CqcChart(baseline, alpha=2 * TAIL).limits


def _of_counts(baseline: CountBaseline, exposures: list[float]) -> ObservationLimits:
    """Quantiles of the predictive negative binomial, for all exposures at once."""
    distinct, positions = np.unique(exposures, return_inverse=True)
    means = np.maximum(baseline.level * distinct, 1e-9)
    # The variance over the mean, less 1. One part in a million stands in for a Poisson count.
    excess = np.maximum(CountLaw(baseline, 1.0).dispersion * means, 1e-6)

    def quantile(share: float) -> _Line:
        counts: NDArray[np.float64] = special.nbdtrik(share, means / excess, 1 / (1 + excess))
        counts = np.ceil(counts)
        if not np.isfinite(counts).all() or (share < 0.5 and not counts.any()):
            return None
        line: list[float | None] = counts[positions].tolist()
        return line if len(distinct) > 1 else line[0]

    return ObservationLimits(
        chart="U" if len(distinct) > 1 else "C",
        worse="upper",
        lower=quantile(TAIL),
        upper=quantile(1 - TAIL),
    )
