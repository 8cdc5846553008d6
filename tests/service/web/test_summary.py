"""`summary` and `compare` against direct counts of what was sent."""

import socket

import pytest

from rarewatch.config import Monitor
from rarewatch.ingest.loading.packing import Load, Shape, pack
from rarewatch.model.messages import Event, Measure
from tests.support import ledger_plant as plant
from tests.support.ledger_plant import DAY, HOUR, START, local

SENT = plant.messages()
MARCH = {"since": "2026-03-01", "until": "2026-03-31"}
EVENTS = {"kind": "events", "time": "ts", "timezone": "Europe/Berlin", "clock": "event"}


async def totals(service, **query):
    status, answer = await service.get("/api/v1/summary", **query)
    assert status == 200, answer
    return answer["monitors"][0]


async def test_two_replicas_sum_up_a_plant_with_late_and_corrected_defects(host):
    first, second = [await host({"monitors": [plant.MONITOR]}) for _ in range(2)]
    first.runtime.peers = lambda: [second.url]
    for service, lines in ((first, "01"), (second, "23")):
        own = [each for each in SENT if each["line"] in lines]
        for start in range(0, len(own), 100):
            assert (await service.send(own[start : start + 100]))["rejected"] == 0
    found = await totals(first, **MARCH)
    plant.check_march(found, SENT)
    worst = found["streams"][0]
    assert (worst["key"], worst["high"], worst["over_target"]) == ("2/short", True, False)
    assert {each["stream"]["line"] for each in found["streams"] if each["high"]} == {"2"}
    assert (found["target_rate"], found["over_target"]) == (5e-4, found["ppm"] > 500)

    query, at = {"monitor": "solder", "label": "line=2", "at": "2026-03-01"}, local("2026-03-01")
    _, compared = await first.get("/api/v1/compare", **query)
    sides = [
        (len(plant.standing(SENT, *span, line="2")), plant.made(SENT, *span, "2"))
        for span in ((0, at), (at, 1e10))
    ]
    assert [(compared[s]["defects"], compared[s]["exposure"]) for s in ("before", "after")] == sides
    assert compared["factor"] == pytest.approx(
        sides[1][0] / sides[1][1] / sides[0][0] * sides[0][1]
    )

    with socket.create_server(("127.0.0.1", 0)) as closed:
        gone = f"http://127.0.0.1:{closed.getsockname()[1]}"
    first.runtime.peers = lambda: [gone]
    _, answer = await first.get("/api/v1/summary")
    assert (answer["partial"], answer["unreachable"]) == (True, [gone])
    assert (await first.get("/api/v1/compare", **query))[0] == 503


async def test_loaded_withdrawn_and_folded_defects_count_as_they_should(host):
    settings = {"name": "m", "input": EVENTS, "keep": "10d", "baseline": {"rate": 1}}
    service, times = await host({"monitors": [settings]}), [START + HOUR * n for n in range(2880)]
    shape = Shape.of(Monitor.model_validate(settings))
    events = [Event("m", (), ts, None, Measure()) for ts in times[:1600]]
    load = pack(Load("abc", "a.csv", "", 1.7e9, {"m": shape}, {"m": events}))
    assert (await service.post("/api/v1/load", load))[0] == 200
    for start in range(1600, 2880, 160):
        await service.send([{"ts": ts} for ts in times[start : start + 160]])
    _, rows = await service.get("/api/v1/defects", monitor="m")
    assert rows["folded"] and rows["total"] + rows["folded"] == 2880
    await service.post("/api/v1/withdraw", {"monitor": "m", "defect": rows["defects"][5]["id"]})
    found = await totals(service, **MARCH)
    assert (found["defects"], found["exposure"]) == (743, 743)  # the clocks go forward
    assert (await totals(service))["defects"] == 2879


async def test_time_is_the_calendars_less_pauses_and_a_quiet_line_goes_on_counting(host):
    calendar = {"days": ["mon-fri"], "shifts": ["08:00-16:00"]}
    settings = {"name": "m", "by": ["line"], "input": EVENTS, "calendar": calendar}
    service = await host({"monitors": [settings]})
    sent = [{"line": "busy", "ts": START + DAY * n + 10 * HOUR} for n in range(120)]
    sent += [{"line": "new", "ts": local("2026-03-30T08:00") + DAY * n} for n in range(30)]
    sent.append({"line": "latest", "ts": "2026-05-01T09:00"})
    await service.send([*sent, {"line": "quiet", "ts": "2026-03-10T09:00"}])
    window = {"from": "2026-03-02", "until": "2026-03-04"}
    await service.post("/api/v1/pause", {"monitor": "m", "stream": {"line": "busy"}, **window})
    found = {
        s["key"]: (s["defects"], s["exposure"]) for s in (await totals(service, **MARCH))["streams"]
    }
    assert found.pop("latest") == (0, 22 * 8)
    assert found == {"busy": (29, 20 * 8), "quiet": (1, 22 * 8), "new": (2, 2 * 8)}


def daily(**columns):
    rows = enumerate(zip(*columns.values(), strict=True))
    return [{"ts": START + DAY * n, **dict(zip(columns, row, strict=True))} for n, row in rows]


@pytest.mark.parametrize(
    ("source", "sent", "expected"),
    [
        ({"kind": "units", "failed": "x"}, daily(x=[0, 1, 0, 0]), (1, 4, 250_000)),
        ({"kind": "units", "failed": "x", "time": None}, daily(x=[0, 1, 0, 0]), (1, 4, 250_000)),
        ({"kind": "gaps", "value": "x"}, daily(x=[5, 7]), (2, 12, None)),
        (
            {"kind": "inspections", "defects": "x", "quantity": "n"},
            daily(x=[2, 0], n=[400, 600]),
            (2, 1000, 2000),
        ),
        (
            {"kind": "counts", "value": "x", "exposure": "n"},
            daily(x=[2, 3], n=[400, 600]),
            (5, 1000, 5000),
        ),
        (
            {"kind": "counts", "value": "x", "period": "1d"},
            daily(x=[2, 0, 0, 3])[::3],
            (5, 4, None),
        ),
        ({"kind": "counts", "value": "x", "counter": True}, daily(x=[70, 72, 75, 1]), (6, 3, None)),
    ],
)
async def test_each_input_kind_has_its_own_exposure(host, source, sent, expected):
    service = await host({"monitors": [{"name": "m", "input": {"time": "ts", **source}}]})
    await service.send(sent)
    found = await totals(service)
    assert (found["defects"], found["exposure"], found["ppm"]) == expected


async def test_a_counter_of_output_may_reset_and_defects_beyond_it_are_pointed_out(host):
    volume = {"where": {"kind": "output"}, "quantity": "n", "counter": True}
    settings = {"name": "m", "where": {"kind": "defect"}, "input": EVENTS, "volume": volume}
    service = await host({"monitors": [settings]})
    await service.send(daily(kind=["output"] * 5, n=[5000, 5100, 5200, 90, 200]))
    await service.send([{"kind": "defect", "ts": START + DAY * n} for n in (4, 30)])
    found = await totals(service)
    assert (found["defects"], found["exposure"]) == (2, 400)
    assert "For 1 of the defects no exposure is known" in found["notes"][0]


async def test_a_question_with_no_answer_is_told_why(host):
    service = await host({"monitors": [{"name": "m", "by": ["line"], "input": EVENTS}]})
    assert (await totals(service))["streams"] == []
    await service.send(daily(line="aaaaaaaa"))
    assert (await totals(service, since="2026-06-01"))["defects"] == 0
    for route, query, words in (
        ("compare", {"at": "2026-06-01"}, "run from 1 January 2026"),
        ("compare", {"at": "soon"}, "write `at` like"),
        ("compare", {"at": "2026-01-03", "label": "line=b"}, "no stream"),
        ("summary", {"since": "2026-02-01", "until": "2026-01-01"}, "is after"),
        ("tallies", {"edges": "2,1", "first": 0, "last": 1}, "rising"),
    ):
        status, answer = await service.get(f"/api/v1/{route}", monitor="m", **query)
        assert (status, words in answer["error"]) == (400, True), answer
