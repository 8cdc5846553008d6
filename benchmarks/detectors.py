"""Detectors of a rise in the rate of events, ours and the peers', behind one small interface.

Each is set up as well as we know how: one-sided, fed gaps in units of the baseline's mean, and
told the distribution where it can use it. The true mean gap in control is 1.

The self-starting peers are fed the baseline, or 300 gaps in place of a known rate. Runs in which
they had signalled on it are left out, in their favour. ADWIN gets the square roots of the gaps. The
t chart plots gaps to the power 1/3.6 and the XmR chart plain gaps, both with limits from moving
ranges; a learned lower limit often falls below zero, and the chart then never signals.
"""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from changepoint_online import Focus, Gamma
from river.drift import ADWIN, PageHinkley

from rarewatch_charts.baselines import GapBaseline
from rarewatch_charts.contract import Sample
from rarewatch_charts.cusum import cusum_chart

Watch = Callable[[float], object]
"""Takes a gap; true if that signals, after which the detector starts again."""

_NELSON_POWER = 1 / 3.6
_D2 = 1.128
_RUN = 9


@dataclass(frozen=True)
class Past:
    """The in-control gaps before monitoring. Where the rate is `known`, they are a long history."""

    gaps: list[float]
    known: bool

    @property
    def mean(self) -> float:
        return 1.0 if self.known else statistics.fmean(self.gaps)


@dataclass(frozen=True)
class Detector:
    """`build` takes a setting, higher for fewer alarms, which is sought between `settings`.

    A detector that `learns` finds the in-control level from the stream, so it is fed the past.
    """

    name: str
    build: Callable[[Past, float], Watch]
    settings: tuple[float, float] | None = None
    learns: bool = False


def rarewatch(shift: float | None) -> Callable[[Past, float], Watch]:
    """Our CUSUM as it calibrates itself: the benchmark tunes nothing."""

    def build(past: Past, _: float) -> Watch:
        baseline = GapBaseline.known(1.0) if past.known else GapBaseline.learn(Sample(past.gaps))
        return cusum_chart(baseline, shift).update

    return build


def _individuals(past: Past, power: float, sigmas: float) -> tuple[float, float]:
    """The centre and lower limit of an individuals chart of gap ** power, from moving ranges."""
    if past.known:
        centre = math.gamma(1 + power)
        moving_range = 2 * centre * (1 - 2**-power)
    else:
        values = [gap**power for gap in past.gaps]
        centre = statistics.fmean(values)
        moving_range = statistics.fmean(abs(b - a) for a, b in pairwise(values))
    return centre, centre - sigmas * moving_range / _D2


def shewhart(power: float, run: float = math.inf) -> Callable[[Past, float], Watch]:
    """Signals on a point below the limit, or on `run` points in a row below the centre."""

    def build(past: Past, sigmas: float) -> Watch:
        centre, lower = _individuals(past, power, sigmas)
        below = 0

        def watch(gap: float) -> bool:
            nonlocal below
            value = gap**power
            below = below + 1 if value < centre else 0
            if value < lower or below >= run:
                below = 0
                return True
            return False

        return watch

    return build


def page_hinkley(allowance: float) -> Callable[[Past, float], Watch]:
    """An allowance of 0.375 suits the same 2.4-fold rate as our default.

    Its running mean follows a change, though, so after a short past a smaller one does better.
    """

    def build(past: Past, threshold: float) -> Watch:
        detector = PageHinkley(min_instances=5, delta=allowance, threshold=threshold, mode="down")
        mean = past.mean

        def watch(gap: float) -> bool:
            detector.update(gap / mean)
            return bool(detector.drift_detected)

        return watch

    return build


def adwin(past: Past, setting: float) -> Watch:
    """ADWIN is two-sided, so only a drift to shorter gaps counts."""
    detector = ADWIN(delta=math.exp(-setting), clock=1, min_window_length=2)
    mean = past.mean

    def watch(gap: float) -> bool:
        before = detector.estimation
        # Its bound has a term for the range of the data, which a large scale makes negligible.
        # Of the transforms tried (none, root, log, distribution function) the root did best.
        detector.update(1000 * (gap / mean) ** 0.5)
        return bool(detector.drift_detected) and detector.estimation < before

    return watch


def focus(told_mean: bool) -> Callable[[Past, float], Watch]:
    def build(past: Past, threshold: float) -> Watch:
        mean = past.mean
        family = Gamma(scale=1.0 if told_mean else None, shape=1)
        detector = Focus(family, side="left")

        def watch(gap: float) -> bool:
            nonlocal detector
            detector.update(gap / mean)
            if detector.statistic() < threshold:
                return False
            # Even one-sided, it fires when the whole stream runs long; that is no alarm of ours.
            longer = told_mean and gap > mean
            detector = Focus(family, side="left")
            return not longer

        return watch

    return build


DEFAULT = Detector("Rarewatch, default", rarewatch(None))
PEERS = (
    Detector("FOCuS, given the mean", focus(told_mean=True), (4.0, 8.0)),
    Detector("FOCuS, self-starting", focus(told_mean=False), (4.0, 8.0), learns=True),
    Detector(
        "Page-Hinkley, δ 0.375", page_hinkley(1 - math.log(2.4) / 1.4), (1.5, 4.5), learns=True
    ),
    Detector("Page-Hinkley, δ 0.1", page_hinkley(0.1), (5.0, 12.0), learns=True),
    Detector("ADWIN", adwin, (0.1, 3.0), learns=True),
    Detector(f"t chart with a run of {_RUN}", shewhart(_NELSON_POWER, _RUN), (2.2, 4.0)),
    Detector("t chart", shewhart(_NELSON_POWER), (2.0, 3.6)),
    Detector("XmR chart", shewhart(1.0), (1.0, 1.8)),
)
