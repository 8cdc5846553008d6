"""What goes in a destination's next message: one entry, or a digest of many."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rarewatch.engine.outbox import DeliveryReceipt, Kind, OutboxEntry, Queue
from rarewatch.notify import texts
from rarewatch.notify.failures import Failure
from rarewatch.notify.texts import PageText
from rarewatch.notify.waiting import Timetable

STORM, STORM_WINDOW = 10, 60.0
"""A storm is more than `STORM` alarms that are waiting or were sent within `STORM_WINDOW` seconds.
A digest that was sent counts as one alarm.
"""
DIGEST_EVERY = 30.0
"""The fewest seconds between two digests in a storm."""
TRIES_IN_A_ROW = 3
"""After the receiver has answered one alarm's message with so many errors, other alarms go first.
"""
SAME_WARNING_WINDOW = 3600.0
"""Every task of a monitor warns when its feed is in trouble. Within so many seconds, only the first
task's warning is sent.
"""


class Dispatch(NamedTuple):
    """One message, with the outbox entries that sending it will settle."""

    message: PageText | None
    """None if those entries are to be settled without sending anything, as a duplicate warning is.
    """
    receipts: dict[str, DeliveryReceipt]
    """By task."""


class Batcher:
    """Chooses one destination's next message. Its memory of recent messages is not stored: losing
    it in a restart does no harm.

    Args:
        is_pager: The service keeps incidents, as PagerDuty does. Its triggers are then sent before
            its resolves, and resolves are never part of a digest.
    """

    def __init__(self, is_pager: bool) -> None:
        self._is_pager = is_pager
        self.triggered: dict[str, float] | None = {} if is_pager else None
        """For a pager, when it accepted each open alarm's latest trigger."""
        self._told: dict[str, float] = {}
        """When each recent alarm was last told of, or each digest sent."""
        self._digest_at = -math.inf
        self._failures = Counter[str]()
        """By alarm, since the last message that was accepted."""
        self._singly: set[str] = set()
        """The entries of a digest that was refused."""
        self._warned: dict[str, tuple[str, float]] = {}
        """For each warning that was sent: its task, and when."""

    def choose(
        self, queues: Mapping[str, Queue], timetable: Timetable, now: float
    ) -> Dispatch | None:
        """The next message: the oldest entry, or a digest in a storm or after quiet hours.

        Args:
            queues: By task, the entries that may be sent now.
            timetable: The destination's hours.
            now: The wall clock, in seconds.

        Returns:
            None if everything that is ready must wait for the next digest.
        """
        owned = [(task, entry) for task, queue in queues.items() for entry in queue.entries]
        owned.sort(key=lambda pair: pair[1].at)
        for task, entry in owned:
            if self._is_echo(task, entry, now):
                return Dispatch(None, {task: DeliveryReceipt(queues[task].turn, (entry,), {})})
        news = [(t, e) for t, e in owned if self._is_news(e.kind) and e.id not in self._singly]
        folded = sum((Counter(q.folded) for q in queues.values()), Counter[tuple[str, Kind]]())
        if folded and not any(self._is_news(kind) for _, kind in folded):
            return Dispatch(
                None, {t: DeliveryReceipt(q.turn, (), q.folded) for t, q in queues.items()}
            )

        self._told = {key: at for key, at in self._told.items() if at > now - STORM_WINDOW}
        storm = bool(news) and len(self._told.keys() | {e.alarm for _, e in news}) > STORM
        off_hours = any(timetable.came_off_hours(e, queues[task]) for task, e in news)
        if (folded or storm) and 0 <= now - self._digest_at < DIGEST_EVERY:
            waiting = {entry.alarm for _, entry in news}
            owned = [(task, entry) for task, entry in owned if entry.alarm not in waiting]
        elif folded or (len(news) > 1 and (storm or off_hours)):
            receipts = {
                task: DeliveryReceipt(
                    queue.turn, tuple(e for t, e in news if t == task), queue.folded
                )
                for task, queue in queues.items()
            }
            entries = [entry for _, entry in news]
            return Dispatch(texts.digest(entries, folded, timetable.config, off_hours), receipts)
        if not owned:
            return None
        task, entry = self._first(owned)
        message = texts.single(entry, timetable.config, now)
        return Dispatch(message, {task: DeliveryReceipt(queues[task].turn, (entry,), {})})

    def note(
        self, parcel: Dispatch, failure: Failure | None, now: float
    ) -> dict[str, DeliveryReceipt]:
        """Record the outcome of an attempt to send a parcel.

        Args:
            parcel: What `choose` returned.
            failure: None if the receiver accepted it.
            now: The wall clock, in seconds.

        Returns:
            By task, the receipts for entries that leave the outbox: accepted, or refused for good.
            Empty if they are to be tried again.
        """
        message = parcel.message
        if message is None:
            return parcel.receipts
        ids = {entry.id for entry in message.entries}
        if failure and failure.kind == "refused" and message.kind == "digest" and ids:
            self._singly |= ids  # it may be too large, or one of its entries may be at fault
            return {}
        if failure and failure.kind != "refused":
            if failure.answered and message.entry:
                self._failures[message.entry.alarm] += 1
            return {}
        self._singly -= ids
        if failure:
            refused = dict.fromkeys(ids, failure.reason)
            return {task: r._replace(refused=refused) for task, r in parcel.receipts.items()}
        self._accepted(parcel.receipts, message, now)
        return parcel.receipts

    def _accepted(
        self, receipts: Mapping[str, DeliveryReceipt], message: PageText, now: float
    ) -> None:
        self._failures.clear()
        if message.entry is None:
            self._told[message.id] = self._digest_at = now
        elif self._is_news(message.entry.kind):
            self._told[message.entry.alarm] = now
        for task, receipt in receipts.items():
            for entry in receipt.entries:
                if entry.kind == "warning":
                    self._warned[entry.alarm] = task, now
                elif self.triggered is not None and entry.kind == "end":
                    self.triggered.pop(entry.alarm, None)
                elif self.triggered is not None and entry.kind != "reminder":
                    self.triggered[entry.alarm] = now
        self._warned = {k: v for k, v in self._warned.items() if v[1] > now - SAME_WARNING_WINDOW}

    def _first(self, owned: Sequence[tuple[str, OutboxEntry]]) -> tuple[str, OutboxEntry]:
        """The entry to send next. An alarm's entries stay in order; among alarms, those that keep
        failing go last, and a pager's resolves go after its triggers.
        """
        heads = {entry.alarm: (task, entry) for task, entry in reversed(owned)}
        return min(
            (pair for pair in owned if heads[pair[1].alarm][1] is pair[1]),
            key=lambda pair: (
                self._failures[pair[1].alarm] // TRIES_IN_A_ROW,
                not self._is_news(pair[1].kind),
            ),
        )

    def _is_news(self, kind: Kind) -> bool:
        """Whether entries of this kind count towards a storm and may join a digest."""
        return not (self._is_pager and kind == "end")

    def _is_echo(self, task: str, entry: OutboxEntry, now: float) -> bool:
        """Whether another task's warning of the same trouble has just been sent."""
        first, at = self._warned.get(entry.alarm, (task, now))
        return entry.kind == "warning" and task != first and now - at < SAME_WARNING_WINDOW
