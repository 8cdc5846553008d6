"""Made-up adaptive streams: a weekday line that gets worse twice, and a press with two products."""

import time

import numpy as np

DAY = 86400
_INPUT = {"kind": "events", "time": "ts", "clock": "event", "lateness": "0s"}
_COMMON = {"by": ["line"], "input": _INPUT, "baseline": "adaptive", "false_alarm_every": "1y"}
MONITORS = [
    {"name": "weld", "topic": "weld", **_COMMON},
    {"name": "press", "topic": "press", **_COMMON}
    | {"volume": {"topic": "made", "quantity": "made", "mix": "part"}},
    {"name": "slow", "topic": "slow", "input": _INPUT | {"lateness": "1h"}},
    {"name": "typo", "topic": "weld", "where": {"lien": "A"}, "input": _INPUT},
]


def weld(line):
    """Six defects a working day, 06:00 to 18:00. Then three times as many, and then twenty."""
    random, today = np.random.default_rng(1), int(time.time() // DAY)
    monday = today - (today + 3) % 7 - 7 * 26
    working = [monday + day for day in range(7 * 26) if day % 7 < 5]
    rates = [6] * 120 + [18] * 9 + [120]
    return [
        {"line": line, "ts": day * DAY + 3600 * hour}
        for day, rate in zip(working, rates, strict=True)
        for hour in sorted(random.uniform(6, 18, random.poisson(rate)).tolist())
    ]


def press(line):
    """Output and defects. Part A has one in 6,400 units, and part B one in 1,600."""
    random, start = np.random.default_rng(2), time.time() - 1001 * 3600
    output, defects = [], []
    for hour in range(1000):
        part, chance = ("A", 1 / 6400) if hour // 24 % 2 == 0 else ("B", 1 / 1600)
        made, labels = 2000 * (1 + (hour > 700)), {"line": line, "part": part}
        offsets = sorted(random.random(random.poisson(made * chance)).tolist())
        defects += [labels | {"ts": start + 3600 * (hour + offset)} for offset in offsets]
        output.append(labels | {"ts": start + 3600 * (hour + 1), "made": made})
    return output, defects
