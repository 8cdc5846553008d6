"""Plants that feed a live engine as they really do: late, in dumps, and behind their output."""

import numpy as np

from tests.support.engine import DAY, HOUR, NOON, Bench

MONITOR = {
    "input": {"kind": "events", "time": "t", "id": "id", "accept_late": "7d"},
    "baseline": "adaptive",
    "explain": ["lot"],
    "false_alarm_every": "10y",
    "silent_after": None,
}
METERED = {
    **MONITOR,
    "where": {"sort": "defect"},
    "volume": {"where": {"sort": "made"}, "quantity": "units"},
}


def poisson(random, per_day, start, end):
    """Times between two days after NOON."""
    return NOON + DAY * np.sort(random.uniform(start, end, random.poisson(per_day * (end - start))))


def defects(times, name="d", **fields):
    return [
        {"t": float(t), "id": f"{name}{n}", "lot": "ABC"[n % 3], "sort": "defect", **fields}
        for n, t in enumerate(times)
    ]


def hourly_output(days):
    return [{"t": NOON + HOUR * n, "sort": "made", "units": 500} for n in range(int(24 * days))]


def after(hours, rows):
    """Each row with the time at which it arrives."""
    return [(row["t"] + hours * HOUR, row) for row in rows]


def every(hours, rows):
    """In a dump at the end of each shift or day."""
    return [(-(-row["t"] // (hours * HOUR)) * hours * HOUR, row) for row in rows]


def feed(bench, arrivals, step=HOUR):
    """Let the clock run, and send in one batch what arrives within each step."""
    batch, ordered = [], sorted(arrivals, key=lambda each: each[0])
    for number, (at, row) in enumerate(ordered, 1):
        batch.append(row)
        if number == len(ordered) or ordered[number][0] // step != at // step:
            bench.wait(max(at - bench.now, 0.0)).send(*batch)
            batch = []
    return bench.wait(120, steps=2)


def plant(monitor=MONITOR, **settings):
    return Bench({**monitor, **settings}, now=NOON, observed=False)


def pages(bench):
    """The records that page."""
    return [r for r in bench.records if r.type in ("alarm", "escalation") and r.pages]


def ends(bench):
    return [record.reason for record in bench.of("resolved", direction="worse")]


def tripling(way, seed, quiet=30, bad=5):
    """Twenty defects a day, of which there are three times as many after `quiet` days."""
    random = np.random.default_rng(seed)
    rows = defects([*poisson(random, 20, 0, quiet), *poisson(random, 60, quiet, quiet + bad)])
    draws = random.random(len(rows))

    def share(low, high):
        return [row for row, draw in zip(rows, draws, strict=True) if low <= draw < high]

    arrivals = {
        "in order": after(0, rows),
        "30% at the shift's end": every(8, share(0, 0.3)) + after(0, share(0.3, 1)),
        "half in a daily dump": every(24, share(0, 0.5)) + after(0, share(0.5, 1)),
        "stations 0, 2 and 12 h behind": [
            each for n, h in enumerate((0, 2, 12)) for each in after(h, share(n / 3, (n + 1) / 3))
        ],
        "a day behind the output": after(24, rows) + after(0, hourly_output(quiet + bad + 1)),
    }[way]
    ending = NOON + (quiet + bad) * DAY
    bench = plant(METERED if "output" in way else MONITOR)
    return feed(bench, [each for each in arrivals if each[0] <= ending])


WAYS = (
    "in order",
    "30% at the shift's end",
    "half in a daily dump",
    "stations 0, 2 and 12 h behind",
    "a day behind the output",
)
