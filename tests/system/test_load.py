"""`rarewatch load` with a standalone service, in real processes."""

import os
import random
import subprocess
import time
from datetime import UTC, datetime

import yaml

from tests.support.defects import SOLDER, defects
from tests.support.forked import ForkedService
from tests.support.service import RAREWATCH, wait_for
from tests.support.tools import free_port

DAY = 86_400


def rarewatch(folder, *arguments):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("RAREWATCH")}
    done = subprocess.run(
        [RAREWATCH, *arguments], cwd=folder, env=clean, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def written(moment):
    return f"{datetime.fromtimestamp(moment, UTC):%d.%m.%Y %H:%M:%S}"


def messy_history(now):
    """Two years of three lines, unsorted and with bad rows. One line had an outbreak last year."""
    generator, rows = random.Random(2), []
    for line in ("Nord", "Süd", "West"):
        moment = now - 730 * DAY
        while moment < now - 3 * 3600:
            spelling = line.upper() if generator.random() < 0.03 else line
            rows.append(f"{written(moment)};{spelling}")
            outbreak = line == "West" and 300 < (now - moment) / DAY < 310
            moment += generator.expovariate((8 if outbreak else 1) / DAY)
    generator.shuffle(rows)
    rows[100:100] = ["", "unbekannt;Nord", "31.02.2024 10:00:00;West"]
    return "\r\n".join(["Zeitpunkt;Linie", *rows]).encode("cp1252")


def test_init_load_and_run_give_warm_streams_that_page_for_the_next_outbreak(tmp_path):
    now, path = time.time(), tmp_path / "rarewatch.yaml"
    (tmp_path / "defects.csv").write_bytes(messy_history(now))
    tried = rarewatch(tmp_path, "init", "defects.csv", "-o", path.name).stdout
    assert "West" in tried  # the old outbreak would have paged
    assert "rarewatch load defects.csv -c rarewatch.yaml" in tried
    assert "`rarewatch load`" in tried.splitlines()[-1]
    http = {"http": {"listen": f"127.0.0.1:{free_port()}"}}
    state = {"state": {"path": str(tmp_path / "rarewatch.db")}}
    path.write_text(path.read_text() + yaml.safe_dump(http | state))

    loaded = rarewatch(tmp_path, "load", "defects.csv", "-c", path.name)
    assert "3 streams: 3 watching" in loaded.stdout
    assert "nobody is paged" in loaded.stdout
    assert "rejected line 103" in loaded.stderr

    with ForkedService(tmp_path, http, config_path=path) as service:
        streams = service.get("/api/v1/streams")["streams"]
        states = [(s["phase"], s["active"]["worse"]) for s in streams]
        assert states == [("monitoring", False)] * 4  # the lines, and their whole
        assert not [record for record in service.records() if record.get("pages")]
        service.send(
            [{"Zeitpunkt": written(now - 7200 + 300 * n), "Linie": "Süd"} for n in range(20)]
        )
        [page] = wait_for(lambda: service.records(type="alarm"), 120)
        assert (page["pages"], list(page["stream"].values())) == (True, ["Süd"])


def test_a_running_service_is_found_and_counts_nothing_twice(tmp_path):
    events = defects(300, lines=1)
    (tmp_path / "a.csv").write_text("ts,line\n" + "".join(f"{e['ts']},L0\n" for e in events[:250]))
    config = {"monitors": [SOLDER], "http": {"token": "sesame"}}
    with ForkedService(tmp_path, config, token="sesame") as service:
        service.send(events[200:230])
        first, again = (rarewatch(tmp_path, "load", "a.csv", "-c", "rarewatch.yaml") for _ in "12")
        assert "220 events added, 30 known already" in first.stdout
        assert "0 events added, 250 known already" in again.stdout
        service.kill()
        service.start()
        assert service.send(events[230:])["duplicate"] == 20
        [stream] = service.get("/api/v1/streams")["streams"]
        assert stream["index"] == 299
        assert service.records(type="command")[0]["note"] == "a.csv"
