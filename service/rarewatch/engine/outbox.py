"""What people have yet to be told. It is stored with the ledger, so it moves with the task.

Each destination has a queue. An entry joins it in the step in which an alarm pages or ends, is
offered for delivery once that step is committed, and leaves it with the delivery's `Receipt`.

Every commit holds the whole ledger. So a queue is short, what overflows it is only counted, and
the queues are stored compressed.
"""

import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Literal, NamedTuple

import msgspec
from msgspec.structs import replace

from rarewatch_charts.contract import Direction

MAX_ENTRIES = 60
"""For one destination."""
ALERTMANAGER = "@alertmanager"
"""The list, and its one destination, that stand for direct delivery. It needs to hear of no end."""

Kind = Literal["alarm", "escalation", "end"]
Counts = dict[tuple[str, Kind], int]
"""By monitor and kind."""


class Entry(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """One thing to tell."""

    id: str
    """That of its record."""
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
    """The part of a queue, as it was at `turn`, that its destination has accepted."""

    turn: int
    entries: tuple[Entry, ...]
    folded: Counts


class Routes(NamedTuple):
    """Who is to be told. A destination goes by a key that does not give away its address."""

    monitors: Mapping[str, tuple[str, ...]]
    """The names of each monitor's lists."""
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
        queues: dict[str, Queue] = {}
        if stored:
            queues = msgspec.msgpack.decode(zlib.decompress(stored), type=dict[str, Queue])
        self._stored, self._queues = stored, queues
        self._routes: Routes | None = None
        self._staged = self.committed = dict(queues)
        """By destination. Nothing else may be delivered."""
        self.changed = False

    def stage(self) -> bytes:
        """What to store in the commit that is being made."""
        if self.changed:
            self._staged, self.changed = dict(self._queues), False
            owed = any(queue.size for queue in self._staged.values())
            self._stored = zlib.compress(msgspec.msgpack.encode(self._staged)) if owed else b""
        return self._stored

    def confirm(self) -> None:
        """That commit has been stored."""
        self.committed = self._staged

    @property
    def owes(self) -> bool:
        """Whether anything is undelivered, committed or not."""
        queues = (*self._queues.values(), *self.committed.values())
        return any(queue.size for queue in queues)

    def lists_of(self, monitor: str) -> tuple[str, ...]:
        return self._router().monitors.get(monitor, ()) if self._router else ()

    def add(self, entry: Entry, lists: Iterable[str]) -> None:
        self.follow_routes()
        wanted = set(lists) - ({ALERTMANAGER} if entry.kind == "end" else set())
        for key, queue in self._queues.items():
            if wanted.intersection(queue.lists):
                self._queues[key] = _bounded(replace(queue, entries=(*queue.entries, entry)))
                self.changed = True

    def settle(self, key: str, receipt: Receipt) -> None:
        queue = self._queues.get(key)
        if queue is None or queue.turn != receipt.turn:
            return
        told, present = ({entry.id for entry in each.entries} for each in (receipt, queue))
        # An entry may have been folded while it was on its way.
        gone = _count(entry for entry in receipt.entries if entry.id not in present)
        folded = dict(Counter(queue.folded) - Counter(receipt.folded) - gone)
        entries = tuple(entry for entry in queue.entries if entry.id not in told)
        since = queue.folded_since if folded else None
        self._queues[key] = Queue(queue.lists, queue.turn + 1, entries, folded, since)
        self.changed = True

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
            if key not in old:
                new_in.update(lists)
            queue = old.get(key) or _joined([q for q in removed if set(q.lists) & set(lists)])
            self._queues[key] = replace(queue, lists=lists)
        self.dropped += sum(queue.size for queue in removed if new_in.isdisjoint(queue.lists))
        self.changed |= self._queues != old and any(queue.size for queue in old.values())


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
