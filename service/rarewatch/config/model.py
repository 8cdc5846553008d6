"""A monitor's `model`: the distribution of its observations."""

from difflib import get_close_matches
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator

from rarewatch.config.base import Section
from rarewatch_charts.baselines.gaps import POWERS
from rarewatch_charts.contract import Family

ModelName = Literal[
    "auto",
    "exponential",
    "rayleigh",
    "shifted_exponential",
    "rayleigh_mixture",
    "exponential_mixture",
    "poisson",
    "negative_binomial",
    "geometric",
    "normal",
]

MODELS: dict[Family, tuple[str, ...]] = {
    "gaps": (
        "exponential",
        "rayleigh",
        "weibull",
        "shifted_exponential",
        "rayleigh_mixture",
        "exponential_mixture",
    ),
    "counts": ("poisson", "negative_binomial"),
    "units": ("geometric",),
    "measurements": ("normal",),
}
"""The models of each family, the plainest first."""


class Weibull(Section):
    """Weibull gaps."""

    weibull: float | Literal["fit"]
    """The shape, from 0.1 to 20, or `fit` to estimate it. Below 1, defects come in bursts."""


def _read(value: Any) -> Any:
    """Check by hand, as a union would answer one mistake with an error for each of its members."""
    names = get_args(ModelName)
    if isinstance(value, Weibull) or value in names:
        return value
    if isinstance(value, dict) and value.keys() == {"weibull"}:
        shape = value["weibull"]
        try:
            if shape == "fit" or (shape is not True and POWERS[0] <= float(shape) <= POWERS[1]):
                return value
        except (TypeError, ValueError, OverflowError):
            pass
        raise ValueError("a Weibull shape is a number from 0.1 to 20, or fit")
    if value == "weibull":
        raise ValueError("weibull needs a shape: write {weibull: 1.5} or {weibull: fit}")
    near = get_close_matches(value.lower(), names, n=1) if isinstance(value, str) else []
    hint = f"did you mean {near[0]}?" if near else f"use {', '.join(names)} or {{weibull: SHAPE}}"
    raise ValueError(f"no such model; {hint}")


Model = Annotated[ModelName | Weibull, BeforeValidator(_read)]


def weibull_shape(model: Model | None) -> float:
    """The Weibull shape that a model fixes; 1 where it is yet to be fitted, or plays no part."""
    if isinstance(model, Weibull):
        return 1.0 if model.weibull == "fit" else model.weibull
    return 2.0 if model in ("rayleigh", "rayleigh_mixture") else 1.0
