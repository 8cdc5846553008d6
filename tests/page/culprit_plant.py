"""Made-up streams whose defects have fields, and one of each family that has only CUSUMs."""

import time

import numpy as np

HOUR = 3600
CULPRIT = "=B<b>&Co"
_TIMED = {"time": "ts", "clock": "event", "lateness": "0s", "timezone": "Europe/Berlin"}
_EVENTS = {"kind": "events", **_TIMED}
_COMMON = {"by": ["line"], "baseline": "adaptive", "false_alarm_every": "1y"}


def _monitor(name, input, **settings):
    return {"name": name, "topic": name, "input": input, **_COMMON, **settings}


MONITORS = [
    _monitor("solder", _EVENTS | {"accept_late": "7d"}, explain=["supplier", "head", "lot"]),
    _monitor("press", _EVENTS, explain=["cavity"], volume={"topic": "made", "quantity": "made"}),
    _monitor("paint", {"kind": "counts", "value": "x", "exposure": "area", **_TIMED}),
    _monitor("bore", {"kind": "measurements", "value": "x", **_TIMED}, unit="mm"),
]
NOW = time.time() // HOUR * HOUR


def solder(line, extra=20, culprit=CULPRIT, seed=1):
    """A defect in four hours, from five suppliers. The last day has `extra` more, and a new lot."""
    random = np.random.default_rng(seed)
    suppliers = ["A", CULPRIT, "C", "D", "E"]
    usual = [(hours, random.choice(suppliers)) for hours in random.uniform(1, 800, 200)]
    added = [(hours, culprit or random.choice(suppliers)) for hours in random.uniform(1, 25, extra)]
    return [
        {"line": line, "ts": round(NOW - HOUR * hours), "supplier": str(supplier)}
        | {"head": f"H{random.integers(3)}", "lot": f"L{900 - int((hours + 74) // 100)}"}
        for hours, supplier in sorted(usual + added, reverse=True)
    ]


def press(line):
    """Output and defects: 1 in 5,000 units, and for the last 20 hours 1 in 1,000."""
    random, output, defects = np.random.default_rng(2), [], []
    for hours in range(500, 0, -1):
        made, start = int(random.integers(1000, 3000)), NOW - HOUR * hours
        count = random.poisson(made / (1000 if hours <= 20 else 5000))
        defects += [
            {"line": line, "ts": start + HOUR * part, "cavity": int(random.integers(1, 5))}
            for part in sorted(random.random(count).tolist())
        ]
        output.append({"line": line, "ts": start + HOUR, "made": made})
    return output, defects


def hourly(line, **columns):
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return [{"line": line, "ts": NOW - HOUR * (len(rows) - n), **row} for n, row in enumerate(rows)]


def paint(line):
    random = np.random.default_rng(3)
    areas = random.integers(2, 12, 90)
    return hourly(line, x=random.poisson(3 * areas).tolist(), area=areas.tolist())


def bore(line):
    means = np.repeat([1000.02, 1000.026], [100, 8])
    return hourly(line, x=np.random.default_rng(4).normal(means, 0.002).tolist())
