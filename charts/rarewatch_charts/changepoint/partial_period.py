"""The size of a rise in counts that may have begun part of the way through a period.

A chart signals a large rise in its first period. A count 20 times the usual may then be a
twentyfold rise that lasted the whole period, or an eightyfold one in its last quarter. The models
of counts assume the first. Here the intervals of the size are made to hold either way.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import gammainc, ndtr, ndtri

from rarewatch_charts.changepoint.priors import HeavyTailedPrior
from rarewatch_charts.changepoint.rates import RateRecord
from rarewatch_charts.changepoint.results import Fit

_PRIOR = HeavyTailedPrior(1.0)
_REACH = 10.0


def allow_for_partial_period(record: RateRecord, fit: Fit) -> Fit:
    """A step with its 80% intervals of the size moved up.

    The top is the 90% point for a rise at any moment of its first period. The bottom is the 10%
    point if the rise is as likely to have come with the period's start as within it. Where no one
    period is the likely first, the doubt about which it is already does as much.
    """
    assert fit.factor is not None and fit.factor_interval is not None
    low, high = fit.factor_interval
    if fit.probability < 0.5 or not 1.0 < low < high:
        return fit
    tau, old = fit.index, 1.0
    if record.belief is not None:
        belief = record.belief.after(record.seen[:tau].sum(), record.expected[:tau].sum())
        old = float(belief.shape / belief.rate)
    seen, due = record.seen[tau:], old * record.expected[tau:]

    # The posterior may be as narrow as the step's, or have a long tail, so the nodes spread out.
    width = math.log(high / low)
    u = max(math.log(low) - width, 0.0) + np.geomspace(0.1 * width, 4.0 * width + _REACH, 120)
    factor = np.exp(u)
    # The first period's mean is anywhere from the old one to the new, each as likely.
    first = gammainc(seen[0] + 1.0, due[0] * factor) - gammainc(seen[0] + 1.0, due[0])
    logs = np.log(np.maximum(first, 1e-300) / np.expm1(u)) + _PRIOR.log_density(u)
    logs += seen[1:].sum() * u - due[1:].sum() * factor
    density = np.exp(logs - logs.max())
    cumulative = ((density[1:] + density[:-1]) * np.diff(u)).cumsum()
    within = cumulative / cumulative[-1]
    at_start = ndtr((u[1:] - 0.5 * math.log(low * high)) * (2.0 * ndtri(0.9) / width))
    least = min(max(low, math.exp(np.interp(0.1, 0.5 * (within + at_start), u[1:]))), fit.factor)
    most = max(high, math.exp(np.interp(0.9, within, u[1:])))
    bottom, top = fit.size_interval
    sizes = (bottom * (least - 1.0) / (low - 1.0), top * (most - 1.0) / (high - 1.0))
    return replace(fit, factor_interval=(least, most), size_interval=sizes)
