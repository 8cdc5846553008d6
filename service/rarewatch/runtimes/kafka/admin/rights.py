"""Which of the rights that a worker needs are denied by the ACLs. The checks change nothing."""

from collections.abc import Collection

from aiokafka import errors
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.transaction import EndTxnRequest

from rarewatch.runtimes.kafka.client.clients import NO_TRANSACTIONS, Unavailable
from rarewatch.runtimes.kafka.client.cluster import Cluster
from rarewatch.runtimes.kafka.group.layout import TopicLayout

_BITS = {"Read": 3, "Write": 4, "DescribeConfigs": 10}
_UNSUPPORTED = (errors.UnsupportedVersionError.errno, errors.UnsupportedForMessageFormatError.errno)
_NOBODY = 2**62
"""A producer id that no broker has given out."""


async def missing_rights(
    cluster: Cluster, inputs: Collection[str], outputs: Collection[str] = ()
) -> list[str]:
    """Each denied right as a phrase, such as `Read on the topic line.defects`.

    Args:
        cluster: The connection, with the login to check.
        inputs: The monitors' topics. Each needs Read, and a transactional id for its tasks.
        outputs: The topics of their `volume`, which need only Read.
    """
    config = cluster.config
    needed = {topic: ["Read"] for topic in sorted({*inputs, *outputs})}
    needed |= {topic: list(_BITS) for topic in (config.state, config.alarms, config.commands)}
    needed[config.rejected] = ["Write", "DescribeConfigs"]
    missing = []
    for topic in await cluster.describe(needed, rights=True):
        if topic.error == errors.TopicAuthorizationFailedError.errno:
            lacking = needed[topic.name]
        elif topic.rights and topic.rights > 0:  # else this broker does not say
            lacking = [name for name in needed[topic.name] if not topic.rights >> _BITS[name] & 1]
        else:
            continue
        if lacking:
            missing.append(f"{', '.join(lacking)} on the topic {topic.name}")
    # A broker checks the right first, and then refuses these for naming nobody whom it knows.
    reply = await cluster.ask_any(HeartbeatRequest(config.group, -1, "nobody"))
    if reply.error_code == errors.GroupAuthorizationFailedError.errno:
        missing.append(f"Read on the group {config.group}")
    for name in sorted(inputs):
        first = TopicLayout(name, 0, 1).slots[0].transactional_id(config.group)
        reply = await cluster.ask_any(EndTxnRequest(first, _NOBODY, 0, False))
        if reply.error_code in _UNSUPPORTED:
            raise Unavailable(NO_TRANSACTIONS)
        if reply.error_code == errors.TransactionalIdAuthorizationFailed.errno:
            missing.append(f"Write on the transactional ids that begin with {config.group}:")
            break
    return missing
