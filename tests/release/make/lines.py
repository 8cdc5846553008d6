"""Seeded rows of one production line, in parts that follow each other in time.

Each function takes a course for each part, and gives a list of rows for each. A course is a list of
spells, each a multiple of the usual rate and a number of observations.
"""

import math
from datetime import datetime
from itertools import count

import numpy as np
from scipy import stats

from tests.release.make import inputs

UNITS_AN_HOUR = 200
RISKS = {"A": 0.6, "B": 1.4}
"""The products, which take turns every eight hours, and their relative chances of a defect."""


def _gaps(random, course, mean):
    return [
        (times, -mean * math.log(1 - u) / times) for times, u in inputs.quantiles(random, course)
    ]


def _defect(random, hours, times):
    """Lots follow each other. Supplier `b` is behind whatever exceeds the usual rate."""
    supplier = "b" if random.random() > 1 / times else str(random.choice(list("abcd")))
    return {"ts": inputs.stamp(hours), "lot": f"L{int(hours // 30)}", "supplier": supplier}


def halfway(earlier, later):
    first, second = map(datetime.fromisoformat, (earlier, later))
    return (first + (second - first) / 2).isoformat(timespec="milliseconds")


def events(random, courses):
    """One every four hours. A part's last gap is an hour, so a `lateness` holds only that event."""
    hours = 0.0
    for course in courses:
        rows = []
        for times, gap in [*_gaps(random, course, 4), (course[-1][0], 1.0)]:
            hours += gap
            rows.append(_defect(random, hours, times))
        yield rows


def windows(random, courses):
    """One in each window of four hours. A part ends with an event early in a further window."""
    start = 0
    for course in courses:
        drawn = inputs.quantiles(random, _briefer(course))
        counts = [(int(stats.poisson.ppf(u, times)), 1) for times, u in drawn]
        hours = [*inputs.hours_in_windows(random, counts, 4), 4 * len(counts) + 0.05]
        yield [{"ts": inputs.stamp(start + hour)} for hour in hours]
        start += 4 * len(counts)


def _briefer(course):
    """A few windows are enough to show a large rise."""
    return [(times, 4 if times > 10 else number) for times, number in course]


def _timed(parts, hours):
    moments = (inputs.stamp(hours * n) for n in count())
    return [[{"ts": next(moments), **row} for row in rows] for rows in parts]


def counts(random, courses):
    def row(times, u):
        area = int(random.choice((2, 3)))
        return {"x": int(stats.poisson.ppf(u, times * area)), "area": area}

    return _timed(([row(*each) for each in inputs.quantiles(random, c)] for c in courses), 8)


def measurements(random, courses):
    """Four times the rate stands for two standard deviations, and forty for twenty."""

    def row(times, u):
        return {"x": round(50 + 2 * float(stats.norm.ppf(u) + (times > 1) * times / 2), 3)}

    return _timed(([row(*each) for each in inputs.quantiles(random, c)] for c in courses), 8)


def units(random, courses):
    """One in sixteen fails."""

    def rows(course):
        for times, u in inputs.quantiles(random, course):
            run = int(stats.geom.ppf(u, min(times / 16, 0.95)))
            yield from ({"x": position == run - 1} for position in range(run))

    return _timed(map(rows, courses), 0.5)


def _product(hour):
    return list(RISKS)[int(hour // 8) % 2]


def metered(random, courses):
    """A defect in about 400 units, and hourly reports of output. A part ends with a report."""
    ends = np.arange(2000)
    exposure = np.cumsum([0, *(RISKS[_product(hour)] for hour in ends[:-1])])
    reported, made = -1, 0.0
    for course in courses:
        dated = []
        for times, gap in _gaps(random, course, 2):
            made += gap
            hours = float(np.interp(made, exposure, ends))
            dated.append((hours, {**_defect(random, hours, times), "product": _product(hours)}))
        for end in range(reported + 1, math.ceil(hours) + 1):
            report = {"ts": inputs.stamp(end), "units": UNITS_AN_HOUR, "product": _product(end - 1)}
            dated.append((end, report))
        reported, made = end, exposure[end]
        yield [row for _, row in sorted(dated, key=lambda pair: pair[0])]
