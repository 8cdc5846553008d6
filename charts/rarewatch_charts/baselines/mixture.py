"""The baseline of gaps that have two causes."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from rarewatch_charts.baselines.common import (
    LARGEST,
    CompoundGapBaseline,
    information,
    observed,
    require_positive,
)
from rarewatch_charts.baselines.gaps import GapBaseline
from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import DegenerateSampleError, DesignError, ObservationError, Sample

_JEFFREYS = np.array([[0.0, 0.0, 0.5], [0.0, 0.0, 0.5]])
_ROUNDS = 30


@dataclass(frozen=True, slots=True)
class MixtureBaseline(CompoundGapBaseline):
    """A gap comes from `first` with a chance that is Beta(`a`, `b`), and else from `second`.

    Both causes are exponential, or both are Rayleigh. Where they are known, the chance is `a`.

    >>> sample = Sample([1.0, 30.0, 3.0, 10.0, 20.0], causes=[0, 1, 0, 1, 1])
    >>> baseline = MixtureBaseline.learn(sample)
    >>> baseline.first.lam, baseline.second.lam, round(baseline.weight, 3)
    (0.5, 0.05, 0.417)
    """

    first: GapBaseline
    second: GapBaseline
    a: float
    b: float

    def __post_init__(self) -> None:
        require_positive(a=self.a, b=self.b)
        if self.first.power != self.second.power or self.first.power not in (1, 2):
            raise DesignError("a mixture's causes are both exponential or both Rayleigh")
        if self.first.is_known != self.second.is_known:
            raise DesignError("a mixture's causes are both known or both learned")

    @classmethod
    def known(cls, rates: tuple[float, float], weight: float, power: float = 1.0) -> Self:
        """`weight` is the share of the first cause; `power` is 1, or 2 for Rayleigh."""
        if not 0 < weight < 1:
            raise DesignError(f"a mixture's weight lies between 0 and 1, not {weight!r}")
        first, second = (GapBaseline.known(rate, power) for rate in rates)
        return cls(first, second, weight, 1 - weight)

    @classmethod
    def learn(cls, sample: Sample, power: float = 1.0) -> Self:
        """The posterior under Jeffreys' priors."""
        return cls._after(_JEFFREYS, sample, power)

    @classmethod
    def _after(cls, prior: Floats, sample: Sample, power: float) -> Self:
        (shape1, rate1, a), (shape2, rate2, b) = _posterior(prior, sample, power).tolist()
        if min(shape1, shape2) < 0.5 * (prior is _JEFFREYS) or min(rate1, rate2) < 1 / LARGEST:
            raise DegenerateSampleError("a mixture needs a gap above zero from each of its causes")
        return cls(GapBaseline(shape1, rate1, power), GapBaseline(shape2, rate2, power), a, b)

    @property
    def power(self) -> float:
        return self.first.power

    @property
    def weight(self) -> float:
        """The estimated share of the first cause."""
        return self.a if self.first.is_known else self.a / (self.a + self.b)

    @property
    def model(self) -> str:
        return f"{self.first.model}_mixture"

    @property
    def level(self) -> float:
        return 1 / (self.weight / self.first.level + (1 - self.weight) / self.second.level)

    @property
    def relative_variance(self) -> float:
        if self.first.is_known:
            return 0.0
        weight, level = self.weight, self.level
        one, two = level / self.first.level, level / self.second.level
        rates = (weight * one) ** 2 / self.first.shape
        rates += ((1 - weight) * two) ** 2 / self.second.shape
        shares = (one - two) ** 2 * weight * (1 - weight) / (self.a + self.b + 1)
        return rates / self.power**2 + shares

    def posterior(self) -> dict[str, float]:
        named = {f"{name}1": value for name, value in self.first.posterior().items()}
        named |= {f"{name}2": value for name, value in self.second.posterior().items()}
        named["weight"] = self.weight
        return named if self.is_known else {**named, "a": self.a, "b": self.b}

    def fold(self, sample: Sample) -> Self:
        if self.is_known or not len(sample.values):
            return self
        one, two = self.first, self.second
        prior = np.array([[one.shape, one.rate, self.a], [two.shape, two.rate, self.b]])
        return self._after(prior, sample, self.power)

    def discounted(self, weight: float) -> Self:
        weight = information(weight)
        if self.is_known:
            return self
        first, second = self.first.discounted(weight), self.second.discounted(weight)
        return type(self)(first, second, self.a * weight, self.b * weight)

    def cdf(self, gaps: Floats) -> Floats:
        return self.weight * self.first.cdf(gaps) + (1 - self.weight) * self.second.cdf(gaps)

    def evidence(self, x: float, shift: float, exposure: float = 1.0) -> float:
        return self._log_likelihood(x, 1.0) - self._log_likelihood(x, shift)

    def _log_likelihood(self, x: float, shift: float) -> float:
        terms = []
        for share, cause in ((self.a, self.first), (self.b, self.second)):
            standard = (min(cause.lam * x, 1e12) * shift) ** self.power
            terms.append(math.log(share) + self.power * math.log(cause.lam * shift) - standard)
        return float(max(terms) + math.log1p(math.exp(min(terms) - max(terms))))

    def dump(self) -> dict[str, Any]:
        causes = [self.first.dump(), self.second.dump()]
        return {"kind": "mixture", "causes": causes, "a": self.a, "b": self.b}

    @classmethod
    def load(cls, dump: dict[str, Any]) -> Self:
        first, second = map(GapBaseline.load, dump["causes"])
        return cls(first, second, dump["a"], dump["b"])


def _posterior(prior: Floats, sample: Sample, power: float) -> Floats:
    """A row for each cause: gamma shape, gamma rate and beta parameter.

    A gap of unknown cause is shared between the two in proportion to how well each explains it.
    """
    powers = np.minimum(observed(sample.values, 0.0, "gap"), 1e140) ** power
    causes = np.full(powers.size, -1) if sample.causes is None else np.asarray(sample.causes)
    if causes.size != powers.size or not np.isin(causes, (-1, 0, 1)).all():
        raise ObservationError("each gap needs a cause of 0, 1, or -1 where it is unknown")
    unknown = causes < 0
    terms = np.column_stack([np.ones(powers.size), powers, np.ones(powers.size)])
    first = (causes == 0).astype(float)
    if unknown.any():
        # With nothing else to go by, the first cause is the one with the shorter gaps.
        anchored = prior[:, 0].all() or not unknown.all()
        first[unknown] = 0.5 if anchored else np.where(powers <= np.median(powers), 0.75, 0.25)
    for _ in range(_ROUNDS):
        posterior: Floats = prior + np.array([first, 1 - first]) @ terms
        if not (unknown.any() and posterior.all()):
            break
        shape, rate, share = (column[:, None] for column in posterior.T)
        logs = np.log(share * shape / rate) - (shape + 1) * np.log1p(powers[unknown] / rate)
        first[unknown] = special.expit(logs[0] - logs[1])
    return posterior
