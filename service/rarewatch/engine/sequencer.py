"""Observing a stream's book in order of time, and leaving checkpoints to roll back to.

A new row is *held* in the book while earlier rows may still arrive. It is then *released*: passed
to the `InputObserver`, which makes observations of it.

A checkpoint is kept for as long as something after it is provisional: what was concluded from the
clock alone, and with `accept_late` everything recent. *Anchors* are sparser checkpoints along the
whole book, for edits that reach further back.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy

from rarewatch.config import Monitor
from rarewatch.engine.context import Context
from rarewatch.engine.detect import Detector
from rarewatch.engine.exposure import Watermark
from rarewatch.engine.inputs import InputObserver
from rarewatch.engine.ledger import Decision, retention
from rarewatch.engine.storage.parts import Checkpoint, Model, Progress
from rarewatch.engine.storage.stream import Stream

MAX_HELD = 10_000
"""Beyond this many held rows, a stream releases the oldest early."""
SPACING = 250
"""Rows, reports or windows between two checkpoints, and so the usual cost of one late row."""
REACH = 10_000
"""Checkpoints reach back about this many rows, reports or windows at most."""
ANCHOR_SPACING = 1024
"""Rows between two anchors. A slow stream also gets one every quarter of `keep`."""
CORRECTED_WITHIN = 7 * 86400.0
"""With `on_repeat: replace` and no `accept_late`, checkpoints reach back this long."""
NO_MODEL = Model()
"""The placeholder in an adaptive stream's checkpoints, since its model is never rolled back."""


def edge(progress: Progress) -> float:
    """The event time up to which the stream has drawn conclusions, from rows or from the clock.

    An event dated before the *edge* is late: it needs a rework, or is rejected.
    """
    floor, reached = -math.inf if progress.floor is None else progress.floor, progress.reached
    return floor if reached is None or reached < floor else reached


def _steps(since: Progress, now: Progress) -> int:
    """The work between two points: the most of the observations, rows and reports between them."""
    return max(now.index - since.index, now.applied - since.applied, now.reports - since.reports)


class Sequencer:
    """Releases the rows of one monitor's books in order, and keeps checkpoints and books bounded.

    Args:
        monitor: The monitor.
        context: The engine's shared state.
        observer: Turns rows into observations.
        detector: Charts the observations.
        obey: Repeats a stored `Decision`, given the stream, the command as JSON and its time.
        streams: Gives the number of streams, among which the monitor's limit on rows is divided.
        warn: Writes a warning about the monitor, given a reason and a message.
    """

    def __init__(
        self,
        monitor: Monitor,
        context: Context,
        observer: InputObserver,
        detector: Detector,
        obey: Callable[[Stream, str, float], None],
        streams: Callable[[], int],
        warn: Callable[[str, str], None],
    ) -> None:
        self._monitor, self._context, self._observer, self._detector = (
            monitor,
            context,
            observer,
            detector,
        )
        self._obey, self._streams, self._warn = obey, streams, warn
        source = monitor.input
        self._reach = source.accept_late or (
            CORRECTED_WITHIN if source.on_repeat == "replace" else None
        )
        self._keep = max(monitor.keep, source.accept_late or 0.0) if source.time else math.inf
        self.obeys = True
        """Whether stored decisions are repeated. False while an adaptive history is rebuilt."""

    def release_due(self, stream: Stream, horizon: float, *, final: bool = True) -> None:
        """Release the rows that need wait no longer, assuming that none before `horizon` will come.

        With a `volume`, a row also waits for the report of output that covers it. If that is
        overdue, the row is released provisionally. `final` is as in `release`.
        """
        sure, provisional = self._observer.horizons(
            stream, horizon, self._context.engine_state.clock
        )
        self.release(stream, sure, final=final and sure > -math.inf)
        if provisional > sure:
            self.release(stream, provisional, final=False)
            self.count_reports(stream, provisional - Watermark.delay(stream))

    def release(self, stream: Stream, horizon: float = math.inf, *, final: bool = True) -> None:
        """Observe the held rows up to a time, repeating the stored decisions that lie among them.

        Args:
            stream: The stream.
            horizon: The last event time to release. By default, all rows and reports are released.
            final: If False, the result is provisional, so checkpoints are left even if the monitor
                accepts no late data.
        """
        book, progress = stream.book, stream.progress
        rows, marking = book.rows, self._reach or not final
        end, moved = max(rows.position(horizon), rows.end - MAX_HELD), False
        while True:
            decision = book.decision(progress.decided)
            stop = end if decision is None else min(end, rows.position(decision.time))
            if progress.applied < stop:
                stop = min(
                    stop,
                    progress.applied + (self._mark_if_due(stream) if marking else ANCHOR_SPACING),
                )
                self._observer.consume(
                    stream, *rows.measured(progress.applied, stop), self._context
                )
                self._context.observing = -math.inf
                self._detector.judge(stream)
                self._tidy(stream, final)
            elif (
                decision
                and decision.time <= horizon
                and progress.applied >= rows.position(decision.time)
            ):
                self._decide(stream, decision)
            else:
                break
            moved = True
        if horizon == math.inf:
            self.count_reports(stream, horizon, final=final)
        if moved:
            self._prune(stream, final)
            self._sum_reports(stream)

    def count_reports(self, stream: Stream, until: float, *, final: bool = False) -> None:
        """Count the reports of output up to `until`, but not beyond the first held row.

        Otherwise reports are counted only when a defect follows, and a long run of good units would
        go unnoticed.
        """
        if stream.held:
            until = min(
                until, math.nextafter(stream.book.rows.time_at(stream.next_entry), -math.inf)
            )
        if self._observer.has_reports(stream, until):
            if self._reach or not final:
                self._mark_if_due(stream)
            self._observer.catch_up(stream, until)
            self._detector.judge(stream)
            self._prune(stream, final=False)
            self._sum_reports(stream)

    def _decide(self, stream: Stream, decision: Decision) -> None:
        progress = stream.progress
        progress.decided += 1
        if self.obeys and decision.command:
            self._observer.advance(stream, decision.time, -math.inf, False)
            self._detector.judge(stream)
            self._obey(stream, decision.command, decision.time)
        if stream.checkpoints.items:
            progress.floor = max(decision.time, progress.floor or decision.time)

    def advance(self, stream: Stream, until: float, vouched: float, may_end: bool = True) -> None:
        """Let time pass with no event, and leave a checkpoint if that leads to a conclusion.

        Args:
            stream: The stream.
            until: The event time to advance to.
            vouched: The time up to which a lack of defects can be believed (`Watermark.vouched`).
            may_end: Whether the quiet time may end an open alarm.
        """
        before = self.checkpoint(stream)
        if self._observer.advance(stream, until, vouched, may_end):
            self._detector.judge(stream)
            checkpoints = stream.checkpoints.items
            if not checkpoints or _steps(checkpoints[-1].progress, before.progress) >= SPACING:
                checkpoints.append(before)
            self._prune(stream, final=False)

    def log(self, stream: Stream, time: float, command: str) -> None:
        """Store a command that has been carried out as a `Decision`, so that a rework repeats it.

        `time` is adjusted to lie between the last observed row and the first held one.
        """
        progress, rows = stream.progress, stream.book.rows
        latest = (
            math.nextafter(rows.time_at(progress.applied), -math.inf) if stream.held else math.inf
        )
        time = max(min(max(time, edge(progress)), latest), progress.through)
        stream.book.decisions.items.append(Decision(time, command))
        progress.decided = len(stream.book.decisions.items)
        if stream.checkpoints.items:
            progress.floor = time

    # Checkpoints.

    @staticmethod
    def checkpoint(stream: Stream) -> Checkpoint:
        """Take a snapshot of the stream as it is now, without storing it."""
        if stream.watching:
            progress = copy(stream.progress)
            progress.charts, progress.level = [], []
            return Checkpoint(progress, NO_MODEL)
        stream.capture()
        return Checkpoint(copy(stream.progress), stream.model)

    def mark(self, stream: Stream) -> None:
        """Store a checkpoint, unless nothing has been observed since the last one."""
        checkpoints = stream.checkpoints.items
        if not checkpoints or _steps(checkpoints[-1].progress, stream.progress):
            checkpoints.append(self.checkpoint(stream))

    def _mark_if_due(self, stream: Stream) -> int:
        """Store a checkpoint if one is due, and return how many rows may come before the next."""
        checkpoints = stream.checkpoints.items
        if not checkpoints or _steps(checkpoints[-1].progress, stream.progress) >= SPACING:
            self.mark(stream)
        return SPACING - _steps(checkpoints[-1].progress, stream.progress)

    def _prune(self, stream: Stream, final: bool) -> None:
        """Drop the checkpoints that late data can no longer need, and those beyond `REACH`."""
        log, progress = stream.checkpoints, stream.progress
        if checkpoints := log.items:
            oldest = checkpoints[0]
            if final and not self._reach and progress.reached is None:
                log.drop(len(checkpoints))
            elif self._reach:
                earliest = min(
                    (stream.arrival.newest or 0.0) - self._reach,
                    edge(progress) if final else -math.inf,
                )
                while len(checkpoints) > 1 and edge(checkpoints[1].progress) <= earliest:
                    log.drop(1)
            while checkpoints and _steps(checkpoints[0].progress, progress) > REACH + SPACING:
                log.drop(1)
            if not checkpoints or checkpoints[0] is not oldest:
                stream.trim_at = 0

    def can_go_back(self, stream: Stream, time: float) -> bool:
        """Whether a recent checkpoint allows a rollback to `time`."""
        return any(edge(each.progress) <= time for each in stream.checkpoints.items)

    @staticmethod
    def before(checkpoints: Sequence[Checkpoint], time: float) -> int | None:
        """The position of the latest checkpoint that has seen nothing after a time."""
        fits = (
            n
            for n in reversed(range(len(checkpoints)))
            if max(edge(checkpoints[n].progress), checkpoints[n].progress.through) <= time
        )
        return next(fits, None)

    # Keeping the book within bounds.

    def _tidy(self, stream: Stream, final: bool) -> None:
        """Compress the observed rows. If an anchor is due, add it and fold old rows."""
        progress, rows, anchors = stream.progress, stream.book.rows, stream.anchors
        rows.pack(progress.applied)
        if not rows.blocks:
            return
        self._prune(stream, final)
        last = (
            anchors.items[-1].progress if anchors.items else Progress(through=rows.blocks[0].first)
        )
        due = (
            progress.applied - last.applied >= ANCHOR_SPACING
            or progress.through - last.through > self._keep / 4
        )
        if due and (stream.model.learned or progress.applied - last.applied >= retention.MOST_ROWS):
            anchors.items.append(self.checkpoint(stream))
            self._fold(stream)

    def _fold(self, stream: Stream) -> None:
        """Fold old rows into daily totals, up to an anchor from which a rework can still start.

        That is the newest anchor that is older than `keep` or has the stream's limit of rows after
        it, and is not later than the oldest checkpoint.
        """
        if self._context.keep_all:
            return
        book, anchors, most = stream.book, stream.anchors, retention.most_rows(self._streams())
        expired, oldest = book.rows.last - self._keep, stream.checkpoints.items[:1]
        needed = oldest[0].progress.through if oldest else math.inf
        old = [
            number
            for number, each in enumerate(anchors.items)
            if each.progress.through <= needed
            and (each.progress.through < expired or book.rows.end - each.progress.applied >= most)
        ]
        if old:
            anchors.drop(old[-1])
            if retention.fold(
                self._monitor, book, anchors.items[0].progress.through, expired, most
            ):
                self._warn(
                    "ledger_full",
                    f"Monitor {self._monitor.name} keeps about {most:,} single rows a stream, so "
                    "some that are younger than `keep` are now only in its daily totals.",
                )

    def _sum_reports(self, stream: Stream) -> None:
        if volume := self._monitor.volume:
            output, counted = stream.book.output, stream.progress.counted_until
            output.pack(output.position(counted))
            retention.sum_reports(stream.book, volume.counter, counted)
