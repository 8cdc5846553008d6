"""The distribution of a Poisson or negative binomial count over a baseline's posterior."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from rarewatch_charts.baselines import CountBaseline, CountScenarios
from rarewatch_charts.calibration import Floats, Grid
from rarewatch_charts.shewhart.discrete import DiscreteLaw, round_log

LARGEST_MEAN = 1e15


@dataclass(frozen=True, slots=True)
class CountLaw(DiscreteLaw):
    """The count at one exposure."""

    HIGH = "worse"

    baseline: CountBaseline
    exposure: float

    @property
    def least(self) -> int:
        return 0

    @property
    def grid(self) -> Grid:
        return _scenarios(self.baseline, True).grid

    @property
    def mean(self) -> float:
        return min(max(self.baseline.level * self.exposure, 1e-200), LARGEST_MEAN)

    @property
    def dispersion(self) -> float:
        """Of the predictive distribution, which doubt about the rate widens."""
        own = self.baseline.dispersion
        return own if self.baseline.is_known else own + (1 + own) / self.baseline.shape

    def tails(self, n: int, upper: bool, shift: float) -> Floats:
        return self._tails(_scenarios(self.baseline, True), n, upper, shift)

    def _tails(self, scenarios: CountScenarios, n: int, upper: bool, shift: float) -> Floats:
        mean = np.minimum(scenarios.mean * (self.mean / self.baseline.mean) * shift, 1e100)
        edge = float(n + 1 if upper else n)
        if not self.baseline.dispersion:
            tail: Floats = (special.gammainc if upper else special.gammaincc)(edge, mean)
            return tail
        # Where a node is Poisson, a variance one part in a million above the mean stands in.
        excess = np.maximum(scenarios.dispersion * mean, 1e-6)
        size = np.maximum(mean / excess, 1e-300)
        if upper:
            tail = special.betainc(edge, size, excess / (1 + excess))
        else:
            tail = special.betainc(size, edge, 1 / (1 + excess))
        return tail

    def predictive(self, n: int, upper: bool) -> float:
        baseline, edge = self.baseline, float(n + 1 if upper else n)
        if baseline.dispersion and not baseline.is_known:
            scenarios = _scenarios(baseline, False)
            return scenarios.grid.mean(self._tails(scenarios, n, upper, 1.0))
        mean, dispersion = self.mean, self.dispersion
        excess = mean * dispersion
        if excess < 1e-9 and dispersion < 1e-6:
            return float((special.gammainc if upper else special.gammaincc)(edge, mean))
        if upper:
            return float(special.betainc(edge, 1 / dispersion, excess / (1 + excess)))
        return float(special.betainc(1 / dispersion, edge, 1 / (1 + excess)))

    def guess(self, tail: float, upper: bool) -> float:
        mean, excess = self.mean, self.mean * self.dispersion
        if excess > 1:
            inverse = special.gammainccinv if upper else special.gammaincinv
            return float(inverse(mean / (1 + excess), tail)) * (1 + excess)
        score = _score(tail) * (1 if upper else -1)
        return mean + score * math.sqrt(mean * (1 + excess)) + (score**2 - 1) * (1 + 2 * excess) / 6

    def rounded(self) -> "CountLaw":
        baseline = self.baseline
        shape = round_log(baseline.shape)
        dispersion = baseline.dispersion and round_log(baseline.dispersion)
        rate = round_log(shape / self.mean)
        return CountLaw(
            replace(baseline, shape=shape, rate=rate, exposure=1.0, dispersion=dispersion), 1.0
        )


@lru_cache(maxsize=64)
def _score(tail: float) -> float:
    return -float(special.ndtri(tail))


@lru_cache(maxsize=256)
def _scenarios(baseline: CountBaseline, fine: bool) -> CountScenarios:
    """Run lengths need a fine grid. The tail chances that set the limits do not."""
    if not baseline.dispersion:
        return baseline.scenarios(nodes=57 if baseline.shape > 10 else 281, reach=7.0)
    if fine or baseline.shape < 10:
        return baseline.scenarios(nodes=25, dispersion_nodes=13)
    return baseline.scenarios(nodes=9, dispersion_nodes=9, reach=4.8)
