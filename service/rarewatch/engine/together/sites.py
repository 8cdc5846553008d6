"""Running a monitor's sites: reading what has changed in their books, and judging it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rarewatch.config import Monitor
from rarewatch.engine.context import NUMERIC_FAILURE, Context, Feed
from rarewatch.engine.detect.every_defect import CHART as EVERY_DEFECT
from rarewatch.engine.exposure import Watermark
from rarewatch.engine.exposure.watermark import CLOCK_SKEW
from rarewatch.engine.local_time import DAY, HOUR
from rarewatch.engine.registry import Registry
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.together.describing import defects_of
from rarewatch.engine.together.exposure import Clocks
from rarewatch.engine.together.groups import WHOLE, Groups
from rarewatch.engine.together.pool import field_names, pooled_labels
from rarewatch.engine.together.site import Site, SiteState
from rarewatch.model.messages import Labels
from rarewatch_charts.together import IncidentEvent, SiteIncident, SiteMemory

_LONGEST_LAG = 2 * DAY
"""The longest delay that a site learns to allow for, unless `accept_late` is longer. Rows within
its delay end no incident, so a stream that lags does not look like a recovery."""


class Sites:
    """All the sites of one monitor with `together`. Iterating gives each `Site`."""

    def __init__(self, monitor: Monitor, context: Context, feed: Feed, registry: Registry) -> None:
        assert monitor.together is not None
        self._monitor, self._context, self._feed, self._registry = monitor, context, feed, registry
        self._within, self._budget = monitor.together.within, monitor.together.budget(monitor)
        self._sites: dict[Labels, Site] = {}
        self.groups = Groups(monitor, context, feed, self._sites)
        self._clocks, self._expired = Clocks(monitor), feed.expired
        lag = max(monitor.input.accept_late or 0.0, _LONGEST_LAG)
        source = monitor.input.model_copy(update={"clock": "event", "accept_late": lag})
        self._watermark = Watermark(
            monitor.model_copy(update={"input": source}), context.engine_state, feed
        )
        self._cold: set[Labels] = set()
        """The sites whose books hold a history that no watch has judged."""
        self._waiting: set[Labels] = set()
        """The sites with defects that are dated in the future, or wait for a report of output."""
        registry.unpooled = {}

    def __iter__(self) -> Iterator[Site]:
        return iter(self._sites.values())

    def adopt(self, stored: Iterable[Stream], away: float, stopped_at: float) -> None:
        """Restore the stored groups. Call it after the monitor's streams have been adopted.

        `away` and `stopped_at` are passed to `Paging.adopt`. An incident whose group uses a field
        that is no longer configured is ended.
        """
        groups = self.groups
        for group in stored:
            groups.registry.add(group)
            group.alarmed, group.counted = bool(group.model.open_alarms()), 2**62
            groups.paging.adopt(group, away, stopped_at)
        for labels in [each for each in groups.streams if each[-1] == WHOLE]:
            self._site(labels[:-1])
        self._cold = set() if not groups.feed.missed else set(self._sites)
        groups.feed.missed = False
        for stream in self._registry.streams.values():
            if self._key(stream) not in self._sites:
                self._cold.add(self._key(stream))
            self._join(stream)
        self._waiting = set(self._sites)
        fields = field_names(self._monitor)
        for site in self:
            for incident in site.memory.incidents:
                if any(name not in fields for name, _ in incident.group):
                    self.end(site, incident, "config")

    def _key(self, stream: Stream) -> Labels:
        return tuple(stream.labels[self._monitor.label_names.index(name)] for name in self._within)

    def _site(self, key: Labels) -> Site:
        if key not in self._sites:
            labels, groups = dict(zip(self._within, key, strict=True)), self.groups
            whole = groups.streams.get((*key, WHOLE)) or groups.new(labels, WHOLE)
            self._sites[key] = Site(self._monitor, self._clocks, labels, whole)
        return self._sites[key]

    def _join(self, stream: Stream) -> bool:
        """Add a stream to its site. Returns False for one with `trigger: every_defect`, which is
        left out because the site would page for its defects a second time."""
        if self._monitor.for_stream(stream.labels).alert.trigger == "every_defect":
            return False
        self._site(self._key(stream)).streams[stream] = None
        return True

    def end(self, site: Site, incident: SiteIncident, ending: str) -> None:
        """Remove an incident from the site's memory, and end its alarm with a key of `ENDINGS`.

        It leaves no spell behind, so its defects no longer count as explained.
        """
        site.memory = site.memory.without(incident)
        if group := self.groups.carrier(site, incident.number):
            self.groups.alarms.end_all(group, ending, site.whole.arrival.newest)

    # Following the books.

    def follow(self, *, loaded: bool = False, ended: bool = False) -> None:
        """Read what has changed in the books, and judge it.

        Args:
            loaded: The changes are a file of history, so only incidents that are still open are
                raised.
            ended: The input has ended, so reports of output are no longer waited for.
        """
        changed: dict[Labels, list[Stream]] = defaultdict(list)
        for stream in self._registry.take_unpooled():
            if (
                self._registry.holds(stream)
                and min(self._unread(stream)) < math.inf
                and self._join(stream)
            ):
                changed[self._key(stream)].append(stream)
        if self._expired != self._feed.expired:
            self._drop_deleted()
        for key in sorted({*changed, *self._waiting, *self._cold} & self._sites.keys()):
            site, cold = self._sites[key], key in self._cold
            if cold:
                site.memory, site.known = SiteMemory(opened=site.memory.opened), ()
            before = site.memory.judged
            doubted = self._read(site, changed[key], loaded=loaded)
            self._judge(
                key,
                before,
                history=cold or (loaded and bool(changed[key])),
                ended=ended,
                doubted=doubted,
            )
        self._cold.clear()

    def _unread(self, stream: Stream) -> tuple[float, float]:
        book = stream.book
        return book.rows.unread, book.output.unread if self._monitor.volume else math.inf

    def _read(self, site: Site, streams: Sequence[Stream], *, loaded: bool) -> bool:
        """Bring the site's pool up to date with these streams, and rewind it for late rows.

        Returns whether the edits may have undone an incident: a row was removed, or output came
        late.
        """
        if not streams:
            return False
        rows_from, reports_from = map(min, zip(*map(self._unread, streams), strict=True))
        memory, arrival = site.memory, site.whole.arrival
        if loaded:
            site.pool = None
        elif site.pool:
            site.pool.follow(streams)
        shrunk = any(stream.book.rows.shrunk for stream in streams)
        for stream in streams:
            stream.book.rows.unread, stream.book.rows.shrunk = math.inf, False
            if self._monitor.volume:
                stream.book.output.unread = math.inf
        if rows_from <= memory.judged:
            before = math.nextafter(rows_from, -math.inf)
            reviewed = min(memory.reviewed, before) if loaded else memory.reviewed
            site.memory = memory._replace(judged=before, reviewed=reviewed)
        if not loaded and rows_from < math.inf:
            self._watermark.note_delay(site.whole, rows_from)
        arrival.newest = max(
            arrival.newest or -math.inf, *(s.arrival.newest or -math.inf for s in streams)
        )
        arrival.fresh_at = max((s.arrival.fresh_at or 0.0 for s in streams), default=0.0) or None
        arrival.seen = self._context.engine_state.now
        site.whole.touch()
        return shrunk or bool(reports_from <= memory.judged)

    def _drop_deleted(self) -> None:
        """Remove forgotten and expired streams from their sites, and delete any site left empty."""
        self._expired = self._feed.expired
        for key, site in list(self._sites.items()):
            kept = dict.fromkeys(filter(self._registry.holds, site.streams))
            if len(kept) < len(site.streams):
                site.streams, site.pool = kept, None
                for incident in site.memory.incidents:
                    if not any(site.members(incident.group)):
                        self.end(site, incident, "expired")
            if not kept:
                for group in list(self.groups.of_site(site)):
                    self.groups.registry.delete(group)
                del self._sites[key]

    # Judging.

    def _judge(
        self, key: Labels, before: float, *, history: bool, ended: bool, doubted: bool
    ) -> None:
        """Run one site's watch over the defects that are ready.

        Args:
            key: The site's `within` labels.
            before: The time up to which it had been judged before its edits.
            history: The rows are history, so only incidents that are still open are raised.
            ended: The input has ended, so reports of output are no longer waited for.
            doubted: The edits may have undone an open incident.
        """
        site, now = self._sites[key], self._context.engine_state.now
        pool, source = site.pooled(), self._monitor.input
        newest = float(pool.rows["time"][-1]) if len(pool.rows) else -math.inf
        by_wall = source.clock == "wall" and now < math.inf
        through = now + CLOCK_SKEW if by_wall else math.inf
        if not ended:
            through = min(
                through, self._clocks.covered(pool, max(now, newest) if by_wall else newest)
            )
        self._waiting.discard(key)
        if pool.has_defects(through, math.inf):
            self._waiting.add(key)
        if not (
            pool.has_defects(site.memory.judged, through) or (doubted and site.memory.incidents)
        ):
            return
        # More rows of the newest day or period may follow, so it cannot end an incident yet.
        settled = newest - max(source.lateness, not newest % (HOUR / 4))
        reading = site.read(through, min(settled, self._watermark.complete(site.whole)))
        try:
            with np.errstate(all="ignore"):
                self._run(site, reading, history=history, doubted=doubted)
        except NUMERIC_FAILURE as error:
            reading.watch.memory = reading.watch.memory._replace(judged=min(newest, through))
            message = f"The watch of the whole site skipped some defects: {error}."
            self.groups.recorder.warn(site.whole, "unusable_observation", message, once=True)
        site.memory = reading.watch.memory
        if not history and math.isfinite(before):
            self._feed.expected_alarms += max(site.memory.judged - before, 0.0) / self._budget
        site.trim(reading)

    def _run(self, site: Site, reading: SiteState, *, history: bool, doubted: bool) -> None:
        """Turn the watch's findings into alarms, and then check each incident that is still
        open."""
        watch, groups, before = reading.watch, self.groups, site.memory.opened
        for found in watch.judge():
            number = found.incident.number
            if group := groups.carrier(site, number):
                groups.apply(site, reading, group, found)
            elif found.what == "escalates" and number in site.known and not history:
                site.known = set(site.known) - {number}
                groups.open(site, reading, found)
            elif found.what == "opens" and not history:
                self._open(site, reading, found, history=False)
        for incident in watch.memory.incidents:
            if doubted and incident.number <= before and watch.is_undone(incident):
                watch.memory = watch.memory.without(incident)
                self.end(site, incident, "revised")
            elif history and incident.number > before:
                figures = incident.evidence, incident.episode.height
                self._open(
                    site,
                    reading,
                    IncidentEvent("opens", watch.memory.judged, incident, *figures),
                    history=True,
                )
            elif incident.number in site.known and not self._in_alarm(site, incident):
                watch.memory = watch.memory.ended(incident, watch.memory.judged)
        if site.known:
            site.known = (
                each.number for each in watch.memory.incidents if each.number in site.known
            )

    def _open(self, site: Site, reading: SiteState, found: IncidentEvent, *, history: bool) -> None:
        """Open an incident's alarm, or add it to `Site.known` if people know of it already.

        They do if streams with alarms of their own, from before `together` was set, have over half
        of its defects. For `history`, any such stream is enough.
        """
        incident, labels = found.incident, pooled_labels(self._monitor)
        paged = self._in_alarm(site, incident, or_resolved=history)
        period = incident.began[0], found.time
        own = (tuple((n, s.named(self._monitor.label_names)[n]) for n in labels) for s in paged)
        told = sum(
            defects_of(reading, (*incident.group, *each), *period).amounts.sum() for each in own
        )
        if paged and (
            history or 2 * told > defects_of(reading, incident.group, *period).amounts.sum()
        ):
            site.known = (*site.known, incident.number)
        else:
            self.groups.open(site, reading, found)

    @staticmethod
    def _in_alarm(site: Site, incident: SiteIncident, *, or_resolved: bool = False) -> list[Stream]:
        """The incident's streams that have an open `worse` alarm of their own.

        With `or_resolved`, also those whose alarm an operator has resolved since the incident
        began.
        """
        return [
            stream
            for stream in site.members(incident.group)
            if (alarm := stream.model.latest("worse"))
            and alarm.chart != EVERY_DEFECT
            and (
                alarm.open
                or (
                    or_resolved
                    and alarm.resolved_reason == "operator"
                    and (alarm.resolved_time or 0.0) > incident.began[0]
                )
            )
        ]

    def tick(self) -> None:
        """Do the periodic work: judge what is ready, follow pauses, and advance the groups'
        paging."""
        self.follow()
        for group in [
            *self.groups.paging.alarming,
            *(site.whole for site in self if site.whole.status.state == "paused"),
        ]:
            self.groups.follow_pauses(group)
        self.groups.registry.take_unscheduled()
        self.groups.paging.tick()
