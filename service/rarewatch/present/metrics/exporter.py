"""One scrape: copy the views between two steps of the engine, and format them elsewhere."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version

import structlog
from prometheus_client import Metric, ProcessCollector
from prometheus_client.exposition import choose_encoder

from rarewatch.config import Config
from rarewatch.engine import Engine
from rarewatch.notify import Page, PageTracker, TaskAlarms
from rarewatch.notify.notifier import Figures
from rarewatch.present import views
from rarewatch.present.metrics import worker
from rarewatch.present.metrics.streams import stream_table
from rarewatch.present.metrics.table import SampleTable
from rarewatch.present.views.models import FeedView, StreamSummary
from rarewatch.runtimes.contract import Runtime

log = structlog.get_logger()

PATIENCE = 4.0
"""Seconds that a scrape waits for a busy engine. Prometheus gives up after ten by default."""
MAX_AGE = 120.0
"""Seconds for which an older copy may stand in, while the engine is busy."""
DETAILED_IN_ALARM = 1000
"""Streams past the cap that get every series while in alarm. The rest get their alarm series."""


@dataclass(frozen=True, slots=True)
class _Copy:
    """What the engines held at one moment."""

    time: float = 0.0
    within_cap: list[StreamSummary] = field(default_factory=list)
    alarming: dict[str, TaskAlarms] = field(default_factory=dict)
    feeds: dict[str, list[FeedView]] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class _Families:
    families: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.families


def _copy(engines: Sequence[Engine], limit: int) -> _Copy:
    """The tasks share the cap evenly. Small ones go first, and leave what they do not need."""
    copy = _Copy(time.time(), feeds={engine.name: views.feeds([engine]) for engine in engines})
    by_size = sorted(engines, key=lambda e: sum(feed.streams for feed in copy.feeds[e.name]))
    for position, engine in enumerate(by_size):
        share = (limit - len(copy.within_cap)) // (len(by_size) - position)
        first, others = views.exported([engine], copy.time, share)
        copy.within_cap.extend(first)
        active = [stream for stream in first if any(stream.active.values())]
        copy.alarming[engine.name] = TaskAlarms(engine.monitors, active + others)
    return copy


class Metrics:
    """The content of `/metrics`."""

    def __init__(self, runtime: Runtime, config: Callable[[], Config]) -> None:
        self._runtime = runtime
        self._config = config
        self._started = self._loaded = time.time()
        self._reload_ok = True
        self._requests: Counter[tuple[str, str]] = Counter()
        self.notifications = Figures()
        self._version = version("rarewatch")
        self._process = ProcessCollector(registry=None)
        self._tracker = PageTracker()
        self._latest: tuple[_Copy, list[Page]] = (_Copy(), [])
        self._refreshing: asyncio.Task[bool] | None = None
        self._formatting = asyncio.Lock()

    def reloaded(self, ok: bool) -> None:
        """Note an attempt to load the configuration."""
        self._reload_ok = ok
        if ok:
            self._loaded = time.time()

    def delivered(self, url: str, ok: bool) -> None:
        """Note a request to an Alertmanager."""
        self._requests[url, "ok" if ok else "failed"] += 1

    async def render(self, accept: str) -> tuple[bytes, str]:
        """The body and its content type. It answers in time even if the engine does not."""
        if self._refreshing is None or self._refreshing.done():
            self._refreshing = asyncio.create_task(self._refresh())
        done, _ = await asyncio.wait([self._refreshing], timeout=PATIENCE)
        responsive = any(task.result() for task in done)
        copy, pages = self._latest
        if time.time() - copy.time > MAX_AGE:
            copy, pages = _Copy(), []

        config, status = self._config(), self._runtime.status()
        table = SampleTable(worker.HELPS)
        table.add("engine_responsive", {}, responsive)
        self._add_own(table, config)
        worker.add_status(table, status, config)
        worker.add_notifications(table, self.notifications)
        commits = worker.commit_family(status)
        encode, content_type = choose_encoder(accept)

        def write() -> bytes:
            own = [commits, *self._process.collect()]
            return encode(_Families([*_families(table, copy, pages), *own]))

        # One at a time, so that a crowd of scrapers cannot take the interpreter from the engine.
        async with self._formatting:
            return await asyncio.to_thread(write), content_type

    async def _refresh(self) -> bool:
        limit = self._config().metrics.max_streams
        try:
            copy = await self._runtime.inspect(lambda engines: _copy(engines, limit))
            update = self._tracker.update
            pages = await asyncio.to_thread(update, copy.alarming, self._config(), copy.time)
        except Exception:
            # The worker's own health must still be scraped: that is what reports this.
            log.exception("The streams could not be read for the metrics")
            return False
        self._latest = copy, pages
        return True

    def _add_own(self, table: SampleTable, config: Config) -> None:
        mode = "kafka" if config.kafka else "standalone"
        table.add("build_info", {"version": self._version, "mode": mode}, 1)
        table.add("start_timestamp_seconds", {}, self._started)
        table.add("config_last_reload_successful", {}, self._reload_ok)
        table.add("config_last_reload_success_timestamp_seconds", {}, self._loaded)
        for url in config.alertmanager.urls if config.alertmanager else ():
            for outcome in ("ok", "failed"):
                labels = {"url": url, "outcome": outcome}
                table.add("alertmanager_requests_total", labels, self._requests[url, outcome])


def _families(table: SampleTable, copy: _Copy, pages: list[Page]) -> list[Metric]:
    # A stream that is split between two tasks must not give the same series twice.
    unique = {(s.monitor, s.key): s for s in copy.within_cap}
    active = [stream for task in copy.alarming.values() for stream in task.streams]
    unique.update({(s.monitor, s.key): s for s in sorted(active, key=lambda s: s.active["worse"])})
    streams = list(unique.values())
    cut = len(copy.within_cap) + DETAILED_IN_ALARM
    monitors = {m.name: m for task in copy.alarming.values() for m in task.monitors}
    total = sum(feed.streams for feeds in copy.feeds.values() for feed in feeds)
    table.add("streams_omitted", {}, max(0, total - len(streams[:cut])))
    worker.add_feeds(table, copy.feeds)
    per_stream = stream_table(monitors, streams[:cut], streams[cut:], pages)
    return [*per_stream.collect(), *table.collect()]
