"""Where a monitor begins in a topic: when it is new, gains a `volume`, or is rewound."""

import contextlib

from rarewatch.model.commands import Command
from rarewatch.runtimes.kafka.client.clients import Unavailable
from rarewatch.runtimes.kafka.client.cluster import Cluster, Offsets
from rarewatch.runtimes.kafka.client.fetcher import Fetcher
from rarewatch.runtimes.kafka.task.checkpoint import Position, TaskCheckpoint, TopicProgress
from rarewatch.runtimes.kafka.task.context import TaskPlan


async def enrol(fetcher: Fetcher, plan: TaskPlan, checkpoint: TaskCheckpoint) -> None:
    """Give each monitor a position in the commands, and in every partition that it reads."""
    cluster, own = fetcher.cluster, plan.slot.layout.topic
    oldest = await cluster.offsets(own, "start", plan.partitions)
    command = (await cluster.offsets(cluster.config.commands, "end", [0]))[0]
    known = set(checkpoint.monitors)
    checkpoint.enrol(plan.monitors, oldest, command)
    checkpoint.leave_outputs(plan.monitors)
    for topic, partitions in plan.outputs.items():
        progress = checkpoint.outputs.setdefault(topic, TopicProgress())
        progress.extend(partitions)
        readers = plan.readers(topic)
        is_read = any(monitor.name in progress.monitors for monitor in readers)
        for monitor in readers:
            if monitor.name in progress.monitors:
                continue
            stands = checkpoint.monitors[monitor.name].offsets
            wants_all = monitor.backfill or cluster.config.start == "earliest"
            at_start = all(stands[partition] <= at for partition, at in oldest.items())
            if monitor.name not in known and wants_all and at_start:
                start = await cluster.offsets(topic, "start", partitions)
            elif is_read:
                start = {}
            else:  # older output would only be rejected as late
                start = await cluster.offsets(topic, "committed end", partitions)
                unread = {p: max(stands[p], at) for p, at in oldest.items()}
                if (since := await _first_written(fetcher, own, unread)) is not None:
                    start |= await cluster.offsets_since(topic, since, partitions)
            progress.monitors[monitor.name] = Position(progress.offsets | start)
            for partition, at in start.items():
                progress.advance((), partition, at)


async def rewound(cluster: Cluster, plan: TaskPlan, command: Command) -> dict[str, Offsets]:
    """By topic, the offsets from which a `rewind` command has its monitor read again."""
    return {
        topic: await cluster.offsets_since(topic, command.to or 0.0, partitions)
        for topic, partitions in plan.inputs.items()
        if any(monitor.name == command.monitor for monitor in plan.readers(topic))
    }


async def _first_written(fetcher: Fetcher, topic: str, starts: Offsets) -> float | None:
    """The earliest Kafka timestamp, in seconds, of the messages at these offsets; None if there are
    none.
    """
    ends = await fetcher.cluster.offsets(topic, "committed end", starts)
    times = []
    for partition, start in starts.items():
        with fetcher.subscribe(topic, {partition: start}) as log, contextlib.suppress(Unavailable):
            async for messages in log.read(partition, start, ends[partition]):
                if messages:
                    times.append(max(messages[0].timestamp, 0) / 1000)
                    break
    return min(times, default=None)
