"""Direct delivery of pages to Alertmanager, for sites without Prometheus.

What is sent is the present state of the engines, so delivery resumes by itself after a restart of
either side. `missed` adds the pages that came and went in between.
"""

import asyncio
import contextlib
import json
import ssl
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, Protocol

import aiohttp
import structlog

from rarewatch.config import Config
from rarewatch.config.alerting import AlertmanagerConfig
from rarewatch.engine import Engine
from rarewatch.engine.outbox import ALERTMANAGER, Queue
from rarewatch.model.errors import RarewatchError
from rarewatch.notify.missed import MissedPages
from rarewatch.notify.pages import ALERT_NAME, ALERT_NAMES, Page
from rarewatch.notify.queues import Queues
from rarewatch.notify.tracker import PageTracker, TaskAlarms
from rarewatch.present import views
from rarewatch.runtimes.contract import Runtime

__all__ = ["BATCH", "FAREWELL", "POLL", "RETRY", "SHARE", "deliver"]

log = structlog.get_logger()

POLL = 0.5
"""Seconds between two looks at the engines."""
SHARE = 0.05
"""The most of the engine's time that looking may take, when very many streams are in alarm."""
RETRY = 2.0
BATCH = 200
FAREWELL = 2.0
"""Seconds that a shutdown waits for news that has not been sent."""


class RequestCounter(Protocol):
    def delivered(self, url: str, ok: bool) -> None:
        """Note a request to an Alertmanager."""


async def deliver(
    runtime: Runtime, config: Callable[[], Config], metrics: RequestCounter, stop: asyncio.Event
) -> None:
    """Keep every configured Alertmanager up to date until `stop` is set."""
    delivery = _Delivery(runtime, config, metrics)
    watching = asyncio.create_task(delivery.watch())
    try:
        await stop.wait()
    finally:
        watching.cancel()
        await asyncio.gather(watching, return_exceptions=True)
        await delivery.close()


class _Delivery:
    """Looks at the engines, and gives each Alertmanager a sender so that none delays another."""

    def __init__(
        self, runtime: Runtime, config: Callable[[], Config], metrics: RequestCounter
    ) -> None:
        self._runtime = runtime
        self._config = config
        self._metrics = metrics
        self._tracker = PageTracker()
        self._queues = Queues(runtime, ALERTMANAGER)
        self._missed = MissedPages(time.time())
        self._settings: AlertmanagerConfig | None = None
        self._senders: list[_Sender] = []

    async def watch(self) -> None:
        while True:
            try:
                cost = await self._look()
            except Exception:
                log.exception("The alarms could not be read for Alertmanager")
                cost = RETRY * SHARE
            await asyncio.sleep(min(max(POLL, cost / SHARE), 30))

    async def close(self) -> None:
        senders, self._senders = self._senders, []
        await asyncio.gather(*(sender.close() for sender in senders))

    async def _look(self) -> float:
        settings = self._config().alertmanager
        if settings != self._settings:
            await self.close()
            self._settings = settings
            if settings:
                self._senders = [
                    _Sender(url, settings, self._metrics, self._missed) for url in settings.urls
                ]
        if settings is None:
            return 0.0

        def read(
            engines: Sequence[Engine],
        ) -> tuple[dict[str, TaskAlarms], dict[str, Queue], float]:
            began, now = time.thread_time(), time.time()
            tasks = {e.name: TaskAlarms(e.monitors, views.alarming([e], now)) for e in engines}
            return tasks, self._queues.committed(engines), time.thread_time() - began

        tasks, committed, cost = await self._runtime.inspect(read)
        pages = await asyncio.to_thread(self._tracker.update, tasks, self._config(), time.time())
        queues = await self._queues.due(committed)
        if all(sender.problem for sender in self._senders):
            self._missed.unreachable(time.time())
        pages, receipts = self._missed.update(pages, queues, self._config(), time.time())
        for sender in self._senders:
            sender.offer(pages)
        if receipts:
            await self._queues.settle(receipts)
        return cost


class _Sender:
    """Sends to one Alertmanager: at once on any news, and again and again so nothing expires."""

    def __init__(
        self, url: str, settings: AlertmanagerConfig, metrics: RequestCounter, missed: MissedPages
    ) -> None:
        self._url = url
        self._missed = missed
        self._settings = settings
        self._metrics = metrics
        self._pages: list[Page] = []
        self._news = asyncio.Event()
        self._settled = asyncio.Event()
        self.problem: str | None = None
        self._task = asyncio.create_task(self._run())

    def offer(self, pages: list[Page]) -> None:
        if pages != self._pages:
            self._pages = pages
            self._settled.clear()
            self._news.set()

    async def close(self) -> None:
        """Active alerts are left to run on: the next worker renews them before they expire."""
        try:
            if self._pages and self.problem is None:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._settled.wait(), FAREWELL)
        finally:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)

    async def _run(self) -> None:
        timeout = aiohttp.ClientTimeout(total=self._settings.timeout)
        async with aiohttp.ClientSession(timeout=timeout) as session:
            while True:
                self._news.clear()
                pages, problem = self._pages, None
                # Even with no pages one request is made, so that a wrong address shows today.
                for start in range(0, max(len(pages), 1), BATCH):
                    problem = await self._post(session, pages[start : start + BATCH])
                    self._metrics.delivered(self._url, problem is None)
                    if problem:
                        break
                    self._missed.accepted(pages[start : start + BATCH], time.time())
                self._report(problem)
                if not self._news.is_set():
                    self._settled.set()
                pause = min(RETRY, self._settings.resend) if problem else self._settings.resend
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(pause):
                        await self._news.wait()

    async def _post(self, session: aiohttp.ClientSession, pages: Sequence[Page]) -> str | None:
        """Returns what went wrong, if anything did."""
        settings = self._settings
        try:
            body = json.dumps([_alert(page, settings, time.time()) for page in pages])
            async with session.post(
                f"{self._url}/api/v2/alerts",
                data=body,
                headers={"Content-Type": "application/json", **settings.authorization()},
                ssl=ssl.create_default_context(cafile=settings.ca_file)
                if settings.ca_file
                else True,
                allow_redirects=False,
            ) as response:
                if 200 <= response.status < 300:
                    return None
                reply = (await response.content.read(200)).decode(errors="replace").strip()
                return f"HTTP {response.status}: {reply}"
        except TimeoutError:
            return f"no answer within {settings.timeout:g} s"
        except (aiohttp.ClientError, OSError, RarewatchError) as error:
            return str(error) or type(error).__name__
        except ValueError:
            return "the address or the credentials cannot be put in a request"

    def _report(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            log.error("Pages are not reaching Alertmanager", url=self._url, reason=problem)
        elif self.problem and not problem:
            log.info("Pages are reaching Alertmanager again", url=self._url)
        self.problem = problem


def _alert(page: Page, settings: AlertmanagerConfig, now: float) -> dict[str, Any]:
    names = {} if settings.single_alert_name else ALERT_NAMES
    name = names.get(page.labels["severity"], ALERT_NAME)
    labels = {**settings.labels, **page.identity, "alertname": name}
    return {
        "labels": {name: value for name, value in labels.items() if value},
        "annotations": {name: value for name, value in page.annotations.items() if value},
        "startsAt": datetime.fromtimestamp(page.started, UTC).isoformat(),
        "endsAt": datetime.fromtimestamp(page.ended or now + settings.expire, UTC).isoformat(),
        "generatorURL": page.annotations["stream_url"],
    }
