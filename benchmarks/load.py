"""The time and peak memory of `rarewatch load` into a stopped standalone service.

python -m benchmarks.load [--rows 1000000]

It is the whole command: start-up, reading, sorting, learning and the commit.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.replay import MEASURED, STREAMS, blocks

TARGET = 30.0
"""CPU seconds for a million rows."""
EVENTS = {"kind": "events", "time": "ts"}
MONITORS = {
    "recommended, as `init` writes it": {
        "input": EVENTS | {"id": "event_id", "accept_late": "7d"},
        "baseline": "adaptive",
        "explain": ["defect.type"],
    },
    "frozen": {"input": EVENTS, "baseline": {"size": 200}},
}


def write_rows(path: Path, rows: int) -> None:
    with path.open("w") as file:
        file.write("ts,line,defect.type,event_id,by\n")
        for block in blocks(rows, "csv", "shuffled"):
            file.writelines(block)


def time_load(folder: Path, said: str) -> tuple[float, float, float]:
    """Seconds of CPU and by the clock, and peak MiB."""
    arguments = ["load", "events.csv", "-c", "config.yaml"]
    began = time.monotonic()
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, *arguments], cwd=folder, capture_output=True, text=True
    )
    if done.returncode or said not in done.stdout or f"{STREAMS} watching" not in done.stdout:
        raise SystemExit(f"the load did not say {said!r}:\n{done.stdout}{done.stderr}")
    seconds, kibibytes = done.stderr.splitlines()[-1].split()
    return float(seconds), time.monotonic() - began, int(kibibytes) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows, slowest = parser.parse_args().rows, 0.0
    print(f"{rows:,} shuffled rows of CSV, in {STREAMS} streams\n")
    print("| Baseline | Load | CPU seconds | Seconds | Peak MiB |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_rows(folder / "events.csv", rows)
        for number, (title, settings) in enumerate(MONITORS.items()):
            monitor = {"name": "solder", "by": ["line"], "false_alarm_every": "1y"}
            config = {
                "http": {"listen": "127.0.0.1:0"},
                "state": {"path": f"{number}.db"},
                "monitors": [monitor | settings],
            }
            (folder / "config.yaml").write_text(json.dumps(config))
            for turn, said in (("first", f" {rows:,} events added"), ("again", " 0 events added")):
                cpu, wall, memory = time_load(folder, said)
                slowest = max(slowest, cpu)
                print(f"| {title} | {turn} | {cpu:.1f} | {wall:.1f} | {memory:.0f} |", flush=True)
    if rows == 1_000_000 and slowest > TARGET:
        raise SystemExit(f"a million rows took over {TARGET:g} s")


if __name__ == "__main__":
    main()
