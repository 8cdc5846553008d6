"""A baseline that keeps learning.

The level takes in every observation, except while an alarm is open: then the stream is split at the
estimated change, and what came since is kept apart until the alarm ends.
"""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from operator import methodcaller

from rarewatch.engine.baselines import review
from rarewatch.engine.baselines.base import Baselines, Exposures, Plots
from rarewatch.engine.baselines.oddities import RARE
from rarewatch.engine.baselines.review import FIRST, Review, amend, parts
from rarewatch.engine.baselines.weekly import LONGEST_REST
from rarewatch.engine.context import NUMERIC_FAILURE
from rarewatch.engine.storage.parts import Alarm, Habits
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase.exposure import week_of
from rarewatch.engine.timebase.local import DAY
from rarewatch_charts.adaptive import AdaptiveCusum, Clusters, RunningLevel, running_level
from rarewatch_charts.adaptive.incident import YOUNG
from rarewatch_charts.adaptive.level import RunningRate, Step
from rarewatch_charts.contract import Baseline

_LONGEST_ZEROS = 6.9
"""Zero counts beyond this many expected defects in a row are taken for a stopped line."""
_ONE_LULL = 2.5
"""The most that one wait adds to the evidence for recovery, unless the line is known to run."""
_BRIEF = 150
"""An alarm that ended by itself within this many observations is part of the usual variation."""
_HOLIDAY = 14 * DAY
"""An improvement that has not lasted this long may be one."""


class AdaptiveBaselines(Baselines):
    @cached_property
    def _review(self) -> Review:
        return Review(self._monitor, self._timebase, self._recorder, self._mounting, self.oddities)

    @cached_property
    def _since(self) -> float:
        return self._monitor.baseline.period(self._monitor.input.timezone)[0]

    # Its life.

    def size(self, stream: Stream) -> int:
        return 0 if self._review.prior(stream) else FIRST

    def begin(self, stream: Stream, after: int, prior: Baseline | None = None) -> None:
        """The stream's habits stay: a new level does not change its shifts."""
        history = stream.history
        after = max(after, history.oldest + sum(time < self._since for time in history.times))
        super().begin(stream, after, prior)
        self._equip(stream, stream.model.habits or Habits())
        through = stream.progress.index if after else 0
        amend(stream, pooled_from=after, review_at=0, variation_through=through)
        self.upkeep(stream)

    def _equip(self, stream: Stream, habits: Habits) -> None:
        progress = stream.progress
        if stream.level is None:
            stream.level = running_level(self._monitor.family)
            if progress.level:
                stream.level.restore(progress.level)
        if self.oddities.between_events and stream.clusters is None:
            stream.clusters = Clusters(progress.clusters)
        stream.week = week_of(habits.weights)
        if stream.model.habits is not habits:
            stream.amend(habits=habits)

    def _forget_habits(self, stream: Stream) -> None:
        pooled_from = parts(stream)[1].pooled_from
        self._equip(stream, Habits(pooled_from, variation_through=stream.progress.index))
        stream.amend(notices=())

    def adopt(self, stream: Stream) -> bool:
        model, settings = stream.model, self._settings
        reconfigured = model.baseline_settings != settings.baseline
        too_old = self._since > (stream.time_at(model.learning_from + 1) or math.inf)
        if reconfigured and (model.learned is None or too_old):
            return False
        if reconfigured:
            stream.amend(baseline_settings=settings.baseline)
        self._equip(stream, model.habits or self._from_frozen(stream))
        level, habits = parts(stream)
        if (moved := self._move_to_new_clock(stream)) is not None:
            level.total *= moved
        if moved or (habits.weights and habits.zone != self._monitor.input.timezone):
            self._forget_habits(stream)
        if model.learned and (
            moved or not model.habits or model.design_settings != settings.design
        ):
            self._review.tune(stream, "config")
        elif model.learned:
            self._mounting.mount(stream, model.learned.baseline)
            review.allow(stream)
        return True

    def announce(self, stream: Stream) -> None:
        super().announce(stream)
        review.allow(stream)

    def _from_frozen(self, stream: Stream) -> Habits:
        """It goes on from its posterior, and learns its habits from what followed any alarm."""
        model, index = stream.model, stream.progress.index
        stream.level = running_level(self._monitor.family, stream.baseline)
        stream.amend(learning_from=min(model.learning_from, index - 1), sample=b"", notices=())
        calm = max([stream.history.oldest, *(a.resolved_index or index for a in model.alarms)])
        return Habits(index, variation_through=calm, rhythm_through=calm)

    def _rescale(self, stream: Stream, factor: float) -> bool:
        """The factor is rough, so the level keeps little of its weight."""
        level = parts(stream)[0]
        level.total *= factor
        level.discount(min(YOUNG / max(level.size, 1.0), 1.0))
        self._forget_habits(stream)
        amend(stream, pooled_from=stream.progress.index)
        self._review.tune(stream, "config")
        return True

    def exclude(self, stream: Stream, points: Sequence[int]) -> str | None:
        (level, habits), history, model = parts(stream), stream.history, stream.model
        splits = [alarm.split for alarm in model.open_alarms() if alarm.split is not None]
        first, last = max(habits.pooled_from, history.oldest), min(splits, default=history.end)
        if not points or not all(first < point <= last for point in points):
            if last <= first:
                return "the baseline has no observations to exclude"
            return f"only observations {first + 1} to {last} can be excluded"
        rows = [index for index in history.usable(first, last, model.excluded) if index in points]
        rest = copy(level).fold(history.sample(rows), -1.0)
        if stream.charts and not rest.proper:
            return "the baseline cannot be learned again without those observations"
        level.restore(rest.state())
        stream.amend(excluded=(*(i for i in model.excluded if i > history.oldest), *rows))
        if stream.charts:
            review.restart_charts(stream)
            self._review.tune(stream, "rebaseline")
        return None

    # Each observation.

    def admits(self, stream: Stream, x: float, exposure: float, time: float | None) -> bool:
        level, progress = stream.level, stream.progress
        if time is not None and time < self._since:
            stream.amend(learning_from=progress.index + 1)
            amend(stream, pooled_from=progress.index + 1)
            return False
        if level is None or stream.model.learned is None:
            return True
        lowest = stream.incidents["better"].since if "better" in stream.incidents else level
        if level.family == "counts":
            if self.oddities.is_one_cause(stream, x, exposure):
                return False
            return bool(x) or lowest.surprise(progress.idle + exposure) <= _LONGEST_ZEROS
        if time is None or stream.clusters is None or stream.model.metered:
            return True
        wait = time - stream.history.times[-1] if stream.history.times else math.inf
        if lowest.surprise(max(x - progress.resolution, 0.0)) > RARE:
            # One such gap is a stop; a second at once is an improvement.
            first, progress.long_gap = progress.index - progress.long_gap > 1, progress.index + 1
            if first and wait > LONGEST_REST:
                self.oddities.warn_of_stop(stream, stream.time_at(progress.index), time)
            return not first
        if level.grain or self._monitor.input.count:
            return True
        unit = self._timebase.unit_seconds
        seconds, mean = max(wait, progress.resolution * unit / 2), unit * level.total / level.size
        return not stream.clusters.follows(seconds, mean, learn=not stream.alarmed)

    def pass_quietly(
        self, stream: Stream, xs: Sequence[float], times: Sequence[float], exposures: Exposures
    ) -> Plots:
        level, charts = stream.level, stream.charts
        if not isinstance(level, RunningRate) or level.family != "gaps" or level.grain:
            return []
        if times[0] < self._since or set(map(type, charts)) != {AdaptiveCusum}:
            return []
        steps, clusters = level.steps(xs), stream.clusters
        if clusters is not None:
            steps, clusters = self._ordinary(stream, clusters, steps, times)
        plots = self._all_or_none(stream, methodcaller("follow_quietly", steps)) if steps else []
        if plots:
            level.take(steps[-1])
            stream.clusters = clusters
        return plots

    def _ordinary(
        self, stream: Stream, clusters: Clusters, steps: list[Step], times: Sequence[float]
    ) -> tuple[list[Step], Clusters]:
        """The first steps that `admits` would surely pass, and the clusters after those."""
        trial, unit = Clusters(clusters.state()), self._timebase.unit_seconds
        follows, least = trial.follows, stream.progress.resolution * unit / 2
        last = stream.history.times[-1] if stream.history.times else -math.inf
        for count, ((_, x, size, total), time) in enumerate(zip(steps, times, strict=False)):
            wait, last = time - last, time
            long = x * size > RARE * total or size < 0.5  # a bound on the level's `surprise`
            if long or follows(wait if wait > least else least, unit * total / size):
                return self._ordinary(stream, clusters, steps[:count], times)
        return steps, trial

    def learn(self, stream: Stream, x: float, exposure: float) -> None:
        if stream.level is not None and not stream.alarmed:
            stream.level.learn(x, exposure)

    def upkeep(self, stream: Stream) -> int:
        habits, progress = parts(stream)[1], stream.progress
        finer = self.oddities.in_time(stream) and progress.resolution != habits.resolution
        if finer or progress.index >= habits.review_at:
            try:
                self._review.run(stream)
            except NUMERIC_FAILURE as error:
                self._recorder.warn(stream, "design_failed", f"No new limits: {error}.", once=True)
            amend(stream, review_at=review.next_due(stream), resolution=progress.resolution)
            stream.shed()
        return parts(stream)[1].review_at

    # Its alarms.

    def level(self, stream: Stream) -> RunningLevel:
        return parts(stream)[0]

    def search_from(self, stream: Stream) -> int:
        """At least a quarter of what has been learned is before the change, or it was no change."""
        model, pooled_from = stream.model, parts(stream)[1].pooled_from
        first = (
            0 if self._review.prior(stream) else (stream.progress.index - model.learning_from) // 4
        )
        return max(model.monitored_from, pooled_from, model.learning_from + first)

    def _without(self, stream: Stream, indices: Sequence[int]) -> RunningLevel | None:
        level, habits = parts(stream)
        if stream.alarmed:  # it has learned nothing since that alarm's change
            return level
        rows = [i for i in indices if i > habits.pooled_from and i not in stream.model.excluded]
        rest = copy(level).fold(stream.history.sample(rows), -1.0)
        rounding = level.family != "measurements" and rest.total < level.total / 1e6
        return rest if rest.size >= 0 and rest.proper and not rounding else None

    def before(self, stream: Stream, indices: Sequence[int]) -> Baseline | None:
        rest = self._without(stream, indices)
        return rest.snapshot() if rest else None

    def opened(self, stream: Stream, alarm: Alarm) -> Alarm:
        """Take what came since the change out of the level, unless another alarm holds it still."""
        level, history = parts(stream)[0], stream.history
        split = max(alarm.change.index, self.search_from(stream))
        tied = level.grain and level.family == "gaps"
        while (
            tied
            and history.oldest < split < history.end
            and not history.values[split - history.oldest]
        ):
            split -= 1  # a tick's defects stay with its exposure
        rest = self._without(stream, history.usable(split, history.end))
        if rest is None or stream.alarmed:
            return alarm
        level.restore(rest.state())
        review.absorb_variation(stream, split)
        self._review.weekly.absorb(stream, split)
        return stream.amend_alarm(alarm, split=split)

    def believable(self, stream: Stream, alarm: Alarm, quiet: float) -> float:
        level = parts(stream)[0]
        if alarm.direction == "better":
            return quiet
        mean = level.inflation * level.total / max(level.size, 0.5)
        return min(quiet, _ONE_LULL * mean / (alarm.reference - 1))

    def verdict(self, stream: Stream, alarm: Alarm, recovered: bool) -> str | None:
        level, incident, progress = (
            parts(stream)[0],
            stream.incidents[alarm.direction],
            stream.progress,
        )
        open_tick = None
        if level.grain and level.family == "gaps":  # only whole ticks are judged
            open_tick = min(stream.history.values[-1], progress.resolution)
            if not (open_tick or recovered):
                return None
        now = stream.time_at(progress.index)
        return incident.verdict(
            level,
            age=progress.index - alarm.index,
            arl0=len(stream.charts) / stream.hazard,
            recovered=recovered,
            settled=now is None or alarm.time is None or now - alarm.time >= _HOLIDAY,
            open_tick=open_tick,
        )

    def ending(self, stream: Stream, alarm: Alarm, how: str, confirmed: bool) -> None:
        level, index = parts(stream)[0], stream.progress.index
        incident, alone = stream.incidents[alarm.direction], len(stream.incidents) == 1
        by_itself = how in ("unconfirmed", "recovered", "reversed")
        if how == "improved":
            level.discount(0.0)
            review.restart_charts(stream)
            stream.amend(learning_from=alarm.change.index, excluded=())
        rejoins = alone and alarm.split is not None and how in ("unconfirmed", "reversed")
        if rejoins or how == "improved":
            level.pool(incident.since)
        if not rejoins:
            amend(stream, pooled_from=index)
        if alone:
            self._review.weekly.rejoin(stream, by_itself or how == "improved")
        if not (by_itself and index - alarm.index <= _BRIEF):
            amend(stream, variation_through=index)
        amend(stream, review_at=index)
        stream.milestone = 0

    def ended(self, stream: Stream, how: str) -> None:
        if how == "improved":
            self._review.tune(stream, how)
