"""Which pages are firing, and which have ended.

| The stream                              | Its pages                                          |
| --------------------------------------- | -------------------------------------------------- |
| Is in alarm                             | Fire, also those that an escalation has followed   |
| Is not, or its monitor is gone          | Have ended, which is repeated for `LINGER` seconds |
| Has moved to another worker             | Are left out: that worker reports them             |

An earlier page keeps firing because its end would read as "all clear" while the stream is still
bad, and because Alertmanager may not have sent it yet. The shipped Prometheus rules do the same.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from rarewatch.config import Config, Monitor
from rarewatch.notify.pages import LabelSet, Page, pages_of, settings_of
from rarewatch.present.views.models import StreamSummary

LINGER = 900.0
"""Seconds for which the end of a page is repeated, so that every receiver learns of it."""
MAX_PAGES = 10
"""The most pages that fire for one stream and direction. Beyond that the oldest end."""


@dataclass(frozen=True, slots=True)
class TaskAlarms:
    """The streams of one task that have an active alarm."""

    monitors: Sequence[Monitor]
    streams: Sequence[StreamSummary]


class PageTracker:
    """Remembers one worker's pages between polls, to notice those that have ended."""

    def __init__(self) -> None:
        self._pages: list[Page] = []

    def update(self, tasks: Mapping[str, TaskAlarms], config: Config, now: float) -> list[Page]:
        """The pages that are firing and those that ended lately; of each stream, the newest first.

        Args:
            tasks: By name, every task that this worker now runs, with its streams in alarm.
            config: The configuration in force.
            now: The wall clock, in seconds.
        """
        current = list(_current(tasks, config, now))
        owners = {page.subject: page.task for page in current}
        configured = {monitor.name for monitor in config.monitors}
        pages: dict[LabelSet, Page] = {}
        up: Counter[LabelSet] = Counter()
        for page in (*current, *self._pages):
            identity, subject = frozenset(page.identity.items()), page.subject
            if identity in pages:
                continue
            if page.ended is None and subject in owners and up[subject] < MAX_PAGES:
                up[subject] += 1
                pages[identity] = replace(page, task=owners[subject])
            elif page.task in tasks or page.labels["monitor"] not in configured:
                ended = page.ended or max(now, page.started)
                if now - ended < LINGER:
                    pages[identity] = replace(page, ended=ended)
        self._pages = list(pages.values())
        return self._pages


def _current(tasks: Mapping[str, TaskAlarms], config: Config, now: float) -> Iterator[Page]:
    for task, alarms in tasks.items():
        monitors = {monitor.name: monitor for monitor in alarms.monitors}
        for stream in alarms.streams:
            monitor = settings_of(monitors[stream.monitor], stream)
            for direction in stream.latest_alarms:
                if stream.active[direction] and monitor.alert.pages(direction):
                    yield from pages_of(task, monitor, stream, direction, config.http.base_url, now)
