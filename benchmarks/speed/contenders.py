"""How to start each program on the job: gaps per line, one CUSUM, signals to a topic."""

import math
import shutil
import subprocess
import sys
from collections.abc import Callable
from hashlib import blake2b
from pathlib import Path
from typing import Any

import yaml

from benchmarks.environments import CACHE, peer_python
from benchmarks.speed.monitors import ARL0, BENCHMARK
from benchmarks.speed.workload import MEAN_GAP
from rarewatch_charts.baselines import GapBaseline
from rarewatch_charts.cusum import cusum_chart
from tests.support.service import RAREWATCH
from tests.support.tools import free_port

PEERS = Path(__file__).with_name("peers")
SHIFT = 2.4

Contender = Callable[[str, str, str, Path], list[str]]
"""From the bootstrap address, the topic, the group and a scratch folder: a command line."""


def rarewatch_config(
    bootstrap: str, topic: str, group: str, monitor: dict[str, Any]
) -> dict[str, Any]:
    place = {"name": "solder", "topic": topic, "by": ["line"], "keyed": True}
    return {
        "kafka": {"bootstrap_servers": bootstrap, "group": group},
        "monitors": [place | monitor],
    }


def rarewatch(monitor: dict[str, Any] = BENCHMARK) -> Contender:
    def command(bootstrap: str, topic: str, group: str, folder: Path) -> list[str]:
        config, port = rarewatch_config(bootstrap, topic, group, monitor), free_port()
        path = folder / f"{port}.yaml"
        path.write_text(yaml.safe_dump({**config, "http": {"listen": f"127.0.0.1:{port}"}}))
        return [RAREWATCH, "run", "-c", str(path)]

    return command


def bare_aiokafka() -> Contender:
    return _peer([sys.executable, str(PEERS / "bare_aiokafka.py")], [])


def quix_streams() -> Contender:
    python = peer_python(PEERS / "requirements.txt")
    return _peer([str(python), str(PEERS / "quix_cusum.py")], _cusum())


def kafka_streams() -> Contender:
    """Built on first use."""
    source, pom = PEERS / "StreamsCusum.java", PEERS / "pom.xml"
    digest = blake2b(source.read_bytes() + pom.read_bytes(), digest_size=4).hexdigest()
    folder = CACHE / f"streams-peer-{digest}"
    path = f"{folder}:{folder}/lib/*"
    if not (folder / "StreamsCusum.class").exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(pom, folder)
        fetch = ["mvn", "-q", "dependency:copy-dependencies", "-DoutputDirectory=lib"]
        subprocess.run(fetch, cwd=folder, check=True, stdout=sys.stderr)
        subprocess.run(["javac", "-cp", path, "-d", folder, source], check=True)
    return _peer(["java", "-Xmx512m", "-cp", path, "StreamsCusum"], _cusum())


def _cusum() -> list[str]:
    """The peers are handed the design: slope, offset and cutoff."""
    cutoff = cusum_chart(GapBaseline.known(1 / MEAN_GAP), SHIFT, arl0=ARL0).limits.cutoff
    return [repr(x) for x in ((SHIFT - 1) / MEAN_GAP, -math.log(SHIFT), cutoff)]


def _peer(program: list[str], design: list[str]) -> Contender:
    return lambda bootstrap, topic, group, _: [*program, bootstrap, topic, group, *design]
