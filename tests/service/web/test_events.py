import gzip
import json

import pytest

from tests.support.gaps import CONFIG, MONITOR, alarming, calm

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")
LIMIT = 16 * 2**20


async def test_the_receipt_gives_outcomes_and_reasons(host):
    monitor = {**MONITOR, "where": {"kind": "solder"}, "input": {**MONITOR["input"], "id": "id"}}
    service = await host({"monitors": [monitor]})
    good = {"kind": "solder", "line": "1", "gap": 10, "id": "a"}
    events = [
        good,
        good,
        {**good, "kind": "paint"},
        {**good, "gap": float("nan")},
        {**good, "id": "b"},
    ]
    receipt = await service.send(events)
    [rejection] = receipt.pop("rejections")
    assert receipt == {"read": 5, "used": 2, "duplicate": 1, "filtered": 1, "rejected": 1}
    assert rejection["position"] == 4
    assert "gap" in rejection["reason"]
    assert await service.indices() == {"1": 2}
    _, [reject] = await service.get("/api/v1/rejects")
    assert reject["value"]["text"] == json.dumps(events[3])


async def test_any_content_type_and_gzip_will_do(host):
    service, body = await host(), json.dumps(calm("1")).encode()
    for kind in ("application/x-www-form-urlencoded", "text/plain", "multipart/form-data"):
        assert (await service.post("/api/v1/events", body, {"Content-Type": kind}))[0] == 200
    zipped = {"Content-Encoding": "gzip"}
    assert (await service.post("/api/v1/events", gzip.compress(body), zipped))[0] == 200
    assert (await service.post("/api/v1/events", body, zipped))[0] == 400
    assert await service.indices() == {"1": 4}


async def test_topic_narrows_and_key_labels(host):
    other = {**MONITOR, "name": "paint", "topic": "paint", "by": ["$key"]}
    service = await host({"monitors": [MONITOR, other]})
    await service.send(calm("1"), topic="defects")
    await service.send(calm("1"), key="booth")
    assert await service.indices() == {"1": 2, "booth": 1}
    status, problem = await service.post("/api/v1/events", calm("1"), topic="defcts")
    assert status == 404
    assert "defects, paint" in problem["error"]
    assert (await service.post("/api/v1/events", calm("1"), topics="defects"))[0] == 400
    assert await service.indices() == {"1": 2, "booth": 1}


async def test_a_body_without_json_is_an_error_but_a_rejected_event_is_not(host):
    service = await host()
    for body in (b"", b"line,gap\n1,10\n", b"\xff\xfe\x00"):
        assert (await service.post("/api/v1/events", body))[0] == 400
    assert (await service.send([]))["read"] == 0
    assert (await service.send({"line": "1", "gap": -1}))["rejected"] == 1


async def test_the_size_limit_holds_also_after_unzipping(host):
    service = await host()
    full = json.dumps(calm("1")).encode().ljust(LIMIT)
    assert (await service.send(full))["used"] == 1
    zipped = {"Content-Encoding": "gzip"}
    for body, headers in ((full + b" ", None), (gzip.compress(full + b" ", 1), zipped)):
        status, problem = await service.post("/api/v1/events", body, headers)
        assert status == 413
        assert "16 MiB" in problem["error"]
    assert await service.indices() == {"1": 1}


async def test_a_flood_of_rejects_is_counted_in_full_but_not_repeated(host):
    service = await host()
    receipt = await service.send(b"x\n" * 12_000 + json.dumps(calm("1")[0]).encode())
    assert (receipt["rejected"], receipt["used"], len(receipt["rejections"])) == (12_000, 1, 1000)


async def test_records_can_be_narrowed(host):
    service = await host(CONFIG)
    odd = "a/b='\"%<日本>"
    await service.send(alarming("1") + alarming(odd))

    async def types(**query):
        return [r["type"] for r in (await service.get("/api/v1/records", **query))[1]]

    assert await types(monitor="", type="") == ["baseline", "signal", "alarm"] * 2
    assert await types(limit=2) == ["signal", "alarm"]
    assert await types(label=f"line={odd}", type="alarm") == ["alarm"]
    assert await types(monitor="x' OR 1=1 --") == []
    _, fleet = await service.get("/api/v1/streams", search="日本", phase="alarm")
    _, stream = await service.get(
        "/api/v1/stream", monitor="solder", key=fleet["streams"][0]["key"]
    )
    assert stream["stream"] == {"line": odd}


async def test_mistakes_get_json_errors_that_name_the_cause(host):
    service = await host()
    for path, query, expected, word in (
        ("/api/v1/streams", {"limit": "many"}, 400, "limit"),
        ("/api/v1/records", {"type": "alarms"}, 400, "'alarm'"),
        ("/api/v1/stream", {}, 400, "monitor"),
        ("/api/v1/stream", {"monitor": "solder", "key": "9"}, 404, "'9'"),
        ("/api/v1/events", {}, 405, "POST"),
        ("/api/v2", {}, 404, "openapi"),
    ):
        status, problem = await service.get(path, **query)
        assert (status, word in problem["error"]) == (expected, True), problem
