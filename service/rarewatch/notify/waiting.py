"""Which of a destination's entries may go now, and which wait on purpose.

An entry waits for its route's `hours`. They are read from the configuration in force, so a reload
applies to what is waiting, and a retry does not ring in the night either. On a pager, an end also
waits for `alert.hold`, or a short alarm would be resolved before it has rung.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from rarewatch.config import Config
from rarewatch.engine.outbox import Entry, Queue
from rarewatch.engine.troubles import warning_routes
from rarewatch.notify import texts


@dataclass(frozen=True, slots=True)
class Timetable:
    """When one destination takes messages. Times are on the wall clock."""

    config: Config
    triggered: Mapping[str, float] | None = None
    """For a pager, when each recent alarm reached it."""

    def opens_at(self, entry: Entry, queue: Queue, time: float) -> float:
        """The first moment from `time` on at which one of the entry's routes is open."""
        if (monitor := texts.monitor_of(entry, self.config)) is None:
            return time
        routes = warning_routes(monitor) if entry.kind == "warning" else monitor.alert.routes
        own = [route for route in routes if route.to in entry.lists and route.to in queue.lists]
        return min((route.opens_at(time, monitor.input.timezone) for route in own), default=time)

    def due_at(self, entry: Entry, queue: Queue) -> float:
        """When the entry could first have gone."""
        time = entry.at
        if self.triggered is not None and entry.hold:
            time = max(time, entry.held_until, self.triggered.get(entry.alarm, 0.0) + entry.hold)
        return self.opens_at(entry, queue, time)

    def came_off_hours(self, entry: Entry, queue: Queue) -> bool:
        """By the hours in force, or by those that were when it came."""
        own = set(entry.lists) & set(queue.lists)
        was_closed = bool(own) and own <= set(entry.closed)
        return was_closed or self.opens_at(entry, queue, entry.at) > entry.at

    def ready(self, queue: Queue, now: float) -> Queue:
        """The part of a queue that may go now. An alarm's entries stay in order."""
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
