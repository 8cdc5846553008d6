"""What a scrape costs: the engine's pause while views are copied, and the formatting after it."""

import asyncio
import statistics
import time

from rarewatch.present.metrics import Metrics
from tests.support.worker import GAPS, JUMP, Worker

CASES = ((1_000, 0), (20_000, 0), (20_000, 500))
"""Streams, and how many of them are in alarm beyond the default cap."""
ACCEPT = "application/openmetrics-text; version=1.0.0"
REPEATS = 7


class TimedWorker(Worker):
    async def inspect(self, read):
        began = time.thread_time()
        copy = await super().inspect(read)
        self.pause = time.thread_time() - began
        return copy


async def measure(streams, alarms):
    worker = TimedWorker(GAPS)
    worker.bench.send(*({"x": 10, "line": str(n)} for n in range(streams)))
    for n in range(streams - alarms, streams):
        worker.bench.values(JUMP, line=str(n))
    metrics, pauses, totals = Metrics(worker, worker.config), [], []
    for _ in range(REPEATS):
        began = time.process_time()
        body, _ = await metrics.render(ACCEPT)
        totals.append(time.process_time() - began)
        pauses.append(worker.pause)
    series = sum(not line.startswith(b"#") for line in body.splitlines())
    pause, total = (1000 * statistics.median(times) for times in (pauses, totals))
    print(f"| {streams:,} | {alarms} | {series:,} | {pause:.0f} ms | {total:.0f} ms |")


if __name__ == "__main__":
    print("| Streams | In alarm | Series | Engine paused | CPU in all |\n|" + " --- |" * 5)
    for case in CASES:
        asyncio.run(measure(*case))
