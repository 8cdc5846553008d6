"""Two standalone services that are told of each other stand in for replicas."""

import socket

import pytest

from rarewatch.model.commands import Command
from rarewatch.present.web import cluster
from tests.support.gaps import alarming, calm


@pytest.fixture
async def pair(host):
    first, second = await host(), await host()
    first.runtime.peers, second.runtime.peers = (lambda: [second.url]), (lambda: [first.url])
    await first.send(calm("a") + calm("c") + alarming("y"))
    await second.send(calm("b") + calm("d") + alarming("x"))
    return first, second


async def test_either_replica_gives_the_same_ranked_pages(pair):
    for service in pair:
        pages = [(await service.get("/api/v1/streams", offset=n, limit=2))[1] for n in (0, 2, 4)]
        assert "".join(s["key"] for page in pages for s in page["streams"]) == "xyabcd"
        fleet = pages[0]
        assert (fleet["total"], fleet["counts"]["alarm"], fleet["partial"]) == (6, 2, False)
        [feed] = fleet["feeds"]
        assert (feed["streams"], feed["alarms"]["worse"]) == (6, 2)


async def test_a_stream_is_found_wherever_it_is_and_a_missing_one_is_not_chased(pair):
    here, there = [
        await service.get("/api/v1/stream", monitor="solder", key="x") for service in pair
    ]
    assert here == there
    assert here[0] == 200
    assert (await pair[0].get("/api/v1/stream", monitor="solder", key="z"))[0] == 404
    assert (await pair[0].get("/api/v1/count", monitor="solder"))[1]["streams"] == 6
    assert (await pair[0].get("/api/v1/count", monitor="solder", label="line=x"))[1]["streams"] == 1


async def test_a_replica_that_hangs_makes_the_answer_partial_not_late(pair, monkeypatch):
    monkeypatch.setattr(cluster, "PEER_TIMEOUT", 0.2)
    service = pair[0]
    with socket.create_server(("127.0.0.1", 0)) as mute:
        hung = f"http://127.0.0.1:{mute.getsockname()[1]}"
        service.runtime.peers = lambda: [hung]
        _, fleet = await service.get("/api/v1/streams")
        assert (fleet["total"], fleet["partial"], fleet["unreachable"]) == (3, True, [hung])
        status, problem = await service.get("/api/v1/stream", monitor="solder", key="x")
        assert (status, hung in problem["error"]) == (503, True)
        order = {"monitor": "solder", "stream": {"line": "x"}}
        assert (await service.post("/api/v1/resolve", order))[0] == 503


async def test_a_replica_that_is_not_ready_says_so_through_the_other(pair):
    pair[1].runtime.status().problems.append("Task 3 is being restored.")
    _, fleet = await pair[0].get("/api/v1/streams")
    assert (fleet["partial"], fleet["problems"]) == (True, ["Task 3 is being restored."])
    assert (await pair[0].get("/api/v1/stream", monitor="solder", key="z"))[0] == 503


async def test_outcomes_and_pauses_are_merged_over_replicas(pair):
    first, second = pair
    for service, line, at in ((first, "a", 2e9), (second, "b", 1e9)):
        await service.runtime.submit(
            Command(action="pause", monitor="solder", stream={"line": line}, at=at)
        )
    [feed] = (await first.get("/api/v1/streams"))[1]["feeds"]
    assert (feed["paused_streams"], feed["oldest_pause"]) == (2, 1e9)
    assert feed["outcomes"]["used"] == 4 * len(calm("a")) + 2 * len(alarming("x"))
