"""Fitting a Weibull shape, and telling bursty gaps from exponential ones."""

import math
from typing import Literal

import numpy as np

from rarewatch_charts.baselines.common import observed
from rarewatch_charts.baselines.gaps import FEWEST_TO_FIT, POWERS, GapBaseline
from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import DegenerateSampleError, Finding, Sample
from rarewatch_charts.fitting.goodness import check_fit, resolution_of

_FEWEST_TO_TEST = 10
_CRITICAL = 1.55
"""The signed root of the likelihood ratio passes this in about 1% of exponential samples."""
_NEARLY_EXPONENTIAL = 0.97


def fit_weibull_shape(sample: Sample) -> float:
    """The maximum likelihood shape, within 0.1 to 20. Below 1, defects come in bursts.

    >>> round(fit_weibull_shape(Sample([0.1, 0.0, 25.0, 0.4, 3.0, 60.0, 0.1, 9.0])), 2)
    0.41
    """
    return _maximise(_logs(sample))[0]


def is_bursty(sample: Sample) -> bool:
    """Whether the gaps are clearly more uneven than exponential ones.

    The longest gap is left out, and the shortest is raised to the next: one stoppage or one doubled
    event is no reason to blunt a chart for good.
    """
    if len(sample.values) < _FEWEST_TO_TEST:
        return False
    logs = np.sort(_logs(sample))[:-1]
    logs[0] = logs[1]
    shape, gain = _maximise(logs)
    return shape < _NEARLY_EXPONENTIAL and 2 * logs.size * gain > _CRITICAL**2


def learn_gaps(
    sample: Sample, shape: float | Literal["fit", "auto"] = "auto", prior: GapBaseline | None = None
) -> tuple[GapBaseline, list[Finding]]:
    """The baseline of these gaps, and any doubts about its model.

    `shape` is a Weibull shape, `fit`, or `auto`: exponential unless the gaps are clearly burstier.
    A `prior` of another shape lends its defect rate and its weight.

    Raises:
        DegenerateSampleError: the gaps are all zero, or too few to fit.
    """
    size = len(sample.values)
    bursty = shape in ("auto", 1.0) and any(sample.values) and is_bursty(sample)
    if not isinstance(shape, str):
        power, fitted_from = shape, 0
    elif prior is not None and size < _FEWEST_TO_TEST and (prior.fitted_from or not size):
        power, fitted_from = prior.power, prior.fitted_from
    elif shape == "fit" or bursty:
        power, fitted_from = fit_weibull_shape(sample), size
    else:
        power, fitted_from = 1.0, 0

    if prior is None:
        baseline = GapBaseline.learn(sample, power, fitted_from)
    else:
        baseline = prior.with_power(power, fitted_from).fold(sample)

    findings = [_bursty(fit_weibull_shape(sample), allowed=shape == "auto")] if bursty else []
    if any(sample.values) and (fitted_from or not bursty):
        own = baseline if prior is None else GapBaseline.learn(sample, power, fitted_from)
        findings += check_fit(own, sample)
    return baseline, findings


def _bursty(shape: float, *, allowed: bool) -> Finding:
    outcome = (
        "so the charts allow for bursts, and take longer to see a real change"
        if allowed
        else "so false alarms will come more often than stated; model: auto allows for bursts"
    )
    return Finding("bursty", f"Defects come in bursts (Weibull shape {shape:.2f}), {outcome}.")


def _logs(sample: Sample) -> Floats:
    """The logarithms of the gaps, with each zero at what a tie is worth on average."""
    gaps = observed(sample.values, 0.0, "gap")
    if gaps.size < FEWEST_TO_FIT:
        raise DegenerateSampleError(f"a Weibull shape needs at least {FEWEST_TO_FIT} gaps")
    if not gaps.any():
        raise DegenerateSampleError("every gap so far is zero, so the rate is unknown")
    logs = np.log(np.where(gaps > 0, gaps, 1.0))
    if not gaps.all():
        # Two times in one step lie a triangular distance apart, whose mean logarithm is -3/2.
        step = sample.resolution or max(resolution_of(sample), float(gaps[gaps > 0].min()))
        logs[gaps == 0] = math.log(step) - 1.5
    return logs


def _maximise(logs: Floats) -> tuple[float, float]:
    """The best shape, and the log likelihood that it gains on shape 1, per gap."""
    logs = logs - logs.max()
    center = float(logs.mean())

    def profile(shape: float) -> float:
        return math.log(shape) + shape * center - math.log(np.exp(shape * logs).sum())

    shape = min(max(1.28 / max(float(logs.std()), 1e-9), POWERS[0]), POWERS[1])
    for _ in range(50):
        weights = np.exp(shape * logs)
        weights /= weights.sum()
        mean = float(weights @ logs)
        curvature = shape**-2 + float(weights @ (logs - mean) ** 2)
        step = (1 / shape + center - mean) / curvature
        shape, before = min(max(shape + step, shape / 2, POWERS[0]), POWERS[1]), shape
        if abs(shape - before) < 1e-9:
            break
    return shape, profile(shape) - profile(1.0)
