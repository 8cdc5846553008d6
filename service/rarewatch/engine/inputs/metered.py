"""The input kind `events` with a `volume`: gaps, or windows' exposures, in units made.

A report covers the time since the one before, and its units are spread evenly over that. So a
defect waits for the report that covers it. If none comes, its gap is estimated from
the line's usual pace; that is provisional, and is worked out again if the reports turn up.

A stream whose baseline was learned on time stays on time until the line's pace is known.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine.baselines import Baselines
from rarewatch.engine.detect import Detector
from rarewatch.engine.exposure import TimeBase, Watermark, output
from rarewatch.engine.exposure.output import Made
from rarewatch.engine.inputs.base import InputObserver
from rarewatch.engine.inputs.gaps import EventGaps
from rarewatch.engine.inputs.windows import WindowCounts
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.storage.meter import Meter
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Measure

_MISSED_REPORTS = 3
"""The feed of output is taken for dead once this many reports in a row are missing, and at least
`_LEAST_WAIT` seconds have passed."""
_LEAST_WAIT = 30.0
_RUN = 256
"""The fast path takes about this many reports at once."""
_PACE_FROM = 30
"""A baseline that was learned on time moves to units once output has been reported for long enough
to expect this many defects."""
_FROZEN_PRODUCT = 200.0
"""With a frozen baseline, a product's risk is frozen too after this many defects."""


class Metered(InputObserver):
    """Observes defects against the units made, by merging a stream's rows with its output reports.

    While a stream is still measured in time, it delegates to `EventGaps` or `WindowCounts`.
    """

    def __init__(
        self,
        monitor: Monitor,
        timebase: TimeBase,
        recorder: RecordWriter,
        baselines: Baselines,
        charting: Detector,
    ) -> None:
        super().__init__(monitor, timebase, recorder, baselines, charting)
        assert monitor.volume is not None
        self._volume, self._needs_units = monitor.volume, monitor.baseline.is_stated
        kind = WindowCounts if monitor.input.window else EventGaps
        self._on_time: InputObserver = kind(monitor, timebase, recorder, baselines, charting)
        self._windows = self._on_time if isinstance(self._on_time, WindowCounts) else None

    def adopt(self, stream: Stream) -> None:
        progress = stream.progress
        new = progress.meter is None and not progress.index
        progress.meter = progress.meter or Meter()
        if not stream.model.metered and (self._needs_units or new):
            self._to_units(stream)

    def _to_units(self, stream: Stream) -> None:
        progress = stream.progress
        self._switch(stream, metered=True)
        progress.grain = progress.resolution = 0.0
        progress.gathered *= self._windows is not None

    @staticmethod
    def _switch(stream: Stream, *, metered: bool) -> None:
        """Set whether exposure is in units. An adaptive stream's checkpoints are dropped, since
        they do not record their unit."""
        stream.amend(metered=metered)
        if stream.watching:
            stream.seal()
            stream.anchors.truncate(0)

    def _wait(self, stream: Stream) -> float:
        """The longest event time for which a defect waits for the report that covers it."""
        return max(self._volume.wait, _MISSED_REPORTS * _meter(stream).interval)

    def horizons(self, stream: Stream, horizon: float, clock: float) -> tuple[float, float]:
        arrival, meter, reports = stream.arrival, _meter(stream), stream.book.output
        overdue, defect = horizon - self._wait(stream), stream.book.rows.last
        if not stream.held:
            return -math.inf, overdue
        position = reports.position(horizon)
        covered = reports.time_at(position - 1) if position > reports.start else -math.inf
        dead = clock - arrival.waiting_since >= self._patience(stream)
        if reports.last < defect and (dead or meter.estimating or not stream.model.metered):
            overdue = min(horizon, defect)
        return min(defect, covered), overdue

    def _patience(self, stream: Stream) -> float:
        """Seconds without a report, after which the feed of output is taken for dead."""
        interval = _meter(stream).interval or stream.arrival.spacing
        if not interval:
            return self._volume.wait
        return max(_MISSED_REPORTS * interval, _LEAST_WAIT) + Watermark.delay(stream, output=True)

    def release_at(self, stream: Stream, horizon: float, clock: float) -> float:
        rows, wait = stream.book.rows, self._wait(stream)
        if not stream.held:
            return self._reports(stream)[0] + wait + Watermark.delay(stream)
        dead = horizon + stream.arrival.waiting_since + self._patience(stream) - clock
        covers = self._reports(stream, after=horizon)[0]
        return min(rows.time_at(stream.next_entry) + wait, max(dead, rows.last), covers)

    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        """Count the output up to and including `time`, and then the defect.

        At equal times the output comes first, since a unit is made before a defect is found in it.
        """
        assert time is not None
        self._charting.judge(stream)
        self.catch_up(stream, time)
        if not stream.model.metered:
            self._on_time.take(stream, time, measure)
        elif measure.count:
            self._defect(stream, time, measure)

    def room(self, stream: Stream) -> int:
        return 0

    def _reports(self, stream: Stream, after: float | None = None) -> tuple[float, list[Measure]]:
        """The time and the measures of the first reports after `after`, which share that time.

        By default these are the first that have not been counted. The time is infinite if none is.
        """
        table = stream.book.output
        position = table.position(stream.progress.counted_until if after is None else after)
        if position == table.end:
            return math.inf, []
        time = table.time_at(position)
        return time, table.read(position, table.position(time)).measures

    def has_reports(self, stream: Stream, until: float) -> bool:
        return self._reports(stream)[0] <= min(until, stream.book.output.last)

    def catch_up(self, stream: Stream, until: float) -> None:
        table, progress = stream.book.output, stream.progress
        times, measures, *_ = table.read(
            table.position(progress.counted_until), table.position(until)
        )
        self._charting.judge(stream)
        row = retry = 0
        while row < len(times):
            end = bisect_right(times, times[min(row + _RUN, len(times)) - 1], row)
            if row < retry or not self._count_quietly(stream, times[row:end], measures[row:end]):
                retry = retry if row < retry else row + _RUN // 8
                end = bisect_right(times, times[row], row)
                self._report(stream, times[row], measures[row:end])
            row = end
        if times:
            progress.reports += len(times)
            progress.counted_until = times[-1]
            progress.floor = max(times[-1], progress.floor or times[-1])

    def _count_quietly(
        self, stream: Stream, times: Sequence[float], reports: list[Measure]
    ) -> bool:
        """The fast path: count a run of reports at once, if all that they do is lengthen the gap.

        Returns whether they were counted. The result is exactly that of `_report` on each.
        """
        progress, meter = stream.progress, _meter(stream)
        is_gap = stream.model.metered and not (self._windows or stream.alarmed)
        if (
            self._volume.counter
            or not is_gap
            or meter.reported is None
            or meter.spent
            or meter.estimating
        ):
            return False
        made = output.made_by(meter, reports, times[0], False)
        after, exposures = self._weigh(stream, made)
        gathered = reduce(add, exposures, progress.gathered)
        overflows = output.OTHER in after.products.keys() - meter.products.keys()
        if overflows or self._charting.would_be_overdue(stream, gathered):
            return False
        units = dict.fromkeys(times, 0.0)
        for time, report in zip(times, reports, strict=True):
            units[time] += report.value
        progress.meter, progress.gathered = after, gathered
        self._note(stream, units)
        return True

    def _report(self, stream: Stream, time: float, reports: list[Measure]) -> None:
        """Count the reports of one time, and judge the unfinished gap that they lengthen."""
        progress, meter = stream.progress, _meter(stream)
        made = self._made(stream, reports, time)
        if self._volume.counter:
            progress.meter = output.with_counters(meter, reports)
        if meter.reported is not None and stream.model.metered:
            self._spread(stream, made, time, time)
        elif stream.model.metered and self._windows:
            progress.anchor = progress.anchor or self._windows.around(time)[0]
        if meter.reported is None and not progress.index:
            stream.amend(first_time=time)
        self._note(stream, {time: reduce(add, (units for _, units in made), 0.0)})
        if not stream.model.metered:
            self._try_units(stream)
        elif not self._windows:
            self._charting.observe_unfinished(stream, progress.gathered, time)

    def _made(self, stream: Stream, reports: list[Measure], time: float) -> Made:
        meter = _meter(stream)
        made = output.made_by(meter, reports, time, self._volume.counter)
        if self._volume.counter and stream.status.holes and meter.reported is not None:
            watched = self._timebase.watched_share(stream, meter.reported, time)
            return [(product, units * watched) for product, units in made]
        return made

    def _note(self, stream: Stream, units: Mapping[float, float]) -> None:
        """Track the line's pace, given the `units` that were reported at each time."""
        meter = _meter(stream)
        if meter.estimating and any(units.values()):
            self._recorder.withdraw(stream, "no_output")
        stream.progress.meter = output.with_reports(
            meter, units, fades=stream.model.metered, counter=self._volume.counter
        )

    def _try_units(self, stream: Stream) -> None:
        """Move a stream from time to units, if it has no baseline yet or its pace is now known."""
        meter, baseline = _meter(stream), stream.baseline
        hours = meter.seconds / self._timebase.unit_seconds
        if baseline is None or (
            meter.units and hours * baseline.level >= _PACE_FROM and not stream.alarmed
        ):
            self._to_units(stream)
            self._recorder.withdraw(stream, "no_output")
            self._baselines.rescale(stream, meter.units / hours if baseline else None)

    def _defect(self, stream: Stream, time: float, measure: Measure) -> None:
        """Count the output up to a defect, from its report or by estimate, and observe its gap.

        With a `window`, the defect is added to the open window's count instead.
        """
        progress, meter = stream.progress, _meter(stream)
        at, reports = self._reports(stream)
        wait = self._wait(stream)
        made = (
            self._made(stream, reports, at)
            if at - time <= wait and meter.reported is not None
            else []
        )
        measured = True
        if time == meter.covered and not meter.estimating:
            pass
        elif any(units for _, units in made):
            self._spread(stream, made, time, at)
        elif meter.pace:
            self._estimate(stream, time)
        elif at - time <= wait or self._needs_units or meter.units:
            measured = False  # its report is the first, which says nothing of when it began
            if at - time > wait:
                self._warn(stream, "are not charted")
        else:
            self._switch(stream, metered=False)
            progress.anchor, progress.grain = None, 86400.0
            self._warn(stream, "are measured in time")
            self._on_time.take(stream, time, measure)
            return
        merged, last = self._monitor.input.merge_within, progress.last
        skip = not measured or (merged is not None and last is not None and time - last <= merged)
        count, progress.last = 1 if merged else measure.count, time
        if self._volume.mix and not skip:
            most = self._most(stream)
            progress.meter = output.with_defects(_meter(stream), measure.product, count, most)
        if self._windows:
            progress.gathered += 0 if skip else count
            return
        gap = progress.gathered / count
        progress.gathered *= skip
        for _ in range(count):
            self._charting.observe(stream, gap, time, 1.0, measure.cause, skip=skip)

    def _spread(self, stream: Stream, made: Made, until: float, reported: float) -> None:
        """Count the part of a report's output that was made by `until` and is not yet counted.

        `made` is the report's units for each product, and `reported` is its time.
        """
        meter, total = _meter(stream), sum(units for _, units in made)
        start = meter.covered or until
        if (
            not meter.spent and meter.interval and not meter.estimating
        ):  # the line may have stood still
            start = max(start, min(reported - 1.5 * meter.interval, until - meter.interval / 2))
        left = 1.0 - meter.spent
        if self._volume.counter and total:  # a running total includes what was estimated
            left = max(left - meter.estimated / total, 0.0)
        share = left * ((until - start) / (reported - start) if reported > until else 1.0)
        stream.progress.meter = replace(meter, spent=meter.spent + share, covered=until)
        self._flow(stream, start, until, [(product, units * share) for product, units in made])

    def _estimate(self, stream: Stream, time: float) -> None:
        """With no report, estimate the output up to `time` from the line's usual pace."""
        meter = _meter(stream)
        start = meter.covered or time
        units = meter.pace * self._timebase.unit_seconds * self._timebase.span(stream, start, time)
        if baseline := stream.baseline:  # the line may as well have stood still for most of it
            units = min(units, 3 / baseline.level)
        stream.progress.meter = replace(
            meter, covered=time, estimated=meter.estimated + units, estimating=True
        )
        self._warn(stream, "are judged by the time between them, at the line's usual pace")
        self._flow(stream, start, time, [(meter.product, units)])

    def _warn(self, stream: Stream, what: str) -> None:
        message = (
            f"{self._recorder.subject(stream)} come with no output reported. Until it is, they "
            f"{what}; check the feed of `volume`."
        )
        self._recorder.warn(stream, "no_output", message, once=True)

    def _most(self, stream: Stream) -> float:
        """The `most` argument of `output.weigh`: the defects after which a product's risk is fixed.

        It is 0 during an alarm, so that an incident is not learned as the risk of a known product.
        """
        if stream.alarmed:
            return 0.0
        return _FROZEN_PRODUCT if stream.level is None else math.inf

    def _weigh(self, stream: Stream, made: Made) -> tuple[Meter, list[float]]:
        """The meter after this output, and the exposures that it gives. Nothing is stored."""
        if not self._volume.mix:
            return _meter(stream), [units for _, units in made]
        baseline = stream.baseline
        return output.weigh(
            _meter(stream), made, baseline.level if baseline else None, self._most(stream)
        )

    def _flow(self, stream: Stream, start: float, end: float, made: Made) -> None:
        """Add output that was made evenly from `start` to `end`, weighted by each product's risk.

        It lengthens the unfinished gap, or fills windows and observes those that it completes.
        """
        progress = stream.progress
        progress.meter, exposures = self._weigh(stream, made)
        if output.OTHER in progress.meter.products:
            message = (
                f"There are over {output.MAX_PRODUCTS} products, so the further ones share "
                "one risk; `mix` should name a family of products."
            )
            self._recorder.warn(stream, "too_many_products", message, once=True)
        if self._windows is None:
            progress.gathered = reduce(add, exposures, progress.gathered)
            return
        exposure = sum(exposures)
        if progress.anchor is None:
            progress.anchor = self._windows.around(start)[0]
        while (closes := self._windows.end_of(progress.anchor)) <= end:
            part = exposure * (
                (closes - start) / (end - start) if start < closes < end else closes >= end
            )
            filled, count = _meter(stream).filled + part, progress.gathered
            exposure, start = exposure - part, max(start, closes)
            progress.meter, progress.gathered = replace(_meter(stream), filled=0.0), 0.0
            progress.anchor = max(closes, self._windows.around(start if exposure else end)[0])
            if filled:  # with no output and no defects, the line stood still
                self._charting.observe(stream, count, closes, filled)
            else:
                progress.gathered = count
        progress.meter = replace(_meter(stream), filled=_meter(stream).filled + exposure)

    def interrupt(self, stream: Stream) -> None:
        super().interrupt(stream)
        stream.progress.meter = _meter(stream).interrupted()

    def finish(self, stream: Stream) -> None:
        self._charting.judge(stream)
        progress, baseline, filled = stream.progress, stream.baseline, _meter(stream).filled
        if not stream.model.metered:
            self._on_time.finish(stream)
        elif (
            self._windows
            and progress.anchor is not None
            and filled
            and baseline
            and progress.gathered >= baseline.expected * filled
        ):
            self._flow(stream, progress.anchor, self._windows.end_of(progress.anchor), [])


def _meter(stream: Stream) -> Meter:
    assert stream.progress.meter is not None
    return stream.progress.meter
