"""Telling people that a monitor cannot do its work, so that its silence is not taken for health.

A dead feed, a silent stream and a run of rejected messages each get one `warning` in the outbox.
A message that a receiver has refused gets a warning record, which the page shows for a day.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rarewatch.config import Monitor
from rarewatch.config.notify import ListRule
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.local_time import rfc3339
from rarewatch.engine.outbox import OutboxEntry
from rarewatch.engine.settings import digest, monitor_name
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Fault
from rarewatch.model.records import WarningRecord

ENOUGH_REJECTIONS = 3
"""Rejections with one code before people are told. A stray message is not worth their attention."""
FORGET_AFTER = 86400.0
"""Seconds without a repeat, after which a run of rejections or a refusal is over."""
REFUSED = "message_refused"
_SILENT = "silent_feed"
_LOOK_EVERY = 1.0


def warning_routes(monitor: Monitor) -> list[ListRule]:
    """The routes that are warned of trouble with a monitor's input.

    They are the monitor's own routes with no `after`. If it has none, they are all the routes that
    it or its overrides name. Settings with `severity: none` are left out, so a monitor that pages
    nobody warns nobody.
    """
    variants = [monitor, *(override.applied_to(monitor) for override in monitor.overrides)]
    paging = [each.alert for each in variants if each.alert.severity != "none"]
    if monitor.alert.severity != "none" and (own := [r for r in paging[0].routes if not r.after]):
        return own
    return list({route.to: route for alert in paging for route in alert.routes}.values())


def record_refusal(context: Context, destination: str, entry: OutboxEntry, reason: str) -> None:
    """Write a warning that a destination refused an entry, in the commit that drops the entry."""
    message = (
        f"A message to {destination} was refused and is set aside: {reason}. "
        f"It said: {entry.message}"
    )
    context.output.records.append(
        WarningRecord(
            id=digest(REFUSED, destination, entry.id),
            monitor=entry.monitor,
            stream=entry.stream,
            index=0,
            time=rfc3339(context.engine_state.now),
            message=message,
            reason=REFUSED,
        )
    )
    for scope, feed in context.engine_state.feeds.items():
        if monitor_name(scope) == entry.monitor:
            feed.warnings[REFUSED], context.changed = message, True


@dataclass(slots=True)
class _Run:
    """A series of rejected messages with the same code. `reason` is that of the last one."""

    last_at: float
    used_by_then: int
    """How many messages the monitor had used at the last of them."""
    count: int = 0
    reason: str = ""


class Troubles:
    """Queues warnings of one monitor's *troubles*: silence, and repeated rejections.

    Which destinations know of each trouble is stored in the outbox.
    """

    def __init__(self, monitor: Monitor, context: Context, feed: Feed) -> None:
        self._monitor, self._context, self._feed = monitor, context, feed
        self._routes = warning_routes(monitor)
        self._prefix = f"{monitor.name}|"
        self._runs: dict[str, _Run] = {}
        """By the code of the rejection."""
        self._refusal: tuple[str | None, float] = None, 0.0
        """The present warning of a refused message, and the wall clock when it was first seen."""
        self._looked_at = -math.inf

    def rejected(self, faults: Iterable[Fault]) -> None:
        """Note the faults of a rejected message, some of which may be other monitors'."""
        for fault in faults:
            if fault.monitor in (None, self._monitor.name):
                count = self._runs[fault.code].count if fault.code in self._runs else 0
                now = self._context.engine_state.now
                self._runs[fault.code] = _Run(now, self._used, count + 1, fault.reason)

    def warned(self, stream: Stream, record: WarningRecord) -> None:
        """Pass on a stream's warning, if it says that the stream has gone silent."""
        if record.reason == "silent_stream" and self._context.outbox.routes:
            routes = warning_routes(self._monitor.for_stream(stream.labels))
            entry = self._entry(record.id, record.id, record.stream, record.message, routes)
            self._context.outbox.add(entry, self._members(routes))

    def tick(self) -> None:
        """Warn each destination of the troubles that are new to it, and forget ended ones."""
        now, outbox = self._context.engine_state.now, self._context.outbox
        if outbox.routes is None or abs(now - self._looked_at) < _LOOK_EVERY:
            return
        self._looked_at = now
        self._expire_refusal(now)
        told = {t.removeprefix(self._prefix) for t in outbox.troubles if t.startswith(self._prefix)}
        for code in told - {_SILENT}:  # after a restore, a run that was told of goes on
            self._runs.setdefault(code, _Run(now, self._used))
        self._runs = {
            code: run
            for code, run in self._runs.items()
            if now - run.last_at < FORGET_AFTER or self._used == run.used_by_then
        }
        standing = self._sentences()
        if over := told - standing.keys() - self._runs.keys():
            outbox.forget_troubles({self._prefix + cause for cause in over})
        for cause, message in standing.items():
            trouble = self._prefix + cause
            own_id = digest(trouble, self._context.name, now)
            entry = self._entry(own_id, digest(trouble), {}, message, self._routes)
            outbox.warn(trouble, entry, self._members(self._routes))

    @property
    def _used(self) -> int:
        return self._feed.outcomes.get("used", 0)

    def _sentences(self) -> dict[str, str]:
        """The text of each present trouble, by its rejection code or `silent_feed`."""
        sentences = {
            code: f"Monitor {self._monitor.name} has rejected {run.count:,} messages, so its "
            f"charts miss any defects in them. The last one: {run.reason}."
            for code, run in self._runs.items()
            if run.count >= ENOUGH_REJECTIONS
        }
        if silence := self._feed.warnings.get(_SILENT):
            sentences[_SILENT] = silence
        return sentences

    def _expire_refusal(self, now: float) -> None:
        warning = self._feed.warnings.get(REFUSED)
        if warning != self._refusal[0]:
            self._refusal = warning, now
        elif warning and now - self._refusal[1] >= FORGET_AFTER:
            del self._feed.warnings[REFUSED]
            self._context.changed = True

    def _members(self, routes: Sequence[ListRule]) -> set[str]:
        return {key for route in routes for key in self._context.outbox.members(route.to)}

    def _entry(
        self,
        own_id: str,
        about: str,
        labels: dict[str, str],
        message: str,
        routes: Sequence[ListRule],
    ) -> OutboxEntry:
        """A `warning` entry. `about` stands for an alarm's id, and is the same in all tasks."""
        name, now = self._monitor.name, self._context.engine_state.now
        lists = tuple(route.to for route in routes)
        return OutboxEntry(
            own_id, "warning", about, name, labels, "worse", "warning", message, now, 0, lists
        )
