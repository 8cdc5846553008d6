"""Finding the real programs that tests run."""

import contextlib
import itertools
import os
import secrets
import shutil
import socket
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "tests" / "reference"
_TURNS = itertools.count(secrets.randbelow(1000))


def require(program):
    """The program's path. Where it is missing the test is skipped, or under CI=true fails."""
    path = shutil.which(program)
    if path is None:
        missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        missing(f"{program} is not installed; `make test` installs it")
    return path


def free_port():
    """A port that stays free until its server has started, and while that restarts.

    Each test process has a range of its own, below those of brokers and of outgoing connections.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    for _ in range(1000):
        port = 10_000 + worker % 10 * 1000 + next(_TURNS) % 1000
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no port is free")
