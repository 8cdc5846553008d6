"""Defects in, alarms out: `rarewatch run` on a real broker."""

import base64
import json
import threading
import time

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from tests.support.defects import SOLDER, defects
from tests.support.kafka import eventually
from tests.support.service import Service
from tests.support.site import by_id, metric, unready
from tests.support.tools import REFERENCE

GAPS = {"name": "gaps", "input": {"kind": "gaps", "value": "x"}, "baseline": {"rate": 0.1}}


def index_of(worker, monitor="gaps"):
    return [stream["index"] for stream in worker.get("/api/v1/streams", monitor=monitor)["streams"]]


def test_coal_mining_record(site):
    days = (REFERENCE / "coal_gaps.csv").read_text().split()[1:]
    events = [{"days": float(gap)} for gap in days[3:]]
    config = site.config(
        {
            "name": "coal",
            "input": {"kind": "gaps", "value": "days"},
            "baseline": {"size": 27, "prior": {"shape": 35, "rate": 3295}},
            "charts": [{"type": "tr", "calibrate": "mean"}],
        }
    )
    site.create()
    site.produce(events)
    worker = site.worker(config, kind=Service)
    site.wait_until_read(187)

    [baseline] = site.records("baseline")
    limits = {"lower": 0.15833, "center": 73.987, "upper": 728.43}
    assert baseline["limits"]["tr"] == pytest.approx(limits, rel=5e-5)
    better = [104, 107, 121, 123, 126, 128, 152, 157, 158, 159]
    assert [(s["index"] - 27, s["direction"]) for s in site.records("signal")] == [
        (50, "worse"),
        *((point, "better") for point in better),
    ]
    (site.folder / "coal.csv").write_text("\n".join(["days", *days[3:]]))
    replayed = site.command(config, "replay", site.folder / "coal.csv", "--format", "jsonl")
    assert site.records() == [json.loads(line) for line in replayed.stdout.splitlines()[:-1]]
    eventually(lambda: worker.records() == site.records())

    assert metric(worker, "signals_total", direction="worse") == [1]
    assert metric(worker, "signals_total", direction="better") == [10]
    assert metric(worker, "arl_target") == [370.4]
    assert metric(worker, "messages_total", outcome="used") == [187]
    assert metric(worker, "task_lag_messages") == [0]

    for message in site.kafka.consume(f"{site.group}.alarms"):
        record, headers = json.loads(message.value), dict(message.headers)
        assert message.key == b"coal"
        assert headers["ce_specversion"] == b"1.0"
        assert headers["ce_id"].decode() == record["id"]
        assert headers["ce_type"].decode() == f"rarewatch.{record['type']}"
        assert headers["ce_source"].decode() == f"/rarewatch/{site.group}"
        assert headers["content-type"] == b"application/json"
    assert worker.stop() == 0
    assert [line for line in worker.logs() if line.get("level") not in ("info", "warning")] == []


def test_kill_in_mid_stream_loses_and_doubles_nothing(site):
    events, config = defects(3000), site.config(SOLDER, session_timeout="2s")
    site.create()
    worker = site.worker(config, kind=Service)

    def trickle():
        for at in range(0, len(events), 50):
            site.produce(events[at : at + 50])
            time.sleep(0.02)

    producer = threading.Thread(target=trickle)
    producer.start()
    eventually(lambda: site.kafka.committed(site.group, site.topic))
    worker.kill()
    assert site.kafka.committed(site.group, site.topic) < len(events)
    worker.start()
    producer.join()
    site.wait_until_read(len(events))

    expected = site.replay(config, events)
    assert len(expected) > 100
    assert by_id(site.records()) == by_id(expected)


def test_a_clean_stop_commits(site):
    site.create()
    worker = site.worker(site.config(GAPS, commit_interval="60s"))
    site.produce([{"x": 10}])
    site.wait_until_read(1)  # the baseline record is committed at once
    site.produce([{"x": 10}] * 4)
    eventually(lambda: index_of(worker) == [5])
    assert site.kafka.committed(site.group, site.topic) == 1
    assert worker.stop() == 0
    assert site.kafka.committed(site.group, site.topic) == 5


def test_every_kind_of_message(site):
    """Bad ones are rejected, aborted ones unseen, and every compression is read."""
    site.create(config={"max.message.bytes": "5000000"})
    huge = b'{"x": 1, "pad": "' + b"a" * 3_000_000 + b'"}'
    site.produce([None, {"x": 1}, b"\xff\x00\x01", huge], key=b"k", max_request_size=5_000_000)
    for codec in ("gzip", "snappy", "lz4", "zstd"):
        site.produce([{"x": 10, "pad": codec * 50}] * 10, compression_type=codec)

    async def transactions():
        options = {"bootstrap_servers": site.kafka.bootstrap, "transactional_id": site.topic}
        async with AIOKafkaProducer(**options) as producer:
            for finish in ("abort", "commit", "abort"):
                await producer.begin_transaction()
                await producer.send_and_wait(site.topic, b'{"x": 10}')
                await getattr(producer, f"{finish}_transaction")()

    site.kafka.run(transactions())
    worker = site.worker(site.config(GAPS))
    site.wait_until_read(4 + 40 + 6)

    assert index_of(worker) == [1 + 40 + 1]
    null, binary, large = site.rejects()
    assert (null["code"], null["origin"]["offset"], null["value"]) == ("empty", 0, None)
    assert base64.b64decode(binary["value"]["base64"]) == b"\xff\x00\x01"
    assert (large["code"], large["value"]["size"]) == ("too_large", len(huge))
    assert metric(worker, "messages_total", outcome="rejected") == [3]


def test_a_batch_that_cannot_be_unpacked_is_reported_and_passed(site, monkeypatch):
    class NotUtf8(str):
        def encode(self, *_):
            return b"\xff\xfe"

    for module in ("producer", "message_accumulator"):  # the compiled builder would refuse it
        name = f"aiokafka.producer.{module}.DefaultRecordBatchBuilder"
        monkeypatch.setattr(name, _DefaultRecordBatchBuilderPy)
    site.create()
    site.produce([{"x": 10}])
    site.produce([{"x": 10}], headers=[(NotUtf8("ab"), b"")])
    site.produce([{"x": 10}])
    worker = site.worker(site.config(GAPS))
    site.wait_until_read(3)

    assert index_of(worker) == [2]
    [warning] = site.warnings("input_lost")
    assert "Offsets 1 to 1" in warning["message"]


def test_two_hours_of_backlog_after_a_restart_close_nothing_early(site):
    """Three partitions, more than one fetch holds, and no lateness to hide a bad merge."""
    monitor = {
        "name": "counted",
        "input": {"kind": "events", "time": "ts", "window": "1m", "lateness": "0s"},
        "baseline": {"rate": 200},
        "charts": [{"type": "c", "arl0": 20}],
    }
    start = int(time.time()) // 60 * 60 - 3 * 3600
    events = [
        {**event, "n": n, "pad": "-" * 150}
        for n, event in enumerate(defects(24_000, lines=800, start=start))
    ]
    assert events[-1]["ts"] - start == pytest.approx(7200, rel=0.05)
    config = site.config(monitor)
    site.create(3)
    site.produce(events[:1], partition=0)
    worker = site.worker(config)
    site.wait_until_read(1)
    worker.stop()
    for partition in (2, 0, 1):
        site.produce(
            [e for e in events[1:] if min(e["n"] % 5, 2) == partition], partition=partition
        )
    worker.start()
    site.wait_until_read(len(events))

    def closed(records):
        return [r for r in records if r["type"] == "signal" and r["index"] <= 110]

    expected = closed(site.replay(config, events))
    assert len(expected) >= 3
    assert closed(site.records()) == expected
    assert site.rejects() == []


def test_the_clock_closes_a_window_once_caught_up(site):
    monitor = {
        "name": "counted",
        "input": {"kind": "events", "time": "ts", "window": "1s", "lateness": "500ms"},
        "baseline": {"rate": 1},
        "charts": [{"type": "c", "sides": "worse"}],
    }
    site.create(2)
    site.worker(site.config(monitor))
    site.produce([{"ts": int(time.time()) + 0.5}] * 9, partition=0)
    [signal] = eventually(lambda: site.records("signal"))
    assert signal["statistic"] == 9


def test_a_missing_topic_is_waited_for_and_not_created(site):
    worker = site.worker(site.config(GAPS), ready=False)
    eventually(lambda: f"topic {site.topic}, which does not exist" in unready(worker))
    assert metric(worker, "task_stuck") == [1]
    assert site.topic not in site.kafka.topics()
    site.create()
    site.produce([{"x": 10}])
    site.wait_until_read(1)
    worker.wait_until("/-/ready")


def test_start_latest_skips_history_only_once(site):
    site.create()
    site.produce([{"x": 10}] * 3)
    worker = site.worker(site.config(GAPS, start="latest"))
    worker.stop()
    site.produce([{"x": 10}] * 2)
    worker.start()
    site.wait_until_read(5)
    assert index_of(worker) == [2]
