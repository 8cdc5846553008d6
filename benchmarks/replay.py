"""The cost of reading a message, and the time and peak memory of `rarewatch replay`.

python -m benchmarks.replay [--rows 1000000 10000000]
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rarewatch.config import parse_config
from rarewatch.ingest.decoding import Reader
from rarewatch.model.messages import PlainMessage

CONFIG = """
monitors:
  - name: solder
    where: {defect.type: solder}
    by: [line]
    input: {kind: events, time: ts}
    baseline: {rate: 1}
    charts: [{type: cusum, arl0: 100000}]
"""
"""The streams are in control and seldom signal, so that reading is measured and not diagnosis."""
STREAMS = 100
BLOCK = 10_000
TEMPLATES = {
    "jsonl": '{"ts":"%sZ","line":"L%d","defect":{"type":"solder"},"event_id":"e%08d","by":"a17"}\n',
    "csv": "%sZ,L%d,solder,e%08d,a17\n",
}
MEASURED = """
import atexit, sys, time
from rarewatch.cli import main

@atexit.register
def tell():
    peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
    print(time.process_time(), peak.split()[1], file=sys.stderr)

main()
"""
"""The command, measuring itself on Linux: `getrusage` would count this process's memory too."""
CASES = (("jsonl", "sorted"), ("csv", "sorted"), ("csv", "shuffled"))


def blocks(rows: int, form: str, order: str) -> Iterator[list[str]]:
    """Poisson streams of one event an hour. Each block of rows fills a span of time of its own."""
    random = np.random.default_rng(1)
    span = BLOCK * 3_600_000 // STREAMS
    numbers = np.arange(math.ceil(rows / BLOCK))
    for number in numbers if order == "sorted" else random.permutation(numbers):
        offsets = random.integers(0, span, BLOCK)
        milliseconds = number * span + (np.sort(offsets) if order == "sorted" else offsets)
        times = (np.datetime64("2010-01-01", "ms") + milliseconds).astype(str).tolist()
        lines = random.integers(0, STREAMS, BLOCK).tolist()
        ids = range(number * BLOCK, min(rows, (number + 1) * BLOCK))
        yield [TEMPLATES[form] % row for row in zip(times, lines, ids, strict=False)]


def microseconds_each(work: Callable[[], object], count: int) -> float:
    """The best of 300 runs, in CPU time."""
    best = math.inf
    for _ in range(300):
        start = time.process_time()
        work()
        best = min(best, time.process_time() - start)
    return best / count * 1e6


def time_reading() -> None:
    payloads = [line.strip().encode() for line in next(blocks(500, "jsonl", "sorted"))]
    messages = [PlainMessage(payload) for payload in payloads]
    reader = Reader(parse_config(CONFIG).monitors)
    ours = microseconds_each(lambda: reader.read(messages, time.time()), len(messages))
    peer = microseconds_each(lambda: list(map(json.loads, payloads)), len(messages))
    print(
        f"Reading a message of {len(payloads[0])} bytes: {ours:.2f} µs, "
        f"{ours / peer:.2f} times json.loads alone ({peer:.2f} µs)\n"
    )


def time_replay(folder: Path, rows: int, form: str, order: str) -> tuple[float, float]:
    """CPU seconds and peak MiB of the whole command, start-up included."""
    data, config = folder / f"events.{form}", folder / "config.yaml"
    config.write_text(CONFIG)
    with data.open("w") as file:
        file.write("ts,line,defect.type,event_id,by\n" if form == "csv" else "")
        for block in blocks(rows, form, order):
            file.writelines(block)
    arguments = ["replay", str(data), "-c", str(config), "--format", "jsonl"]
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, *arguments], capture_output=True, text=True, check=True
    )
    if json.loads(done.stdout.splitlines()[-1])["used"] != rows:
        raise SystemExit(f"the replay of {rows:,} {order} rows of {form} did not use them all")
    data.unlink()
    seconds, kibibytes = done.stderr.splitlines()[-1].split()
    return float(seconds), int(kibibytes) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    sizes = parser.parse_args().rows
    time_reading()
    print("| File | Rows | CPU seconds | Peak MiB |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for form, order in CASES:
            for rows in sizes:
                seconds, memory = time_replay(Path(folder), rows, form, order)
                print(f"| {form}, {order} | {rows:,} | {seconds:.1f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main()
