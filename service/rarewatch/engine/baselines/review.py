"""The *review* that an adaptive stream has every so often.

It learns the stream's habits from the history, and sets the charts' limits for its present pace.
A young stream's level is learned afresh each time, since its first rows are judged better once
more are known.
"""

import math
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine.baselines import advice
from rarewatch.engine.baselines.mounting import Mounting
from rarewatch.engine.baselines.oddities import Oddities
from rarewatch.engine.baselines.rescaling import remeasure
from rarewatch.engine.baselines.weekly import LONGEST_REST, Weekly
from rarewatch.engine.recorder import Recorder
from rarewatch.engine.storage.history import BY_BASELINE, BY_INPUT, HISTORY
from rarewatch.engine.storage.parts import Habits
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase import TimeBase
from rarewatch_charts.adaptive import (
    AdaptiveCusum,
    Clusters,
    RunningLevel,
    Variation,
    running_level,
)
from rarewatch_charts.adaptive.cusum import COARSE
from rarewatch_charts.adaptive.incident import YOUNG
from rarewatch_charts.adaptive.level import RunningMean
from rarewatch_charts.contract import Baseline

FIRST = 4
"""The charts watch once the level rests on this many observations."""
_HELD_BACK = 75
"""So many of the newest observations may be kept from the habits, if they look like a change."""


def parts(stream: Stream) -> tuple[RunningLevel, Habits]:
    assert stream.level is not None and stream.model.habits is not None
    return stream.level, stream.model.habits


def amend(stream: Stream, **fields: Any) -> None:
    stream.amend(habits=replace(parts(stream)[1], **fields))


def _cusums(stream: Stream) -> list[AdaptiveCusum]:
    return [chart for chart in stream.charts if isinstance(chart, AdaptiveCusum)]


def restart_charts(stream: Stream) -> None:
    for chart in _cusums(stream):
        chart.restart()


def allow(stream: Stream) -> None:
    allowance = parts(stream)[1].allowance
    for chart in _cusums(stream):
        chart.allowance = allowance if chart.sides == "worse" else 1 / allowance


def absorb_variation(stream: Stream, through: int, about: RunningLevel | None = None) -> None:
    level, habits = parts(stream)
    if through > habits.variation_through:
        variation, history = Variation(habits.variation), stream.history
        rows = history.usable(habits.variation_through, through, stream.model.excluded)
        variation.absorb(history.sample(rows), about or level)
        amend(stream, variation=tuple(variation.state()), variation_through=through)


def _skew(values: Sequence[float], before: float) -> float:
    """The skewness, pulled to 0 unless it is clear. It takes many values to overrule the last."""
    if len(values) < (100 if abs(before) > 0.5 else 12) or not np.ptp(values):
        return before
    scores = (np.array(values) - np.mean(values)) / np.ptp(values)
    skew = float(np.mean((scores / scores.std()) ** 3))
    return skew / (1 + math.exp(2 - len(values) * skew**2 / 12))


def next_due(stream: Stream) -> int:
    """Whenever the level has grown by an eighth, and before any row can leave the history."""
    index = stream.progress.index
    age = index - stream.model.learning_from
    return index + (min(max(age // 8, 2), HISTORY - _HELD_BACK) if stream.charts else 1)


class Review:
    def __init__(
        self,
        monitor: Monitor,
        timebase: TimeBase,
        recorder: Recorder,
        mounting: Mounting,
        oddities: Oddities,
    ) -> None:
        self._monitor, self._timebase, self._recorder = monitor, timebase, recorder
        self._mounting, self._oddities = mounting, oddities
        self.weekly = Weekly(monitor, timebase)

    def run(self, stream: Stream) -> None:
        model, index, level = stream.model, stream.progress.index, parts(stream)[0]
        young = self._is_young(stream)
        if young and not stream.alarmed:
            self.learn_afresh(stream)
        if not level.proper or not (model.learned or self._is_ready(stream)):
            return
        suspects = max((chart.suspects for chart in _cusums(stream)), default=0)
        through = index - min(suspects, _HELD_BACK)
        self._doubt_early_alarm(stream)
        if young and level.family == "counts" and not stream.alarmed:  # a few counts tell much
            amend(stream, variation=(), variation_through=model.learning_from)
            absorb_variation(stream, index)
        elif not young:
            if not stream.alarmed:
                absorb_variation(stream, through)
            if (moved := self.weekly.learn(stream, through)) is not None:
                self._follow_rhythm(stream, moved)
        if model.learned:
            self.tune(stream, None)
            advice.give(self._monitor, self._recorder, stream)
        else:
            stream.amend(monitored_from=index)
            self.tune(stream, "rebaseline" if model.relearning else "learned")

    def _doubt_early_alarm(self, stream: Stream) -> None:
        """It may be variation not yet known, so its own scatter counts.

        Exact gaps are left out: among them a weekend would pass for scatter.
        """
        alarm, level = next(iter(stream.model.open_alarms()), None), parts(stream)[0]
        if alarm is None or (level.family == "gaps" and not level.grain):
            return
        if alarm.index - stream.model.learning_from < HISTORY:
            through = min(stream.progress.index, alarm.index + HISTORY)
            absorb_variation(stream, through, stream.incidents[alarm.direction].since)

    def tune(self, stream: Stream, reason: str | None) -> None:
        """Set the limits for the stream as it is now known. With a reason, write that down."""
        (level, habits), history, index = parts(stream), stream.history, stream.progress.index
        if level.family == "counts":
            exposures = history.exposures[-HISTORY:] or [
                self._monitor.stream_baseline.exposure or 1.0
            ]
            level.grain = max(level.size, 0.5) / level.total * sum(exposures) / len(exposures)
        elif self._oddities.in_time(stream):
            grain = stream.progress.resolution * level.size / level.total
            level.grain = grain if grain >= COARSE and 0.0 in history.values[-HISTORY:] else 0.0
        elif isinstance(level, RunningMean) and not stream.alarmed:
            rows = history.usable(max(habits.pooled_from, index - HISTORY), index)
            level.skew = _skew(history.sample(rows).values, level.skew)
        least = max(self.weekly.doubt(stream), self._oddities.clumping(stream, index - HISTORY))
        found = Variation(habits.variation).inflations(level)
        level.inflation, level.slow_inflation = (max(each, least) for each in found)
        amend(stream, allowance=self.weekly.allowance(stream))
        baseline = level.snapshot()
        self._mounting.measure_pace(stream, baseline, index - HISTORY)
        if reason:
            self._mounting.install(stream, baseline, reason)
        else:
            findings = self._mounting.mount(stream, baseline)
            if not self._is_young(stream):
                self._mounting.review(stream, findings)
        allow(stream)

    def prior(self, stream: Stream) -> Baseline | None:
        monitor, model = self._monitor, stream.model
        if model.prior or model.relearning:
            return model.prior.baseline if model.prior else None
        return monitor.stream_baseline.prior_baseline(monitor.family, monitor.model)

    def learn_afresh(self, stream: Stream) -> None:
        level = parts(stream)[0]
        before = level.size
        if level.family != "counts" and not self.prior(stream):
            self._screen(stream)
        self._relearn(stream)
        if not math.isclose(before, level.size):
            restart_charts(stream)

    def _relearn(self, stream: Stream) -> None:
        level = parts(stream)[0]
        level.discount(0.0)
        level.pool(running_level(level.family, self.prior(stream)))
        level.fold(stream.history.sample(self._learned(stream)))

    def _learned(self, stream: Stream) -> Sequence[int]:
        excluded = {*stream.model.excluded, *self._monitor.baseline.exclude}
        return stream.history.usable(stream.model.learning_from, stream.progress.index, excluded)

    @staticmethod
    def _is_all_held(stream: Stream) -> bool:
        """Whether the history has everything that the level has learned."""
        first = stream.model.learning_from
        return (
            parts(stream)[1].pooled_from
            == first
            >= max(stream.progress.index - HISTORY, stream.history.oldest)
        )

    def _is_young(self, stream: Stream) -> bool:
        if stream.model.learned is None:
            return True
        if stream.week or not self._is_all_held(stream):
            return False
        age = stream.progress.index - stream.model.learning_from
        return age <= YOUNG or len(self._learned(stream)) <= YOUNG

    def _is_ready(self, stream: Stream) -> bool:
        """With a prior at once; else after a few observations, of which ties do not count."""
        values = list(stream.history.sample(self._learned(stream)).values)
        distinct = len(values) - values.count(0.0) * (self._monitor.family == "gaps")
        return bool(self.prior(stream)) or distinct >= FIRST or len(values) >= HISTORY / 2

    def _follow_rhythm(self, stream: Stream, moved: float) -> None:
        """Put the level on the new weights: exactly while the history has it all, else by ratio."""
        level = parts(stream)[0]
        before, plain_gaps = level.total, self._oddities.may_cluster(stream) and not level.grain
        if plain_gaps and self._is_all_held(stream):
            remeasure(self._monitor, self._timebase, stream, stream.history)
            self._relearn(stream)
        else:
            level.total *= moved
            if not math.isclose(moved, 1.0, rel_tol=0.03):
                # The rows so far keep their old exposures, so they cannot be taken out again.
                amend(stream, pooled_from=stream.progress.index)
        if not math.isclose(level.total, before, rel_tol=0.03):
            restart_charts(stream)

    def _screen(self, stream: Stream) -> None:
        """Decide anew which of a young stream's rows to skip."""
        history, oddities, first = stream.history, self._oddities, stream.history.oldest + 1
        indices = range(max(stream.model.learning_from + 1, first), history.end + 1)
        rows = [index for index in indices if history.skipped[index - first] != BY_INPUT]
        skip = self._followers(stream, rows)
        if (
            absurd := oddities.absurd(stream, history, [i for i in rows if i not in skip])
        ) is not None:
            skip.add(absurd)
            start, end = stream.time_at(absurd - 1), stream.time_at(absurd)
            if oddities.in_time(stream) and (end or 0.0) - (start or 0.0) > LONGEST_REST:
                oddities.warn_of_stop(stream, start, end)
        for index in rows:
            history.skipped[index - first] = BY_BASELINE * (index in skip)
        history.saved = min(history.saved, stream.model.learning_from)

    def _followers(self, stream: Stream, rows: Sequence[int]) -> set[int]:
        """The rows that belong to a cluster, going by all of them."""
        gaps, unit = stream.history.sample(rows).values, self._timebase.unit_seconds
        if (
            len(rows) < 2
            or not self._oddities.may_cluster(stream)
            or self._oddities.is_tied(stream, gaps)
        ):
            return set()
        second_longest = sorted(gaps)[-2]
        wide = [gap for gap in gaps if gap > second_longest / 300]
        if not wide:
            return set()
        mean = unit * statistics.median(wide) / math.log(2)
        seconds = [unit * max(gap, stream.progress.resolution / 2) for gap in gaps]
        trial = Clusters()
        for each in seconds:
            trial.follows(each, mean)
        clusters = trial.rewound()
        followers = {
            row for row, each in zip(rows, seconds, strict=True) if clusters.follows(each, mean)
        }
        if not stream.model.learning_from:
            stream.clusters = clusters
        return followers
