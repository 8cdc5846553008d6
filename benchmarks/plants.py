"""Score `rarewatch replay` on simulated plants, with `baseline: adaptive` and a budget.

    python -m benchmarks.plants [NAME ...] [--seed N] [--frozen]

Every stream is in control for a long time, and then changes. So a chart can pass neither by paging
often nor by being blind. The exit status is 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import zlib
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import plant_logs, plant_series
from benchmarks.plant_base import START, Line

PLANTS = plant_logs.PLANTS | plant_series.PLANTS
MISSED = 0.07
"""The largest share of the streams whose change never pages."""
Plant = plant_logs.Plant | plant_series.Series
History = list[tuple[str, float]]
"""A stream's `worse` alarms, escalations and resolutions, as type and time."""


class Score(NamedTuple):
    false: int
    budget: float
    alarmed: float
    delay: float
    missed: float
    once: float

    def short_of(self, plant: Plant) -> list[str]:
        holds = {
            "pages": self.false <= plant.pages * self.budget + 2 * np.sqrt(self.budget),
            "in alarm": self.alarmed <= plant.alarmed,
            "delay": self.delay <= plant.delay,
            "missed": self.missed <= MISSED,
            "once": self.once >= plant.once,
        }
        return [target for target, met in holds.items() if not met]


def replay(plant: Plant, lines: list[Line], frozen: bool) -> list[dict]:
    rows = sorted((t, n, *rest) for n, line in enumerate(lines) for t, *rest in line.rows)
    text = [",".join((f"{START + 3600 * t:.3f}", *map(str, rest))) for t, *rest in rows]
    monitor = {"name": "plant", "by": ["line"], "false_alarm_every": f"{plant.budget}d"}
    monitor |= plant.monitor(frozen) | (
        {} if frozen else {"baseline": "adaptive", "alert": {"settle_after": "2w"}}
    )
    with tempfile.TemporaryDirectory() as folder:
        data, config = Path(folder, "plant.csv"), Path(folder, "plant.yaml")
        data.write_text("\n".join([",".join(("t", "line", *plant.columns)), *text, ""]))
        config.write_text(json.dumps({"monitors": [monitor]}))
        command = ["rarewatch", "replay", data, "-c", config, "--format", "jsonl"]
        done = subprocess.run([sys.executable, "-m", *command], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return list(map(json.loads, done.stdout.splitlines()))


def histories(records: list[dict]) -> dict[int, History]:
    found = defaultdict(list)
    for record in records:
        if record["type"] in ("alarm", "escalation", "resolved") and record["direction"] == "worse":
            time = (datetime.fromisoformat(record["time"]).timestamp() - START) / 3600
            found[int(record["stream"]["line"])].append((record["type"], time))
    return found


def score(plant: Plant, lines: list[Line], found: dict[int, History]) -> Score:
    false, alarmed, delays, once = 0, 0.0, [], []
    for number, line in enumerate(lines):
        history = [(kind, time + line.late) for kind, time in found[number]]
        pages = [time for kind, time in history if kind != "resolved"]
        false += sum(time <= line.steady_until for time in pages)
        for (kind, time), (_, until) in zip(history, [*history[1:], ("", np.inf)], strict=False):
            if kind != "resolved":
                alarmed += max(min(until, line.steady_until) - time, 0) / line.steady_until
        after = [time for time in pages if time > line.change]
        steps = line.steps[line.steps > line.change]
        delays.append((steps <= after[0] + 1e-6).sum() if after else np.inf)
        once.append(len(after) == 1)
    budget, missed = len(lines) * plant.days / plant.budget, np.isinf(delays).mean()
    return Score(false, budget, alarmed / len(lines), np.median(delays), missed, np.mean(once))


def run(name: str, plant: Plant, seed: int = 0, frozen: bool = False) -> Score:
    lines = list(plant.lines(np.random.default_rng([seed, zlib.crc32(name.encode())])))
    return score(plant, lines, histories(replay(plant, lines, frozen)))


def main() -> int:
    parser = argparse.ArgumentParser(description="Pages on simulated plants.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PLANTS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--frozen", action="store_true", help="leave `baseline: adaptive` out")
    options = parser.parse_args()
    if unknown := set(options.names) - PLANTS.keys():
        parser.error(f"there is no plant {min(unknown)}")
    print("| Plant | False pages, of budget | In alarm | Delay | Never paged | Paged once |")
    print("| --- " * 6 + "|")
    failures = 0
    for name in options.names or PLANTS:
        found = run(name, plant := PLANTS[name], options.seed, options.frozen)
        failures += bool(short := found.short_of(plant))
        print(
            f"| `{name}` | {found.false / found.budget:.2f} | {found.alarmed:.0%} "
            f"| {found.delay:g} | {found.missed:.0%} | {found.once:.0%} |"
            + (f" MISSED: {', '.join(short)} (delay: {plant.delay})" if short else ""),
            flush=True,
        )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
