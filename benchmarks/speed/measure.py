"""Running a contender over a topic, and reading its progress from its committed offsets."""

import contextlib
import math
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from benchmarks.speed.contenders import Contender
from benchmarks.speed.workload import PARTITIONS, Topic
from tests.support.kafka import Cluster, unique

DEADLINE = 3600
"""Seconds for a run. A large fleet under the recommended monitor needs most of it."""
MIB = 2**20
WARM_UP = 0.35
"""The share of a topic that is not measured."""


@dataclass(frozen=True)
class Rate:
    per_cpu_second: float
    per_wall_second: float
    peak_mib: float
    early_mib: float
    """The peak at the end of the warm-up. Flat memory does not rise from there."""
    finished: bool
    """It came to the end of the topic."""


def cpu_seconds(pids: Sequence[int]) -> float:
    return sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids)


def peak_mib(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / MIB


@contextlib.contextmanager
def committed_offsets(cluster: Cluster, group: str) -> Iterator[Iterator[int]]:
    """The group's total offset, again and again, over one connection."""

    async def connect() -> AIOKafkaAdminClient:
        client = AIOKafkaAdminClient(bootstrap_servers=cluster.bootstrap)
        await client.start()
        return client

    def poll() -> Iterator[int]:
        deadline = time.monotonic() + DEADLINE
        while time.monotonic() < deadline:
            time.sleep(0.02)
            with contextlib.suppress(KafkaError):
                offsets = cluster.run(admin.list_consumer_group_offsets(group))
                yield sum(o.offset for at, o in offsets.items() if at.topic.startswith("defects"))
        raise TimeoutError(f"group {group} did not finish in {DEADLINE} s")

    admin = cluster.run(connect())
    try:
        yield poll()
    finally:
        cluster.run(admin.close())


def follow(
    cluster: Cluster,
    group: str,
    topic: Topic,
    pids: Sequence[int],
    skip: float = WARM_UP,
    seconds: float = math.inf,
) -> Rate:
    """The slope of the commits that follow a share `skip` of the topic, which is warm-up.

    The warm-up lasts at most `seconds` from the first commit, and so does what is measured.
    """
    steady: list[tuple[int, float, float]] = []
    early, began, last = 0.0, math.inf, 0
    with committed_offsets(cluster, group) as offsets:
        for done in offsets:
            now = time.monotonic()
            if any(psutil.Process(pid).status() == psutil.STATUS_ZOMBIE for pid in pids):
                raise RuntimeError(f"a worker of group {group} has exited")
            if done >= topic.messages or (len(steady) > 3 and now > steady[0][2] + seconds):
                break
            if done > last:
                began, last = min(began, now), done
                if done >= skip * topic.messages or now > began + seconds:
                    steady.append((done, cpu_seconds(pids), now))
                    early = early or max(map(peak_mib, pids))
    if len(steady) < 3:
        raise RuntimeError("too few commits to measure between; use more messages")
    counts, cpu, wall = zip(*steady, strict=True)
    peak = max(map(peak_mib, pids))
    return Rate(_slope(cpu, counts), _slope(wall, counts), peak, early, done >= topic.messages)


def _slope(x: Sequence[float], y: Sequence[float]) -> float:
    return statistics.linear_regression(x, y).slope


def race(
    cluster: Cluster,
    contender: Contender,
    topic: Topic,
    folder: Path,
    seconds: float,
    *,
    workers: int = 1,
    with_signals: bool = False,
) -> tuple[Rate, set[tuple[str, int]]]:
    """One run in a new group, and if asked the signals that it found, as line and index."""
    group = unique("bench")
    cluster.create_topic(f"{group}.alarms", PARTITIONS)
    with contextlib.ExitStack() as stack, (folder / f"{group}.log").open("wb") as log:
        pids = []
        for _ in range(workers):
            command = contender(cluster.bootstrap, topic.name, group, folder)
            process = stack.enter_context(
                subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
            )
            stack.callback(process.kill)
            pids.append(process.pid)
        rate = follow(cluster, group, topic, pids, seconds=seconds)
        if not with_signals:
            return rate, set()
        if rate.finished and "rarewatch" in Path(command[0]).name:
            time.sleep(7)  # each line's last event is held for `lateness`
    signals = cluster.records(f"{group}.alarms", "signal")
    return rate, {(signal["stream"]["line"], signal["index"]) for signal in signals}
