import asyncio

import pytest

from rarewatch.config import Monitor
from rarewatch.ingest.loading import applying
from rarewatch.ingest.loading.packing import Load, Shape, pack
from rarewatch.model.messages import Event, Measure
from rarewatch.present.web import load as route
from tests.support.defects import SOLDER, defects

OTHER = SOLDER | {"name": "other"}
CONFIG = {"monitors": [SOLDER, OTHER]}
ROWS = defects(40, lines=1)


def packed(*monitors):
    shapes = {m["name"]: Shape.of(Monitor.model_validate(m)) for m in monitors}
    events = {n: [Event(n, (r["line"],), r["ts"], None, Measure()) for r in ROWS] for n in shapes}
    return pack(Load("abc", "a.csv", "", 1.7e9, shapes, events))


async def test_every_monitor_of_a_load_learns_it(host):
    service = await host(CONFIG)
    status, outcome = await service.post("/api/v1/load", packed(SOLDER, OTHER))
    assert status == 200
    assert [(m["monitor"], m["added"], m["watching"]) for m in outcome["monitors"]] == [
        ("solder", 40, 1),
        ("other", 40, 1),
    ]


@pytest.mark.parametrize(
    ("body", "expected", "reason"),
    [
        (packed(SOLDER)[:-3], 400, "cut short"),
        (b"ts,line\n", 400, "no load"),
        (packed(SOLDER, OTHER | {"unit": "days"}), 409, "other has another kind, unit"),
        (packed(SOLDER, OTHER | {"explain": ["lot"]}), 409, "another `explain`"),
        (packed(SOLDER, OTHER | {"name": "third"}), 409, "no monitor third"),
    ],
    ids=range(5),
)
async def test_a_refusal_leaves_nothing(host, body, expected, reason):
    service = await host(CONFIG)
    status, answer = await service.post("/api/v1/load", body)
    assert status == expected
    assert reason in answer["error"]
    assert await service.indices() == {}


async def test_a_failure_in_the_second_monitor_undoes_the_first(host, monkeypatch):
    learn = applying.Engine.learn

    def failing(engine, command, events, now):
        assert command.monitor != "other"
        return learn(engine, command, events, now)

    monkeypatch.setattr(applying.Engine, "learn", failing)
    service = await host(CONFIG)
    assert (await service.post("/api/v1/load", packed(SOLDER, OTHER)))[0] == 503
    assert await service.indices() == {}


async def test_it_needs_the_token(host):
    service = await host(CONFIG | {"http": {"token": "sesame"}})
    assert (await service.post("/api/v1/load", packed(SOLDER)))[0] == 401
    assert await service.indices() == {}


async def test_the_size_is_bounded_even_where_it_is_not_declared(host, monkeypatch):
    async def parts():
        for _ in range(3):
            yield bytes(600)
            await asyncio.sleep(0)

    monkeypatch.setattr(route, "MOST_BYTES", 1000)
    service = await host(CONFIG)
    assert (await service.post("/api/v1/load", bytes(1001)))[0] == 413
    async with service.session.post(f"{service.url}/api/v1/load", data=parts()) as reply:
        assert reply.status == 413
