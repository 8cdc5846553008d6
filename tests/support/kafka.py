"""A real Apache Kafka for tests, and plain blocking helpers to talk to it.

The `kafka` fixture is one broker for the whole run, so each test names its own topics and group
with `unique`. Set RAREWATCH_TEST_KAFKA to the folder of a running `scripts/kafka start --secure`
to use that one instead.
"""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
import threading
import time
import uuid
from pathlib import Path

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource
from aiokafka.errors import KafkaError
from aiokafka.protocol.admin import CreateAclsRequest
from aiokafka.protocol.types import Boolean, Float64, Int16, Int32

from rarewatch.runtimes.kafka.client.protocol import TEXT, RequestType
from tests.support.tools import ROOT, require

PASSWORD = "local-test-password"
EAGER_COMPACTION = {
    "cleanup.policy": "compact",
    "segment.ms": "300",
    "delete.retention.ms": "300",
    "min.cleanable.dirty.ratio": "0.01",
}
_ENTITY = [{"type": TEXT, "name": TEXT}]
_ALTER_QUOTAS = RequestType(
    "AlterClientQuotas",
    key=49,
    versions=range(1),
    request={
        "entries": [{"entity": _ENTITY, "ops": [{"key": TEXT, "value": Float64, "drop": Boolean}]}],
        "only_validate": Boolean,
    },
    reply={"throttle_ms": Int32, "entries": [{"error": Int16, "reason": TEXT, "entity": _ENTITY}]},
)


def unique(prefix="t"):
    return f"{prefix}-{uuid.uuid4().hex[:8]}"


def eventually(probe, timeout=60, what=None):
    """The first true result of `probe`."""
    deadline = time.monotonic() + timeout
    while not (result := probe()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what or probe}"
        time.sleep(0.1)
    return result


class Cluster:
    """The cluster that `scripts/kafka` keeps in a folder."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def script(self, *args):
        command = [sys.executable, ROOT / "scripts" / "kafka", *args, "--dir", self.folder]
        done = subprocess.run([str(part) for part in command], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def address(self, listener):
        """Of the listener `PLAINTEXT`, `TLS`, `MTLS`, `SASL`, `SASLTLS` or `OAUTH`."""
        nodes = json.loads((self.folder / "cluster.json").read_text())["nodes"]
        return ",".join(f"127.0.0.1:{node[listener]}" for node in nodes)

    @property
    def bootstrap(self):
        return self.address("PLAINTEXT")

    def run(self, coroutine, timeout=120):
        bounded = asyncio.wait_for(coroutine, timeout)
        return asyncio.run_coroutine_threadsafe(bounded, self._loop).result()

    def admin(self, call):
        """The result of `await call(admin_client)`."""

        async def with_client():
            client = AIOKafkaAdminClient(bootstrap_servers=self.bootstrap)
            try:
                await client.start()
                return await call(client)
            finally:
                await client.close()

        return self.run(with_client())

    def topics(self):
        described = self.admin(lambda admin: admin.describe_topics())
        return {topic["topic"]: len(topic["partitions"]) for topic in described}

    def create_topic(self, topic, partitions=1, config=None, copies=1):
        new = NewTopic(topic, partitions, copies, topic_configs=config)
        [(_, code, reason)] = self.admin(lambda admin: admin.create_topics([new])).topic_errors
        assert code == 0, reason
        eventually(lambda: topic in self.topics())
        return topic

    def delete_topic(self, topic):
        self.admin(lambda admin: admin.delete_topics([topic]))
        eventually(lambda: topic not in self.topics())

    def add_partitions(self, topic, total):
        self.admin(lambda admin: admin.create_partitions({topic: NewPartitions(total)}))
        eventually(lambda: self.topics()[topic] == total)

    def configure(self, topic, config):
        """Replace all of the topic's own settings."""
        resource = ConfigResource("topic", topic, config)
        [response] = self.admin(lambda admin: admin.alter_configs([resource]))
        assert response.resources[0][0] == 0, response

    def delete_records(self, topic, before, partition=0):
        doomed = {TopicPartition(topic, partition): RecordsToDelete(before)}
        self.admin(lambda admin: admin.delete_records(doomed))

    def allow(self, kind, name, *operations, prefixed=False):
        """Add ACLs for the user `limited`."""
        resource = {"topic": 2, "group": 3, "transactional id": 5}[kind]
        codes = {"read": 3, "write": 4, "create": 5, "describe configs": 10}
        pattern, allowed = 4 if prefixed else 3, 3

        async def create(admin):
            for code in map(codes.get, operations):
                acl = CreateAclsRequest(resource, name, pattern, "User:limited", "*", code, allowed)
                assert (await admin._send_request(acl)).creation_responses[0][0] == 0

        self.admin(create)

    @contextlib.contextmanager
    def quota(self, **limits):
        """Limits such as `consumer_byte_rate`, on the workers and on no client of the tests."""

        def alter(drop):
            ops = [{"key": key, "value": value, "drop": drop} for key, value in limits.items()]
            entry = {"entity": [{"type": "client-id", "name": "rarewatch"}], "ops": ops}
            request = _ALTER_QUOTAS(entries=[entry], only_validate=False)
            [answer] = self.admin(lambda admin: admin._send_request(request)).entries
            assert answer.error == 0, answer.reason

        alter(drop=False)
        try:
            yield
        finally:
            alter(drop=True)

    @contextlib.contextmanager
    def transaction(self, topic, values, *, partition=0, commit=True):
        """Of another producer. The values are sent, and it stays open until the block ends."""

        async def begin():
            producer = AIOKafkaProducer(
                bootstrap_servers=self.bootstrap,
                transactional_id=unique(),
                transaction_timeout_ms=600_000,
            )
            await producer.start()
            await producer.begin_transaction()
            for value in values:
                await producer.send_and_wait(topic, json.dumps(value).encode(), b"key", partition)
            return producer

        producer = self.run(begin())
        try:
            yield
        finally:
            self.run(producer.commit_transaction() if commit else producer.abort_transaction())
            self.run(producer.stop())

    def cut(self, topic, offset, partition=0):
        """A power cut: all brokers die, and lose the batches that begin at `offset` or later."""
        self.script("stop", "--keep", "--kill")
        for segment in self.folder.glob(f"data-*/{topic}-{partition}/*.log"):
            data, size = segment.read_bytes(), 0
            while size < len(data) and int.from_bytes(data[size : size + 8], "big") < offset:
                size += 12 + int.from_bytes(data[size + 8 : size + 12], "big")
            os.truncate(segment, size)
        self.script("start")

    def ends(self, topic):
        """By partition, the committed end."""

        async def ask(partitions):
            options = {"bootstrap_servers": self.bootstrap, "isolation_level": "read_committed"}
            async with AIOKafkaConsumer(**options) as consumer:
                return {p.partition: n for p, n in (await consumer.end_offsets(partitions)).items()}

        return self.run(ask([TopicPartition(topic, n) for n in range(self.topics()[topic])]))

    def committed(self, group, topic):
        """The sum of the group's offsets in the topic: how many plain messages it has read."""
        try:
            offsets = self.admin(lambda admin: admin.list_consumer_group_offsets(group))
        except KafkaError:  # the first group makes the broker create its offsets topic
            return 0
        return sum(stored.offset for where, stored in offsets.items() if where.topic == topic)

    def produce(self, topic, values, *, key=None, partition=None, headers=None, **options):
        """Send bytes, None, or anything else as JSON. `key` and `partition` may be functions."""

        async def send():
            sends = []
            client = AIOKafkaProducer(
                bootstrap_servers=self.bootstrap, enable_idempotence=True, **options
            )
            async with client:
                for value in values:
                    raw = value is None or isinstance(value, bytes)
                    sent = await client.send(
                        topic,
                        value if raw else json.dumps(value).encode(),
                        key=key(value) if callable(key) else key,
                        partition=partition(value) if callable(partition) else partition,
                        headers=headers,
                    )
                    sends.append(sent)
                await asyncio.gather(*sends)

        self.run(send())

    def consume(self, topic, isolation="read_committed"):
        """Every message now in the topic; none if it does not exist."""

        async def read(partitions):
            found = []
            client = AIOKafkaConsumer(
                bootstrap_servers=self.bootstrap,
                isolation_level=isolation,
                auto_offset_reset="earliest",
                fetch_max_wait_ms=20,
            )
            async with client:
                client.assign(partitions)
                for partition, end in (await client.end_offsets(partitions)).items():
                    while await client.position(partition) < end:
                        for batch in (await client.getmany(timeout_ms=20)).values():
                            found += batch
            return found

        count = self.topics().get(topic, 0)
        return self.run(read([TopicPartition(topic, n) for n in range(count)])) if count else []

    def records(self, topic, type=None):
        """The committed JSON values of a topic, in each partition's order."""
        values = [json.loads(message.value) for message in self.consume(topic)]
        return [value for value in values if type is None or value["type"] == type]


@contextlib.contextmanager
def started(folder, *options):
    """A cluster of its own, for a test that stops brokers."""
    require("java")
    require("mvn")
    cluster = Cluster(folder)
    try:
        cluster.script("start", *options)
        yield cluster
    finally:
        cluster.script("stop")


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    if folder := os.environ.get("RAREWATCH_TEST_KAFKA"):
        yield Cluster(folder)
        return
    require("openssl")
    with started(tmp_path_factory.mktemp("kafka"), "--secure") as cluster:
        yield cluster
