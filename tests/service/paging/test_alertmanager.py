"""Direct delivery against receivers that misbehave. tests/system has it with the real one."""

import asyncio
import contextlib
from collections import Counter
from datetime import UTC, datetime

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server
from pydantic import ValidationError

from rarewatch import alertmanager as released
from rarewatch.config.alerting import AlertmanagerConfig
from rarewatch.notify import alertmanager
from tests.support.worker import GAPS, JUMP, Worker


class Receiver:
    def __init__(self):
        self.alerts, self.logins, self.status = [], [], 200
        self.offered = []
        self.refuses = lambda alert: False
        self.answering = asyncio.Event()
        self.answering.set()

    async def handle(self, request):
        alerts = await request.json()
        self.offered = alerts
        self.logins.append(request.headers.get("Authorization"))
        await self.answering.wait()
        if any(map(self.refuses, alerts)):
            return web.Response(status=400)
        if self.status == 200:
            self.alerts += alerts
        return web.Response(status=self.status)

    @property
    def ended(self):
        now = datetime.now(UTC)
        return [alert for alert in self.alerts if datetime.fromisoformat(alert["endsAt"]) <= now]


class Tally(Counter):
    def delivered(self, url, ok):
        self[url, ok] += 1


@pytest.fixture
async def receivers(monkeypatch):
    monkeypatch.setattr(alertmanager, "POLL", 0.01)
    monkeypatch.setattr(alertmanager, "RETRY", 0.02)
    monkeypatch.setattr(alertmanager, "FAREWELL", 0.05)
    pair = Receiver(), Receiver()
    async with contextlib.AsyncExitStack() as stack:
        for receiver in pair:
            app = web.Application()
            app.router.add_post("/api/v2/alerts", receiver.handle)
            receiver.url = str((await stack.enter_async_context(Server(app))).make_url(""))
            stack.callback(receiver.answering.set)
        yield pair


@contextlib.asynccontextmanager
async def delivering(worker):
    stop, tally = asyncio.Event(), Tally()
    task = asyncio.create_task(released.deliver(worker, worker.config, tally, stop))
    try:
        yield tally
    finally:
        stop.set()
        await task


async def until(probe):
    async with asyncio.timeout(20):
        while not probe():
            await asyncio.sleep(0.01)


def alarmed(*receivers, monitor=GAPS, **settings):
    worker = Worker(monitor, alertmanager={"urls": [r.url for r in receivers], **settings})
    worker.bench.values(JUMP, line="A")
    return worker


async def test_an_alert_is_repeated_and_so_is_its_end(receivers):
    receiver = receivers[0]
    worker = alarmed(receiver, resend="100ms", labels={"site": "north", "line": "loses"})
    async with delivering(worker):
        await until(lambda: len(receiver.alerts) >= 2)
        assert not receiver.ended
        worker.bench.command("resolve")
        await until(lambda: len(receiver.ended) >= 2)
    labels = {"alertname": "RarewatchAlarm", "monitor": "solder", "stream": "A", "line": "A"}
    labels |= {"direction": "worse", "severity": "critical", "site": "north"}
    labels["alarm_page_id"] = worker.bench.of("alarm")[0].id
    assert all(alert["labels"] == labels for alert in receiver.alerts)
    assert len({alert["startsAt"] for alert in receiver.alerts}) == 1


@pytest.mark.parametrize(
    ("severity", "single", "name"),
    [
        ("high", False, "RarewatchAlarm"),
        ("warning", False, "RarewatchAlarmWarning"),
        ("info", False, "RarewatchAlarmInfo"),
        ("warning", True, "RarewatchAlarm"),
    ],
)
async def test_the_alerts_name_follows_its_severity(receivers, severity, single, name):
    monitor = {**GAPS, "alert": {"severity": severity}}
    async with delivering(alarmed(receivers[0], monitor=monitor, single_alert_name=single)):
        await until(lambda: receivers[0].alerts)
    assert receivers[0].alerts[0]["labels"]["alertname"] == name


async def test_one_that_hangs_delays_no_other_and_no_shutdown(receivers):
    hung, sound = receivers
    hung.answering.clear()
    async with asyncio.timeout(30), delivering(alarmed(hung, sound, timeout="1h")):
        await until(lambda: sound.alerts)
    assert not hung.alerts


async def test_a_refused_page_is_counted_and_tried_again(receivers):
    receiver = receivers[0]
    receiver.status = 503
    async with delivering(alarmed(receiver)) as tally:
        await until(lambda: tally[receiver.url, False] >= 3)
        receiver.status = 200
        await until(lambda: tally[receiver.url, True])
    assert receiver.alerts


async def test_neither_a_shutdown_nor_a_lost_task_ends_a_page(receivers):
    receiver = receivers[0]
    worker = alarmed(receiver)
    async with delivering(worker):
        await until(lambda: receiver.alerts)
    async with delivering(worker):
        await until(lambda: len(receiver.alerts) == 2)
        worker.engines, seen = [], worker.inspections
        await until(lambda: worker.inspections > seen + 5)
    assert not receiver.ended


@pytest.mark.parametrize("alert", [{"directions": "better"}, {"severity": "none"}])
async def test_an_alarm_that_does_not_page_is_not_sent(receivers, alert):
    receiver = receivers[0]
    worker = alarmed(receiver, monitor={**GAPS, "alert": alert})
    async with delivering(worker):
        await until(lambda: receiver.logins and worker.inspections > 5)
    assert not receiver.alerts


async def test_a_reload_turns_it_on_and_a_rotated_secret_is_used(receivers, tmp_path):
    receiver, secret = receivers[0], tmp_path / "secret"
    worker = Worker()
    async with delivering(worker) as tally:
        await asyncio.sleep(0.05)
        assert worker.inspections == 0
        settings = {"urls": receiver.url, "resend": "100ms"}
        worker.sections["alertmanager"] = {**settings, "token_file": str(secret)}
        await until(lambda: tally[receiver.url, False])
        secret.write_text("new\n")
        await until(lambda: "Bearer new" in receiver.logins)
        worker.sections["alertmanager"] = {**settings, "username": "me", "password": "pw"}
        await until(lambda: "Basic bWU6cHc=" in receiver.logins)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"urls": "localhost:9093"}, "base URL"),
        ({"urls": "http://me:secret@localhost"}, "not in the URL"),
        ({"username": "me"}, "go together"),
        ({"resend": "10m"}, "twice"),
        ({"labels": {"severity": "x"}}, "reserved"),
    ],
)
def test_bad_settings_are_named(settings, complaint):
    with pytest.raises(ValidationError, match=complaint):
        AlertmanagerConfig(**{"urls": "http://localhost:9093", **settings})
