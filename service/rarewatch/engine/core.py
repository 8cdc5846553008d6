"""The engine: readings, commands and the time go in; records and changed state come out."""

import math
from collections.abc import Collection, Sequence
from operator import attrgetter

from rarewatch.commands import Command
from rarewatch.config import Monitor
from rarewatch.config.volume import SUFFIX
from rarewatch.engine import loading, parking, runs
from rarewatch.engine.context import Context, Ledger, Observer, Output
from rarewatch.engine.intake import FILTERED, OUTCOMES, REJECTED, USED
from rarewatch.engine.parking import Streams
from rarewatch.engine.pipeline import Pipeline
from rarewatch.engine.registry import Changes
from rarewatch.engine.settings import monitor_name, scope_of
from rarewatch.errors import Rejected
from rarewatch.messages import Event, Fault, Reading, Reject

REMEMBERED_COMMANDS = 200
SAVE_CLOCK_EVERY = 60.0
_HEARD = attrgetter("heard")


class Engine:
    """All the streams of some monitors. Synchronous, free of I/O, and not thread-safe.

    `name` goes into the ids of warnings about a whole feed. `observer` sees every observation.
    `keep_all` lifts the bounds on histories, for a report. `today` is the wall clock for a replay,
    so that its sentences give an old time its date.
    """

    def __init__(
        self,
        monitors: Sequence[Monitor],
        name: str = "",
        observer: Observer | None = None,
        *,
        keep_all: bool = False,
        today: float | None = None,
    ) -> None:
        self.context = Context(name, observer, keep_all, today=today)
        self.watches: dict[str, Pipeline] = {}
        """Each monitor at work, by its name."""
        self.parked: Streams = {}
        """The streams of monitors that are not configured at present."""
        self._changes: list[Changes] = []
        self._caught_up = False
        self._clock_saved = 0.0
        for monitor in monitors:
            self._start(monitor, False, 0.0)

    @property
    def name(self) -> str:
        return self.context.name

    @property
    def monitors(self) -> tuple[Monitor, ...]:
        return tuple(pipeline.monitor for pipeline in self.watches.values())

    @property
    def waiting(self) -> bool:
        """Whether a record or a reject waits to be committed."""
        return bool(self.context.output.records or self.context.output.rejects)

    @property
    def dirty(self) -> bool:
        """Whether there is state to save."""
        return self.context.changed or any(each.registry.dirty for each in self.watches.values())

    def take(self) -> Output:
        output, self.context.output = self.context.output, Output()
        return output

    def apply(
        self,
        readings: Sequence[Reading],
        now: float,
        *,
        topic: str | None = None,
        monitors: Collection[str] | None = None,
        caught_up: bool = True,
    ) -> None:
        """Take the readings of one topic, or with no `topic` those meant for every monitor.

        `monitors` names those that the messages were read for, if not all were.
        """
        if not readings:
            return
        self._set_time(now, caught_up)
        context = self.context
        pipelines = {n: p for n, p in self.watches.items() if topic in (None, *p.monitor.topics)}
        if monitors is not None:
            pipelines = {name: each for name, each in pipelines.items() if name in monitors}
        for pipeline in pipelines.values():
            pipeline.begin_batch()

        totals = [0] * len(OUTCOMES)
        left = []
        for reading in runs.absorb_units(pipelines, runs.absorb(pipelines, readings)):
            left.append(reading)
            written = reading.message.timestamp
            context.produced_at = written / 1000 if written >= 0 else None
            totals[self._take(reading, pipelines)] += 1
        totals[USED] += len(readings) - len(left)
        heard = {each: r.heard_at for r in filter(_HEARD, readings) for each in r.heard}
        for (name, labels), time in heard.items():
            if name in pipelines:
                pipelines[name].hear(labels, time)
        for pipeline in pipelines.values():
            pipeline.end_batch(readings, left)
        context.output.outcomes.update({k: n for k, n in zip(OUTCOMES, totals, strict=True) if n})
        context.changed = True

    def _take(self, reading: Reading, pipelines: dict[str, Pipeline]) -> int:
        outcome, faults = FILTERED, reading.faults
        for event in reading.events:
            name = event.monitor.removesuffix(SUFFIX)
            if (pipeline := self.watches.get(name)) is None:
                continue
            try:
                admit = pipeline.admit_output if event.measure.output else pipeline.admit
                outcome = max(outcome, admit(event))
            except Rejected as error:
                faults = [*faults, Fault(name, error.code, error.reason)]
        if not faults:
            return outcome
        self.context.output.rejects.append(Reject(reading.message, faults))
        blamed = {fault.monitor for fault in faults}
        for name, pipeline in pipelines.items():
            pipeline.health.outcomes["rejected"] += name in blamed or None in blamed
        return REJECTED

    def tick(self, now: float, caught_up: bool) -> None:
        """Let time pass. Streams' time advances only between two calls that are both caught up."""
        self._set_time(now, caught_up)
        if not caught_up:
            return
        self.context.produced_at = None
        for pipeline in self.watches.values():
            pipeline.tick()
        if self.context.ledger.clock - self._clock_saved >= SAVE_CLOCK_EVERY:
            self._clock_saved = self.context.ledger.clock
            self.context.changed = True

    def flush(self) -> None:
        """The input has ended: nothing more is held back."""
        for pipeline in self.watches.values():
            pipeline.flush()

    def command(self, command: Command, now: float) -> None:
        """After a `rewind`, the caller feeds the monitor its messages from `command.to` on."""
        if command.action == "load" or not self._is_new(command, now):
            return
        if command.parked:
            self._changes += parking.forget(self.parked, command, self.context)
        else:
            self.watches[command.monitor].command(command)

    def learn(self, command: Command, events: Sequence[Event], now: float) -> loading.Learned:
        """Carry out a `load`. The events are its monitor's, all with a time, and in order of it."""
        if not self._is_new(command, now):
            return loading.Learned()
        return loading.learn(self.watches[command.monitor], command, events)

    def _is_new(self, command: Command, now: float) -> bool:
        """Whether a command is for this engine and has not been applied, as it now counts."""
        applied = self.context.ledger.commands
        if command.id in applied or not (command.parked or command.monitor in self.watches):
            return False
        self._set_time(now, self._caught_up)
        applied[:] = [*applied, command.id][-REMEMBERED_COMMANDS:]
        self.context.changed = True
        return True

    def warn(self, reason: str, message: str, now: float, *, once: str) -> None:
        """Write a warning for each monitor. `once` goes into its id."""
        self._set_time(now, self._caught_up)
        for pipeline in self.watches.values():
            pipeline.warn_feed(reason, message, once)

    def interrupt(
        self, now: float, reason: str, message: str, monitors: Collection[str] | None = None
    ) -> None:
        """Input was lost here: say so, and measure no gap across the hole."""
        self._set_time(now, False)
        for name, pipeline in self.watches.items():
            if monitors is None or name in monitors:
                pipeline.interrupt()
                pipeline.warn_feed(reason, message, now)

    def reconfigure(self, monitors: Sequence[Monitor], now: float, *, missed: bool = True) -> None:
        """Switch monitors. A removed one's streams are parked until it is configured again.

        With `missed=False` the caller will feed a returning monitor what it did not see.
        """
        self._set_time(now, self._caught_up)
        self._switch(monitors, missed, now)

    def load(self, ledger: Ledger, streams: Streams, now: float, *, missed: bool = True) -> None:
        """Fill a new engine with stored state."""
        monitors = self.monitors
        stopped_at, ledger.now = ledger.now, now
        self.context.ledger, self._clock_saved = ledger, ledger.clock
        self.watches, self.parked = {}, streams
        self._switch(monitors, missed, stopped_at)

    def streams(self) -> Streams:
        """Every stream, the parked ones too."""
        return {**self.parked, **{each.scope: each.streams for each in self.watches.values()}}

    def take_changes(self) -> list[Changes]:
        """What must be saved, in order."""
        changes = self._changes + [each.registry.take_changes() for each in self.watches.values()]
        self._changes, self.context.changed = [], False
        return changes

    def _set_time(self, now: float, caught_up: bool) -> None:
        ledger = self.context.ledger
        if caught_up and self._caught_up and ledger.now < now < math.inf:
            ledger.clock += now - ledger.now
        ledger.now, self._caught_up = now, caught_up

    def _switch(self, monitors: Sequence[Monitor], missed: bool, stopped_at: float) -> None:
        wanted = {monitor.name: monitor for monitor in monitors}
        for name, pipeline in list(self.watches.items()):
            if wanted.get(name) != pipeline.monitor:
                del self.watches[name]
                pipeline.stop()
                self._changes.append(pipeline.registry.take_changes())
                self.context.changed = True
                if pipeline.streams:
                    self.parked[pipeline.scope] = pipeline.streams
        for monitor in monitors:
            if monitor.name not in self.watches:
                self._start(monitor, missed, stopped_at)
        self.watches = {name: self.watches[name] for name in wanted}
        self._changes += parking.end_alarms(self.parked, self.context)
        for scope in self.parked:
            self.context.ledger.feeds[scope].missed = True

    def _start(self, monitor: Monitor, missed: bool, stopped_at: float) -> None:
        ledger = self.context.ledger
        is_new = scope_of(monitor) not in ledger.feeds
        pipeline = self.watches[monitor.name] = Pipeline(monitor, self.context)
        if is_new and any(monitor_name(scope) == monitor.name for scope in self.parked):
            message = (
                f"Monitor {monitor.name} has a new kind, unit, window, cause or `by`, so it starts "
                "afresh; its old streams are kept, and return if that change is undone."
            )
            pipeline.warn_feed("state_parked", message, "")
        away = ledger.now - stopped_at if math.isfinite(ledger.now) else 0.0
        for stream in self.parked.pop(pipeline.scope, {}).values():
            pipeline.adopt(stream, away, stopped_at)
        if pipeline.feed.missed:
            pipeline.feed.missed, pipeline.feed.heard = False, ledger.clock
            self.context.changed = True
            for stream in pipeline.streams.values():  # it was not idle: nobody was listening
                stream.touch()
                stream.arrival.active = ledger.clock
            if missed:
                message = (
                    f"Monitor {monitor.name} is back with its streams; "
                    "no gap is measured across the time that it was not configured."
                )
                pipeline.interrupt()
                pipeline.warn_feed("monitor_restored", message, ledger.now)
