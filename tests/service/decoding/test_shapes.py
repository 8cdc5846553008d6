"""Each example in config/shapes reads the messages that it describes."""

import math

from rarewatch.config import load_config
from rarewatch.ingest.decoding import Reader
from rarewatch.model.messages import Measure
from tests.support.engine import NOON
from tests.support.reading import event, message
from tests.support.tools import ROOT


def outcomes(shape, *messages):
    """For each message its events, as labels, time and measure. None may be rejected."""
    reader = Reader(load_config(ROOT / "config" / "shapes" / f"{shape}.yaml").monitors)
    readings = reader.read(messages, math.inf)
    assert not any(reading.faults for reading in readings)
    return [[(e.labels, e.time, e.measure) for e in reading.events] for reading in readings]


def field(name, logical, **parameters):
    return {"field": name, "type": "bytes", "name": logical, "parameters": parameters}


DECIMAL = "org.apache.kafka.connect.data.Decimal"


def test_connect():
    schema = {"type": "struct", "fields": [field("metres", DECIMAL, scale="2")]}
    row = {"loom": "W4", "doffed_at": 1773144000000, "flaws": 2}
    # "AeJA" is 0x01E240, or 123456. "1234" is base64 too: 0xD76DF8, which is negative.
    assert outcomes(
        "connect", message({"schema": schema, "payload": row | {"metres": "AeJA"}})
    ) == [[(("W4",), NOON, Measure(2, 1234.56))]]
    envelope = {"schema": schema, "payload": {"metres": "1234"}}
    found = event("input: {kind: measurements, value: payload.metres}", envelope)
    assert found.measure.value == (0xD76DF8 - 2**24) / 100


def test_connect_dates_and_arrays():
    item = {"type": "struct", "fields": [field("x", DECIMAL, scale="1")]}
    fields = [
        field("day", "io.debezium.time.Date"),
        {"field": "all", "type": "array", "items": item},
    ]
    envelope = {
        "schema": {"type": "struct", "fields": fields},
        "payload": {"day": 2, "all": [{"x": "fQ=="}]},
    }
    found = event("input: {kind: gaps, each: payload.all, value: x, time: payload.day}", envelope)
    assert (found.time, found.measure.value) == (2 * 86400, 12.5)


def test_debezium():
    row = {"id": 17, "press": "P2", "at": 1773144000000000, "kg": "MDk=", "cracks": 1}
    assert outcomes(
        "debezium",
        message({"before": None, "after": row, "op": "r"}),
        message({"before": None, "after": row, "op": "c"}),
        message({"before": row, "after": None, "op": "d"}),
        message(None, key=b'{"id": 17}'),
    ) == [*[[(("P2",), NOON, Measure(1, 123.45))]] * 2, [], []]


def test_united_manufacturing_hub():
    def tag(name, value):
        headers = [("tag_name", name), ("location_path", b"acme.oven1")]
        return message({"value": value, "timestamp_ms": 1773144000000}, key=name, headers=headers)

    assert outcomes("umh", tag(b"temperature", 181.5), tag(b"recipe", "rye")) == [
        [(("acme.oven1", "temperature"), NOON, Measure(181.5))],
        [],
    ]


def test_telegraf():
    metric = {
        "tags": {"line": "L1"},
        "fields": {"rejects": 3, "inspected": 1200},
        "timestamp": NOON,
    }
    assert outcomes("telegraf", message(metric | {"name": "vision"}), message({"name": "cpu"})) == [
        [(("L1",), NOON, Measure(3, 1200))],
        [],
    ]


def test_opc_ua():
    stamp = {"SourceTimestamp": "2026-03-10T12:00:00.5000000Z"}
    sets = [
        {"DataSetWriterId": 1, "Payload": {"Spindle.Torque": stamp | {"Value": 41.2}}},
        {"DataSetWriterId": 2, "Payload": {"Spindle.Torque": stamp | {"StatusCode": 2**31}}},
        {"DataSetWriterId": 3, "MessageType": "ua-keepalive"},
    ]
    assert outcomes("opcua", message({"PublisherId": "cell-7", "Messages": sets})) == [
        [(("cell-7", "1"), NOON + 0.5, Measure(41.2))]
    ]


def test_framed_json_needs_no_registry():
    body = b'{"rig": "R1", "tested_at": 1773144000, "verdict": "LEAK"}'
    expected = [[(("R1",), NOON, Measure(1))]]
    assert outcomes("registry", message(b"\x00\x00\x00\x00\x09" + body)) == expected
