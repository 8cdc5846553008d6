"""The engine: readings, commands and the time go in; records and changed state come out."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from operator import itemgetter

from rarewatch.config import Monitor
from rarewatch.config.volume import SUFFIX
from rarewatch.engine import loading, parking
from rarewatch.engine.batches import Batch
from rarewatch.engine.context import Context, EngineState, Observer, Output
from rarewatch.engine.outbox import Outbox, Router
from rarewatch.engine.parking import Streams
from rarewatch.engine.pipeline import Pipeline
from rarewatch.engine.registry import Changes, Registry
from rarewatch.engine.screening import FILTERED, OUTCOMES, REJECTED, USED
from rarewatch.engine.settings import monitor_name, scope_of
from rarewatch.model.commands import Command
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Event, Fault, Message, Reading, Reject
from rarewatch.model.readings import Readings

REMEMBERED_COMMANDS = 200
SAVE_CLOCK_EVERY = 60.0


class Engine:
    """All the streams of some monitors. Synchronous, free of I/O, and not thread-safe.

    A runtime calls `apply`, `command` and `tick`, and commits the results of `take` and
    `take_changes` together. `now` is always the wall clock in seconds, or infinity in a replay.

    Args:
        monitors: The monitors to run.
        name: Goes into the ids of warnings about a whole feed, so that those of two engines differ.
        observer: Called for every observation.
        keep_all: Keep all history, rows and alarms, without the usual limits, as for a report.
        today: The wall clock for a replay, so that its messages give old times a date and not just
            a weekday.
        router: Gives the destinations of pages. Without it, nothing is put in the outbox.
    """

    def __init__(
        self,
        monitors: Sequence[Monitor],
        name: str = "",
        observer: Observer | None = None,
        *,
        keep_all: bool = False,
        today: float | None = None,
        router: Router | None = None,
    ) -> None:
        self.outbox = Outbox(router)
        self.context = Context(name, observer, keep_all, outbox=self.outbox, today=today)
        self.watches: dict[str, Pipeline] = {}
        """The pipeline of each configured monitor, by the monitor's name."""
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
        """Whether a record, a reject or a change to the outbox waits to be committed."""
        output = self.context.output
        return bool(output.records or output.rejects or self.outbox.changed)

    @property
    def dirty(self) -> bool:
        """Whether there is state to save."""
        changed = self.context.changed or self.outbox.changed
        return changed or any(each.dirty for each in self._registries())

    def take(self) -> Output:
        """Return the records, rejects and outcomes since the last call, and clear them."""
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
        by_hand: bool = False,
    ) -> None:
        """Process a batch of decoded messages.

        Args:
            readings: The messages with their events, in order of arrival.
            now: The wall clock.
            topic: The topic that they came from; None if they are meant for every monitor.
            monitors: The names of the monitors that they were decoded for, if not all.
            caught_up: False while a backlog is being read, which stops the engine's clock.
            by_hand: A person logged the defect, so it is never rejected as late, nor taken for a
                repeat of a loaded row.
        """
        if not readings:
            return
        self._set_time(now, caught_up)
        context = self.context
        context.by_hand, context.caught_up = by_hand, caught_up
        pipelines = {n: p for n, p in self.watches.items() if topic in (None, *p.monitor.topics)}
        if monitors is not None:
            pipelines = {name: each for name, each in pipelines.items() if name in monitors}
        for pipeline in pipelines.values():
            pipeline.begin_batch()

        batch = Readings.of(readings)
        remarked = batch.remarked()
        faults = {place: list(each.faults) for place, each in remarked if each.faults}
        outcomes = self._admit(batch, pipelines, faults)
        for place in sorted(faults):
            self._reject(batch.messages[place], faults[place], pipelines)
        context.in_hand = batch.messages[-1:], 0
        heard = {stream: each.heard_at for _, each in remarked for stream in each.heard}
        for (name, labels), time in heard.items():
            if name in pipelines:
                pipelines[name].hear(labels, time)
        eventless = batch.sample_eventless()
        for pipeline in pipelines.values():
            pipeline.end_batch(batch, eventless)
        context.output.outcomes.update({OUTCOMES[each]: n for each, n in outcomes.items() if n})
        context.changed = True

    def _admit(
        self, batch: Readings, pipelines: dict[str, Pipeline], faults: dict[int, list[Fault]]
    ) -> Counter[int]:
        """Admit the events, and count the messages by outcome.

        Rejections are added to `faults`, which is keyed by a message's position in the batch.
        """
        records, admitted = self.context.output.records, Batch(batch)
        written, shares = len(records), admitted.by_monitor()
        self.context.causes.clear()
        for name in {
            **shares,
            **{
                name: ()
                for name, each in pipelines.items()
                if each.monitor.input.on_repeat == "replace"
            },
        }:
            if name in self.watches:
                admitted.admit(self.watches[name], shares.get(name, ()))
            else:
                admitted.filter_out(shares[name])
        if len(admitted.causes) == len(records) - written > 1:
            in_order = sorted(
                zip(admitted.causes, records[written:], strict=True), key=itemgetter(0)
            )
            records[written:] = [record for _, record in in_order]
        lesser: dict[int, list[int]] = {}  # by place, the outcomes of events that were not used
        for row, outcome in sorted(admitted.refusals.items()):
            place = int(batch.places[row])
            if isinstance(outcome, Rejected):
                name = batch.events.monitors[row].removesuffix(SUFFIX)
                faults.setdefault(place, []).append(Fault(name, outcome.code, outcome.reason))
            lesser.setdefault(place, []).append(
                FILTERED if isinstance(outcome, Rejected) else outcome
            )
        counts = batch.counts
        odd = {place: max(own) for place, own in lesser.items() if len(own) == counts[place]}
        outcomes = Counter((odd | dict.fromkeys(faults, REJECTED)).values())
        outcomes[FILTERED] += len(batch.eventless) - sum(not counts[place] for place in faults)
        outcomes[FILTERED] -= sum(
            not counts[place] for place in admitted.withdrawing - faults.keys()
        )
        outcomes[USED] = len(batch) - outcomes.total()
        return outcomes

    def _reject(self, message: Message, faults: list[Fault], blamable: dict[str, Pipeline]) -> None:
        self.context.output.rejects.append(Reject(message, faults))
        blamed = {fault.monitor for fault in faults}
        for name, pipeline in blamable.items():
            pipeline.health.outcomes["rejected"] += name in blamed or None in blamed
            pipeline.paging.troubles.rejected(faults)

    def tick(self, now: float, caught_up: bool) -> None:
        """Let time pass. Streams' time advances only between two calls that are both caught up."""
        self._set_time(now, caught_up)
        if not caught_up:
            return
        self.context.in_hand = None
        self.context.causes.clear()
        for pipeline in self.watches.values():
            pipeline.tick()
        if self.context.engine_state.clock - self._clock_saved >= SAVE_CLOCK_EVERY:
            self._clock_saved = self.context.engine_state.clock
            self.context.changed = True

    def flush(self) -> None:
        """Finish at the end of the input: observe all held rows, and release waiting pages."""
        for pipeline in self.watches.values():
            pipeline.flush()

    def command(self, command: Command, now: float) -> None:
        """Carry out an operator's command, unless it was applied before. A `load` needs `learn`.

        After a `rewind`, the caller must feed the monitor its messages from `command.to` on.
        """
        if command.action == "load" or not self._is_new(command, now):
            return
        if command.parked:
            self._changes += parking.forget(self.parked, command, self.context)
        else:
            self.watches[command.monitor].command(command)

    def learn(self, command: Command, events: Sequence[Event], now: float) -> loading.Learned:
        """Carry out a `load`. The events must be its monitor's, with times, and sorted by time."""
        if not self._is_new(command, now):
            return loading.Learned()
        return loading.learn(self.watches[command.monitor], command, events)

    def _is_new(self, command: Command, now: float) -> bool:
        """Whether a command is for this engine and not yet applied. If so, mark it as applied."""
        applied = self.context.engine_state.commands
        if command.id in applied or not (command.parked or command.monitor in self.watches):
            return False
        self._set_time(now, self._caught_up)
        applied[:] = [*applied, command.id][-REMEMBERED_COMMANDS:]
        self.context.changed = True
        return True

    def warn(self, reason: str, message: str, now: float, *, once: str) -> None:
        """Write a warning for each monitor. The same `reason` and `once` give the same ids."""
        self._set_time(now, self._caught_up)
        for pipeline in self.watches.values():
            pipeline.warn_feed(reason, message, once)

    def interrupt(
        self, now: float, reason: str, message: str, monitors: Collection[str] | None = None
    ) -> None:
        """Report that input was lost: write a warning, and measure no gap across the loss.

        Args:
            now: The wall clock.
            reason: The warning's code.
            message: The warning's text.
            monitors: The names of the monitors affected; None for all.
        """
        self._set_time(now, False)
        for name, pipeline in self.watches.items():
            if monitors is None or name in monitors:
                pipeline.interrupt()
                pipeline.warn_feed(reason, message, now)

    def reconfigure(self, monitors: Sequence[Monitor], now: float, *, missed: bool = True) -> None:
        """Switch to new monitors. A removed one's streams are parked until it is configured again.

        Args:
            monitors: All the monitors to run from now on.
            now: The wall clock.
            missed: A returning monitor has missed messages, so no gap is measured across its
                absence. Pass False if the caller will feed it those messages.
        """
        self._set_time(now, self._caught_up)
        self._switch(monitors, missed, now)

    def load(
        self, ledger: EngineState, streams: Streams, now: float, *, missed: bool = True
    ) -> None:
        """Restore stored state into a new engine. The `load` command is `learn`, not this.

        Args:
            ledger: The engine's own stored state.
            streams: The stored streams. Those of monitors that are not configured stay parked.
            now: The wall clock.
            missed: As in `reconfigure`.
        """
        monitors, engine_state = self.monitors, ledger
        stopped_at, engine_state.now = engine_state.now, now
        self.context.engine_state, self._clock_saved = engine_state, engine_state.clock
        self.watches, self.parked = {}, streams
        self.outbox.load(engine_state.outbox)
        self._switch(monitors, missed, stopped_at)

    def streams(self) -> Streams:
        """Every stream, the parked ones too."""
        return {**self.parked, **{each.scope: each.streams for each in self._registries()}}

    def take_changes(self) -> list[Changes]:
        """Return the removed and changed streams since the last call, to be saved in this order.

        It also serializes the outbox into `engine_state`, which belongs in the same commit.
        """
        changes = self._changes + [each.take_changes() for each in self._registries()]
        self._changes, self.context.changed = [], False
        self.context.engine_state.outbox = self.outbox.stage()
        return changes

    def _registries(self) -> list[Registry]:
        return [each for pipeline in self.watches.values() for each in pipeline.registries]

    def _set_time(self, now: float, caught_up: bool) -> None:
        engine_state = self.context.engine_state
        if caught_up and self._caught_up and engine_state.now < now < math.inf:
            engine_state.clock += now - engine_state.now
        engine_state.now, self._caught_up = now, caught_up

    def _switch(self, monitors: Sequence[Monitor], missed: bool, stopped_at: float) -> None:
        wanted = {monitor.name: monitor for monitor in monitors}
        for name, pipeline in list(self.watches.items()):
            if wanted.get(name) != pipeline.monitor:
                del self.watches[name]
                pipeline.stop()
                self.context.changed = True
                for registry in pipeline.registries:
                    self._changes.append(registry.take_changes())
                    if registry.streams:
                        self.parked[registry.scope] = registry.streams
        for monitor in monitors:
            if monitor.name not in self.watches:
                self._start(monitor, missed, stopped_at)
        self.watches = {name: self.watches[name] for name in wanted}
        self._changes += parking.end_alarms(self.parked, self.context)
        for scope in self.parked:
            self.context.engine_state.feeds[scope].missed = True

    def _start(self, monitor: Monitor, missed: bool, stopped_at: float) -> None:
        engine_state = self.context.engine_state
        is_new = scope_of(monitor) not in engine_state.feeds
        pipeline = self.watches[monitor.name] = Pipeline(monitor, self.context)
        if is_new and any(monitor_name(scope) == monitor.name for scope in self.parked):
            message = (
                f"Monitor {monitor.name} has a new kind, unit, window, cause or `by`, so it starts "
                "afresh; its old streams are kept, and return if that change is undone."
            )
            pipeline.warn_feed("state_parked", message, "")
        away = engine_state.now - stopped_at if math.isfinite(engine_state.now) else 0.0
        for stream in self.parked.pop(pipeline.scope, {}).values():
            pipeline.adopt(stream, away, stopped_at)
        if sites := pipeline.sites:
            sites.adopt(self.parked.pop(sites.groups.scope, {}).values(), away, stopped_at)
        if pipeline.feed.missed:
            pipeline.feed.missed, pipeline.feed.heard = False, engine_state.clock
            self.context.changed = True
            for stream in pipeline.streams.values():  # the absence must not count as idle time
                stream.touch()
                stream.arrival.active = engine_state.clock
            if missed:
                message = (
                    f"Monitor {monitor.name} is back with its streams; "
                    "no gap is measured across the time that it was not configured."
                )
                pipeline.interrupt()
                pipeline.warn_feed("monitor_restored", message, engine_state.now)
