"""The measurements. Each prints a Markdown table."""

import asyncio
import json
import statistics
import subprocess
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.speed import contenders, workload
from benchmarks.speed.contenders import Contender, rarewatch, rarewatch_config
from benchmarks.speed.measure import Rate, cpu_seconds, follow, peak_mib, race
from benchmarks.speed.workload import PARTITIONS, Topic, fill
from tests.support.kafka import Cluster, unique
from tests.support.service import RAREWATCH, Service, wait_for

STREAMS = 1000
FLEET = 100_000
FLEET_HISTORY = 260
"""Messages per stream: enough that nearly every history has filled."""


class Setup(NamedTuple):
    cluster: Cluster
    folder: Path
    messages: int
    rounds: int


class Entry(NamedTuple):
    contender: Contender
    topic: Topic
    same_signals: bool = True
    workers: int = 1


def _compare(setup: Setup, entries: Mapping[str, Entry]) -> None:
    """Interleaved runs. The first entry is the reference, for the ratios and for the signals."""
    rates: dict[str, list[Rate]] = {name: [] for name in entries}
    expected: set[tuple[str, int]] | None = None
    for _ in range(setup.rounds):
        for name, entry in entries.items():
            rate, signals = race(
                setup.cluster, entry.contender, entry.topic, setup.folder, entry.workers
            )
            expected = expected or signals
            if entry.same_signals and (signals != expected or not signals):
                raise RuntimeError(f"{name} differs in the signals {sorted(signals ^ expected)}")
            rates[name].append(rate)
    first = statistics.median(rate.per_cpu_second for rate in next(iter(rates.values())))
    print(
        "\n| | Per CPU-second | Range | Over the first row | Per wall second | Peak MiB "
        "| MiB after warm-up |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name, runs in rates.items():
        cpu = sorted(run.per_cpu_second for run in runs)
        wall = statistics.median(run.per_wall_second for run in runs)
        middle, memory = statistics.median(cpu), max(run.peak_mib for run in runs)
        print(
            f"| {name} | {middle:,.0f} | {cpu[0]:,.0f} to {cpu[-1]:,.0f} | {middle / first:.2f} "
            f"| {wall:,.0f} | {memory:.0f} | {max(run.early_mib for run in runs):.0f} |"
        )
    print(f"\nAll that run the same chart found the same {len(expected or ())} signals.")


def peers(setup: Setup) -> None:
    topic = fill(setup.cluster, setup.messages, STREAMS)
    entries = {
        "Rarewatch": Entry(rarewatch(), topic),
        "Bare aiokafka": Entry(contenders.bare_aiokafka(), topic, same_signals=False),
        "Quix Streams": Entry(contenders.quix_streams(), topic),
        "Kafka Streams": Entry(contenders.kafka_streams(), topic),
    }
    _compare(setup, entries)


def variants(setup: Setup) -> None:
    topic = fill(setup.cluster, setup.messages // 2, STREAMS)
    scattered = fill(setup.cluster, setup.messages // 2, STREAMS, keyed=False)
    entries = {
        "One CUSUM": Entry(rarewatch(), topic),
        "t_r, CQC and CUSUM": Entry(rarewatch(charts=("tr", "cqc", "cusum")), topic, False),
        "Not keyed": Entry(rarewatch(keyed=False), scattered),
        "arl0 370": Entry(rarewatch(arl0=370.4), topic, same_signals=False),
        "Two workers": Entry(rarewatch(), topic, workers=2),
    }
    _compare(setup, entries)


def output(setup: Setup, lines: int = 20, one_in: int = 5000) -> None:
    """A message for each unit made, against the same topic read as defects."""
    cluster = setup.cluster
    made = fill(cluster, setup.messages, lines)
    defects = fill(cluster, setup.messages, lines, one_in=one_in)
    metered = rarewatch(volume={"topic": made.name}, baseline={"rate": 1 / one_in})
    both = Topic(defects.name, made.messages + defects.messages)
    entries = {
        "One topic": Entry(rarewatch(), made),
        f"Output, and one defect in {one_in:,}": Entry(metered, both, same_signals=False),
    }
    _compare(setup, entries)


def fleet(setup: Setup) -> None:
    cluster, group = setup.cluster, unique("bench")
    small = fill(cluster, setup.messages // 2, STREAMS)
    topic = fill(cluster, FLEET * FLEET_HISTORY, FLEET)
    with Service(setup.folder, rarewatch_config(cluster.bootstrap, topic.name, group)) as service:
        rate = follow(cluster, group, topic, [service.process.pid], skip=0.85)
        time.sleep(15)
        idle = _idle_share(service.process.pid)
        service.stop()
        started = time.monotonic()
        service.start()
        restore = time.monotonic() - started
        streams = service.get("/api/v1/streams", limit=1)["total"]
        restored_mib = peak_mib(service.process.pid)
    reference, _ = race(cluster, rarewatch(), small, setup.folder)
    print(f"\n| {streams:,} streams | |\n| --- | --- |")
    print(f"| Messages per CPU-second | {rate.per_cpu_second:,.0f} |")
    print(f"| Over that of 1,000 streams | {rate.per_cpu_second / reference.per_cpu_second:.2f} |")
    print(f"| Peak MiB at work; restored | {rate.peak_mib:.0f}; {restored_mib:.0f} |")
    print(f"| From start to ready | {restore:.1f} s |\n| Idle | {idle:.2%} of a core |")


def latency(setup: Setup, per_second: int = 10_000, seconds: int = 60) -> None:
    """Events are stamped as they are sent, so a record's own time says when its cause was."""
    cluster, group = setup.cluster, unique("bench")
    topic = cluster.create_topic(unique("defects"), PARTITIONS)
    config = rarewatch_config(
        cluster.bootstrap, topic, group, arl0=1000, mean_gap=STREAMS / per_second, lateness="0s"
    )
    delays: list[float] = []

    async def listen() -> None:
        async with AIOKafkaConsumer(
            f"{group}.alarms", bootstrap_servers=cluster.bootstrap, isolation_level="read_committed"
        ) as consumer:
            async for message in consumer:
                if (record := json.loads(message.value))["type"] == "alarm":
                    delays.append(time.time() - datetime.fromisoformat(record["time"]).timestamp())

    async def produce() -> float:
        listener = asyncio.create_task(listen())
        lines = np.random.default_rng(2).integers(STREAMS, size=per_second * seconds).tolist()
        async with AIOKafkaProducer(bootstrap_servers=cluster.bootstrap, linger_ms=5) as producer:
            started = time.time()
            for serial, line in enumerate(lines):
                due = started + serial / per_second
                if due > time.time():
                    await asyncio.sleep(0.002)
                # The time at which it was due, so that a stalled producer counts against us.
                stamp = datetime.fromtimestamp(due, UTC).isoformat(timespec="milliseconds")[:-6]
                value = workload.message(line, stamp, serial)
                await producer.send(topic, value, b"L%05d" % line, line % PARTITIONS)
            took = time.time() - started
        await asyncio.sleep(2)
        listener.cancel()
        return len(lines) / took

    with Service(setup.folder, config) as service:
        achieved = cluster.run(produce(), timeout=5 * seconds)
        wait_for(lambda: cluster.committed(group, topic) == per_second * seconds)
        idle = _idle_share(service.process.pid)
    median, p99, worst = np.percentile(delays, [50, 99, 100]) * 1000
    print(f"\n| {len(delays)} alarms at {achieved:,.0f} messages a second | |\n| --- | --- |")
    print(f"| Produce to alarm: median; p99; worst | {median:.0f}; {p99:.0f}; {worst:.0f} ms |")
    print(f"| Idle afterwards | {idle:.2%} of a core |")


def startup(setup: Setup) -> None:
    times = []
    for _ in range(7):
        started = time.monotonic()
        subprocess.run([RAREWATCH, "--help"], check=True, capture_output=True)
        times.append(time.monotonic() - started)
    print(f"\n`rarewatch --help`: {statistics.median(times):.2f} s")


def _idle_share(pid: int, seconds: float = 30) -> float:
    before = cpu_seconds([pid])
    time.sleep(seconds)
    return (cpu_seconds([pid]) - before) / seconds
