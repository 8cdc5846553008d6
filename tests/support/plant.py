"""A small seeded plant with a monitor of every family, for the page and the reports."""

import csv
from datetime import UTC, datetime, timedelta

import numpy as np

from tests.support.tools import REFERENCE

ODD_LABELS = [
    "<script>alert(1)</script>",
    "<!--<img src=x onerror=alert(2)>",
    "a/b",
    "a%2Fb",
    "\"double\" & 'single'",
    "第3ライン",
    "a+b #1?x=y",
]
_TIMED = {"time": "ts", "clock": "event", "lateness": "0s"}


def _monitor(name, input, **settings):
    return {"name": name, "where": {"for": name}, "input": input, **settings}


MONITORS = [
    _monitor(
        "solder",
        {"kind": "gaps", "value": "x"},
        by=["line"],
        unit="hours",
        baseline={"rate": 0.1},
        alert={"runbook": "https://wiki.plant.example/solder"},
    ),
    _monitor(
        "coal",
        {"kind": "gaps", "value": "x", **_TIMED},
        unit="days",
        baseline={"size": 27, "prior": {"shape": 35, "rate": 3295}},
        charts=[{"type": "tr"}, {"type": "tr", "r": 2, "name": "pairs"}, {"type": "cusum"}],
    ),
    _monitor("jams", {"kind": "events", "timezone": "Asia/Tokyo", **_TIMED}, by=["line"]),
    _monitor(
        "leaks",
        {"kind": "units", "failed": "x"},
        baseline={"rate": 0.05},
        charts=[{"type": "ccc", "r": 2}, {"type": "cusum"}],
    ),
    _monitor(
        "paint",
        {"kind": "counts", "value": "x", "exposure": "area"},
        charts=[{"type": "c"}, {"type": "ewma"}],
    ),
    _monitor("bore", {"kind": "measurements", "value": "x"}),
]


def values(monitor, xs, **fields):
    return [{"for": monitor, "x": x, **fields} for x in xs]


def steady(line, count=40):
    """Gaps of exactly the solder baseline's mean, which never signal."""
    return values("solder", [10] * count, line=line)


def failing(line, count=12):
    """Gaps a fifth as long."""
    return values("solder", [2] * count, line=line)


def coal():
    """The coal-mining record, which starts in 1851 and holds a gap of zero."""
    with (REFERENCE / "coal_gaps.csv").open() as file:
        gaps = [int(row[-1]) for row in list(csv.reader(file))[1:]]
    start = datetime(1851, 3, 15, tzinfo=UTC)
    times = [start + timedelta(days=int(days)) for days in np.cumsum(gaps)]
    return [{"for": "coal", "x": x, "ts": t.isoformat()} for x, t in zip(gaps, times, strict=True)]


def jams(line, gaps):
    """Events `gaps` hours apart, from 09:00 on 2 March 2026 in Tokyo."""
    start = datetime(2026, 3, 2, tzinfo=UTC)
    times = [start + timedelta(hours=float(hours)) for hours in np.cumsum([0, *gaps])]
    return [{"for": "jams", "line": line, "ts": time.isoformat()} for time in times]


def events():
    """Each monitor but `coal` ends in an alarm for the worse; `jams` also has two young streams."""
    random = np.random.default_rng(7)
    areas = random.integers(2, 6, 70)
    spots = random.poisson(areas * np.repeat([2, 4], [60, 10]))
    bores = random.normal(np.repeat([1000.02, 1000.026], [60, 8]), 0.002)
    return [
        *steady("bad"),
        *failing("bad"),
        *steady("calm"),
        *steady("near"),
        *failing("near", 4),
        *coal(),
        *jams("1", [*random.exponential(6, 70), *random.exponential(1.2, 16)]),
        *jams("new", [5, 0, 9, 3, 7]),
        *jams("first", []),
        *values("leaks", (random.random(900) < np.repeat([0.05, 0.3], [840, 60])).tolist()),
        *({"for": "paint", "x": int(x), "area": int(a)} for x, a in zip(spots, areas, strict=True)),
        *values("bore", bores.tolist()),
    ]
