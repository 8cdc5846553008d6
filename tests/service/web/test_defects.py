"""Listing and withdrawing defects, and pauses with dates."""

import time

import pytest

from rarewatch.present.web import operator

INPUT = {"kind": "events", "time": "ts", "id": "id", "count": "n", "timezone": "Europe/Berlin"}
WELD = {
    "name": "weld",
    "by": ["line"],
    "explain": ["lot"],
    "input": {**INPUT, "accept_late": "60d", "on_repeat": "replace", "clock": "event"},
}
CONFIG = {"monitors": [WELD]}
LINE = {"monitor": "weld", "stream": {"line": "a"}}


def defect(line, day, n=1, **more):
    ts = f"2026-03-{day:02}T12:00:00Z"
    return {"line": line, "ts": ts, "id": f"{line}{day}", "n": n, "lot": "L1", **more}


async def listed(service, monitor="weld", **query):
    status, answer = await service.get("/api/v1/defects", monitor=monitor, **query)
    assert status == 200, answer
    return answer


async def ids(service, **query):
    answer = await listed(service, **query)
    return [row["id"] for row in answer["defects"]], answer["total"]


@pytest.fixture
async def service(host):
    service = await host(CONFIG)
    await service.send([defect("a", 1), defect("b", 2, 3), defect("a", 5), defect("b", 9)])
    return service


async def test_late_and_corrected_rows_are_listed_in_their_place(service):
    await service.send([defect("a", 3), defect("a", 7, id="b9", lot="L2")])
    assert await ids(service) == (["b9", "a5", "a3", "b2", "a1"], 7)
    assert await ids(service, limit=2) == (["b9", "a5"], 7)
    assert await ids(service, limit=0) == ([], 7)
    assert await ids(service, key="b") == await ids(service, label="line=b") == (["b2"], 3)
    assert await ids(service, since="2026-03-02", until="2026-03-03") == (["a3", "b2"], 4)
    assert await ids(service, since="2026-03-05T13:01") == (["b9"], 1)
    row = (await listed(service))["defects"][0]
    assert (row["time"], row["stream"]) == ("2026-03-07T12:00:00Z", {"line": "a"})
    assert (row["fields"], row["source"], row["withdrawn"]) == ({"lot": "L2"}, "message", False)


async def test_a_withdrawn_row_stays_listed_and_leaves_the_total(service):
    order = {"monitor": "weld", "defect": "b2", "by": "Zoë", "note": "false call"}
    for applied in (True, False):
        status, outcome = await service.post("/api/v1/withdraw", order)
        assert (status, [r["applied"] for r in outcome["records"]]) == (200, [applied])
    assert await ids(service) == (["b9", "a5", "b2", "a1"], 3)
    row = (await listed(service))["defects"][2]
    assert (row["withdrawn"], row["withdrawn_by"], row["note"]) == (True, "Zoë", "false call")


async def test_wrong_questions_are_told_why(service, monkeypatch):
    monkeypatch.setattr(operator, "WAIT", 1e9)
    status, answer = await service.post("/api/v1/withdraw", {"monitor": "weld", "defect": "x"})
    assert (status, "no defect 'x'" in answer["error"]) == (404, True)
    assert (await service.post("/api/v1/withdraw", {"monitor": "weld"}))[0] == 400
    for query, expected, words in (
        ({"monitor": "glue"}, 404, "no monitor 'glue'"),
        ({"monitor": "weld", "label": "site=1"}, 404, "no label 'site'"),
        ({"monitor": "weld", "since": "March"}, 400, "write `since` like"),
    ):
        status, answer = await service.get("/api/v1/defects", **query)
        assert (status, words in answer["error"]) == (expected, True)


async def test_an_id_that_two_streams_have_needs_labels(host):
    service = await host({"monitors": [{**WELD, "input": INPUT}]})
    await service.send([defect("a", 1, id="7"), defect("b", 1, id="7")])
    status, answer = await service.post("/api/v1/withdraw", {"monitor": "weld", "defect": "7"})
    assert (status, "2 streams" in answer["error"]) == (400, True)
    assert (await service.post("/api/v1/withdraw", {**LINE, "defect": "7"}))[0] == 200
    assert (await ids(service, key="a"), await ids(service, key="b")) == ((["7"], 0), (["7"], 1))


async def test_passed_units_are_not_listed_and_rows_without_times_can_be_withdrawn(host):
    service = await host({"monitors": [{"name": "u", "input": {"kind": "units", "failed": "bad"}}]})
    await service.send([{"bad": n % 100 == 0} for n in range(400)])
    before = await listed(service, "u")
    assert ([row["time"] for row in before["defects"]], before["total"]) == ([None] * 4, 4)
    await service.post("/api/v1/withdraw", {"monitor": "u", "defect": before["defects"][1]["id"]})
    after = await listed(service, "u")
    assert [row["id"] for row in after["defects"]] == [row["id"] for row in before["defects"]]
    assert [row["withdrawn"] for row in after["defects"]] == [False, True, False, False]


async def test_either_replica_lists_and_finds_the_rows_of_both(service, host):
    other = await host(CONFIG)
    service.runtime.peers, other.runtime.peers = (lambda: [other.url]), (lambda: [service.url])
    await other.send([defect("c", 4, 2), defect("c", 10)])
    for each in (service, other):
        assert await ids(each, limit=4) == (["c10", "b9", "a5", "c4"], 9)
        assert (await each.get("/api/v1/count", monitor="weld", defect="c4"))[1]["streams"] == 1
    other.runtime.status().problems.append("Task 3 is being restored.")
    assert (await listed(service))["partial"]
    assert (await service.post("/api/v1/withdraw", {"monitor": "weld", "defect": "x"}))[0] == 503


async def test_a_pause_in_the_past_withdraws_its_rows_by_the_local_clock(service):
    await service.send([defect("a", 6), defect("a", 8)])
    window = {"from": "2026-03-05T12:30", "until": 1772796600}  # until 6 March, 11:30 UTC
    status, outcome = await service.post("/api/v1/pause", {**LINE, **window})
    assert (status, outcome["records"][-1]["applied"]) == (200, True)
    rows = (await listed(service, key="a"))["defects"]
    assert [row["id"] for row in rows if row["withdrawn"]] == ["a5"]
    for wrong in ({"from": "noon"}, {"from": 9, "until": 8}, {"until": 1e3 * time.time()}):
        assert (await service.post("/api/v1/pause", {**LINE, **wrong}))[0] == 400


async def test_a_defect_by_hand_during_a_pause_is_refused_and_can_be_sent_again(service):
    path, entry = "/api/v1/monitors/weld/defects", {"stream": {"line": "a"}, "id": "h"}
    await service.post("/api/v1/pause", LINE)
    status, answer = await service.post(path, entry)
    assert (status, "not logged" in answer["error"]) == (400, True)
    await service.post("/api/v1/resume", LINE)
    assert (await service.post(path, entry))[1]["used"] == 1
    assert (await listed(service))["defects"][0]["source"] == "hand"
