"""From the outbox to receivers, in a whole standalone service in this process."""

import asyncio
import contextlib
import json
import random
import sqlite3
import time
from collections import Counter

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server
from apprise.plugins import pagerduty

from rarewatch.engine.outbox import MAX_ENTRIES
from rarewatch.model.commands import Command
from rarewatch.notify import alertmanager, batching, missed, notifier
from rarewatch.runtimes.standalone import runtime
from rarewatch.runtimes.standalone.store import Store
from rarewatch.service import Service, listen
from rarewatch.service.reload import ConfigSource
from rarewatch.state.backup import export_state, import_state
from tests.service.paging.test_alertmanager import Receiver, until
from tests.support.receivers import Mailbox, Webhook
from tests.support.worker import GAPS, JUMP


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    for name in ("POLL", "QUIET", "FIRST_RETRY", "LONGEST_RETRY"):
        monkeypatch.setattr(notifier, name, 0.02)
    monkeypatch.setattr(batching, "DIGEST_EVERY", 0.02)
    for module, name in ((alertmanager, "POLL"), (alertmanager, "RETRY"), (runtime, "_RETRY")):
        monkeypatch.setattr(module, name, 0.02)


@pytest.fixture
def hook():
    with Webhook().running() as server:
        yield server


class Site:
    def __init__(self, folder, *urls, alert=None, **sections):
        self.alert = alert or {}
        self.path = folder / "rarewatch.yaml"
        self.sections = {"http": {"listen": "127.0.0.1:0"}, **sections}
        self.sections["state"] = {"path": str(folder / "db")}
        self.configure(*urls)

    def configure(self, *urls):
        lists = {"quality": urls} if urls else {}
        monitor = {"name": "solder", **GAPS, "alert": {"notify": list(lists), "hold": "0s"}}
        monitor["alert"] |= self.alert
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

    async def resolve(self, **stream):
        command = Command(action="resolve", monitor="solder", stream=stream)
        await self.service.runtime.submit(command)

    async def set_aside(self):
        records = await self.service.runtime.records(type="warning")
        return [record for record in records if record.reason == "message_refused"]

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

    async def while_restoring(read):
        return read([])

    hook.answering.clear()
    async with Site(tmp_path, hook.url).running() as site:
        await site.alarm("A", "B")
        await until(lambda: hook.requests)
        with monkeypatch.context() as patch:
            patch.setattr(Store, "add_pages", full)
            hook.answering.set()
            await until(lambda: site.service.runtime.status().incidents["task_failed"])
            # However long the restore takes, the messages must not look delivered meanwhile.
            with monkeypatch.context() as slow:
                slow.setattr(site.service.runtime, "inspect", while_restoring)
                await asyncio.sleep(0.3)
                assert site.figures.waiting["quality[0]"][0] == 2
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


@pytest.fixture
def pager(hook, monkeypatch):
    """PagerDuty's API, played by the webhook. Gives the actions that it has received."""
    for region in pagerduty.PAGERDUTY_API_LOOKUP:
        monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, region, f"http://{hook.address}")
    monkeypatch.setattr(pagerduty.NotifyPagerDuty, "request_rate_per_sec", 0)
    return lambda: [post["event_action"] for post in hook.posts]


async def test_on_pagerduty_a_new_alarm_goes_before_a_storm_of_ends(
    tmp_path, hook, pager, monkeypatch
):
    monkeypatch.setattr(batching, "DIGEST_EVERY", 3600)
    async with Site(tmp_path, "pagerduty://routing@api").running() as site:
        await site.alarm(*range(12))
        await until(lambda: hook.posts)
        hook.answering.clear()
        await site.resolve()
        await until(lambda: hook.requests == 2)
        await site.alarm("A")
        hook.answering.set()
        await until(lambda: len(hook.posts) == 14)
    assert pager() == ["trigger", "resolve", "trigger"] + ["resolve"] * 11


async def test_on_pagerduty_a_short_alarm_is_held(tmp_path, hook, pager):
    async with Site(tmp_path, "pagerduty://routing@api", alert={"hold": "1h"}).running() as site:
        await site.alarm("A", "B")
        await site.resolve(line="B")
        await site.service.runtime.ingest(json.dumps([{"x": 10, "line": "A"}] * 60).encode())
        await until(lambda: len(hook.posts) == 3 and site.figures.held == {"quality[0]": 1})
        await site.owes(0)
    assert pager() == ["trigger", "trigger", "resolve"]
    assert hook.posts[2]["dedup_key"] == hook.posts[1]["dedup_key"]


async def test_a_refused_message_is_set_aside_and_shown_and_the_others_go(tmp_path):
    with Mailbox().running() as mailbox:
        async with Site(tmp_path, mailbox.url).running() as site:
            await site.alarm("forbidden", "B")
            await until(lambda: mailbox.mails)
            await site.owes(0)
            [record] = await site.set_aside()
            metrics = (await site.service._metrics.render(""))[0].decode()
    assert mailbox.titles == ["Alarm: solder, line B"]
    assert record.stream == {"line": "forbidden"}
    assert "to quality[0] was refused and is set aside: the mail server answered" in record.message
    assert 'rarewatch_notifications_set_aside_total{destination="quality[0]"} 1.0' in metrics
    assert 'reason="message_refused",task="standalone"} 1.0' in metrics


async def test_a_digest_that_is_too_large_comes_in_pieces(tmp_path, hook):
    hook.answer = lambda body: 413 if body["rarewatch"]["kind"] == "digest" else 200
    async with Site(tmp_path, hook.url).running() as site:
        await site.alarm(*range(12))
        await until(lambda: len(hook.posts) == 12)
        assert not await site.set_aside()


@pytest.mark.parametrize("status", [403, 500])
async def test_a_message_that_always_fails_is_kept_and_holds_up_no_other(tmp_path, hook, status):
    hook.answer = lambda body: status if body["title"].endswith("A") else 200
    async with Site(tmp_path, hook.url).running() as site:
        await site.alarm("A", "B")
        await site.resolve()
        await until(lambda: len(hook.posts) == 2)
        hook.answer = None
        await until(lambda: len(hook.posts) == 4)
    assert [title[:5] + title[-1] for title in hook.titles] == [
        "AlarmB",
        "EndedB",
        "AlarmA",
        "EndedA",
    ]


async def test_retry_after_is_obeyed_even_when_more_comes(tmp_path, hook):
    hook.status, hook.headers = 429, {"Retry-After": "600"}
    async with Site(tmp_path, hook.url).running() as site:
        await site.alarm("A")
        await until(lambda: hook.requests)
        await site.alarm("B")
        await site.owes(2)
        await asyncio.sleep(0.3)
    assert hook.requests == 1


@pytest.mark.parametrize("seed", [1, 2, 3])
async def test_whatever_a_receiver_answers_each_message_is_accepted_once_or_set_aside(
    tmp_path, hook, seed, monkeypatch
):
    """Line 0's messages are always refused. The receiver's own log is the reference."""
    monkeypatch.setattr(batching, "STORM", 100 if seed == 1 else 10)
    chance, answers = random.Random(seed), []
    statuses = [200, 200, 200, 200, 302, 307, 400, 401, 404, 422, 429, 500, 503, "hang", "close"]

    def answer(body):
        entries = body["rarewatch"].get("entries", [body["rarewatch"]])
        status = chance.choice(statuses)
        if any(entry["stream"]["line"] == "0" for entry in entries):
            status = 422
        answers.append((status, body["rarewatch"]["kind"], [entry["id"] for entry in entries]))
        if status == "hang":
            hung = len(answers)
            while len(answers) == hung and not site.stop.is_set():  # until it is given up on
                time.sleep(0.01)
        return status if isinstance(status, int) else None

    hook.answer, hook.headers = answer, {"Location": "/login"}
    async with Site(tmp_path, f"{hook.url}?rto=0.5").running() as site:
        for lines in (range(3), range(3, 15)):
            await site.alarm(*lines)
            await site.resolve()
        records = await site.service.runtime.records()
        owed = {r.id: r for r in records if r.type in ("alarm", "resolved")}

        def last_words():
            final = [a for a in answers if a[0] == 200 or (a[0] in (400, 422) and a[1] != "digest")]
            return [(each, status) for status, _, ids in final for each in ids]

        async with asyncio.timeout(120):
            while len(last_words()) < len(owed):
                await asyncio.sleep(0.02)
        await site.owes(0)
        shown = Counter((r.stream["line"], r.message) for r in await site.set_aside())
    assert len(owed) == 30
    assert sorted(each for each, _ in last_words()) == sorted(owed)
    refused = [owed[each] for each, status in last_words() if status != 200]
    assert len(refused) == shown.total() == site.figures.set_aside["quality[0]"] >= 2
    for record in refused:
        assert any(line == record.stream["line"] and record.message in m for line, m in shown)
    assert len({status for status, _, _ in answers}) >= 8


async def test_a_page_that_waits_is_told_once_after_an_export_and_an_import(tmp_path, hook):
    (tmp_path / "new").mkdir()
    down = Webhook()
    old, new = (Site(folder, hook.url, down.url) for folder in (tmp_path, tmp_path / "new"))
    async with old.running():
        await old.alarm("A")
        await until(lambda: hook.posts)
        await old.owes(0, 1)
    export_state(ConfigSource(old.path).current, tmp_path / "backup", replace=False)
    import_state(ConfigSource(new.path).current, tmp_path / "backup", replace=False)
    with down.running():
        async with new.running():
            await until(lambda: down.posts)
            await new.resolve()
            await until(lambda: len(down.posts) > 1 and len(hook.posts) > 1)
    assert hook.titles == down.titles == ["Alarm: solder, line A", "Ended: solder, line A"]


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
            await until(lambda: any("line" not in alert["labels"] for alert in manager.offered))
            manager.status = 200
        await until(lambda: manager.alerts)
        await asyncio.sleep(0.1)
        await site.owes(0)
    summaries = {a["annotations"]["summary"] for a in manager.alerts if "line" not in a["labels"]}
    assert [text.partition(" came")[0] for text in summaries] == ["5 alarms"] * outage


async def test_a_page_that_alertmanager_refuses_is_set_aside_and_the_others_go(tmp_path, manager):
    manager.refuses = lambda alert: alert["labels"]["line"] == "3"
    manager.settings["urls"].pop()
    async with Site(tmp_path, alertmanager=manager.settings).running() as site:
        await site.alarm(*range(6))
        await until(lambda: len({alert["labels"]["line"] for alert in manager.alerts}) == 5)
        async with asyncio.timeout(20):
            while not await site.set_aside():
                await asyncio.sleep(0.02)
        await site.owes(0)
        assert [record.stream for record in await site.set_aside()] == [{"line": "3"}]


async def test_an_alertmanager_that_refuses_everything_loses_no_page(tmp_path, manager):
    manager.status = 400
    manager.settings["urls"].pop()
    async with Site(tmp_path, alertmanager=manager.settings).running() as site:
        await site.alarm("A")
        await site.resolve()
        await site.owes(1)
        asked = len(manager.logins)
        await until(lambda: len(manager.logins) > asked + 10)
        manager.status = 200
        await until(lambda: manager.alerts)
        assert not await site.set_aside()
