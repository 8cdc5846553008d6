"""Creating the service's own topics, and refusing ones whose settings would lose data."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import structlog
from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from rarewatch.config.kafka import KafkaConfig
from rarewatch.errors import RarewatchError
from rarewatch.runtimes.kafka.clients import Unavailable, client_options
from rarewatch.runtimes.kafka.cluster import Cluster, check

log = structlog.get_logger()

STATE_PARTITIONS = 16
MESSAGE_BYTES = 1_000_000
"""What the topics must accept. Kafka's default is a little more."""
_DAY_MS = 86_400_000


class UnfitTopic(RarewatchError):
    """One of the service's own topics cannot be created, or is set up in a way that loses data."""


def _wanted(config: KafkaConfig) -> dict[str, tuple[int, dict[str, object]]]:
    state: dict[str, object] = {
        "cleanup.policy": "compact",
        # A restore reads whatever has not been compacted, and the newest segment never is.
        "segment.bytes": 64 << 20,
        "segment.ms": 3_600_000,
        "min.cleanable.dirty.ratio": 0.2,
        # No reader needs a tombstone, as the checkpoint says which pages are live.
        "delete.retention.ms": 60_000,
    }
    return {
        config.state: (STATE_PARTITIONS, state),
        config.alarms: (1, {"cleanup.policy": "delete", "retention.ms": 366 * _DAY_MS}),
        config.rejected: (1, {"cleanup.policy": "delete", "retention.ms": 14 * _DAY_MS}),
        config.commands: (1, {"cleanup.policy": "delete", "retention.ms": 14 * _DAY_MS}),
    }


@asynccontextmanager
async def administration(config: KafkaConfig) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**client_options(config))
    try:
        async with asyncio.timeout(2 * config.request_timeout):
            await admin.start()
            yield admin
    finally:
        await admin.close()


async def ensure_topics(cluster: Cluster) -> None:
    config = cluster.config
    missing = config.own_topics - (await cluster.leaders(config.own_topics)).keys()
    async with administration(config) as admin:
        if missing:
            await _create(admin, config, missing, cluster.brokers)
        while True:
            try:
                await _verify(admin, config)
                return
            except errors.UnknownTopicOrPartitionError:  # not every broker knows of it yet
                await asyncio.sleep(0.1)


async def _create(
    admin: AIOKafkaAdminClient, config: KafkaConfig, topics: frozenset[str], brokers: int
) -> None:
    copies = config.replication_factor or min(3, brokers)
    shared = {"min.insync.replicas": 2 if copies > 2 else 1, "max.message.bytes": 1_048_588}
    new = [
        NewTopic(topic, count, copies, None, {k: str(v) for k, v in (own | shared).items()})
        for topic, (count, own) in _wanted(config).items()
        if topic in topics
    ]
    for topic, code, reason in (await admin.create_topics(new)).topic_errors:
        error = errors.for_code(code)
        if not code:
            log.info("created a topic", topic=topic, replication_factor=copies)
        elif error is not errors.TopicAlreadyExistsError:
            # Too few brokers may be a passing state, as when a whole cluster starts.
            passing = error.retriable or error is errors.InvalidReplicationFactorError
            raise (Unavailable if passing else UnfitTopic)(
                f"cannot create the topic {topic}: {reason or error.__name__}"
            )


async def _verify(admin: AIOKafkaAdminClient, config: KafkaConfig) -> None:
    keys = dict.fromkeys(["cleanup.policy", "max.message.bytes"])
    asked = [ConfigResource(ConfigResourceType.TOPIC, name, keys) for name in config.own_topics]
    [response] = await admin.describe_configs(asked)
    for code, _, _, topic, entries in response.resources:
        check(code, topic)
        settings = {entry[0]: entry[1] for entry in entries}
        policy = "compact" if topic == config.state else "delete"
        if settings.get("cleanup.policy", policy) != policy:
            raise UnfitTopic(
                f"the topic {topic} has cleanup.policy={settings['cleanup.policy']}, which would "
                f"lose data; set cleanup.policy={policy} on it"
            )
        if topic != config.commands and int(settings["max.message.bytes"]) < MESSAGE_BYTES:
            raise UnfitTopic(
                f"the topic {topic} has max.message.bytes={settings['max.message.bytes']}, too "
                f"little for what is written to it; set it to {MESSAGE_BYTES} or more"
            )
