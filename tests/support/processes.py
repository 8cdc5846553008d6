"""Simulated processes, one for each model, with the settings of a monitor that watches them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Process:
    """`draw(random, size, shift)` gives observations, and `known(unit)` their true baseline."""

    kind: str
    model: object
    known: Callable[[float], dict]
    draw: Callable[..., np.ndarray]
    cause: Callable[..., np.ndarray] | None = None
    """`cause(random, gaps)` draws the cause, 0 or 1, of each in-control gap of a mixture."""

    @property
    def no_shift(self):
        return 0.0 if self.kind == "measurements" else 1.0

    @property
    def input(self):
        return {"kind": self.kind, "failed" if self.kind == "units" else "value": "x"}

    def in_control(self, random, size):
        return self.draw(random, size, self.no_shift)


def _weibull(shape):
    return lambda random, size, shift: 10 * random.weibull(shape, size) / shift


def _mixture(shape):
    def draw(random, size, shift):
        scales = np.where(random.random(size) < 0.4, 2.0, 10.0)
        return scales * random.weibull(shape, size) / shift

    def cause(random, gaps):
        odds = 0.4 / 0.6 * 5**shape * np.exp((gaps / 10) ** shape - (gaps / 2) ** shape)
        return (random.random(len(gaps)) * (1 + odds) > odds).astype(int)

    return draw, cause


def _rate(rate):
    return lambda unit: {"rate": rate / unit}


def _rates(unit):
    return {"rates": [0.5 / unit, 0.1 / unit], "weight": 0.4}


PROCESSES = {
    "exponential": Process("gaps", "exponential", _rate(0.1), _weibull(1)),
    "rayleigh": Process("gaps", "rayleigh", _rate(0.1), _weibull(2)),
    "weibull": Process("gaps", {"weibull": 0.6}, _rate(0.1), _weibull(0.6)),
    "shifted_exponential": Process(
        "gaps",
        "shifted_exponential",
        lambda unit: {"location": 5 * unit, "scale": 10 * unit},
        lambda random, size, shift: (5 + random.exponential(10, size)) / shift,
    ),
    "exponential_mixture": Process("gaps", "exponential_mixture", _rates, *_mixture(1)),
    "rayleigh_mixture": Process("gaps", "rayleigh_mixture", _rates, *_mixture(2)),
    "geometric": Process(
        "units",
        "geometric",
        _rate(0.05),
        lambda random, size, shift: random.geometric(0.05 * shift, size),
    ),
    "poisson": Process(
        "counts",
        "poisson",
        lambda unit: {"rate": 8 / unit, "exposure": unit},
        lambda random, size, shift: random.poisson(8 * shift, size),
    ),
    "negative_binomial": Process(
        "counts",
        "negative_binomial",
        lambda unit: {"rate": 4 / unit, "exposure": unit, "dispersion": 1},
        lambda random, size, shift: random.negative_binomial(1, 1 / (1 + 4 * shift), size),
    ),
    "normal": Process(
        "measurements",
        "normal",
        lambda unit: {"mean": 50 * unit, "sd": 2 * unit},
        lambda random, size, shift: random.normal(50 + 2 * shift, 2, size),
    ),
}


class Learning:
    """An adaptive chart with its level, which learns each observation after the chart."""

    __slots__ = ("chart", "level")

    def __init__(self, chart, level):
        self.chart, self.level = chart, level

    def __getattr__(self, name):
        return getattr(self.chart, name)

    def update(self, x, exposure=1.0, resolution=0.0):
        signal = self.chart.update(x, exposure, resolution)
        self.level.learn(x, exposure)
        return signal

    def state(self):
        return self.level.state() + self.chart.state()

    def restore(self, state):
        size = len(self.level.state())
        self.level.restore(state[:size])
        self.chart.restore(state[size:])
