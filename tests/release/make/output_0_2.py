"""Makes the replays and the live runs of 0.2.0, all on frozen or known baselines.

It ran the cases of 0.1.0, whose inputs are not stored again, and cases for what it added.
"""

import tempfile
from pathlib import Path

import numpy as np

from tests.release import running
from tests.release.make import inputs, lines, output, save
from tests.release.make.output import COUNTS, EVENTS, EXPOSED, LEARNED, READINGS, UNITS, case
from tests.release.pinned import pinned

COURSE = [(1, 80), (4, 25), (40, 15), (1, 40)]
"""A rise, a further one that escalates, and a recovery."""
LATE = {**EVENTS, "accept_late": "12h"}
EXPLAIN = ["lot", "supplier"]
VOLUME = {"where": {"sort": "output"}, "quantity": "units"}


def one_part(make, course=COURSE):
    return lambda random: next(iter(make(random, [course])))


def metered(random):
    rows = one_part(lines.metered)(random)
    return [{**row, "sort": "output" if "units" in row else "defect"} for row in rows]


def with_a_counter(random):
    rows, total = metered(random), 0
    for row in rows:
        if "units" in row:
            row["units"] = total = total + row["units"]
    return rows


def with_fields(make, **choices):
    def rows(random):
        return [
            {**row, **{key: random.choice(values).item() for key, values in choices.items()}}
            for row in one_part(make)(random)
        ]

    return rows


def in_pairs(random):
    """Each defect is logged twice, two seconds apart."""
    hours = inputs.hours_of(inputs.gaps(random, output.COURSE, 4))
    return [{"ts": inputs.stamp(hour + lag / 3600)} for hour in hours for lag in (0, 2)]


def without_zeros(random):
    rows = one_part(lines.counts)(random)
    return [row for row in rows if row["x"]]


def by_volume(make, baseline=LEARNED, input=EVENTS, explain=(), **volume):
    keys = {"where": {"sort": "defect"}, "volume": {**VOLUME, **volume}, "explain": list(explain)}
    return case(make, input, baseline, **keys)


events = one_part(lines.events)
TIMED = {"time": "ts"}
CASES = {
    "escalation": case(events, EVENTS),
    "escalation_known": case(events, EVENTS, {"rate": 0.25}),
    "escalation_counts": case(one_part(lines.counts), {**EXPOSED, **TIMED}),
    "escalation_measurements": case(one_part(lines.measurements), {**READINGS, **TIMED}),
    "period_baseline": case(events, EVENTS, {"from": "2025-03-05", "until": "2025-03-15"}),
    "accept_late": case(events, LATE),
    "accept_late_windows": case(one_part(lines.windows), {**LATE, "window": "4h"}, {"rate": 0.25}),
    "explain": case(events, EVENTS, explain=EXPLAIN),
    "explain_windows": case(events, {**EVENTS, "window": "4h"}, explain=EXPLAIN),
    "explain_units": case(
        with_fields(lines.units, head=[1, 2, 3]), {**UNITS, **TIMED}, explain=["head"]
    ),
    "explain_counts": case(
        with_fields(lines.counts, head=[1, 2, 3]), {**EXPOSED, **TIMED}, explain=["head"]
    ),
    "count": case(
        with_fields(lines.events, n=[0, 1, 1, 2]), {**EVENTS, "count": "n", "window": "4h"}
    ),
    "merge_within": case(in_pairs, {**EVENTS, "merge_within": "3s"}),
    "counts_period": case(without_zeros, {**COUNTS, **TIMED, "period": "8h"}),
    "volume": by_volume(metered),
    "volume_known": by_volume(metered, {"rate": 0.0025}),
    "volume_counter": by_volume(with_a_counter, counter=True),
    "volume_mix": by_volume(metered, input=LATE, explain=EXPLAIN, mix="product"),
    "volume_windows": by_volume(metered, input={**EVENTS, "window": "2h"}),
}


def script(random):
    """Ten days of a plant that reports within a second, with a tick every ten minutes."""

    def send(name, rows, **fields):
        for n, row in enumerate(rows):
            source = f"{name} output" if "units" in row else name
            arrival = inputs.epoch(row["ts"]) + 0.25
            steps.append((arrival, "send", {"for": source, "id": n, **row, **fields}))

    def command(hour, action, monitor, line, **keys):
        now = inputs.moment(hour).timestamp()
        order = {"id": f"{action}-{hour}", "action": action, "monitor": monitor, "at": now}
        steps.append((now, "command", {**order, "stream": {"line": line}, "by": "Ann", **keys}))

    def monitor(name, **keys):
        own = {"name": name, "where": {"for": name}, "by": ["line"], "explain": EXPLAIN}
        return {**own, "input": {**LATE, "id": "id"}, "silent_after": None, **keys}

    end = 240
    steps = [(inputs.moment(n / 6).timestamp(), "tick", None) for n in range(6 * end)]
    lasting = [(1, 35), (6, 30), (1, 40)]
    for line in "ABC":
        send("solder", one_part(lines.events, lasting)(random), line=line)
    send("voids", one_part(lines.metered, [(1, 70), (4, 25), (40, 15), (1, 60)])(random), line="A")
    command(20.01, "ack", "solder", "A")
    command(158.01, "ack", "solder", "A", note="looking")
    command(170.01, "resolve", "solder", "A", cause="worn nozzle", corrective_action="replaced")
    command(165.01, "rebaseline", "solder", "B", mode="change")
    command(60.01, "pause", "solder", "C", note="maintenance")
    command(75.01, "resume", "solder", "C")
    command(210.01, "forget", "solder", "C")
    command(152.01, "ack", "voids", "A")
    volume = {"where": {"for": "voids output"}, "quantity": "units", "mix": "product"}
    monitors = [
        monitor("solder", baseline={"size": 25}),
        monitor("voids", baseline=LEARNED, volume=volume),
    ]
    steps = [step for step in steps if step[0] < inputs.moment(end).timestamp()]
    return {"monitors": monitors, "steps": sorted(steps, key=lambda step: step[0])}


def main(folder):
    replays = {name: running.replay(each, folder) for name, each in pinned("replays").items()}
    for name, (make, monitor) in CASES.items():
        added = {"monitor": {"name": name, **monitor}, "input": make(np.random.default_rng(0))}
        replays[name] = {**added, **running.replay(added, folder)}
        assert any(record["type"] == "alarm" for record in replays[name]["records"]), name
    added = script(np.random.default_rng(0))
    live = {"reload": running.live(pinned("live")), "metered": {**added, **running.live(added)}}
    save("0.2.0/replays.json", replays)
    save("0.2.0/live.json", live)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
