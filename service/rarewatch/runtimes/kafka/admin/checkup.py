"""Trying a configuration against its cluster and its registry. Nothing is created or written."""

import time
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from typing import Literal, NamedTuple

from rarewatch.config import Config, Monitor
from rarewatch.config.kafka import KafkaConfig
from rarewatch.ingest.decoding import Reader, RegistryUnavailable, SchemaNeeded, SchemaRegistry
from rarewatch.model.errors import RarewatchError
from rarewatch.model.messages import PlainMessage, Reading
from rarewatch.plumbing.terminal import counted
from rarewatch.runtimes.kafka.admin.rights import missing_rights
from rarewatch.runtimes.kafka.admin.topics import administration, create_topic, verify_topics
from rarewatch.runtimes.kafka.client.clients import (
    Unavailable,
    describe,
    is_expected,
    quieten_aiokafka,
)
from rarewatch.runtimes.kafka.client.cluster import Cluster, connect
from rarewatch.runtimes.kafka.client.fetcher import Fetcher, fetching
from rarewatch.runtimes.kafka.group.cautions import few_replicas
from rarewatch.runtimes.kafka.group.layout import TopicLayout
from rarewatch.runtimes.kafka.group.session import by_output, by_topic

SAMPLE = 100
"""About how many recent offsets of a topic are read."""
SHOWN = 3


class CheckResult(NamedTuple):
    level: Literal["ok", "warning", "failed"]
    text: str
    details: Sequence[str] = ()


async def check_up(config: Config) -> AsyncIterator[CheckResult]:
    """Try the registry, the brokers, the rights and each topic, and yield each finding as it is
    made.
    """
    quieten_aiokafka()
    schemas = SchemaRegistry(config.schema_registry) if config.schema_registry else None
    try:
        if schemas and config.schema_registry:
            try:
                await schemas.probe()
                yield CheckResult("ok", f"Schema registry: {config.schema_registry.url} answers.")
            except RegistryUnavailable as error:
                yield CheckResult("failed", f"Schema registry: {error}.")
        if config.kafka:
            async for finding in _check_kafka(config.kafka, config.monitors, schemas):
                yield finding
    finally:
        if schemas:
            await schemas.close()


def _failure(subject: str, error: Exception) -> CheckResult:
    if not is_expected(error):
        raise error
    return CheckResult("failed", f"{subject}: {describe(error)}.")


async def _check_kafka(
    config: KafkaConfig, monitors: Sequence[Monitor], schemas: SchemaRegistry | None
) -> AsyncIterator[CheckResult]:
    topics = by_topic(monitors)
    try:
        async with connect(config) as cluster, fetching(cluster, poll=0.1) as fetcher:
            login = f"signed in by {config.sasl.mechanism}" if config.sasl else "with no login"
            tls = "over TLS" if config.tls else "without TLS"
            yield CheckResult("ok", f"Kafka: {counted(cluster.brokers, 'broker')}, {tls}, {login}.")
            if missing := await missing_rights(cluster, topics, by_output(monitors)):
                yield CheckResult("failed", "Rights: Kafka's ACLs deny these.", missing)
            else:
                yield CheckResult("ok", "Rights: the ACLs deny nothing that a worker needs.")
            for topic in sorted(config.own_topics):
                try:
                    yield await _check_own_topic(cluster, topic)
                except Exception as error:
                    yield _failure(f"Topic {topic}", error)
            sources = by_topic([source for monitor in monitors for source in monitor.sources])
            for topic, readers in sources.items():
                try:
                    async for finding in _check_input(fetcher, topic, readers, schemas):
                        yield finding
                except Exception as error:
                    yield _failure(f"Topic {topic}", error)
            counts = {
                topic: len(found) for topic, found in (await cluster.leaders(sources)).items()
            }
            for topic, readers in topics.items():
                keyed = TopicLayout(topic, counts.get(topic, 0), 1)
                scales = keyed.keyed_partitions > 1 and all(each.is_keyed for each in readers)
                if scales and keyed.conflict(readers, counts):
                    text = (
                        f"Topic {topic}: its monitors are keyed, but their output is not keyed "
                        "and partitioned alike, so it can be read only as one task."
                    )
                    yield CheckResult("warning", text)
    except Exception as error:
        yield _failure("Kafka", error)


async def _check_own_topic(cluster: Cluster, topic: str) -> CheckResult:
    found = await cluster.leaders([topic])
    async with administration(cluster.config) as admin:
        if found:
            await verify_topics(admin, cluster.config, [topic])
            state, caution = "is set up", few_replicas(cluster.config, found, cluster.brokers)
        else:
            state = "will be created"
            caution = await create_topic(admin, cluster, topic, dry_run=True)
    details = [caution] if caution else []
    return CheckResult("warning" if caution else "ok", f"Topic {topic} {state}.", details)


async def _check_input(
    fetcher: Fetcher, topic: str, monitors: Sequence[Monitor], schemas: SchemaRegistry | None
) -> AsyncIterator[CheckResult]:
    cluster = fetcher.cluster
    if not await cluster.leaders([topic]):
        hidden = topic in cluster.denied
        raise RarewatchError("Kafka's ACLs hide it" if hidden else "it does not exist")
    starts = await cluster.offsets(topic, "start")
    ends = await cluster.offsets(topic, "committed end")
    filled = [p for p in starts if ends[p] > starts[p]]
    messages: list[PlainMessage] = []
    for partition in filled[:SAMPLE]:
        end = ends[partition]
        start = max(starts[partition], end - max(SAMPLE // len(filled), 4))
        with fetcher.subscribe(topic, {partition: start}) as log:
            try:
                async for taken in log.read(partition, start, end):
                    messages += (message for message in taken if message.offset < end)
            except Unavailable as error:
                if not log.cursors[partition].hole:
                    raise
                yield CheckResult("warning", f"{error}.")
    messages.sort(key=lambda message: message.timestamp or 0)
    partitions = counted(len(starts), "partition")
    if not messages:
        yield CheckResult("warning", f"Topic {topic}: {partitions}, and no message to try.")
        return
    read = counted(len(messages), "recent message")
    yield CheckResult("ok", f"Topic {topic}: {partitions}; read {read}.")
    for monitor in monitors:
        try:
            yield _judge(monitor, await _read(monitor, messages, schemas))
        except RegistryUnavailable as error:
            yield CheckResult("failed", f"Monitor {monitor.name}: {error}.")


async def _read(
    monitor: Monitor, messages: Sequence[PlainMessage], schemas: SchemaRegistry | None
) -> list[Reading]:
    reader = Reader([monitor], schemas, mixed=False)
    while True:
        try:
            return reader.read(messages, time.time())
        except SchemaNeeded as needed:
            assert schemas is not None
            await schemas.fetch(needed)


def _judge(monitor: Monitor, readings: Sequence[Reading]) -> CheckResult:
    events = [event for reading in readings for event in reading.events]
    rejected = [reading for reading in readings if reading.faults]
    filtered = sum(not (reading.events or reading.faults) for reading in readings)
    text = (
        f"Monitor {monitor.name}: {counted(len(events), 'event')} in "
        f"{counted(len({event.labels for event in events}), 'stream')}; "
        f"{filtered} filtered out, {len(rejected)} rejected."
    )
    details = []
    for event in events[-SHOWN:]:
        parts = [f"{n}={v}" for n, v in zip(monitor.label_names, event.labels, strict=True)]
        if event.time is not None:
            parts.append(time.strftime("at %Y-%m-%d %H:%M:%S UTC", time.gmtime(event.time)))
        if monitor.input.kind != "events":
            parts.append(f"value {event.measure.value:g}")
        if monitor.input.kind in ("counts", "inspections"):
            parts.append(f"in {event.measure.exposure:g}")
        details.append(f"read: {' '.join(parts) or 'an event'}")
    last = {reading.faults[0].code: reading for reading in rejected}
    for code, count in Counter(reading.faults[0].code for reading in rejected).most_common(SHOWN):
        message, reason = last[code].message, last[code].faults[0].reason
        where = f"partition {message.partition}, offset {message.offset}"
        details.append(f"rejected {count} as {code}, such as {where}: {reason}")
    keyless = sum(reading.message.key is None for reading in readings if reading.events)
    if unkeyed := monitor.is_keyed and keyless:
        details.append(f"it is keyed, but no key came with {counted(keyless, 'message')}")
    if not events:
        return CheckResult("failed" if len(rejected) == len(readings) else "warning", text, details)
    return CheckResult("warning" if rejected or unkeyed else "ok", text, details)
