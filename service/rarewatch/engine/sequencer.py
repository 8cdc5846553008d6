"""Applying a stream's inbox in order of time, and leaving checkpoints to come back to.

A checkpoint is kept for as long as something after it is provisional: what the clock alone has
concluded, and with `accept_late` everything recent. The inbox keeps the entries since the oldest.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from copy import copy
from operator import itemgetter
from typing import Any

from rarewatch.config import Monitor
from rarewatch.engine.context import Ledger
from rarewatch.engine.explaining import Explaining
from rarewatch.engine.observers import InputObserver
from rarewatch.engine.storage.parts import Checkpoint, Progress
from rarewatch.engine.storage.stream import Entry, Stream, is_report
from rarewatch.model.messages import Measure

MAX_HELD = 10_000
"""Beyond this many waiting events, a stream lets the oldest go before its time."""
SPACING = 250
"""Events or windows between two checkpoints, and so the usual cost of one late event."""
REACH = 10_000
"""A stream can go back this many events or windows."""
SHORTEST = 4
"""A shorter run is no quicker than its events."""
_TIME = itemgetter(0)
UNIT = Measure(1.0, output=True)


def _order(entry: Entry) -> tuple[float, bool]:
    """A unit is made before a defect of the same time is found in it."""
    return entry[0], not is_report(entry)


def edge(progress: Progress) -> float:
    """An event before this time comes after something was concluded without it."""
    floor, reached = -math.inf if progress.floor is None else progress.floor, progress.reached
    return floor if reached is None or reached < floor else reached


def _steps(since: Progress, now: Progress) -> int:
    return max(now.index - since.index, now.applied - since.applied)


class Sequencer:
    def __init__(
        self,
        monitor: Monitor,
        ledger: Ledger,
        observer: InputObserver,
        explaining: Explaining,
        obey: Callable[[Stream, str, float], None],
    ) -> None:
        self._ledger, self._observer, self._obey = ledger, observer, obey
        self._explaining = explaining
        self._accept_late = monitor.input.accept_late

    @staticmethod
    def insert(stream: Stream, entry: Entry) -> None:
        """Put an entry in its place among those that wait."""
        entries = stream.inbox.items
        if not entries or entries[-1][0] < entry[0]:
            entries.append(entry)
        else:
            stream.inbox.insert(
                bisect_right(entries, _order(entry), stream.next_entry, key=_order), entry
            )

    def release_due(self, stream: Stream, horizon: float, *, final: bool = True) -> None:
        """Apply what need wait no longer, if stragglers from before `horizon` are given up."""
        sure, provisional = self._observer.horizons(stream, horizon, self._ledger.clock)
        self.release(stream, sure, final=final and sure > -math.inf)
        if provisional > sure:
            self.release(stream, provisional, final=False)

    def release(
        self,
        stream: Stream,
        horizon: float = math.inf,
        *,
        final: bool = True,
        applied: Callable[[int], None] | None = None,
    ) -> None:
        """Apply the entries up to a time. Unless that is `final`, the stream can still go back.

        `applied` is told the position of each entry that may have written a record.
        """
        entries, progress, position = stream.inbox.items, stream.progress, stream.next_entry
        end = bisect_right(entries, horizon, position, key=_TIME)
        if end < len(entries) - MAX_HELD:
            end = len(entries) - MAX_HELD
        if end <= position:
            return
        retry, marking = position, self._accept_late or not final
        while position < end:
            if marking:
                self._mark_if_due(stream)
            if retry <= position <= end - SHORTEST:
                taken, retry = self._take_quiet(stream, position, end)
                if taken:
                    position += taken
                    if applied:
                        applied(position - 1)
                    continue
            time, what = entries[position]
            progress.applied += 1
            if isinstance(what, str):
                self._observer.advance(stream, time, -math.inf, False)
                self._obey(stream, what, time)
                progress.floor = time
            else:
                progress.floor, progress.reached = time, None
                self.take(stream, time, what)
            if applied:
                applied(position)
            position += 1
        self._prune(stream, final)

    def _take_quiet(self, stream: Stream, position: int, end: int) -> tuple[int, int]:
        """Take the next entries at once, as far as nothing comes of them.

        Returns how many that was, and the position at which to try again.
        """
        progress, marks = stream.progress, stream.checkpoints.items
        room = SPACING - _steps(marks[-1].progress, progress) if marks else SPACING
        room = min(room, end - position, self._observer.room(stream))
        if room < SHORTEST:
            return 0, position + max(room, SHORTEST)
        run: list[Any] = stream.inbox.items[position : position + room]
        times, measures = [entry[0] for entry in run], [entry[1] for entry in run]
        # Only a stream that can go back has more than events in its inbox.
        if marks and any(isinstance(what, str) or what.observed for what in measures):
            return 0, position + room
        if not (taken := self._observer.take_quiet(stream, times, measures)):
            return 0, position + 1 + room // 4
        progress.applied += taken
        progress.floor, progress.reached = times[taken - 1], None
        if self._explaining.fields:
            self._explaining.note(stream, times[:taken], measures[:taken])
        return taken, position + taken + (taken < room)

    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        """An event whose turn has come."""
        if measure.fields:
            self._explaining.note(stream, (time,), (measure,))
        if measure.observed:
            self._observer.repeat(stream, time, measure)
        else:
            self._observer.take(stream, time, measure)

    def advance(self, stream: Stream, until: float, vouched: float, may_end: bool = True) -> None:
        """Let time pass with no event, keeping the way back."""
        before = self.checkpoint(stream)
        if self._observer.advance(stream, until, vouched, may_end):
            checkpoints = stream.checkpoints.items
            if not checkpoints or _steps(checkpoints[-1].progress, before.progress) >= SPACING:
                checkpoints.append(before)
            self._prune(stream, final=False)

    def log(self, stream: Stream, time: float, command: str) -> None:
        """Note a command that has been carried out, so that a rework does so again."""
        if stream.checkpoints.items:
            entries, position = stream.inbox.items, stream.next_entry
            earliest = entries[position - 1][0] if position else -math.inf
            latest = entries[position][0] if position < len(entries) else math.inf
            stream.progress.floor = time = min(max(time, earliest, edge(stream.progress)), latest)
            stream.inbox.insert(position, (time, command))
            stream.progress.applied += 1

    @staticmethod
    def checkpoint(stream: Stream) -> Checkpoint:
        stream.capture()
        return Checkpoint(copy(stream.progress), stream.model)

    def mark(self, stream: Stream) -> None:
        checkpoints = stream.checkpoints.items
        if not checkpoints or _steps(checkpoints[-1].progress, stream.progress):
            checkpoints.append(self.checkpoint(stream))

    def _mark_if_due(self, stream: Stream) -> None:
        checkpoints = stream.checkpoints.items
        if not checkpoints or _steps(checkpoints[-1].progress, stream.progress) >= SPACING:
            self.mark(stream)

    def _prune(self, stream: Stream, final: bool) -> None:
        log, progress, arrival = stream.checkpoints, stream.progress, stream.arrival
        if checkpoints := log.items:
            oldest = checkpoints[0]
            if final and not self._accept_late and progress.reached is None:
                log.drop(len(checkpoints))
            elif final and self._accept_late:
                earliest = (arrival.newest or 0.0) - self._accept_late
                while len(checkpoints) > 1 and edge(checkpoints[1].progress) <= earliest:
                    log.drop(1)
            while checkpoints and _steps(checkpoints[0].progress, progress) > REACH + SPACING:
                log.drop(1)
            if not checkpoints or checkpoints[0] is not oldest:
                stream.trim_at = 0
        needed = (checkpoints[0].progress if checkpoints else progress).applied
        stream.inbox.drop(needed - arrival.dropped)
        arrival.dropped = needed

    def way_back(self, stream: Stream, time: float) -> int | None:
        """The position of the latest checkpoint from before a time."""
        checkpoints: Sequence[Checkpoint] = stream.checkpoints.items
        found = (
            n for n in reversed(range(len(checkpoints))) if edge(checkpoints[n].progress) <= time
        )
        return next(found, None)
