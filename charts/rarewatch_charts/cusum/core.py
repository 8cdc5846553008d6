"""What the Bayesian CUSUMs of all kinds of data share.

In a one-parameter exponential family, ln f0(x) - ln f1(x) is a straight line in the sufficient
statistic T(x). So every chart here is W = min(0, W + slope·T(x) + offset), and signals when W falls
under the cutoff. That is the classic CUSUM with k = -offset/slope and h = -cutoff/|slope|.

Andreou (2009), CUSUM from a Bayesian Perspective.

| Data | ln f0(x) - ln f1(x), for a multiplier d |
| --- | --- |
| Gap x, rate λ, Weibull shape k | (d^k - 1)(λx)^k - k ln d |
| Poisson count x, expected μ | (d - 1)μ - x ln d |
| Negative binomial count, dispersion α | (x + 1/α) ln((1 + αdμ)/(1 + αμ)) - x ln d |
| A unit, chance of failure p | -ln d if it failed, else ln((1 - p)/(1 - dp)) |
| Standard score z, shift δ | δ²/2 - δz |

f0 is the baseline at its posterior mean. Mixtures and shifted gaps are no such family, and have no
CUSUM. A signal carries the observations since W was last 0, the shift estimated from them, and
Jeffreys' word for the Bayes factor exp(W).

Departures from the sources:

- The thesis has known parameters only. Here a cutoff also allows for learned ones.
- Its simulated run lengths are one more than ours, since its counter starts at 1.
- Assareh, Noorossana and Mengersen (2013) give their two Poisson CUSUMs an ARL of 370 together.
  They have 853.6 and 286.6, so about 215.
- Table 6 of the t_r paper (2017) has a two-sided exponential CUSUM. For baselines of 100 and 500
  our AARLs agree to 1% or 0.1, and SDCARLs to 4.5% or 0.1. For 30 they agree only in control (366
  against 370): at twice and 0.6 times the rate we get 47.4 and 48.0, not 39.7 and 60.1, and plain
  simulation gives our figures.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rarewatch_charts.calibration import root
from rarewatch_charts.contract import (
    DEFAULT_ARL0,
    Calibration,
    Chart,
    DesignError,
    Direction,
    Finding,
    Limits,
    RunLength,
    Sides,
    Signal,
)
from rarewatch_charts.cusum.design import CusumDesign, CusumTarget

FLOOR = -1e300
"""W is cut here, so that an absurd observation leaves it finite."""

_WORDS = ("bare mention", "substantial", "strong", "very strong", "decisive")
_STEP = math.log(10) / 2


def evidence_in_words(statistic: float) -> str:
    """Jeffreys' word for a Bayes factor of exp(`statistic`) in favour of no change.

    >>> evidence_in_words(math.log(1 / 50))
    'very strong'
    """
    return _WORDS[int(min(max(-statistic / _STEP, 0), 4))]


@dataclass(frozen=True, slots=True)
class Tuning:
    """What a CUSUM is asked to be. See `cusum_chart` for the meaning of each part."""

    shift: float | None = None
    direction: Direction | None = None
    k: float | None = None
    h: float | None = None
    cutoff: float | None = None
    arl0: float = DEFAULT_ARL0
    calibrate: Calibration = "rate"

    def __post_init__(self) -> None:
        for name in ("shift", "k", "h", "cutoff"):
            if not math.isfinite(getattr(self, name) or 0):
                raise DesignError(f"{name} must be a finite number")
        if self.h is not None and self.cutoff is not None:
            raise DesignError("h and cutoff both set the limit; give one of them")
        if self.cutoff is not None and self.cutoff >= 0:
            raise DesignError(f"a cutoff is a negative number, such as -4, not {self.cutoff:g}")
        if self.h is not None and self.h < 0:
            raise DesignError(f"h must be 0 or more, not {self.h:g}")

    @property
    def calibrated(self) -> bool:
        return self.h is None and self.cutoff is None

    def side(self, *, measurements: bool) -> Direction | None:
        """The direction watched. None where that depends on which side of the mean `k` lies."""
        implied: Direction | None = None
        if self.shift is not None:
            _check_shift(self.shift, measurements)
            implied = "worse" if self.shift > (0 if measurements else 1) else "better"
            if self.direction not in (None, implied):
                mirror = -self.shift if measurements else 1 / self.shift
                raise DesignError(
                    f"a shift of {self.shift:g} is for the {implied}, but the direction is "
                    f"{self.direction}; its mirror image is a shift of {mirror:.3g}"
                )
        side = implied or self.direction
        if self.k is None:
            return side or "worse"
        if not measurements:
            if self.k <= 0:
                raise DesignError(f"k must be above 0, not {self.k:g}")
            return side
        _check_shift(2 * self.k, measurements, "a shift of twice k")
        if self.k < 0 and side == "worse":
            raise DesignError("a negative k watches for a fall, but the direction is worse")
        return side or ("worse" if self.k > 0 else "better")

    def multiplier(self, default: float, reference: Callable[[float], float]) -> float:
        """The rate multiplier to tune to. `reference` gives the k that belongs to a multiplier."""
        side, k = self.side(measurements=False), self.k
        if k is None:
            return self.shift or (default if side == "worse" else 1 / default)
        for found, near, far in (("worse", 1e-7, 14.0), ("better", -1e-7, -14.0)):
            ends = reference(math.exp(near)), reference(math.exp(far))
            if side in (None, found) and min(ends) < k < max(ends):
                return math.exp(root(lambda log: reference(math.exp(log)) - k, near, far, 1e-15))
        raise DesignError(
            f"k = {k:g} belongs to no shift{f' for the {side}' if side else ''}: it must lie "
            f"between the baseline's mean of {reference(1 + 1e-7):.4g} and the mean to be detected"
        )

    def rule(self, slope: float) -> CusumTarget | float:
        """What to calibrate for, or else minus the cutoff. `slope` is per unit of `h`."""
        if self.cutoff is not None:
            return -self.cutoff
        return CusumTarget(self.arl0, self.calibrate) if self.h is None else self.h * abs(slope)


def _check_shift(shift: float, measurements: bool, what: str = "a shift") -> None:
    if measurements:
        if not 1e-3 <= abs(shift) <= 100:
            none = "is no change" if abs(shift) < 1 else "is too large"
            raise DesignError(f"{what}, {shift:g} standard deviations, {none}; try 1, or -1")
    elif abs(shift - 1) < 1e-3:
        raise DesignError(f"a shift of {shift:g} is no change; try 2 for twice the rate, or 0.5")
    elif not 1e-6 <= shift <= 1e6:
        raise DesignError(f"a shift multiplies the rate, by 1e-6 to 1e6, so it cannot be {shift:g}")


class Cusum(Chart):
    """A decision-interval CUSUM on the log Bayes factor. `cusum_chart` builds one."""

    __slots__ = ("_announced", "_design", "_offset", "_shift", "_since", "_slope", "_trip", "_w")

    def __init__(self) -> None:
        self.statistic = math.nan
        self._w = self._since = self._announced = 0.0

    def _tune(self, design: CusumDesign, shift: float, slope: float, offset: float) -> None:
        self._design, self._shift, self._slope, self._offset = design, shift, slope, offset
        self._trip = self._cutoff
        if design.pitch:
            # W can land on the cutoff itself, and rounding must not push it over.
            self._trip -= 1e-7 * design.pitch

    @property
    def _cutoff(self) -> float:
        return 0.0 - self._design.height

    @property
    def _direction(self) -> Direction:
        return "worse" if self._shift > 1 else "better"

    @abstractmethod
    def _effect(self, shift: float) -> float:
        """A shift on the scale of the design."""

    @abstractmethod
    def _estimate(self, mean: float) -> float:
        """The shift under which T(x) has this mean."""

    def _advance(self, w: float) -> Signal | None:
        if w >= self._trip and not self._announced:
            if w < 0.0:
                self.statistic = self._w = w
                self._since += 1.0
            else:
                self.statistic = self._w = self._since = 0.0
            return None
        return self._restart(w)

    def _glide(self, sufficient: Sequence[float]) -> tuple[list[float], float | None] | None:
        """`_advance` for a run of T(x), unless W would pass the cutoff.

        Returns the points, and how far above 0 it last came to rest, if it did.
        """
        w, since, slope, offset, points = self._w, self._since, self._slope, self._offset, []
        rested = None
        for each in sufficient:
            w = w + slope * each + offset
            if w < 0.0:
                since += 1.0
            else:
                rested, w, since = w, 0.0, 0.0
            points.append(w)
        if self._announced or min(points) < self._trip:
            return None
        self.statistic, self._w, self._since = w, w, since
        return points, rested

    def _restart(self, w: float) -> Signal | None:
        self.statistic = min(max(w, FLOOR), 0.0)
        signal = None if self._announced else self._signal(self.statistic)
        self._w = self._since = self._announced = 0.0
        return signal

    def _signal(self, w: float) -> Signal:
        since = self._since + 1
        shift = self._estimate((w / since - self._offset) / self._slope)
        return Signal(self._direction, w, self._cutoff, int(since), shift, evidence_in_words(w))

    def state(self) -> list[float]:
        plotted = self.statistic
        return [self._w, self._since, plotted if plotted <= 0.0 else 1.0, self._announced]

    def restore(self, state: Sequence[float]) -> None:
        self._w, self._since, plotted, self._announced = state
        self.statistic = plotted if plotted <= 0 else math.nan

    @property
    def limits(self) -> Limits:
        return Limits(cutoff=self._cutoff)

    @property
    def sides(self) -> Sides:
        return self._direction

    @property
    def nearness(self) -> float:
        if self._direction == "better" or self._w >= 0:
            return 0.0
        return self._w / min(self._trip, self._w)

    @property
    def points_per_false_alarm(self) -> float:
        return self._design.points_per_false_alarm

    @property
    def design_shift(self) -> float:
        return self._shift

    def run_length(self, shift: float) -> RunLength:
        return self._design.run_length(self._effect(shift))

    def median_run_length(self, shift: float) -> float:
        """The CARL of a stream of middling luck. A few unlucky baselines can swamp the AARL."""
        return self._design.median_run_length(self._effect(shift))

    def findings(self, resolution: float = 0.0) -> list[Finding]:
        # With known parameters, a cutoff of -ln(arl0) is always enough.
        height = self._design.height
        if height < 12 or height < 3 * math.log(self.points_per_false_alarm):
            return []
        message = (
            "The baseline is too short for so few false alarms: allowing for its uncertainty makes "
            "the CUSUM very slow. Raise the baseline's size, turn on refresh, or lower arl0."
        )
        return [Finding("short_baseline", message)]


def rate_shift(shift: float) -> float:
    if not 0 < shift < math.inf:
        raise DesignError(f"a shift multiplies the rate, so it cannot be {shift:g}")
    return shift


def bounded(multiplier: float) -> float:
    """An estimated multiplier, kept finite when every gap was zero or absurd."""
    return min(max(multiplier, 1e-6), 1e6)
