"""Designs for whole numbers: counts, and the units that pass between failures.

With few likely values, the ARL climbs in steps whose places depend on the reference value k. So
streams with learned baselines take k from a grid and share exact curves. With many values the
steps vanish, and streams share the curves of a standardised problem.

That grid applies under a standard deviation of 16, and moves k by at most a sixth of its distance
from the mean. A stated k is not moved.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rarewatch_charts.baselines import CountBaseline, UnitBaseline
from rarewatch_charts.calibration import Grid
from rarewatch_charts.cusum.continuous import NODES
from rarewatch_charts.cusum.design import (
    COARSE,
    FINE,
    SPARSE,
    Corner,
    CusumDesign,
    CusumTarget,
    DesignProblem,
    between,
    calibrated_height,
    nearest,
    neighbours,
)
from rarewatch_charts.cusum.lattice import Lattice
from rarewatch_charts.cusum.laws import Geometric, Law, Normal, PoissonOrNegativeBinomial

_MANY_VALUES = 16.0
"""The standard deviation from which whole numbers count as continuous."""


class Wholes(NamedTuple):
    """Whole numbers of variance mean + `dispersion`·mean², the mean learned from `samples`."""

    scenarios: Callable[..., tuple[Grid, Law]]
    mean: float
    samples: float
    dispersion: float
    fitted_from: int = 0

    @property
    def sd(self) -> float:
        return math.sqrt(self.mean * (1 + self.dispersion * self.mean))

    def problem(self, lattice: Lattice) -> DesignProblem:
        return DesignProblem(self.scenarios, self[1:], lattice)

    def on_grid(self) -> list[tuple["Wholes", float]]:
        """Like counts on a grid, with weights, for charts that standardise what they sum."""
        if math.isinf(self.samples):
            return [(self, 1.0)]
        like = self._replace(
            samples=nearest(self.samples, FINE), dispersion=nearest(self.dispersion, COARSE)
        )
        means = neighbours(self.mean, COARSE if self.mean < 2 else SPARSE)
        if self.fitted_from or self.mean > 30:
            means = [(nearest(self.mean, SPARSE), 1.0)]
        return [(like._replace(mean=mean), weight) for mean, weight in means]

    def effect(self, shift: float) -> float:
        """A multiplier on the scale of `scenarios`, which is much the same for nearby means."""
        return math.log(shift) * self.mean / self.sd


def counts_of(baseline: CountBaseline, exposure: float) -> Wholes:
    mean, dispersion = min(max(baseline.level * exposure, 1e-12), 1e15), baseline.dispersion
    samples = math.inf if baseline.is_known else baseline.shape * (1 / mean + dispersion)
    return Wholes(_counts, mean, samples, dispersion, baseline.fitted_from if dispersion else 0)


def passes_of(baseline: UnitBaseline) -> Wholes:
    samples = math.inf if baseline.is_known else baseline.a
    return Wholes(_passes, 1 / baseline.level - 1, samples, 1.0)


def _counts(
    effect: float, mean: float, samples: float, dispersion: float, fitted_from: int
) -> tuple[Grid, Law]:
    counts = Wholes(_counts, mean, samples, dispersion, fitted_from)
    return count_scenarios(counts, effect, 25 if fitted_from else NODES, 9, 6.0)


def count_scenarios(
    counts: Wholes, effect: float, nodes: int, dispersion_nodes: int, reach: float
) -> tuple[Grid, Law]:
    """The posterior's nodes, and the law of a count at each of them under `effect`."""
    _, mean, samples, dispersion, fitted_from = counts
    if math.isinf(samples):
        baseline = CountBaseline.known(mean, 1.0, dispersion)
    else:
        shape = samples / (1 / mean + dispersion)
        baseline = CountBaseline(shape, shape / mean, 1.0, dispersion, fitted_from)
    grid, means, dispersions = baseline.scenarios(nodes, dispersion_nodes, reach)
    means = np.maximum(means, 1e-9 * mean) * _multiplier(effect, mean, dispersion)
    if mean < 1e6 or dispersion > 1e-6:
        return grid, PoissonOrNegativeBinomial(
            means, 1 / np.maximum(dispersions, 1e-6 * dispersion) if dispersion else None
        )
    return grid, Normal(means, np.sqrt(means * (1 + dispersions * means)))


def _passes(effect: float, mean: float, samples: float, *_: float) -> tuple[Grid, Law]:
    known = math.isinf(samples)
    baseline = (
        UnitBaseline.known(1 / (1 + mean)) if known else UnitBaseline(samples, samples * mean)
    )
    grid, chances = baseline.scenarios(NODES)
    chances = np.maximum(chances, 1e-5 / (1 + mean)) * _multiplier(effect, mean, 1.0)
    return grid, Geometric(np.clip(chances, 1e-9 / (1 + mean), 1 - 1e-12))


def _multiplier(effect: float, mean: float, dispersion: float) -> float:
    return math.exp(min(max(effect * math.sqrt(1 / mean + dispersion), -40.0), 40.0))


def shared_reference(wholes: Wholes, reference: float) -> float:
    """The k nearest to `reference` whose curves other streams can share."""
    if math.isinf(wholes.samples) or _is_smooth(wholes):
        return reference
    spacing = _power_of_two(min(abs(reference - wholes.mean), reference) / 3)
    # Midway between multiples, k is never a round number, at which the ARL's steps are tall.
    return (reference // spacing + 0.5) * spacing


@lru_cache(maxsize=4096)
def whole_design(
    wholes: Wholes, reference: float, slope: float, rule: CusumTarget | float
) -> CusumDesign:
    """The design for increments of W of `slope`·(`reference` - X).

    `rule` is what to calibrate for, or else minus the cutoff.
    """
    sign, unit = (1 if slope > 0 else -1), 1 / abs(slope)
    known = math.isinf(wholes.samples)
    if not known and _is_smooth(wholes):
        corners = _standardised(wholes, reference, sign, unit)
        height = calibrated_height(corners, rule) if isinstance(rule, CusumTarget) else rule
        return CusumDesign(corners, height, shared_effects=True)

    reference = float(f"{reference:.12g}")
    means, reach = [(wholes.mean, 1.0)], math.inf
    if not isinstance(rule, CusumTarget):
        # Nothing past the decision interval matters, so the lattice can be finer.
        reach = 2 * _power_of_two(max(rule * unit, 1.0))
    elif not known:
        means = _means_around(wholes)
    lattice, exact = _lattice(wholes, reference, sign, reach)
    if not (known or exact or isinstance(rule, CusumTarget)):
        # The chart keeps a k of its own, so only nearly equal streams can share.
        spacing = _power_of_two(min(abs(reference - wholes.mean), reference, wholes.mean) / 64)
        near = round(reference / spacing) * spacing
        means = [(near - round((reference - wholes.mean) / spacing) * spacing, 1.0)]
        lattice, _ = _lattice(wholes, near, sign, reach)
    corners = tuple(
        Corner(weight * share, wholes._replace(mean=mean, samples=size).problem(lattice), unit)
        for mean, weight in means
        for size, share in neighbours(wholes.samples)
    )
    pitch = lattice.step / unit if exact else 0.0
    if isinstance(rule, CusumTarget):
        rule = calibrated_height(corners, rule, lattice.states if lattice.step <= 1 else 0)
        if exact:
            rule = max(math.ceil(rule / pitch - 0.5 - 1e-7), 0) * pitch
    return CusumDesign(corners, rule, pitch, shared_effects=not known)


def _is_smooth(wholes: Wholes) -> bool:
    return wholes.sd >= _MANY_VALUES or wholes.fitted_from > 0


def _power_of_two(at_most: float) -> float:
    return math.ldexp(0.5, math.frexp(at_most)[1])


def _means_around(wholes: Wholes) -> list[tuple[float, float]]:
    spacing = _power_of_two(min(wholes.sd, wholes.mean) / 6)
    cell, part = divmod(wholes.mean / spacing, 1)
    return between(cell * spacing, (cell + 1) * spacing, part)


def _lattice(wholes: Wholes, reference: float, sign: int, reach: float) -> tuple[Lattice, bool]:
    """A lattice that holds the whole numbers and, if it can, `reference`; and whether it does."""
    known = math.isinf(wholes.samples)
    sd = wholes.sd if known else wholes._replace(mean=reference).sd
    span, states = min(max(10 * sd, 5.0), reach), 2400 if known else 320
    finest = int(states / span)
    if not finest:
        return Lattice(reference, sign, span / states, states, smooth=False), False
    fraction = Fraction(reference).limit_denominator(finest)
    parts = fraction.denominator
    exact = abs(fraction - reference) < 1e-9 * min(reference, 1)
    if exact:
        states = min(states, max(math.ceil(span * parts), 96))
    else:
        parts *= finest // parts
    return Lattice(reference, sign, 1 / parts, states, smooth=False), exact


def _standardised(wholes: Wholes, reference: float, sign: int, unit: float) -> tuple[Corner, ...]:
    like = wholes._replace(
        mean=nearest(wholes.mean, SPARSE), dispersion=nearest(wholes.dispersion, COARSE)
    )
    sd, allowance = like.sd, abs(reference - wholes.mean) / wholes.sd
    step, states = (sd / 16, 128) if wholes.fitted_from else (sd / 24, 216)
    corners = []
    for point, weight in neighbours(allowance, COARSE):
        # No count lies under zero, so a reference value there would never be passed.
        shifted = max(like.mean + sign * point * sd, like.mean * reference / wholes.mean / 2)
        lattice = Lattice(
            shifted, sign, min(step, shifted / 8) if sign < 0 else step, states, False
        )
        # At a given cutoff the ARL hardly depends on the shift, while the decision interval does.
        scale = unit * sd / wholes.sd * allowance / point
        corners += [
            Corner(weight * share, like._replace(samples=size).problem(lattice), scale)
            for size, share in neighbours(wholes.samples)
        ]
    return tuple(corners)
