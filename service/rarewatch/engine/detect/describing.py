"""When an adaptive stream's change began and how large it is, on the watch's own clock."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy import special

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.alarms import counts
from rarewatch.engine.baselines import AdaptiveBaselines
from rarewatch.engine.changes import describe
from rarewatch.engine.local_time import HOUR, rfc3339
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.records import Change
from rarewatch_charts.adaptive.cusum import COARSE
from rarewatch_charts.changepoint import Diagnosis, diagnose
from rarewatch_charts.contract import Baseline, Sample
from rarewatch_charts.scan import Crossing, Watch
from rarewatch_charts.scan.parameters import FEWEST, LEAST_EFFECT

_MARGIN = 20
"""The change-point fit starts this many rows before the window that signalled, or the window's own
length before it if that is more."""
_LOCATED = 60
"""Once an incident has more rows than this, further signals no longer move its start."""
_Z80 = 1.2816
"""The normal quantile for a central 80% interval."""


@dataclass
class Describing:
    """Gives the alarms of adaptive streams their start, size, counts and message.

    Positions, such as `first` and `end`, are those of the watch's `Series`.
    """

    monitor: Monitor
    recorder: RecordWriter
    baselines: AdaptiveBaselines

    def signalled(
        self, stream: Stream, watch: Watch, alarm: Alarm, crossing: Crossing, time: float | None
    ) -> Alarm:
        """A copy of the alarm, updated for a signal that opens or joins it.

        While the incident is short and has not escalated, its start is fitted again, and the
        watch's onset is moved to match.
        """
        episode, series, position = watch.episode, watch.series, crossing.position
        assert episode is not None
        start = series.position(episode.onset)
        if alarm.change_json and (alarm.escalations or position - start > _LOCATED):
            return self.resized(stream, watch, alarm, position, time)
        floor = series.position(watch.floor(episode.direction))
        change, first, diagnosis, places = self._locate(
            stream, watch, start, position, floor, stream.baseline, time, not alarm.change_json
        )
        if watch.effect(episode, first, position) < min(episode.effect / 2, LEAST_EFFECT):
            # The counts since then would not show the change, so it began within the window.
            change, first, diagnosis, places = self._locate(
                stream, watch, start, position, max(start, floor), stream.baseline, time, False
            )
        watch.date_onset(first)
        chances = diagnosis.best.posterior
        posterior = np.zeros(places[len(chances) - 1] - places[0] + 1, dtype="<f2")
        posterior[[place - places[0] for place in places[: len(chances)]]] = chances
        since = counts.began(self.monitor, stream, change)
        alarm = replace(
            alarm,
            since=since,
            change_time=since if self.monitor.input.time else None,
            posterior_from=places[0],
            posterior=posterior.tobytes(),
        )
        change = self._counted(stream, watch, change, since, first, position, time)
        if _belies_its_count(change, episode.sign):
            change = self._sized(watch, change, first, position)
        return self._worded(stream, watch, alarm, change, time)

    def resized(
        self, stream: Stream, watch: Watch, alarm: Alarm, position: int, time: float | None
    ) -> Alarm:
        """An alarm with the counts and the mean size of its whole incident, up to a position."""
        assert watch.episode is not None
        first = min(watch.series.position(watch.episode.onset), position - 1)
        since = (
            counts.began(self.monitor, stream, alarm.change) if alarm.since is None else alarm.since
        )
        change = self._counted(stream, watch, alarm.change, since, first, position, time)
        return self._worded(stream, watch, alarm, self._sized(watch, change, first, position), time)

    def escalated(
        self, stream: Stream, watch: Watch, alarm: Alarm, crossing: Crossing, time: float | None
    ) -> tuple[Alarm, Change]:
        """The alarm with the message of a further rise, and that rise against the usual level."""
        start, position = crossing.start, crossing.position
        floor = min(watch.series.position(alarm.last_signal_time or -math.inf), start)
        rise, first, _, _ = self._locate(stream, watch, start, position, floor, None, time, False)
        rise = self._counted(
            stream, watch, rise, counts.began(self.monitor, stream, rise), first, position, time
        )
        rise = self._sized(watch, rise, first, position)
        message = wording.escalation(self.monitor, stream.labels, rise, time, self.recorder.today)
        alarm = replace(self.resized(stream, watch, alarm, position, time), level_from=rise.index)
        return replace(alarm, message=message + wording.in_units(stream, rise)), rise

    def _locate(
        self,
        stream: Stream,
        watch: Watch,
        start: int,
        end: int,
        floor: int,
        before: Baseline | None,
        time: float | None,
        is_new: bool,
    ) -> tuple[Change, int, Diagnosis, list[int]]:
        """Fit a change point to the rows around a window that signalled.

        Args:
            stream: The stream.
            watch: Its watch, which has an open alarm.
            start: The window's start position.
            end: Its end position.
            floor: The fit uses no rows before this position.
            before: The level before the change; None to estimate it from the rows.
            time: The time of the signal.
            is_new: Choose among all shapes of change. Otherwise only a step is fitted.

        Returns:
            The change, the position before its first row, the full diagnosis, and the observation
            index that each of the diagnosis's positions stands for.
        """
        monitor, series, episode = self.monitor, watch.series, watch.episode
        assert episode is not None
        rows, single = (
            series.rows,
            int(series.rows.indices.searchsorted(watch.memory.folded_through, "right")),
        )
        low = min(max(start - max(end - start, _MARGIN), floor, single), end - 1)
        exposures, amounts = np.diff(series.clock[low : end + 1]), rows.amounts[low:end]
        unfinished, resolution = 0.0, float(rows.widths[low:end].max())
        if monitor.family == "measurements":
            sample = Sample(amounts.tolist())
        elif monitor.family == "counts":
            sample = Sample(amounts.tolist(), np.maximum(exposures, 1e-9 * series.unit).tolist())
        else:
            gaps = exposures + 0.5 * (monitor.family == "units")
            if not amounts[-1] and len(gaps) > 1:
                gaps, unfinished = gaps[:-1], float(gaps[-1])
            sample = Sample(gaps.tolist(), resolution=resolution)
        diagnosis = diagnose(
            sample,
            before or (stream.baseline if len(sample.values) < 3 else None),
            family=monitor.family,
            direction=monitor.oriented(episode.direction),
            models="auto" if is_new else "step",
            from_start=True,
            unfinished=unfinished,
        )
        places = [
            *(rows.indices[low:end].astype(int) - 1).tolist(),
            int(rows.indices[end - 1]),
            int(rows.indices[end - 1]) + 1,
        ]

        def place(position: int) -> int:
            return int(places[min(position, len(places) - 1)])

        def time_at(position: int) -> float | None:
            index = place(position)
            return time if index > stream.judged else stream.time_at(index)

        units = None
        if monitor.family == "units":
            units = round(
                stream.progress.units
                - sum(stream.history.values[max(places[0] - stream.history.oldest, 0) :])
            )
        found = describe(
            diagnosis,
            0,
            time_at,
            monitor=monitor,
            units_before=units if units is not None and units >= places[0] else None,
        )
        first = min(low + found.index, end - 1)
        if episode.sign > 0 or monitor.family == "measurements":
            while first > 0 and not rows.exposures[first]:  # ties stay together
                first -= 1
        update: dict[str, object] = {
            "index": int(rows.indices[first]) - 1,
            "interval": tuple(map(place, found.interval)),
            "interval50": tuple(map(place, found.interval50)),
            "second_index": None if found.second_index is None else place(found.second_index),
            "estimates": {name: place(at) for name, at in found.estimates.items()},
        }
        if time is not None and found.time_interval and found.began:
            update |= self._start(stream, watch, found, first, time)
        if found.factor and found.factor_interval and monitor.family != "counts":
            wider = math.sqrt(
                float(series.habits.curve.at(series.clock[end] - series.clock[first]))
            )
            update["factor_interval"] = tuple(
                found.factor * (each / found.factor) ** wider for each in found.factor_interval
            )
        return found.model_copy(update=update), first, diagnosis, places

    def _start(
        self, stream: Stream, watch: Watch, found: Change, first: int, time: float
    ) -> dict[str, object]:
        """New values for `began` and `time_interval`, which date a rise by its first defect.

        That puts its start in running time, and after any hole. A fall in a rate needs no update.
        """
        assert watch.episode is not None and found.time_interval is not None
        series, window = watch.series, self.monitor.input.window
        if watch.episode.sign < 0 and not series.setting.measurements:
            return {}
        began = float(series.rows.times[first])
        if self.monitor.family in ("gaps", "units") and series.habits.grain < COARSE:
            # The rate rose before the defect that begins the first short gap, so that one counts.
            before, usual = (
                stream.time_at(int(series.rows.indices[first]) - 1),
                watch.episode.spent / (watch.episode.known + 0.5),
            )
            is_short = series.rows.exposures[first] < usual
            if (
                before is not None
                and is_short
                and before > watch.floor("worse")
                and series.rows.indices[first] > 1
            ):
                began = before
        if window:
            rows = stream.book.rows
            position = rows.position(began - window, after=False)
            began = rows.time_at(position) if position < rows.end else began - window
        earlier = stream.book.rows.position(began, after=False) - 1
        previous = (
            stream.book.rows.time_at(earlier) if earlier >= stream.book.rows.start else -math.inf
        )
        rounded = began // (step := 60.0 if time - began > HOUR else 1.0) * step
        began = min(rounded if rounded > previous else began, time)
        low, high = (counts.seconds(each) for each in found.time_interval)
        if began - previous > series.longest_gap / (series.habits.per_second or math.inf) > 0:
            # After a stop or a hole, it began no earlier than one usual gap before.
            low = max(low, began - series.habits.gap / series.habits.per_second)
        return {
            "began": rfc3339(began),
            "time_interval": (rfc3339(min(low, began)), rfc3339(max(high, began))),
        }

    def _counted(
        self,
        stream: Stream,
        watch: Watch,
        change: Change,
        since: float,
        first: int,
        end: int,
        time: float | None,
    ) -> Change:
        """`change` with the book's defects from time `since`, and the number that the alarm's
        reference expects between positions `first` and `end`."""
        series, episode = watch.series, watch.episode
        assert episode is not None
        opens = series.clock[first]
        if self.monitor.input.time and since > (
            series.rows.times[first - 1] if first else -math.inf
        ):
            started = stream.time_at(int(series.rows.indices[first]) - 1)
            if (
                episode.sign > 0
                and self.monitor.input.kind == "events"
                and since > (started or since)
            ):
                # The period begins with its first defect, or with that one's tick.
                opens = (
                    series.opens[first] if series.rows.widths[first] else series.clock[first + 1]
                )
        expected = (episode.known + 0.5) / episode.spent * float(series.clock[end] - opens)
        if (
            (missing := float(series.rows.times[0]) - since) > 0
            and not first
            and self.monitor.input.time
        ):
            expected += (episode.known + 0.5) / episode.spent * missing * series.habits.per_second
        return counts.with_counts(
            self.monitor,
            stream,
            change,
            (since, counts.until(self.monitor, stream, time)),
            expected,
        )

    @staticmethod
    def _sized(watch: Watch, change: Change, first: int, end: int) -> Change:
        """`change` with its mean size between two positions, and the 80% interval of that."""
        series, episode = watch.series, watch.episode
        assert episode is not None
        span, amount = (float(each[end] - each[first]) for each in (series.clock, series.total))
        span = max(span, 1e-9 * series.unit)
        spread = float(series.habits.curve.at(span))
        if series.setting.measurements:
            sd = math.sqrt(series.habits.curve.values[0])
            shift = (amount / span + series.habits.center - episode.known / episode.spent) / sd
            reach = _Z80 * math.sqrt(spread * (1 / span + 1 / episode.spent)) / sd
            return change.model_copy(
                update={"size": shift, "size_interval": (shift - reach, shift + reach)}
            )
        usual = (episode.known + 0.5) / episode.spent
        if episode.sign < 0 and change.defects:  # a lull may end in a heap, which counts whole
            amount = max(amount, change.defects)
        factor = max(amount, 0.5) / span / usual
        freedom = max(2 * amount / spread, 1.0), max(2 * (episode.known + 0.5) / spread, FEWEST)
        ends = tuple(factor * float(special.fdtri(*freedom, share)) for share in (0.1, 0.9))
        update: dict[str, object] = {"factor": factor, "factor_interval": ends}
        if change.model == "step":
            update |= {
                "size": (factor - 1) * usual,
                "size_interval": tuple((each - 1) * usual for each in ends),
            }
        return change.model_copy(update=update)

    def _worded(
        self, stream: Stream, watch: Watch, alarm: Alarm, change: Change, time: float | None
    ) -> Alarm:
        message = wording.alarm(
            self.monitor, stream.labels, change, alarm.direction, time, self.recorder.today
        )
        years = watch.years_running() if self.monitor.input.time else 0
        return replace(
            alarm,
            change_json=change.model_dump_json(),
            message=message + wording.in_units(stream, change) + wording.yearly(years),
        )


def _belies_its_count(change: Change, sign: int) -> bool:
    """Whether the fitted factor conflicts with the plain ratio of observed to expected defects.

    The fit may be more modest than that ratio, since a window that signals was partly lucky. But
    its interval must contain the ratio, and a fitted step must not be clearly more extreme.
    """
    if not (change.defects and change.expected and change.factor and change.factor_interval):
        return False
    (low, high), counted = change.factor_interval, change.defects / change.expected
    overstates = change.model == "step" and sign * math.log(change.factor / counted) > LEAST_EFFECT
    return overstates or not low <= counted <= high + 1 / change.expected
