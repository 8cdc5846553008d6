"""Avro through a local server that speaks the registry's API."""

import io
import json
import math
import random
from datetime import UTC, datetime
from decimal import Decimal
from uuid import UUID

import fastavro
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from rarewatch.config import load_config, parse_config
from rarewatch.decoding import Reader, RegistryUnavailable, SchemaNeeded, SchemaRegistry
from rarewatch.errors import ConfigError
from tests.support.engine import NOON
from tests.support.reading import message, monitors
from tests.support.tools import ROOT

GUID = UUID("12345678-1234-5678-1234-567812345678")
VERDICT = {"type": "enum", "name": "Verdict", "symbols": ["TIGHT", "LEAK"]}


def record(name="Test", **fields):
    listed = [{"name": key, "type": kind} for key, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


STAMP = {"type": "long", "logicalType": "timestamp-millis"}
TEST = record(rig=["null", "string"], tested_at=STAMP, verdict=VERDICT)
ROW = {"rig": "R1", "tested_at": datetime.fromtimestamp(NOON, UTC), "verdict": "LEAK"}


def avro(schema, row):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, schema, row)
    return body.getvalue()


def framed(schema_id, body):
    return message(b"\x00" + schema_id.to_bytes(4, "big") + body)


class Site:
    def __init__(self):
        self.answers = {"/schemas/ids/1": {"schema": json.dumps(TEST)}}
        self.trouble = None
        self.requests = []

    async def handle(self, request):
        self.requests.append(request)
        if self.trouble:
            return web.Response(status=self.trouble, text="<html>a proxy's page</html>")
        if request.path in self.answers:
            return web.json_response(self.answers[request.path])
        return web.json_response({"error_code": 40403, "message": "Schema not found"}, status=404)

    async def read(self, *messages, settings=None):
        reader = Reader(monitors(settings) if settings else self.monitors, self.registry)
        for _ in range(3):
            try:
                return reader.read(messages, math.inf)
            except SchemaNeeded as needed:
                await self.registry.fetch(needed)
        raise AssertionError("fetching makes no progress")


@pytest.fixture
async def site(monkeypatch):
    site, app = Site(), web.Application()
    app.router.add_get("/{route:.*}", site.handle)
    async with TestServer(app, host="127.0.0.1") as site.server:
        monkeypatch.setenv("SCHEMA_REGISTRY_URL", str(site.server.make_url("/")))
        config = load_config(ROOT / "config" / "shapes" / "registry.yaml")
        site.monitors, site.registry = config.monitors, SchemaRegistry(config.schema_registry)
        yield site
        await site.registry.close()


async def test_every_form_of_id_and_one_request_for_each_schema(site):
    site.answers[f"/schemas/guids/{GUID}"] = site.answers["/schemas/ids/1"]
    body = avro(TEST, ROW)
    batch = [
        framed(1, body),
        message(body, headers=[("__value_schema_id", b"\x00\x00\x00\x00\x01")]),
        message(body, headers=[("__value_schema_id", b"\x01" + GUID.bytes)]),
        message(b"\x01" + GUID.bytes + body),
        message({"rig": "R1", "tested_at": NOON, "verdict": "LEAK"}),
    ]
    for reading in await site.read(*batch) + await site.read(*batch):
        (event,) = reading.events
        assert (event.labels, event.time, event.measure.value) == (("R1",), NOON, 1)
    assert len(site.requests) == 2


async def test_references_decimals_and_keys(site):
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    site.answers["/subjects/verdicts/versions/3"] = {"schema": json.dumps(VERDICT)}
    site.answers["/schemas/ids/2"] = {
        "schema": json.dumps(record(verdict="Verdict", x=decimal)),
        "references": [{"name": "Verdict", "subject": "verdicts", "version": 3}],
    }
    value = framed(2, avro(record(verdict=VERDICT, x=decimal), ROW | {"x": Decimal("1.25")}))
    value.key = framed(1, avro(TEST, ROW)).value
    settings = "by: [$key.rig, verdict], input: {kind: gaps, value: x}"
    (event,) = (await site.read(value, settings=settings))[0].events
    assert (event.labels, event.measure.value) == (("R1", "LEAK"), 1.25)


@pytest.mark.parametrize("status", [200, 302, 401, 404, 503])
async def test_a_registry_in_trouble_delays_and_never_rejects(site, status):
    site.trouble = status
    with pytest.raises(RegistryUnavailable, match=str(status)):
        await site.read(framed(1, avro(TEST, ROW)))
    site.trouble = None
    assert (await site.read(framed(1, avro(TEST, ROW))))[0].events


async def test_a_registry_that_is_down_delays(site):
    await site.server.close()
    with pytest.raises(RegistryUnavailable, match="cannot be asked"):
        await site.read(framed(1, avro(TEST, ROW)))


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "does not know it"),
        ({"schema": "message A {}", "schemaType": "PROTOBUF"}, "PROTOBUF"),
        ({"schema": '{"type": "nonsense"}'}, "not valid Avro"),
        ({"schema": json.dumps(record(a={"type": "array", "items": "null"}))}, "empty items"),
    ],
)
async def test_a_schema_that_cannot_be_used_rejects_only_its_messages(site, answer, words):
    if answer:
        site.answers["/schemas/ids/5"] = answer
    bad, good = await site.read(framed(5, b"\x02"), framed(1, avro(TEST, ROW)))
    assert (bad.faults[0].code, len(good.events)) == ("schema", 1)
    assert words in bad.faults[0].reason


async def test_damaged_bodies_are_rejected(site):
    body, chance = avro(TEST, ROW), random.Random(1)
    cut = [body[:length] for length in range(len(body))] + [body + b"\x00"]
    readings = await site.read(*(framed(1, each) for each in cut))
    assert {reading.faults[0].code for reading in readings} == {"malformed"}
    noise = await site.read(*(framed(1, chance.randbytes(12)) for _ in range(500)))
    assert all(reading.faults or reading.events for reading in noise)


async def test_a_recursive_schema_is_held_to_the_nesting_limit(site):
    site.answers["/schemas/ids/2"] = {"schema": json.dumps(record(x="int", next=["null", "Test"]))}
    chains = [framed(2, b"\x02\x02" * length + b"\x02\x00") for length in (3, 70, 400_000)]
    short, *long = await site.read(*chains, settings="input: {kind: gaps, value: next.x}")
    assert short.events[0].measure.value == 1
    assert [reading.faults[0].code for reading in long] == ["too_deep"] * 2


@pytest.mark.parametrize(
    ("keys", "header"), [("username: u, password: p", "Basic dTpw"), ("token: t", "Bearer t")]
)
async def test_signing_in(site, keys, header):
    text = f"schema_registry: {{url: '{site.server.make_url('/')}', {keys}}}"
    site.registry = SchemaRegistry(parse_config(text).schema_registry)
    await site.read(framed(1, avro(TEST, ROW)))
    assert site.requests[0].headers["Authorization"] == header


def test_a_password_in_the_url_is_refused_without_being_shown():
    with pytest.raises(ConfigError, match="separately") as error:
        parse_config("schema_registry: {url: 'http://u:hunter2@127.0.0.1'}")
    assert "hunter2" not in str(error.value)
