"""Makes the plant, the SQLite file, the Kafka state, the load and the exports of 0.2.0.

The release ran as a service, once standalone and once on the broker in RAREWATCH_TEST_KAFKA. As in
`state`, neither the date of a test nor its length matters.
"""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from rarewatch.files import FileOptions
from rarewatch.loading.packing import pack, unpack
from rarewatch.loading.reading import read_events

from rarewatch.cli.load_output import new_load
from rarewatch.config import load_config
from rarewatch.runtimes.replay import Listener
from tests.release.compare import assert_none, differences, record_differences
from tests.release.deployments import (
    HASHED,
    METERED,
    OUTPUT,
    PLAIN,
    Standalone,
    details,
    on_kafka,
    order,
    outline,
    state_command,
)
from tests.release.make import lines, output, save
from tests.release.make.state import sqlite_file
from tests.release.receiver import lists, receiver, told
from tests.support.kafka import Cluster
from tests.support.service import RAREWATCH, Service, wait_for
from tests.support.site import metric

RAISED = {"live": [(1, 80), (4, 40)], "same": [(4, 20)], "rise": [(40, 30)]}
USUAL = {"same": [(1, 20)], "rise": [(40, 30)]}
LINES = {
    "learning": {"live": [(1, 2)]},
    "quiet": {"history": [(1, 60)], "live": [(1, 40)], **USUAL},
    "alarm": RAISED,
    "paused": {"live": [(1, 70)]},
    "loaded": {"load": [(1, 80)], **USUAL},
}
"""Each line's parts, and their spells: a multiple of the usual rate, and how many observations.

`history` was loaded, and `live` and `unheard` were sent, the latter while the receiver was down.
`load` is the pinned load. Tests send `same` and `rise`.
"""
WAITING = {"live": [(1, 80)], "unheard": [(4, 40)], "same": [(4, 20)]}
"""One more line of `solder` and `seams`."""


def monitor(name, topic, input, baseline="adaptive", **keys):
    return {
        **{"name": name, "topic": topic, "keyed": topic == HASHED},
        **{"where": {"for": name}, "by": ["line"], "baseline": baseline},
        "input": {"time": "ts", "id": "id", "lateness": "0s", **input},
        "alert": {"notify": [name], "recent": "36500d"},  # so the rows page as live ones do
        "false_alarm_every": "10y",
        **keys,
    }


def volume(name, **keys):
    return {"where": {"for": f"{name} output"}, "quantity": "units", "mix": "product", **keys}


FROZEN = {"size": 60}
LATE = {"kind": "events", "accept_late": "12h"}
HELD = {**LATE, "lateness": "30m"}
EXPLAIN = ["lot", "supplier"]
APART = volume("voids", topic=OUTPUT, wait="30d")
"""A part's defects are all sent before its output, so they wait for as long as a part lasts."""
PLANT = [
    (monitor("solder", HASHED, HELD, explain=EXPLAIN), lines.events),
    (monitor("seams", HASHED, HELD, FROZEN, explain=EXPLAIN), lines.events),
    (monitor("jams", PLAIN, {**LATE, "window": "4h"}, FROZEN), lines.windows),
    (monitor("paint", PLAIN, output.EXPOSED), lines.counts),
    (monitor("leaks", PLAIN, output.UNITS), lines.units),
    (monitor("bore", PLAIN, output.READINGS), lines.measurements),
    (
        monitor("voids", METERED, LATE, explain=EXPLAIN, volume=APART),
        lines.metered,
    ),
    (monitor("cracks", PLAIN, LATE, FROZEN, volume=volume("cracks")), lines.metered),
]
MONITORS = [settings for settings, _ in PLANT]
NAMES = [each["name"] for each in MONITORS]
UNHEARD = ("solder", "seams")
ACKNOWLEDGED = [each for each in MONITORS if each["name"] in ("solder", "seams", "paint", "voids")]


def plant(random):
    """The rows of each part."""
    parts = {}
    for settings, make in PLANT:
        name = settings["name"]
        for line, courses in (LINES | ({"waiting": WAITING} if name in UNHEARD else {})).items():
            for part, rows in zip(courses, make(random, courses.values()), strict=True):
                for n, row in enumerate(rows):
                    source = f"{name} output" if "units" in row else name
                    own = {"for": source, "line": line, "id": f"{part}.{n}"}
                    parts.setdefault(part, []).append({**own, **row})
    return parts


def repeated(parts):
    """Of each stream's defects or observations, the newest and one that is ten older."""
    streams = {}
    for part in ("history", "live", "unheard", "load"):
        for row in parts[part]:
            if "units" not in row and row["line"] != "paused":
                streams.setdefault((row["for"], row["line"]), []).append(row)
    return [row for rows in streams.values() for row in (*rows[-11:-10], rows[-1])]


def late(parts):
    """A defect for each `waiting` line, dated between two that were charted before the stop."""
    for name in UNHEARD:
        earlier, later = [row for row in parts["unheard"] if row["for"] == name][-5:-3]
        yield {**earlier, "id": "late", "ts": lines.halfway(earlier["ts"], later["ts"])}


def load_file(service, rows):
    file = service.folder / "defects.jsonl"
    file.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return file


def load(service, rows):
    command = [RAREWATCH, "load", load_file(service, rows), "-c", service.config_path]
    command += [f"--monitor={name}" for name in NAMES]
    subprocess.run([*command, "--key", "{line}", "--partitioner", "murmur2"], check=True)


def packed(service, rows):
    """What `rarewatch load` posts to a running service."""
    config = load_config(service.config_path)
    file = load_file(service, rows)
    found = read_events(file, config.monitors, NAMES, FileOptions(), Listener(), None)
    return pack(new_load(found, config, file.name, "quality"))


def owed(service):
    return sum(metric(service, "notifications_waiting"))


def before_the_stop(deployment, service, hook, parts):
    live = parts["live"]
    for start in range(0, len(live), 1500):  # several commits, so that there are deltas
        assert deployment.send(service, live[start : start + 1500])["rejected"] == 0
    order(service, "pause", MONITORS, "paused")
    order(service, "ack", ACKNOWLEDGED, "alarm", by="night shift", note="checking the feeder")
    wait_for(lambda: len(hook.posts) >= len(MONITORS) and not owed(service))
    hook.status = 503
    deployment.send(service, parts["unheard"])
    wait_for(lambda: owed(service) >= len(UNHEARD))
    return {"streams": details(service), "records": deployment.records(service)}


def run(deployment, folder, parts, stored):
    """Returns what the service showed before and after it stopped, and what `stored` took."""
    service = Service(folder, deployment.config)
    load(service, parts["history"])
    with receiver() as hook, service:
        seen = before_the_stop(deployment, service, hook, parts)
        assert service.stop() == 0
        state_command(service, "export", folder / "export").check_returncode()
        taken = stored(service)
        hook.status, hook.posts = 200, []
        service.start()
        if isinstance(deployment, Standalone):
            service.post("/api/v1/load", taken[1])
        wait_for(lambda: hook.posts and not owed(service))
        waiting = told(hook)
        wait_for(lambda: len(details(service)) == len(seen["streams"]) + len(MONITORS))
        loaded = {name: each for name, each in details(service).items() if "/loaded" in name}
        before = {record["id"] for record in deployment.records(service)}
        for part in ("same", "rise"):
            deployment.send(service, parts[part])
        sequel = [record for record in deployment.records(service) if record["id"] not in before]
    return {**seen, "waiting": waiting, "loaded": loaded, "sequel": sequel}, taken


def slim(stream):
    """Without the pictures, which are large and are worked out afresh for each request."""
    return {k: v for k, v in stream.items() if k not in ("series", "density", "change_posterior")}


def main(folder):
    parts, notify = plant(np.random.default_rng(0)), lists(MONITORS)

    def file_and_load(service):
        return sqlite_file(service), packed(service, parts["load"])

    def topics_with_a_waiting_load(service):
        load(service, parts["load"])
        return group.dump()

    alone = Standalone(MONITORS, notify=notify)
    seen, (file, data) = run(alone, folder / "standalone", parts, file_and_load)
    assert sum(map(len, unpack(data).events.values())) == len(parts["load"])
    with on_kafka(MONITORS, Cluster(os.environ["RAREWATCH_TEST_KAFKA"]), notify=notify) as group:
        same, dump = run(group, folder / "kafka", parts, topics_with_a_waiting_load)
    for key in ("streams", "loaded"):
        assert_none(
            differences(*({n: outline(s) for n, s in r[key].items()} for r in (seen, same)))
        )
        seen[key] = {name: slim(stream) for name, stream in seen[key].items()}
    assert_none(record_differences(seen["sequel"], same["sequel"], "0.2.0"))
    assert sorted(each["id"] for each in seen["waiting"]) == sorted(
        each["id"] for each in same["waiting"]
    )
    rows = {"repeated": repeated(parts), "late": list(late(parts))}
    rows |= {part: parts[part] for part in ("same", "rise")}
    save("0.2.0/plant.json", {"monitors": MONITORS, "rows": rows, **seen})
    save("0.2.0/state.sqlite", file)
    save("0.2.0/history.load", data)
    save("0.2.0/kafka.json", dump)
    for name in ("standalone", "kafka"):
        save(f"0.2.0/export-{name}.jsonl", (folder / name / "export").read_bytes())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
