"""Working out one stream from a file's events and what the live stream has.

Events later than the live stream go on from it. If the file reaches back into it, the stream is
built anew: its own observations from before the file, the file, and its own from after. That is
kept only if it has more observations, so loading twice changes nothing.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from operator import itemgetter

from msgspec.structs import replace

from rarewatch.engine import coverage, wording
from rarewatch.engine.context import Context, Ledger
from rarewatch.engine.coverage import time_of
from rarewatch.engine.intake import USED
from rarewatch.engine.pipeline import Pipeline
from rarewatch.engine.storage.parts import Hole
from rarewatch.engine.storage.stream import Entry, Stream
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Event, Labels, Measure

_RUN = 500
_OUTWEIGHS = 4
"""A file may cost a stream observations that it no longer holds, if it has so many times more."""


class Merge:
    """If anything was `added`, `stream` is the result, and `replay` has it and its records."""

    replay: Pipeline
    stream: Stream

    def __init__(self, live: Pipeline, labels: Labels, events: Sequence[Event]) -> None:
        self._live, self._labels = live, labels
        self.added, self.covered = 0, events
        self.left_out = Counter[str]()
        self._spacing = coverage.spacing(events)
        old, cut = live.streams.get(labels), 0
        if old is not None and old.status.state == "silent":
            live.silence.hear(old)
        if old is not None and old.arrival.newest is not None:
            cut = bisect_right(events, old.arrival.newest, key=time_of)
            tick = bisect_left(events, old.arrival.newest, key=time_of)
            if cut > tick + 1 and live.observer.lists_events:  # the last day may have more rows now
                cut = min(cut, tick + max(self._ties(old), 1))
        older, newer = events[:cut], events[cut:]
        if old is not None and older and not coverage.has_file(old, events):
            refusal = self._refusal(old, older)
            self.added = 0 if refusal else self._rebuild(old, older)
            if not self.added and not self._has_seen(old, older):
                refusal = refusal or "the stream would lose as many observations as it gained"
                self.left_out[refusal], self.covered = len(older), newer
        if newer:
            if not self.added:
                self._start(old)
            if not older:
                coverage.bridge(self.stream, time_of(newer[0]), self._spacing)
            self.added += self._feed(newer)

    def _ties(self, old: Stream) -> int:
        """How many events the stream is known to have at its newest time."""
        held = old.inbox.items[old.next_entry :]
        return sum(
            time == old.arrival.newest for time, _ in (*self._live.observer.past(old), *held)
        )

    @staticmethod
    def _has_seen(old: Stream, older: Sequence[Event]) -> bool:
        """Whether it was loaded with, or watching during, all the time of these events."""
        first, last = time_of(older[0]), time_of(older[-1])
        return first >= _began(old) and all(_stands(h, first, last) for h in old.status.holes)

    def _refusal(self, old: Stream, older: Sequence[Event]) -> str | None:
        monitor, history = self._live.monitor, old.history
        if old.model.relearning:
            return "an operator has given the stream a new baseline since"
        if old.model.metered and not any(event.measure.output for event in older):
            return "the stream is measured in units made, and no output came with them"
        if monitor.input.window and not old.model.metered and any(e.measure.output for e in older):
            return "the stream has counted its windows with no output"
        held_from = history.time_at(history.oldest + 1) or 0.0
        covered = time_of(older[0]) <= _began(old) and time_of(older[-1]) >= held_from
        if covered or len(older) > _OUTWEIGHS * history.oldest:
            return None
        return (
            f"the stream cannot go back beyond {wording.date(monitor, held_from)}, and the file "
            "does not cover all that it has from before then; load one file with all of it"
        )

    def _start(self, old: Stream | None) -> None:
        """A replay with a new stream, or with one that goes on from the live one."""
        ledger = Ledger(clock=self._live.ledger.clock, now=math.inf)
        context = Context("", None, False, ledger, today=self._live.recorder.today)
        self.replay, self.records = Pipeline(self._live.monitor, context), context.output.records
        if old is None:
            self.stream = self.replay.birth(self._labels)
        else:
            self.stream = old.copy()
            self.replay.adopt(self.stream, 0.0, 0.0)

    def _feed(self, events: Sequence[Event]) -> int:
        """Returns how many were used."""
        used, replay, stream = 0, self.replay, self.stream
        for start in (0, *range(1, len(events), _RUN)):  # a stream's first event goes alone
            run = events[start : start + _RUN if start else 1]
            columns = list(map(time_of, run)), [e.id for e in run], [e.measure for e in run]
            if replay.takes_runs and replay.intake.admit_run(stream, *columns) is not None:
                used += len(run)
                continue
            for event in run:
                try:
                    used += replay.intake.admit(stream, event) == USED
                except Rejected as error:
                    self.left_out[error.reason if len(self.left_out) < 3 else error.code] += 1
        replay.revision.finish()
        replay.sequencer.release(self.stream, final=not replay.monitor.volume)
        return used

    def _repeat(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            self.stream.inbox.items.append(entry)
            self.stream.arrival.newest = entry[0]
            self.replay.sequencer.release(self.stream)

    def _rebuild(self, old: Stream, older: Sequence[Event]) -> int:
        """Returns how many events the stream gains."""
        first, last, observer = time_of(older[0]), time_of(older[-1]), self._live.observer
        self._live.sequencer.release(old, final=False)
        old.touch()
        own, time = observer.past(old), itemgetter(0)
        before = own[: bisect_left(own, first, key=time)]
        end = bisect_right(own, last, key=time)
        if observer.lists_events:  # the file may end within a day
            ties = len(older) - bisect_left(older, last, key=time_of)
            end = min(bisect_left(own, last, key=time) + ties, end)
        after = own[end:]
        if after and _began(old) > last and isinstance(partial := after[0][1], Measure):
            after[0] = after[0][0], replace(partial, count=0) if partial.observed else partial
        defects = old.defects.read() if old.defects else []

        self._start(None)
        stream = self.stream
        stream.note(holes=tuple(h for h in old.status.holes if _stands(h, first, last)))
        if stream.defects is not None:
            stream.defects.extend([each for each in defects if each[0] < first])
        self._repeat(before)
        coverage.bridge(stream, first, self._spacing)
        used = self._feed(older)
        if stream.defects is not None:
            stream.defects.extend([each for each in defects if each[0] > last])
        if (old.arrival.newest or last) > last:
            coverage.bridge(stream, after[0][0] if after else last, self._spacing)
        self._repeat(after)
        if (old.arrival.newest or last) > last:
            observer.carry_on(stream, old)
            stream.arrival = replace(old.arrival, dropped=stream.arrival.dropped)
        stream.arrival.first = min(first, _began(old))
        stream.ids.extend(old.ids)
        gained = stream.progress.index - old.progress.index
        earlier = bisect_left(older, _began(old), key=time_of)
        return min(max(earlier, gained), used) if gained > 0 else 0


def _began(stream: Stream) -> float:
    known = (stream.arrival.first, stream.time_at(0), stream.arrival.newest)
    return next(time for time in known if time is not None)


def _stands(hole: Hole, first: float, last: float) -> bool:
    """A silence is none where the file has data."""
    return hole.cause == "pause" or hole.start >= last or (hole.end or math.inf) <= first
