"""The pinned plant as a running service, standalone or on Kafka, seen only from outside."""

import base64
import os
import subprocess
from contextlib import contextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from tests.release.log_ids import translator
from tests.release.pinned import unpacked
from tests.support.kafka import eventually, unique
from tests.support.service import RAREWATCH
from tests.support.site import metric

KEYED, PLAIN = "released.keyed", "released.plain"
HASHED, METERED, OUTPUT = "released.hashed", "released.metered", "released.output"
PARTITIONS = {KEYED: 2, PLAIN: 1, HASHED: 2, METERED: 1, OUTPUT: 1}
"""A line's partition of `KEYED` goes by the length of its name, and of `HASHED` by murmur2."""

_OUTCOMES = ("used", "filtered", "duplicate", "rejected")
_STREAM = (
    *("phase", "index", "learned", "baseline_size", "model", "level", "level_interval"),
    *("last_time", "alarms_total", "indices", "times", "values", "exposures"),
)
_CHART = ("statistic", "limits", "points", "run_length", "signals")
_ALARM = ("id", "direction", "chart", "index", "time", "signals")


def details(service):
    """All that the API tells of each stream, by `monitor/key`."""
    listed = service.get("/api/v1/streams", limit=1000)["streams"]
    return {
        f"{each['monitor']}/{each['key']}": service.get(
            "/api/v1/stream", monitor=each["monitor"], key=each["key"]
        )
        for each in listed
    }


def picture(service):
    return {name: outline(stream) for name, stream in details(service).items()}


def outline(stream):
    """A stream, less what depends on the wall clock or on the estimate of a change."""
    return {
        **pick(stream, _STREAM),
        "charts": {chart["name"]: pick(chart, _CHART) for chart in stream["charts"]},
        "open_alarms": [pick(alarm, _ALARM) for alarm in stream["alarms"] if alarm["open"]],
    }


def pick(view, keys):
    return {key: view[key] for key in keys}


def order(service, action, monitors, line, **fields):
    """Give a command to this line of each monitor, and wait for its effect."""
    for monitor in monitors:
        command = {"id": f"{action} {monitor['name']} {line}", "monitor": monitor["name"]}
        service.post(f"/api/v1/{action}", {**command, **fields, "stream": {"line": line}})

        def effect(command=command):
            found = service.records(type="command", monitor=command["monitor"])
            return [record for record in found if record["command"] == command["id"]]

        assert [record["applied"] for record in eventually(effect, what=command["id"])] == [True]


class Standalone:
    def __init__(self, monitors, **sections):
        self.config = {"monitors": monitors, **sections}

    def send(self, service, rows):
        """Returns what became of them."""
        receipt = service.send(rows)
        return {key: receipt[key] for key in _OUTCOMES}

    def records(self, service):
        return service.records(limit=10_000)


class OnKafka:
    """A group of its own. The input topics' names are part of the stored state, so are fixed."""

    def __init__(self, monitors, kafka, **sections):
        self.kafka, self.group = kafka, unique("group")
        settings = {"bootstrap_servers": kafka.bootstrap, "group": self.group}
        self.config = {"kafka": {**settings, "commit_interval": "200ms"}, "monitors": monitors}
        self.config |= sections
        self.state, self.commands = f"{self.group}.state", f"{self.group}.commands"
        self._topic_of = {monitor["name"]: monitor["topic"] for monitor in monitors}
        for monitor in monitors:
            if volume := monitor.get("volume"):
                self._topic_of[volume["where"]["for"]] = volume.get("topic", monitor["topic"])
        self.inputs = [topic for topic in PARTITIONS if topic in self._topic_of.values()]

    def send(self, service, rows):
        before = _outcomes(service)
        for topic in self.inputs:
            self.kafka.produce(
                topic,
                [row for row in rows if self._topic_of[row["for"]] == topic],
                key=lambda row: row["line"].encode(),
                partition=(lambda row: len(row["line"]) % 2) if topic == KEYED else None,
            )

        def committed():
            since = {key: count - before[key] for key, count in _outcomes(service).items()}
            return sum(since.values()) >= len(rows) and since

        return eventually(committed, 120, f"{len(rows)} messages to be committed")

    def records(self, service):
        return self.kafka.records(f"{self.group}.alarms")

    def dump(self):
        """The committed messages of every topic that a worker reads, and the group's offsets."""
        offsets = self.kafka.admin(lambda admin: admin.list_consumer_group_offsets(self.group))
        counts = self.kafka.topics()
        return {
            "topics": {
                role: {
                    "partitions": counts[topic],
                    "messages": [_dumped(message) for message in self._in_order(topic)],
                }
                for role, topic in self._topics().items()
            },
            "offsets": sorted([*where, stored.offset] for where, stored in offsets.items()),
        }

    def fill(self, dump):
        """The reverse. Messages are dated now, or the broker would soon delete them as old."""
        self.kafka.create_topic(
            self.state, dump["topics"]["state"]["partitions"], {"cleanup.policy": "compact"}
        )
        self.kafka.create_topic(self.commands)
        translate = self.fill_inputs(dump)
        own = {"state": self.state, "commands": self.commands}
        self.kafka.run(self._produce(dump, own, translate))
        self.kafka.run(self._commit(dump["offsets"]))

    def fill_inputs(self, dump):
        """Only the input topics. Returns a function that makes stored bytes refer to them."""
        self.kafka.run(self._produce(dump, {topic: topic for topic in self.inputs}))
        return translator(dump, self.kafka)

    async def _produce(self, dump, topics, translate=lambda value: value):
        servers = {"bootstrap_servers": self.kafka.bootstrap}
        async with AIOKafkaProducer(**servers, enable_idempotence=True) as producer:
            sends = [
                await producer.send(
                    topic,
                    message["value"] and translate(_bytes(message["value"])),
                    _bytes(message["key"]),
                    message["partition"],
                    headers=[(name, _bytes(value)) for name, value in message["headers"]],
                )
                for role, topic in topics.items()
                for message in dump["topics"][role]["messages"]
            ]
            for send in sends:
                await send

    async def _commit(self, stored):
        servers = {"bootstrap_servers": self.kafka.bootstrap}
        offsets = {TopicPartition(topic, number): at for topic, number, at in stored}
        async with AIOKafkaConsumer(**servers, group_id=self.group, enable_auto_commit=False) as c:
            c.assign(list(offsets))
            await c.commit(offsets)

    def _topics(self):
        return {"state": self.state, "commands": self.commands, **{t: t for t in self.inputs}}

    def _in_order(self, topic):
        return sorted(self.kafka.consume(topic), key=lambda m: (m.partition, m.offset))


@contextmanager
def on_kafka(monitors, kafka, partitions=PARTITIONS, **sections):
    group = OnKafka(monitors, kafka, **sections)
    for topic in group.inputs:
        kafka.create_topic(topic, partitions[topic])
    try:
        yield group
    finally:
        for topic in group.inputs:
            kafka.delete_topic(topic)


def go_on(deployment, service, plant):
    """What follows the stored state. Returns all that the tests compare."""
    before = {record["id"] for record in deployment.records(service)}
    outcomes = {
        "repeated": deployment.send(service, plant["repeated"]),
        "while_paused": deployment.send(service, plant["while_paused"]),
    }
    order(service, "resume", plant["monitors"], "paused")
    outcomes["further"] = deployment.send(service, plant["further"])
    records = [
        record
        for record in deployment.records(service)
        if record["id"] not in before and record["type"] != "command"  # these tell the wall clock
    ]
    return {"outcomes": outcomes, "records": records, "streams": picture(service)}


def state_command(service, action, file, *options, env=None):
    """`rarewatch state export` or `import`, with this service's configuration."""
    command = [RAREWATCH, "state", action, file, "-c", service.config_path, *options]
    env = {**os.environ, **(env or {})}
    return subprocess.run(command, capture_output=True, text=True, env=env, timeout=120)


def imported(service, name, translate=lambda content: content):
    """The service, which has not started yet, once it has imported this pinned export."""
    file = service.folder / "export.jsonl"
    file.write_bytes(translate(unpacked(name)))
    done = state_command(service, "import", file)
    assert done.returncode == 0, done.stderr
    return service


def _outcomes(service):
    return {key: int(sum(metric(service, "messages_total", outcome=key))) for key in _OUTCOMES}


def _dumped(message):
    return {
        "partition": message.partition,
        "offset": message.offset,
        "timestamp": message.timestamp,
        "key": _text(message.key),
        "value": _text(message.value),
        "headers": [[name, _text(value)] for name, value in message.headers],
    }


def _text(data):
    return None if data is None else base64.b64encode(data).decode()


def _bytes(text):
    return None if text is None else base64.b64decode(text)
