import argparse
import tempfile
from pathlib import Path

from benchmarks.speed import scenarios
from tests.support.kafka import started

SCENARIOS = ("peers", "variants", "output", "latency", "fleet", "startup")

parser = argparse.ArgumentParser(prog="python -m benchmarks.speed")
parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help=", ".join(SCENARIOS))
parser.add_argument("--messages", type=int, default=3_000_000)
parser.add_argument("--rounds", type=int, default=3)
options = parser.parse_args()
if unknown := set(options.scenarios) - set(SCENARIOS):
    parser.error(f"no such scenario: {', '.join(unknown)}")

with tempfile.TemporaryDirectory() as folder, started(f"{folder}/kafka", "--full-speed") as cluster:
    setup = scenarios.Setup(cluster, Path(folder), options.messages, options.rounds)
    for name in options.scenarios or SCENARIOS:
        getattr(scenarios, name)(setup)
