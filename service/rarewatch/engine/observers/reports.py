"""The input kinds whose messages say what was observed."""

from itertools import count, takewhile

from rarewatch.engine import wording
from rarewatch.engine.observers.base import InputObserver
from rarewatch.engine.storage.stream import Entry, Stream
from rarewatch.engine.timebase.local import later
from rarewatch.messages import Measure

MAX_EMPTY_PERIODS = 2000


class Values(InputObserver):
    """Gaps and measurements."""

    @property
    def lists_events(self) -> bool:
        return True

    def adopt(self, stream: Stream) -> None:
        stream.progress.resolution = self._resolution or 0.0

    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        self._charting.observe(stream, measure.value, time, 1.0, measure.cause)


class Counts(InputObserver):
    """A row is dated by the start of its period."""

    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        progress = stream.progress
        if self._monitor.input.period and progress.anchor is not None and time is not None:
            self._fill(stream, progress.anchor, time, measure.exposure or 1.0)
        if self._monitor.input.period:
            progress.anchor = time
        if measure.exposure:  # no exposure, no information
            exposure = measure.exposure * self._weight(stream, time, measure.value)
            self._charting.observe(stream, measure.value, time, exposure)

    def past(self, stream: Stream) -> list[Entry]:
        """The rows themselves, without the rhythm's weights."""
        stated = self._monitor.input.exposure
        rows = stream.history.rows()
        return [(r.time or 0.0, Measure(r.value, r.exposure if stated else 1.0)) for r in rows]

    def _weight(self, stream: Stream, time: float | None, defects: float) -> float:
        """The rhythm's mean weight in the period that begins at this time."""
        if not stream.week or time is None:
            return 1.0
        times, timebase = stream.history.times[-8:], self._timebase
        period = min((b - a for a, b in zip(times, times[1:], strict=False) if b > a), default=1.0)  # noqa: RUF007
        exposure = timebase.span(stream, time, time + period)
        if defects:
            exposure = max(exposure, timebase.overtime(stream, time, time + period))
        return exposure * timebase.unit_seconds / period or 1.0

    def _fill(self, stream: Stream, last: float, time: float, exposure: float) -> None:
        """A zero for each period between two rows."""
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
                self._charting.observe(
                    stream, 0.0, start, exposure * self._weight(stream, start, 0)
                )


class Units(InputObserver):
    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        progress = stream.progress
        progress.gathered += 1
        if measure.value:
            gap, progress.gathered = progress.gathered, 0.0
            progress.units += gap
            self._charting.observe(stream, gap, time)
        else:
            self._charting.observe_unfinished(stream, progress.gathered, time)

    def repeat(self, stream: Stream, time: float | None, measure: Measure) -> None:
        stream.progress.units += measure.value
        super().repeat(stream, time, measure)


class Inspections(InputObserver):
    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        progress, quantity, defects = stream.progress, measure.exposure, int(measure.value)
        # Defects whose place is unknown are spread evenly, and are known to within the sample.
        places = measure.at or [quantity * (i + 0.5) / defects for i in range(defects)]
        blur = self._resolution
        if blur is None:
            blur = 0.0 if measure.at else quantity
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
