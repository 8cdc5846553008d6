"""The designs of composite CUSUMs, on grids that let streams share a simulation."""

import math
from functools import lru_cache

import numpy as np

from rarewatch_charts.baselines import gap_scenarios, normal_scenarios
from rarewatch_charts.calibration import Grid
from rarewatch_charts.composite.hypotheses import GammaPrior, Hypotheses, Interval
from rarewatch_charts.composite.simulation import HEIGHTS, Simulation
from rarewatch_charts.cusum.continuous import gap_law
from rarewatch_charts.cusum.design import (
    FINE,
    Corner,
    CusumDesign,
    CusumTarget,
    calibrated_height,
    nearest,
)
from rarewatch_charts.cusum.discrete import Wholes, count_scenarios
from rarewatch_charts.cusum.laws import Law, Normal

_REACH = 4.5


def default_prior(counts: Wholes | None) -> GammaPrior:
    """Centred on no change. For counts it is as wide as one count is noisy, if that is narrower."""
    shape = max(2.0, (counts.mean / counts.sd) ** 2) if counts else 2.0
    return GammaPrior(shape, shape)


@lru_cache(maxsize=1024)
def gap_design(
    shape: float, fitted_from: int, hypotheses: Hypotheses, window: int, rule: CusumTarget | float
) -> CusumDesign:
    simulation = Simulation(_gaps, (nearest(shape, FINE), fitted_from), hypotheses, window)
    return _design([Corner(1.0, simulation, 1.0)], rule, shared_effects=bool(fitted_from))


@lru_cache(maxsize=1024)
def normal_design(
    count: float, shape: float, hypotheses: Hypotheses, window: int, rule: CusumTarget | float
) -> CusumDesign:
    sizes = nearest(count, FINE), nearest(2 * shape + 1, FINE)
    return _design([Corner(1.0, Simulation(_measurements, sizes, hypotheses, window), 1.0)], rule)


@lru_cache(maxsize=1024)
def count_design(
    counts: Wholes,
    prior: GammaPrior | None,
    intervals: tuple[Interval | None, Interval | None],
    window: int,
    rule: CusumTarget | float,
) -> CusumDesign:
    corners = []
    for like, weight in counts.on_grid():
        hypotheses = Hypotheses(prior or default_prior(like), *intervals)
        simulation = Simulation(_counts, (like,), hypotheses, window, like.mean, like.sd)
        corners.append(Corner(weight, simulation, 1.0))
    known = math.isinf(counts.samples)
    return _design(corners, rule, len(HEIGHTS) if known else 0, shared_effects=not known)


def _design(
    corners: list[Corner], rule: CusumTarget | float, steps: int = 0, shared_effects: bool = False
) -> CusumDesign:
    height = calibrated_height(corners, rule, steps) if isinstance(rule, CusumTarget) else rule
    return CusumDesign(tuple(corners), height, shared_effects=shared_effects)


def _gaps(effect: float, shape: float, fitted_from: int) -> tuple[Grid, Law]:
    return gap_law(gap_scenarios(shape, fitted_from, 11 if fitted_from else 15, 7, _REACH), effect)


def _measurements(effect: float, count: float, freedom: float) -> tuple[Grid, Law]:
    grid, mean, sd = normal_scenarios(count, max((freedom - 1) / 2, 0.25), 11, 7, _REACH)
    return grid, Normal(mean + effect * sd, np.minimum(sd, 1e6))


def _counts(effect: float, counts: Wholes) -> tuple[Grid, Law]:
    return count_scenarios(counts, effect, 11 if counts.fitted_from else 15, 7, _REACH)
