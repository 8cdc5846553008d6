"""A baseline's `prior`, in each of the spellings that the literature uses."""

from typing import Self

from pydantic import Field, model_validator

from rarewatch.config.base import Section
from rarewatch_charts.baselines import (
    CountBaseline,
    GapBaseline,
    MixtureBaseline,
    NormalBaseline,
    UnitBaseline,
)
from rarewatch_charts.contract import Baseline, Family

_SMALLEST, _LARGEST = 1e-100, 1e100


class Distribution(Section):
    """A distribution, by one set of parameters."""

    shape: float | None = Field(None, ge=1e-3, le=1e12)
    """With `rate`, a gamma prior: as if so many defects had been seen in `rate` units of time or
    exposure. For Weibull and Rayleigh gaps it is on λ^k."""
    rate: float | None = Field(None, ge=_SMALLEST, le=_LARGEST)
    alpha: float | None = Field(None, ge=1e-3, le=1e12)
    """With `beta`: the same, or for units a beta prior."""
    beta: float | None = Field(None, ge=_SMALLEST, le=_LARGEST)
    a: float | None = Field(None, ge=1e-3, le=1e12)
    """With `b`: for units, as if `a` had failed and `b` passed. For Rayleigh gaps, the Nakagami
    prior, which is Gamma(a, rate a/b) on λ²."""
    b: float | None = Field(None, ge=_SMALLEST, le=_LARGEST)
    mean: float | None = Field(None, ge=-_LARGEST, le=_LARGEST)
    """With `sd`: the expected rate or chance, and the doubt about it. Or the mean measurement."""
    sd: float | None = Field(None, ge=_SMALLEST, le=_LARGEST)

    def _given(self) -> dict[str, float]:
        return {name: value for name, value in self if value is not None}

    def gamma(self, power: float) -> tuple[float, float]:
        """The shape and rate of the prior on λ^`power`."""
        match self._given():
            case {"shape": shape, "rate": rate, **rest} if not rest:
                return shape, rate
            case {"alpha": shape, "beta": rate, **rest} if not rest:
                return shape, rate
            case {"a": a, "b": b, **rest} if not rest and power == 2:
                return a, a / b
            case {"mean": mean, "sd": sd, **rest} if not rest and power == 1:
                if not 1e-6 * sd <= mean <= 1e6 * sd:
                    raise ValueError("the prior's mean must be above 0, and of the order of its sd")
                return (mean / sd) ** 2, mean / sd**2
        others = {1.0: ", {mean, sd}", 2.0: ", Nakagami's {a, b}"}.get(power, "")
        raise ValueError(f"this prior takes {{shape, rate}}{others} or {{alpha, beta}}")

    def chance(self) -> tuple[float, float]:
        """The two parameters of a beta prior."""
        match self._given():
            case {"a": a, "b": b, **rest} if not rest:
                return a, b
            case {"alpha": a, "beta": b, **rest} if not rest:
                return a, b
            case {"mean": mean, "sd": sd, **rest} if not rest:
                size = mean * (1 - mean) / sd**2 - 1
                if size <= 0:
                    raise ValueError(f"no chance has a mean of {mean:g} and an sd of {sd:g}")
                return mean * size, (1 - mean) * size
        raise ValueError("the prior of a chance takes {a, b}, {alpha, beta} or {mean, sd}")


class Prior(Distribution):
    """What is believed beforehand. With `auto` or a fitted Weibull, write it as for exponential
    gaps. `shifted_exponential` takes none."""

    count: float | None = Field(None, ge=1e-3, le=1e12)
    """For measurements, with `mean` and `sd`: the number of them that it is worth."""
    scale: float | None = Field(None, ge=_SMALLEST, le=_LARGEST)
    """For measurements, with `shape` in place of `sd`: the inverse gamma prior of the variance."""
    first: Distribution | None = None
    """With `second`, for a mixture: the prior of each cause's rate."""
    second: Distribution | None = None
    weight: Distribution | None = None
    """For a mixture: the beta prior of the first cause's share. The default is Jeffreys'."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self._given():
            raise ValueError("the prior is empty; leave it out to use Jeffreys' prior")
        return self

    def baseline(self, family: Family, model: str, power: float) -> Baseline:
        """The prior as a baseline. Raises ValueError if its keys do not suit the model."""
        if family == "measurements":
            return self._normal()
        if family == "units":
            return UnitBaseline(*self.chance())
        if family == "counts":
            return CountBaseline(*self.gamma(1.0))
        if model == "shifted_exponential":
            raise ValueError("shifted_exponential takes no prior: it is learned under Jeffreys'")
        if not model.endswith("_mixture"):
            return GapBaseline.prior(*self.gamma(power), power)
        if not (self.first and self.second) or self._given().keys() - {"first", "second", "weight"}:
            raise ValueError("the prior of a mixture takes first, second and, if wanted, weight")
        first, second = (GapBaseline(*one.gamma(power), power) for one in (self.first, self.second))
        return MixtureBaseline(first, second, *self.weight.chance() if self.weight else (0.5, 0.5))

    def _normal(self) -> NormalBaseline:
        match self._given():
            case {"mean": mean, "sd": sd, "count": count, **rest} if not rest:
                return NormalBaseline(mean, count, count / 2, count / 2 * sd**2)
            case {"mean": mean, "count": count, "shape": shape, "scale": scale, **rest} if not rest:
                return NormalBaseline(mean, count, shape, scale)
        raise ValueError(
            "the prior of measurements takes {mean, sd, count} or {mean, count, shape, scale}"
        )
