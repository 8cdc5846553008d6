"""From the outbox to receivers, in a whole standalone service in this process."""

import asyncio
import contextlib
import json
import sqlite3

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server
from apprise.plugins import pagerduty

from rarewatch.engine.outbox import MAX_ENTRIES
from rarewatch.model.commands import Command
from rarewatch.notify import alertmanager, missed, notifier
from rarewatch.runtimes.standalone import runtime
from rarewatch.runtimes.standalone.store import Store
from rarewatch.service import Service, listen
from rarewatch.service.reload import ConfigSource
from tests.service.paging.test_alertmanager import Receiver, until
from tests.support.receivers import Webhook
from tests.support.worker import GAPS, JUMP


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    for name in ("POLL", "QUIET", "FIRST_RETRY", "DIGEST_EVERY"):
        monkeypatch.setattr(notifier, name, 0.02)
    for module, name in ((alertmanager, "POLL"), (alertmanager, "RETRY"), (runtime, "_RETRY")):
        monkeypatch.setattr(module, name, 0.02)


@pytest.fixture
def hook():
    with Webhook().running() as server:
        yield server


class Site:
    def __init__(self, folder, *urls, **sections):
        self.path = folder / "rarewatch.yaml"
        self.sections = {"http": {"listen": "127.0.0.1:0"}, **sections}
        self.sections["state"] = {"path": str(folder / "db")}
        self.configure(*urls)

    def configure(self, *urls):
        lists = {"quality": urls} if urls else {}
        monitor = {"name": "solder", **GAPS, "alert": {"notify": list(lists), "hold": "0s"}}
        self.path.write_text(json.dumps({"notify": lists, "monitors": [monitor], **self.sections}))

    @contextlib.asynccontextmanager
    async def running(self):
        source, self.stop = ConfigSource(self.path), asyncio.Event()
        with listen(source.current.http) as listener:
            self.service = Service(source, listener)
            self.figures = self.service._metrics.notifications
            task = asyncio.create_task(self.service.run(self.stop))
            try:
                yield self
            finally:
                self.stop.set()
                await task

    async def alarm(self, *lines):
        events = [{"x": x, "line": str(line)} for line in lines for x in JUMP]
        await self.service.runtime.ingest(json.dumps(events).encode())

    async def resolve(self):
        await self.service.runtime.submit(Command(action="resolve", monitor="solder"))

    async def owes(self, *counts):
        await until(lambda: tuple(n for n, _ in self.figures.waiting.values()) == counts)


async def test_a_receiver_that_hangs_delays_no_other(tmp_path, hook):
    with Webhook().running() as hung:
        hung.answering.clear()
        urls = [f"{hung.url}/{number}" for number in range(10)]
        async with Site(tmp_path, *urls, hook.url).running() as site:
            await site.alarm("A")
            await until(lambda: hung.requests == 10)
            await site.resolve()
            await until(lambda: len(hook.posts) == 2)
            assert b"rarewatch_engine_responsive 1" in (await site.service._metrics.render(""))[0]
            assert not hung.posts
            hung.answering.set()
    assert hook.titles == ["Alarm: solder, line A", "Ended: solder, line A"]


async def test_a_shutdown_waits_for_a_message_on_its_way_and_does_not_repeat_it(tmp_path, hook):
    site = Site(tmp_path, hook.url)
    hook.answering.clear()
    async with site.running():
        await site.alarm("A")
        await until(lambda: hook.requests)
        site.stop.set()
        await asyncio.sleep(0.3)
        hook.answering.set()
    async with site.running():
        await site.resolve()
        await until(lambda: len(hook.posts) > 1)
    assert hook.titles == ["Alarm: solder, line A", "Ended: solder, line A"]


async def test_while_commits_fail_nothing_more_is_sent_and_nothing_again(
    tmp_path, hook, monkeypatch
):
    def full(*arguments):
        raise sqlite3.OperationalError("database or disk is full")

    hook.answering.clear()
    async with Site(tmp_path, hook.url).running() as site:
        await site.alarm("A", "B")
        await until(lambda: hook.requests)
        with monkeypatch.context() as patch:
            patch.setattr(Store, "add_pages", full)
            hook.answering.set()
            await until(lambda: site.service.runtime.status().incidents["task_failed"])
            await asyncio.sleep(0.3)
            assert len(hook.posts) == 1
        await site.owes(0)
    assert hook.titles == ["Alarm: solder, line A", "Alarm: solder, line B"]


@pytest.mark.parametrize("lines", [11, MAX_ENTRIES + 15])
async def test_a_storm_is_one_digest(tmp_path, hook, lines):
    async with Site(tmp_path, hook.url).running() as site:
        await site.alarm(*range(lines))
        await until(lambda: hook.posts)
        await site.resolve()
        await until(lambda: len(hook.posts) > 1)
        await site.owes(0)
    assert hook.titles == [f"Digest: {lines} alarms", f"Digest: {lines} ends"]
    text = hook.posts[0]["message"]
    assert text.count("\nAlarm, ") == min(lines, MAX_ENTRIES)
    assert ("15 are only counted" in text) == (lines > MAX_ENTRIES)


async def test_a_storm_that_builds_up_slowly_turns_into_digests(tmp_path, hook):
    async with Site(tmp_path, hook.url).running() as site:
        await site.alarm(*range(10))
        await until(lambda: len(hook.posts) == 10)
        await site.alarm("A", "B")
        await until(lambda: len(hook.posts) == 11)
    assert hook.titles[9:] == ["Alarm: solder, line 9", "Digest: 2 alarms"]


async def test_a_storm_of_ends_opens_no_pagerduty_incident(tmp_path, hook, monkeypatch):
    for region in pagerduty.PAGERDUTY_API_LOOKUP:
        monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, region, f"http://{hook.address}")
    monkeypatch.setattr(pagerduty.NotifyPagerDuty, "request_rate_per_sec", 0)
    async with Site(tmp_path, "pagerduty://routing@api").running() as site:
        await site.alarm(*range(11))
        await until(lambda: hook.posts)
        await site.resolve()
        await until(lambda: len(hook.posts) == 12)
    assert [post["event_action"] for post in hook.posts] == ["trigger"] + ["resolve"] * 11


async def test_a_corrected_url_gets_what_waited_and_a_removed_one_holds_nothing(tmp_path, hook):
    async with Site(tmp_path, Webhook().url).running() as site:
        await site.alarm("A")
        await until(lambda: site.figures.attempts["quality[0]", False])
        site.configure(hook.url)
        await site.service.reloader.reload()
        await until(lambda: hook.posts)
        hook.status = 500
        await site.resolve()
        site.configure()
        await site.service.reloader.reload()
        await until(lambda: site.figures.dropped == 1)
    assert hook.titles == ["Alarm: solder, line A"]


@pytest.fixture
async def manager():
    receiver, app = Receiver(), web.Application()
    app.router.add_post("/api/v2/alerts", receiver.handle)
    async with Server(app) as server:
        receiver.settings = {"urls": [str(server.make_url("")), f"http://{Webhook().address}"]}
        yield receiver


async def test_a_page_that_alertmanager_missed_is_put_up_late_and_then_ends(
    tmp_path, manager, monkeypatch
):
    monkeypatch.setattr(missed, "SHORTEST_HOLD", 0.3)
    manager.status = 503
    async with Site(tmp_path, alertmanager=manager.settings).running() as site:
        await site.alarm("A")
        await site.resolve()
        await site.owes(1)
        asked = len(manager.logins)
        await until(lambda: len(manager.logins) > asked + 5)
        manager.status = 200
        await until(lambda: manager.ended)
        await site.owes(0)
    assert manager.alerts[0] not in manager.ended
    assert all(alert["labels"] == manager.alerts[0]["labels"] for alert in manager.alerts)


@pytest.mark.parametrize("outage", [False, True])
async def test_overflow_is_one_more_page_only_after_an_outage(tmp_path, manager, outage):
    async with Site(tmp_path, alertmanager=manager.settings).running() as site:
        await until(lambda: manager.logins)
        manager.status = 503 if outage else 200
        await site.alarm(*range(MAX_ENTRIES + 5))
        if outage:
            await until(lambda: len(manager.logins) > 10)
            manager.status = 200
        await until(lambda: manager.alerts)
        await asyncio.sleep(0.1)
        await site.owes(0)
    summaries = {a["annotations"]["summary"] for a in manager.alerts if "line" not in a["labels"]}
    assert [text.partition(" came")[0] for text in summaries] == ["5 alarms"] * outage
