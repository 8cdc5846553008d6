"""Release 0.1.0 refuses state that today's code wrote, and destroys nothing.

Today's code upgrades the release's own state, as it would for a user who then goes back.
"""

import io
import os
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing

import pytest

from tests.release.deployments import Standalone, on_kafka, state_command
from tests.release.pinned import COMMITS, pinned, unpacked
from tests.support.forked import ForkedService
from tests.support.service import Service, wait_for
from tests.support.tools import ROOT, require

COMMIT = COMMITS["0.1.0"]
PLANT = pinned("plant")
NAMES = ("shifts", "foil")
"""One monitor of each topic is enough, and starts sooner. The others' streams are parked."""
MONITORS = [monitor for monitor in PLANT["monitors"] if monitor["name"] in NAMES]
REFUSAL = "reads up to 1"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The environment in which `rarewatch` is the release."""
    command = [require("git"), "archive", COMMIT, "service", "charts"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        missing(f"this checkout lacks commit {COMMIT}; run `git fetch --unshallow`")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    env = {"PYTHONPATH": f"{folder / 'service'}{os.pathsep}{folder / 'charts'}"}
    where = [sys.executable, "-c", "import rarewatch; print(rarewatch.__file__)"]
    assert subprocess.check_output(where, env=env, text=True).startswith(str(folder))
    return env


def upgrade(deployment, service):
    with service:
        deployment.send(service, [row for row in PLANT["further"] if row["for"] in NAMES])
        assert service.stop() == 0


def assert_refuses_to_run(folder, config, release):
    with Service(folder, config, env=release, ready=False) as old:
        wait_for(lambda: old.process.poll() is not None, 120)
        assert old.process.returncode == 1
        assert REFUSAL in old.log_path.read_text()


def assert_refuses(release, *arguments):
    done = state_command(*arguments, env=release)
    assert (done.returncode, REFUSAL in done.stderr) == (1, True), done.stderr


def contents(path):
    with closing(sqlite3.connect(path)) as db:
        return [db.execute("PRAGMA user_version").fetchone(), *db.iterdump()]


@pytest.fixture
def upgraded(tmp_path):
    alone = Standalone(MONITORS)
    service = ForkedService(tmp_path, alone.config)
    service.state_path.write_bytes(unpacked("state.sqlite"))
    upgrade(alone, service)
    return service


def test_a_sqlite_file(release, upgraded, tmp_path):
    before = contents(upgraded.state_path)
    assert_refuses_to_run(tmp_path, Standalone(MONITORS).config, release)
    backup = tmp_path / "old.jsonl"
    backup.write_bytes(unpacked("export-standalone.jsonl"))
    assert_refuses(release, upgraded, "import", backup, "--replace")
    assert contents(upgraded.state_path) == before


def test_an_export(release, upgraded, tmp_path):
    file = tmp_path / "new.jsonl"
    state_command(upgraded, "export", file).check_returncode()
    old = Service(tmp_path / "old", Standalone(MONITORS).config)
    old.state_path.write_bytes(unpacked("state.sqlite"))
    before = file.read_bytes(), contents(old.state_path)
    assert_refuses(release, old, "import", file, "--replace")
    assert (file.read_bytes(), contents(old.state_path)) == before


def test_a_kafka_state(release, kafka, tmp_path):
    with on_kafka(MONITORS, kafka) as group:
        group.fill(pinned("kafka"))
        service = ForkedService(tmp_path / "new", group.config)
        upgrade(group, service)
        before = group.dump(), group.records(service)
        assert_refuses_to_run(tmp_path / "old", group.config, release)
        assert (group.dump(), group.records(service)) == before
