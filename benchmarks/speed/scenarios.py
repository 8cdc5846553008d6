"""The measurements. Each prints a Markdown table, and yields its figures that have a target."""

import asyncio
import json
import math
import statistics
import subprocess
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.replay import time_replay
from benchmarks.speed import contenders, workload
from benchmarks.speed.contenders import Contender, rarewatch, rarewatch_config
from benchmarks.speed.measure import Rate, cpu_seconds, follow, peak_mib, race
from benchmarks.speed.monitors import ARL0, BENCHMARK, KINDS, RECOMMENDED
from benchmarks.speed.workload import PARTITIONS, Shape, Topic, fill
from tests.support.kafka import Cluster, unique
from tests.support.service import RAREWATCH, Service, wait_for

STREAMS = 1000
FLEET_WARM_UP = 0.8
"""The share of a large fleet's topic in which its histories fill."""
LATENCY_WARM_UP = 10
"""Seconds, in which streams are born and the broker's code is compiled."""


@dataclass
class Setup:
    cluster: Cluster
    folder: Path
    messages: int
    rounds: int
    seconds: float
    fleet: int
    history: int
    rows: int
    _topics: dict[Shape, Topic] = field(default_factory=dict)

    def topic(self, shape: Shape = workload.plain) -> Topic:
        """Filled once."""
        if shape not in self._topics:
            self._topics[shape] = fill(self.cluster, self.messages, STREAMS, shape)
        return self._topics[shape]


class Figure(NamedTuple):
    name: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most


class Entry(NamedTuple):
    contender: Contender
    topic: Topic
    same_signals: bool = False
    workers: int = 1


def _compare(setup: Setup, entries: Mapping[str, Entry]) -> dict[str, float]:
    """Interleaved runs. Returns each entry's speed over the first's, whose signals count too."""
    rates: dict[str, list[Rate]] = {name: [] for name in entries}
    expected: set[tuple[str, int]] = set()
    for _ in range(setup.rounds):
        for name, entry in entries.items():
            rate, signals = race(
                setup.cluster,
                entry.contender,
                entry.topic,
                setup.folder,
                math.inf if entry.same_signals and not expected else setup.seconds,
                workers=entry.workers,
                with_signals=entry.same_signals,
            )
            expected = expected or signals
            odd = signals ^ expected if rate.finished else signals - expected
            if entry.same_signals and (odd or not signals):
                raise RuntimeError(f"{name} differs in the signals {sorted(odd or expected)}")
            rates[name].append(rate)
    speeds = {n: statistics.median(r.per_cpu_second for r in runs) for n, runs in rates.items()}
    first = next(iter(speeds.values()))
    print(
        "\n| | Per CPU-second | Range | Over the first row | Per wall second | Peak MiB "
        "| MiB after warm-up |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name, runs in rates.items():
        cpu = sorted(run.per_cpu_second for run in runs)
        wall = statistics.median(run.per_wall_second for run in runs)
        middle, memory = speeds[name], max(run.peak_mib for run in runs)
        print(
            f"| {name} | {middle:,.0f} | {cpu[0]:,.0f} to {cpu[-1]:,.0f} | {middle / first:.2f} "
            f"| {wall:,.0f} | {memory:.0f} | {max(run.early_mib for run in runs):.0f} |"
        )
    if expected:
        print(
            f"\nAll that run the same chart agree, as far as they read, on {len(expected)} signals."
        )
    return {name: speed / first for name, speed in speeds.items()}


def peers(setup: Setup) -> Iterator[Figure]:
    topic = setup.topic()
    entries = {
        "Rarewatch": Entry(rarewatch(), topic, same_signals=True),
        "Kafka Streams": Entry(contenders.kafka_streams(), topic, same_signals=True),
        "Quix Streams": Entry(contenders.quix_streams(), topic, same_signals=True),
        "bare aiokafka": Entry(contenders.bare_aiokafka(), topic),
    }
    ratios = _compare(setup, entries)
    for name, least in ("Kafka Streams", 1.5), ("Quix Streams", 9), ("bare aiokafka", 0.45):
        yield Figure(f"The benchmark's monitor, against {name}", 1 / ratios[name], least)


def recommended(setup: Setup) -> Iterator[Figure]:
    topic = setup.topic(workload.explained)
    entries = {
        "Kafka Streams": Entry(contenders.kafka_streams(), topic),
        "Recommended": Entry(rarewatch(RECOMMENDED), topic),
    }
    ratio = _compare(setup, entries)["Recommended"]
    yield Figure("The recommended monitor, against Kafka Streams", ratio, 0.7)


def adaptive_kinds(setup: Setup) -> Iterator[Figure]:
    topic, learning = setup.topic(workload.measured), {"baseline": "adaptive"}
    monitors = {"events": BENCHMARK, "units": KINDS["units"], "counts": KINDS["counts"]}
    ratios = _compare(
        setup, {name: Entry(rarewatch(each | learning), topic) for name, each in monitors.items()}
    )
    for kind in "units", "counts":
        yield Figure(f"Adaptive {kind}, against adaptive events", ratios[kind], 0.5)


def kinds(setup: Setup) -> Iterator[Figure]:
    """All read one topic, whose messages have a field for each."""
    topic, monitors = setup.topic(workload.measured), {"events": BENCHMARK, **KINDS}
    ratios = _compare(setup, {n: Entry(rarewatch(m), topic) for n, m in monitors.items()})
    for kind in KINDS:
        yield Figure(f"{kind.capitalize()}, against events", ratios[kind], 0.5)


def variants(setup: Setup) -> Iterator[Figure]:
    topic, scattered = setup.topic(), fill(setup.cluster, setup.messages, STREAMS, keyed=False)
    three = [{"type": chart, "arl0": ARL0} for chart in ("tr", "cqc", "cusum")]
    entries = {
        "One CUSUM": Entry(rarewatch(), topic, same_signals=True),
        "t_r, CQC and CUSUM": Entry(rarewatch(BENCHMARK | {"charts": three}), topic),
        "Not keyed": Entry(rarewatch(BENCHMARK | {"keyed": False}), scattered, same_signals=True),
        "arl0 370": Entry(rarewatch(BENCHMARK | {"charts": [{"type": "cusum"}]}), topic),
        "Two workers": Entry(rarewatch(), topic, same_signals=True, workers=2),
    }
    ratios = _compare(setup, entries)
    yield Figure("Three charts, against one", ratios["t_r, CQC and CUSUM"], 0.6)
    yield Figure("A topic that is not keyed, against a keyed one", ratios["Not keyed"], 0.6)


def output(setup: Setup, lines: int = 20, one_in: int = 5000) -> Iterator[Figure]:
    """Reports of output, against the same topic read as defects."""
    cluster = setup.cluster
    made = fill(cluster, setup.messages, lines, workload.reported)
    defects = fill(cluster, setup.messages, lines, workload.reported, one_in=one_in)
    both = Topic(defects.name, made.messages + defects.messages)

    def metered(**volume: str) -> Entry:
        monitor = {key: value for key, value in BENCHMARK.items() if key != "unit"}
        monitor |= {"volume": {"topic": made.name, **volume}, "baseline": {"rate": 1 / one_in}}
        return Entry(rarewatch(monitor), both)

    entries = {
        "Events": Entry(rarewatch(), made),
        "Single units": metered(),
        "With a quantity and a product": metered(quantity="units", mix="product"),
    }
    ratio = _compare(setup, entries)["With a quantity and a product"]
    yield Figure("Reports with a quantity and a product, against events", ratio, 0.4)


def fleet(setup: Setup) -> Iterator[Figure]:
    small = setup.topic(workload.explained)
    reference, _ = race(setup.cluster, rarewatch(), small, setup.folder, setup.seconds)
    rate, _, _ = _large_fleet(setup, "the benchmark's monitor", BENCHMARK)
    ratio = rate.per_cpu_second / reference.per_cpu_second
    print(f"| Messages per CPU-second with {STREAMS:,} streams | {reference.per_cpu_second:,.0f} |")
    yield Figure(f"{setup.fleet:,} streams, against {STREAMS:,}", ratio, 0.5)


def memory(setup: Setup) -> Iterator[Figure]:
    """The streams fill a thousand at a time, which gives the same state several times sooner."""
    _, mib, restore = _large_fleet(setup, "the recommended monitor", RECOMMENDED, STREAMS)
    name = f"{setup.fleet:,} recommended streams of {setup.history} events"
    yield Figure(f"{name}: peak GiB", mib / 1024, most=1.25)
    yield Figure(f"{name}: seconds from start to ready", restore, most=15)


def _large_fleet(
    setup: Setup, name: str, monitor: dict[str, Any], at_once: int | None = None
) -> tuple[Rate, float, float]:
    """The rate once histories are full, the peak MiB, and the seconds that a restart takes."""
    cluster, group = setup.cluster, unique("bench")
    messages = setup.fleet * setup.history
    topic = fill(cluster, messages, setup.fleet, workload.explained, at_once=at_once)
    config = rarewatch_config(cluster.bootstrap, topic.name, group, monitor)
    with Service(setup.folder, config) as service:
        rate = follow(cluster, group, topic, [service.process.pid], FLEET_WARM_UP)
        service.stop()
        started = time.monotonic()
        service.start()
        restore = time.monotonic() - started
        streams = service.get("/api/v1/streams", limit=1)["total"]
        restored_mib = peak_mib(service.process.pid)
    if streams != setup.fleet:
        raise RuntimeError(f"{streams:,} of {setup.fleet:,} streams were restored")
    print(f"\n| {streams:,} streams of {name} | |\n| --- | --- |")
    print(f"| Messages per CPU-second | {rate.per_cpu_second:,.0f} |")
    print(f"| Peak MiB at work; restored | {rate.peak_mib:.0f}; {restored_mib:.0f} |")
    print(f"| From start to ready | {restore:.1f} s |")
    return rate, max(rate.peak_mib, restored_mib), restore


def long_history(setup: Setup, streams: int = 40, defects: int = 10_000) -> Iterator[Figure]:
    """The last two thirds of a stream's first 10,000 defects, and of ten times as many."""
    entries = {
        f"{size:,} defects a stream": Entry(
            rarewatch(RECOMMENDED), fill(setup.cluster, streams * size, streams, workload.explained)
        )
        for size in (defects, 10 * defects)
    }
    *_, ratio = _compare(replace(setup, seconds=math.inf), entries).values()
    yield Figure("Ten times the history: CPU for each defect", 1 / ratio, most=1.0)


def latency(setup: Setup, per_second: int = 10_000) -> Iterator[Figure]:
    """Events are stamped as they are sent, so a record's own time says when its cause was."""
    cluster, group = setup.cluster, unique("bench")
    topic = cluster.create_topic(unique("defects"), PARTITIONS)
    monitor = BENCHMARK | {
        "input": BENCHMARK["input"] | {"lateness": "0s"},
        "baseline": {"rate": per_second / STREAMS},
        "charts": [{"type": "cusum", "arl0": 1000}],
    }
    config = rarewatch_config(cluster.bootstrap, topic, group, monitor)
    seconds = LATENCY_WARM_UP + round(3 * setup.seconds)
    alarms: list[tuple[float, float]] = []

    async def listen() -> None:
        async with AIOKafkaConsumer(
            f"{group}.alarms", bootstrap_servers=cluster.bootstrap, isolation_level="read_committed"
        ) as consumer:
            async for message in consumer:
                if (record := json.loads(message.value))["type"] == "alarm":
                    alarms.append((datetime.fromisoformat(record["time"]).timestamp(), time.time()))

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
        warm = time.time() + LATENCY_WARM_UP
        achieved = cluster.run(produce(), timeout=5 * seconds)
        wait_for(lambda: cluster.committed(group, topic) == per_second * seconds)
        idle = _idle_share(service.process.pid, setup.seconds / 2)
    delays = [seen - caused for caused, seen in alarms if caused >= warm]
    median, p99, worst = np.percentile(delays, [50, 99, 100]) * 1000
    print(f"\n| {len(delays)} alarms at {achieved:,.0f} messages a second | |\n| --- | --- |")
    print(f"| Produce to alarm: median; p99; worst | {median:.0f}; {p99:.0f}; {worst:.0f} ms |")
    print(f"| Idle afterwards | {idle:.2%} of a core |")
    yield Figure(f"Produce to committed alarm at {per_second:,} a second: p99 ms", p99, most=250)


def shuffled(setup: Setup) -> Iterator[Figure]:
    """The whole command, on a CSV."""
    seconds: dict[str, list[float]] = {"sorted": [], "shuffled": []}
    for _ in range(setup.rounds):
        for order, runs in seconds.items():
            runs.append(time_replay(setup.folder, setup.rows, "csv", order)[0])
    plain, mixed = map(statistics.median, seconds.values())
    print(f"\n| `replay` of {setup.rows:,} rows | CPU seconds |\n| --- | --- |")
    print(f"| Sorted | {plain:.1f} |\n| Shuffled | {mixed:.1f} |")
    yield Figure("`replay` of a shuffled file, against a sorted one", mixed / plain, most=1.5)


def startup(setup: Setup) -> Iterator[Figure]:
    times = []
    for _ in range(7):
        started = time.monotonic()
        subprocess.run([RAREWATCH, "--help"], check=True, capture_output=True)
        times.append(time.monotonic() - started)
    yield Figure("`rarewatch --help`: seconds", statistics.median(times), most=0.5)


def _idle_share(pid: int, seconds: float) -> float:
    before = cpu_seconds([pid])
    time.sleep(seconds)
    return (cpu_seconds([pid]) - before) / seconds
