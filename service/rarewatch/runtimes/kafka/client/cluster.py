"""Questions to the brokers: who leads a partition, where it ends, where a group stands.

They are asked directly because aiokafka's consumer would make the broker create a topic that it
merely asks about, and takes a coordinator that is still loading for a group with no offsets.
"""

import asyncio
import math
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import msgspec
from aiokafka import AIOKafkaClient, errors
from aiokafka.client import CoordinationType
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.metadata import MetadataResponse_v1
from aiokafka.protocol.offset import OffsetRequest

from rarewatch.config.kafka import KafkaConfig
from rarewatch.runtimes.kafka.client.clients import (
    Unavailable,
    broker_error,
    client_options,
    why_unreachable,
)
from rarewatch.runtimes.kafka.client.internals import close_client, forbid_topic_creation
from rarewatch.runtimes.kafka.client.protocol import END_OF_EPOCH, METADATA

T = TypeVar("T")
Offsets = dict[int, int]
"""By partition."""

Edge = Literal["start", "end", "committed end"]
_QUERY: dict[Edge, tuple[int, int]] = {"start": (-2, 0), "end": (-1, 0), "committed end": (-1, 1)}
FIRST_PATIENCE = 2.0
"""Seconds to wait for a broker before asking again. Each further wait is half as long again."""
AS_OUTPUT = "volume"
"""Marks a group's offset that was committed by the task of another topic."""


class LogVersion(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Identifies a partition's log, so that a replaced topic or a new leader is noticed. The
    defaults mean unknown.
    """

    cluster: str | None = None
    topic: str | None = None
    """The ids that Kafka gave the cluster and the topic."""
    epoch: int = -1
    """The leader epoch, which rises at each change of leader."""


@dataclass(frozen=True, slots=True)
class Partition:
    leader: int
    """Negative where no broker leads it."""
    replicas: int
    log: LogVersion


Leaders = dict[int, Partition]
"""By partition."""


def check(code: int, *subject: object) -> None:
    """Raise the exception for a protocol error code, unless it is 0. `subject` goes into its
    message.
    """
    if code:
        raise broker_error(code, *subject)


class Cluster:
    """One connection to each broker. A broker answers a connection's requests in order, so long
    polls need a second `Cluster`.
    """

    def __init__(self, config: KafkaConfig, client: AIOKafkaClient) -> None:
        self.denied: set[str] = set()
        """The topics that the ACLs hid when they were last asked about."""
        self.id: str | None = None
        """The cluster's own, once `leaders` has been called."""
        self._config = config
        self._client = client

    @property
    def config(self) -> KafkaConfig:
        """The settings for further clients. Their bootstrap servers are the brokers that are up,
        since one that has lost power would never answer.
        """
        brokers = self._client.cluster.brokers()
        hosts = ((f"[{b.host}]" if ":" in b.host else b.host, b.port) for b in brokers)
        live = tuple(sorted(f"{host}:{port}" for host, port in hosts))
        return self._config.model_copy(update={"bootstrap_servers": live})

    @property
    def brokers(self) -> int:
        return len(self._client.cluster.brokers())

    async def send(self, broker: int, request: Any) -> Any:
        return await self._client.send(broker, request)

    async def ask_any(self, request: Any) -> Any:
        return await self.retry(lambda: self.send(self._client.get_random_node(), request))

    async def describe(self, topics: Iterable[str], *, rights: bool = False) -> list[Any]:
        """The topics as `protocol.METADATA` gives them."""
        named = [{"id": None, "name": topic} for topic in dict.fromkeys(topics)]
        request = METADATA(topics=named, create=False, cluster_rights=False, topic_rights=rights)

        async def ask() -> Any:
            reply = await self.send(self._client.get_random_node(), request)
            if not reply.brokers:  # it is starting, or has refused the login
                raise errors.NodeNotReadyError
            return reply

        reply = await self.retry(ask)
        brokers = [(each.id, each.host, each.port, each.rack) for each in reply.brokers]
        self._client.cluster.update_metadata(MetadataResponse_v1(brokers, reply.controller, []))
        self.id = reply.cluster
        return list(reply.topics)

    async def leaders(self, topics: Iterable[str]) -> dict[str, Leaders]:
        """By topic and partition, the leader and the log. Topics that do not exist, or that the
        ACLs hide, are left out.
        """
        found: dict[str, Leaders] = {}
        for topic in await self.describe(topics):
            self.denied.discard(topic.name)
            if topic.error == errors.TopicAuthorizationFailedError.errno:
                if topic.name in self._config.own_topics:
                    check(topic.error, topic.name)
                self.denied.add(topic.name)
            if not topic.error:
                found[topic.name] = {
                    each.number: Partition(
                        each.leader,
                        len(each.replicas),
                        LogVersion(self.id, topic.id, -1 if each.epoch is None else each.epoch),
                    )
                    for each in topic.partitions
                }
        return found

    async def end_of_epoch(
        self, topic: str, number: int, source: Partition, epoch: int
    ) -> int | None:
        """The offset at which an earlier leader's messages end in the present leader's log. None if
        the broker cannot say.

        Args:
            topic: The topic's name.
            number: The partition's number.
            source: The partition as it is now.
            epoch: The earlier leader's epoch.
        """
        asked = {"number": number, "current_epoch": source.log.epoch, "epoch": epoch}
        request = END_OF_EPOCH(replica=-1, topics=[{"name": topic, "partitions": [asked]}])
        try:
            async with asyncio.timeout(2 * FIRST_PATIENCE):
                reply = await self.send(source.leader, request)
        except errors.IncompatibleBrokerVersion:
            return None
        [answer] = reply.topics[0].partitions
        if answer.error == errors.ClusterAuthorizationFailedError.errno:  # before Kafka 2.3
            return None
        check(answer.error, topic)
        return int(answer.end) if answer.end >= 0 else None

    async def offsets(self, topic: str, edge: Edge, only: Iterable[int] | None = None) -> Offsets:
        """By partition, the offset of one end of its log.

        Args:
            topic: The topic's name.
            edge: `start`; `end`, the high watermark; or `committed end`, the last stable offset,
                which stops at any open transaction.
            only: The partitions to ask about; by default all.
        """
        return await self._list_offsets(topic, *_QUERY[edge], only)

    async def offsets_since(self, topic: str, time: float, only: Iterable[int]) -> Offsets:
        """The first message written at or after a time, in those partitions that have one."""
        timestamp = math.ceil(min(time * 1000, 2**62))
        found = await self._list_offsets(topic, timestamp, 1, only)
        return {partition: offset for partition, offset in found.items() if offset >= 0}

    async def _list_offsets(
        self, topic: str, timestamp: int, isolation: int, only: Iterable[int] | None
    ) -> Offsets:
        wanted = None if only is None else list(only)

        async def ask() -> Offsets:
            leaders = (await self.leaders([topic])).get(topic, {})
            by_leader = defaultdict(list)
            for partition in (list(leaders) or [0]) if wanted is None else wanted:
                if partition not in leaders or leaders[partition].leader < 0:
                    raise errors.LeaderNotAvailableError(f"{topic}, partition {partition}")
                by_leader[leaders[partition].leader].append((partition, timestamp))
            found = {}
            for leader, queries in by_leader.items():
                response = await self.send(leader, OffsetRequest(-1, isolation, [(topic, queries)]))
                for partition, code, _, offset, *_ in response.topics[0][1]:
                    check(code, topic)
                    found[partition] = offset
            return found

        return await self.retry(ask)

    async def start(self, topic: str, partitions: Iterable[int]) -> Offsets:
        """Where the configuration says to begin in a topic that was never read."""
        edge: Edge = "start" if self._config.start == "earliest" else "committed end"
        return await self.offsets(topic, edge, partitions)

    async def group_offsets(self, topic: str, partitions: Iterable[int]) -> Offsets:
        """The group's committed offsets in a topic. Those that a task committed while reading it
        only for a `volume` are left out.
        """
        group = self._config.group
        request = OffsetFetchRequest(group, [(topic, list(partitions))])

        async def ask() -> Offsets:
            coordinator = await self._client.coordinator_lookup(CoordinationType.GROUP, group)
            response = await self.send(coordinator, request)
            check(response.error_code, group)
            found = {}
            for partition, offset, mark, code in response.topics[0][1]:
                check(code, topic)
                if offset >= 0 and mark != AS_OUTPUT:
                    found[partition] = offset
            return found

        return await self.retry(ask)

    async def retry(self, ask: Callable[[], Awaitable[T]]) -> T:
        """Call `ask` until it succeeds, through retriable errors and silent brokers, for up to
        `request_timeout`.
        """
        patience = FIRST_PATIENCE
        async with asyncio.timeout(self._config.request_timeout):
            while True:
                try:
                    async with asyncio.timeout(patience):
                        return await ask()
                except TimeoutError:
                    patience *= 1.5
                except errors.KafkaError as error:
                    if not error.retriable:
                        raise
                await asyncio.sleep(0.2)


@asynccontextmanager
async def connect(config: KafkaConfig) -> AsyncIterator[Cluster]:
    client = AIOKafkaClient(**client_options(config))
    forbid_topic_creation(client)
    try:
        with suppress(errors.KafkaConnectionError):
            await client.bootstrap()
        if not client.cluster.brokers():  # which is also how a refused token shows
            where, why = ", ".join(config.bootstrap_servers), await why_unreachable(config)
            raise Unavailable(f"cannot connect to Kafka at {where}: {why}")
        yield Cluster(config, client)
    finally:
        await close_client(client)
