"""The engine: readings, commands and the time go in; records and changed state come out."""

from collections.abc import Collection, Sequence

from rarewatch.commands import Command
from rarewatch.config import Monitor
from rarewatch.engine import alarm, designs, kinds, operators, runs
from rarewatch.engine.adoption import adopt
from rarewatch.engine.clock import Clock
from rarewatch.engine.context import Context, Ledger, Observer, Output
from rarewatch.engine.intake import FILTERED, OUTCOMES, REJECTED, USED, admit, break_gap, release
from rarewatch.engine.stream import Stream
from rarewatch.engine.watch import Changes, Watch, monitor_name, scope_of
from rarewatch.errors import Rejected
from rarewatch.messages import Fault, Labels, Reading, Reject

REMEMBERED_COMMANDS = 200
SAVE_CLOCK_EVERY = 60.0

Streams = dict[str, dict[Labels, Stream]]
"""By the scope of their monitor, then by labels."""


class Engine:
    """All the streams of some monitors. Synchronous, free of I/O, and not thread-safe.

    `name` goes into the ids of warnings about a whole feed. `observer` sees every observation.
    `keep_all` lifts the bounds on histories, for a report.
    """

    def __init__(
        self,
        monitors: Sequence[Monitor],
        name: str = "",
        observer: Observer | None = None,
        *,
        keep_all: bool = False,
    ) -> None:
        self.context = Context(name, observer, keep_all)
        self.watches: dict[str, Watch] = {}
        self.parked: Streams = {}
        """The streams of monitors that are not configured at present."""
        self._stopped: list[Changes] = []
        self._clocks: dict[str, Clock] = {}
        self._caught_up = False
        self._clock_saved = 0.0
        for monitor in monitors:
            self._start(monitor, missed=False)

    @property
    def name(self) -> str:
        return self.context.name

    @property
    def monitors(self) -> tuple[Monitor, ...]:
        return tuple(watch.monitor for watch in self.watches.values())

    @property
    def waiting(self) -> bool:
        """Whether a record or a reject waits to be committed."""
        return bool(self.context.output.records or self.context.output.rejects)

    @property
    def dirty(self) -> bool:
        """Whether there is state to save."""
        return self.context.changed or any(w.touched or w.unsaved for w in self.watches.values())

    def take(self) -> Output:
        output, self.context.output = self.context.output, Output()
        return output

    def apply(
        self,
        readings: Sequence[Reading],
        now: float,
        *,
        topic: str | None = None,
        caught_up: bool = True,
    ) -> None:
        """Take the readings of one topic, or with no `topic` those meant for every monitor."""
        if not readings:
            return
        self._set_time(now, caught_up)
        context, watches = self.context, self.watches
        written = readings[-1].message.timestamp
        context.produced_at = written / 1000 if written >= 0 else None
        for name, each in watches.items():
            if topic is None or each.monitor.topic in (topic, None):
                self._clocks[name].heard()

        totals = [0] * len(OUTCOMES)
        left = runs.absorb(watches, readings)
        totals[USED] = len(readings) - len(left)
        for reading in left:
            outcome, faults = FILTERED, reading.faults
            for event in reading.events:
                watch = watches.get(event.monitor)
                try:
                    if watch is not None and (result := admit(watch, event)) > outcome:
                        outcome = result
                except Rejected as error:
                    faults = [*faults, Fault(event.monitor, error.code, error.reason)]
            if faults:
                outcome = REJECTED
                context.output.rejects.append(Reject(reading.message, faults))
            totals[outcome] += 1
        context.output.outcomes.update({k: n for k, n in zip(OUTCOMES, totals, strict=True) if n})
        context.changed = True
        if caught_up:
            self._end_backlog()

    def tick(self, now: float, caught_up: bool) -> None:
        """Let time pass. Streams' time advances only between two calls that are both caught up."""
        self._set_time(now, caught_up)
        if not caught_up:
            return
        self.context.produced_at = None
        for clock in self._clocks.values():
            clock.tick()
        self._end_backlog()
        if self.context.ledger.clock - self._clock_saved >= SAVE_CLOCK_EVERY:
            self._clock_saved = self.context.ledger.clock
            self.context.changed = True

    def flush(self) -> None:
        """The input has ended: nothing more is held back."""
        for watch in self.watches.values():
            for stream in watch.streams.values():
                release(watch, stream)
                if watch.monitor.input.window:
                    kinds.close_last_window(watch, stream)
        self._end_backlog()

    def command(self, command: Command, now: float) -> None:
        watch, applied = self.watches.get(command.monitor), self.context.ledger.commands
        if watch is None or command.id in applied:
            return
        self._set_time(now, self._caught_up)
        applied[:] = [*applied, command.id][-REMEMBERED_COMMANDS:]
        self.context.changed = True
        for stream in operators.select(watch, command.stream):
            operators.carry_out(watch, stream, command)

    def warn(self, reason: str, message: str, now: float, *, once: str) -> None:
        """Write a warning for each monitor. `once` goes into its id."""
        self._set_time(now, self._caught_up)
        for watch in self.watches.values():
            watch.warn_feed(reason, message, once)

    def interrupt(
        self, now: float, reason: str, message: str, monitors: Collection[str] | None = None
    ) -> None:
        """Input was lost here: say so, and measure no gap across the hole."""
        self._set_time(now, False)
        for name, watch in self.watches.items():
            if monitors is None or name in monitors:
                self._mark_hole(watch, reason, message)

    def reconfigure(self, monitors: Sequence[Monitor], now: float, *, missed: bool = True) -> None:
        """Switch monitors. A removed one's streams are parked until it is configured again.

        With `missed=False` the caller will feed a returning monitor what it did not see.
        """
        self._set_time(now, self._caught_up)
        wanted = {monitor.name: monitor for monitor in monitors}
        for name, watch in list(self.watches.items()):
            if wanted.get(name) != watch.monitor:
                self._stop(watch)
        for monitor in monitors:
            if monitor.name not in self.watches:
                self._start(monitor, missed)
        self.watches = {name: self.watches[name] for name in wanted}
        for scope in self.parked:
            self.context.ledger.feeds[scope].missed = True

    def load(self, ledger: Ledger, streams: Streams, now: float, *, missed: bool = True) -> None:
        """Fill a new engine with stored state."""
        monitors = self.monitors
        stopped_at, ledger.now = ledger.now, now
        self.context.ledger, self._clock_saved = ledger, ledger.clock
        self.watches, self._clocks, self.parked = {}, {}, streams
        self.reconfigure(monitors, now, missed=missed)
        for watch in self.watches.values():
            for stream in watch.alarming:
                for each in stream.recent_alarms():
                    if each.held_until > stopped_at:  # nobody could see it while nothing ran
                        each.held_until += max(now - stopped_at, 0.0)
                        watch.amend(stream)

    def streams(self) -> Streams:
        """Every stream, the parked ones too."""
        return {**self.parked, **{w.scope: w.streams for w in self.watches.values()}}

    def take_changes(self) -> list[Changes]:
        """What must be saved, in order."""
        changes = self._stopped + [watch.take_changes() for watch in self.watches.values()]
        self._stopped, self.context.changed = [], False
        return changes

    def _set_time(self, now: float, caught_up: bool) -> None:
        ledger = self.context.ledger
        if caught_up and self._caught_up and ledger.now < now < float("inf"):
            ledger.clock += now - ledger.now
        ledger.now, self._caught_up = now, caught_up

    def _end_backlog(self) -> None:
        for watch in self.watches.values():
            alarm.backlog_ended(watch)

    def _start(self, monitor: Monitor, missed: bool) -> None:
        is_new = scope_of(monitor) not in self.context.ledger.feeds
        watch = self.watches[monitor.name] = Watch(monitor, self.context, kinds.step_for(monitor))
        self._clocks[monitor.name] = Clock(watch)
        if is_new and any(monitor_name(scope) == monitor.name for scope in self.parked):
            message = (
                f"Monitor {monitor.name} has a new kind, unit, window, cause or `by`, so it starts "
                "afresh; its old streams are kept, and return if that change is undone."
            )
            watch.warn_feed("state_parked", message, "")
        for stream in self.parked.pop(watch.scope, {}).values():
            adopt(watch, stream)
        if watch.feed.missed:
            watch.feed.missed, watch.feed.heard = False, self.context.ledger.clock
            self.context.changed = True
            if missed:
                message = (
                    f"Monitor {monitor.name} is back with its streams; "
                    "no gap is measured across the time that it was not configured."
                )
                self._mark_hole(watch, "monitor_restored", message)

    def _stop(self, watch: Watch) -> None:
        del self.watches[watch.monitor.name], self._clocks[watch.monitor.name]
        for stream in watch.streams.values():
            designs.capture(stream)
            stream.charts = ()
        if watch.streams:
            self.parked[watch.scope] = watch.streams
        self._stopped.append(watch.take_changes())
        self.context.changed = True

    def _mark_hole(self, watch: Watch, reason: str, message: str) -> None:
        for stream in watch.streams.values():
            break_gap(watch, stream)
        watch.warn_feed(reason, message, watch.ledger.now)
