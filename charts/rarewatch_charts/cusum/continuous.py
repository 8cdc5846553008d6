"""Designs for gaps and measurements. They never depend on the scale of the data."""

import math
from functools import lru_cache

import numpy as np

from rarewatch_charts.baselines import GapScenarios, gap_scenarios, normal_scenarios
from rarewatch_charts.calibration import Grid
from rarewatch_charts.cusum.design import (
    COARSE,
    FINE,
    Corner,
    CusumDesign,
    CusumTarget,
    DesignProblem,
    calibrated_height,
    nearest,
    neighbours,
)
from rarewatch_charts.cusum.lattice import Lattice
from rarewatch_charts.cusum.laws import Law, Normal, WeibullLaw

NODES = 97
"""Over one uncertain parameter. A long cutoff makes 1/CARL bend sharply, so they are many."""

_STATES = 192


@lru_cache(maxsize=4096)
def gap_design(
    shape: float, fitted_from: int, effect: float, rule: CusumTarget | float
) -> CusumDesign:
    """The design for standardised gaps whose rate is to be multiplied by exp(`effect`).

    `rule` is what to calibrate for, or else minus the cutoff.
    """
    effects = neighbours(effect, COARSE) if fitted_from else [(effect, 1.0)]
    corners = tuple(
        Corner(
            weight * share,
            DesignProblem(_gaps, (size, fitted_from), _gap_lattice(tuned)),
            1 / abs(math.expm1(tuned)),
        )
        for size, weight in neighbours(shape)
        for tuned, share in effects
    )
    height = calibrated_height(corners, rule) if isinstance(rule, CusumTarget) else rule
    return CusumDesign(corners, height, shared_effects=bool(fitted_from))


def _gap_lattice(effect: float) -> Lattice:
    # The density of an increment jumps at a gap of zero, which must fall on a lattice point.
    reference = effect / math.expm1(effect)
    step = reference / (3 * max(6, round(6 * reference)))
    return Lattice(reference, -1 if effect > 0 else 1, step, _STATES, smooth=True)


def _gaps(effect: float, shape: float, fitted_from: int) -> tuple[Grid, Law]:
    return gap_law(gap_scenarios(shape, fitted_from, 25 if fitted_from else NODES, 11), effect)


def gap_law(scenarios: GapScenarios, effect: float) -> tuple[Grid, Law]:
    """The law of a standardised gap at each node, its rate being multiplied by exp(`effect`)."""
    grid, rate, power = scenarios
    # Far in the tail of a shape fitted from few gaps, the mean would overflow.
    power = np.maximum(power, 0.1)
    log_scale = np.clip(-np.log(rate) / power - effect, -40.0, 12.0)
    return grid, WeibullLaw(np.exp(log_scale), 1 / power)


@lru_cache(maxsize=4096)
def normal_design(
    count: float, shape: float, shift: float, rule: CusumTarget | float
) -> CusumDesign:
    """The design for standardised measurements whose mean is to move by `shift`."""
    lattice = Lattice(shift / 2, 1 if shift > 0 else -1, 1 / 16, _STATES, smooth=True)
    # The deviation is as well known as the mean, less one observation, unless a prior differs.
    balance = 1.0 if math.isinf(count) else nearest((2 * shape + 1) / count, FINE)
    corners = tuple(
        Corner(weight, DesignProblem(_measurements, (size, balance), lattice), 1 / abs(shift))
        for size, weight in neighbours(count)
    )
    return CusumDesign(
        corners, calibrated_height(corners, rule) if isinstance(rule, CusumTarget) else rule
    )


def _measurements(effect: float, count: float, balance: float) -> tuple[Grid, Law]:
    grid, mean, sd = normal_scenarios(count, max((balance * count - 1) / 2, 0.25), 33, 11)
    shrink = np.minimum(1.0, 1e4 / sd)
    return grid, Normal((mean + effect * sd) * shrink, sd * shrink)
