"""Avro and Protobuf through a real registry. A proxy counts requests, and makes trouble."""

import base64
import io
import json
import math
import random
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import aiohttp
import fastavro
import grpc_tools
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from google.type.datetime_pb2 import DateTime
from grpc_tools import protoc

from rarewatch.config import load_config, parse_config
from rarewatch.ingest.decoding import (
    Reader,
    RegistryUnavailable,
    SchemaNeeded,
    SchemaRegistry,
    registry,
)
from rarewatch.ingest.decoding.payloads import Payloads
from rarewatch.model.errors import ConfigError
from tests.support.engine import NOON
from tests.support.kafka import unique
from tests.support.reading import message, monitors
from tests.support.servers import apicurio  # noqa: F401
from tests.support.tools import ROOT

GUID = UUID("12345678-1234-5678-1234-567812345678")
VERDICT = {"type": "enum", "name": "Verdict", "symbols": ["TIGHT", "LEAK"]}
API = "/apis/ccompat/v6"
UNKNOWN = {"error_code": 40403, "message": "Schema not found"}
GAPS = "input: {kind: gaps, value: x}"


def record(name="Test", **fields):
    listed = [{"name": key, "type": kind} for key, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


STAMP = {"type": "long", "logicalType": "timestamp-millis"}
ODD_DECIMAL = {"type": "bytes", "logicalType": "decimal", "precision": 2, "scale": 5}
TEST = record(rig=["null", "string"], tested_at=STAMP, verdict=VERDICT)
ROW = {"rig": "R1", "tested_at": datetime.fromtimestamp(NOON, UTC), "verdict": "LEAK"}


def avro(schema, row):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, schema, row)
    return body.getvalue()


def framed(schema_id, body, width=4, **record):
    return message(b"\x00" + schema_id.to_bytes(width, "big") + body, **record)


class Site:
    def __init__(self, real):
        self.real = real
        self.test_id = real.register(TEST)
        self.good = framed(self.test_id, avro(TEST, ROW))
        self.answers = {}
        """By route, what stands in for the registry's own: a JSON answer, or a status."""
        self.trouble = None
        self.for_404 = 404
        self.requests = []

    async def handle(self, request):
        self.requests.append(request)
        route = request.path.removeprefix(API)
        under_subject = self.answers.get((route, request.query.get("subject")))
        answer = self.trouble or under_subject or self.answers.get(route)
        if isinstance(answer, int):
            return web.Response(status=answer, text="<html>a proxy's page</html>")
        if answer:
            return web.json_response(answer, status=404 if answer is UNKNOWN else 200)
        url = f"http://127.0.0.1:{self.real.port}{request.path_qs}"
        async with aiohttp.request(
            "GET", url, headers={"Accept": request.headers["Accept"]}
        ) as got:
            return web.Response(
                status=self.for_404 if got.status == 404 else got.status, body=await got.read()
            )

    async def fetching(self, attempt):
        for _ in range(3):
            try:
                return attempt()
            except SchemaNeeded as needed:
                await self.registry.fetch(needed)
        raise AssertionError("fetching makes no progress")

    async def read(self, *messages, settings=None):
        reader = Reader(monitors(settings) if settings else self.monitors, self.registry)
        return await self.fetching(lambda: reader.read(messages, math.inf))

    async def documents(self, *messages):
        payloads, values = Payloads(self.registry), [message.value for message in messages]
        found, failures = await self.fetching(lambda: payloads.documents(messages, values))
        assert failures == {}
        return found

    async def configure(self, keys):
        await self.registry.close()
        text = f"schema_registry: {{url: '{self.server.make_url(API)}', {keys}}}"
        self.registry = SchemaRegistry(parse_config(text).schema_registry)


@pytest.fixture
async def site(monkeypatch, apicurio):  # noqa: F811
    monkeypatch.setattr(registry, "CATCHING_UP", (0, 0))
    site, app = Site(apicurio), web.Application()
    app.router.add_get("/{route:.*}", site.handle)
    async with TestServer(app, host="127.0.0.1") as site.server:
        monkeypatch.setenv("SCHEMA_REGISTRY_URL", str(site.server.make_url(API)))
        config = load_config(ROOT / "config" / "shapes" / "registry.yaml")
        site.monitors, site.registry = config.monitors, SchemaRegistry(config.schema_registry)
        yield site
        await site.registry.close()


async def test_confluents_forms_of_id_and_one_request_for_each_schema(site):
    site.answers[f"/schemas/guids/{GUID}"] = {"schema": json.dumps(TEST)}  # Apicurio has no GUIDs
    body = avro(TEST, ROW)
    batch = [
        site.good,
        message(body, headers=[("__value_schema_id", site.good.value[:5])]),
        message(body, headers=[("__value_schema_id", b"\x01" + GUID.bytes)]),
        message(b"\x01" + GUID.bytes + body),
        message({"rig": "R1", "tested_at": NOON, "verdict": "LEAK"}),
    ]
    for reading in await site.read(*batch) + await site.read(*batch):
        (event,) = reading.events
        assert (event.labels, event.time, event.measure.value) == (("R1",), NOON, 1)
    assert len(site.requests) == 2


async def test_apicurios_forms_of_id(site):
    site.real.register(VERDICT, subject=(verdicts := unique()))
    site.real.register(VERDICT)  # the same content under another global id, so the two kinds differ
    schema = record("Own", verdict="Verdict")
    site.real.register(schema, subject=(subject := unique()), Verdict=verdicts)
    ids, body = site.real.ids(subject), avro(record(verdict=VERDICT), ROW)
    assert ids["globalId"] != ids["contentId"]
    in_headers = [
        message(body, headers=[(f"apicurio.value.{kind}", ids[kind].to_bytes(width, "big"))])
        for kind in ("globalId", "contentId")
        for width in (4, 8)
    ]
    expected = {"verdict": "LEAK"}
    assert await site.documents(framed(ids["globalId"], body, 8), *in_headers) == [expected] * 5
    await site.configure("apicurio_ids: content")
    assert await site.documents(framed(ids["contentId"], body, 8)) == [expected]


async def test_references_decimals_and_keys(site):
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    site.real.register(VERDICT, subject=(verdicts := unique()))
    number = site.real.register(record(verdict="Verdict", x=decimal), Verdict=verdicts)
    value = framed(number, avro(record(verdict=VERDICT, x=decimal), ROW | {"x": Decimal("1.25")}))
    value.key = site.good.value
    (event,) = (await site.read(value, settings=f"by: [$key.rig, verdict], {GAPS}"))[0].events
    assert (event.labels, event.measure.value) == (("R1", "LEAK"), 1.25)


async def test_a_union_of_references_as_the_whole_schema(site):
    kinds, subjects = [record("A", x="int"), record("B", x="double")], [unique(), unique()]
    for kind, subject in zip(kinds, subjects, strict=True):
        site.real.register(kind, subject=subject)
    number = site.real.register(["A", "B"], A=subjects[0], B=subjects[1])
    batch = [framed(number, avro(kinds, row)) for row in (("A", {"x": 3}), ("B", {"x": 0.5}))]
    assert await site.documents(*batch) == [{"x": 3}, {"x": 0.5}]


@pytest.mark.parametrize(
    ("declared", "value"),
    [
        ({"type": STAMP}, -62_135_769_600_000),  # year 1, by the calendar of java.util.Date
        ({"type": STAMP}, 2**63 - 1),
        ({"type": {"type": "int", "logicalType": "date"}}, 2**30),
        ({"type": {"type": "int", "logicalType": "time-millis"}}, 86_400_000),
        ({"type": {"type": "string", "logicalType": "uuid"}}, ""),
        ({"type": "string", "default": None}, "text"),
        ({"type": ODD_DECIMAL}, b"\1"),
        ({"type": {"type": "bytes", "logicalType": "decimal", "scale": "many"}}, b"\1"),
    ],
)
async def test_an_odd_field_does_harm_only_where_it_is_read(site, declared, value):
    schema = record(x="int")
    schema["fields"].append({"name": "odd", **declared})
    plain = declared["type"]["type"] if isinstance(declared["type"], dict) else declared["type"]
    site.answers["/schemas/ids/55555"] = {"schema": json.dumps(schema)}  # Apicurio refuses some
    sent = framed(55555, avro(record(x="int", odd=plain), {"x": 4, "odd": value}))
    assert (await site.read(sent, settings=GAPS))[0].events[0].measure.value == 4
    [timed] = await site.read(sent, settings="input: {kind: gaps, value: x, time: odd}")
    if declared["type"] == ODD_DECIMAL:
        assert timed.events[0].time == 0.00001
    else:
        assert timed.faults


@pytest.mark.parametrize("status", [200, 302, 401, 403, 404, 503])
async def test_a_registry_in_trouble_delays_and_never_rejects(site, status, monkeypatch):
    monkeypatch.setattr(registry, "PATIENCE", 0)
    site.trouble = status
    for attempt in (site.read(site.good), site.registry.probe()):
        with pytest.raises(RegistryUnavailable, match=str(status)):
            await attempt
    site.trouble = None
    await site.registry.probe()
    assert (await site.read(site.good))[0].events


async def test_a_registry_that_is_down_delays(site):
    await site.server.close()
    with pytest.raises(RegistryUnavailable, match="cannot be asked"):
        await site.read(site.good)


async def test_a_wrong_path_on_a_real_registry_is_no_unknown_schema(site):
    text = f"schema_registry: {{url: '{site.server.make_url('/apis')}'}}"
    site.registry = SchemaRegistry(parse_config(text).schema_registry)
    with pytest.raises(RegistryUnavailable, match="404"):
        await site.read(site.good)


async def test_no_stray_message_stops_its_topic(site):
    chance = random.Random(1)
    strays = [message(first + chance.randbytes(30)) for first in (b"\x00", b"\x01") * 5]
    strays += [framed(999_999, b"\x02", 8), framed(999_999, b"\x02")]
    *bad, good = await site.read(*strays, site.good)
    assert all(reading.faults for reading in bad)
    assert good.events


@pytest.mark.parametrize("status", [403, 500])
async def test_a_registry_that_fails_on_one_schema_alone_is_given_time(site, status, monkeypatch):
    site.answers["/schemas/ids/77777"] = status
    with pytest.raises(RegistryUnavailable):
        await site.read(framed(77777, b"\x02"), site.good)
    monkeypatch.setattr(registry, "PATIENCE", 0)
    bad, good = await site.read(framed(77777, b"\x02"), site.good)
    assert str(status) in bad.faults[0].reason
    assert good.events


async def test_a_registry_that_answers_403_for_what_it_lacks(site, monkeypatch):
    site.for_404, site.answers["/schemas/types"] = 403, ["AVRO"]
    strays = [framed(77777 + step, b"\x02") for step in range(20)]
    with pytest.raises(RegistryUnavailable, match="403"):
        await site.read(*strays, site.good)
    assert len({request.path for request in site.requests if "/777" in request.path}) == 20
    monkeypatch.setattr(registry, "PATIENCE", 0)
    *bad, good = await site.read(*strays, site.good)
    assert ({reading.faults[0].code for reading in bad}, len(good.events)) == ({"schema"}, 1)


@pytest.mark.parametrize("lagging", ["/schemas/ids/55555", "/subjects/verdicts/versions/1"])
async def test_an_instance_that_lags_is_asked_again(site, monkeypatch, lagging):
    reference = {"name": "Verdict", "subject": "verdicts", "version": 1}
    schema = {"schema": json.dumps(record(verdict="Verdict")), "references": [reference]}
    site.answers["/schemas/ids/55555"] = schema
    site.answers["/subjects/verdicts/versions/1"] = {"schema": json.dumps(VERDICT)}
    caught_up, site.answers[lagging] = site.answers[lagging], UNKNOWN

    def pauses():
        site.answers[lagging] = caught_up
        yield 0

    monkeypatch.setattr(registry, "CATCHING_UP", pauses())
    assert await site.documents(framed(55555, b"\x02")) == [{"verdict": "LEAK"}]


async def test_a_stray_id_is_waited_for_only_once(site, monkeypatch):
    monkeypatch.setattr(registry, "_ASK_SOONER_SECONDS", 0)
    for asked_in_all in (3, 4):
        await site.registry.fetch(SchemaNeeded([55555]))
        assert len(site.requests) == asked_in_all
    site.answers["/schemas/ids/55555"] = {"schema": json.dumps(VERDICT)}
    assert await site.documents(framed(55555, b"\x02")) == ["LEAK"]


async def test_each_context_numbers_its_own_schemas(site):
    """Apicurio has no contexts, so these answers are written after Confluent's source."""
    route = f"/schemas/ids/{site.test_id}"
    site.answers[route, "paint-value"] = {
        "subject": ":.plant:paint-value",
        "schema": json.dumps(record(verdict="Verdict")),
        "references": [{"name": "Verdict", "subject": "verdicts", "version": 1}],
    }
    site.answers["/subjects/:.plant:verdicts/versions/1"] = {"schema": json.dumps(VERDICT)}
    site.answers[route, "strict-value"], site.answers[route, "guarded-value"] = UNKNOWN, 403
    others = [framed(site.test_id, avro(TEST, ROW), topic=t) for t in ("rigs", "strict", "guarded")]
    found = await site.documents(framed(site.test_id, b"\x02", topic="paint"), *others)
    assert found == [{"verdict": "LEAK"}, ROW, ROW, ROW]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "does not know it"),
        ({"schema": "<a/>", "schemaType": "XML"}, "XML"),
        ({"schema": "message A {", "schemaType": "PROTOBUF"}, "line 1:12: Reached end"),
        ({"schema": 'import "lost.proto";', "schemaType": "PROTOBUF"}, "lost.proto: File not"),
        ({"schema": '{"type": "nonsense"}'}, "not valid Avro"),
        ({"schema": json.dumps(record(a={"type": "array", "items": "null"}))}, "empty items"),
        ({"schema": '"A"', "references": [{"subject": "gone", "version": 1}]}, "subjects/gone"),
    ],
)
async def test_a_schema_that_cannot_be_used_rejects_only_its_messages(site, answer, words):
    site.answers["/schemas/ids/55555"] = answer
    bad, good = await site.read(framed(55555, b"\x02"), site.good)
    assert (bad.faults[0].code, len(good.events)) == ("schema", 1)
    assert words in bad.faults[0].reason


async def test_damaged_bodies_are_rejected(site):
    body, chance = avro(TEST, ROW), random.Random(1)
    cut = [body[:length] for length in range(len(body))] + [body + b"\x00"]
    readings = await site.read(*(framed(site.test_id, each) for each in cut))
    assert {reading.faults[0].code for reading in readings} == {"malformed"}
    for number in (site.test_id, site.real.register(OLD_STYLE, "PROTOBUF")):
        bodies = (prefix + chance.randbytes(6) for prefix in (b"", b"\x00") * 500)
        noise = await site.read(*(framed(number, body) for body in bodies))
        assert all(reading.faults or reading.events for reading in noise)


async def test_a_recursive_schema_is_held_to_the_nesting_limit(site):
    number = site.real.register(record(x="int", next=["null", "Test"]))
    chains = [framed(number, b"\x02\x02" * length + b"\x02\x00") for length in (3, 70, 400_000)]
    short, *long = await site.read(*chains, settings="input: {kind: gaps, value: next.x}")
    assert short.events[0].measure.value == 1
    assert [reading.faults[0].code for reading in long] == ["too_deep"] * 2


@pytest.mark.parametrize(
    ("keys", "header"), [("username: u, password: p", "Basic dTpw"), ("token: t", "Bearer t")]
)
async def test_signing_in(site, keys, header):
    await site.configure(keys)
    await site.read(site.good)
    assert site.requests[0].headers["Authorization"] == header


def test_a_password_in_the_url_is_refused_without_being_shown():
    with pytest.raises(ConfigError, match="separately") as error:
        parse_config("schema_registry: {url: 'http://u:hunter2@127.0.0.1'}")
    assert "hunter2" not in str(error.value)


COMMON = 'syntax = "proto3"; package plant.common; enum Verdict { TIGHT = 0; LEAK = 1; }'
PROTO = """
syntax = "proto3";
package plant.rigs;
import "common.proto";
import "google/protobuf/timestamp.proto";
import "google/protobuf/wrappers.proto";
option java_package = "example.plant";

message Heartbeat { int32 x = 1; }
/* A comment; { with braces */
message Test {
  reserved 20 to 30;
  message Probe { sint64 x = 1; }
  string rig_name = 1 [json_name = "other"];  // and another
  google.protobuf.Timestamp tested_at = 2;
  common.Verdict verdict = 3;
  optional double pressure = 4;
  repeated Probe probes = 5;
  map<string, .plant.common.Verdict> by_seal = 6;
  oneof cause { string operator = 7; uint64 machine = 8; }
  google.protobuf.Int32Value retries = 9;
  repeated fixed32 codes = 0xA;
  bool failed = 11;
  Test earlier = 12;
}
"""
OLD_STYLE = """
syntax = "proto2";
message Old {
  enum Shift { LATE = 2; EARLY = 1; }
  required int32 x = 1;
  optional Shift shift = 2 [default = EARLY];
  optional bool ok = 3 [default = true];
  optional string note = 4;
  optional double depth = 5 [default = -1.5];
  extensions 100 to max;
}
"""
UNSENT = {
    **dict.fromkeys(["tested_at", "pressure", "operator", "machine", "retries", "earlier"]),
    **{"rig_name": "", "verdict": "TIGHT", "failed": False},
    **{"probes": [], "by_seal": {}, "codes": []},
}


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """By Google's own compiler: the files' descriptors, and a function that encodes."""
    folder = tmp_path_factory.mktemp("proto")
    for name, text in {"common": COMMON, "test": PROTO, "old": OLD_STYLE}.items():
        (folder / f"{name}.proto").write_text(text)
    paths = [f"-I{folder}", f"-I{Path(grpc_tools.__file__).with_name('_proto')}"]
    options = ["--include_imports", f"--descriptor_set_out={folder}/set"]
    assert protoc.main(["protoc", *paths, *options, "test.proto", "old.proto"]) == 0
    files = descriptor_pb2.FileDescriptorSet.FromString((folder / "set").read_bytes()).file
    pool = descriptor_pool.DescriptorPool()
    for file in files:
        pool.Add(file)

    def encode(name, **fields):
        kind = message_factory.GetMessageClass(pool.FindMessageTypeByName(name))
        return json_format.ParseDict(fields, kind()).SerializeToString()

    return {file.name: file for file in files}, encode


def register_proto(site, subject=None):
    site.real.register(COMMON, "PROTOBUF", common := unique())
    text = f"{PROTO}// {unique()}\n"
    return site.real.register(text, "PROTOBUF", subject, **{"common.proto": common})


async def test_protobuf_as_text_or_as_a_descriptor(site, compiled):
    files, encode = compiled
    packed = {n: base64.b64encode(file.SerializeToString()).decode() for n, file in files.items()}
    site.answers["/subjects/common/versions/1"] = {"schema": packed["common.proto"]}
    site.answers["/schemas/ids/55555"] = {
        "schema": packed["test.proto"],
        "schemaType": "PROTOBUF",
        "references": [{"name": "common.proto", "subject": "common", "version": 1}],
    }
    sent = {"rig_name": "R1", "verdict": "LEAK", "pressure": 0.0, "probes": [{"x": -(2**60)}]}
    sent |= {"by_seal": {"door": "LEAK"}, "machine": 0, "retries": 0, "codes": [7, 8]}
    body = encode("plant.rigs.Test", tested_at="2026-03-10T12:00:00.25Z", earlier={}, **sent)
    stamp = datetime(2026, 3, 10, 12, 0, 0, 250_000, UTC)
    for number in (register_proto(site), 55555):
        assert await site.documents(framed(number, b"\x02\x02" + body)) == [
            UNSENT | sent | {"tested_at": stamp, "earlier": UNSENT}
        ]


async def test_every_way_of_naming_a_protobuf_message(site, compiled):
    encode, number = compiled[1], register_proto(site, subject := unique())
    prefix, wide = framed(number, b"").value, site.real.ids(subject)["globalId"]
    first, nested = encode("plant.rigs.Heartbeat", x=1), encode("plant.rigs.Test.Probe", x=2)
    test, by_name = encode("plant.rigs.Test", failed=True), b"\x06\x0a\x04Test"
    apicurios = [("apicurio.value.globalId", wide.to_bytes(8, "big"))]
    assert await site.documents(
        framed(number, b"\x00" + first),
        framed(number, b"\x04\x02\x00" + nested),
        message(nested, headers=[("__value_schema_id", prefix + b"\x04\x02\x00")]),
        message(b"", headers=[("__value_schema_id", prefix + b"\x00")]),
        message(first, headers=apicurios),
        message(test, headers=[*apicurios, ("apicurio.protobuf.type", b"Test")]),
        framed(wide, by_name + test, 8),
        framed(number, by_name + test),
    ) == [*({"x": x} for x in (1, 2, 2, 0, 1)), *[UNSENT | {"failed": True}] * 3]
    [reading] = await site.read(framed(number, b"\x02\x08" + first))
    assert "names no type" in reading.faults[0].reason


async def test_proto2_editions_and_types_that_the_registry_takes_as_known(site, compiled):
    old = framed(site.real.register(OLD_STYLE, "PROTOBUF"), b"\x00" + compiled[1]("Old", x=0))
    texts = {
        55555: 'edition = "2023"; message A { int32 a = 1;'
        " int32 b = 2 [features.field_presence = IMPLICIT]; }",
        55556: 'syntax = "proto3"; import "confluent/type/decimal.proto";'
        ' import "confluent/meta.proto"; import "google/type/money.proto"; message A {'
        " confluent.type.Decimal x = 1 [(confluent.field_meta) = {doc: 'mm'}];"
        " google.type.Money price = 2; }",
    }
    for number, text in texts.items():
        site.answers[f"/schemas/ids/{number}"] = {"schema": text, "schemaType": "PROTOBUF"}
    decimal = b"\x0a\x05" + b"\x0a\x01\x7d\x18\x02"  # 125, scale 2
    assert await site.documents(old, framed(55555, b"\x00"), framed(55556, b"\x00" + decimal)) == [
        {"x": 0, "shift": "EARLY", "ok": True, "note": None, "depth": -1.5},
        {"a": None, "b": 0},
        {"x": Decimal("1.25"), "price": None},
    ]


async def read_proto(site, text, *bodies):
    site.answers["/schemas/ids/55555"] = {"schema": text, "schemaType": "PROTOBUF"}
    return await site.documents(*(framed(55555, body) for body in bodies))


@pytest.mark.parametrize(
    ("text", "body", "expected"),
    [
        ('syntax = "proto3"; message A // note\n{ int32 x /* y */ = 1; }', b"\0\x08\5", {"x": 5}),
        (
            'edition = "2023"; enum E { option features.enum_type = CLOSED; ONE = 1; TWO = 2; }'
            " message A { E e = 1; }",
            b"\0\x08\2",
            {"e": "TWO"},
        ),
        (
            'syntax = "proto2"; message A { optional group G = 1 { optional int32 x = 2; } }',
            b"\0\x0b\x10\7\x0c",
            {"g": {"x": 7}},
        ),
        (
            'syntax = "proto3"; message A { repeated MEntry m = 1;'
            " message MEntry { option map_entry = true; string key = 1; int32 value = 2; } }",
            b"\0\x0a\5\x0a\1k\x10\3",
            {"m": {"k": 3}},
        ),
        (
            'syntax = "proto3"; message A { map<string, int32> m = 1; message B { int32 x = 1; } }',
            b"\4\0\0\x08\5",
            {"x": 5},
        ),
    ],
    ids=["comments", "closed enum", "group", "map spelt out", "index after a map"],
)
async def test_what_the_language_allows(site, text, body, expected):
    assert await read_proto(site, text, body) == [expected]


async def test_googles_dates_with_times(site):
    text = 'syntax = "proto3"; import "google/type/datetime.proto";'
    text += " message A { google.type.DateTime at = 1; }"
    zones = [{}, {"utc_offset": {"seconds": 3600}}]
    zones += [{"time_zone": {"id": name}} for name in ("Asia/Tokyo", "Nowhere")]
    moments = [DateTime(year=2026, month=3, day=10, hours=12, **zone) for zone in zones]
    bodies = [b"\0\x0a" + bytes([m.ByteSize()]) + m.SerializeToString() for m in moments]
    assert [str(found["at"]) for found in await read_proto(site, text, *bodies)] == [
        *(f"2026-03-10 12:00:00{offset}" for offset in ("", "+01:00", "+09:00")),
        "an impossible DateTime",
    ]


@pytest.mark.parametrize("name", ["../common.proto", "a=b.proto", "a:b.proto", "-o"])
async def test_the_name_of_an_import_is_no_path_or_option(site, name):
    site.answers["/subjects/common/versions/1"] = {"schema": COMMON}
    site.answers["/schemas/ids/55555"] = {
        "schema": f'syntax = "proto3"; import "{name}"; message A {{}}',
        "schemaType": "PROTOBUF",
        "references": [{"name": name, "subject": "common", "version": 1}],
    }
    [reading] = await site.read(framed(55555, b"\0"))
    assert f"a file named '{name}'" in reading.faults[0].reason
