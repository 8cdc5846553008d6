"""The input kinds whose messages state a value: gaps, measurements, counts, units, inspections."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import count, takewhile

from rarewatch.engine import wording
from rarewatch.engine.baselines.oddities import MAX_ORDINARY
from rarewatch.engine.inputs.base import FEW, InputObserver
from rarewatch.engine.ledger.queries import rise_of
from rarewatch.engine.local_time import later
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Measure

MAX_EMPTY_PERIODS = 2000


class Values(InputObserver):
    """The kinds `gaps` and `measurements`: each row's value is one observation."""

    def adopt(self, stream: Stream) -> None:
        stream.progress.resolution = self._resolution or 0.0

    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        self._charting.observe(stream, measure.value, time, 1.0, measure.cause)

    def take_quiet(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure]
    ) -> int:
        return self._charting.observe_quiet(stream, [each.value for each in measures], times)


class Counts(InputObserver):
    """The kind `counts`: each row is a count in an exposure, dated by the start of its period."""

    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        progress = stream.progress
        if self._monitor.input.period and progress.anchor is not None and time is not None:
            self._fill(stream, progress.anchor, time, measure.exposure or 1.0)
        if self._monitor.input.period:
            progress.anchor = time
        defects, known = measure.value, True
        if self._monitor.input.counter:
            defects, known = rise_of(progress.counter, measure.value), progress.counter is not None
            progress.counter = measure.value
        if measure.exposure and known:  # no exposure, no information
            self._charting.observe(stream, defects, time, measure.exposure)

    def room(self, stream: Stream) -> int:
        source = self._monitor.input
        return 0 if source.period or source.counter else super().room(stream)

    def take_quiet(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure]
    ) -> int:
        exposures = list(takewhile(bool, [each.exposure for each in measures]))
        counts = [each.value for each in measures[: len(exposures)]]
        return self._charting.observe_quiet(stream, counts, times, exposures)

    def _fill(self, stream: Stream, last: float, time: float, exposure: float) -> None:
        """Observe a count of zero for each period that has no row between `last` and `time`."""
        (months, seconds), zone = self._monitor.input.period_length, self._timebase.zone
        half = (later(last, months, seconds, zone) - last) / 2
        starts = (later(last, n * months, n * seconds, zone) for n in count(1))
        if time - last > 2 * half * MAX_EMPTY_PERIODS or (
            time - last > 3e8 and stream.progress.index < 2
        ):
            message = (
                f"No row came for {wording.duration(time - last)}, which is more likely a wrong "
                "date than a good line, so those periods are skipped and not counted as zeros."
            )
            self._recorder.warn(stream, "long_silence", message)
            return
        for start in takewhile(lambda start: start + half < time, starts):
            if not self._timebase.hole_at(stream, start + half):
                self._charting.observe(stream, 0.0, start, exposure)


class _Gathering(InputObserver):
    """A base for the kinds in which most rows have no defect, and only lengthen the open gap."""

    def room(self, stream: Stream) -> int:
        return 0 if stream.alarmed else FEW

    def take_quiet(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure]
    ) -> int:
        gathered, count = stream.progress.gathered, 0
        for measure in measures:
            if measure.value:
                break
            gathered += measure.exposure
            count += 1
        if not count or self._charting.would_be_overdue(stream, gathered):
            return 0
        stream.progress.gathered = gathered
        return count


class Units(_Gathering):
    """The kind `units`: each row is one unit, and a gap is the units up to and including a
    failure."""

    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        progress = stream.progress
        progress.gathered += 1
        if measure.value:
            gap, progress.gathered = progress.gathered, 0.0
            progress.units += gap
            self._charting.observe(stream, gap, time)
        else:
            self._charting.observe_unfinished(stream, progress.gathered, time)


@lru_cache(maxsize=256)
def _evenly(quantity: float, defects: float) -> Sequence[float]:
    """Evenly spaced places for the defects of a sample, when their true places are not known."""
    return [quantity * (i + 0.5) / defects for i in range(int(defects))]


class Inspections(_Gathering):
    """The kind `inspections`: each row is a sample, and a gap is the quantity between two
    defects."""

    def room(self, stream: Stream) -> int:
        return 0 if stream.alarmed else 2 * FEW

    def take_quiet(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure]
    ) -> int:
        count = self._take_alike(stream, times, measures)
        count = count or super().take_quiet(stream, times, measures)
        self._baselines.oddities.note_ordinary(stream, count)
        return count

    def _take_alike(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure]
    ) -> int:
        """The fast path for a run of samples of one size, up to the last that has a defect.

        The unfinished gaps along the way need no check: a gap that gives no signal when it is
        complete would have given none earlier. Returns the number of samples taken.
        """
        progress, quantity = stream.progress, measures[0].exposure
        room = InputObserver.room(self, stream)
        if not room or stream.level or self._blur(measures[0]) != progress.resolution:
            return 0
        most = self._baselines.oddities.most_ordinary(stream, quantity)
        gaps, ends, gathered, count, rest = [], [], progress.gathered, 0, 0.0
        for row, (time, measure) in enumerate(zip(times, measures, strict=True), 1):
            defects, passed = measure.value, 0.0
            if measure.exposure != quantity or measure.at or defects > most or defects > room:
                break
            if defects:
                for place in _evenly(quantity, defects):
                    gaps.append(gathered + (place - passed))
                    ends.append(time)
                    gathered, passed = 0.0, place
                count, rest, room = row, quantity - passed, room - int(defects)
            gathered += quantity - passed
        if not self._charting.observe_quiet(stream, gaps, ends):
            return 0
        progress.gathered = rest
        self._charting.observe_unfinished(stream, rest, ends[-1])
        return count

    def _blur(self, measure: Measure) -> float:
        """The resolution of a defect's place: 0 if the row gives it, and else the sample's size."""
        if self._resolution is not None:
            return self._resolution
        return 0.0 if measure.at else measure.exposure

    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        progress, quantity, defects = stream.progress, measure.exposure, int(measure.value)
        spread = _evenly if defects <= MAX_ORDINARY else _evenly.__wrapped__
        places, blur = measure.at or spread(quantity, defects), self._blur(measure)
        passed, together = (
            0.0,
            not measure.at and self._baselines.oddities.is_one_cause(stream, defects, quantity),
        )
        for place in places:
            skip = together and passed > 0
            gap, progress.gathered, passed = progress.gathered + (place - passed), 0.0, place
            progress.resolution = max(progress.resolution, blur)  # of both its ends
            self._charting.observe(stream, gap, time, 1.0, measure.cause, skip=skip)
            progress.gathered, progress.resolution = gap * skip, blur
        progress.gathered += quantity - passed
        self._charting.observe_unfinished(stream, progress.gathered, time)
