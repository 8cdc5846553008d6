"""The shell recipes of docs/tasks/feed-it.md, as printed, against a real service."""

import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta

import pytest
import yaml

from tests.support.service import Service, wait_for
from tests.support.tools import free_port, require
from tests.test_docs import DOCS, blocks

PAGE = DOCS / "tasks" / "feed-it.md"
BROKER = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
SQLITE, _, FOLDER, MQTT = blocks("sh", PAGE)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    config = yaml.safe_load(blocks("yaml", PAGE)[0])
    with Service(tmp_path_factory.mktemp("recipes"), config) as service:
        yield service


def ago(hours):
    return f"{datetime.now(UTC) - timedelta(hours=hours):%Y-%m-%d %H:%M:%S}"


def run(recipe, url, folder):
    """The `used` and `duplicate` of each reply."""
    require("curl")
    env = {**os.environ, "RAREWATCH_URL": url}
    done = subprocess.run(["sh", "-c", recipe], cwd=folder, env=env, capture_output=True, text=True)
    replies = json.loads(f"[{done.stdout.replace('}{', '},{')}]")
    assert not any(reply["rejected"] for reply in replies), replies
    return [(reply["used"], reply["duplicate"]) for reply in replies]


def test_a_sql_table(service, tmp_path):
    require("sqlite3")
    with closing(sqlite3.connect(tmp_path / "plant.db", isolation_level=None)) as table:
        table.execute("CREATE TABLE defects (id INTEGER PRIMARY KEY, line, found_at)")
        for hours, expected in ([30], (0, 0)), ([9, 5, 3], (3, 0)), ([4, 1], (2, 3)):
            rows = [("Line 1, left", ago(each)) for each in hours]
            table.executemany("INSERT INTO defects VALUES (NULL, ?, ?)", rows)
            assert run(SQLITE, service.url, tmp_path) == [expected]


def test_a_folder_of_shift_files(service, tmp_path):
    def save(name, hours, age=300):
        rows = ["Schichtbericht", "ID;Line;Found at", *(f"s{h};Süd;{ago(h)}" for h in hours)]
        (path := tmp_path / "shifts" / name).write_bytes("\r\n".join(rows).encode("cp1252"))
        os.utime(path, (time.time() - age,) * 2)

    (tmp_path / "shifts").mkdir()
    save("1 early.csv", [20, 18])
    save("2 late.csv", [12])
    save("3 night.csv", [2], age=0)
    assert run(FOLDER, f"http://127.0.0.1:{free_port()}", tmp_path) == []  # the service is down
    assert run(FOLDER, service.url, tmp_path) == [(2, 0), (1, 0)]
    save("2 late.csv", [12, 10])
    (tmp_path / "shifts" / "3 night.csv").unlink()
    assert run(FOLDER, service.url, tmp_path) == [(1, 1)]
    assert run(FOLDER, service.url, tmp_path) == []


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def test_mqtt(service, tmp_path):
    port, replies = free_port(), tmp_path / "replies"
    env = {**os.environ, "RAREWATCH_URL": service.url}
    env |= {"MQTT_HOST": "127.0.0.1", "MQTT_PORT": str(port)}
    client = ["-h", "127.0.0.1", "-p", str(port), "-q", "1"]

    def listens():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    def publish(number):
        message = json.dumps({"id": f"m{number}", "line": 'a"\\', "found_at": ago(9 - number)})
        subprocess.check_call(["mosquitto_pub", *client, "-t", "plant/7/defects", "-m", message])

    # With no configuration, the broker listens on loopback alone.
    with running([require(BROKER), "-p", str(port)]), replies.open("w") as output:
        wait_for(listens)
        session = ["-t", "plant/+/defects", "-c", "-i", "rarewatch", "-E"]
        subprocess.check_call([require("mosquitto_sub"), *client, *session])
        publish(1)  # while the recipe is stopped
        with running(["sh", "-c", MQTT], env=env, stdout=output):
            for number in (2, 2, 3):
                publish(number)
            wait_for(lambda: replies.read_text().count('"read":1') == 4)
    assert replies.read_text().count('"used":1') == 3
