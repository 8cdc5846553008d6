"""Learning an adaptive stream's weekly rhythm from its history."""

import math

import numpy as np
from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase import TimeBase
from rarewatch.engine.timebase.exposure import week_of
from rarewatch.engine.timebase.local import DAY, HOUR, WEEK, week_hours
from rarewatch_charts.adaptive import Rhythm, Variation
from rarewatch_charts.adaptive.rhythm import HOURS
from rarewatch_charts.calibration import Floats

BUSY = 0.7 / DAY
"""A stream with fewer defects a second than this cannot show a rhythm, and stores none."""
LONGEST_REST = 4.5 * DAY
"""A longer time with no defect is no part of any week's routine."""
SETTLED = 3 * HOURS
"""Until so many hours are known, an alarm may be the rhythm's own doing, so it is learned from."""
ALLOWANCE = 2.5
"""How many times busier than the rest an hour that has not been seen may well be."""


class Weekly:
    def __init__(self, monitor: Monitor, timebase: TimeBase) -> None:
        source = monitor.input
        self._monitor, self._timebase = monitor, timebase
        self._applies = source.kind == "events" or (
            source.kind == "counts" and source.time is not None and source.exposure is None
        )

    def learn(self, stream: Stream, through: int) -> float | None:
        """Take in the new rows. If the weights change, returns the new exposure over the old."""
        habits = stream.model.habits
        assert habits is not None
        if not (habits.rhythm or self._is_busy(stream)):
            return None
        rhythm = Rhythm(habits.rhythm)
        # The rows after `through` may follow a change, unless they are the first of their kind.
        settled = rhythm.hours.sum() > HOURS
        index = max(through, habits.rhythm_through) if settled else stream.progress.index
        if stream.alarmed and rhythm.hours.sum() > SETTLED:
            stream.amend(habits=replace(habits, rhythm_through=stream.progress.index))
            return None
        old = np.frombuffer(habits.weights, "<f4") if habits.weights else np.ones(HOURS)
        shares = self._running_shares(stream)
        starts, ends, defects, charged = self._spans(stream, habits.rhythm_through, index)
        rhythm.absorb(starts, ends, defects, shares)
        charged += habits.charged
        habits = replace(habits, rhythm=rhythm.state(), rhythm_through=index, charged=charged)
        seen, moved = float(rhythm.defects.sum()), None
        if seen >= max((1.1 if habits.weights else 1.3) * habits.fitted_on, 30):
            weights = rhythm.fit(shares)
            habits = replace(habits, fitted_on=seen)
            if (flat := not np.ptp(weights)) <= bool(habits.weights) and charged > 0:
                habits = replace(
                    habits,
                    charged=float(weights @ rhythm.hours),
                    weights=b"" if flat else weights.astype("<f4").tobytes(),
                )
                moved = habits.charged / charged
                # The variation found so far was partly the rhythm, which is now allowed for.
                variation = Variation(habits.variation)
                variation.forget(math.exp(-20 * float(np.mean((weights - old) ** 2))))
                habits = replace(habits, variation=tuple(variation.state()))
                stream.week = week_of(habits.weights)
        stream.amend(habits=habits)
        return moved

    def _is_busy(self, stream: Stream) -> bool:
        history = stream.history
        if not self._applies or stream.model.metered or len(history.times) < 10:
            return False
        first, last = history.times[1], history.times[-1]
        defects = sum(history.values) if history.exposures else len(history.values)
        fine = not history.exposures or (last - first) / (len(history.times) - 2) < 2 * DAY
        dated = not wording.is_elapsed(self._monitor, last)
        return dated and fine and defects > BUSY * (last - first) and last - first > HOUR

    def _running_shares(self, stream: Stream) -> Floats:
        """How much of each hour of the week the calendar counts, at most, in recent weeks."""
        calendar, now = self._timebase.calendar, stream.history.times[-1]
        if calendar is None:
            return np.ones(HOURS)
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
        ends, lengths = times[1:], np.diff(times)
        values = np.array(history.values[start:end])
        counted = np.array(history.skipped[start:end]) == 0
        hours = timebase.unit_seconds / HOUR
        if history.exposures:
            period = source.window or float(np.median(np.diff(history.times)))
            exposures = np.array(history.exposures[start:end]) * (
                hours if source.window else period / HOUR
            )
            ends = ends if source.window else ends + period
            spans = [(ends - period, ends, values)]
            keep = counted | (_run_lengths(values) * period <= LONGEST_REST)
        else:
            exposures, tick = values * hours, stream.progress.resolution * timebase.unit_seconds
            tick = tick if tick >= HOUR else 0.0
            # A defect came somewhere in its tick, whose time goes with the first defect in it.
            spans = [(ends - lengths + tick, ends + tick, 0 * values)]
            keep = lengths <= np.maximum(LONGEST_REST, np.where(counted, np.inf, 0.0))
            spans.append((ends, ends + tick, 1.0 * counted))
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
        shift = np.array([week_hours(t, timebase.zone) - t / HOUR for t in ends.tolist()])[keep]
        first, last, defects = (np.concatenate([s[n][keep] for s in spans]) for n in range(3))
        shift = np.tile(shift, len(spans))
        return (
            first / HOUR + shift,
            last / HOUR + shift,
            defects,
            float(exposures[keep & counted].sum()),
        )

    def doubt(self, stream: Stream) -> float:
        """The variance inflation that comes of weights that rest on few days; 0 with no weights."""
        habits = stream.model.habits
        if habits is None or not habits.weights:
            return 0.0
        return 1 + 48 / max(float(Rhythm(habits.rhythm).hours.sum()), 24.0)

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


def _run_lengths(values: Floats) -> Floats:
    """For each row, how many rows it and the zeros around it make."""
    runs = np.cumsum(values > 0)
    lengths: Floats = np.bincount(runs)[runs].astype(float)
    return lengths
