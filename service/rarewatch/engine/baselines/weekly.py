"""Learning an adaptive stream's weekly rhythm from its history."""

import math

import numpy as np
from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.storage.history import HISTORY
from rarewatch.engine.storage.parts import Habits
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase import TimeBase
from rarewatch.engine.timebase.exposure import week_of
from rarewatch.engine.timebase.local import DAY, HOUR, WEEK, week_hours, week_shifts
from rarewatch_charts.adaptive import Rhythm, Variation
from rarewatch_charts.adaptive.rhythm import HOURS, hours_in
from rarewatch_charts.calibration import Floats

BUSY = 0.7 / DAY
"""A stream with fewer defects a second than this cannot show a rhythm, and stores none."""
LONGEST_REST = 4.5 * DAY
"""A longer time with no defect is no part of any week's routine."""
SETTLED = 3 * HOURS
"""Until so many hours are known, any alarm that ends by itself may be the rhythm's own doing."""
ALLOWANCE = 2.5
"""How many times busier than the rest an hour that has not been seen may well be."""
_ALL_HOURS = np.ones(HOURS)


class Weekly:
    def __init__(self, monitor: Monitor, timebase: TimeBase) -> None:
        source = monitor.input
        self._monitor, self._timebase = monitor, timebase
        self._applies = source.kind == "events" or (
            source.kind == "counts" and source.time is not None and source.exposure is None
        )

    def learn(self, stream: Stream, through: int) -> float | None:
        """Take in the rows up to an index. If the weights change, returns by how much the level's
        exposure has.
        """
        habits = _habits(stream)
        if not (habits.rhythm or self._is_busy(stream)):
            return None
        if stream.alarmed:
            self.absorb(stream, stream.progress.index)
            return None
        # The later rows may follow a change; but in the first week they are all there is.
        first_week = hours_in(habits.rhythm) < HOURS
        self.absorb(stream, stream.progress.index if first_week else through)
        return self._fit(stream)

    def absorb(self, stream: Stream, through: int) -> None:
        """While an alarm is open, its rows are kept apart."""
        habits = _habits(stream)
        if through <= habits.rhythm_through or not (habits.rhythm or self._is_busy(stream)):
            return
        starts, ends, defects, charged = self._spans(stream, habits.rhythm_through, through)
        rhythm = Rhythm(habits.rhythm_apart if stream.alarmed else habits.rhythm)
        rhythm.absorb(starts, ends, defects, self._running_shares(stream))
        if stream.alarmed:
            habits = replace(habits, rhythm_apart=rhythm.state())
        else:
            habits = replace(habits, rhythm=rhythm.state(), charged=habits.charged + charged)
        stream.amend(habits=replace(habits, rhythm_through=through))

    def rejoin(self, stream: Stream, by_itself: bool) -> None:
        """An alarm is ending. One that came and went within a shift or a day may well recur."""
        self.absorb(stream, stream.progress.index)
        habits = _habits(stream)
        rhythm, apart = Rhythm(habits.rhythm), Rhythm(habits.rhythm_apart)
        if (
            by_itself
            and habits.rhythm_apart
            and (apart.hours.sum() < 36 or rhythm.hours.sum() < SETTLED)
        ):
            charged = float(_weights(habits) @ apart.hours)
            usual = rhythm.defects.sum() / habits.charged * charged if habits.charged else math.inf
            rhythm.defects += apart.defects * min(
                ALLOWANCE * usual / max(apart.defects.sum(), 1), 1
            )
            rhythm.hours += apart.hours
            habits = replace(
                habits, rhythm=rhythm.state(), charged=habits.charged + charged, fitted_on=0.0
            )
        stream.amend(habits=replace(habits, rhythm_apart=b""))

    def _fit(self, stream: Stream) -> float | None:
        habits = _habits(stream)
        rhythm = Rhythm(habits.rhythm)
        seen = float(rhythm.defects.sum())
        if (
            seen < max((1.1 if habits.weights else 1.3) * habits.fitted_on, 30)
            or not habits.charged
        ):
            return None
        level = stream.level
        scatter = level.inflation if level and level.family == "counts" else 1.0
        weights = rhythm.fit(self._running_shares(stream), scatter)
        flat = weights.min() == weights.max()
        if flat and not habits.weights:
            stream.amend(habits=replace(habits, fitted_on=seen))
            return None
        # The variation found so far was partly the rhythm, which is now allowed for.
        variation, old = Variation(habits.variation), _weights(habits)
        variation.forget(math.exp(-20 * float(np.mean((weights - old) ** 2))))
        new = replace(
            habits,
            fitted_on=seen,
            charged=float(weights @ rhythm.hours),
            weights=b"" if flat else weights.astype("<f4").tobytes(),
            zone=self._monitor.input.timezone,
            variation=tuple(variation.state()),
        )
        stream.amend(habits=new)
        stream.week = week_of(new.weights)
        return new.charged / habits.charged

    def _is_busy(self, stream: Stream) -> bool:
        history = stream.history
        if not self._applies or stream.model.metered or len(history.times) < 10:
            return False
        times, values = history.times[-HISTORY:], history.values[-HISTORY:]
        first, last = times[1], times[-1]
        defects = sum(values) if history.exposures else len(values)
        fine = not history.exposures or (last - first) / (len(times) - 2) < 2 * DAY
        dated = not wording.is_elapsed(self._monitor, last)
        return dated and fine and defects > BUSY * (last - first) and last - first > HOUR

    def _running_shares(self, stream: Stream) -> Floats:
        """How much of each hour of the week the calendar counts, at most, in recent weeks."""
        calendar, now = self._timebase.calendar, stream.history.times[-1]
        if calendar is None:
            return _ALL_HOURS
        monday = now - week_hours(now, self._timebase.zone) % HOURS * HOUR
        hours = monday + HOUR * np.arange(-2 * HOURS, HOURS)
        shares = np.array([calendar.between(t, t + HOUR) / HOUR for t in hours.tolist()])
        most: Floats = shares.reshape(3, HOURS).max(0)
        return most

    def _spans(
        self, stream: Stream, after: int, through: int
    ) -> tuple[Floats, Floats, Floats, float]:
        """The rows as spans of local hours with their defects, and the hours that the level got."""
        history, source, timebase = stream.history, self._monitor.input, self._timebase
        start, end = max(after - history.oldest, 1), through - history.oldest
        times = np.array(history.times[start - 1 : max(end, start)])
        ends, lengths = times[1:], times[1:] - times[:-1]
        values = np.array(history.values[start:end])
        counted = np.array(history.skipped[start:end]) == 0
        hours = timebase.unit_seconds / HOUR
        if history.exposures:
            period = source.window or float(np.median(np.diff(history.times[-HISTORY:])))
            exposures = np.array(history.exposures[start:end]) * (
                hours if source.window else period / HOUR
            )
            ends = ends if source.window else ends + period
            spans = np.array([[ends - period], [ends], [values]])
            keep = counted | (_run_lengths(values) * period <= LONGEST_REST)
        else:
            exposures, tick = values * hours, stream.progress.resolution * timebase.unit_seconds
            tick = tick if tick >= HOUR else 0.0
            # A defect came somewhere in its tick, whose time goes with the first defect in it.
            closes = ends + tick
            spans = np.array([[ends - lengths + tick, ends], [closes, closes], [0 * ends, counted]])
            keep = counted | (lengths <= LONGEST_REST)
        if stream.status.holes:
            keep &= np.array(
                [
                    not any(
                        t - n < (h.end or math.inf) and h.start < t for h in stream.status.holes
                    )
                    for t, n in zip(times[1:], lengths, strict=True)
                ],
                dtype=bool,
            )
        spans[:2] = spans[:2] / HOUR + week_shifts(ends, timebase.zone)
        first, last, defects = (spans if keep.all() else spans[:, :, keep]).reshape(3, -1)
        return first, last, defects, float(exposures[keep & counted].sum())

    def doubt(self, stream: Stream) -> float:
        """The variance inflation that comes of weights that rest on few days; 0 with no weights."""
        habits = stream.model.habits
        if habits is None or not habits.weights:
            return 0.0
        return 1 + 48 / max(hours_in(habits.rhythm), 24.0)

    def allowance(self, stream: Stream) -> float:
        """A busy stream's first hours say little of its others, so only a large jump pages."""
        level, first = stream.level, stream.model.first_time
        now = stream.time_at(stream.progress.index)
        if (
            not self._applies
            or stream.model.metered
            or level is None
            or first is None
            or now is None
        ):
            return 1.0
        age = now - first
        if age > WEEK or level.size < 8 * age / DAY or wording.is_elapsed(self._monitor, now):
            return 1.0
        return ALLOWANCE if 4 * HOUR < age < 1.5 * DAY else 1.0


def _habits(stream: Stream) -> Habits:
    assert stream.model.habits is not None
    return stream.model.habits


def _weights(habits: Habits) -> Floats:
    return np.frombuffer(habits.weights, "<f4").astype(float) if habits.weights else np.ones(HOURS)


def _run_lengths(values: Floats) -> Floats:
    """For each row, how many rows it and the zeros around it make."""
    runs = np.cumsum(values > 0)
    lengths: Floats = np.bincount(runs)[runs].astype(float)
    return lengths
