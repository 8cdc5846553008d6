"""One monitor at work: its streams, and the stages that a message, a command or time goes through."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rarewatch.commands import Command
from rarewatch.config import Monitor
from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.engine import lifecycle, rewinding, wording
from rarewatch.engine.alarms import Alarms
from rarewatch.engine.baselines import AdaptiveBaselines, FrozenBaselines, Mounting
from rarewatch.engine.charting import Charting
from rarewatch.engine.context import NUMERIC_FAILURE, Context, Feed
from rarewatch.engine.estimates import Estimates
from rarewatch.engine.health import Health
from rarewatch.engine.intake import OUTCOMES, USED, Intake
from rarewatch.engine.observers import Metered, observer_for
from rarewatch.engine.operators import Operators
from rarewatch.engine.paging import Paging
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.revision import Revision
from rarewatch.engine.scheduler import Scheduler
from rarewatch.engine.sequencer import Sequencer
from rarewatch.engine.settings import Settings, scope_of
from rarewatch.engine.silence import Silence, next_pulse
from rarewatch.engine.storage.parts import Arrival, Model, Notice, Progress, Status
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase import TimeBase, Watermark
from rarewatch.errors import Rejected
from rarewatch.messages import Event, Labels, Measure, Reading

PRUNE_EVERY = 30.0


class Changes(NamedTuple):
    """A monitor's streams that were removed, and then those that changed, since the last save."""

    scope: str
    removed: list[Labels]
    changed: list[Stream]


def select(
    streams: Mapping[Labels, Stream], names: Sequence[str], labels: Mapping[str, str]
) -> Iterator[Stream]:
    """The streams that have all of these labels."""
    if labels.keys() == set(names):
        if stream := streams.get(tuple(labels[name] for name in names)):
            yield stream
    elif labels.keys() <= set(names):
        wanted = [(names.index(name), value) for name, value in labels.items()]
        for key, stream in streams.items():
            if all(key[position] == value for position, value in wanted):
                yield stream


class Pipeline:
    def __init__(self, monitor: Monitor, context: Context) -> None:
        self.monitor, self.scope, self._context = monitor, scope_of(monitor), context
        self._ledger = ledger = context.ledger
        self.feed = feed = ledger.feeds.setdefault(self.scope, Feed(heard=ledger.clock))
        self.streams: dict[Labels, Stream] = {}
        self._changed: dict[Stream, None] = {}
        self._unsaved: dict[Stream, None] = {}
        self._unscheduled: dict[Stream, None] = {}
        self._removed: list[Labels] = []
        self._prune_at = self._waited = 0.0

        self._settings = settings = Settings.of(monitor)
        timebase, self._watermark = TimeBase(monitor), Watermark(monitor, ledger, feed)
        self.paging = Paging(monitor, context, feed)
        self._recorder = recorder = Recorder(monitor, context, feed, self.paging)
        self._mounting = Mounting(monitor, settings, feed, recorder)
        kind = AdaptiveBaselines if monitor.baseline.adaptive else FrozenBaselines
        self.baselines = baselines = kind(monitor, settings, timebase, recorder, self._mounting)
        self._alarms = alarms = Alarms(
            monitor, context, recorder, baselines, Estimates(monitor, timebase)
        )
        charting = Charting(monitor, context, recorder, baselines, alarms)
        self._observer = observer = observer_for(monitor)(monitor, timebase, recorder, charting)
        self._operators = Operators(
            monitor, context, recorder, self._watermark, baselines, alarms, observer
        )
        self._sequencer = self._operators.sequencer = Sequencer(
            monitor, ledger, observer, self._operators.obey_again
        )
        self._revision = Revision(recorder, self._watermark, self._sequencer, alarms, self._revive)
        self._silence = Silence(
            monitor,
            context,
            feed,
            recorder,
            timebase,
            self._watermark,
            observer,
            self._sequencer,
            self._revision,
        )
        self._intake = Intake(
            monitor,
            context,
            self._watermark,
            observer,
            self._sequencer,
            self._revision,
            self._silence,
        )
        self.health = Health(monitor, context, feed, recorder, settings.reading)
        self._scheduler = Scheduler(self._due, self._wake)
        self._lines: dict[Labels, list[Stream]] = {}
        """With a `volume`, the streams that each line's output serves."""
        names = monitor.output.label_names if monitor.output else ()
        self._line_of = [monitor.label_names.index(name) for name in names]
        if isinstance(observer, Metered):
            observer.rescale = baselines.rescale
        self.warn_feed = recorder.warn_feed
        self.takes_runs = observer.takes_runs and not (monitor.input.id or context.observer)

    # Streams come and go.

    def adopt(self, stream: Stream, away: float = 0.0, stopped_at: float = 0.0) -> None:
        """Bring a stored stream to life under the present configuration."""
        self._enlist(stream)
        stream.wake, stream.counted = (
            math.inf,
            max(stream.progress.index, stream.status.written_through - 1),
        )
        self._unscheduled[stream] = None
        if stream.arrival.active is None:
            stream.arrival.active = self._ledger.clock
        if not stream.model.clock_settings:  # an older release did not note it
            stream.amend(clock_settings=self._settings.clock)
        if stream.model.clock_settings != self._settings.clock:
            self._sequencer.seal(stream)
        if self.feed.silent:
            self._silence.fall(stream, self.feed.heard)
        self.paging.adopt(stream, away, stopped_at)
        self._revive(stream)

    def _revive(self, stream: Stream) -> None:
        """Build the live objects from the stored parts."""
        if stream.history.charts != len(self.monitor.charts):
            stream.history.clear_plots(len(self.monitor.charts))
        self._observer.adopt(stream)
        if stream.model.clock_settings != self._settings.clock:
            self._alarms.end_all(stream, "config", stream.arrival.newest)
        failure = None
        try:
            if stream.progress.meter and not self.monitor.volume:
                self._back_to_time(stream)
            if self.baselines.adopt(stream):
                self._alarms.adopt(stream)
                return
        except NUMERIC_FAILURE as error:
            failure = error
        self._alarms.end_all(stream, "config", stream.arrival.newest)
        learning = stream.model.learned is None or self.monitor.baseline.is_dated
        after = stream.model.learning_from if learning else stream.progress.index
        self.baselines.begin(stream, 0 if self.monitor.baseline.is_dated else after)
        if failure:
            message = f"The charts do not fit the baseline: {failure}."
            self._recorder.warn(stream, "design_failed", message)

    def _back_to_time(self, stream: Stream) -> None:
        """The monitor no longer has a `volume`."""
        progress, meter = stream.progress, stream.progress.meter
        self._sequencer.seal(stream)
        defects = [
            each
            for each in stream.inbox.items
            if not (isinstance(each[1], Measure) and each[1].output)
        ]
        stream.inbox.truncate(0)
        stream.inbox.items += defects
        progress.meter = None
        if meter and stream.model.metered:
            self._alarms.end_all(stream, "config", stream.arrival.newest)
            self._observer.interrupt(stream)
            stream.amend(metered=False)
            hours = meter.seconds / UNIT_SECONDS[self.monitor.unit]
            self.baselines.adopt(stream)
            self.baselines.rescale(stream, hours / meter.units if meter.units else None)

    def _enlist(self, stream: Stream) -> None:
        self.streams[stream.labels] = stream
        if self.monitor.volume:
            self._line(stream).append(stream)
        if stream in stream.changed:
            self._changed[stream] = None
        stream.changed = self._changed

    def _line(self, stream: Stream) -> list[Stream]:
        return self._lines.setdefault(tuple(stream.labels[n] for n in self._line_of), [])

    def _birth(self, labels: Labels) -> Stream:
        monitor = self.monitor
        if len(self.streams) >= monitor.max_streams:
            reason = (
                f"monitor {monitor.name} already has its limit of {monitor.max_streams:,} streams; "
                "raise `max_streams`, or check that `by` names no ever-changing field"
            )
            self.health.warn("too_many_streams", f"New streams are not watched: {reason}.")
            raise Rejected("too_many_streams", reason)
        stream = Stream(labels, Arrival(), Progress(), Model(), Status(self.feed.expired))
        self._enlist(stream)
        stream.history.clear_plots(len(monitor.charts))
        self._observer.adopt(stream)
        self.baselines.begin(stream, 0)
        return stream

    def _delete(self, stream: Stream) -> None:
        del self.streams[stream.labels]
        if self.monitor.volume:
            self._line(stream).remove(stream)
        for register in (self._changed, self._unsaved, self._unscheduled):
            register.pop(stream, None)
        stream.changed = {}
        self.paging.remove(stream)
        self._removed.append(stream.labels)
        self.feed.expired += 1
        self._context.changed = True

    def stop(self) -> Changes:
        for stream in self.streams.values():
            stream.capture()
            stream.unmount()
        return self.take_changes()

    # Messages.

    def begin_batch(self) -> None:
        self._waited = self._ledger.clock - self.feed.heard
        self._silence.feed_heard(self.streams.values())

    def admit(self, event: Event) -> int:
        outcome = self._intake.admit(
            self.streams.get(event.labels) or self._birth(event.labels), event
        )
        self.health.outcomes[OUTCOMES[outcome]] += 1
        return outcome

    def admit_output(self, event: Event) -> int:
        """A report goes to every stream of its line, and is refused only if none can use it."""
        measure, streams = event.measure, self._lines.get(event.labels)
        if not streams and len(self._line_of) == len(self.monitor.by):
            streams = [self._birth(event.labels)]
        if event.id is not None:
            event.id = f"\0{event.id}"
        elif self.monitor.volume and self.monitor.volume.quantity:
            event.id = f"\0{event.time!r} {measure.value!r} {measure.product}"
        outcome, refusal = -1, None
        for stream in streams or ():
            try:
                outcome = max(outcome, self._intake.admit(stream, event))
            except Rejected as error:
                refusal = error
        if refusal and outcome < 0:
            raise refusal
        self.health.outcomes[OUTCOMES[outcome := USED if outcome < 0 else outcome]] += 1
        return outcome

    def admit_quiet(self, labels: Labels, times: list[float]) -> bool:
        stream = self.streams.get(labels)
        if stream is None or not self._intake.admit_quiet(stream, times):
            return False
        self.health.outcomes["used"] += len(times)
        return True

    def hear(self, labels: Labels, time: float | None) -> None:
        if stream := self.streams.get(labels):
            self._intake.hear(stream, time)

    def end_batch(self, readings: Sequence[Reading], odd: Sequence[Reading]) -> None:
        """`odd` are the readings that may have no event for this monitor."""
        self._revision.finish()
        name, feed = self.monitor.name, self.feed
        mine = self.health.outcomes.total()
        self.health.count(readings, min(mine, len(readings)))
        if any(not (r.events or r.faults or any(m == name for m, _ in r.heard)) for r in odd):
            feed.pulse = next_pulse(
                feed.pulse, min(self._waited, self.monitor.silent_after or math.inf)
            )
        time = max(readings[0].time, readings[-1].time)
        if mine and not self.paging.is_recent(time if time > -math.inf else None):
            feed.backlog_at = self._ledger.clock

    def interrupt(self) -> None:
        """Input was lost here, so no gap is measured across it."""
        for stream in self.streams.values():
            stream.touch()
            self._sequencer.release(stream)
            self._sequencer.seal(stream)
            self._observer.interrupt(stream)

    def flush(self) -> None:
        for stream in self.streams.values():
            stream.touch()
            self._sequencer.release(stream)
            self._observer.finish(stream)
        self.health.check(len(self.streams))
        self.paging.tick(settled=True)

    # Commands.

    def command(self, command: Command) -> None:
        for stream in list(select(self.streams, self.monitor.label_names, command.stream)):
            if command.action == "forget":
                self._alarms.end_all(stream, "forgotten", self._watermark.time(stream))
                self._operators.write(stream, command, (True, "an operator deleted the stream"))
                self._delete(stream)
            elif command.action == "rewind":
                self._rewind(stream, command)
            else:
                self._operators.carry_out(stream, command)

    def _rewind(self, stream: Stream, command: Command) -> None:
        to, monitor = command.to or 0.0, self.monitor
        what = f"an operator had its messages read again from {wording.date(monitor, to)}"
        stream.touch()
        self._sequencer.release(stream)
        self._sequencer.seal(stream)
        if rewinding.is_untouched(stream, to):
            self._operators.write(stream, command, (True, what))
            return
        time, open_alarms = self._watermark.time(stream), stream.model.open_alarms()
        kept = rewinding.cut_back(stream, to, monitor.family, bool(monitor.input.window))
        for alarm in open_alarms:
            if not kept or alarm.index > stream.progress.index:
                self._alarms.end(stream, alarm, "rewound", time)
        for alarm in stream.model.alarms:  # their indices are about to be used again
            if alarm.index > stream.progress.index:
                stream.amend_alarm(
                    alarm, resolved_index=stream.progress.index, resolved_reason="revised"
                )
        self._operators.write(
            stream, command, (True, what if kept else f"{what}; it starts afresh")
        )
        if kept:
            stream.ids.clear()
            self._revive(stream)
        else:
            self._delete(stream)

    # Time.

    def tick(self) -> None:
        clock = self._ledger.clock
        self._silence.check_feed(self.streams)
        self.health.check(len(self.streams))
        self._settle()
        changed, self._unscheduled = self._unscheduled, {}
        self._scheduler.tick(clock, changed, len(self.streams))
        self.paging.tick()
        if clock >= self._prune_at:
            self._prune_at = clock + PRUNE_EVERY
            self.paging.prune()

    def _due(self, stream: Stream) -> float:
        """When, on the engine's clock, the stream may next need waking."""
        if self.streams.get(stream.labels) is not stream:
            return math.inf
        clock, arrival = self._ledger.clock, stream.arrival
        due = min(self._silence.due(stream), self._expiry(stream))
        if (horizon := self._watermark.horizon(stream)) is not None:
            next_event = (
                self._observer.release_at(stream, horizon, clock) if stream.held else math.inf
            )
            deadline = self._observer.deadline(stream, horizon, self._watermark.vouched(stream))
            return min(due, clock + min(next_event, deadline) - horizon)
        if stream.held > 1 and arrival.tried != arrival.newest:
            return min(due, (arrival.active or 0.0) + self.monitor.input.lateness)
        return due

    def _expiry(self, stream: Stream) -> float:
        after = self.monitor.expire_after
        if after and lifecycle.allows(stream, "expire"):
            return (stream.arrival.active or 0.0) + after
        return math.inf

    def _wake(self, stream: Stream) -> None:
        clock, arrival = self._ledger.clock, stream.arrival
        if self.streams.get(stream.labels) is not stream:
            return
        if clock >= self._expiry(stream) and self._expire(stream):
            return
        if clock >= self._silence.due(stream):
            self._silence.report(stream)
        if (horizon := self._watermark.horizon(stream)) is not None:
            before = stream.progress.applied, stream.progress.anchor
            self._sequencer.release_due(stream, horizon)
            vouched = self._watermark.vouched(stream)
            if self._observer.by_clock and (
                stream.alarmed or self._observer.deadline(stream, horizon, vouched) <= horizon
            ):
                self._sequencer.advance(stream, horizon, vouched)
            if before != (stream.progress.applied, stream.progress.anchor):
                stream.touch()
        elif stream.held > 1 and clock >= (arrival.active or 0.0) + self.monitor.input.lateness:
            self._check_held(stream)

    def _check_held(self, stream: Stream) -> None:
        """With `clock: event`, an outbreak's events may be waiting for a later one."""
        stream.touch()
        stream.arrival.tried = stream.arrival.newest
        if not stream.status.notices and self._revision.would_alarm(stream):
            message = (
                f"{self._recorder.subject(stream)} would be in alarm, but {stream.held:,} events "
                "are held until a later one comes, because `clock` is `event`. "
                "`lateness: 0s` or `clock: wall` would let them go."
            )
            self._recorder.warn_of_messages(stream, "events_held", message)

    def _expire(self, stream: Stream) -> bool:
        stream.touch()
        self._sequencer.release(stream)
        if self.paging.is_held(stream):
            return False
        self._alarms.end_all(stream, "expired", self._watermark.time(stream))
        idle = wording.duration(self._ledger.clock - (stream.arrival.active or 0.0))
        message = f"{self._recorder.subject(stream)} had no message for {idle}, so the stream and its baseline are deleted."
        self._recorder.write_warning(
            stream, Notice("stream_expired", message, stream.progress.index)
        )
        self._delete(stream)
        return True

    # Saving.

    @property
    def dirty(self) -> bool:
        return bool(self._changed or self._unsaved)

    def _settle(self) -> None:
        """Pass the changed streams on to both the scheduler and the journal."""
        self._mounting.count_expected(self._changed)
        self._unsaved.update(self._changed)
        self._unscheduled.update(self._changed)
        self._changed.clear()

    def take_changes(self) -> Changes:
        self._settle()
        changes = Changes(self.scope, self._removed, list(self._unsaved))
        self._removed, self._unsaved = [], {}
        return changes
