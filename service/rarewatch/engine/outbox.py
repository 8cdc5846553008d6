"""What people have yet to be told. It is stored with the ledger, so it moves with the task.

Each destination has a queue. An entry joins it in the step in which it becomes due, is
offered for delivery once that step is committed, and leaves it with the delivery's `Receipt`.

Every commit holds the whole ledger. So a queue is short, what overflows it is only counted, and
the queues are stored compressed.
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
"""For one destination."""
ALERTMANAGER = "@alertmanager"
"""The list, and its one destination, that stand for direct delivery. It needs to hear of no end."""

Kind = Literal["alarm", "escalation", "end", "reminder", "warning"]
"""A `warning` is about a monitor's input, not about an alarm."""
Counts = dict[tuple[str, Kind], int]
"""By monitor and kind."""


class Entry(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """One thing to tell."""

    id: str
    """That of its record, if it has one."""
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
    """Those that it is sent to, whose `hours` it waits for."""
    closed: tuple[str, ...] = ()
    """Those of them that were outside their hours, for which it is to be part of a digest."""
    open_since: float | None = None
    """When the alarm paged, if that was before this entry."""
    acknowledged_by: str | None = None
    hold: float = 0.0
    held_until: float = 0.0
    """For an end: how long a pager's incident is to stay open, and until when at least."""
    key: str | None = None
    """That of a group, whose labels do not give it."""

    @property
    def labels(self) -> Labels:
        """Those under which its stream or group is stored."""
        return tuple(self.stream.values()) if self.key is None else labels_of(self.key)


class Queue(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """What one destination is owed."""

    lists: tuple[str, ...] = ()
    """Those that the destination is in."""
    turn: int = 0
    """Counts its receipts, so that each is applied once."""
    entries: tuple[Entry, ...] = ()
    folded: Counts = {}
    """The entries for which there was no room."""
    folded_since: float | None = None
    warned: tuple[str, ...] = ()
    """The troubles with input that it has been told of, and that still last."""

    @property
    def size(self) -> int:
        return len(self.entries) + sum(self.folded.values())

    @property
    def oldest(self) -> float | None:
        times = [entry.at for entry in self.entries[:1]]
        return min(
            times if self.folded_since is None else [*times, self.folded_since], default=None
        )


class Receipt(NamedTuple):
    """The part of a queue, as it was at `turn`, that its destination has accepted or refused."""

    turn: int
    entries: tuple[Entry, ...]
    folded: Counts
    refused: Mapping[str, str] = {}
    """The reason, by the id of each entry that is set aside."""


class Routes(NamedTuple):
    """Who is to be told. A destination goes by a key that does not give away its address."""

    destinations: Mapping[str, tuple[str, ...]]
    """By key, the lists that each is in."""


Router = Callable[[], Routes]
"""Gives the routes in force: the same object for as long as they last."""


class Outbox:
    """With no router, as in a replay, it takes nothing and leaves what is stored as it is."""

    def __init__(self, router: Router | None = None) -> None:
        self._router = router
        self.dropped = 0
        """Entries whose destination was removed, until the deliverer has reported them."""
        self.load(b"")

    def load(self, stored: bytes) -> None:
        queues = _decode(stored)
        self._inherited: dict[str, set[str]] = {}
        """By destination, the alarms that it took over from one that was removed."""
        self._stored, self._queues = stored, queues
        self._routes: Routes | None = None
        self._staged = self.committed = dict(queues)
        """By destination. Nothing else may be delivered."""
        self.changed = False

    def stage(self) -> bytes:
        """What to store in the commit that is being made."""
        if self.changed:
            self._staged, self.changed = dict(self._queues), False
            self._stored = _encode(self._staged)
        return self._stored

    def confirm(self) -> None:
        """That commit has been stored."""
        self.committed = self._staged

    @property
    def owes(self) -> bool:
        """Whether anything is undelivered, committed or not."""
        queues = (*self._queues.values(), *self.committed.values())
        return any(queue.size for queue in queues)

    @property
    def routes(self) -> Routes | None:
        """Those in force; None in a replay."""
        self.follow_routes()
        return self._routes

    def members(self, name: str) -> list[str]:
        """The keys of a list's destinations."""
        self.follow_routes()
        return [key for key, queue in self._queues.items() if name in queue.lists]

    def heirs_to(self, alarm: str) -> list[str]:
        """The destinations that have an alarm's message from one that they replaced."""
        self.follow_routes()
        return [key for key, alarms in self._inherited.items() if alarm in alarms]

    def add(self, entry: Entry, keys: Iterable[str]) -> None:
        """Nobody is reminded of an alarm while a message about it is still waiting for them."""
        self.follow_routes()
        for key in keys:
            if (queue := self._queues.get(key)) is None:
                continue
            if entry.kind == "reminder" and any(e.alarm == entry.alarm for e in queue.entries):
                continue
            self._put(key, _bounded(replace(queue, entries=(*queue.entries, entry))))

    def withdraw(self, alarm: str, kind: Kind) -> None:
        """An alarm's waiting entries of this kind are no longer true."""
        for key, queue in self._queues.items():
            entries = tuple(e for e in queue.entries if e.alarm != alarm or e.kind != kind)
            self._put(key, replace(queue, entries=entries))

    def widen(self, alarm: str, lists: tuple[str, ...]) -> None:
        """More lists know of an alarm now, so its waiting entries may go in their hours too."""
        for key, queue in self._queues.items():
            entries = (replace(e, lists=lists) if e.alarm == alarm else e for e in queue.entries)
            self._put(key, replace(queue, entries=tuple(entries)))

    def acknowledge(self, by_alarm: Mapping[str, str]) -> None:
        """Drop these alarms' waiting reminders, and have their other entries say who took them."""
        for key, queue in self._queues.items():
            entries = tuple(
                replace(e, acknowledged_by=by_alarm[e.alarm]) if e.alarm in by_alarm else e
                for e in queue.entries
                if e.alarm not in by_alarm or e.kind != "reminder"
            )
            self._put(key, replace(queue, entries=entries))

    def warn(self, trouble: str, entry: Entry, keys: Iterable[str]) -> None:
        """Add the entry for those destinations that have not been told of this trouble."""
        for key in keys:
            if trouble not in (queue := self._queues[key]).warned:
                self._put(key, replace(queue, warned=(*queue.warned, trouble)))
                self.add(entry, [key])

    @property
    def troubles(self) -> set[str]:
        """Those that some destination has been told of."""
        return {trouble for queue in self._queues.values() for trouble in queue.warned}

    def forget_troubles(self, over: Collection[str]) -> None:
        """If they return, that is told again."""
        for key, queue in self._queues.items():
            self._put(key, replace(queue, warned=tuple(t for t in queue.warned if t not in over)))

    def _put(self, key: str, queue: Queue) -> None:
        self.changed |= queue != self._queues[key]
        self._queues[key] = queue

    def settle(self, key: str, receipt: Receipt) -> bool:
        """Take delivered entries out of a queue. False if the receipt has been applied before."""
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
        """A new destination takes over what a removed one of its list was owed.

        So the messages that a wrong address has held up are delivered once it is corrected.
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
    """One stored outbox that owes all that those of several tasks do."""
    queues: dict[str, Queue] = {}
    for key, queue in (item for each in stored for item in _decode(each).items()):
        other = queues.get(key, Queue())
        entries = sorted((*other.entries, *queue.entries), key=lambda entry: entry.at)
        folded = dict(Counter(other.folded) + Counter(queue.folded))
        since = min(filter(None, (other.folded_since, queue.folded_since)), default=None)
        warned = tuple(sorted({*other.warned, *queue.warned}))
        queues[key] = Queue(queue.lists, 0, tuple(entries), folded, since, warned)
    return _encode(queues)


def selected(stored: bytes, keep: Callable[[Entry], bool]) -> bytes:
    """A stored outbox with only some entries. A monitor's counts go with its oldest entry."""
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


def _count(entries: Iterable[Entry]) -> Counter[tuple[str, Kind]]:
    return Counter((entry.monitor, entry.kind) for entry in entries)


def _bounded(queue: Queue) -> Queue:
    """The busiest monitor gives up its oldest entries, so that its storm hides no other's alarm."""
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
    """Queues of one list mostly hold the same entries."""
    entries = {entry.id: entry for queue in queues for entry in queue.entries}.values()
    fullest = max(queues, key=lambda queue: queue.size, default=Queue())
    return _bounded(replace(fullest, entries=tuple(sorted(entries, key=lambda entry: entry.at))))
