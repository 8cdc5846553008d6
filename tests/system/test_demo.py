"""The demo, and the distribution as users install it."""

import csv
import json
import os
import re
import shutil
import signal
import site
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from rarewatch import demo
from rarewatch.demo.lines import coal_disasters
from tests.support.service import RAREWATCH
from tests.support.tools import REFERENCE, ROOT, require

ANY_PORT = ("--listen", "127.0.0.1:0")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_coal_record_is_the_reference_with_its_real_dates():
    shipped = Path(demo.__file__).with_name("coal_gaps.csv")
    assert shipped.read_bytes() == (REFERENCE / "coal_gaps.csv").read_bytes()
    dates = [event["date"] for event in coal_disasters()]
    assert (len(dates), dates[0], dates[-1]) == (191, "1851-03-15", "1962-03-22")


def test_the_demo_moves_to_a_free_port_when_its_default_is_taken(monkeypatch):
    taken, _ = demo._listen("127.0.0.1:0")
    with taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr(demo, "DEFAULT_ADDRESS", f"127.0.0.1:{port}")
        other, _ = demo._listen(None)
        with other:
            assert other.getsockname()[1] != port


def test_a_supplier_goes_bad_on_the_page_and_ctrl_c_tidies_up(tmp_path):
    command = [RAREWATCH, "demo", *ANY_PORT, "--duration", "15s"]
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        url = re.search(r"http://\S+/", process.stdout.readline())[0]
        alarms = (line for line in process.stdout if line.startswith("Alarm"))
        years = []
        while "Coal-mining" in (alarm := next(alarms)):
            years += re.findall(r"are down: \w+ since \d+ \w+ (\d{4})", alarm)
        assert any(1887 <= int(year) <= 1892 for year in years)  # the published estimates
        assert re.search("Solder defects with supplier B are up: .* spread over 3 streams", alarm)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        fleet = json.load(direct.open(f"{url}api/v1/streams"))
        assert (fleet["total"] - fleet["groups"], fleet["counts"]["learning"]) == (8, 0)
        solder = [stream for stream in fleet["streams"] if stream["monitor"] == "solder"]
        assert sum(stream["alarms_total"]["worse"] for stream in solder) == 1
        [press] = [stream for stream in fleet["streams"] if stream["monitor"] == "moulding"]
        assert (press["metered"], press["alarms_total"]["worse"]) == (True, 0)
        assert all(stream["adaptive"] for stream in fleet["streams"])
        assert list(tmp_path.iterdir())
        process.send_signal(signal.SIGINT)
        assert (process.wait(30), process.stderr.read()) == (0, "")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the files as they are now, committed or not."""
    git, folder = require("git"), tmp_path_factory.mktemp("repository")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for name in ("charts", "service"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    identity = ("-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        run(git, *step, cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_works_outside_the_checkout(repository, tmp_path, source):
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(
            sys.executable,
            "-m",
            "hatchling",
            "build",
            "-t",
            "wheel",
            "-d",
            tmp_path,
            cwd=repository,
        )
        [requirement] = tmp_path.glob("*.whl")
    target = tmp_path / "installed"
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--no-compile")
    run(sys.executable, "-m", "pip", "install", *offline, "--target", target, requirement)

    # With -S no .pth file is read, so the dependencies are found but the editable install is not.
    path = os.pathsep.join([str(target), *site.getsitepackages()])
    rarewatch = (sys.executable, "-S", target / "bin" / "rarewatch")
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": path}}
    assert "Coal-mining disasters" in run(
        *rarewatch, "demo", *ANY_PORT, "--duration", "0s", **options
    )
    with (tmp_path / "disasters.csv").open("w") as file:
        csv.writer(file).writerows([["date"], *([event["date"]] for event in coal_disasters())])
    replay = ("replay", "disasters.csv", "--format", "jsonl", "--report", "report.html")
    records = [json.loads(line) for line in run(*rarewatch, *replay, **options).splitlines()]
    assert records[-1]["used"] == 191
    assert "alarm" in {record["type"] for record in records}
    assert "uPlot" in (tmp_path / "report.html").read_text()
