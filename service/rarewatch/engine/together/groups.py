"""A monitor's groups: the streams that carry its sites' incidents, and their alarms."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import count

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.config.alert import Alert
from rarewatch.engine import paging
from rarewatch.engine.alarms.writer import Alarms
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.paging import Paging
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.registry import Registry
from rarewatch.engine.settings import groups_scope_of
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.parts import Arrival, Grouping, Model, Progress, Status
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.together.describing import GroupDescribing, defects_of
from rarewatch.engine.together.site import Site, SiteState, grouping_of
from rarewatch.model.messages import Labels, stream_key
from rarewatch_charts.contract import Signal
from rarewatch_charts.together import IncidentEvent, SiteIncident

CHART = "together"
WHOLE = "*"
"""The name of a site's whole. Other groups' names begin with it."""
KEY = "stream"
"""The label by which a command can name one group exactly. No monitor may have it."""
_KEPT = 200
"""How many of a monitor's groups with ended incidents are kept, for their web pages."""


class Groups:
    """Keeps the `Stream` objects that stand for groups, and turns findings into their alarms.

    An alarm stays on the `Stream` that it opened on, even when it is regrouped. So its link, and
    its labels in Prometheus, never change.
    """

    def __init__(
        self, monitor: Monitor, context: Context, feed: Feed, sites: Mapping[Labels, Site]
    ) -> None:
        self.monitor, self.scope, self._sites = monitor, groups_scope_of(monitor), sites
        self._engine_state = context.engine_state
        self.feed = context.engine_state.feeds.setdefault(self.scope, Feed())
        """The groups' own `Feed`. It counts the groups that were deleted, and reads no messages."""
        self.paging = Paging(monitor, context, feed, self._alert_of)
        self.registry = Registry(monitor, context, self.feed, self.paging, self.scope)
        self.streams = self.registry.streams
        self.recorder = RecordWriter(monitor, context, feed, self.paging, self.scope)
        self.alarms = Alarms(monitor, context, self.recorder)
        self._describing = GroupDescribing(monitor, self.recorder)
        self.paging.telling.current = self.current

    def site_of(self, group: Stream) -> Site:
        return self._sites[group.labels[:-1]]

    def of_site(self, site: Site) -> Iterator[Stream]:
        return (
            each for each in self.streams.values() if each.labels[:-1] == site.whole.labels[:-1]
        )

    def new(self, site: Mapping[str, str], name: str) -> Stream:
        """Create and register a group called `name`, in the site that has these `within` labels."""
        labels = (*site.values(), name)
        grouping = Grouping(stream_key(labels), dict(site), {}, dict(site))
        group = Stream(labels, Arrival(), Progress(), Model(), Status(self.feed.expired))
        self.registry.add(group)
        group.note(grouping=grouping)
        return group

    def carrier(self, site: Site, number: int) -> Stream | None:
        """The group that has an incident's open alarm."""
        return next(
            (g for g in self.of_site(site) if g.alarmed and grouping_of(g).incident == number), None
        )

    def incident(self, group: Stream) -> SiteIncident | None:
        """The incident behind a group's open alarm, if it has one."""
        incidents = self.site_of(group).memory.incidents if group.alarmed else ()
        return next(
            (each for each in incidents if each.number == grouping_of(group).incident), None
        )

    def is_shown(self, group: Stream) -> bool:
        """Whether a group is listed: a whole always is, and others while their alarm is open or its
        page is held."""
        return group.labels[-1] == WHOLE or group.alarmed or self.paging.is_held(group)

    def select(self, labels: Mapping[str, str]) -> list[Stream]:
        """The groups that a command with these labels applies to.

        The label `KEY` names one group exactly. Otherwise they are the shown groups that have all
        these labels and fields, now or when their alarm opened. If there are none, and the labels
        name one stream, they are the groups in alarm that the stream is part of.
        """
        if KEY in labels:
            return [each for each in self.streams.values() if grouping_of(each).key == labels[KEY]]
        shown = [(each, grouping_of(each)) for each in self.streams.values() if self.is_shown(each)]
        wanted = labels.items()
        found = [
            g
            for g, own in shown
            if wanted <= (own.labels | own.group).items() or wanted <= own.first.items()
        ]
        if not found and labels.keys() == set(self.monitor.label_names):
            return [g for g, own in shown if g.alarmed and own.labels.items() <= wanted]
        return found

    def _alert_of(self, group: Stream) -> Alert:
        """A group's alert settings: those that match its labels, with the routes of all its
        streams."""
        grouping = grouping_of(group)
        alert = self.monitor.for_labels(grouping.labels).alert
        if not self.monitor.overrides:
            return alert
        members = self.site_of(group).members(grouping.group.items())
        own = {
            id(each): each.alert for each in (self.monitor.for_stream(s.labels) for s in members)
        }
        routes = (route for each in own.values() if each.pages("worse") for route in each.routes)
        return alert.model_copy(update={"notify": tuple(dict.fromkeys(routes))})

    def follow_pauses(self, group: Stream) -> None:
        """Pause a group if all of its streams are paused, and resume it otherwise."""
        members = self.site_of(group).members(grouping_of(group).group.items())
        first = next(members, None)
        paused = first is not None and all(s.status.state == "paused" for s in (first, *members))
        if paused != (group.status.state == "paused"):
            since = first.status.paused_at if first and paused else None
            group.note(state="paused" if paused else "working", paused_at=since)
            paging.let_go(group)

    # From findings to records.

    def open(self, site: Site, reading: SiteState, found: IncidentEvent) -> None:
        """Open an incident's alarm, on a group named after it that has no open alarm.

        It also deletes the oldest ended groups beyond `_KEPT`.
        """
        base = WHOLE + ",".join(map("=".join, found.incident.group))
        names = (base if turn == 1 else f"{base}~{turn}" for turn in count(1))
        within = tuple(site.labels.values())
        name = next(n for n in names if not (g := self.streams.get((*within, n))) or not g.alarmed)
        group = self.streams.get((*within, name)) or self.new(site.labels, name)
        self._name(site, group, found.incident)
        grouping = grouping_of(group)
        group.note(grouping=replace(grouping, first=grouping.labels | grouping.group))
        self._signal(site, reading, group, found)
        ended = [each for each in self.streams.values() if not self.is_shown(each)]
        for each in sorted(ended, key=lambda each: (each.arrival.newest or 0.0, each.labels))[
            :-_KEPT
        ]:
            self.registry.delete(each)

    def _name(self, site: Site, group: Stream, incident: SiteIncident) -> None:
        """Give a group the labels, the number and the usual rate of its incident."""
        named = dict(incident.group)
        labels = {
            n: v
            for n in self.monitor.label_names
            if (v := (site.labels | named).get(n)) is not None
        }
        grouping = replace(
            grouping_of(group),
            labels=labels,
            group=named,
            incident=incident.number,
            usual=incident.rate,
        )
        group.note(grouping=grouping)
        self.follow_pauses(group)

    def _advance(self, site: Site, reading: SiteState, group: Stream, found: IncidentEvent) -> int:
        """Move a group to the time of a finding, and return the index for its record.

        That is the group's number of rows so far, and always more than its last index.
        """
        rows = defects_of(reading, found.incident.group, -math.inf, found.time)
        group.progress.index = max(group.progress.index + 1, len(rows.times))
        arrival, whole = group.arrival, site.whole.arrival
        arrival.newest, arrival.fresh_at = (
            max(arrival.newest or found.time, found.time),
            whole.fresh_at,
        )
        group.touch()
        return group.progress.index

    def _signal(self, site: Site, reading: SiteState, group: Stream, found: IncidentEvent) -> None:
        index, signal = (
            self._advance(site, reading, group, found),
            Signal("worse", found.score, found.limit),
        )
        size = partial(
            self._describing.sized, reading, group, incident=found.incident, time=found.time
        )
        self.alarms.signal(group, CHART, signal, index, found.time, size)

    def apply(self, site: Site, reading: SiteState, group: Stream, found: IncidentEvent) -> None:
        """Write a finding about an open incident: a further signal, escalation, regrouping or
        end."""
        alarm, (what, time, incident, score, limit) = group.model.latest("worse"), found
        assert alarm is not None
        if what == "joins":
            self._signal(site, reading, group, found)
            return
        index = self._advance(site, reading, group, found)
        if what == "escalates":
            alarm, rise = self._describing.escalated(reading, group, alarm, incident, time)
            self.alarms.escalate(group, alarm, Signal("worse", score, limit), rise, index, time)
        elif what == "regroups":
            self._name(site, group, incident)
            alarm = self._describing.sized(reading, group, alarm, incident, time)
            self.alarms.regroup(group, alarm, index, time)
            self.paging.review(group)
        else:
            self.alarms.end(group, alarm, what, time)

    def current(self, group: Stream, alarm: Alarm, reading: SiteState | None = None) -> Alarm:
        """An alarm with its counts and its suspects as of the site's newest defect."""
        site, incident = self.site_of(group), self.incident(group)
        judged = site.memory.judged
        reading = reading or site.read(judged)
        if incident is None or not alarm.open or not len(reading.counted.times):
            return alarm
        return self._describing.sized(
            reading, group, alarm, incident, max(judged, incident.episode.signalled)
        )
