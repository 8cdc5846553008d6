"""Whether a sample could have come from the model that was fitted to it."""

import math

import numpy as np
from scipy import special

from rarewatch_charts.baselines import (
    GapBaseline,
    MixtureBaseline,
    NormalBaseline,
    ShiftedBaseline,
    UnitBaseline,
)
from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import Baseline, Finding, Sample

_FEWEST = 10
_CRITICAL = 1.55
"""√n times Kolmogorov's distance passes this in about one exponential sample in a thousand."""
_NEGLIGIBLE = 0.05
"""A long sample shows up any flaw. A distance under this one is not worth a warning."""


def resolution_of(sample: Sample) -> float:
    """The stated resolution; or else, where ties or zeros show rounding, the smallest step."""
    if sample.resolution:
        return sample.resolution
    steps = np.diff(np.sort(np.append(np.asarray(sample.values, dtype=float), 0.0)))
    return float(steps[steps > 0].min()) if steps.any() and not steps.all() else 0.0


def check_fit(baseline: Baseline, sample: Sample) -> list[Finding]:
    """A `poor_fit` finding if the sample is clearly not of the baseline's distribution.

    Rounded values get the benefit of the doubt. Counts are judged by `learn_counts`.
    """
    values = np.sort(np.asarray(sample.values, dtype=float))
    if values.size < _FEWEST:
        return []
    with np.errstate(over="ignore"):
        bounds = _chances(baseline, values, resolution_of(sample))
    if bounds is None:
        return []
    ranks = np.arange(values.size) / values.size
    distance = max((bounds[0] - ranks).max(), (ranks + 1 / values.size - bounds[1]).max())
    if distance < max(_CRITICAL / math.sqrt(values.size), _NEGLIGIBLE):
        return []
    message = (
        f"The baseline does not fit the {baseline.model.replace('_', ' ')} model: the share of "
        f"observations below some value is off by {100 * distance:.0f} percentage points, so false "
        "alarms may come more or less often than stated."
    )
    return [Finding("poor_fit", message)]


def _chances(baseline: Baseline, values: Floats, step: float) -> tuple[Floats, Floats] | None:
    """The distribution function at the lowest and the highest that each value may really be."""
    if isinstance(baseline, GapBaseline | MixtureBaseline | ShiftedBaseline):
        return baseline.cdf(np.maximum(values - step, 0.0)), baseline.cdf(values + step)
    if isinstance(baseline, UnitBaseline):
        passing = math.log1p(-baseline.level)
        return -np.expm1((values - 1) * passing), -np.expm1(values * passing)
    if isinstance(baseline, NormalBaseline):
        scores, half = (values - baseline.mean) / baseline.sd, step / 2 / baseline.sd
        return special.ndtr(scores - half), special.ndtr(scores + half)
    return None
