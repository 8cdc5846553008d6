"""The sending side of a load: divide it among the tasks, store it, and wait for their answers."""

import asyncio
import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from rarewatch.config import Config, Monitor
from rarewatch.config.kafka import KafkaConfig
from rarewatch.ingest.decoding import Reader, RegistryUnavailable, SchemaNeeded, SchemaRegistry
from rarewatch.ingest.files.source import Note
from rarewatch.ingest.loading.packing import Load, pack
from rarewatch.ingest.loading.placing import Evidence, ProducerFacts, Sighting, divide
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.model.messages import Event, Labels, PlainMessage, Reading
from rarewatch.runtimes.kafka.admin.topics import ensure_topics
from rarewatch.runtimes.kafka.admin.transfer import connected, count_workers
from rarewatch.runtimes.kafka.client.clients import describe, is_expected
from rarewatch.runtimes.kafka.client.cluster import Cluster
from rarewatch.runtimes.kafka.client.fetcher import Fetcher, fetching
from rarewatch.runtimes.kafka.client.racing import race
from rarewatch.runtimes.kafka.group.census import fingerprint
from rarewatch.runtimes.kafka.group.layout import DIRECTORY, Slot, TopicLayout
from rarewatch.runtimes.kafka.group.session import by_topic
from rarewatch.runtimes.kafka.group.tails import TaskDirectory
from rarewatch.runtimes.kafka.task.loads import Answer, LoadShare
from rarewatch.runtimes.kafka.task.writer import Outgoing, publish, transactions

SAMPLE = 100_000
"""About how many recent messages of a keyed topic are looked at."""
_BYTES_PER_SECOND = 1 << 20
_SETTLING_SECONDS = 10.0
"""Running workers have settled the layout of a topic that they read by then."""
_ASK_EVERY = 2.0


@dataclass
class Delivery:
    """What became of a load that was stored in Kafka."""

    answers: dict[str, Answer]
    """By task."""
    waiting: list[str]
    """The tasks for which it is stored, and that have not answered."""
    running: bool
    """Whether the group has workers. If not, each task applies its share at the next start."""


class _Answers(TaskDirectory):
    def __init__(self, config: KafkaConfig, load: str) -> None:
        super().__init__(config)
        self.answers: dict[bytes, Answer] = {}
        self._load = load

    def add(self, message: PlainMessage) -> None:
        super().add(message)
        if message.key and message.value and message.key.startswith(b"loaded "):
            with contextlib.suppress(ValueError):
                if (answer := Answer.model_validate_json(message.value)).load == self._load:
                    self.answers[message.key] = answer


async def send_load(
    config: Config, load: Load, stated: ProducerFacts, patience: float, note: Note, stage: Note
) -> Delivery:
    """Store a load in the state topic, and wait for the tasks to apply it.

    If it raises, nothing was stored, unless the error says that this is in doubt.

    Args:
        config: The workers' configuration.
        load: The events to load, by monitor.
        stated: The key format and partitioner that the user gave for a keyed topic, if any.
        patience: The most seconds to wait for the tasks' answers.
        note: Is given remarks for the user.
        stage: Is told what is being done, for a progress display.
    """
    async with connected(config) as (cluster, _), fetching(cluster) as fetcher:
        await ensure_topics(cluster)
        loader = _Loader(config, fetcher, load, stated, note, stage)
        await race(loader.directory.follow(fetcher), loader.run(patience))
    return loader.delivery


class _Loader:
    def __init__(
        self,
        config: Config,
        fetcher: Fetcher,
        load: Load,
        stated: ProducerFacts,
        note: Note,
        stage: Note,
    ) -> None:
        self.directory = _Answers(fetcher.cluster.config, load.id)
        self.delivery = Delivery({}, [], False)
        self._config, self._fetcher, self._cluster = config, fetcher, fetcher.cluster
        self._load, self._stated, self._note, self._stage = load, stated, note, stage

    async def run(self, patience: float) -> None:
        await self.directory.loaded.wait()
        self.delivery.running = bool(await count_workers(self._cluster))
        layouts: list[TopicLayout] = []
        parts: dict[Slot, dict[str, list[Event]]] = {}
        for topic, monitors in by_topic(self._config.monitors).items():
            if loaded := [monitor for monitor in monitors if monitor.name in self._load.events]:
                layouts.append(await self._layout(topic, monitors, loaded))
                parts |= await self._divide(layouts[-1], loaded)
        if not parts:
            raise ConfigError("no stream could be placed, so nothing was loaded")
        self._stage("storing in Kafka")
        shares = {}
        for slot, events in parts.items():
            data = await asyncio.to_thread(pack, msgspec.structs.replace(self._load, events=events))
            shares[LoadShare.of(slot, self._load.id, data)] = data
        await self._settle(layouts)
        await self._store(shares)
        await self._wait(list(shares), time.monotonic() + patience)

    async def _layout(
        self, topic: str, monitors: list[Monitor], loaded: list[Monitor]
    ) -> TopicLayout:
        """The topic's stored layout, or else the one that a first worker would give it."""
        kafka, directory = self._cluster.config, self.directory
        leaders = await self._cluster.leaders(
            [kafka.state, *(name for monitor in monitors for name in monitor.topics)]
        )
        counts = {name: len(partitions) for name, partitions in leaders.items()}
        if self.delivery.running and not await _until(lambda: topic in directory.layouts):
            why = "does not exist" if topic not in counts else "is not in their configuration"
            raise RarewatchError(
                f"the workers of the group {kafka.group} do not read the topic {topic}, "
                f"which {why}; nothing was loaded"
            )
        layout = directory.layouts.get(topic)
        if not layout and topic not in counts and all(m.is_keyed for m in monitors):
            raise RarewatchError(
                f"the keyed topic {topic} does not exist, or the ACLs hide it; "
                "create it first, since its partitions decide where each stream is kept"
            )
        layout = layout or TopicLayout.fitting(topic, monitors, counts, kafka.state)
        if conflict := layout.conflict(loaded, counts):
            raise RarewatchError(conflict)
        return layout

    async def _divide(
        self, layout: TopicLayout, monitors: list[Monitor]
    ) -> dict[Slot, dict[str, list[Event]]]:
        events, slots = self._load.events, layout.slots
        if not layout.keyed_partitions:
            return {slots[0]: {monitor.name: events[monitor.name] for monitor in monitors}}
        self._stage(f"looking for the streams on {layout.topic}")
        censuses = [self.directory.censuses.get(slot.key("census"), b"") for slot in slots]
        prints = [set(np.frombuffer(each, "<u8", len(each) // 8).tolist()) for each in censuses]

        def holders(monitor: str, labels: Labels) -> set[int]:
            wanted = fingerprint(monitor, labels)
            return {number for number, own in enumerate(prints) if wanted in own}

        evidence = Evidence(len(slots), await self._sightings(monitors), holders)
        parts: dict[Slot, dict[str, list[Event]]] = defaultdict(dict)
        for monitor in monitors:
            shares = divide(monitor, events[monitor.name], evidence, self._stated, self._note)
            for number, share in shares.items():
                parts[slots[number]][monitor.name] = share
        return parts

    async def _sightings(self, monitors: list[Monitor]) -> dict[str, set[Sighting]]:
        found: dict[str, set[Sighting]] = defaultdict(set)
        registry = self._config.schema_registry
        schemas = SchemaRegistry(registry) if registry else None
        try:
            for topic in await self._cluster.leaders(t for m in monitors for t in m.topics):
                reader = Reader(monitors, schemas, topic)
                starts = await self._cluster.offsets(topic, "start")
                ends = await self._cluster.offsets(topic, "committed end")
                for partition, end in ends.items():
                    start = max(starts[partition], end - SAMPLE // len(ends))
                    with self._fetcher.subscribe(topic, {partition: start}) as log:
                        async for messages in log.read(partition, start, end):
                            for each in await _read(reader, messages, schemas):
                                own = ((event.monitor, event.labels) for event in each.events)
                                for name, labels in (*own, *each.heard):
                                    found[name].add(Sighting(labels, each.message.key, partition))
        except RegistryUnavailable as error:
            raise RarewatchError(f"cannot read the topic's messages: {error}") from None
        finally:
            if schemas:
                await schemas.close()
        return found

    async def _settle(self, layouts: list[TopicLayout]) -> None:
        """Propose the layouts that are not yet stored, as before the first start, and check that
        they are the ones that hold.
        """
        kafka, directory = self._cluster.config, self.directory
        if new := [layout for layout in layouts if layout.topic not in directory.layouts]:
            encode = msgspec.json.encode
            proposals = [Outgoing(kafka.state, p.new_key(), encode(p), DIRECTORY) for p in new]
            await publish(kafka, proposals)
            await _until(
                lambda: all(each.topic in directory.layouts for each in new),
                2 * kafka.request_timeout,
            )
        if any(directory.layouts.get(layout.topic) != layout for layout in layouts):
            raise RarewatchError("the tasks changed meanwhile, so nothing was loaded; try again")

    async def _store(self, shares: dict[LoadShare, bytes]) -> None:
        kafka = self._cluster.config
        messages = [each for share, data in shares.items() for each in share.written(kafka, data)]
        messages.sort(key=lambda message: message.partition == DIRECTORY)
        deadline = kafka.request_timeout + sum(map(len, shares.values())) / _BYTES_PER_SECOND
        await _commit(self._cluster, self._load.id, messages, deadline)

    async def _wait(self, shares: list[LoadShare], deadline: float) -> None:
        delivery, answers, asked = self.delivery, self.directory.answers, time.monotonic()
        while True:
            keys = {share: share.slot.key("loaded") for share in shares}
            delivery.answers = {s.slot.name: answers[k] for s, k in keys.items() if k in answers}
            left = [share for share, key in keys.items() if key not in answers]
            delivery.waiting = [share.slot.name for share in left]
            if not (left and delivery.running) or time.monotonic() > deadline:
                return
            if delivery.answers and all(answer.refused for answer in delivery.answers.values()):
                # The others would refuse too, but a task that no worker runs never answers.
                await _until(lambda: len(answers) == len(shares))
                if len(answers) < len(shares) and all(each.refused for each in answers.values()):
                    kafka = self._cluster.config
                    erased = [each for share in left for each in share.erased(kafka)]
                    await _commit(self._cluster, self._load.id, erased, kafka.request_timeout)
                    delivery.waiting = []
                    return
                continue
            self._stage(f"learning: {len(shares) - len(left)} of {len(shares)} tasks are done")
            await asyncio.sleep(0.1)
            if time.monotonic() > asked + _ASK_EVERY:
                delivery.running, asked = bool(await count_workers(self._cluster)), time.monotonic()


async def _commit(cluster: Cluster, load: str, messages: list[Outgoing], deadline: float) -> None:
    kafka = cluster.config
    name = f"{kafka.group}:load-{load}"
    try:
        async with transactions(kafka, name, deadline) as writer:
            await writer.commit(messages, {})
    except BaseException as error:
        # An open transaction would keep tasks from restoring until it timed out.
        with contextlib.suppress(Exception):
            async with asyncio.timeout(5), transactions(kafka, name, deadline):
                pass
        if not is_expected(error):
            raise
        raise RarewatchError(
            f"cannot store the load in Kafka: {describe(error)}. All of it is stored or none, "
            "and loading again counts nothing twice"
        ) from None


async def _until(holds: Callable[[], bool], seconds: float = _SETTLING_SECONDS) -> bool:
    deadline = time.monotonic() + seconds
    while not holds() and time.monotonic() < deadline:
        await asyncio.sleep(0.05)
    return holds()


async def _read(
    reader: Reader, messages: Sequence[PlainMessage], schemas: SchemaRegistry | None
) -> list[Reading]:
    while True:
        try:
            return reader.read(messages, time.time())
        except SchemaNeeded as needed:
            assert schemas is not None  # without a registry no schema is ever needed
            await schemas.fetch(needed)
