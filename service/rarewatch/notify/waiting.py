"""Which of a destination's entries may be sent now, and which are held back on purpose.

An entry waits for its route's `hours`. Those are read from the configuration in force, so a reload
applies to what is waiting, and a retry is not sent at night either. On a pager, an alarm's end also
waits for `alert.hold`, or a short alarm would be resolved before anyone was called.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from rarewatch.config import Config
from rarewatch.engine.outbox import OutboxEntry, Queue
from rarewatch.engine.troubles import warning_routes
from rarewatch.notify import texts


@dataclass(frozen=True, slots=True)
class Timetable:
    """When one destination takes messages. Times are on the wall clock."""

    config: Config
    triggered: Mapping[str, float] | None = None
    """For a pager, when each recent alarm reached it."""

    def opens_at(self, entry: OutboxEntry, queue: Queue, time: float) -> float:
        """The first moment from `time` on at which one of the entry's routes is open."""
        if (monitor := texts.monitor_of(entry, self.config)) is None:
            return time
        routes = warning_routes(monitor) if entry.kind == "warning" else monitor.alert.routes
        own = [route for route in routes if route.to in entry.lists and route.to in queue.lists]
        return min((route.opens_at(time, monitor.input.timezone) for route in own), default=time)

    def due_at(self, entry: OutboxEntry, queue: Queue) -> float:
        """The earliest time at which the entry may be sent, after `alert.hold` and within its
        hours.
        """
        time = entry.at
        if self.triggered is not None and entry.hold:
            time = max(time, entry.held_until, self.triggered.get(entry.alarm, 0.0) + entry.hold)
        return self.opens_at(entry, queue, time)

    def came_off_hours(self, entry: OutboxEntry, queue: Queue) -> bool:
        """Whether the entry arose outside the destination's hours, as they are now or as they were
        then.
        """
        own = set(entry.lists) & set(queue.lists)
        was_closed = bool(own) and own <= set(entry.closed)
        return was_closed or self.opens_at(entry, queue, entry.at) > entry.at

    def ready(self, queue: Queue, now: float) -> Queue:
        """The part of a queue that may be sent now. An alarm's entries stay in order."""
        entries, held_alarms = [], set[str]()
        for entry in queue.entries:
            # `at` may lie ahead, if the entry comes from a worker whose clock does.
            early = max(now, entry.at) < self.due_at(entry, queue)
            if early or entry.alarm in held_alarms or self.opens_at(entry, queue, now) > now:
                held_alarms.add(entry.alarm)
            else:
                entries.append(entry)
        held = {entry.monitor for entry in queue.entries} - {entry.monitor for entry in entries}
        folded = {key: count for key, count in queue.folded.items() if key[0] not in held}
        since = queue.folded_since if folded else None
        return replace(queue, entries=tuple(entries), folded=folded, folded_since=since)

    def waiting_since(self, ready: Queue) -> float | None:
        """Since when the oldest of what is ready has been due."""
        times = [self.due_at(entry, ready) for entry in ready.entries]
        on_purpose = any(due > entry.at for due, entry in zip(times, ready.entries, strict=True))
        return min(times) if on_purpose else ready.oldest
