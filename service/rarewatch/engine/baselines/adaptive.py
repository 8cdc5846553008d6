"""A baseline that keeps learning.

The level takes in every observation, except while an alarm is open: then the stream is split at the
estimated change, and what came since is kept apart until the alarm ends. Every so often a *review*
learns the stream's habits from the history, and sets the charts' limits for its present pace.
"""

import math
import statistics
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any

from msgspec.structs import replace

from rarewatch.engine.baselines import advice
from rarewatch.engine.baselines.base import RARE, Baselines
from rarewatch.engine.baselines.weekly import LONGEST_REST, Weekly
from rarewatch.engine.context import NUMERIC_FAILURE
from rarewatch.engine.storage.history import BY_BASELINE, BY_INPUT, HISTORY
from rarewatch.engine.storage.parts import Alarm, Habits
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase.exposure import week_of
from rarewatch.engine.timebase.local import DAY
from rarewatch_charts.adaptive import (
    AdaptiveCusum,
    Clusters,
    RunningLevel,
    Variation,
    running_level,
)
from rarewatch_charts.adaptive.cusum import COARSE
from rarewatch_charts.contract import Baseline

FIRST = 4
"""The charts watch once the level rests on this many observations."""
YOUNG = 30
"""A level of fewer observations is learned afresh at each review, without any absurd one."""
_LONGEST_ZEROS = 6.9
"""Zero counts beyond this many expected defects in a row are taken for a stopped line."""
_CHANCE = 0.33
"""An alarm whose evidence has sunk to this share of a signal's worth was chance."""
_SLIGHT = 1.45
"""A level within this factor of the baseline is held to more, since no chart is tuned to it."""
_HELD_BACK = 75
_BRIEF = 150
"""An alarm that ended by itself within this many observations is part of the usual variation."""


def _parts(stream: Stream) -> tuple[RunningLevel, Habits]:
    assert stream.level is not None and stream.model.habits is not None
    return stream.level, stream.model.habits


def _amend(stream: Stream, **fields: Any) -> None:
    stream.amend(habits=replace(_parts(stream)[1], **fields))


class AdaptiveBaselines(Baselines):
    @cached_property
    def _weekly(self) -> Weekly:
        return Weekly(self._monitor, self._timebase)

    @cached_property
    def _since(self) -> float:
        return self._monitor.baseline.period(self._monitor.input.timezone)[0]

    def size(self, stream: Stream) -> int:
        return 0 if self._prior(stream) else FIRST

    def begin(self, stream: Stream, after: int, prior: Baseline | None = None) -> None:
        """The stream's habits stay: a new level does not change its shifts."""
        super().begin(stream, after, prior)
        self._equip(stream, stream.model.habits or Habits())
        first = stream.model.learning_from
        _amend(stream, pooled_from=first, review_at=0, variation_through=stream.progress.index)
        if not stream.model.learning_from:
            _amend(stream, variation_through=0)
        self._learn_afresh(stream)
        self.upkeep(stream)

    def _equip(self, stream: Stream, habits: Habits) -> None:
        progress = stream.progress
        if stream.level is None:
            stream.level = running_level(self._monitor.family)
            if progress.level:
                stream.level.restore(progress.level)
        if self._between_events and stream.clusters is None:
            stream.clusters = Clusters(progress.clusters)
        stream.week = week_of(habits.weights)
        if stream.model.habits is not habits:
            stream.amend(habits=habits)

    def adopt(self, stream: Stream) -> bool:
        model, settings, index = stream.model, self._settings, stream.progress.index
        if model.learned is None:
            if model.habits is None or model.baseline_settings != settings.baseline:
                return False
            self._equip(stream, model.habits)
            return True
        if model.habits is None:  # it was frozen, and goes on from its posterior
            stream.level = running_level(self._monitor.family, model.learned.baseline)
            oldest = max(
                [stream.history.oldest, *(a.resolved_index or index for a in model.alarms)]
            )
            self._equip(stream, Habits(index, variation_through=oldest, rhythm_through=oldest))
            stream.amend(learning_from=min(model.learning_from, index - YOUNG - 1), sample=b"")
            stream.amend(baseline_settings=settings.baseline, notices=())
        else:
            self._equip(stream, model.habits)
            if model.baseline_settings != settings.baseline:
                stream.amend(baseline_settings=settings.baseline)
                if self._since > (stream.time_at(model.learning_from + 1) or math.inf):
                    return False
        level, habits = _parts(stream)
        if habits.weights and habits.zone != self._monitor.input.timezone:
            self._equip(stream, Habits(habits.pooled_from, variation_through=index))
        if remeasured := model.clock_settings != settings.clock:
            self._equip(stream, Habits(habits.pooled_from, variation_through=index))
            level.total *= self._remeasure(stream, stream.history)
            stream.progress.charts = []
            stream.amend(clock_settings=settings.clock, notices=())
        if remeasured or model.habits is None or model.design_settings != settings.design:
            self._tune(stream, "config")
        else:
            self._mounting.mount(stream, model.learned.baseline)
            self._allow(stream)
        return True

    def _rescale(self, stream: Stream, factor: float) -> bool:
        """The factor is rough, so the level keeps little of its weight, and its habits none."""
        level, index = _parts(stream)[0], stream.progress.index
        level.total *= factor
        level.discount(min(YOUNG / max(level.size, 1.0), 1.0))
        self._equip(stream, Habits(index, variation_through=index, rhythm_through=index))
        stream.amend(notices=())
        self._tune(stream, "config")
        return True

    def admits(self, stream: Stream, x: float, exposure: float, time: float | None) -> bool:
        if time is not None and time < self._since:
            return False
        level, progress = stream.level, stream.progress
        if level is None or stream.model.learned is None:
            return True
        if stream.alarmed and "better" in stream.incidents:
            level = stream.incidents["better"].since
        if level.family == "counts":
            if self.is_one_cause(stream, x, exposure):
                return False
            return bool(x) or level.surprise(progress.idle + exposure) <= _LONGEST_ZEROS
        if not self._in_time(stream) or time is None or stream.clusters is None:
            return True
        if level.surprise(max(x - progress.resolution, 0.0)) > RARE:
            first, progress.long_gap = progress.index - progress.long_gap > 1, progress.index + 1
            if first and time - (before := stream.time_at(progress.index) or time) > LONGEST_REST:
                self._warn_of_stop(stream, before, time)
            return not first
        level, unit = _parts(stream)[0], self._timebase.unit_seconds
        if (
            level.grain or self._monitor.input.count
        ):  # ties, or the defects of one row, are no cluster
            return True
        seconds = max(
            time - (stream.time_at(progress.index) or time), progress.resolution * unit / 2
        )
        mean = unit * level.total / level.size
        return not stream.clusters.follows(seconds, mean, learn=not stream.alarmed)

    def learn(self, stream: Stream, x: float, exposure: float) -> None:
        if stream.level is not None and not stream.alarmed:
            stream.level.learn(x, exposure)

    def history_needed(self, stream: Stream) -> int:
        return 0

    def upkeep(self, stream: Stream) -> int:
        habits, index = _parts(stream)[1], stream.progress.index
        if index >= habits.review_at or (
            self._in_time(stream) and stream.progress.resolution != habits.resolution
        ):
            try:
                self._review(stream)
            except NUMERIC_FAILURE as error:
                self._recorder.warn(stream, "design_failed", f"No new limits: {error}.", once=True)
            age = index - stream.model.learning_from
            step = min(max(age // 8, 2), HISTORY - _HELD_BACK) if stream.charts else 1
            _amend(stream, review_at=index + step, resolution=stream.progress.resolution)
        return _parts(stream)[1].review_at

    def _review(self, stream: Stream) -> None:
        model, index = stream.model, stream.progress.index
        level = _parts(stream)[0]
        young = self._is_young(stream)
        if young and not stream.alarmed:
            self._learn_afresh(stream)
        if not level.proper or not (model.learned or self._is_ready(stream)):
            return
        # What may be the start of a change must not be learned as a habit before it is signalled.
        suspects = (c.suspects for c in stream.charts if isinstance(c, AdaptiveCusum))
        through = index - min(max(suspects, default=0), _HELD_BACK)
        if not stream.alarmed and (not young or level.family == "counts"):
            if young:  # against the level as it is now known
                _amend(stream, variation=(), variation_through=model.learning_from)
            self._absorb_variation(stream, index if young else through)
        if not young and (moved := self._weekly.learn(stream, through)) is not None:
            self._follow_rhythm(stream, moved)
        if model.learned:
            self._tune(stream, None)
            advice.give(self._monitor, self._recorder, stream)
        else:
            stream.amend(monitored_from=index)
            self._tune(stream, "rebaseline" if model.relearning else "learned")

    def _follow_rhythm(self, stream: Stream, moved: float) -> None:
        """Put the level on the new weights: exactly while the history has it all, else by ratio."""
        model, history, (level, habits) = stream.model, stream.history, _parts(stream)
        before, whole = level.total, habits.pooled_from == model.learning_from >= history.oldest
        if whole and self._in_time(stream) and not level.grain and not self._monitor.input.count:
            self._remeasure(stream, history)
            level.discount(0.0)
            level.pool(running_level(level.family, self._prior(stream)))
            level.fold(history.sample(self._learned(stream)))
        else:
            level.total *= moved
        if not math.isclose(level.total, before, rel_tol=0.03):
            self._restart_charts(stream)

    def _is_young(self, stream: Stream) -> bool:
        model, index = stream.model, stream.progress.index
        whole = _parts(stream)[1].pooled_from == model.learning_from >= stream.history.oldest
        recent = whole and index - model.learning_from < HISTORY and not stream.week
        return model.learned is None or (recent and len(self._learned(stream)) <= YOUNG)

    def _prior(self, stream: Stream) -> Baseline | None:
        monitor, carried = self._monitor, stream.model.prior
        if carried is not None:
            return carried.baseline
        if stream.model.relearning:
            return None
        return monitor.stream_baseline.prior_baseline(monitor.family, monitor.model)

    def _is_ready(self, stream: Stream) -> bool:
        """With a prior at once; else after a few observations, of which ties do not count."""
        values = stream.history.sample(self._learned(stream)).values
        distinct = len(values) - list(values).count(0.0) * (self._monitor.family == "gaps")
        return bool(self._prior(stream)) or distinct >= FIRST or len(values) >= HISTORY / 2

    def _learned(self, stream: Stream) -> list[int]:
        model = stream.model
        excluded = {*model.excluded, *self._monitor.baseline.exclude}
        return stream.history.usable(model.learning_from, stream.progress.index, excluded)

    def _learn_afresh(self, stream: Stream) -> None:
        level, history, prior = _parts(stream)[0], stream.history, self._prior(stream)
        if level.family != "counts" and not prior:
            self._screen(stream)
        fresh = running_level(level.family, prior).fold(history.sample(self._learned(stream)))
        if not math.isclose(fresh.size, level.size):
            self._restart_charts(stream)
        level.discount(0.0)
        level.pool(fresh)

    def _screen(self, stream: Stream) -> None:
        """Decide anew which of a young stream's rows to skip, now that more of them are known."""
        history, first = stream.history, stream.history.oldest + 1
        indices = range(max(stream.model.learning_from + 1, first), history.end + 1)
        rows = [i for i in indices if history.skipped[i - first] != BY_INPUT]
        rows = [i for i in rows if (history.time_at(i) or math.inf) >= self._since]
        gaps = history.sample(rows).values
        skip = set()
        if (
            stream.clusters
            and self._in_time(stream)
            and len(rows) > 1
            and not self._is_tied(stream, gaps)
        ):
            wide = [x for x in gaps if x > sorted(gaps)[-2] / 300]
            usual = statistics.median(wide) / math.log(2) if wide else 0.0
            clusters, unit = Clusters(), self._timebase.unit_seconds
            least = stream.progress.resolution / 2
            for _ in range(2 if usual and not self._monitor.input.count else 0):
                clusters = Clusters(
                    [clusters.odds, *Clusters().state()[1:]] if clusters.believed else ()
                )
                pairs = zip(rows, gaps, strict=True)
                skip = {i for i, x in pairs if clusters.follows(max(x, least) * unit, usual * unit)}
            stream.clusters = clusters if not stream.model.learning_from else stream.clusters
        if (
            absurd := self._absurd(stream, history, [i for i in rows if i not in skip])
        ) is not None:
            skip.add(absurd)
            start, end = stream.time_at(absurd - 1), stream.time_at(absurd)
            if self._in_time(stream) and (end or 0.0) - (start or 0.0) > LONGEST_REST:
                self._warn_of_stop(stream, start, end)
        for index in rows:
            history.skipped[index - first] = BY_BASELINE * (index in skip)
        history.saved = min(history.saved, stream.model.learning_from)

    def _absorb_variation(self, stream: Stream, through: int) -> None:
        level, habits = _parts(stream)
        if through > habits.variation_through:
            variation, history = Variation(habits.variation), stream.history
            rows = history.usable(habits.variation_through, through, stream.model.excluded)
            variation.absorb(history.sample(rows), level)
            _amend(stream, variation=tuple(variation.state()), variation_through=through)

    def _tune(self, stream: Stream, reason: str | None) -> None:
        """Set the limits for the stream as it is now known. With a reason, write that down."""
        level, habits = _parts(stream)
        rate, index = level.size / level.total if level.total else 0.0, stream.progress.index
        if level.family == "counts":
            exposures = stream.history.exposures[-HISTORY:] or [self.config(stream).exposure or 1.0]
            level.grain = max(rate, 0.5 / level.total) * sum(exposures) / len(exposures)
        elif self._in_time(stream):
            grain = stream.progress.resolution * rate
            tied = grain >= COARSE and 0.0 in stream.history.values[-HISTORY:]
            level.grain = grain if tied else 0.0
        least = max(self._weekly.doubt(stream), self.clumping(stream, index - HISTORY))
        found = Variation(habits.variation).inflations(level)
        level.inflation, level.slow_inflation = (max(each, least or each) for each in found)
        _amend(stream, allowance=self._weekly.allowance(stream))
        baseline = level.snapshot()
        self._mounting.measure_pace(stream, baseline, index - HISTORY)
        if reason:
            self._mounting.install(stream, baseline, reason)
        else:
            findings = self._mounting.mount(stream, baseline)
            if not self._is_young(stream):
                self._mounting.review(stream, findings)
        self._allow(stream)

    def _allow(self, stream: Stream) -> None:
        allowance = _parts(stream)[1].allowance
        for chart in stream.charts:
            if isinstance(chart, AdaptiveCusum):
                chart.allowance = allowance if chart.sides == "worse" else 1 / allowance

    @staticmethod
    def _restart_charts(stream: Stream) -> None:
        for chart in stream.charts:
            if isinstance(chart, AdaptiveCusum):
                chart.restart()

    def level(self, stream: Stream) -> RunningLevel:
        return _parts(stream)[0]

    def _without(self, stream: Stream, indices: Sequence[int]) -> RunningLevel | None:
        level, habits = _parts(stream)
        if stream.alarmed and any(a.split is not None for a in stream.model.open_alarms()):
            return level
        excluded = stream.model.excluded
        rows = [i for i in indices if i > habits.pooled_from and i not in excluded]
        rest = copy(level).fold(stream.history.sample(rows), -1.0)
        enough = rest.size >= 0 and (
            level.family == "measurements" or rest.total > level.total / 1e6
        )
        return rest if enough and rest.proper else None

    def before(self, stream: Stream, indices: Sequence[int]) -> Baseline | None:
        rest = self._without(stream, indices)
        return rest.snapshot() if rest else None

    def search_from(self, stream: Stream) -> int:
        """At least a quarter of what has been learned is before the change, or it was no change."""
        model, pooled_from = stream.model, _parts(stream)[1].pooled_from
        first = 0 if self._prior(stream) else (stream.progress.index - model.learning_from) // 4
        return max(model.monitored_from, pooled_from, model.learning_from + first)

    def opened(self, stream: Stream, alarm: Alarm) -> Alarm:
        """Take what came since the change out of the level, unless another alarm holds it still."""
        split, history = max(alarm.change.index, self.search_from(stream)), stream.history
        while (
            _parts(stream)[0].grain
            and self._in_time(stream)
            and history.oldest < split < history.end
            and not history.values[split - history.oldest]
        ):
            split -= 1  # a tick's defects stay with its exposure
        rest = self._without(stream, stream.history.usable(split, stream.progress.index))
        if rest is None or len(stream.model.open_alarms()) > 1:
            return alarm
        _parts(stream)[0].restore(rest.state())
        self._absorb_variation(stream, split)
        self._weekly.absorb(stream, split)
        return stream.amend_alarm(alarm, split=split)

    def believable(self, stream: Stream, alarm: Alarm, quiet: float) -> float:
        level = _parts(stream)[0]
        if (
            self._monitor.input.kind != "events"
            or stream.model.metered
            or alarm.direction == "better"
        ):
            return quiet
        most = 2.5 * level.inflation * level.total / max(level.size, 0.5) / (alarm.reference - 1)
        return min(quiet, most)

    def verdict(self, stream: Stream, alarm: Alarm, recovered: bool) -> str | None:
        level, incident = _parts(stream)[0], stream.incidents[alarm.direction]
        since = incident.since
        if level.grain and self._in_time(stream):  # only whole ticks are judged
            if not (last := stream.history.values[-1]):
                return None
            since = copy(since)
            since.learn(min(last, stream.progress.resolution), weight=-1.0)
        difference = since.difference(level) / level.slow_inflation
        # Less than a signal's worth of evidence is no proof that there was an incident.
        proof = max(math.log(len(stream.charts) / stream.hazard), 2.0)
        incident.peak = max(incident.peak, difference)
        real = incident.peak > 2.5 * proof
        if recovered:
            return "recovered" if real or difference > proof else "unconfirmed"
        # The evidence for a real change grows as far as the baseline's own size lets it, so the
        # longer an alarm lasts the more it must have.
        age = stream.progress.index - alarm.index
        seen = age * level.grain if level.family == "counts" else age
        grown = seen * level.size / (level.size + 2 * seen + 1) / max(level.grain / 4, 1)
        share = min(_CHANCE * level.size / (level.size + YOUNG) + grown / 170, 0.75)
        slight = level.family != "measurements" and 1 / _SLIGHT < since.shift_from(level) < _SLIGHT
        share = 0.75 if slight and seen >= 2 * YOUNG else share
        if seen >= 3 and difference < proof * share:
            return "recovered" if real else "unconfirmed"
        clear = difference > (proof if level.size < 2 * YOUNG else 2 * proof)
        if alarm.direction == "better" and clear and self._lasts(stream, alarm, since):
            return "improved"
        return None

    def _lasts(self, stream: Stream, alarm: Alarm, since: RunningLevel) -> bool:
        """An improvement lasts once it is well measured, and has outlived any holiday."""
        level, age = _parts(stream)[0], stream.progress.index - alarm.index
        if level.size < YOUNG / 2 and level.family == "gaps":
            return age >= FIRST  # the old level was little more than a guess
        expected = (
            since.size if level.family == "measurements" else since.total * level.size / level.total
        )
        now = stream.time_at(stream.progress.index)
        long_enough = now is None or alarm.time is None or now - alarm.time >= 14 * DAY
        return age >= 10 and expected >= (75 if long_enough else 1500)

    def ended(self, stream: Stream, alarm: Alarm, reason: str, confirmed: bool) -> None:
        level, index = _parts(stream)[0], stream.progress.index
        incident, alone = (
            stream.incidents.get(alarm.direction),
            len(stream.model.open_alarms()) == 1,
        )
        if incident and reason == "improved":
            level.discount(0.0)
            level.pool(incident.since)
            self._restart_charts(stream)
            stream.amend(learning_from=alarm.change.index, excluded=())
        rejoins = (
            incident and alone and alarm.split is not None and reason in ("unconfirmed", "reversed")
        )
        if incident and rejoins:
            level.pool(incident.since)
        else:
            _amend(stream, pooled_from=index)
        by_itself = reason in ("unconfirmed", "recovered", "reversed")
        if alone:
            self._weekly.rejoin(stream, by_itself or reason == "improved")
        if not (by_itself and index - alarm.index <= _BRIEF):
            _amend(stream, variation_through=index)
        _amend(stream, review_at=index)
        stream.milestone = 0

    def improved(self, stream: Stream) -> None:
        self._tune(stream, "improved")

    def exclude(self, stream: Stream, points: Sequence[int]) -> str | None:
        level, habits = _parts(stream)
        splits = [alarm.split for alarm in stream.model.open_alarms() if alarm.split is not None]
        first, last = (
            max(habits.pooled_from, stream.history.oldest),
            min(splits, default=stream.progress.index),
        )
        if not points or not all(first < point <= last for point in points):
            if last <= first:
                return "the baseline has no observations to exclude"
            return f"only observations {first + 1} to {last} can be excluded"
        rows = [i for i in stream.history.usable(first, last, stream.model.excluded) if i in points]
        rest = copy(level).fold(stream.history.sample(rows), -1.0)
        if stream.charts and not rest.proper:
            return "the baseline cannot be learned again without those observations"
        level.restore(rest.state())
        stream.amend(
            excluded=(*(i for i in stream.model.excluded if i > stream.history.oldest), *rows)
        )
        if stream.charts:
            self._restart_charts(stream)
            self._tune(stream, "rebaseline")
        return None
