"""Phase I: learning a baseline, screening it, and starting over."""

from array import array
from collections.abc import Sequence

from rarewatch.config.baseline import BaselineConfig
from rarewatch.engine import designs, wording
from rarewatch.engine.stream import Boxed, Stream
from rarewatch.engine.watch import NUMERIC_FAILURE, Watch
from rarewatch_charts.contract import Baseline, DegenerateSampleError
from rarewatch_charts.screening import screen

MAX_KEPT_SAMPLE = 1000
"""A larger phase I sample is not kept, so its points cannot be excluded later."""
MAX_NAMED_POINTS = 8


def settings(watch: Watch, stream: Stream) -> BaselineConfig:
    """The monitor's baseline; but an operator's new phase I always learns from data."""
    config = watch.monitor.stream_baseline
    if stream.story.relearning and not config.size:
        return BaselineConfig()
    return config


def begin(watch: Watch, stream: Stream, after: int, prior: Baseline | None = None) -> None:
    """Start phase I with the observations after an index, and end it if they are enough."""
    story = stream.story
    designs.unmount(watch, stream)
    story.carried = Boxed(prior) if prior else None
    story.baseline_settings = watch.baseline_settings
    story.learning_from = max(after, stream.oldest)
    story.learn_at = 0
    story.sample, story.excluded, story.shifts, story.doubts = b"", (), (), ()
    stream.milestone = stream.trim_at = 0
    watch.amend(stream)
    conclude(watch, stream)


def due_at(watch: Watch, stream: Stream) -> int:
    return max(stream.story.learning_from + settings(watch, stream).size, stream.story.learn_at)


def conclude(watch: Watch, stream: Stream) -> None:
    """End phase I if it is due and its sample gives a baseline."""
    story, index = stream.story, stream.head.index
    if index < due_at(watch, stream):
        return
    size = settings(watch, stream).size
    rows = stream.between(story.learning_from if size else index, index)
    reason = "rebaseline" if story.relearning else "learned" if size else "known"
    if _learn(watch, stream, rows, index, reason):
        story.monitored_from = story.folded = index
        story.sample = rows.tobytes() if len(rows) <= MAX_KEPT_SAMPLE * watch.width else b""


def relearn(watch: Watch, stream: Stream, reason: str) -> bool:
    """Learn again from the kept sample, under the present settings. False if that cannot be."""
    story = stream.story
    known = not settings(watch, stream).size
    if not (known or story.sample):
        return False
    doubts, story.doubts = story.doubts, ()
    rows = array("d", b"" if known else story.sample)
    if _learn(watch, stream, rows, story.monitored_from, reason):
        return True
    story.doubts = doubts + story.doubts
    return False


def _learn(watch: Watch, stream: Stream, rows: "array[float]", through: int, reason: str) -> bool:
    story, monitor, config = stream.story, watch.monitor, settings(watch, stream)
    indices = range(through - len(rows) // watch.width + 1, through + 1)
    excluded = {*config.exclude, *story.excluded}
    skip = {position for position, index in enumerate(indices) if index in excluded}
    sample = watch.sample(rows, stream.head.resolution, skip)
    try:
        baseline, findings = config.learn(monitor.family, monitor.model, sample, story.prior)
        if story.baseline is None:
            story.doubts = tuple(d for d in story.doubts if d.reason != "degenerate_baseline")
        if story.baseline is None or monitor.implied_pace(baseline):
            designs.measure_pace(watch, stream, baseline, story.learning_from)
        designs.install(watch, stream, baseline, reason)
    except DegenerateSampleError as error:
        _postpone(watch, stream, "degenerate_baseline", error, 1)
        return False
    except NUMERIC_FAILURE as error:
        _postpone(watch, stream, "design_failed", error, max(config.size, 30))
        return False
    story.baseline_settings = watch.baseline_settings

    used = [index for index in indices if index not in excluded]
    if used and (unstable := screen(sample, baseline)):
        # The points that it names explain a poor fit better than the model does.
        findings = unstable + [finding for finding in findings if finding.reason != "poor_fit"]
    for finding in findings:
        points = [used[position] for position in finding.points]
        watch.warn(stream, finding.reason, _naming(finding.message, points), points)
    return True


def _postpone(watch: Watch, stream: Stream, reason: str, error: Exception, wait: int) -> None:
    stream.story.learn_at = stream.head.index + wait
    watch.amend(stream)
    if all(doubt.reason != reason for doubt in stream.story.doubts):
        who = wording.subject(watch.monitor, stream.labels)
        watch.warn(stream, reason, f"{who} give no baseline yet: {str(error).rstrip('.')}.")


def _naming(message: str, points: Sequence[int]) -> str:
    if not points:
        return message
    if len(points) > 2 and points[-1] - points[0] == len(points) - 1:
        named = f"{points[0]} to {points[-1]}"
    else:
        named = ", ".join(map(str, points[:MAX_NAMED_POINTS]))
        named += " and others" if len(points) > MAX_NAMED_POINTS else ""
    return f"{message.rstrip('.')} (observation{'s' if len(points) > 1 else ''} {named})."
