"""Seeded, tidy inputs: no outlier, no tie, and changes that leave no doubt.

A course is a list of spells, each a state and a number of observations.
"""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
from scipy import stats

QUIET, RISE, BETTER = "quiet", "rise", "better"
START = datetime(2025, 3, 3, 8, 0, 0, 125_000, tzinfo=UTC)
"""A Monday."""


def quantiles(random, course):
    """For each observation its state and a quantile. Every ten cover the range evenly."""
    for state, count in course:
        tens = [(random.permutation(10) + random.random(10)) / 10 for _ in range(count // 10 + 1)]
        yield from ((state, 0.01 + 0.98 * float(u)) for u in np.concatenate(tens)[:count])


def gaps(random, course, mean=1.0, shape=1.0):
    """Weibull gaps. A rise is twentyfold, and no gap is rarer than one in 400."""
    standard = {
        QUIET: lambda u: -math.log(1 - u),
        RISE: lambda u: -math.log(1 - u) / 20,
        BETTER: lambda u: 2 + 4 * u,
    }
    drawn = quantiles(random, course)
    return [round(mean * standard[state](u) ** (1 / shape), 6) for state, u in drawn]


def counts(random, course, mean=10.0, exposures=(1,), dispersion=0.0):
    """Pairs of a count and its exposure."""
    rows = []
    for state, u in quantiles(random, course):
        exposure = int(random.choice(exposures))
        mu = mean * exposure * {QUIET: 1, RISE: 5, BETTER: 0.2}[state]
        if dispersion:
            count = stats.nbinom.ppf(u, 1 / dispersion, 1 / (1 + dispersion * mu))
        else:
            count = stats.poisson.ppf(u, mu)
        rows.append((int(count), exposure))
    return rows


def measurements(random, course, sign=1):
    shifts = {QUIET: 0, RISE: 3 * sign, BETTER: -3 * sign}
    drawn = quantiles(random, course)
    return [round(50 + 2 * float(stats.norm.ppf(u) + shifts[state]), 4) for state, u in drawn]


def units(random, course, mean=25):
    """Whether each unit failed."""
    runs = [math.ceil(gap) for gap in gaps(random, course, mean)]
    return [position == run - 1 for run in runs for position in range(run)]


def inspections(random, course, located):
    """Rolls of 100 metres, with a defect every 80."""
    places = np.cumsum(gaps(random, course, 80))
    for start in range(0, int(places[-1]) + 1, 100):
        at = [round(float(place - start), 4) for place in places if start <= place < start + 100]
        yield {"metres": 100, "n": len(at), **({"at": at} if located else {})}


def moment(hours):
    """To an eighth of a second, so that no sum of times depends on the order of its terms."""
    return START + timedelta(seconds=round(hours * 3600 * 8) / 8)


def stamp(hours):
    return moment(hours).isoformat(timespec="milliseconds")


def epoch(stamp):
    return datetime.fromisoformat(stamp).timestamp()


def hours_of(gaps):
    return np.cumsum([0, *gaps]).tolist()


def hours_in_windows(random, counts, width=1):
    """Times that put these counts into successive windows, well clear of their edges."""
    return [
        width * (window + float(part))
        for window, (count, _) in enumerate(counts)
        for part in np.sort(random.uniform(0.02, 0.98, count))
    ]


def on_weekdays(hours):
    """From hours of work to hours on the clock, at eight a day and five days a week."""
    day, hour = divmod(hours, 8)
    return 24 * (7 * (day // 5) + day % 5) + hour
