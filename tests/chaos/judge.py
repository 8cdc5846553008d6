"""Comparing what the workers committed with a replay of what is in the input topics."""

import json
from collections import Counter
from dataclasses import dataclass, field

import yaml

from rarewatch.config import parse_config
from rarewatch.engine import Engine
from rarewatch.errors import StateError
from rarewatch.runtimes.kafka.transfer import export_state
from rarewatch.runtimes.replay import NOW, replay_file
from rarewatch.state import snapshot_of


@dataclass
class Verdict:
    messages: int = 0
    records: int = 0
    rejects: int = 0
    streams: int = 0
    faults: Counter = field(default_factory=Counter)
    """`lost`, `doubled`, `unexpected` or `altered` records and rejects; `wrong state`;
    `miscounted cuts`, as each must give one warning."""

    @property
    def passed(self):
        return not self.faults.total() and self.records > 0

    def compare(self, found, expected):
        """`found` is a list of identities with their contents, and `expected` a mapping."""
        seen = dict(found)
        self.faults["lost"] += len(expected.keys() - seen.keys())
        self.faults["doubled"] += len(found) - len(seen)
        self.faults["unexpected"] += len(seen.keys() - expected.keys())
        self.faults["altered"] += sum(expected.get(key, value) != value for key, value in found)


def _plain(records):
    return [(record.id, json.loads(record.model_dump_json())) for record in records]


def _is_json(value):
    return value.endswith(b"}")


def judge(cluster, settings, folder, cuts=()):
    """`cuts` are those of the topic `gauges`: what they took away had been read, and counts."""
    config, verdict = parse_config(yaml.safe_dump(settings)), Verdict()
    records, streams, rejects = {}, {}, {}
    for topic in sorted({monitor.topic for monitor in config.monitors}):
        messages = cluster.consume(topic)
        verdict.messages += len(messages)
        rejects |= {(topic, m.partition, m.offset): None for m in messages if not _is_json(m.value)}
        path = folder / f"{topic}.jsonl"
        values = [m.value for m in messages if _is_json(m.value)]
        for offset, lost in reversed(cuts) if topic.endswith(".gauges") else ():
            values[offset:offset] = lost
        path.write_bytes(b"".join(value + b"\n" for value in values))
        replayed = replay_file(path, [m for m in config.monitors if m.topic == topic])
        records.update(_plain(replayed.records))
        streams |= snapshot_of(replayed.engine).comparable()
    verdict.records, verdict.rejects, verdict.streams = len(records), len(rejects), len(streams)

    found = [(record["id"], record) for record in cluster.records(config.kafka.alarms)]
    holes = [entry for entry in found if entry[1].get("reason") == "input_lost"]
    verdict.faults["miscounted cuts"] = abs(len(holes) - len(cuts))
    found = [entry for entry in found if entry not in holes]
    try:
        snapshot, _ = cluster.run(export_state(config))
    except StateError:
        stored = {}
    else:
        # A replay ends by releasing the events held for lateness, so the stored state must too.
        engine = Engine(config.monitors)
        engine.load(snapshot.ledger, snapshot.streams, NOW, missed=False)
        engine.flush()
        found += _plain(engine.take().records)
        stored = snapshot_of(engine).comparable()
    verdict.compare(found, records)
    origins = [reject["origin"] for reject in cluster.records(config.kafka.rejected)]
    verdict.compare([((o["topic"], o["partition"], o["offset"]), None) for o in origins], rejects)
    verdict.faults["wrong state"] = sum(
        stored.get(key) != streams.get(key) for key in stored.keys() | streams.keys()
    )
    return verdict
