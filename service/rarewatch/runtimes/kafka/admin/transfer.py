"""Moving a group's state out of Kafka and into it."""

import contextlib
from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import msgspec
from aiokafka import TopicPartition, errors

from rarewatch.config import Config, Monitor
from rarewatch.config.kafka import KafkaConfig
from rarewatch.engine import monitor_name
from rarewatch.model.errors import ConfigError, RarewatchError, StateError
from rarewatch.runtimes.kafka.admin.topics import administration, ensure_topics
from rarewatch.runtimes.kafka.client.clients import describe, is_expected, quieten_aiokafka
from rarewatch.runtimes.kafka.client.cluster import Cluster, check, connect
from rarewatch.runtimes.kafka.client.fetcher import fetching
from rarewatch.runtimes.kafka.client.racing import race
from rarewatch.runtimes.kafka.group.census import fingerprint
from rarewatch.runtimes.kafka.group.layout import DIRECTORY, VERSION, Slot, TopicLayout, decode
from rarewatch.runtimes.kafka.group.session import by_topic
from rarewatch.runtimes.kafka.group.tails import TaskDirectory
from rarewatch.runtimes.kafka.task import store
from rarewatch.runtimes.kafka.task.checkpoint import TaskCheckpoint
from rarewatch.runtimes.kafka.task.loads import waiting
from rarewatch.runtimes.kafka.task.writer import Outgoing, state_message, take_over
from rarewatch.runtimes.thread import EngineThread
from rarewatch.state import Snapshot

IMPORT_SECONDS = 600.0


class ExportedTask(msgspec.Struct):
    checkpoint: TaskCheckpoint
    streams: list[str]
    """Fingerprints, so that each stream can go back to its own task."""


class Positions(msgspec.Struct):
    """What an export holds besides the streams."""

    version: int = VERSION
    cluster: str | None = None
    topics: dict[str, list[ExportedTask]] = {}


@dataclass(slots=True)
class _Share:
    slot: Slot
    snapshot: Snapshot
    checkpoint: TaskCheckpoint


@contextlib.asynccontextmanager
async def connected(config: Config) -> AsyncIterator[tuple[Cluster, EngineThread]]:
    if config.kafka is None:
        raise ConfigError("the configuration has no `kafka` section")
    quieten_aiokafka()
    try:
        with contextlib.closing(EngineThread()) as thread:
            async with connect(config.kafka) as cluster:
                yield cluster, thread
    except Exception as error:
        if isinstance(error, RarewatchError) or not is_expected(error):
            raise
        raise RarewatchError(describe(error)) from None


async def _directory(cluster: Cluster) -> TaskDirectory:
    directory = TaskDirectory(cluster.config)
    async with fetching(cluster) as fetcher:
        await race(directory.follow(fetcher), directory.loaded.wait())
    return directory


async def export_state(config: Config) -> tuple[Snapshot, dict[str, Any]]:
    """The last committed state of all tasks as one snapshot, and their input positions as plain
    JSON. Workers may be running.
    """
    topic_of = {monitor.name: monitor.topic for monitor in config.monitors}
    async with connected(config) as (cluster, thread):
        kafka = cluster.config
        if not await cluster.leaders([kafka.state]):
            raise RarewatchError(f"the group {kafka.group} has no state: no topic {kafka.state}")
        positions, snapshots = Positions(cluster=cluster.id), []
        for topic, layout in (await _directory(cluster)).layouts.items():
            # A monitor that was moved to another topic has left stale streams in this one.
            moved = {name for name, own in topic_of.items() if own != topic}
            for slot in layout.slots:
                stored = await store.load(cluster, slot, thread, fenced=False)
                if stored.damage and not stored.checkpoint:
                    raise StateError(stored.damage)
                checkpoint = stored.checkpoint or TaskCheckpoint()
                snapshot = stored.restore.snapshot(checkpoint.first, checkpoint.last)
                snapshots.append(_of_monitors(snapshot, snapshot.monitors() - moved))
                prints = [
                    f"{fingerprint(monitor_name(scope), labels):x}"
                    for scope, streams in snapshots[-1].streams.items()
                    for labels in streams
                ]
                positions.topics.setdefault(topic, []).append(ExportedTask(checkpoint, prints))
    return Snapshot.merge(snapshots), msgspec.to_builtins(positions, str_keys=True)


async def import_state(
    config: Config, snapshot: Snapshot, positions: dict[str, Any] | None, *, replace: bool
) -> list[str]:
    """Make a snapshot the group's whole state, in one transaction. No worker may be running.

    Args:
        config: The workers' configuration.
        snapshot: The streams to import.
        positions: What `export_state` returned with them; None if they come from a standalone
            service.
        replace: Whether existing state may be overwritten.

    Returns:
        Remarks for the user, such as where reading will resume.
    """
    exported = decode(msgspec.json.encode(positions), Positions) if positions else Positions()
    async with connected(config) as (cluster, thread):
        kafka = cluster.config
        await _refuse_if_running(cluster)
        await ensure_topics(cluster)
        directory = await _directory(cluster)
        shares, remarks = await _divide(cluster, by_topic(config.monitors), snapshot, exported)
        old = [slot for layout in directory.layouts.values() for slot in layout.slots]
        slots = list(dict.fromkeys([*old, *(share.slot for share in shares)]))
        if not slots:
            return remarks
        erased: list[Outgoing] = []
        highest = 0
        for slot in slots:
            async with take_over(kafka, slot):
                stored = await store.load(cluster, slot, thread)
            loads = waiting(directory, slot)
            if (stored.checkpoint or loads) and not replace:
                raise RarewatchError(
                    f"the group {kafka.group} already has state; pass --replace to overwrite it"
                )
            keys = [*map(slot.page_key, sorted(stored.pages)), slot.key("checkpoint")]
            erased += [state_message(kafka, slot, key, None) for key in keys]
            erased += [message for share in loads for message in share.erased(kafka)]
            highest = max(highest, stored.highest)
        listed = chain(directory.proposals, directory.censuses)
        erased += [Outgoing(kafka.state, key, None, DIRECTORY) for key in listed]
        offsets = {
            TopicPartition(share.slot.layout.topic, partition): offset
            for share in shares
            for partition, offset in share.checkpoint.offsets.items()
        }
        written = (message for share in shares for message in _written(kafka, share, highest + 1))
        async with take_over(kafka, slots[0], IMPORT_SECONDS) as writer:
            await writer.commit(chain(erased, written), offsets)
    return remarks


async def count_workers(cluster: Cluster) -> int:
    group = cluster.config.group
    async with administration(cluster.config) as admin:
        [answer] = await cluster.retry(lambda: admin.describe_consumer_groups([group]))
    code, *_, members = answer.groups[0][:6]
    if code != errors.GroupIdNotFound.errno:
        check(code, group)
    return len(members)


async def _refuse_if_running(cluster: Cluster) -> None:
    if count := await count_workers(cluster):
        raise RarewatchError(
            f"the group {cluster.config.group} has workers running ({count}); stop them all first"
        )


def _of_monitors(snapshot: Snapshot, names: set[str]) -> Snapshot:
    return snapshot.select(lambda monitor, _: monitor in names)


def _of_task(snapshot: Snapshot, task: ExportedTask) -> Snapshot:
    prints = set(task.streams)
    return snapshot.select(lambda monitor, labels: f"{fingerprint(monitor, labels):x}" in prints)


async def _divide(
    cluster: Cluster, topics: dict[str, list[Monitor]], snapshot: Snapshot, exported: Positions
) -> tuple[list[_Share], list[str]]:
    """Divide a snapshot among tasks. A keyed topic keeps its exported tasks if it still has as many
    partitions; any other topic becomes one task.
    """
    kafka, shares, remarks = cluster.config, [], []
    inputs = [name for monitors in topics.values() for m in monitors for name in m.topics]
    leaders = await cluster.leaders([kafka.state, *inputs, *exported.topics])
    counts = {topic: len(partitions) for topic, partitions in leaders.items()}
    known = exported.topics if exported.cluster == cluster.id else {}
    command = (await cluster.offsets(kafka.commands, "end", [0]))[0]
    configured = {monitor.name for monitors in topics.values() for monitor in monitors}
    placed = set()
    for topic in {**topics, **known}:
        monitors, tasks = topics.get(topic, []), known.get(topic, [])
        names = {name for task in tasks for name in task.checkpoint.monitors} - configured
        own = _of_monitors(snapshot, names | {monitor.name for monitor in monitors})
        if not tasks and not own.count:
            continue
        placed |= own.monitors()
        partitions = list(leaders.get(topic, ()))
        layout = TopicLayout.fitting(topic, monitors, counts, kafka.state)
        if layout.keyed_partitions and layout.keyed_partitions == len(tasks):
            for slot, task in zip(layout.slots, tasks, strict=True):
                checkpoint = await _resumed(cluster, slot, [slot.number], [task], command)
                shares.append(_Share(slot, _of_task(own, task), checkpoint))
        else:
            if layout.keyed_partitions or len(tasks) > 1:
                remarks.append(f"The topic {topic} is now read as one task, by one worker.")
            [slot] = TopicLayout(topic, 0, layout.state_partitions).slots
            checkpoint = await _resumed(cluster, slot, partitions, tasks, command)
            shares.append(_Share(slot, own, checkpoint))
        elsewhere = f"at the group's offsets, or without those at its {kafka.start} message"
        remarks.append(
            f"Reading {topic} resumes {'where the export stood' if tasks else elsewhere}."
        )
    remarks += [
        f"Monitor {name} is not in the configuration, so its streams were left out."
        for name in sorted(snapshot.monitors() - placed)
    ]
    return shares, remarks


async def _resumed(
    cluster: Cluster, slot: Slot, partitions: list[int], tasks: Sequence[ExportedTask], command: int
) -> TaskCheckpoint:
    topic, start = slot.layout.topic, {}
    if partitions and tasks:
        start = await cluster.offsets(topic, "start", partitions)
    elif partitions:
        start = await cluster.start(topic, partitions) | await cluster.group_offsets(
            topic, partitions
        )
    checkpoint = TaskCheckpoint.joined([task.checkpoint for task in tasks], start, command)
    checkpoint.keyed_partitions = slot.layout.keyed_partitions
    return checkpoint


def _written(kafka: KafkaConfig, share: _Share, first: int) -> Iterator[Outgoing]:
    slot, checkpoint, encode = share.slot, share.checkpoint, msgspec.json.encode
    if slot.number == 0:
        yield Outgoing(kafka.state, slot.layout.new_key(), encode(slot.layout), DIRECTORY)
    for number, page in share.snapshot.pages(first):
        checkpoint.first, checkpoint.last = first, number
        yield state_message(kafka, slot, slot.page_key(number), page)
    yield state_message(kafka, slot, slot.key("checkpoint"), encode(checkpoint))
