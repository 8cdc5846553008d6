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


async def post_csv(service, text, kind="text/csv", **query):
    body = text.encode() if isinstance(text, str) else text
    return await service.post("/api/v1/events", body, {"Content-Type": kind}, **query)


async def test_csv_rows_join_the_streams_of_json_messages(host):
    monitor = {**MONITOR, "where": {"kind": "solder"}, "input": {**MONITOR["input"], "id": "id"}}
    service = await host({"monitors": [monitor]})
    await service.send({"kind": "solder", "line": 1, "gap": 10, "id": "a"})
    rows = ["Shift report", "ID;Kind;Line;Gap", "a;solder;1;10", "b;Solder;1.0;9,5", ""]
    rows += ["c;paint;1;3", "d;solder;1;many", "e;solder;Süd;12", "f;solder;1;2;3"]
    status, receipt = await post_csv(service, "\r\n".join(rows).encode("cp1252"))
    notes, rejections = receipt.pop("notes"), receipt.pop("rejections")
    assert status == 200
    assert receipt == {"read": 6, "used": 2, "duplicate": 1, "filtered": 1, "rejected": 2}
    assert [(r["position"], r["code"]) for r in rejections] == [(7, "bad_value"), (9, "malformed")]
    assert "cp1252" in notes[0]
    assert await service.indices() == {"1": 2, "Süd": 1}
    _, rejects = await service.get("/api/v1/rejects")
    assert [reject["value"]["text"] for reject in rejects] == [rows[6], rows[8]]


async def test_csv_takes_the_key_the_topic_and_the_charset(host):
    other = {**MONITOR, "name": "paint", "topic": "paint", "by": ["$key"]}
    service = await host({"monitors": [MONITOR, other]})
    await post_csv(service, "gap\n10\n12\n", topic="paint", key="booth")
    body = "line,gap\nЦех,10\n".encode("koi8-r")
    await post_csv(service, body, "text/csv; charset=koi8-r", topic="defects")
    await post_csv(service, json.dumps(calm("json")), topic="defects")
    assert await service.indices() == {"booth": 2, "Цех": 1, "json": 1}


async def test_csv_without_rows_or_without_a_column(host):
    service = await host()
    for body in ("", "line,gap\n"):
        status, receipt = await post_csv(service, body)
        assert (status, receipt["read"]) == (200, 0)
    _, receipt = await post_csv(service, "line,gaps\n1,10\n")
    assert (receipt["rejected"], "did you mean 'gaps'" in receipt["notes"][0]) == (1, True)


async def test_csv_that_cannot_be_read_stores_nothing(host):
    service = await host()
    doubtful = "line,gap\n" + "1,10\n" * 30_000 + '2,"1,234"\n'
    for body, query, words in (
        (doubtful, {}, "decimal"),
        ("line,gap\n1,10\n", {"encoding": "klingon"}, "unknown"),
        ("line,gap" + ",x" * 2000 + "\n1,10\n", {}, "2,000 columns"),
        ("line,gap\n" + "1,1\n" * 500_000, {}, "in parts"),
    ):
        status, problem = await post_csv(service, body, **query)
        assert (status, words in problem["error"]) == (400, True), problem
    assert await service.indices() == {}
    assert (await post_csv(service, 'line,gap\n2,"1,234"\n', decimal="."))[1]["used"] == 1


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
