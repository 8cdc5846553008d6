"""A transactional outbox: the notifications that destinations have yet to accept.

It is stored in `EngineState`, so it moves with the task. Each destination has a queue. An entry
joins it in the step in which it becomes due, is offered for delivery once that step is committed,
and leaves it with the delivery's `DeliveryReceipt`.

Every commit holds the whole outbox. So queues are short and stored compressed, and entries that
overflow one are *folded*: dropped, and only counted.
"""

import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Literal, NamedTuple

import msgspec
from msgspec.structs import replace

from rarewatch.model.messages import Labels, labels_of
from rarewatch_charts.contract import Direction

MAX_ENTRIES = 60
"""The most entries in one destination's queue."""
ALERTMANAGER = "@alertmanager"
"""The name of both the list and the destination that stand for direct delivery to Alertmanager. No
`end` entries are queued for it."""

Kind = Literal["alarm", "escalation", "end", "reminder", "warning"]
"""A `warning` is about a monitor's input, not about an alarm."""
Counts = dict[tuple[str, Kind], int]
"""Numbers of entries, by monitor and kind."""


class OutboxEntry(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """One notification that waits to be delivered."""

    id: str
    """The id of its record. Reminders and warnings with no record get an id of their own."""
    kind: Kind
    alarm: str
    monitor: str
    stream: dict[str, str]
    direction: Direction
    severity: str
    message: str
    at: float
    """When it paged or ended, on the wall clock."""
    escalations: int = 0
    """How many of the alarm's escalations have been told, this one included."""
    lists: tuple[str, ...] = ()
    """The lists that it is sent to. Delivery waits for their `hours`."""
    closed: tuple[str, ...] = ()
    """The lists that were outside their `hours` when it was queued, and get it in a digest."""
    open_since: float | None = None
    """When the alarm paged, if that was before this entry."""
    acknowledged_by: str | None = None
    hold: float = 0.0
    """For an `end`: the seconds from its trigger for which a pager's incident stays open."""
    held_until: float = 0.0
    """For an `end`: the wall-clock time until which that incident stays open in any case."""
    key: str | None = None
    """For a group of `together`: its key, which cannot be derived from `stream`."""

    @property
    def labels(self) -> Labels:
        """The labels under which the entry's stream or group is stored."""
        return tuple(self.stream.values()) if self.key is None else labels_of(self.key)


class Queue(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """The undelivered notifications of one destination."""

    lists: tuple[str, ...] = ()
    """The lists that the destination belongs to."""
    turn: int = 0
    """How many receipts have been applied. A receipt must match it, so none is applied twice."""
    entries: tuple[OutboxEntry, ...] = ()
    folded: Counts = {}
    """Counts of the entries that were dropped because the queue was full."""
    folded_since: float | None = None
    """The `at` of the oldest of those."""
    warned: tuple[str, ...] = ()
    """The keys of the continuing troubles (see `engine.troubles`) that it has been warned of."""

    @property
    def size(self) -> int:
        return len(self.entries) + sum(self.folded.values())

    @property
    def oldest(self) -> float | None:
        times = [entry.at for entry in self.entries[:1]]
        return min(
            times if self.folded_since is None else [*times, self.folded_since], default=None
        )


class DeliveryReceipt(NamedTuple):
    """The part of a queue, as it was at `turn`, that its destination has accepted or refused."""

    turn: int
    entries: tuple[OutboxEntry, ...]
    folded: Counts
    refused: Mapping[str, str] = {}
    """For each entry that was refused and will not be retried: the reason, by the entry's id."""


class Routes(NamedTuple):
    """The configured destinations. Each is known by a key that does not reveal its address."""

    destinations: Mapping[str, tuple[str, ...]]
    """The names of the lists that each destination belongs to, by its key."""


Router = Callable[[], Routes]
"""Gives the routes in force. It must return the same object until they change."""


class Outbox:
    """One engine's queues of notifications, by destination key.

    With no router, as in a replay, no routes are known, so the stored queues are left as they are.
    """

    def __init__(self, router: Router | None = None) -> None:
        self._router = router
        self.dropped = 0
        """How many entries were lost with a removed destination. The notifier reads and resets
        it."""
        self.load(b"")

    def load(self, stored: bytes) -> None:
        """Replace the queues by stored ones, which count as committed."""
        queues = _decode(stored)
        self._inherited: dict[str, set[str]] = {}
        """By destination, the alarms that it took over from one that was removed."""
        self._stored, self._queues = stored, queues
        self._routes: Routes | None = None
        self._staged = self.committed = dict(queues)
        """The queues as of the last confirmed commit. Only these may be delivered."""
        self.changed = False

    def stage(self) -> bytes:
        """Serialize the queues for the commit that is being made."""
        if self.changed:
            self._staged, self.changed = dict(self._queues), False
            self._stored = _encode(self._staged)
        return self._stored

    def confirm(self) -> None:
        """Note that the staged commit is stored, so that its entries may be delivered."""
        self.committed = self._staged

    @property
    def owes(self) -> bool:
        """Whether anything is undelivered, committed or not."""
        queues = (*self._queues.values(), *self.committed.values())
        return any(queue.size for queue in queues)

    @property
    def routes(self) -> Routes | None:
        """The routes in force; None in a replay."""
        self.follow_routes()
        return self._routes

    def members(self, name: str) -> list[str]:
        """The keys of a list's destinations."""
        self.follow_routes()
        return [key for key, queue in self._queues.items() if name in queue.lists]

    def heirs_to(self, alarm: str) -> list[str]:
        """The destinations that inherited an alarm's first message from one that they replaced."""
        self.follow_routes()
        return [key for key, alarms in self._inherited.items() if alarm in alarms]

    def add(self, entry: OutboxEntry, keys: Iterable[str]) -> None:
        """Queue an entry for the destinations with these keys.

        A reminder is skipped where another entry about the same alarm is still waiting.
        """
        self.follow_routes()
        for key in keys:
            if (queue := self._queues.get(key)) is None:
                continue
            if entry.kind == "reminder" and any(e.alarm == entry.alarm for e in queue.entries):
                continue
            self._put(key, _bounded(replace(queue, entries=(*queue.entries, entry))))

    def withdraw(self, alarm: str, kind: Kind) -> None:
        """Remove an alarm's waiting entries of one kind from every queue."""
        for key, queue in self._queues.items():
            entries = tuple(e for e in queue.entries if e.alarm != alarm or e.kind != kind)
            self._put(key, replace(queue, entries=entries))

    def widen(self, alarm: str, lists: tuple[str, ...]) -> None:
        """Give an alarm's waiting entries more `lists`, in whose hours they may be sent too."""
        for key, queue in self._queues.items():
            entries = (replace(e, lists=lists) if e.alarm == alarm else e for e in queue.entries)
            self._put(key, replace(queue, entries=tuple(entries)))

    def acknowledge(self, by_alarm: Mapping[str, str]) -> None:
        """Drop acknowledged alarms' waiting reminders, and mark their other entries.

        `by_alarm` maps each alarm's id to who acknowledged it.
        """
        for key, queue in self._queues.items():
            entries = tuple(
                replace(e, acknowledged_by=by_alarm[e.alarm]) if e.alarm in by_alarm else e
                for e in queue.entries
                if e.alarm not in by_alarm or e.kind != "reminder"
            )
            self._put(key, replace(queue, entries=entries))

    def warn(self, trouble: str, entry: OutboxEntry, keys: Iterable[str]) -> None:
        """Add the entry for those destinations that have not been told of this trouble."""
        for key in keys:
            if trouble not in (queue := self._queues[key]).warned:
                self._put(key, replace(queue, warned=(*queue.warned, trouble)))
                self.add(entry, [key])

    @property
    def troubles(self) -> set[str]:
        """The keys of the troubles that some destination has been warned of."""
        return {trouble for queue in self._queues.values() for trouble in queue.warned}

    def forget_troubles(self, over: Collection[str]) -> None:
        """Forget troubles that are over, so that destinations are warned again if they return."""
        for key, queue in self._queues.items():
            self._put(key, replace(queue, warned=tuple(t for t in queue.warned if t not in over)))

    def _put(self, key: str, queue: Queue) -> None:
        self.changed |= queue != self._queues[key]
        self._queues[key] = queue

    def settle(self, key: str, receipt: DeliveryReceipt) -> bool:
        """Remove a receipt's entries from the queue of destination `key`.

        Returns:
            False if the receipt was applied before, or the destination has been removed.
        """
        queue = self._queues.get(key)
        if queue is None or queue.turn != receipt.turn:
            return False
        told, present = ({entry.id for entry in each.entries} for each in (receipt, queue))
        # An entry may have been folded while it was on its way.
        gone = _count(entry for entry in receipt.entries if entry.id not in present)
        folded = dict(Counter(queue.folded) - Counter(receipt.folded) - gone)
        entries = tuple(entry for entry in queue.entries if entry.id not in told)
        since = queue.folded_since if folded else None
        self._put(key, Queue(queue.lists, queue.turn + 1, entries, folded, since, queue.warned))
        return True

    def follow_routes(self) -> None:
        """Bring the queues into line with the router's routes, if those have changed.

        A new destination takes over the queue of a removed one that shared a list with it. So the
        messages that a wrong address has held up are delivered once it is corrected.
        """
        if self._router is None or (routes := self._router()) is self._routes:
            return
        self._routes, old = routes, self._queues
        removed = [queue for key, queue in old.items() if key not in routes.destinations]
        self._queues, new_in = {}, set[str]()
        for key, lists in routes.destinations.items():
            if (queue := old.get(key)) is None:
                new_in.update(lists)
                queue = _joined([q for q in removed if set(q.lists) & set(lists)])
                self._inherited[key] = {e.alarm for e in queue.entries if e.kind == "alarm"}
            self._queues[key] = replace(queue, lists=lists)
        self.dropped += sum(queue.size for queue in removed if new_in.isdisjoint(queue.lists))
        self.changed |= self._queues != old and any(q.size or q.warned for q in old.values())


def merged(stored: Iterable[bytes]) -> bytes:
    """Merge the serialized outboxes of several tasks into one with all their entries."""
    queues: dict[str, Queue] = {}
    for key, queue in (item for each in stored for item in _decode(each).items()):
        other = queues.get(key, Queue())
        entries = sorted((*other.entries, *queue.entries), key=lambda entry: entry.at)
        folded = dict(Counter(other.folded) + Counter(queue.folded))
        since = min(filter(None, (other.folded_since, queue.folded_since)), default=None)
        warned = tuple(sorted({*other.warned, *queue.warned}))
        queues[key] = Queue(queue.lists, 0, tuple(entries), folded, since, warned)
    return _encode(queues)


def selected(stored: bytes, keep: Callable[[OutboxEntry], bool]) -> bytes:
    """Filter a serialized outbox to the entries for which `keep` is true.

    A monitor's folded counts are kept if its oldest entry is, or if it has no entry.
    """
    queues = _decode(stored)
    for key, queue in queues.items():
        oldest = {entry.monitor: entry for entry in reversed(queue.entries)}
        folded = {k: n for k, n in queue.folded.items() if k[0] not in oldest or keep(oldest[k[0]])}
        queues[key] = replace(
            queue,
            entries=tuple(filter(keep, queue.entries)),
            folded=folded,
            folded_since=queue.folded_since if folded else None,
        )
    return _encode(queues)


def _decode(stored: bytes) -> dict[str, Queue]:
    return msgspec.msgpack.decode(zlib.decompress(stored), type=dict[str, Queue]) if stored else {}


def _encode(queues: dict[str, Queue]) -> bytes:
    needed = any(queue.size or queue.warned for queue in queues.values())
    return zlib.compress(msgspec.msgpack.encode(queues)) if needed else b""


def _count(entries: Iterable[OutboxEntry]) -> Counter[tuple[str, Kind]]:
    return Counter((entry.monitor, entry.kind) for entry in entries)


def _bounded(queue: Queue) -> Queue:
    """Fold entries until the queue is within `MAX_ENTRIES`.

    The oldest of the busiest monitor go first, so that its storm hides no other monitor's alarm.
    """
    while len(queue.entries) > MAX_ENTRIES:
        [(busiest, _)] = Counter(entry.monitor for entry in queue.entries).most_common(1)
        oldest = next(entry for entry in queue.entries if entry.monitor == busiest)
        queue = replace(
            queue,
            entries=tuple(entry for entry in queue.entries if entry is not oldest),
            folded=dict(Counter(queue.folded) + _count([oldest])),
            folded_since=min(oldest.at, queue.folded_since or oldest.at),
        )
    return queue


def _joined(queues: list[Queue]) -> Queue:
    """Merge removed destinations' queues, keeping each entry id once."""
    entries = {entry.id: entry for queue in queues for entry in queue.entries}.values()
    fullest = max(queues, key=lambda queue: queue.size, default=Queue())
    return _bounded(replace(fullest, entries=tuple(sorted(entries, key=lambda entry: entry.at))))
