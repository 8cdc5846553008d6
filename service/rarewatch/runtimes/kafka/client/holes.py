"""Finding out whether a partition is still the log that a cursor has been reading.

A topic that was deleted and made again has a new id. A log can lose its end only when its leader
changes or restarts, which as a rule raises the leader epoch; the new leader knows where the old
epoch ends in its own log. So both are seen even if the log has grown back past the cursor.
"""

import time

from aiokafka import errors

from rarewatch.runtimes.kafka.client.cluster import Cluster, LogVersion, Partition
from rarewatch.runtimes.kafka.client.cursor import Cursor, LogGap

STALE_SECONDS = 30.0
"""For so long, a leader epoch below the known one is taken for stale metadata. After that, the
cluster is taken to have really gone back.
"""


async def find_hole(cluster: Cluster, cursor: Cursor, source: Partition) -> LogGap | None:
    """Whether the log has been replaced, cut or deleted under a cursor; None if reading can go on.

    Args:
        cluster: The connection.
        cursor: Has the position, and the log in which that was reached.
        source: The partition as it is now.

    Raises:
        KafkaError: The brokers cannot tell yet.
    """
    topic, number, now = cursor.topic, cursor.partition, source.log
    # A topic that was mirrored to another cluster with its offsets has other ids and epochs.
    known = cursor.log if cursor.log.cluster == now.cluster and cursor.furthest else LogVersion()
    has_ids = bool(known.topic and now.topic)
    if has_ids and known.topic != now.topic:
        return LogGap("replaced", (await cluster.offsets(topic, "start", [number]))[number])
    if 0 <= now.epoch < known.epoch and time.monotonic() - cursor.failing_since < STALE_SECONDS:
        raise errors.LeaderNotAvailableError(topic)
    if 0 <= known.epoch < now.epoch:
        end = await cluster.end_of_epoch(topic, number, source, known.epoch)
        if end is not None and end < cursor.furthest:
            return LogGap("cut", end)
    if isinstance(cursor.error, errors.OffsetOutOfRangeError):
        start = (await cluster.offsets(topic, "start", [number]))[number]
        if cursor.position < start:
            return LogGap("deleted", start)
        end = (await cluster.offsets(topic, "end", [number]))[number]
        if cursor.position > end:
            return LogGap("cut", end) if has_ids else LogGap("replaced", start)
    return None


def describe_hole(cursor: Cursor, hole: LogGap) -> str:
    """What happened, as a sentence without its full stop."""
    where = f"{cursor.topic}, partition {cursor.partition}"
    if hole.kind == "replaced":
        return (
            f"The log of {where}, is not the one that was read up to offset {cursor.furthest}, "
            "so it was replaced, and is read from its start"
        )
    if hole.kind == "cut":
        return (
            f"The log of {where}, was cut back to offset {hole.offset} after it had been read up "
            f"to {cursor.furthest}; what was read stays counted, and reading goes on from the cut"
        )
    unreadable = f"are in a batch that cannot be unpacked ({hole.reason})"
    why = "were deleted before they were read" if hole.kind == "deleted" else unreadable
    return f"Offsets {cursor.position} to {hole.offset - 1} of {where}, {why}"
