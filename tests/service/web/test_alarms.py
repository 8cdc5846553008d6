"""The incident log over HTTP."""

import csv
import io
from datetime import UTC, datetime

import pytest

from tests.support.gaps import CONFIG, MONITOR, alarming, calm
from tests.support.hosted import hosted

LINE = {"monitor": "solder", "stream": {"line": "1"}}


async def log(service, **query):
    status, answer = await service.get("/api/v1/alarms", **query)
    assert status == 200, answer
    return answer["alarms"]


async def test_an_alarm_is_followed_from_its_page_to_a_cause_that_is_found_later(host):
    service, began = await host(), datetime.now(UTC).replace(microsecond=0)
    await service.send(alarming("1") + alarming("2"))
    assert [(a["key"], a["open"]) for a in await log(service)] == [("2", True), ("1", True)]
    await service.post("/api/v1/ack", {**LINE, "by": "Zoë", "note": "looking"})
    await service.post("/api/v1/resolve", {**LINE, "by": "night shift", "cause": "paste?"})
    later = {"by": "lab", "cause": "stencil", "corrective_action": "replaced"}
    await service.post("/api/v1/ack", {**LINE, **later})

    [alarm] = await log(service, label="line=1")
    assert (alarm["open"], alarm["resolved_reason"]) == (False, "operator")
    assert (alarm["acknowledged_by"], alarm["resolved_by"]) == ("Zoë", "night shift")
    assert (alarm["cause"], alarm["corrective_action"]) == ("stencil", "replaced")
    assert [(e["action"] or e["type"], e["note"], e["cause"]) for e in alarm["entries"]] == [
        ("alarm", None, None),
        ("ack", "looking", None),
        ("resolved", None, None),
        ("resolve", None, "paste?"),
        ("ack", None, "stencil"),
    ]
    for name in ("at", "acknowledged_at", "resolved_at"):
        assert began <= datetime.fromisoformat(alarm[name]) <= datetime.now(UTC)
    [other] = await log(service, label="line=2")
    assert (other["open"], other["acknowledged_by"], len(other["entries"])) == (True, None, 1)


async def test_a_suspect_found_after_the_page_is_logged_and_outlasts_the_signals(tmp_path):
    config = {"monitors": [{**MONITOR, "explain": ["supplier"]}], "state": {"max_records": 2}}
    quick = {"line": "1", "gap": 0.001, "supplier": "B"}
    async with hosted(tmp_path, config) as service:
        await service.send([{"line": "1", "gap": 10, "supplier": name} for name in "ABCDE" * 20])
        await service.send([quick])
        assert [alarm["suspects"] for alarm in await log(service)] == [[]]
        await service.send([quick] * 11)
        [alarm] = await log(service)
        [suspect] = alarm["suspects"]
        assert (suspect["value"], suspect["defects"], alarm["escalations"]) == ("B", 12, 0)
        await service.post("/api/v1/resolve", LINE)
        await service.send([{"line": "2", "gap": 0.001}] * 20)
    async with hosted(tmp_path, config) as service:
        assert (await service.get("/api/v1/records", type="signal", label="line=1"))[1] == []
        [alarm] = await log(service, label="line=1")
        assert (alarm["open"], alarm["suspects"]) == (False, [suspect])


async def test_dates_are_the_plants_and_include_the_last_day(host):
    source = {**MONITOR["input"], "time": "ts", "timezone": "Asia/Tokyo", "lateness": 0}
    service = await host({"monitors": [{**MONITOR, "input": source}]})
    times = {"a": "2026-03-09T23:59:59", "b": "2026-03-10T00:00", "c": "2026-03-11T23:59:59"}
    times["d"] = "2026-03-12T00:00"
    for line in "cadb":
        await service.send([{**event, "ts": times[line]} for event in alarming(line)])

    async def keys(**query):
        return "".join(alarm["key"] for alarm in await log(service, **query))

    assert await keys() == "dcba"
    assert await keys(since="2026-03-10", until="2026-03-11") == "cba"  # a is still open
    assert await keys(until="2026-03-09T15:00Z") == "ba"
    assert (await keys(limit=1), await keys(monitor="other")) == ("d", "")
    _, text = await service.get("/api/v1/alarms", format="csv", label="line=b")
    [row] = csv.DictReader(io.StringIO(text))
    assert (row["time"], row["timezone"]) == ("2026-03-10 00:00:00", "Asia/Tokyo")


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ({"since": "March"}, "write `since` like"),
        ({"since": "2026-03-11", "until": "2026-03-10"}, "is after"),
        ({"format": "xlsx"}, "format"),
    ],
)
async def test_a_bad_question_is_explained(host, query, reason):
    status, answer = await (await host()).get("/api/v1/alarms", **query)
    assert (status, reason in answer["error"]) == (400, True)


async def test_the_export_keeps_accents_and_holds_no_formula(host):
    service = await host()
    await service.send(alarming("1"))
    typed = {"by": "@Zoë", "cause": "=1+1", "corrective_action": ' -2;+3,"x"\n=4', "note": "\t=5"}
    await service.post("/api/v1/ack", {**LINE, **typed})
    async with service.session.get(f"{service.url}/api/v1/alarms?format=csv") as reply:
        content = await reply.read()
    assert content.startswith(b"\xef\xbb\xbfid,")
    text = content.decode("utf-8-sig")
    [row] = csv.DictReader(io.StringIO(text, newline=""))
    assert (row["acknowledged_by"], row["cause"]) == ("'@Zoë", "'=1+1")
    for separator in ",;\t":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        assert [c for cells in rows for c in cells if c.lstrip().startswith(tuple("=+-@"))] == []


async def test_signals_push_no_incident_out_and_only_alarms_do(host):
    service = await host({**CONFIG, "state": {"max_records": 2}})
    await service.send(alarming("1"))
    await service.post("/api/v1/ack", {**LINE, "cause": "stencil"})
    await service.send([{"line": "1", "gap": 0.001}] * 20)
    await service.send(calm("quiet"))
    for action in ("pause", "resume") * 3:
        await service.post(f"/api/v1/{action}", {"monitor": "solder", "stream": {"line": "quiet"}})
    assert [alarm["cause"] for alarm in await log(service)] == ["stencil"]
    assert (await service.get("/api/v1/records", type="signal"))[1] == []
    assert len((await service.get("/api/v1/records", label="line=quiet"))[1]) == 2
    await service.send(alarming("2") + alarming("3"))
    assert [alarm["key"] for alarm in await log(service)] == ["3", "2"]


@pytest.mark.parametrize("trusted", [True, False])
async def test_a_proxys_name_wins_only_where_it_is_configured(host, trusted):
    service = await host({**CONFIG, "http": {"user_header": "X-User"} if trusted else {}})
    await service.send(alarming("1") + alarming("2"))
    proxy = {"X-User": "Zoë"}
    await service.post("/api/v1/ack", {**LINE, "by": "typed"}, proxy)
    await service.post("/api/v1/ack", {**LINE, "stream": {"line": "2"}, "by": "direct"})
    names = [alarm["acknowledged_by"] for alarm in await log(service)]
    assert names == ["direct", "Zoë" if trusted else "typed"]
    assert (await service.get("/api/v1/info", proxy))[1]["user"] == ("Zoë" if trusted else None)


async def test_rejects_are_chosen_by_monitor(host):
    service = await host({"monitors": [MONITOR, {**MONITOR, "name": "glue", "topic": "glue"}]})
    for topic in ("defects", "glue"):
        await service.send([{"line": topic}, topic], topic=topic)
    _, rejects = await service.get("/api/v1/rejects", monitor="solder")
    assert [r["value"]["text"] for r in rejects] == ['{"line": "defects"}', '"defects"']
    assert len((await service.get("/api/v1/rejects"))[1]) == 4
    assert (await service.get("/api/v1/rejects", monitor="weld"))[0] == 404
