"""One monitor at work: its parts put together, and the ways into them."""

import math
from collections.abc import Iterable, Sequence

from rarewatch.config import Monitor
from rarewatch.engine.adoption import Adoption
from rarewatch.engine.alarms import Alarms
from rarewatch.engine.baselines import AdaptiveBaselines, FrozenBaselines, Mounting
from rarewatch.engine.charting import Charting
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.explaining import Explaining
from rarewatch.engine.health import Health
from rarewatch.engine.intake import OUTCOMES, USED, Intake
from rarewatch.engine.observers import observer_for
from rarewatch.engine.operators import Corrections, Operators
from rarewatch.engine.paging import Paging
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.registry import Registry, select
from rarewatch.engine.revision import Revision
from rarewatch.engine.scheduler import Scheduler
from rarewatch.engine.sequencer import Sequencer
from rarewatch.engine.settings import Settings, scope_of
from rarewatch.engine.silence import Silence, next_pulse
from rarewatch.engine.sizing import Sizing
from rarewatch.engine.storage.parts import Arrival, Model, Progress, Status
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase import TimeBase, Watermark
from rarewatch.engine.timekeeper import Timekeeper
from rarewatch.model.commands import Command
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Event, Labels, Measure, Reading
from rarewatch.model.readings import Readings


class Pipeline:
    def __init__(self, monitor: Monitor, context: Context) -> None:
        scope, ledger, settings = scope_of(monitor), context.ledger, Settings.of(monitor)
        feed = ledger.feeds.setdefault(scope, Feed(heard=ledger.clock))
        timebase, watermark = TimeBase(monitor), Watermark(monitor, ledger, feed)
        paging = Paging(monitor, context, feed)
        registry = Registry(monitor, context, feed, paging)
        recorder = Recorder(monitor, context, feed, paging)

        # From an event to its observations, signals and alarms.
        kind = AdaptiveBaselines if monitor.baseline.adaptive else FrozenBaselines
        mounting = Mounting(monitor, settings, feed, recorder)
        baselines = kind(monitor, settings, timebase, recorder, mounting)
        sizing = Sizing(monitor, timebase, recorder, baselines)
        explaining = self.explaining = Explaining(monitor, context)
        alarms = Alarms(monitor, context, recorder, baselines, sizing, explaining)
        charting = Charting(monitor, context, recorder, baselines, alarms)
        observer = observer_for(monitor)(monitor, timebase, recorder, baselines, charting)
        adoption = Adoption(monitor, settings, recorder, baselines, alarms, observer, explaining)

        # From a message, a command or the clock to events in order of time.
        corrections = Corrections(baselines, alarms)
        sequencer = Sequencer(monitor, ledger, observer, explaining, corrections.repeat)
        revision = Revision(recorder, watermark, sequencer, alarms, adoption.revive)
        ordering = watermark, observer, sequencer, revision
        silence = Silence(monitor, context, feed, recorder, timebase, *ordering)
        timekeeper = Timekeeper(
            monitor, ledger, registry, paging, recorder, alarms, *ordering, silence
        )
        self.intake = Intake(monitor, context, *ordering, silence)
        self.operators = Operators(
            monitor,
            ledger,
            registry,
            recorder,
            watermark,
            observer,
            sequencer,
            adoption,
            corrections,
        )
        self._scheduler = Scheduler(timekeeper.due, timekeeper.wake)
        self.health = Health(monitor, context, feed, recorder, settings.reading)

        self.monitor, self.scope, self.feed, self.paging = monitor, scope, feed, paging
        self.registry, self.streams, self.baselines = registry, registry.streams, baselines
        self.recorder, self.alarms = recorder, alarms
        self.warn_feed = recorder.warn_feed
        volume = monitor.volume
        self.takes_runs = bool(monitor.input.time) and volume is None
        self.takes_units = volume is not None and not (volume.quantity or volume.id or volume.mix)
        self.ledger, self._settings, self._adoption = ledger, settings, adoption
        self.observer, self.sequencer = observer, sequencer
        self.revision, self.silence = revision, silence
        self._waited = 0.0

    def adopt(self, stream: Stream, away: float, stopped_at: float) -> None:
        """Take a stored stream. The engine stopped at a wall-clock time, and was `away` so long."""
        self.registry.add(stream)
        stream.wake = math.inf
        stream.counted = max(stream.progress.index, stream.status.written_through - 1)
        if stream.arrival.active is None:
            stream.arrival.active = self.ledger.clock
        if stream.model.clock_settings != self._settings.clock:
            stream.seal()
        self.paging.adopt(stream, away, stopped_at)
        self._adoption.revive(stream)
        stream.shed()
        if self.feed.silent:
            self.silence.fall(stream, self.feed.heard)

    def birth(self, labels: Labels) -> Stream:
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
        for stream in self.streams.values():
            stream.capture()
            stream.unmount()

    def begin_batch(self) -> None:
        self._waited = min(
            self.ledger.clock - self.feed.heard, self.monitor.silent_after or math.inf
        )
        self.silence.feed_heard(self.streams.values())

    def admit(self, event: Event) -> int:
        stream = self.streams.get(event.labels) or self.birth(event.labels)
        outcome = self.intake.admit(stream, event)
        self.health.outcomes[OUTCOMES[outcome]] += 1
        return outcome

    def admit_output(self, event: Event) -> int:
        """A report goes to every stream of its line, and is refused only if none can use it."""
        streams = self.registry.lines.get(event.labels) or []
        if not streams and len(event.labels) == len(self.monitor.by):
            streams = [self.birth(event.labels)]
        outcomes, refusal = [], None
        for stream in streams:
            try:
                outcomes.append(self.intake.admit(stream, event))
            except Rejected as error:
                refusal = error
        if refusal and not outcomes:
            raise refusal
        outcome = max(outcomes, default=USED)
        self.health.outcomes[OUTCOMES[outcome]] += 1
        return outcome

    def admit_run(
        self,
        labels: Labels,
        times: list[float],
        ids: list[str | None] | None,
        measures: Iterable[Measure],
    ) -> list[int] | None:
        """See `Intake.admit_run`."""
        stream = self.streams.get(labels)
        causes = self.intake.admit_run(stream, times, ids, measures) if stream else None
        if causes is not None:
            self.health.outcomes["used"] += len(times)
        return causes

    def admit_units(self, labels: Labels, times: list[float]) -> bool:
        """For a line of one stream."""
        streams = self.registry.lines.get(labels, ())
        if len(streams) != 1 or not self.intake.admit_units(streams[0], times):
            return False
        self.health.outcomes["used"] += len(times)
        return True

    def hear(self, labels: Labels, time: float | None) -> None:
        if stream := self.streams.get(labels):
            self.intake.hear(stream, time)

    def end_batch(self, readings: Readings, odd: Sequence[Reading]) -> None:
        """`odd` are the readings that may have no event for this monitor."""
        self.revision.finish()
        name, feed, mine = self.monitor.name, self.feed, self.health.outcomes.total()
        self.health.count(readings, min(mine, len(readings)))
        if any(not (r.events or r.faults or any(m == name for m, _ in r.heard)) for r in odd):
            feed.pulse = next_pulse(feed.pulse, self._waited)
        ends = readings.time_of(0), readings.time_of(len(readings) - 1)
        time = max((time for time in ends if time is not None), default=None)
        if mine and not self.paging.is_recent(time):
            feed.backlog_at = self.ledger.clock

    def interrupt(self) -> None:
        """Input was lost here, so no gap is measured across it."""
        for stream in self.streams.values():
            stream.touch()
            self.sequencer.release(stream)
            stream.seal()
            self.observer.interrupt(stream)

    def flush(self) -> None:
        for stream in self.streams.values():
            stream.touch()
            self.sequencer.release(stream)
            self.observer.finish(stream)
        self.health.check(len(self.streams))
        self.paging.tick(settled=True)

    def command(self, command: Command) -> None:
        for stream in list(select(self.streams, self.monitor.label_names, command.stream)):
            self.operators.carry_out(stream, command)

    def tick(self) -> None:
        self.silence.check_feed(self.streams)
        self.health.check(len(self.streams))
        self._scheduler.tick(self.ledger.clock, self.registry.take_unscheduled(), len(self.streams))
        self.paging.tick()
