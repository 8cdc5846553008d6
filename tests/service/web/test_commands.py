import pytest

from rarewatch.present.web import operator
from tests.support.gaps import MONITOR, alarming, calm

LINE = {"monitor": "solder", "stream": {"line": "1"}}


def types(outcome):
    return [record["type"] for record in outcome["records"]]


async def test_resolve_returns_its_records_and_a_retry_the_same(host):
    service = await host()
    await service.send(alarming("1") + alarming("2"))
    order = {**LINE, "id": "once", "note": "nozzle changed"}
    status, outcome = await service.post("/api/v1/resolve", order)
    assert (status, types(outcome), outcome["pending"]) == (200, ["resolved", "command"], False)
    assert outcome["records"][1]["note"] == "nozzle changed"

    await service.send(alarming("1"))
    assert await service.post("/api/v1/resolve", order) == (200, outcome)
    _, fleet = await service.get("/api/v1/streams")
    assert fleet["counts"]["alarm"] == 2
    assert (await service.post("/api/v1/pause", order))[0] == 409


async def test_an_earlier_baseline_is_not_passed_off_as_the_commands(host):
    service = await host({"monitors": [{**MONITOR, "baseline": {"size": 5}}]})
    await service.send(calm("1", 5))
    _, outcome = await service.post(
        "/api/v1/rebaseline", {**LINE, "mode": "exclude", "exclude": [2]}
    )
    assert types(outcome)[0] == "baseline"
    _, outcome = await service.post("/api/v1/rebaseline", LINE)
    assert types(outcome) == ["command"]


@pytest.mark.parametrize(
    ("order", "expected", "word"),
    [
        ({**LINE, "monitor": "soldr"}, 404, "solder"),
        ({**LINE, "stream": {"line": "9"}}, 404, "line=9"),
        ({**LINE, "stream": {"lane": "1"}}, 404, "labels are: line"),
        ({"monitor": "solder"}, 400, "--all"),
        ({"monitor": "solder", "streams": {"line": "1"}, "all": True}, 400, "streams"),
        ({**LINE, "exclude": [1]}, 400, "go together"),
        ({**LINE, "discount": 2}, 400, "discount"),
        (b"{", 400, "JSON"),
        (b'{"monitor": "\\ud800"}', 400, "JSON"),
    ],
)
async def test_a_bad_aim_changes_nothing(host, order, expected, word):
    service = await host()
    await service.send(calm("1"))
    status, problem = await service.post("/api/v1/rebaseline", order)
    assert (status, word in problem["error"]) == (expected, True), problem
    assert await service.runtime.records(type="command") == []


async def test_a_whole_monitor_when_asked_for_or_without_labels(host):
    service = await host({"monitors": [MONITOR, {**MONITOR, "name": "plain", "by": []}]})
    await service.send(calm("1") + calm("2"))
    _, outcome = await service.post("/api/v1/pause", {"monitor": "solder", "all": True})
    assert (outcome["streams"], types(outcome)) == (2, ["command", "command"])
    assert (await service.post("/api/v1/pause", {"monitor": "plain"}))[1]["streams"] == 1
    assert (await service.get("/api/v1/streams"))[1]["counts"]["paused"] == 3


async def test_a_number_will_do_for_a_label(host):
    service = await host()
    await service.send(calm(3))
    assert (await service.post("/api/v1/pause", {**LINE, "stream": {"line": 3}}))[0] == 200


async def test_a_command_that_is_slow_to_apply_is_pending(host, monkeypatch):
    service = await host()
    await service.send(calm("1"))

    async def only_store(command):
        pass

    monkeypatch.setattr(service.runtime, "submit", only_store)
    monkeypatch.setattr(operator, "WAIT", 0.1)
    status, outcome = await service.post("/api/v1/pause", LINE)
    assert (status, outcome["pending"], outcome["records"]) == (202, True, [])
