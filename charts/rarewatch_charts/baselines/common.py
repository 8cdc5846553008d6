"""Checks and densities that the baselines share."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy import special

from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import Baseline, DesignError, Family, ObservationError

DEFAULT_SHIFT = 2.4
"""Tuned to this multiplier, a CUSUM is close to the best possible from 1.5 to 5 times the rate."""

LARGEST = 1e290
"""Terms of a sum are cut here, so that no run of absurd observations overflows it."""


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise DesignError(f"{name} must be a positive number, not {value!r}")


def information(weight: float) -> float:
    """A discount's weight, kept above 0 so that the posterior stays proper."""
    if not 0 <= weight <= 1:
        raise DesignError(f"a discount's weight lies between 0 and 1, not {weight!r}")
    return max(weight, 1e-9)


def observed(values: Sequence[float], least: float, what: str) -> Floats:
    """`values` as an array, if all are finite and at least `least`."""
    array = np.asarray(values, dtype=float)
    if array.size and not (array.min() >= least and np.isfinite(array).all()):
        bad = array[~(np.isfinite(array) & (array >= least))][0]
        raise ObservationError(f"{bad:g} is not a possible {what}")
    return array


def gamma_interval(shape: float, mass: float) -> tuple[float, float]:
    """The equal-tail interval of Gamma(`shape`, 1)."""
    tail = (1 - mass) / 2
    return float(special.gammaincinv(shape, tail)), float(special.gammainccinv(shape, tail))


def gamma_density(shape: float, rate: float, levels: Floats, power: float = 1.0) -> list[float]:
    """The density of a level whose `power` is Gamma(`shape`, `rate`)."""
    positive = levels > 0
    logs = np.log(np.where(positive, levels, 1.0))
    log_z = np.minimum(power * logs + math.log(rate), 700.0)
    log_density = shape * log_z - np.exp(log_z) - math.lgamma(shape) + math.log(power) - logs
    density: list[float] = (positive * np.exp(np.minimum(log_density, 700.0))).tolist()
    return density


class CompoundGapBaseline(Baseline):
    """Gaps whose rate depends on several parameters.

    The posterior of that rate has no closed form. It is shown as the gamma distribution of the same
    relative variance; no limit is computed from that.
    """

    __slots__ = ()

    family: ClassVar[Family] = "gaps"

    @property
    @abstractmethod
    def relative_variance(self) -> float:
        """The posterior variance of ln `level`, by the delta method; 0 where it is known."""

    @property
    def is_known(self) -> bool:
        return not self.relative_variance

    @property
    def default_shift(self) -> float:
        return DEFAULT_SHIFT

    def level_interval(self, mass: float) -> tuple[float, float]:
        level, variance = self.level, self.relative_variance
        if not variance:
            return level, level
        low, high = gamma_interval(1 / variance, mass)
        return level * low * variance, level * high * variance

    def level_density(self, levels: Sequence[float]) -> list[float] | None:
        if self.is_known:
            return None
        shape = 1 / self.relative_variance
        return gamma_density(shape, shape / self.level, np.asarray(levels, dtype=float))
