"""A CUSUM's cutoff and run lengths, from curves that many streams share.

One `DesignProblem` gives ARL as a curve over all cutoffs, so that arl0 costs nothing. Where streams
differ in another parameter, a design blends the curves of the neighbouring points on a fixed grid.
Nothing depends on what happens to be in a cache.

For continuous data, Richardson's extrapolation from two lattices gives about four digits. Past
about ten standard deviations the curve follows its asymptotic form. A learned baseline's posterior
is integrated out to six standard deviations.

A stream whose baseline understates its rate gives false alarms at almost any cutoff, and a large
arl0 must allow for it: on 30 gaps the cutoff is -4.6 at an arl0 of 370.4, and -845 at 10 million.
The opposite streams hardly ever signal, and can swamp the mean delay.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from rarewatch_charts.calibration import GUARANTEE, Floats, Grid
from rarewatch_charts.contract import Calibration, DesignError, RunLength
from rarewatch_charts.cusum.lattice import Lattice, log_run_lengths
from rarewatch_charts.cusum.laws import Law

COARSE = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
FINE = (1, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.25, 2.5, 2.7, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9, 10)
SPARSE = (1, 1.5, 2, 3, 5, 7, 10)
"""Grids of round numbers, repeated in every decade, so that the usual settings lie on them."""

_CHANCES = {"guaranteed": 1 - GUARANTEE, "median": 0.5}


class CusumTarget(NamedTuple):
    """The false-alarm rate that a cutoff is to be calibrated for."""

    arl0: float
    calibrate: Calibration


class Solvable(Protocol):
    """A chart and a posterior, all but the cutoff being fixed."""

    def __hash__(self) -> int: ...

    def solve(self, effect: float) -> tuple[Grid, Floats, Floats]:
        """The posterior's nodes, rising decision intervals, and ln CARL by interval and node."""


class DesignProblem(NamedTuple):
    """`scenarios(effect, *parameters)` gives the posterior's nodes and the law at each."""

    scenarios: Callable[..., tuple[Grid, Law]]
    parameters: tuple[float, ...]
    lattice: Lattice

    def solve(self, effect: float) -> tuple[Grid, Floats, Floats]:
        grid, law = self.scenarios(effect, *self.parameters)
        return grid, *log_run_lengths(law, self.lattice)


class Corner(NamedTuple):
    """A problem's weight in a blend. A cutoff of -1 is a decision interval of `unit` in it."""

    weight: float
    problem: Solvable
    unit: float


def neighbours(value: float, grid: Sequence[float] = FINE) -> list[tuple[float, float]]:
    """The grid points on either side of `value`, each with its weight on a log scale."""
    if value == 0 or math.isinf(value):
        return [(value, 1.0)]
    decade = math.copysign(10.0 ** math.floor(math.log10(abs(value))), value)
    place = min(max(bisect_right(grid, value / decade), 1), len(grid) - 1)
    low, high = (float(f"{point * decade:.3g}") for point in grid[place - 1 : place + 1])
    return between(low, high, math.log(value / low) / math.log(high / low))


def between(low: float, high: float, part: float) -> list[tuple[float, float]]:
    """Two points and their weights. One that would hardly count is not worth its curves."""
    if part < 0.01:
        return [(low, 1.0)]
    return [(high, 1.0)] if part > 0.99 else [(low, 1 - part), (high, part)]


def nearest(value: float, grid: Sequence[float]) -> float:
    return max(neighbours(value, grid), key=lambda pair: pair[1])[0]


@dataclass(frozen=True, slots=True, eq=False)
class CusumDesign:
    """A cutoff of -`height` with the curves that tell its run lengths.

    An *effect* is a shift on the scale of `DesignProblem.scenarios`, 0 being in control. With
    `shared_effects`, streams ask about slightly different ones, which are taken from a grid.
    `pitch` is the distance between the values that W can take, where they form a lattice.
    """

    corners: tuple[Corner, ...]
    height: float
    pitch: float = 0.0
    shared_effects: bool = False

    @property
    def points_per_false_alarm(self) -> float:
        return _summary(self, 0.0, "rate")

    def run_length(self, effect: float) -> RunLength:
        mean = self._at(effect, "mean")
        return RunLength(mean, mean * self._at(effect, "spread"))

    def median_run_length(self, effect: float) -> float:
        return self._at(effect, "median")

    def _at(self, effect: float, summary: str) -> float:
        if not self.shared_effects:
            return _summary(self, effect, summary)
        parts = (_summary(self, at, summary) ** weight for at, weight in neighbours(effect))
        return float(math.prod(parts))


def calibrated_height(corners: Sequence[Corner], target: CusumTarget, steps: int = 0) -> float:
    """Minus the cutoff that meets `target`.

    Over the first `steps` rows of the curves the ARL climbs in steps, and the answer is the first
    that is not below `target`. So it is where even the smallest cutoff is above it.
    """
    if not 1 < target.arl0 < math.inf:
        raise DesignError(f"arl0 must be above 1, not {target.arl0:g}")
    if target.calibrate not in ("rate", "mean", "guaranteed"):
        raise DesignError(f"calibrate is rate, mean or guaranteed, not {target.calibrate!r}")
    heights, logs = _blend(tuple(corners), target.calibrate)
    wanted = math.log(target.arl0)
    row = int(logs.searchsorted(wanted - 1e-12))
    if row == len(logs):
        raise DesignError(
            f"no cutoff gives an arl0 of {target.arl0:g} on so uncertain a baseline "
            f"(at most {math.exp(logs[-1]):.3g}); learn it from more observations"
        )
    if row == 0 or row < steps:
        return float(heights[row])
    part = (wanted - logs[row - 1]) / (logs[row] - logs[row - 1])
    return float(heights[row - 1] + part * (heights[row] - heights[row - 1]))


def _blend(corners: tuple[Corner, ...], summary: str) -> tuple[Floats, Floats]:
    curves = [_curves(corner.problem, 0.0, _CHANCES.get(summary)) for corner in corners]
    heights = curves[0]["interval"] / corners[0].unit
    logs = np.zeros(len(heights))
    for corner, curve in zip(corners, curves, strict=True):
        logs += corner.weight * np.interp(heights * corner.unit, curve["interval"], curve[summary])
    return heights, logs


@lru_cache(maxsize=16384)
def _summary(design: CusumDesign, effect: float, summary: str) -> float:
    height = design.height
    if design.pitch:
        height = (math.floor(height / design.pitch + 1e-7) + 0.5) * design.pitch
    total = 0.0
    for weight, problem, unit in design.corners:
        curves = _curves(problem, effect, _CHANCES.get(summary))
        total += weight * float(np.interp(height * unit, curves["interval"], curves[summary]))
    return total if summary == "spread" else math.exp(total)


@lru_cache(maxsize=1024)
def _curves(problem: Solvable, effect: float, chance: float | None) -> dict[str, Floats]:
    """By decision interval: the log of each summary of the CARL, and SDCARL over AARL.

    Quantiles cost more and are seldom needed, so each `chance` has an entry of its own.
    """
    grid, intervals, logs = problem.solve(effect)
    if chance is not None:
        return {"interval": intervals} | dict.fromkeys(_CHANCES, _quantile(grid, logs, chance))
    runs = np.exp(logs)
    mean = runs @ grid.weights
    return {
        "interval": intervals,
        "rate": -np.log((1 / runs) @ grid.weights),
        "mean": np.log(mean),
        "spread": np.sqrt((runs / mean[:, None] - 1) ** 2 @ grid.weights),
    }


def _quantile(grid: Grid, logs: Floats, chance: float) -> Floats:
    """A posterior quantile of every row: as `Grid.quantile`, but quick enough for hundreds."""
    nodes = grid.sizes[-1]
    if logs.shape[1] == 1:
        return logs[:, 0]
    finer = Grid.of(*grid.sizes[:-1], 6 * nodes - 5, reach=grid.reach)
    places = np.linspace(0, nodes - 1, finer.sizes[-1])
    away = np.abs(np.arange(nodes)[:, None] - places)
    # Catmull and Rom's cubic interpolation.
    refine = np.where(away < 1, 1 + away**2 * (1.5 * away - 2.5), (1 - away) * (2 - away) ** 2 / 2)
    refine[away >= 2] = 0
    refine /= refine.sum(axis=0)
    values = (logs.reshape(-1, nodes) @ refine).reshape(len(logs), -1)
    quantiles = []
    for row in values:
        order = row.argsort()
        masses = finer.weights[order]
        quantiles.append(np.interp(chance, masses.cumsum() - masses / 2, row[order]))
    return np.maximum.accumulate(np.array(quantiles))
