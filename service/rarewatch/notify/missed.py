"""Pages that began and ended while no Alertmanager could be reached.

The outbox keeps every page until one instance of the cluster has accepted it as firing. A page that
has ended by then is sent as firing all the same, for its monitor's `alert.hold`, because
Alertmanager notifies nobody of an alert that arrives already resolved.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from rarewatch.config import Config
from rarewatch.config.alert import Alert
from rarewatch.engine.outbox import DeliveryReceipt, OutboxEntry, Queue
from rarewatch.notify import texts
from rarewatch.notify.pages import Page, stream_url
from rarewatch.notify.tracker import LINGER
from rarewatch.present.views import stream_key

SHORTEST_HOLD = 10.0


class MissedPages:
    """Adds the missed pages to those that are sent to Alertmanager."""

    def __init__(self, now: float) -> None:
        self._accepted: dict[str, float] = {}
        """When each page was first accepted as firing, by its id."""
        self._late: dict[str, tuple[Page, float]] = {}
        """The missed pages by id, each with the seconds for which it is to fire."""
        self._out_of_reach = now
        """The last time at which no instance could be reached."""

    def accepted(self, pages: Iterable[Page], now: float) -> None:
        """Note that an instance has accepted these pages."""
        for page in pages:
            if page.ended is None:
                self._accepted.setdefault(page.id, now)

    def unreachable(self, now: float) -> None:
        """Note that no instance can be reached at present."""
        self._out_of_reach = now

    def update(
        self,
        pages: Sequence[Page],
        queues: Mapping[str, Queue],
        refused: Mapping[str, str],
        config: Config,
        now: float,
    ) -> tuple[list[Page], dict[str, DeliveryReceipt]]:
        """Work out what to send, and which entries can leave the outboxes.

        Args:
            pages: The current pages, from `PageTracker`.
            queues: By task, Alertmanager's queue in the outbox.
            refused: The reason, by the id of each page that every instance has refused.
            config: The configuration in force.
            now: The wall clock, in seconds.

        Returns:
            The current and the missed pages; and by task, a receipt for the entries that were
            accepted or refused.
        """
        up, accepted = {page.id for page in pages if page.ended is None}, self._accepted
        late = {
            key: (page, hold)
            for key, (page, hold) in self._late.items()
            if key not in up and key in accepted and now < accepted[key] + hold + LINGER
        }
        receipts, reasons = {}, {key: why for key, why in refused.items() if key not in accepted}
        for task, queue in queues.items():
            for entry in queue.entries:
                if entry.id not in up and entry.id not in accepted:
                    late[entry.id] = _late_page(task, entry, config)
            entries = tuple(e for e in queue.entries if e.id in accepted or e.id in refused)
            if queue.folded_since is None:
                done = bool(entries)
            elif queue.folded_since > self._out_of_reach:
                # With no outage, the rest of a storm is sent together with what the outbox kept.
                done = entries == queue.entries
            else:
                summary = _summary(task, queue, config)
                if not (done := summary.id in accepted or summary.id in refused):
                    late[summary.id] = summary, Alert().hold
            if done:
                receipts[task] = DeliveryReceipt(queue.turn, entries, queue.folded, reasons)
        self._late = late
        result = [page for page in pages if page.id not in late]
        for key, (page, hold) in late.items():
            until = accepted.get(key, now) + hold
            result.append(replace(page, ended=until) if until < now else page)
        self._accepted = {page.id: accepted[page.id] for page in result if page.id in accepted}
        return result, receipts


def _late_page(task: str, entry: OutboxEntry, config: Config) -> tuple[Page, float]:
    monitor = texts.monitor_of(entry, config)
    alert = monitor.alert if monitor else Alert()
    key = stream_key(entry.labels)
    labels = {**alert.labels, "monitor": entry.monitor, "stream": key, **entry.stream}
    labels |= {"direction": entry.direction, "severity": entry.severity}
    annotations = {
        "summary": entry.message,
        "description": f"This page is late: it dates from {texts.when(entry, config)}, and "
        "could not be delivered while it lasted.",
        "alarm_id": entry.alarm,
        "stream_url": stream_url(config.http.base_url, entry.monitor, key),
        "runbook_url": alert.runbook or "",
    }
    return Page(task, labels, entry.id, annotations, entry.at), max(alert.hold, SHORTEST_HOLD)


def _summary(task: str, queue: Queue, config: Config) -> Page:
    """One page for all that the outbox had no room for."""
    digest = texts.digest((), queue.folded, config)
    annotations = {
        "summary": f"{texts.tally(queue.folded)} came while Alertmanager could not be reached. "
        "Those that have ended get no page of their own.",
        "description": " ".join(digest.items),
        "stream_url": f"{config.http.base_url}/",
    }
    since = queue.folded_since or 0.0
    return Page(task, {"severity": digest.severity}, f"{task}@{since:.3f}", annotations, since)
