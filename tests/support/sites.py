"""Simulated sites: lines, types of defect and suppliers, with causes that cut across them."""

import numpy as np

from tests.support.engine import DAY, NOON, Bench

FIELDS = {
    "line": ("1", "2", "3"),
    "defect": ("bridge", "void", "skew"),
    "supplier": ("A", "B", "C"),
}
MONITOR = {
    "by": ["line", "defect"],
    "input": {"kind": "events", "time": "t", "id": "id", "accept_late": "7d"},
    "baseline": "adaptive",
    "together": {"also": ["supplier"], "new": ["defect"], "false_alarm_every": "5y"},
}


def defects(first, last, per_day=18.0, seed=0, **fixed):
    """A Poisson stream between two days after NOON. Fields that are not `fixed` are drawn."""
    random = np.random.default_rng([seed, round(24 * first), round(per_day), len(fixed)])
    days = np.sort(random.uniform(first, last, random.poisson(per_day * (last - first))))
    name = "-".join(map(str, (seed, first, per_day, *fixed.values())))
    return [
        {
            "t": NOON + round(day * DAY, 3),
            "id": f"{name}/{number}",
            **{field: str(random.choice(values)) for field, values in FIELDS.items()},
            **fixed,
        }
        for number, day in enumerate(days.tolist())
    ]


def merged(*parts):
    return sorted((row for part in parts for row in part), key=lambda row: row["t"])


def replayed(rows, **settings):
    return Bench({**MONITOR, **settings}, observed=False).send(*rows).flush()


def live(day, router=None, **settings):
    return Bench({**MONITOR, **settings}, now=NOON + day * DAY, observed=False, router=router)


def feed(bench, rows, every=DAY / 4, late=lambda row: 0.0, after_each=lambda bench: None):
    """Send rows as their time, and their lateness, have passed."""
    waiting = sorted(rows, key=lambda row: row["t"] + late(row))
    while waiting:
        bench.wait(every)
        due = sum(row["t"] + late(row) <= bench.now for row in waiting)
        batch, waiting = waiting[:due], waiting[due:]
        after_each(bench.send(*batch).wait(2))
    return bench


def pages(bench):
    assert not bench.of("warning", reason="unusable_observation")
    return [r for r in bench.records if r.type in ("alarm", "escalation") and r.pages]


def count(rows, group, since, until):
    return sum(since <= row["t"] <= until and group.items() <= row.items() for row in rows)
