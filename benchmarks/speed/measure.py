"""Running a contender over a topic, and reading its progress from its committed offsets."""

import contextlib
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

DEADLINE = 1800
MIB = 2**20


@dataclass(frozen=True)
class Rate:
    per_cpu_second: float
    per_wall_second: float
    peak_mib: float
    early_mib: float
    """The peak at the end of the warm-up. Flat memory does not rise from there."""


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


def follow(cluster: Cluster, group: str, topic: Topic, pids: Sequence[int], skip: float) -> Rate:
    """The slope of the commits that follow a share `skip` of the topic, which is warm-up."""
    samples: list[tuple[int, float, float]] = []
    early = 0.0
    with committed_offsets(cluster, group) as offsets:
        for done in offsets:
            if not samples or done != samples[-1][0]:
                samples.append((done, cpu_seconds(pids), time.monotonic()))
            if not early and done >= skip * topic.messages:
                early = max(map(peak_mib, pids))
            if done >= topic.messages:
                break
            if any(psutil.Process(pid).status() == psutil.STATUS_ZOMBIE for pid in pids):
                raise RuntimeError(f"a worker of group {group} has exited")
    steady = [sample for sample in samples[:-1] if sample[0] >= skip * topic.messages]
    if len(steady) < 3:
        raise RuntimeError("too few commits to measure between; use more messages")
    done, cpu, wall = zip(*steady, strict=True)
    return Rate(_slope(cpu, done), _slope(wall, done), max(map(peak_mib, pids)), early)


def _slope(x: Sequence[float], y: Sequence[float]) -> float:
    return statistics.linear_regression(x, y).slope


def race(
    cluster: Cluster, contender: Contender, topic: Topic, folder: Path, workers: int = 1
) -> tuple[Rate, set[tuple[str, int]]]:
    """One run in a new group. Also returns the signals found, as line and index."""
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
        rate = follow(cluster, group, topic, pids, skip=0.35)
        if "rarewatch" in Path(command[0]).name:
            time.sleep(7)  # each line's last event is held for `lateness`
    signals = cluster.records(f"{group}.alarms", "signal")
    return rate, {(signal["stream"]["line"], signal["index"]) for signal in signals}
