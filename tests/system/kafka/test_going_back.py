"""Old history, `rewind`, and commands that must reach further than a running monitor."""

import time
from datetime import datetime

import pytest

from tests.support.defects import SOLDER, START, defects
from tests.support.kafka import eventually
from tests.support.site import by_id, metric


def order(site, **command):
    site.kafka.produce(f"{site.group}.commands", [command])


def of(site, monitor):
    return [record for record in site.records() if record["monitor"] == monitor]


def observations(worker, monitor):
    return sum(each["index"] for each in worker.get("/api/v1/streams", monitor=monitor)["streams"])


def test_a_rewind_mends_a_wrong_time_path_and_disturbs_no_other_monitor(site):
    events, other = defects(900), SOLDER | {"name": "other"}
    mended = site.config(SOLDER, other)
    site.create()
    site.produce(events[:300])
    time.sleep(0.01)
    to = time.time()
    site.produce(events[300:600])
    worker = site.worker(site.config(SOLDER | {"input": SOLDER["input"] | {"time": "t"}}, other))
    site.wait_until_read(600)
    worker.rewrite(mended)
    worker.post("/-/reload")
    order(site, id="once", action="rewind", monitor="solder", to=to)
    eventually(lambda: observations(worker, "solder"))
    worker.kill()
    order(site, id="once", action="rewind", monitor="solder", to=0)
    site.produce(events[600:])
    worker.start()
    site.wait_until_read(900)

    assert by_id(of(site, "other")) == by_id(site.replay(site.config(other), events))
    charted = [
        record for record in of(site, "solder") if record["type"] not in ("command", "config")
    ]
    assert by_id(charted) == by_id(site.replay(site.config(SOLDER), events[300:]))
    assert len(site.rejects()) == 600

    order(site, id="again", action="rewind", monitor="solder", to=0)
    eventually(lambda: observations(worker, "solder") == 900 - 4)
    assert observations(worker, "other") == 900 - 4


def test_a_burst_in_old_history_pages_nobody_even_when_read_again(site):
    times = [START]
    for row in range(1, 2300):
        times.append(times[-1] + (2 if 1985 <= row <= 2005 else 240))
    monitor = SOLDER | {"charts": [{"type": "cusum"}], "input": {"kind": "events", "time": "ts"}}
    site.create()
    worker = site.worker(site.config(monitor))
    site.produce([{"line": "L1", "ts": each} for each in times])

    def ends_unpaged(alarms):
        def done():
            assert not any(metric(worker, "alarm_active"))
            return observations(worker, "solder") == 2299 and len(site.records("alarm")) >= alarms

        eventually(done)

    ends_unpaged(1)
    assert "2023" in site.records("alarm")[0]["message"]
    order(site, action="rewind", monitor="solder", to=0)
    eventually(lambda: site.records("command"))
    ends_unpaged(1)
    by_id(site.records())


def test_commands_reach_parked_streams_and_are_dated_by_their_message(site):
    site.create()
    site.produce(defects(40))
    worker = site.worker(site.config(SOLDER, SOLDER | {"name": "gone"}))
    site.wait_until_read(40)
    assert worker.stop() == 0
    order(site, action="forget", monitor="gone", parked=True)
    order(site, action="pause", monitor="solder", stream={"line": "L1"})
    site.worker(site.config(SOLDER))
    *forgotten, paused = eventually(lambda: site.records("command"))
    assert [(each["monitor"], each["action"]) for each in forgotten] == [("gone", "forget")] * 4
    given = site.kafka.consume(f"{site.group}.commands")[1].timestamp / 1000
    assert datetime.fromisoformat(paused["at"]).timestamp() == pytest.approx(given, abs=0.002)
