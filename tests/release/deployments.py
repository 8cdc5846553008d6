"""The pinned plant as a running service, standalone or on Kafka, seen only from outside."""

import base64
import os
import subprocess
from contextlib import contextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from tests.support.kafka import eventually, unique
from tests.support.service import RAREWATCH
from tests.support.site import metric

KEYED, PLAIN = "released.keyed", "released.plain"
PARTITIONS = {KEYED: 2, PLAIN: 1}

_OUTCOMES = ("used", "filtered", "duplicate", "rejected")
_STREAM = (
    *("phase", "index", "learned", "baseline_size", "model", "level", "level_interval"),
    *("last_time", "alarms_total", "indices", "times", "values", "exposures"),
)
_CHART = ("statistic", "limits", "points", "run_length", "signals")
_ALARM = ("id", "direction", "chart", "index", "time", "signals")


def picture(service):
    """Each stream, less what depends on the wall clock or on the estimate of a change."""
    streams = {}
    for listed in service.get("/api/v1/streams", limit=1000)["streams"]:
        stream = service.get("/api/v1/stream", monitor=listed["monitor"], key=listed["key"])
        streams[f"{stream['monitor']}/{stream['key']}"] = {
            **_pick(stream, _STREAM),
            "charts": {chart["name"]: _pick(chart, _CHART) for chart in stream["charts"]},
            "open_alarms": [_pick(alarm, _ALARM) for alarm in stream["alarms"] if alarm["open"]],
        }
    return streams


def _pick(view, keys):
    return {key: view[key] for key in keys}


def order(service, action, monitors, line):
    """Give a command to this line of each monitor, and wait for its effect."""
    for monitor in monitors:
        command = {"id": f"{action} {monitor['name']} {line}", "monitor": monitor["name"]}
        service.post(f"/api/v1/{action}", {**command, "stream": {"line": line}})

        def effect(command=command):
            found = service.records(type="command", monitor=command["monitor"])
            return [record for record in found if record["command"] == command["id"]]

        assert [record["applied"] for record in eventually(effect, what=command["id"])] == [True]


class Standalone:
    def __init__(self, monitors):
        self.config = {"monitors": monitors}

    def send(self, service, rows):
        """Returns what became of them."""
        receipt = service.send(rows)
        return {key: receipt[key] for key in _OUTCOMES}

    def records(self, service):
        return service.records(limit=10_000)


class OnKafka:
    """A group of its own. The input topics' names are part of the stored state, so are fixed."""

    def __init__(self, monitors, kafka):
        self.kafka, self.group = kafka, unique("group")
        settings = {"bootstrap_servers": kafka.bootstrap, "group": self.group}
        self.config = {"kafka": {**settings, "commit_interval": "200ms"}, "monitors": monitors}
        self.state, self.commands = f"{self.group}.state", f"{self.group}.commands"
        self._topic_of = {monitor["name"]: monitor["topic"] for monitor in monitors}

    def send(self, service, rows):
        before = _outcomes(service)
        for topic, partitions in PARTITIONS.items():
            self.kafka.produce(
                topic,
                [row for row in rows if self._topic_of[row["for"]] == topic],
                key=lambda row: row["line"].encode(),
                partition=lambda row, partitions=partitions: len(row["line"]) % partitions,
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
        self.kafka.run(self._fill(dump))

    async def _fill(self, dump):
        servers = {"bootstrap_servers": self.kafka.bootstrap}
        async with AIOKafkaProducer(**servers, enable_idempotence=True) as producer:
            sends = [
                await producer.send(
                    topic,
                    _bytes(message["value"]),
                    _bytes(message["key"]),
                    message["partition"],
                    headers=[(name, _bytes(value)) for name, value in message["headers"]],
                )
                for role, topic in self._topics().items()
                for message in dump["topics"][role]["messages"]
            ]
            for send in sends:
                await send
        offsets = {TopicPartition(topic, number): at for topic, number, at in dump["offsets"]}
        async with AIOKafkaConsumer(**servers, group_id=self.group, enable_auto_commit=False) as c:
            c.assign(list(offsets))
            await c.commit(offsets)

    def _topics(self):
        return {"state": self.state, "commands": self.commands, KEYED: KEYED, PLAIN: PLAIN}

    def _in_order(self, topic):
        return sorted(self.kafka.consume(topic), key=lambda m: (m.partition, m.offset))


@contextmanager
def on_kafka(monitors, kafka):
    for topic, partitions in PARTITIONS.items():
        kafka.create_topic(topic, partitions)
    try:
        yield OnKafka(monitors, kafka)
    finally:
        for topic in PARTITIONS:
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
