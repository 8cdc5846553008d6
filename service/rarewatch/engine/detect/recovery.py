"""The evidence that a stream in alarm is back at its baseline.

It is a CUSUM towards the baseline, so a long bad spell does not delay the all-clear.
"""

import math

from rarewatch.engine.baselines import Baselines
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.records import Change
from rarewatch_charts.contract import Baseline, Direction

RECOVERED = math.log(100)
"""The log Bayes factor for the baseline that ends an alarm."""


def set_recovery(stream: Stream, direction: Direction, evidence: float) -> None:
    if direction == "worse":
        stream.progress.recovery_worse = evidence
    else:
        stream.progress.recovery_better = evidence


def reference_shift(baseline: Baseline, change: Change, side: Direction) -> float:
    """The shift that recovery is tested against: about half of the estimated one.

    An estimate made at a signal is biased upward, and against too large a shift a process that is
    still bad would look recovered.

    Args:
        baseline: The usual level.
        change: The alarm's estimated change.
        side: `worse` for an upward shift, and `better` for a downward one.

    Returns:
        For rates, the square root of the factor, within bounds. For measurements, half of the
        baseline's default shift.
    """
    if change.factor is None:
        return baseline.default_shift * (0.5 if side == "worse" else -0.5)
    factor = change.factor if side == "worse" else 1 / max(change.factor, 1e-9)
    half = min(math.sqrt(max(factor, baseline.default_shift)), 3.0)
    return half if side == "worse" else 1 / half


def weigh(
    baselines: Baselines, stream: Stream, alarm: Alarm, x: float, exposure: float, alive: bool
) -> bool:
    """Add an observation to an alarm's recovery CUSUM, and say whether that reaches `RECOVERED`.

    Args:
        baselines: The monitor's baselines.
        stream: The stream, in whose `progress` the CUSUM is stored.
        alarm: The open alarm.
        x: The gap, count or measurement.
        exposure: The exposure of a count.
        alive: The line is known to have run, so a long gap counts in full and not as a shutdown.
    """
    progress, baseline, level = stream.progress, stream.baseline, baselines.level(stream)
    assert baseline is not None
    total = progress.recovery_worse if alarm.direction == "worse" else progress.recovery_better
    # A coarse tick's exposure comes before its defects, so it is judged when the next one begins.
    tick = min(progress.resolution, x) if level.grain and baseline.family == "gaps" else 0.0
    if baseline.family == "gaps" and not alive:
        x = tick + baselines.believable(stream, alarm, x - tick)
    tied = bool(level.grain) and baseline.family == "gaps" and not x
    total = total if tied else max(total, 0.0)
    judged = total + baseline.evidence(x - tick, alarm.reference, exposure)
    total += baseline.evidence(x, alarm.reference, exposure)
    if alarm.direction == "better":
        judged = total
    set_recovery(
        stream, alarm.direction, total if tick or tied else min(max(total, 0.0), RECOVERED)
    )
    return judged >= RECOVERED and not (tied and alarm.direction == "worse")


def would_recover(baselines: Baselines, stream: Stream, alarm: Alarm, elapsed: float) -> bool:
    """Whether an unfinished gap of `elapsed` already shows recovery. The CUSUM is left unchanged.

    The gap can only grow, so it can end only a `worse` alarm.
    """
    if alarm.direction == "better":
        return False
    before = stream.progress.recovery_worse
    recovered = weigh(baselines, stream, alarm, elapsed, 1.0, alive=True)
    stream.progress.recovery_worse = before
    return recovered
