"""Makes `plant.json.gz`, `state.sqlite.gz`, `kafka.json.gz` and the two exports.

The release ran as a service, once standalone and once on the broker in RAREWATCH_TEST_KAFKA.

A stream's time is its newest event's plus the time that the service has run since, so the date of
a test does not matter. Its length does not either: wherever the input stops, the next thing that
the clock could do is half an hour away.
"""

import os
import tempfile
from pathlib import Path

import numpy as np

from tests.release.compare import assert_none, differences, record_differences
from tests.release.deployments import (
    KEYED,
    PLAIN,
    Standalone,
    go_on,
    on_kafka,
    order,
    picture,
    state_command,
)
from tests.release.make import inputs, output, save
from tests.release.make.inputs import QUIET, RISE
from tests.support.kafka import Cluster
from tests.support.service import Service

LINES = {
    "learning": ([(QUIET, 12)], [(QUIET, 68), (RISE, 15)]),
    "near": ([(QUIET, 80), (RISE, 1)], [(RISE, 14)]),
    "alarm": ([(QUIET, 80), (RISE, 14)], [(RISE, 11), (QUIET, 45)]),
    "paused": ([(QUIET, 70)], [(QUIET, 10), (RISE, 15)]),
}
"""The course of each line before the state is stored, and after."""


def events(random, courses, clock=float):
    """Each part ends in two gaps of 90 minutes, so that two events are held."""
    start = 0.0
    for course in courses:
        hours = start + np.cumsum([*inputs.gaps(random, course, 2), 1.5, 1.5])
        start = hours[-1]
        yield [{"ts": inputs.stamp(clock(hour))} for hour in hours]


def windows(random, courses):
    """Each part ends three hours into a window of four, which has counted some and holds some."""
    start = 0
    for course in courses:
        counts = inputs.counts(random, course, mean=4)
        end = 4 * len(counts)
        hours = [*inputs.hours_in_windows(random, counts, 4), end + 0.5, end + 2, end + 3]
        yield [{"ts": inputs.stamp(start + hour)} for hour in hours]
        start += end + 4


def untimed(make):
    return lambda random, courses: [make(course)(random) for course in courses]


def rolls(course):
    return lambda random: list(inputs.inspections(random, course, True))


def monitor(name, topic, input, baseline=output.LEARNED, **keys):
    own = {"name": name, "topic": topic, "where": {"for": name}, "by": ["line"]}
    settings = {"input": {**input, "id": "id"}, "baseline": baseline, "keyed": topic == KEYED}
    return {**own, **settings, **keys}


HELD = {**output.EVENTS, "lateness": "2h"}
PLANT = [
    (monitor("solder", KEYED, HELD, false_alarm_every="60d"), events),
    (monitor("jams", KEYED, {**HELD, "window": "4h"}), windows),
    (
        monitor(
            "shifts",
            KEYED,
            {**HELD, "clock": "event"},
            calendar={"days": "mon-fri", "shifts": "08:00-16:00"},
            silent_after=None,
        ),
        lambda random, courses: events(random, courses, inputs.on_weekdays),
    ),
    (
        monitor(
            "seals",
            PLAIN,
            output.GAPS,
            {"size": 60, "prior": output.GAMMA},
            charts=[*output.MEMORY, {"type": "tr", "r": 3}],
        ),
        untimed(output.gaps),
    ),
    (
        monitor(
            "tools",
            PLAIN,
            output.CAUSES,
            model="exponential_mixture",
            charts=[{"type": "cqc", "arl0": 100}],
        ),
        untimed(lambda course: output.mixture(1, course)),
    ),
    (monitor("foil", PLAIN, {**output.ROLLS, "at": "at"}), untimed(rolls)),
    (
        monitor("leaks", PLAIN, output.UNITS),
        untimed(lambda course: output.values(inputs.units, course, mean=12)),
    ),
    (
        monitor("paint", PLAIN, output.EXPOSED, charts=[{"type": "c"}, {"type": "ewma"}]),
        untimed(lambda course: output.counts(course, mean=4, exposures=(2, 3))),
    ),
    (
        monitor("bore", PLAIN, output.READINGS, worse="down"),
        untimed(lambda course: output.values(inputs.measurements, course, sign=-1)),
    ),
    (
        # Folds at 93 and 122, and stops short of the alarm, whose span is an estimate.
        monitor("belts", PLAIN, output.GAPS, {"size": 14, "refresh": 29, "prior": output.GAMMA}),
        untimed(output.gaps),
    ),
]


def plant(random):
    """The rows before the state is stored, and all that a test sends afterwards."""
    first, further, repeated, while_paused = [], [], [], []
    for settings, make in PLANT:
        for line, courses in LINES.items():
            own = {"for": settings["name"], "line": line}
            before, after = (
                [{**own, **row, "id": f"{part}.{n}"} for n, row in enumerate(rows)]
                for part, rows in enumerate(make(random, courses))
            )
            first += before
            if line != "paused":
                further += after
                repeated += [before[-10], before[-1]]
            elif "ts" not in after[0]:  # the release is wrong about old events and a pause
                further += after
                while_paused.append({**after[0], "id": "ignored"})
    monitors = [settings for settings, _ in PLANT]
    later = {"repeated": repeated, "while_paused": while_paused, "further": further}
    return first, {"monitors": monitors, **later}


def run(deployment, folder, first, plant, stored):
    """Returns what the service showed before and after it stopped, and what `stored` took."""
    with Service(folder, deployment.config) as service:
        for start in range(0, len(first), 700):  # several commits, so that there are deltas
            assert deployment.send(service, first[start : start + 700])["rejected"] == 0
        order(service, "pause", plant["monitors"], "paused")
        streams, records = picture(service), deployment.records(service)
        assert service.stop() == 0
        state_command(service, "export", folder / "export").check_returncode()
        taken = stored(service)
        service.start()
        assert_none(differences(streams, picture(service)))
        sequel = go_on(deployment, service, plant)
    return {"streams": streams, "records": records, "sequel": sequel}, taken


def sqlite_file(service):
    log = Path(f"{service.state_path}-wal")
    assert not log.exists() or not log.read_bytes()
    return service.state_path.read_bytes()


def main(folder):
    first, pinned = plant(np.random.default_rng(0))
    alone = Standalone(pinned["monitors"])
    seen, file = run(alone, folder / "standalone", first, pinned, sqlite_file)
    with on_kafka(pinned["monitors"], Cluster(os.environ["RAREWATCH_TEST_KAFKA"])) as group:
        same, dump = run(group, folder / "kafka", first, pinned, lambda _: group.dump())
    assert_none(differences(seen["streams"], same["streams"]))
    assert_none(record_differences(seen["sequel"]["records"], same["sequel"]["records"]))
    save("plant.json", {**pinned, **seen})
    save("state.sqlite", file)
    save("kafka.json", dump)
    for name in ("standalone", "kafka"):
        save(f"export-{name}.jsonl", (folder / name / "export").read_bytes())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
