"""Run every benchmark, or those named. Each prints the tables that the docs draw on."""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks.environments import peer_python

HERE = Path(__file__).parent
NAMES = (
    "speed",
    "replay",
    "load",
    "standalone",
    "scrape",
    "detection",
    "false_alarms",
    "alarms",
    "coverage",
    "summary",
    "incident_log",
    "suspects",
    "plants",
    "random_plants",
    "sites",
    "arrival",
    "adaptive",
    "adaptive_peers",
    "design_time",
    "shewhart",
)


def run(name: str) -> int:
    print(f"\n## {name}", flush=True)
    python = sys.executable
    if name in ("detection", "adaptive_peers"):
        python = str(peer_python(HERE / "requirements-detection.txt"))
    environment = {**os.environ, "PYTHONPATH": str(HERE.parent / "charts")}
    return subprocess.run([python, "-m", f"benchmarks.{name}"], env=environment).returncode


if unknown := [name for name in sys.argv[1:] if name not in NAMES]:
    sys.exit(f"no benchmark is called {unknown[0]}; there are {', '.join(NAMES)}")
if failed := [name for name in sys.argv[1:] or NAMES if run(name)]:
    sys.exit(f"failed, or missed a target: {', '.join(failed)}")
