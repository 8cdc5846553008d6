"""Observing a stream's book in order of time, and leaving checkpoints to come back to.

A checkpoint is kept for as long as something after it is provisional: what the clock alone has
concluded, and with `accept_late` everything recent. Sparser *anchors* reach along the whole book.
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
"""Beyond this many waiting rows, a stream lets the oldest go before its time."""
SPACING = 250
"""Rows, reports or windows between two checkpoints, and so the usual cost of one late row."""
REACH = 10_000
"""Checkpoints reach back so many of them."""
ANCHOR_SPACING = 1024
CORRECTED_WITHIN = 7 * 86400.0
"""With `on_repeat: replace` and no `accept_late`, checkpoints reach back this long."""
NO_MODEL = Model()
"""In the checkpoints of an adaptive stream, whose conclusions are never taken back."""


def edge(progress: Progress) -> float:
    """An event before this time comes after something was concluded without it."""
    floor, reached = -math.inf if progress.floor is None else progress.floor, progress.reached
    return floor if reached is None or reached < floor else reached


def _steps(since: Progress, now: Progress) -> int:
    return max(now.index - since.index, now.applied - since.applied, now.reports - since.reports)


class Sequencer:
    """`obey` carries out a stored command. `streams` says how many share the monitor's memory."""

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
        """False while an adaptive stream only lists its observations again."""

    def release_due(self, stream: Stream, horizon: float, *, final: bool = True) -> None:
        """Observe what need wait no longer, if stragglers from before `horizon` are given up."""
        sure, provisional = self._observer.horizons(
            stream, horizon, self._context.engine_state.clock
        )
        self.release(stream, sure, final=final and sure > -math.inf)
        if provisional > sure:
            self.release(stream, provisional, final=False)
            self.count_reports(stream, provisional - Watermark.delay(stream))

    def release(self, stream: Stream, horizon: float = math.inf, *, final: bool = True) -> None:
        """Observe the rows up to a time. Unless that is `final`, the stream can still go back."""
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
                    stream, *rows.read(progress.applied, stop)[:2], self._context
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
        """Count the output that no defect has asked for, so that the unfinished gap is data too."""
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
        if self.obeys:
            self._observer.advance(stream, decision.time, -math.inf, False)
            self._detector.judge(stream)
            self._obey(stream, decision.command, decision.time)
        if stream.checkpoints.items:
            progress.floor = max(decision.time, progress.floor or decision.time)

    def advance(self, stream: Stream, until: float, vouched: float, may_end: bool = True) -> None:
        """Let time pass with no event, keeping the way back."""
        before = self.checkpoint(stream)
        if self._observer.advance(stream, until, vouched, may_end):
            self._detector.judge(stream)
            checkpoints = stream.checkpoints.items
            if not checkpoints or _steps(checkpoints[-1].progress, before.progress) >= SPACING:
                checkpoints.append(before)
            self._prune(stream, final=False)

    def log(self, stream: Stream, time: float, command: str) -> None:
        """Note a command that has been carried out, so that a rework does so again."""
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
        if stream.watching:
            progress = copy(stream.progress)
            progress.charts, progress.level = [], []
            return Checkpoint(progress, NO_MODEL)
        stream.capture()
        return Checkpoint(copy(stream.progress), stream.model)

    def mark(self, stream: Stream) -> None:
        checkpoints = stream.checkpoints.items
        if not checkpoints or _steps(checkpoints[-1].progress, stream.progress):
            checkpoints.append(self.checkpoint(stream))

    def _mark_if_due(self, stream: Stream) -> int:
        """Returns how many rows may be observed before the next is due."""
        checkpoints = stream.checkpoints.items
        if not checkpoints or _steps(checkpoints[-1].progress, stream.progress) >= SPACING:
            self.mark(stream)
        return SPACING - _steps(checkpoints[-1].progress, stream.progress)

    def _prune(self, stream: Stream, final: bool) -> None:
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
        """Whether all that was concluded after a time is still provisional."""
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
        """Fold what is before the newest anchor that has expired, or that is beyond the stream's
        share."""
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
