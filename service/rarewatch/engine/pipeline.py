"""One running monitor: this wires its components together, and has the engine's entry points."""

import math
from collections.abc import Sequence

from rarewatch.config import Monitor
from rarewatch.engine.adoption import Adoption
from rarewatch.engine.alarms.suspects import Explaining
from rarewatch.engine.alarms.writer import Alarms
from rarewatch.engine.baselines import AdaptiveBaselines, Baselines, FrozenBaselines, Mounting
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.corrections import Corrections
from rarewatch.engine.detect import AdaptiveDetector, Detector, FrozenDetector
from rarewatch.engine.detect.every_defect import CHART, EveryDefect
from rarewatch.engine.exposure import TimeBase, Watermark
from rarewatch.engine.health import Health
from rarewatch.engine.inputs import observer_for
from rarewatch.engine.intake import Intake
from rarewatch.engine.migration import migrate
from rarewatch.engine.operators import Decisions, Operators
from rarewatch.engine.paging import Paging
from rarewatch.engine.pauses import Pauses
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.registry import Registry, select
from rarewatch.engine.revision import Revision
from rarewatch.engine.scheduler import Scheduler
from rarewatch.engine.screening import Screening
from rarewatch.engine.sequencer import Sequencer
from rarewatch.engine.settings import SettingDigests, scope_of
from rarewatch.engine.silence import Silence, next_pulse
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.parts import Arrival, Model, Progress, Status
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timekeeper import Timekeeper
from rarewatch.engine.together import GroupCommands, Sites
from rarewatch.model.commands import Command
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Labels, Reading
from rarewatch.model.readings import Readings
from rarewatch.retired.pipeline import AdmitsEvents


class Pipeline(AdmitsEvents):
    """All that runs one monitor: its streams, and the components that act on them.

    A row goes from `Intake` into its stream's book. `Sequencer` reads the book in order of time,
    the `InputObserver` makes observations of the rows, the `Detector` charts those, `Alarms` turns
    signals into alarms, and `RecordWriter` writes the records and passes them to `Paging`.
    """

    def __init__(self, monitor: Monitor, context: Context) -> None:
        scope, engine_state, settings = (
            scope_of(monitor),
            context.engine_state,
            SettingDigests.of(monitor),
        )
        feed = engine_state.feeds.setdefault(scope, Feed(heard=engine_state.clock))
        timebase, watermark = TimeBase(monitor), Watermark(monitor, engine_state, feed)
        paging = Paging(monitor, context, feed)
        registry = Registry(monitor, context, feed, paging)
        recorder = RecordWriter(monitor, context, feed, paging)

        self.health = Health(monitor, context, feed, recorder, settings.reading)

        # From the rows of a book to observations, signals and alarms.
        mounting, explaining = Mounting(monitor, settings, feed, recorder), Explaining(monitor)
        baselines: Baselines = FrozenBaselines(monitor, settings, timebase, recorder, mounting)
        if monitor.baseline.adaptive:
            baselines = AdaptiveBaselines(monitor, settings, timebase, recorder, mounting)
            baselines.watermark = watermark
        alarms = Alarms(monitor, context, recorder, baselines, explaining)
        kind = AdaptiveDetector if monitor.baseline.adaptive else FrozenDetector
        detector: Detector = kind(
            monitor, context, recorder, baselines, alarms, timebase, watermark
        )
        every_defect = EveryDefect(monitor, recorder, alarms)
        observer = observer_for(monitor)(monitor, timebase, recorder, baselines, detector)
        adoption = Adoption(
            monitor, settings, recorder, baselines, alarms, detector, observer, explaining
        )

        # From a message, a command or the clock to edits of the books.
        decisions = Decisions(baselines, alarms)
        sequencer = Sequencer(
            monitor,
            context,
            observer,
            detector,
            decisions.repeat,
            registry.streams.__len__,
            self.health.warn,
        )
        revision = Revision(
            engine_state, recorder, watermark, sequencer, alarms, detector, baselines, adoption
        )
        ordering = watermark, observer, sequencer, revision
        silence = Silence(monitor, context, feed, recorder, timebase, watermark, observer, revision)
        corrections = Corrections(monitor, context, registry, watermark, revision, every_defect)
        pauses = Pauses(monitor, engine_state, recorder, observer, sequencer, revision, corrections)
        timekeeper = Timekeeper(
            monitor,
            engine_state,
            registry,
            paging,
            recorder,
            alarms,
            *ordering,
            silence,
            pauses,
            every_defect,
        )
        screening = Screening(monitor, context, feed, watermark, sequencer)
        self.intake = Intake(monitor, context, feed, *ordering, silence, every_defect, screening)
        self.operators = Operators(
            monitor,
            engine_state,
            registry,
            recorder,
            watermark,
            sequencer,
            revision,
            decisions,
            corrections,
            pauses,
        )
        self._scheduler = Scheduler(timekeeper.due, timekeeper.wake)

        self.monitor, self.scope, self.feed, self.paging = monitor, scope, feed, paging
        self.registry, self.streams, self.baselines = registry, registry.streams, baselines
        self.recorder, self.alarms, self.explaining = recorder, alarms, explaining
        self.context, self.engine_state, self.warn_feed = context, engine_state, recorder.warn_feed
        self.observer, self.sequencer, self.detector = observer, sequencer, detector
        self.revision, self.silence, self.watermark = revision, silence, watermark
        self.corrections, self.every_defect = corrections, every_defect
        self.sites = Sites(monitor, context, feed, registry) if monitor.together else None
        self.groups = self.sites.groups if self.sites else None
        self.registries = (registry, self.groups.registry) if self.groups else (registry,)
        """The registry of the streams and, with `together`, that of the groups."""
        paging.telling.current = self.current
        self._settings, self._adoption, self._waited = settings, adoption, 0.0

    def current(self, stream: Stream, alarm: Alarm) -> Alarm:
        """An alarm with its counts and its suspects as of the newest row, for people to read."""
        if not alarm.open or stream.arrival.edited_from is not None:
            return alarm
        if alarm.chart == CHART:
            return self.every_defect.current(stream, alarm)
        if not stream.charts:
            return alarm
        time = stream.time_at(stream.progress.index)
        return self.explaining.explain(
            stream, self.detector.current(stream, alarm), time, afresh=True
        )

    def adopt(self, stream: Stream, away: float, stopped_at: float) -> None:
        """Take over a stored stream: migrate it if need be, and build its live objects.

        Args:
            stream: The stored stream.
            away: The seconds for which the engine was stopped.
            stopped_at: The wall clock when it stopped.
        """
        self.registry.add(stream)
        migrate(self.monitor, stream)
        stream.wake = math.inf
        stream.counted = max(stream.progress.index, stream.status.written_through - 1)
        if stream.arrival.active is None:
            stream.arrival.active = self.engine_state.clock
        was_adaptive = stream.watching is not None or stream.model.habits is not None
        reclocked = stream.model.clock_settings not in ("", self._settings.clock)
        if reclocked or (stream.progress.index and was_adaptive != self.monitor.baseline.adaptive):
            stream.seal()
            stream.anchors.truncate(0)
        self.paging.adopt(stream, away, stopped_at)
        self._adoption.revive(stream)
        stream.shed()
        if self.feed.silent:
            self.silence.fall(stream, self.feed.heard)

    def birth(self, labels: Labels) -> Stream:
        """Create and register the stream for new labels.

        Raises:
            Rejected: The monitor already has `max_streams` streams.
        """
        monitor = self.monitor
        if len(self.streams) >= monitor.max_streams:
            reason = (
                f"monitor {monitor.name} already has its limit of {monitor.max_streams:,} streams; "
                "raise `max_streams`, or check that `by` names no ever-changing field"
            )
            self.health.warn("too_many_streams", f"New streams are not watched: {reason}.")
            raise Rejected("too_many_streams", reason)
        stream = Stream(labels, Arrival(), Progress(), Model(), Status(self.feed.expired))
        self.registry.add(stream)
        self._adoption.begin(stream)
        return stream

    def stop(self) -> None:
        """Finish pending reworks, and reduce every stream to its stored parts."""
        for stream in self.streams.values():
            self.revision.follow(stream)
            stream.capture()
            stream.unmount()

    def begin_batch(self) -> None:
        """Note that messages have come, which ends any silence of the feed."""
        self._waited = min(
            self.engine_state.clock - self.feed.heard, self.monitor.silent_after or math.inf
        )
        self.silence.feed_heard(self.streams.values())

    def hear(self, labels: Labels, time: float | None) -> None:
        """Take a heartbeat for the stream with these labels, if there is one."""
        if stream := self.streams.get(labels):
            self.intake.hear(stream, time)

    def end_batch(self, readings: Readings, odd: Sequence[Reading]) -> None:
        """Run the reworks that are due, update the sites, and count the batch's outcomes.

        Args:
            readings: The whole batch.
            odd: A sample of the readings that have no event. One that names none of this monitor's
                streams is a heartbeat of the feed as a whole.
        """
        self.revision.finish()
        if self.sites:
            self.sites.follow()
        name, feed, mine = self.monitor.name, self.feed, self.health.outcomes.total()
        self.health.count(readings, min(mine, len(readings)))
        if any(not (r.events or r.faults or any(m == name for m, _ in r.heard)) for r in odd):
            feed.pulse = next_pulse(feed.pulse, self._waited)
        ends = readings.time_of(0), readings.time_of(len(readings) - 1)
        time = max((time for time in ends if time is not None), default=None)
        if mine and not self.paging.is_recent(time):
            feed.backlog_at = self.engine_state.clock

    def interrupt(self) -> None:
        """Input was lost here, so no gap is measured across it."""
        for stream in self.streams.values():
            stream.touch()
            self.revision.follow(stream)
            self.sequencer.release(stream)
            stream.seal()
            self.observer.interrupt(stream)

    def flush(self) -> None:
        """Finish at the end of the input: observe all held rows, and release waiting pages."""
        for stream in self.streams.values():
            stream.touch()
            self.revision.follow(stream)
            self.sequencer.release(stream)
            self.observer.finish(stream)
            self.detector.judge(stream)
        self.health.check(len(self.streams))
        self.paging.tick(settled=True)
        if self.sites:
            self.sites.follow(ended=True)
            self.sites.groups.paging.tick(settled=True)

    def command(self, command: Command) -> None:
        if command.action == "rewind":
            self.feed.rewound = command.to or 0.0, self.engine_state.now
        for stream in list(select(self.streams, self.monitor.label_names, command.stream)):
            self.operators.carry_out(stream, command)
        if self.sites:
            GroupCommands(self.sites, self.engine_state).carry_out(command)

    def tick(self) -> None:
        """Do what the passing of time has made due: silence, streams' timers, pages and sites."""
        self.silence.check_feed(self.streams)
        self.health.check(len(self.streams))
        self._scheduler.tick(
            self.engine_state.clock, self.registry.take_unscheduled(), len(self.streams)
        )
        self.paging.tick()
        if self.sites:
            self.sites.tick()
