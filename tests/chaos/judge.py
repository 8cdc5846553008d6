"""Comparing what the workers committed with a replay of what is in the input topics."""

import json
import time
from collections import Counter
from dataclasses import dataclass, field

import yaml

from rarewatch.config import parse_config
from rarewatch.engine import Engine, monitor_name
from rarewatch.model.errors import StateError
from rarewatch.runtimes.kafka.admin.transfer import export_state
from rarewatch.runtimes.replay import NOW, replay_file
from rarewatch.state import snapshot_of
from tests.chaos import audits
from tests.chaos.load import BAYS

EXACT = {"lines", "cells", "gauges", "presses", "strokes", "shop"}
"""The other monitors' records depend on when a reload, a late event or a command came."""
BY_THE_CLOCK = {"events_held", "nothing_matches"}


@dataclass
class Verdict:
    messages: int = 0
    records: int = 0
    rejects: int = 0
    streams: int = 0
    commands: int = 0
    corrections: int = 0
    rises: int = 0
    pages: int = 0
    repeats: int = 0
    """Pages that came again with the same id, by which a receiver can drop them."""
    faults: Counter = field(default_factory=Counter)
    """`lost`, `doubled`, `unexpected` or `altered` records and rejects; `wrong state`;
    `miscounted cuts`, as each must give one warning; `stray resolved`, with no open alarm;
    `wrong ledger rows`; `excess repeats`; and those of `audits.page_faults`."""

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


def _log(messages):
    return [(message.key, message.value) for message in messages]


def _replay(cluster, monitors, folder, cuts, verdict):
    """The records, streams and rejects of an orderly run: a replay sorts its input by time."""
    records, streams, rejects, paths = [], {}, {}, {}
    for topic in sorted({topic for monitor in monitors for topic in monitor.topics}):
        messages = cluster.consume(topic)
        verdict.messages += len(messages)
        if topic.endswith(".audits"):  # as if each defect had been right the first time
            values = [json.dumps(defect).encode() for defect in audits.standing(_log(messages))]
        else:
            values = [m.value for m in messages if _is_json(m.value)]
            bad = (m for m in messages if not _is_json(m.value))
            rejects |= {(topic, m.partition, m.offset): None for m in bad}
        for offset, lost in reversed(cuts) if topic.endswith(".gauges") else ():
            values[offset:offset] = lost
        paths[topic] = folder / f"{topic}.jsonl"
        paths[topic].write_bytes(b"".join(value + b"\n" for value in values))
    for topics in sorted({monitor.topics for monitor in monitors}):
        readers = [monitor for monitor in monitors if monitor.topics == topics]
        volume = paths[topics[1]] if topics[1:] else None
        replayed = replay_file(paths[topics[0]], readers, volume=volume)
        records += _plain(replayed.records)
        streams |= _streams(replayed.engine)
    return records, streams, rejects


def _streams(engine):
    """All of an exact monitor's state, and the others' observations."""
    whole = snapshot_of(engine).comparable()
    return {
        (scope, labels): whole[scope, labels]
        if monitor_name(scope) in EXACT
        else (stream.progress.index, stream.history.values[-200:], stream.history.times[-200:])
        for scope, streams in engine.streams().items()
        for labels, stream in streams.items()
        if monitor_name(scope) in EXACT or not stream.status.grouping
    }


def _exact(records):
    return [
        (id, record)
        for id, record in records
        if record["monitor"] in EXACT and record.get("reason") not in {*BY_THE_CLOCK, "input_lost"}
    ]


def _visitors_signals(records):
    """Its removal ends its alarms, so a signal may open another. It is the same signal."""
    return [
        (id, [record[key] for key in ("stream", "index", "time", "direction", "statistic")])
        for id, record in records
        if (record["monitor"], record["type"]) == ("visitor", "signal")
    ]


def _stray_resolutions(records):
    open_alarms, stray = set(), 0
    for record in dict(records).values():
        if record["type"] == "alarm":
            open_alarms.add(record["alarm"])
        elif record["type"] == "resolved":
            stray += record["alarm"] not in open_alarms
            open_alarms.discard(record["alarm"])
    return stray


def _judge_commands(commands, records, verdict):
    """Each is applied once to every stream that it selects, however often it was sent."""
    bays = [f"bay-{bay}" for bay in range(BAYS)]
    expected = {
        (command["id"], bay): command["action"]
        for command in commands
        for bay in bays
        if command["stream"].get("bay", bay) == bay
    }
    applied = [record for _, record in records if record["type"] == "command"]
    verdict.compare([((r["command"], r["stream"]["bay"]), r["action"]) for r in applied], expected)
    verdict.commands = len({id for id, _ in expected})


def judge(cluster, settings, folder, cuts=()):
    """`cuts` are those of the topic `gauges`: what they took away had been read, and counts."""
    config, verdict = parse_config(yaml.safe_dump(settings)), Verdict()
    records, streams, rejects = _replay(cluster, config.monitors, folder, cuts, verdict)
    verdict.records, verdict.rejects, verdict.streams = len(records), len(rejects), len(streams)

    found = [(record["id"], record) for record in cluster.records(config.kafka.alarms)]
    holes = sum(record.get("reason") == "input_lost" for _, record in found)
    verdict.faults["miscounted cuts"] = abs(holes - len(cuts))
    try:
        snapshot, _ = cluster.run(export_state(config))
    except StateError:
        stored = {}
    else:
        # A replay ends by releasing the events held for lateness, so the stored state must too.
        engine = Engine(config.monitors, today=time.time())
        engine.load(snapshot.ledger, snapshot.streams, NOW, missed=False)
        engine.flush()
        found += _plain(engine.take().records)
        stored = _streams(engine)
        log = _log(cluster.consume(f"{config.kafka.group}.audits"))
        verdict.corrections = audits.corrections(log)
        verdict.faults["wrong ledger rows"] = audits.wrong_rows(engine, audits.standing(log))
    verdict.compare(_exact(found), dict(_exact(records)))
    verdict.compare(_visitors_signals(found), dict(_visitors_signals(records)))
    _judge_commands(cluster.records(config.kafka.commands), found, verdict)
    verdict.faults["doubled"] = max(verdict.faults["doubled"], len(found) - len(dict(found)))
    verdict.faults["stray resolved"] = _stray_resolutions(found)
    origins = [reject["origin"] for reject in cluster.records(config.kafka.rejected)]
    verdict.compare([((o["topic"], o["partition"], o["offset"]), None) for o in origins], rejects)
    verdict.faults["wrong state"] = sum(
        stored.get(key) != streams.get(key) for key in stored.keys() | streams.keys()
    )
    evidence = {"found": found, "replayed": records}
    (folder / "records.json").write_text(json.dumps(evidence))
    return verdict


def judge_pages(cluster, fleet, chunks, faults, verdict):
    """Add what the webhook got to a verdict, after so many `chunks` and `faults`.

    Delivery is at least once: a message repeats, with the same id, if a fault comes between its
    sending and the commit of its receipt. So each fault excuses one repeated message.
    """
    posts = fleet.webhook.posts
    received = audits.pages_received(posts)
    verdict.rises = len(audits.rises(chunks))
    verdict.pages, verdict.repeats = len(set(received)), len(received) - len(set(received))
    records = cluster.records(f"{fleet.group}.alarms")
    verdict.faults.update(audits.page_faults(records, received, chunks))
    seen, repeated = set(), 0
    for ids in (set(audits.pages_received([post])) for post in posts):
        repeated += bool(ids & seen)
        seen |= ids
    verdict.faults["excess repeats"] = max(repeated - faults, 0)
