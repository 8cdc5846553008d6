"""Direct delivery of pages to Alertmanager, for sites without Prometheus.

What is sent is the present state of the engines, so delivery resumes by itself after a restart of
either side. `missed` adds the pages that came and went in between.
"""

import asyncio
import contextlib
import json
import ssl
import time
from collections import deque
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
from rarewatch.notify import failures
from rarewatch.notify.failures import Failure
from rarewatch.notify.loop import Backoff, DeliveryLoop
from rarewatch.notify.missed import MissedPages
from rarewatch.notify.pages import ALERT_NAME, ALERT_NAMES, Page
from rarewatch.notify.queues import Queues
from rarewatch.notify.tracker import PageTracker, TaskAlarms
from rarewatch.present import views
from rarewatch.runtimes.contract import Runtime

__all__ = ["BATCH", "FAREWELL", "POLL", "RETRY", "SHARE", "deliver"]

log = structlog.get_logger()

POLL = 0.5
"""Seconds between two reads of the engines' alarms."""
SHARE = 0.05
"""The largest share of the engine's time that those reads may take. It matters only when very many
streams are in alarm.
"""
RETRY = 2.0
"""Seconds before a failed request is made again. In a long outage, up to five times that."""
BATCH = 200
"""Alerts to a request."""
FAREWELL = 2.0
"""Seconds that a shutdown waits for changed pages to be sent."""


class RequestCounter(Protocol):
    def delivered(self, url: str, ok: bool) -> None:
        """Note a request to an Alertmanager."""


async def deliver(
    runtime: Runtime, config: Callable[[], Config], metrics: RequestCounter, stop: asyncio.Event
) -> None:
    """Keep every configured Alertmanager up to date until `stop` is set.

    Args:
        runtime: Whose engines have the alarms.
        config: Gives the configuration in force, so that a reload takes effect.
        metrics: Is told of each request and its outcome.
        stop: Once it is set, changed pages get `FAREWELL` seconds to be sent.
    """
    delivery = _Delivery(runtime, config, metrics)
    watching = asyncio.create_task(delivery.watch())
    try:
        await stop.wait()
    finally:
        watching.cancel()
        await asyncio.gather(watching, return_exceptions=True)
        await delivery.close()


class _Delivery:
    """Polls the engines for pages, and gives each Alertmanager its own sender, so that none delays
    another.
    """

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
        if all(sender.loop.problem for sender in self._senders):
            self._missed.unreachable(time.time())
        first, *others = (sender.refused for sender in self._senders)
        refused = {key: why for key, why in first.items() if all(key in each for each in others)}
        pages, receipts = self._missed.update(pages, queues, refused, self._config(), time.time())
        for sender in self._senders:
            sender.offer(pages)
        if receipts:
            await self._queues.settle(receipts, ALERTMANAGER)
        return cost


class _Sender:
    """The `Channel` to one Alertmanager.

    All current pages are sent in a round of batches: at once when any has changed, and otherwise
    every `resend`, so that none expires. A batch that is refused is halved until the pages at fault
    are found.
    """

    def __init__(
        self, url: str, settings: AlertmanagerConfig, metrics: RequestCounter, missed: MissedPages
    ) -> None:
        self._url = url
        self._missed = missed
        self._settings = settings
        self._metrics = metrics
        self._pages: list[Page] = []
        self._round: deque[list[Page]] = deque()
        self._news = asyncio.Event()
        self._news.set()
        self._settled = asyncio.Event()
        self.refused: dict[str, str] = {}
        """The reason, by the id of each present page that was refused."""
        self._session = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=settings.timeout))
        pauses = (min(pause, settings.resend) for pause in (RETRY, 5 * RETRY))
        self.loop = DeliveryLoop(self, Backoff(*pauses))

    def offer(self, pages: list[Page]) -> None:
        if pages != self._pages:
            self._pages = pages
            self.refused = {p.id: self.refused[p.id] for p in pages if p.id in self.refused}
            self._settled.clear()
            self._news.set()

    async def close(self) -> None:
        """Active alerts are left to run on: the next worker renews them before they expire."""
        try:
            if self._pages and self.loop.problem is None:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._settled.wait(), FAREWELL)
        finally:
            async with self._session:
                await self.loop.close(0.0)

    async def take(self) -> list[Page]:
        if not self._round:
            if not self._news.is_set():
                self._settled.set()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._settings.resend):
                    await self._news.wait()
            self._news.clear()
            # Even with no pages one request is made, so that a wrong address shows today.
            starts = range(0, max(len(self._pages), 1), BATCH)
            self._round.extend(self._pages[start : start + BATCH] for start in starts)
        return self._round.popleft()

    async def send(self, parcel: list[Page]) -> Failure | None:
        failure = await self._post(parcel)
        if failure is None or failure.kind != "refused":
            return failure
        # The pages are at fault only if it accepts an empty batch, and then still refuses them.
        if not parcel or await self._post([]):
            return failure._replace(kind="setup")
        return await self._post(parcel)

    async def record(self, parcel: list[Page], failure: Failure | None) -> None:
        self._metrics.delivered(self._url, failure is None)
        if failure is None:
            self._missed.accepted(parcel, time.time())
            for page in parcel:
                self.refused.pop(page.id, None)
        elif failure.kind != "refused":
            self._round.clear()
            self._news.set()
        elif len(parcel) > 1:
            half = len(parcel) // 2
            self._round.extend([parcel[:half], parcel[half:]])
        elif (page := parcel[0]).id not in self.refused:
            self.refused[page.id] = failure.reason
            about = {"id": page.id, "reason": failure.reason}
            log.error("A page was refused, and is set aside", url=self._url, **about)

    def report(self, problem: str | None) -> None:
        if problem:
            log.error("Pages are not reaching Alertmanager", url=self._url, reason=problem)
        else:
            log.info("Pages are reaching Alertmanager again", url=self._url)

    async def _post(self, pages: Sequence[Page]) -> Failure | None:
        settings = self._settings
        try:
            body = json.dumps([_alert(page, settings, time.time()) for page in pages])
            async with self._session.post(
                f"{self._url}/api/v2/alerts",
                data=body,
                headers={"Content-Type": "application/json", **settings.authorization()},
                ssl=ssl.create_default_context(cafile=settings.ca_file)
                if settings.ca_file
                else True,
                allow_redirects=False,
            ) as response:
                failure = failures.of_response(response.status, response.headers, self._url)
                if failure is None:
                    return None
                reply = (await response.content.read(200)).decode(errors="replace").strip()
                return failure._replace(reason=f"{failure.reason}: {reply}".removesuffix(": "))
        except TimeoutError:
            return Failure("passing", f"no answer within {settings.timeout:g} s")
        except (aiohttp.ClientError, OSError, RarewatchError) as error:
            return Failure("passing", str(error) or type(error).__name__)
        except ValueError:
            return Failure("setup", "the address or the credentials cannot be put in a request")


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
