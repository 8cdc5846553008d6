"""Logging a defect by hand, for a monitor whose messages no form could imitate."""

import time

import pytest

from tests.support.gaps import MONITOR

WELD = {
    "name": "weld",
    "where": {"kind": "defect", "depth": {"above": 0.2}, "$headers.site": "north"},
    "by": {"line": "$key"},
    "input": {
        **{"kind": "events", "each": "items", "time": "Date + Time", "id": "meta.id"},
        **{"time_format": "%d/%m/%Y %H:%M", "timezone": "Europe/Berlin", "count": "n"},
        **{"lateness": 0, "accept_late": "7d", "clock": "event"},
    },
    "explain": ["part.lot", "$headers.shift"],
}
PATH = "/api/v1/monitors/weld/defects"
LINE = {"stream": {"line": "1"}}


@pytest.fixture
async def service(host):
    return await host({"monitors": [WELD, {**WELD, "name": "twin"}, MONITOR]})


async def defects(service):
    _, stream = await service.get("/api/v1/stream", monitor="weld", key="1")
    return stream["defects"]


async def test_it_reaches_one_monitor_with_its_time_fields_and_author(service):
    fields = {"part.lot": 7, "$headers.shift": "night"}
    defect = {**LINE, "time": "2026-03-10T14:00", "fields": fields, "by": "Zoë", "note": "by eye"}
    status, receipt = await service.post(PATH, defect)
    assert (status, receipt["read"], receipt["used"]) == (200, 1, 1)
    [seen] = await defects(service)
    assert seen == {"time": 1773147600, "count": 1, "fields": {**fields, "part.lot": "7"}}
    _, fleet = await service.get("/api/v1/streams")
    assert [stream["monitor"] for stream in fleet["streams"]] == ["weld"]
    _, [record] = await service.get("/api/v1/records", type="command")
    assert (record["action"], record["by"], record["note"]) == ("defect", "Zoë", "by eye")


async def test_with_no_time_it_is_now_and_an_id_makes_a_retry_safe(service):
    began = time.time()
    first, second = [(await service.post(PATH, {**LINE, "id": "a"}))[1] for _ in range(2)]
    assert (first["used"], second["duplicate"]) == (1, 1)
    [seen] = await defects(service)
    assert began <= seen["time"] <= time.time()


async def test_a_back_dated_one_takes_its_place_or_is_told_why_not(service):
    for day in (1, 10, 20, 18):
        assert (await service.post(PATH, {**LINE, "time": f"2026-03-{day:02}"}))[1]["used"] == 1
    _, stream = await service.get("/api/v1/stream", monitor="weld", key="1")
    assert stream["values"] == [9 * 24, 8 * 24, 2 * 24]
    _, beyond_accept_late = await service.post(PATH, {**LINE, "time": "2026-03-02"})
    assert beyond_accept_late["used"] == 1
    _, receipt = await service.post(PATH, {**LINE, "time": "2299-01-01"})
    assert "in the future" in receipt["rejections"][0]["reason"]
    assert len((await service.get("/api/v1/records", type="command"))[1]) == 5


async def test_what_does_not_suit_the_monitor_is_refused(service):
    for monitor, defect, status, words in (
        ("weld", {}, 400, "needs the labels of 'weld': line"),
        ("weld", {**LINE, "fields": {"lot": 1}}, 400, "part.lot, $headers.shift"),
        ("weld", {**LINE, "time": "noon"}, 400, "write the time like"),
        ("solder", LINE, 400, "reads gaps"),
        ("glue", LINE, 404, "no monitor 'glue'"),
    ):
        found, answer = await service.post(f"/api/v1/monitors/{monitor}/defects", defect)
        assert (found, words in answer["error"]) == (status, True), answer
    _, info = await service.get("/api/v1/info")
    assert [monitor["by_hand"] for monitor in info["monitors"]] == [True, True, False]
    assert info["monitors"][0]["fields"] == WELD["explain"]
