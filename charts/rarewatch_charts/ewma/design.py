"""The width and run lengths of an EWMA of counts, by a Markov chain.

The range of Z is cut into cells, and Z is taken to lie evenly within its cell. That smooths over
the gaps between whole counts, and leaves an error that two sizes of cell extrapolate away.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rarewatch_charts.calibration import Floats, Grid, solve_limit
from rarewatch_charts.contract import Calibration, DesignError, RunLength, Sides
from rarewatch_charts.cusum.design import COARSE, CusumTarget, neighbours
from rarewatch_charts.cusum.discrete import Wholes, count_scenarios
from rarewatch_charts.cusum.laws import Law

_LONGEST = 1e12
"""Beyond this run length the chain's matrix is singular to rounding."""


class Chain(NamedTuple):
    counts: Wholes
    weight: float
    sides: Sides

    @property
    def sd(self) -> float:
        """Of Z, in the long run."""
        return self.counts.sd * math.sqrt(self.weight / (2 - self.weight))

    def conditional_run_lengths(self, width: float, effect: float) -> tuple[Grid, Floats]:
        fitted = self.counts.fitted_from
        grid, law = count_scenarios(self.counts, effect, 17 if fitted else 41, 7, 5.5)
        cells = 200 if math.isinf(self.counts.samples) else 24 if fitted else 40
        fine, coarse = self._solve(law, width, 2 * cells), self._solve(law, width, cells)
        return grid, fine * np.clip(fine / coarse, 0.5, 2.0) ** (1 / 3)

    def _solve(self, law: Law, width: float, cells: int) -> Floats:
        mean, weight = self.counts.mean, self.weight
        # Z is held back on an unwatched side, so far out that it hardly ever gets there.
        low = mean - self.sd * (5 if self.sides == "worse" else width)
        high = mean + (5 * self.sd + 3 * weight if self.sides == "better" else self.sd * width)
        # Counts vary as their square root, and so do the cells.
        edges = np.linspace(math.sqrt(max(low, 0)), math.sqrt(high), cells + 1) ** 2
        if 0 < low < mean / 10:
            # Only a run of zeros reaches so low a limit, and it shrinks Z geometrically.
            edges = np.geomspace(low, high, cells + 1)
        kept = max(1 - weight, 1e-4) * edges
        needed = (edges - kept[:, None]) / weight
        shortfall = self._shortfall(law, needed)
        under = (shortfall[:, :-1] - shortfall[:, 1:]) / (np.diff(kept) / weight)[:, None]
        if self.sides == "worse" or low <= 0:
            under[:, :, 0] = 0
        if self.sides == "better":
            under[:, :, -1] = 1
        matrix = (1 + 1 / _LONGEST) * np.eye(cells) - np.diff(under, axis=2)
        runs = np.linalg.solve(matrix, np.ones((len(matrix), cells, 1)))[:, :, 0]
        middles = (edges[1:] + edges[:-1]) / 2
        start = np.array([np.interp(mean, middles, node) for node in runs])
        return np.where(start > 0.99, np.clip(start, 1, _LONGEST), _LONGEST)

    def _shortfall(self, law: Law, points: Floats) -> Floats:
        """E max(0, c - X) by node, then like `points`. It is straight between whole numbers."""
        spacing = max(1, int(self.counts.sd / 10), int(np.ptp(points) / 4000))
        below, part = np.divmod(np.maximum(points, -spacing) / spacing, 1)
        knots = np.arange(below.min(), below.max() + 2)
        table = law.shortfall_and_excess(spacing * knots[:, None])[0].T
        place = (below - knots[0]).astype(int)
        values: Floats = table[:, place] + np.diff(table, axis=1)[:, place] * part
        return values


class EwmaDesign(NamedTuple):
    """Chains that lie around a stream's own, each with its weight and its width."""

    corners: tuple[tuple[float, Chain, float], ...]

    @property
    def width(self) -> float:
        return sum(weight * width for weight, _, width in self.corners)

    def arl(self, effect: float, summary: str) -> float:
        """The posterior `rate`, `mean`, `sd` or `median` of the CARL."""
        parts = (
            _summaries(chain, width, at)[summary] ** (weight * share)
            for weight, chain, width in self.corners
            for at, share in (
                [(effect, 1.0)] if math.isinf(chain.counts.samples) else neighbours(effect)
            )
        )
        return float(math.prod(parts))

    def run_length(self, effect: float) -> RunLength:
        return RunLength(self.arl(effect, "mean"), self.arl(effect, "sd"))


@lru_cache(maxsize=4096)
def ewma_design(chain: Chain, rule: CusumTarget | float) -> EwmaDesign:
    """`rule` is what to calibrate for, or else the width."""
    counts = chain.counts
    around = counts.on_grid()
    if counts.mean < 3 * chain.sd:
        # So few counts make the ARL too steep a function of the mean to interpolate.
        around = [(around[0][0]._replace(mean=float(f"{counts.mean:.3g}")), 1.0)]
    chains = [(weight, chain._replace(counts=like)) for like, weight in around]
    if not isinstance(rule, CusumTarget):
        return EwmaDesign(tuple((weight, like, rule) for weight, like in chains))
    # Streams under a time budget each have an arl0 of their own, of three digits.
    own = rule.arl0 < 10 or rule.arl0 == 370 or float(f"{rule.arl0:.3g}") != rule.arl0
    targets = [(rule.arl0, 1.0)] if own else neighbours(rule.arl0, COARSE)
    return EwmaDesign(
        tuple(
            (weight * share, like, _width(like, arl0, rule.calibrate))
            for weight, like in chains
            for arl0, share in targets
        )
    )


@lru_cache(maxsize=4096)
def _width(chain: Chain, arl0: float, calibrate: Calibration) -> float:
    def arl(width: float) -> float:
        grid, runs = chain.conditional_run_lengths(width, 0.0)
        return grid.arl(runs, calibrate)

    narrowest, widest = 0.02, 1e4
    if chain.sides == "better":
        widest = 0.999 * chain.counts.mean / chain.sd
        narrowest = min(narrowest, widest / 100)
        if widest < 10 and arl(widest) < arl0:
            raise DesignError(
                f"at a mean count of {chain.counts.mean:.3g}, zeros are too common for an EWMA of "
                f"weight {chain.weight:g} to see an improvement; lower the weight or use a cusum"
            )
    if arl(narrowest) >= arl0:
        return narrowest
    guess = math.sqrt(2 * math.log(arl0)) - 0.6
    width = solve_limit(arl, arl0, guess, step=0.3, bounds=(narrowest, widest), tol=1e-4)
    # Where the ARL jumps over arl0, take the far side of the jump.
    return width if arl(width) > 0.995 * arl0 else min(width + 1e-3, widest)


@lru_cache(maxsize=4096)
def _summaries(chain: Chain, width: float, effect: float) -> dict[str, float]:
    grid, runs = chain.conditional_run_lengths(width, effect)
    run = grid.run_length(runs)
    median = math.exp(grid.quantile(np.log(runs), 0.5))
    return {"rate": grid.arl(runs, "rate"), "mean": run.mean, "sd": run.sd, "median": median}
