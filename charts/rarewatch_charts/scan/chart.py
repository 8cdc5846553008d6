"""`ScanChart`: one `Rule` of the scan, behind the `Chart` interface."""

import math
from collections.abc import Sequence

import numpy as np

from rarewatch_charts.adaptive import ladder
from rarewatch_charts.adaptive.level import RunningLevel, RunningMean
from rarewatch_charts.contract import (
    DEFAULT_ARL0,
    Chart,
    Direction,
    Limits,
    RunLength,
    Sides,
    Signal,
)
from rarewatch_charts.cusum.core import bounded, evidence_in_words, rate_shift
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.dispersion import Curve
from rarewatch_charts.scan.findings import Crossing, Plotted
from rarewatch_charts.scan.habits import Habits, Setting, learn_habits, rows_to_review
from rarewatch_charts.scan.limit import Rule, design
from rarewatch_charts.scan.memory import Memory
from rarewatch_charts.scan.rows import RECENT, UNTIMED_STEP, Rows
from rarewatch_charts.scan.watch import Watch

MOST_ROWS = RECENT
"""When a `ScanChart` holds this many observations, it merges the older half into its prior."""
_FARTHEST = 1e6


class ScanChart(Chart):
    """Watches for a change of any size against a level that keeps learning.

    It plots minus the best window's evidence, so that it reads as the other CUSUMs do. `update`
    runs a `Watch` of its own, which starts from what `level` knew at the first observation. The
    service runs one watch for all of a stream's charts, and takes only their `rule`.

    >>> from rarewatch_charts.adaptive import running_level
    >>> chart = ScanChart(running_level("gaps"), arl0=1000)
    >>> signals = map(chart.update, [8.0, 12.0] * 30 + [0.3] * 10)
    >>> number, signal = next(each for each in enumerate(signals, 1) if each[1])
    >>> signal.direction, number - signal.since
    ('worse', 60)

    Args:
        level: The usual level, with the stream's grain and dispersion, which the limit allows for.
        direction: The side to watch.
        arl0: Observations per false signal.
        effect: The size of change to tune to: the log of a multiplier, or standard deviations.
        cutoff: The log Bayes factor under which it signals, in place of `arl0`.
        downward: For measurements: a fall is `worse`.
    """

    __slots__ = ("_design", "_level", "_setting", "_watch", "rule")

    def __init__(
        self,
        level: RunningLevel,
        direction: Direction = "worse",
        *,
        arl0: float = DEFAULT_ARL0,
        effect: float | None = None,
        cutoff: float | None = None,
        downward: bool = False,
    ) -> None:
        sign = 1 if (direction == "worse") != downward else -1
        self.rule = Rule(direction, sign, arl0, effect, cutoff and -cutoff)
        self._setting = Setting(level.family == "measurements", level.family == "counts", downward)
        habits = Habits(curve=Curve(values=(level.slow_inflation,)), grain=level.grain)
        self._level, self._design = level, design(self.rule, habits, self._setting)
        self._watch: Watch | None = None
        self.statistic = math.nan

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        level = self._level
        size, total = level.terms(x, exposure)
        amount, exposure = (total, size) if isinstance(level, RunningMean) else (size, total)
        if not (amount or exposure):
            return None
        watch = self._watch = self._watch or self._start(prior_of(level), 0, 0, np.zeros((3, 0)))
        width = exposure if self._setting.periods else min(exposure, resolution)
        number = int(watch.series.rows.indices[-1]) + 1 if watch.judged else 1
        watch.series.extend(Rows.untimed(number, *np.array([[amount], [exposure], [width]])))
        signal, self.statistic = None, 0.0
        with np.errstate(all="ignore"):
            for finding in watch.judge():
                if isinstance(finding, Plotted):
                    self.statistic = plotted(float(finding.scores[0][0]))
                elif isinstance(finding, Crossing):
                    signal = signal_of(finding, self._setting.measurements, self.rule.sign)
                    watch.end(float(watch.series.rows.times[-1]))
                    watch.memory = watch.memory._replace(
                        past=((self.rule.direction, -math.inf, watch.memory.past[-1][2]),)
                    )
        if len(watch.series) >= MOST_ROWS:
            self._forget(watch, MOST_ROWS // 2)
        return signal

    def _forget(self, watch: Watch, count: int) -> None:
        """Drop the oldest `count` rows. Their totals replace the prior."""
        rows, memory = watch.series.rows, watch.memory
        variance = float(rows.amounts[:count].var()) if self._setting.measurements else 0.0
        prior = float(rows.amounts[:count].sum()), float(rows.exposures[:count].sum()), variance
        restarted = max(memory.past[-1][2] - count * UNTIMED_STEP, 0.0) if memory.past else 0.0
        columns = np.array([rows.amounts, rows.exposures, rows.widths])[:, count:]
        self._watch = self._start(prior, len(rows.times) - count, restarted, columns)

    def _start(
        self,
        prior: Sequence[float],
        reviewed: int,
        restarted: float,
        columns: np.typing.NDArray[np.float64],
    ) -> Watch:
        """Build the chart's own watch, in which all the given rows count as judged.

        Args:
            prior: The prior's amount, exposure and variance.
            reviewed: How many of the rows the habits are learned from.
            restarted: The time of the last signal, before which no window may start; 0 if none.
            columns: The rows' amounts, exposures and widths, as a 3 × n array.
        """
        setting = self._setting._replace(prior=(prior[0], prior[1]), prior_variance=prior[2])
        rows = Rows.untimed(1, *columns)
        with np.errstate(all="ignore"):
            habits = learn_habits(
                setting,
                rows.take(slice(reviewed)),
                reviewed and reviewed + rows_to_review(setting, reviewed),
            )
            past = ((self.rule.direction, -math.inf, restarted),) if restarted else ()
            watch = Watch(setting, Memory(habits._replace(learned=reviewed), past=past), rows)
        watch.rules, watch.folds = [self.rule], False
        return watch

    def state(self) -> list[float]:
        state = [self.statistic if self.statistic <= 0 else 1.0]
        if watch := self._watch:
            setting, rows, memory = watch.series.setting, watch.series.rows, watch.memory
            state += [*setting.prior, setting.prior_variance, memory.habits.learned]
            state += [memory.past[-1][2] if memory.past else 0.0]
            state += np.concatenate([rows.amounts, rows.exposures, rows.widths]).tolist()
        return state

    def restore(self, state: Sequence[float]) -> None:
        self.statistic, self._watch = state[0] if state[0] <= 0 else math.nan, None
        if len(state) > 1:
            self._watch = self._start(
                state[1:4], int(state[4]), state[5], np.reshape(state[6:], (3, -1))
            )

    @property
    def limits(self) -> Limits:
        return Limits(cutoff=-self._design.height)

    @property
    def sides(self) -> Sides:
        return self.rule.direction

    @property
    def nearness(self) -> float:
        resting = self.rule.direction == "better" or not 0 > self.statistic >= -self._design.height
        return 0.0 if resting else -self.statistic / self._design.height

    @property
    def points_per_false_alarm(self) -> float:
        design = self._design
        return ladder.steps_at(design.ladder, design.height + P.SLACK) * design.per_step

    @property
    def design_shift(self) -> float:
        effect = self.rule.sign * (self.rule.effect or math.log(3.0) / self._design.zoom)
        return effect if self._setting.measurements else round(math.exp(effect), 6)

    def delay(self, shift: float) -> ladder.Delay:
        """The number of observations to a signal, if the level shifted now.

        It is simulated for a ladder of CUSUMs that approximates the scan, and allows for how much
        data the level rests on.

        Args:
            shift: A rate multiplier, or for measurements a shift in standard deviations.
        """
        level, design = self._level, self._design
        inflation, grain = level.slow_inflation, level.grain / level.slow_inflation
        known, slower = level.size, 1.0 if grain else inflation
        if self._setting.measurements:
            effect = self.rule.sign * shift
        elif design.ladder.grain == math.inf:
            effect, known = (
                self.rule.sign * 2 * (rate_shift(shift) ** 0.5 - 1) * math.sqrt(grain),
                known / level.grain,
            )
        else:
            effect, known = math.log(rate_shift(shift)), known / inflation * slower
        offsets = tuple(
            round(slower * (design.height + P.SLACK + each), 1) for each in design.ladder.offsets
        )
        known = min(2 ** (round(2 * math.log2(max(known, 0.5))) / 2), 16384.0)
        steps = ladder.delay(
            design.ladder._replace(offsets=offsets),
            0.0,
            known,
            round(min(max(effect, -10.0), 10.0), 3),
        )
        points = 1.0
        if grain:
            points = (1.0 if self._setting.periods else level.grain * shift) / -math.expm1(
                -grain * shift
            )
        return ladder.Delay(steps.mean * points, steps.median * points, steps.missed)

    def run_length(self, shift: float) -> RunLength:
        if shift == (0.0 if self._setting.measurements else 1.0):
            return RunLength(self.points_per_false_alarm, 0.0)
        return RunLength(self.delay(shift).mean, 0.0)


def prior_of(level: RunningLevel) -> tuple[float, float, float]:
    """Convert a running level to the (amount, exposure, variance) of a `Setting`'s prior."""
    if isinstance(level, RunningMean):
        return (level.total, level.size, level.sd**2) if level.proper else (0.0, 0.0, 0.0)
    return (level.size, level.total, 0.0)


def plotted(score: float) -> float:
    """The chart statistic for a score: its negative, bounded so that it stays finite."""
    return 0.0 - score if score < _FARTHEST else -_FARTHEST


def signal_of(crossing: Crossing, measurements: bool, sign: int) -> Signal:
    """Convert a watch's `Crossing` to the `Signal` that all charts report.

    Args:
        crossing: The window that passed the limit.
        measurements: Report the shift in standard deviations, and not as a rate multiplier.
        sign: 1 if the rule looks for a rise, and -1 for a fall.
    """
    effect = min(max(sign * crossing.effect, -_FARTHEST), _FARTHEST)
    shift = effect if measurements else bounded(math.exp(min(effect, 50.0)))
    statistic = plotted(crossing.score)
    since = crossing.position - crossing.start
    return Signal(
        crossing.direction, statistic, -crossing.height, since, shift, evidence_in_words(statistic)
    )
