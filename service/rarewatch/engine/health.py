"""Counting the outcomes of a monitor's messages, and warning when none of them fits it."""

from collections import Counter
from itertools import compress

from rarewatch.config import Monitor
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.recorder import RecordWriter
from rarewatch.model.readings import Readings

ENOUGH = 20
"""How many messages must have come before a warning says that none of them fits."""


class Health:
    """Keeps one monitor's counts of outcomes, and warns of a `where` or `id` that finds nothing.

    `settings` is the digest `Settings.reading`. When it changes, those checks start again.
    """

    def __init__(
        self, monitor: Monitor, context: Context, feed: Feed, recorder: RecordWriter, settings: str
    ) -> None:
        self._monitor, self._context, self._feed, self._recorder = monitor, context, feed, recorder
        self.outcomes = Counter[str]()
        """The outcomes of the monitor's events in the current batch."""
        if feed.reading_settings != settings:
            known = not feed.reading_settings and feed.last_seen is not None  # by an older release
            feed.reading_settings, feed.absent = settings, {}
            feed.unmatched, feed.without_id = None if known else 0, 0
            self._withdraw("nothing_matches", "path_never_seen")

    def count(self, readings: Readings, with_events: int) -> None:
        """Add a finished batch to the feed's counts.

        `with_events` of its readings had an event or a fault for this monitor. The rest count as
        filtered.
        """
        feed, name, outcomes = self._feed, self._monitor.name, self.outcomes
        outcomes["filtered"] += len(readings) - with_events
        for outcome, count in (+outcomes).items():
            feed.outcomes[outcome] = feed.outcomes.get(outcome, 0) + count
        outcomes.clear()
        events = readings.events
        if feed.unmatched is not None:
            remarks = [each for _, each in readings.remarked()]
            blamed = (fault.monitor for each in remarks for fault in each.faults)
            if name in blamed or name in events.monitors:
                feed.unmatched, feed.absent = None, {}
                self._withdraw("nothing_matches", "path_never_seen")
            else:
                feed.unmatched += len(readings) - with_events
                paths = Counter(p for r in remarks for m, p in set(r.absent) if m == name)
                feed.absent = dict(paths + Counter(feed.absent))
        if feed.without_id is not None and self._monitor.input.id and with_events:
            ids = list(compress(events.ids, map(name.__eq__, events.monitors)))
            feed.without_id += len(ids)
            if any(each is not None for each in ids):
                feed.without_id = None
                self._withdraw("path_never_seen")

    def check(self, streams: int) -> None:
        """Raise or clear the warnings. `streams` is how many streams the monitor has.

        Call it when the input has caught up or ended, so that all of a backlog is counted.
        """
        feed, monitor = self._feed, self._monitor
        seen, source = feed.unmatched or 0, monitor.input
        if seen >= ENOUGH:
            start = f"Monitor {monitor.name} sees nothing: "
            if paths := [path for path, count in feed.absent.items() if count >= seen]:
                cause = f"none of {seen:,} messages has the path `{paths[0]}` of its `where`."
                self.warn("path_never_seen", start + cause)
            else:
                self._withdraw("path_never_seen")
            keys = ", ".join(f"`{path}`" for path in monitor.where)
            cause = f"none of {seen:,} messages matches its `where` on {keys}; check the values."
            if not keys:
                cause = f"all of {seen:,} messages lack what it observes, and are ignored."
            self.warn("nothing_matches", start + cause)
        elif (feed.without_id or 0) >= ENOUGH:
            message = (
                f"None of monitor {monitor.name}'s {feed.without_id:,} events has the path "
                f"`{source.id}` of its `id`, so one that is sent twice counts twice."
            )
            self.warn("path_never_seen", message)
        if streams < monitor.max_streams:
            self._withdraw("too_many_streams")

    def warn(self, reason: str, message: str) -> None:
        """Write a warning about the monitor, unless one with this reason still applies."""
        feed = self._feed
        if reason not in feed.warnings:
            feed.warnings[reason], self._context.changed = message, True
            self._recorder.warn_feed(reason, message, (feed.reading_settings, feed.outcomes))

    def _withdraw(self, *reasons: str) -> None:
        for reason in reasons:
            if self._feed.warnings.pop(reason, None):
                self._context.changed = True
