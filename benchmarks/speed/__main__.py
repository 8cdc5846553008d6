import argparse
import math
import sys
import tempfile
import time
import traceback
from pathlib import Path

from benchmarks.speed import scenarios
from tests.support.kafka import started

SCENARIOS = (
    *("peers", "recommended", "kinds", "adaptive_kinds", "latency", "shuffled", "fleet"),
    *("memory", "long_history", "variants", "output", "startup"),
)
SIZES = {
    "messages": (5_000_000, "in a topic of 1,000 streams"),
    "rounds": (3, "of which the median counts"),
    "seconds": (20, "the most for a run's warm-up, and for its measurement"),
    "fleet": (100_000, "streams in a large fleet"),
    "history": (260, "messages for each of those: enough that nearly every history fills"),
    "rows": (1_000_000, "in a file"),
}

parser = argparse.ArgumentParser(prog="python -m benchmarks.speed")
parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help=", ".join(SCENARIOS))
for size, (default, meaning) in SIZES.items():
    parser.add_argument(f"--{size}", type=int, default=default, help=f"{meaning} ({default:,})")
sizes = vars(parser.parse_args())
wanted = sizes.pop("scenarios") or SCENARIOS
if unknown := set(wanted) - set(SCENARIOS):
    parser.error(f"no such scenario: {', '.join(unknown)}")

figures, failed = [], []
with tempfile.TemporaryDirectory() as folder, started(f"{folder}/kafka", "--full-speed") as cluster:
    setup = scenarios.Setup(cluster, Path(folder), **sizes)
    for name in wanted:
        began = time.monotonic()
        try:
            figures += getattr(scenarios, name)(setup)
        except Exception:  # the others take long, and are still worth having
            traceback.print_exc()
            failed.append(name)
        sys.stdout.flush()
        print(f"\n({name} took {time.monotonic() - began:.0f} s)", file=sys.stderr)

print("\n| | Target | Measured |\n| --- | --- | --- |")
for figure in figures:
    target = f"at most {figure.most}" if figure.most < math.inf else f"at least {figure.least}"
    print(f"| {figure.name} | {target} | {figure.value:.2f}{'' if figure.met else ' MISSED'} |")
if failed:
    sys.exit(f"failed: {', '.join(failed)}")
sys.exit(not all(figure.met for figure in figures))
