"""The self-starting CUSUM: a *ladder* of one-sided CUSUMs, each *rung* tuned to one size of shift.

A rung is *at rest* when its statistic is not above 0. The chart signals on its highest rung.

Each rung keeps the level's totals (a0, b0) from when it was last at rest, and the totals (m, s)
since. For a rate multiplier d, the log Bayes factor for a change at that point, with the unknown
rate integrated out, is

    W = m·ln d - (a0 + m)·ln(1 + (d - 1)·s / (b0 + s))

So what came after a suspected change never enters the level that it is judged against.

Hawkins (1987), Self-starting CUSUM charts for location and scale. Bourazas, Sobas and Tsiamyrtzis
(2023), Predictive ratio CUSUM.

The rungs are for 1.6, 3 and 10 times the rate, or 0.47, 1.1 and 2.3 standard deviations. A long
tail divides a rung's evidence by a further 1 + skewness · ln d / 3, the next term of Cramér's
expansion.
"""

import math
import struct
from array import array
from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import log1p

from rarewatch_charts.adaptive import ladder as ladders
from rarewatch_charts.adaptive.ladder import STALE, Delay, Ladder
from rarewatch_charts.adaptive.level import RunningLevel, RunningMean, Step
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

EFFECTS = (math.log(1.6), math.log(3.0), math.log(10.0))
"""The rungs' shifts, as logs of rate multipliers or in standard deviations. Between them they
detect a change of any size quickly."""
OFFSETS = (0.0, 0.9, 1.7)
"""Added to each rung's limit. A rung for a larger shift restarts more often, and so has more
chances to signal falsely."""
COARSE = 0.05
"""If fewer defects than this are expected in a tick, the resolution of the timestamps, then times
are treated as exact."""
_NEARLY_NORMAL = 64.0
_FARTHEST = 1e6
_RUNG = struct.Struct("6d")
"""W, a0, b0, m, s, and the observations since it was at rest. Packed, since fleets are large."""
_AT_REST = bytes(_RUNG.size)
_Tuning = tuple[tuple[float, float, float], ...]
"""For each rung: its effect, its multiplier less 1, and its offset."""


def _sd_of(grain: float) -> float:
    return 1 / math.sqrt(max(grain, 1e-9))


@lru_cache(maxsize=1024)
def _design(
    effects: Sequence[float] | None, sign: int, grain: float, normal: bool
) -> tuple[Ladder, _Tuning]:
    """The ladder and its rungs' constants, cached because many streams share them."""
    sd = _sd_of(grain)
    sizes = [size * min(2 * sd, 1.0) for size in EFFECTS] if effects is None else effects
    offsets = OFFSETS if effects is None else tuple(0.9 * k for k in range(len(sizes)))
    signed = tuple(sign * size for size in sizes)
    if normal:
        ladder = Ladder(tuple(sizes), offsets, math.inf)
    elif grain > _NEARLY_NORMAL:
        ladder = Ladder(tuple(min(round(size / sd, 2), 8.0) for size in sizes), offsets, math.inf)
    else:
        ladder = Ladder(signed, offsets, grain and max(grain, COARSE / 2))
    return ladder, tuple(zip(signed, map(math.expm1, signed), offsets, strict=True))


class AdaptiveCusum(Chart):
    """Watches a `RunningLevel` for a shift of any size, at one false-alarm rate for all streams.

    It plots minus the highest rung, so that it reads as the other CUSUMs do. Build it anew when
    the level's `grain` or inflation has changed.

    >>> from rarewatch_charts.adaptive import running_level
    >>> level = running_level("gaps")
    >>> chart = AdaptiveCusum(level, arl0=1000)
    >>> for number, gap in enumerate([8.0, 12.0] * 10 + [0.3] * 10, 1):
    ...     if level.proper and (signal := chart.update(gap)):
    ...         break
    ...     level.learn(gap)
    >>> number, signal.since
    (24, 4)

    Args:
        level: The usual level. The chart only reads it, so the caller must have it `learn`.
        direction: The side to watch.
        arl0: Observations per false signal.
        effects: The sizes of shift to tune to, all positive. The default suits any.
        cutoff: The log Bayes factor under which it signals, in place of `arl0`.
        downward: For measurements: a fall is `worse`.
    """

    __slots__ = (
        "_direction",
        "_height",
        "_inflations",
        "_ladder",
        "_level",
        "_muted",
        "_per_step",
        "_rungs",
        "_sd",
        "_tuning",
        "allowance",
    )

    def __init__(
        self,
        level: RunningLevel,
        direction: Direction = "worse",
        *,
        arl0: float = DEFAULT_ARL0,
        effects: Sequence[float] | None = None,
        cutoff: float | None = None,
        downward: bool = False,
    ) -> None:
        self._level, self._direction = level, direction
        self.statistic, self._muted = math.nan, True
        self.allowance = 1.0
        """A rate of up to this many times the level is taken for normal."""
        sign = 1 if (direction == "worse") != downward else -1
        # A tick that holds many defects shows a far smaller shift than one gap can.
        grain = level.grain / level.inflation
        grain = grain and 2 ** (round(2 * math.log2(grain)) / 2)
        self._sd = _sd_of(grain)
        normal = isinstance(level, RunningMean)
        self._ladder, self._tuning = _design(effects and tuple(effects), sign, grain, normal)
        self._per_step = self._points_per_step(level)
        steps = max(arl0 / self._per_step, 1.5)
        self._height = -cutoff if cutoff else ladders.height_for(self._ladder, steps)
        self._inflations = tuple(
            (level.inflation if at else level.slow_inflation) * level.tail(rung[0])
            for at, rung in enumerate(self._tuning)
        )
        self._rungs = _AT_REST * len(self._tuning)

    @staticmethod
    def _points_per_step(level: RunningLevel) -> float:
        if not level.grain:
            return 1.0
        busy_ticks = -math.expm1(-level.grain / level.inflation)
        return (1.0 if level.family == "counts" else level.grain) / busy_ticks

    def update(self, x: float, exposure: float = 1.0, resolution: float = 0.0) -> Signal | None:
        level = self._level
        size, total = level.terms(x, exposure)
        if isinstance(level, RunningMean):
            return self._judge(self._step_mean(level, total))
        if not level.grain or level.family == "counts":
            return self._judge(self._step(size, total)) if size or total else None
        # Ties are not zero gaps: a tick's whole exposure comes first, and then its defects.
        if not total:
            top = 0.0 if self._muted else self._step(1.0, 0.0, restart=False)
            return self._judge(top if self._direction == "worse" else 0.0)
        tick = min(resolution, total) or total
        self._muted = False
        quiet = self._judge(self._step(0.0, total - tick))
        top = self._step(1.0, tick, spent=total - tick)
        return self._judge(top) if self._direction == "worse" else quiet

    def _step(self, size: float, total: float, spent: float = 0.0, restart: bool = True) -> float:
        """Add `size` defects in an exposure of `total` to every rung, and return the highest.

        `spent` is exposure just before this step that the level has not learned yet. Without
        `restart`, a rung at or below 0 keeps its totals.
        """
        level = self._level
        points = float(size > 0 or level.family == "counts")
        step = size, total, level.size, (level.total + spent) / self.allowance
        return self._climb((step,), points, restart)[0]

    def _climb(self, steps: Sequence[Step], points: float, restart: bool) -> list[float]:
        """The highest rung after each step. This is the service's hot path."""
        tops, rungs = [0.0] * len(steps), b""
        for (effect, excess, offset), inflation, rung in self._each_rung():
            w, size0, total0, since, used, age = rung
            n = 0
            for size, total, size_now, total_now in steps:
                if (restart and (w <= 0.0 or since > STALE * (size0 + 5.0))) or not total0:
                    size0, total0, since, used, age = size_now, total_now, size, total, points
                else:
                    since += size
                    used += total
                    age += points
                w = since * effect - (size0 + since) * log1p(excess * used / (total0 + used))
                if w > 0.0 and (top := w / inflation - offset) > tops[n]:
                    tops[n] = top
                n += 1  # noqa: SIM113
            rungs += _RUNG.pack(w, size0, total0, since, used, age)
        self._rungs = rungs
        return tops

    def _each_rung(self) -> Iterator[tuple[tuple[float, float, float], float, tuple[float, ...]]]:
        return zip(self._tuning, self._inflations, _RUNG.iter_unpack(self._rungs))  # noqa: B905

    def follow_quietly(self, steps: Sequence[Step]) -> list[float] | None:
        """Take a run of exact gaps at once, provided that none of them signals.

        Args:
            steps: From `RunningRate.steps`, which gives the level as it was before each gap.

        Returns:
            The statistic after each gap; or None, with the state unchanged, if any would signal.
        """
        before = self._rungs
        if (allowance := self.allowance) != 1.0:
            steps = [(size, total, seen, used / allowance) for size, total, seen, used in steps]
        tops = self._climb(steps, 1.0, True)
        if max(tops) > self._height:
            self._rungs = before
            return None
        plotted = [0.0 - top for top in tops]
        self.statistic = plotted[-1]
        return plotted

    def _step_mean(self, level: RunningMean, x: float) -> float:
        top, sd, rungs = 0.0, level.sd_with(x), b""
        for (effect, _, offset), inflation, (w, size0, mean0, since, away, _) in self._each_rung():
            if w <= 0.0 or since > STALE * (size0 + 5):
                size0, mean0, since, away = level.size, level.mean, 0.0, 0.0
            since += 1
            away += x - mean0
            w = effect * size0 / (size0 + since) * (away / sd - since * effect / 2)
            rungs += _RUNG.pack(w, size0, mean0, since, away, since)
            top = max(top, w / inflation - offset)
        self._rungs = rungs
        return top

    def _judge(self, top: float) -> Signal | None:
        self.statistic = 0.0 - top if top < _FARTHEST else -_FARTHEST
        if top <= self._height:
            return None
        heights = [(rung[0] / f - tuning[2], rung) for tuning, f, rung in self._each_rung()]
        _, size0, total0, since, used, age = max(heights, key=lambda pair: pair[0])[1]
        if isinstance(self._level, RunningMean):
            shift = min(max(used / since / self._level.sd, -_FARTHEST), _FARTHEST)
        else:
            usual = max(size0, 0.5) / (total0 * self.allowance)
            shift = bounded(since / max(used * usual, 1e-12))
        self.restart()
        words = evidence_in_words(self.statistic)
        return Signal(
            self._direction, self.statistic, -self._height, max(int(age), 1), shift, words
        )

    def peek(self, x: float, exposure: float) -> Signal | None:
        """The signal that `update` would give. The state is untouched."""
        before = self.state()
        signal = self.update(x, exposure)
        self.restore(before)
        return signal

    @property
    def suspects(self) -> int:
        """The number of observations since the first rung was last at rest: those that may follow a
        change."""
        w, *_, age = _RUNG.unpack_from(self._rungs)
        return int(age) if w > 0 else 0

    def restart(self) -> None:
        """Reset every rung. Any further defects of the current tick are ignored."""
        self._muted = True
        self._rungs = _AT_REST * len(self._tuning)

    def state(self) -> list[float]:
        plotted = self.statistic if self.statistic <= 0 else 1.0
        return [plotted, float(self._muted), *array("d", self._rungs)]

    def restore(self, state: Sequence[float]) -> None:
        self.statistic = state[0] if state[0] <= 0 else math.nan
        self._muted = bool(state[1])
        self._rungs = array("d", state[2:]).tobytes()

    @property
    def limits(self) -> Limits:
        return Limits(cutoff=-self._height)

    @property
    def sides(self) -> Sides:
        return self._direction

    @property
    def nearness(self) -> float:
        resting = self._direction == "better" or not 0 > self.statistic >= -self._height
        return 0.0 if resting else -self.statistic / self._height

    @property
    def points_per_false_alarm(self) -> float:
        return ladders.steps_at(self._ladder, self._height) * self._per_step

    @property
    def design_shift(self) -> float:
        effect = self._tuning[len(self._tuning) // 2][0]
        return effect if isinstance(self._level, RunningMean) else round(math.exp(effect), 6)

    def delay(self, shift: float) -> Delay:
        """The simulated number of observations to a signal, if the level shifted now.

        It allows for how much data the level rests on. `shift` is a rate multiplier, or for
        measurements a number of standard deviations.
        """
        level, ladder = self._level, self._ladder
        sign, known = math.copysign(1, self._tuning[0][0]), level.size
        if isinstance(level, RunningMean):
            effect = sign * shift
        elif ladder.grain == math.inf:
            effect, known = (
                sign * 2 * (rate_shift(shift) ** 0.5 - 1) / self._sd,
                known / level.grain,
            )
        else:
            effect = math.log(rate_shift(shift))
        # Inflation is allowed for as a higher limit, or as fewer defects to a tick.
        slower = level.inflation
        if level.grain:
            slower, known = 1.0, known / (1.0 if ladder.grain == math.inf else level.inflation)
        offsets = tuple(
            round(slower * inflation / level.inflation * (self._height + offset), 1)
            for (_, _, offset), inflation, _ in self._each_rung()
        )
        if self.allowance != 1:
            effect -= math.log(self.allowance)
        known = min(2 ** (round(2 * math.log2(max(known, 0.5))) / 2), 16384.0)
        effect = round(min(max(effect, -10.0), 10.0), 3)
        steps = ladders.delay(ladder._replace(offsets=offsets), 0.0, known, effect)
        points = 1.0
        if level.grain:
            mean = level.grain * shift
            busy_ticks = -math.expm1(-mean / level.inflation)
            points = (1.0 if level.family == "counts" else mean) / busy_ticks
        return Delay(steps.mean * points, steps.median * points, steps.missed)

    def run_length(self, shift: float) -> RunLength:
        if shift == (0.0 if isinstance(self._level, RunningMean) else 1.0):
            return RunLength(self.points_per_false_alarm, 0.0)
        return RunLength(self.delay(shift).mean, 0.0)
