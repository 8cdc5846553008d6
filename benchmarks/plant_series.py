"""Simulated plants that report counts, lots, units or measurements, at a steady pace."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import signal

from benchmarks.plant_base import DAY, WEEK, Line, Targets, fair_delay


@dataclass(kw_only=True)
class Series(Targets):
    """`draw(rng, times, changed)` gives `x`, `size`, and which rows count as steps of a delay."""

    source: dict
    draw: Callable
    per_day: float
    lasts: int  # rows after the change
    settings: dict = field(default_factory=dict)

    columns = ("x", "size")

    def monitor(self, frozen):
        return {"input": {"time": "t", **self.source}, **self.settings}

    def lines(self, rng):
        for _ in range(self.streams):
            steady = round((self.days + rng.uniform(-3.5, 3.5)) * self.per_day)
            times = np.arange(steady + self.lasts) * DAY / self.per_day
            x, size, counted = self.draw(rng, times, np.arange(len(times)) >= steady)
            change = times[steady] - DAY / self.per_day / 2
            rows = zip(times.tolist(), x.tolist(), np.resize(size, len(x)).tolist(), strict=True)
            yield Line(list(rows), times[np.resize(counted, len(x))], change, change)


def _series(source, draw, information, per_day, days, steps_per_row=1.0, streams=60, **more):
    """A plant whose budget is its time in control, and whose change lasts ten fair delays."""
    delay = fair_delay(information, days * per_day * steps_per_row)
    lasts = round(10 * delay / steps_per_row)
    return Series(
        days, streams, days, delay, source=source, draw=draw, per_day=per_day, lasts=lasts, **more
    )


def _information(mean, factor, dispersion=0.0):
    """Of a Poisson or negative binomial count."""
    after = mean * factor
    if not dispersion:
        return after * math.log(factor) - after + mean
    spread = math.log1p(dispersion * after) - math.log1p(dispersion * mean)
    return after * math.log(factor) - (after + 1 / dispersion) * spread


def counts(mean, factor, dispersion=0.0, workdays=7, per_day=1, days=365):
    """The variance is mean + dispersion·mean². Days off are reported as zeros."""

    def draw(rng, times, changed):
        working = times % WEEK < workdays * DAY
        means = mean * np.where(changed, factor, 1.0) * working
        if dispersion:
            means = means * rng.gamma(1 / dispersion, dispersion, len(times))
        return rng.poisson(means), 1, working

    source, information = {"kind": "counts", "value": "x"}, _information(mean, factor, dispersion)
    return _series(source, draw, information, per_day, days, workdays / 7)


def lots(source, mean, factor, per_day, days):
    """Lots of 200 to 1,800 pieces, with so many defects on average."""

    def draw(rng, times, changed):
        size = rng.integers(200, 1801, len(times))
        return rng.poisson(mean * size / 1000 * np.where(changed, factor, 1.0)), size, True

    return _series(source, draw, _information(mean, factor), per_day, days)


def units(chance, factor, per_day, days):
    """A delay counts failed units."""

    def draw(rng, times, changed):
        failed = rng.random(len(times)) < chance * np.where(changed, factor, 1.0)
        return np.where(failed, "true", "false"), 1, failed

    after = chance * factor
    information = math.log(factor) + (1 / after - 1) * math.log((1 - after) / (1 - chance))
    source = {"kind": "units", "failed": "x"}
    return _series(source, draw, information, per_day, days, chance, streams=40)


def measurements(shift, correlation=0.0, shape=None, information=None, **more):
    """Four a day, of deviation 1: normal or gamma of this shape, and autoregressive."""

    def draw(rng, times, changed):
        size = len(times) + 50
        noise = (
            (rng.gamma(shape, size=size) - shape) / shape**0.5 if shape else rng.normal(size=size)
        )
        noise = signal.lfilter([math.sqrt(1 - correlation**2)], [1, -correlation], noise)[50:]
        return (20 + noise + shift * changed).round(4), 1, True

    information = information or shift**2 / 2 * (1 - correlation) / (1 + correlation)
    return _series({"kind": "measurements", "value": "x"}, draw, information, 4, 180, **more)


_INSPECTIONS = {"kind": "inspections", "defects": "x", "quantity": "size"}
_EXPOSED = {"kind": "counts", "value": "x", "exposure": "size"}

PLANTS = {
    "counts": counts(4, 2),
    "counts_sparse": counts(0.2, 4, per_day=3),
    "counts_scattered": counts(10, 2.5, dispersion=0.3),
    "counts_weekends": counts(8, 2, workdays=5),
    "counts_weekends_low": counts(1.5, 3, workdays=5),
    "counts_large": counts(2000, 1.05),
    "counts_large_scattered": counts(500, 1.5, dispersion=0.02),
    "counts_exposed": lots(_EXPOSED, 6, 2, 1, 365),
    "inspections": lots(_INSPECTIONS, 0.3, 3, 6, 180),
    "inspections_dense": lots(_INSPECTIONS, 5, 2, 1, 180),
    "units": units(0.02, 3, 150, 60),
    "units_common": units(0.2, 2, 30, 90),
    "measurements": measurements(1.0),
    "measurements_down": measurements(-2.0, settings={"worse": "down"}),
    "measurements_correlated": measurements(2.0, correlation=0.6),
    # A sum of these has the tail exp(-0.86 x), where normal values would give exp(-1.5 x).
    "measurements_skewed": measurements(1.5, shape=2, information=0.86 * 1.5 / 2),
}
