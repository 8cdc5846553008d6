"""Probability limits for a continuous statistic, and their run lengths.

Everything is in standard units, free of the scale of the data, so that one design serves every
stream whose baseline is equally uncertain.

Where arl0, a mixture's ratio of rates or a floor differs between streams, limits are cubic
interpolations between designs at fixed knots. No result depends on what was designed before.
"""

import math
from abc import ABC, abstractmethod
from functools import cache, lru_cache
from typing import NamedTuple, get_args

import numpy as np

from rarewatch_charts.calibration import LONGEST_RUN, Floats, Grid, knots, root, solve_limit
from rarewatch_charts.contract import DEFAULT_ARL0, Calibration, DesignError, RunLength, Sides

LARGEST_ARL0 = 1e12
_ARL0_STEP = 0.125
_LOG_RANGE = 300.0


class LimitTarget(NamedTuple):
    """What the limits are to achieve. `alpha`, where given, replaces `arl0` and `calibrate`."""

    arl0: float
    alpha: float | None
    calibrate: Calibration
    sides: Sides

    @property
    def nominal(self) -> float:
        """The chance of a false alarm per point."""
        return self.alpha or 1 / self.arl0

    def tail(self, alpha: float) -> float:
        """The share of `alpha` on each watched side."""
        return alpha / 2 if self.sides == "both" else alpha


@lru_cache(maxsize=1024)
def checked_target(
    arl0: float, alpha: float | None, calibrate: Calibration, sides: Sides
) -> LimitTarget:
    if not 1 < arl0 <= LARGEST_ARL0:
        raise DesignError(f"arl0 must be above 1 and at most 1e12, not {arl0!r}")
    if alpha is not None and not 1 / LARGEST_ARL0 <= alpha < 1:
        raise DesignError(f"alpha must be below 1 and at least 1e-12, not {alpha!r}")
    if calibrate not in _CALIBRATIONS:
        raise DesignError(f"calibrate is rate, mean or guaranteed, not {calibrate!r}")
    if sides not in _SIDES:
        raise DesignError(f"sides is both, worse or better, not {sides!r}")
    return LimitTarget(arl0, alpha, calibrate, sides)


_CALIBRATIONS, _SIDES = get_args(Calibration), get_args(Sides)


class StatisticLaw(ABC):
    """The distribution of a positive plotted statistic, at each node of a posterior. Hashable."""

    __slots__ = ()

    @property
    @abstractmethod
    def grid(self) -> Grid: ...

    @abstractmethod
    def tails(self, t: float, upper: bool) -> Floats:
        """The chance, at each node, of a point above `t` if `upper`, and else below it."""

    def predictive(self, t: float, upper: bool) -> float:
        """That chance, averaged over the posterior."""
        return self.grid.mean(self.tails(t, upper))

    def quantile(self, tail: float, upper: bool) -> float:
        """The point beyond which the predictive distribution has `tail`."""
        sign = -1 if upper else 1

        @cache
        def excess(log_t: float) -> float:
            return sign * math.log(max(self.predictive(math.exp(log_t), upper), 1e-300) / tail)

        near, step = 0.0, -1.0 if excess(0.0) > 0 else 1.0
        while abs(near) < _LOG_RANGE:
            far = min(max(near + step, -_LOG_RANGE), _LOG_RANGE)
            if excess(far) * step >= 0:
                return math.exp(root(excess, min(near, far), max(near, far), 1e-10))
            near, step = far, 2 * step
        return math.exp(near)

    def carl(self, lower: float, upper: float) -> Floats:
        """The conditional ARL at each node."""
        chance = np.zeros(self.grid.weights.size)
        if lower > 0:
            chance = chance + self.tails(lower, False)
        if upper < math.inf:
            chance = chance + self.tails(upper, True)
        return 1 / np.maximum(chance, 1 / LONGEST_RUN)

    def run_length(self, lower: float, upper: float) -> RunLength:
        return self.grid.run_length(self.carl(lower, upper))

    @property
    def closed_form(self) -> bool:
        """Whether `quantile` is quick enough to be asked for every stream."""
        return False

    def neighbours(self) -> "list[tuple[float, StatisticLaw]]":
        """Weights and laws from whose designs this one's is interpolated.

        A law that differs from stream to stream names a few that all streams share.
        """
        return [(1.0, self)]


class Band(NamedTuple):
    """Limits in standard units. An unwatched side is at 0 or at infinity."""

    lower: float
    center: float
    upper: float


@lru_cache(maxsize=4096)
def design(law: StatisticLaw, target: LimitTarget, truth: StatisticLaw | None = None) -> Band:
    """Equal-tail limits of `law`, whose false alarms meet `target` when points follow `truth`."""
    truth = truth or law
    if law.closed_form and _needs_no_search(law, target, truth):
        return _band(law, target, target.nominal)
    targets = [(1.0, target)]
    if target.alpha is None and target.arl0 != DEFAULT_ARL0:
        position = math.log((target.arl0 - 1) / (DEFAULT_ARL0 - 1)) / _ARL0_STEP
        targets = [(weight, _knot(target, knot)) for weight, knot in knots(position)]
    logs = [0.0, 0.0, 0.0]
    for share, near in law.neighbours():
        for weight, knot_target in targets:
            solved = _solved(near, knot_target, near if truth is law else truth)
            logs = [so_far + share * weight * log for so_far, log in zip(logs, solved, strict=True)]
    lower, center, upper = map(math.exp, logs)
    return Band(
        0.0 if target.sides == "better" else lower,
        center,
        math.inf if target.sides == "worse" else upper,
    )


@lru_cache(maxsize=1024)
def _knot(target: LimitTarget, knot: int) -> LimitTarget:
    return target._replace(arl0=1 + (DEFAULT_ARL0 - 1) * math.exp(knot * _ARL0_STEP))


def _needs_no_search(law: StatisticLaw, target: LimitTarget, truth: StatisticLaw) -> bool:
    if target.alpha is not None:
        return True
    return law == truth and (target.calibrate == "rate" or law.grid.weights.size == 1)


@lru_cache(maxsize=1024)
def _median(law: StatisticLaw) -> float:
    return law.quantile(0.5, False)


def _band(law: StatisticLaw, target: LimitTarget, alpha: float) -> Band:
    tail = target.tail(alpha)
    return Band(
        0.0 if target.sides == "better" else law.quantile(tail, False),
        _median(law),
        math.inf if target.sides == "worse" else law.quantile(tail, True),
    )


@lru_cache(maxsize=8192)
def _solved(law: StatisticLaw, target: LimitTarget, truth: StatisticLaw) -> tuple[float, ...]:
    """The logarithms of the limits; 0 stands in for an unwatched side."""

    def band(log_odds: float) -> Band:
        return _band(law, target, 1 / (1 + math.exp(log_odds)))

    def arl(log_odds: float) -> float:
        lower, _, upper = band(log_odds)
        if target.calibrate == "mean":
            return truth.run_length(lower, upper).mean
        return truth.grid.arl(truth.carl(lower, upper), target.calibrate)

    if _needs_no_search(law, target, truth):
        limits = _band(law, target, target.nominal)
    else:
        guess = math.log(target.arl0 - 1)
        limits = band(solve_limit(arl, target.arl0, guess, bounds=(-30.0, 600.0), tol=1e-9))
    return tuple(math.log(limit) if 0 < limit < math.inf else 0.0 for limit in limits)


@lru_cache(maxsize=4096)
def run_length(law: StatisticLaw, lower: float, upper: float) -> RunLength:
    return law.run_length(lower, upper)


@lru_cache(maxsize=4096)
def points_per_signal(law: StatisticLaw, lower: float, upper: float) -> float:
    below = law.predictive(lower, False) if lower > 0 else 0.0
    above = law.predictive(upper, True) if upper < math.inf else 0.0
    return 1 / max(below + above, 1 / LONGEST_RUN)


def bounded_exp(log: float) -> float:
    """A limit from its logarithm, kept finite and above 0 however vague the baseline."""
    return math.exp(min(max(log, -690.0), 690.0))
