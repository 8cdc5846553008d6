"""Priors on the size of a change, as densities of u, the logarithm of a multiplier."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import k1, ndtr

from rarewatch_charts.changepoint.quadrature import Floats

_LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)
_TAIL = 0.75
_LOG_TAIL_TOTAL = math.log(2.0 * k1(_TAIL))


@dataclass(frozen=True, slots=True)
class HeavyTailedPrior:
    """u / `scale` is hyperbolic: like a normal near zero, with a power tail for the multiplier.

    A normal prior pulls the harder the larger a jump is. This one never pulls by more than three
    quarters of one event. Its logarithm is concave, so each posterior still has a single peak.
    """

    scale: float

    def log_density(self, u: Floats, multiplier: Floats | None = None) -> Floats:
        z = u / self.scale
        return -_TAIL * np.sqrt(1.0 + z * z) - (math.log(self.scale) + _LOG_TAIL_TOTAL)

    def slopes(self, u: Floats, multiplier: Floats) -> tuple[Floats, Floats | float]:
        squares = self.scale**2 + u * u
        pull = (_TAIL / self.scale) / np.sqrt(squares)
        return -pull * u, pull * self.scale**2 / squares

    def guess(self, seen: Floats, expected: Floats) -> Floats:
        """A start for the search of the posterior's peak."""
        events = 0.5 / self.scale
        return np.log((seen + events) / (expected + events))

    def mass(self, side: int) -> float:
        """The chance of the sizes that are allowed."""
        return 0.5 if side else 1.0

    def for_trend(self, lengths: Floats) -> "HeavyTailedPrior":
        """The prior of the multiplier that a trend reaches: here the same as a step's."""
        return self


@dataclass(frozen=True, slots=True)
class NormalSizePrior:
    """u is normal about zero. For measurements it is the shift itself."""

    sd: float

    def log_density(self, u: Floats) -> Floats:
        z = u / self.sd
        return -0.5 * z * z - (math.log(self.sd) + _LOG_ROOT_TWO_PI)

    def mass(self, side: int) -> float:
        """The chance of the sizes that are allowed."""
        return 0.5 if side else 1.0


@dataclass(frozen=True, slots=True)
class AdditivePrior:
    """The multiplier itself is normal about one, as in Assareh, Noorossana and Mengersen."""

    sd: Floats | float

    def log_density(self, u: Floats, multiplier: Floats) -> Floats:
        z = (multiplier - 1.0) / self.sd
        return np.asarray(u - 0.5 * z * z - (np.log(self.sd) + _LOG_ROOT_TWO_PI))

    def slopes(self, u: Floats, multiplier: Floats) -> tuple[Floats, Floats | float]:
        scaled = multiplier / self.sd
        pull = scaled * (multiplier - 1.0) / self.sd
        return 1.0 - pull, scaled * scaled + np.maximum(pull, 0.0)

    def guess(self, seen: Floats, expected: Floats) -> Floats:
        """A start for the search of the posterior's peak."""
        precision = self.sd**-2
        return np.log((seen + (1.0 + precision)) / (expected + (1.0 / self.sd + precision)))

    def mass(self, side: int) -> Floats | float:
        """The chance of the sizes that are allowed: on this side, and leaving a positive rate."""
        if side > 0:
            return 0.5
        below = np.maximum(ndtr(1.0 / self.sd) - 0.5, 1e-300)
        return np.asarray(below if side else below + 0.5)

    def for_trend(self, lengths: Floats) -> "AdditivePrior":
        """The prior of the multiplier that a trend reaches: its slope has a step's prior."""
        return AdditivePrior(self.sd * lengths)


SizePrior = HeavyTailedPrior | AdditivePrior
