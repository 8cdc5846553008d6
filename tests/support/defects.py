"""Seeded defect events, and a monitor under which they give many records at little cost."""

import random

START = 1_700_000_000
SOLDER = {
    "name": "solder",
    "by": ["line"],
    "input": {"kind": "events", "time": "ts", "lateness": "0s", "clock": "event"},
    "unit": "minutes",
    "baseline": {"rate": 0.25},
    "charts": [{"type": "tr", "arl0": 30, "sides": "worse"}],
}


def defects(count, lines=4, seed=1, start=START):
    """In order of time. Each line has one about every four minutes."""
    generator, time, events = random.Random(seed), start, []
    for _ in range(count):
        time = round(time + 0.002 + generator.expovariate(lines / 240), 3)
        events.append({"line": f"L{generator.randrange(lines)}", "ts": time})
    return events


def line_key(event):
    return event["line"].encode()


def line_number(event):
    return int(event["line"][1:])
