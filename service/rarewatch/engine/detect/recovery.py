"""The evidence that a stream in alarm is back at its baseline.

It is a CUSUM towards the baseline, so a long bad spell does not delay the all-clear.
"""

import math

from rarewatch.engine.baselines import Baselines
from rarewatch.engine.storage.parts import Alarm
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
    """Half of the estimated shift, within bounds. `side` is `worse` for an upward one.

    An estimate made at a signal is too large, and against too large a shift a process that is
    still bad would look recovered.
    """
    if change.factor is None:
        return baseline.default_shift * (0.5 if side == "worse" else -0.5)
    factor = change.factor if side == "worse" else 1 / max(change.factor, 1e-9)
    half = min(math.sqrt(max(factor, baseline.default_shift)), 3.0)
    return half if side == "worse" else 1 / half


def weigh(
    baselines: Baselines, stream: Stream, alarm: Alarm, x: float, exposure: float, alive: bool
) -> bool:
    """Add an observation, and say whether the evidence is enough.

    `alive` says that the line is known to have run, so that no quiet is put down to a shutdown.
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
    """Whether the unfinished gap is enough. It can only grow, so only a `worse` alarm ends so."""
    if alarm.direction == "better":
        return False
    before = stream.progress.recovery_worse
    recovered = weigh(baselines, stream, alarm, elapsed, 1.0, alive=True)
    stream.progress.recovery_worse = before
    return recovered
