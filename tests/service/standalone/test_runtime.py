import asyncio
import json
import threading
import time

from rarewatch.engine import Engine
from rarewatch.model.errors import RarewatchError
from rarewatch.state import Restore
from tests.support.gaps import calm
from tests.support.hosted import hosted, until


async def test_probes_answer_during_a_long_restore_and_events_wait_for_it(tmp_path, monkeypatch):
    async with hosted(tmp_path) as service:
        await service.send(calm("1"))
    go_on, add = threading.Event(), Restore.add
    monkeypatch.setattr(Restore, "add", lambda *args: go_on.wait(20) and add(*args))

    async with hosted(tmp_path, ready=False) as service:
        sending = asyncio.create_task(service.send(calm("1")))
        assert await service.get("/-/healthy") == (200, "Healthy.\n")
        assert await service.get("/-/ready") == (503, "The state is being restored.\n")
        assert (await service.get("/metrics"))[0] == 200
        assert (await service.get("/api/v1/streams"))[1]["partial"]
        assert (await service.get("/api/v1/stream", monitor="solder", key="1"))[0] == 503
        assert not sending.done()
        go_on.set()
        await sending
        assert await service.indices() == {"1": 2}
        assert (await service.get("/-/ready"))[0] == 200


async def test_a_fault_of_ours_fails_one_request_whole_and_no_other(host, monkeypatch):
    service, apply = await host(), Engine.apply

    def faulty(engine, readings, *args, **options):
        apply(engine, readings, *args, **options)
        assert b"poison" not in readings[-1].message.value

    monkeypatch.setattr(Engine, "apply", faulty)
    bodies = [calm("1"), calm("1") + calm("poison"), calm("2")]
    first, failed, last = await asyncio.gather(
        *(service.runtime.ingest(json.dumps(body).encode()) for body in bodies),
        return_exceptions=True,
    )
    assert (first.used, last.used) == (1, 1)
    assert isinstance(failed, RarewatchError)
    assert await service.indices() == {"1": 1, "2": 1}
    assert service.runtime.status().messages.total() == 2


async def test_requests_that_wait_together_share_a_commit_but_not_a_receipt(host):
    runtime = (await host()).runtime
    before = runtime.status().commits
    bodies = [json.dumps(calm("1", count)).encode() for count in (1, 2, 3)]
    receipts = await asyncio.gather(*map(runtime.ingest, bodies))
    assert [receipt.used for receipt in receipts] == [1, 2, 3]
    assert runtime.status().commits == before + 1


async def test_the_clock_closes_a_window_with_no_further_request(host):
    source = {"kind": "events", "time": "ts", "window": "300ms", "lateness": "0s"}
    monitor = {"name": "jams", "input": source, "baseline": {"rate": 1}, "unit": "seconds"}
    service = await host({"monitors": [{**monitor, "charts": [{"type": "c"}]}]})
    await service.send([{"ts": time.time()}] * 9)
    [alarm] = await until(lambda: service.runtime.records(type="alarm"))
    assert alarm.direction == "worse"


async def test_an_idle_service_writes_nothing(host):
    service = await host()
    await service.send(calm("1"))
    before = service.runtime.status().commits
    await asyncio.sleep(0.7)
    assert service.runtime.status().commits == before


async def test_a_slow_request_does_not_make_those_behind_it_late(host, monkeypatch):
    source = {"kind": "events", "time": "ts", "lateness": "200ms"}
    service, apply = await host({"monitors": [{"name": "jams", "input": source}]}), Engine.apply
    began = threading.Event()

    def slow(*args, **options):
        apply(*args, **options)
        began.set()
        time.sleep(0.4)

    monkeypatch.setattr(Engine, "apply", slow)
    first = asyncio.create_task(service.runtime.ingest(b'{"ts": 1700000000.1}'))
    await asyncio.to_thread(began.wait, 20)
    second = await service.runtime.ingest(b'{"ts": 1700000000.0}')
    assert ((await first).used, second.used) == (1, 1)
