"""Change points over whole records, one for each stream of a file."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Literal

import numpy as np
from pydantic import BaseModel
from scipy.special import logsumexp

from rarewatch.config import Monitor
from rarewatch.config.model import weibull_shape
from rarewatch.engine import Engine, Pipeline, Row, wording
from rarewatch.engine.changes import TimeAt, describe
from rarewatch.engine.ledger import queries
from rarewatch.model.messages import Labels
from rarewatch.model.records import Change, Suspect
from rarewatch.plumbing.terminal import counted
from rarewatch.present.views import stream_key
from rarewatch.present.views.alongside import Alongside, StreamOnset, together
from rarewatch_charts.changepoint import Diagnosis, Fit, diagnose
from rarewatch_charts.contract import Baseline, DegenerateSampleError, Direction, Sample
from rarewatch_charts.suspects import Defect, find_suspects

Evidence = Literal["too_few", "none", "weak", "strong"]

STRONG = math.log(10.0)
WEAK = STRONG / 2
"""Log Bayes factors against no change, at two of Jeffreys' steps."""
FEWEST = 4
"""Observations needed to tell two unknown levels apart at all."""
_WEEK = 7 * 86400.0
_SENTENCES = {
    "step": "{who} are {what} {when}.",
    "trend": "{who} have been drifting {when} and are now {what}.",
    "two_steps": "{who} have changed twice {when} and are now {what}.",
}


class ModelFit(Change):
    """One model's account, whether or not it is the preferred one."""

    second_time: str | None
    ended: str | None = None
    """For an episode, the moment at which the old level returned."""
    ended_interval: tuple[str, str] | None = None
    size_interval50: tuple[float, float]
    log_bayes_factor: float


class StreamDiagnosis(BaseModel):
    """What `rarewatch diagnose --format json` prints for a stream."""

    version: Literal[1] = 1
    monitor: str
    stream: dict[str, str]
    observations: int
    evidence: Evidence
    log_bayes_factor: float | None = None
    """For a change of any of the models over no change."""
    message: str
    change: ModelFit | None = None
    """The preferred model's; null unless there is evidence of a change."""
    fits: list[ModelFit] = []
    suspects: list[Suspect] = []
    """With `explain`, the values that stand out in a rise, strongest first."""
    coinciding: list[Suspect] = []
    """Values that merely began with it."""
    alongside: list[Alongside] = []
    """The monitor's other streams that changed the same way at about the same time."""


@dataclass(frozen=True)
class _Columns:
    values: "array[float]"
    exposures: "array[float]"
    times: "array[float]"


@dataclass(frozen=True)
class _Stream:
    """All that a diagnosis takes from the engine's own account of a stream."""

    monitor: Monitor
    labels: Labels
    resolution: float
    first_time: float | None
    unfinished: float
    """The gap, or run of units, since the last defect."""
    since: Callable[[Change, float | None], str]
    """`wording.since` for this stream's monitor."""
    defects: list[Defect]


def _streams(pipeline: Pipeline) -> Iterator[_Stream]:
    source = pipeline.monitor.input
    for labels, stream in sorted(pipeline.streams.items()):
        # Units after the last defect count; a log of events alone does not say when it ended.
        metered = stream.model.metered and not source.window
        in_units = metered or source.kind in ("units", "inspections")
        yield _Stream(
            pipeline.monitor,
            labels,
            stream.progress.resolution,
            stream.model.first_time,
            stream.progress.gathered if in_units else 0.0,
            partial(wording.since, pipeline.monitor),
            queries.defects(pipeline.monitor, stream.book) if pipeline.monitor.explain else [],
        )


class Recorder:
    """An engine's observer that keeps every observation, in 24 bytes each."""

    def __init__(self) -> None:
        self._streams: defaultdict[tuple[str, Labels], _Columns] = defaultdict(
            lambda: _Columns(array("d"), array("d"), array("d"))
        )

    def __call__(self, monitor: Monitor, labels: Labels, row: Row) -> None:
        columns = self._streams[monitor.name, labels]
        columns.values.append(row.value)
        columns.exposures.append(row.exposure)
        columns.times.append(math.nan if row.time is None else row.time)

    def diagnoses(self, engine: Engine) -> Iterator[StreamDiagnosis]:
        """For the streams of the engine that was observed, in the order of their labels.

        Suspects are sought among the defects that the engine has kept: all, with `keep_all`.
        """
        for name, pipeline in engine.watches.items():
            found = [_diagnose_stream(s, self._streams[name, s.labels]) for s in _streams(pipeline)]
            changed = [(each, onset) for each in found if (onset := self._onset(each))]
            for each, onset in changed:
                alike = [other for _, other in changed if other.direction == onset.direction]
                each.alongside = together(onset, alike, len(alike))
            yield from found

    def _onset(self, found: StreamDiagnosis) -> StreamOnset | None:
        """Left to itself, a stream's one change would lie anywhere in its record."""
        labels, change = tuple(found.stream.values()), found.change
        times = self._streams[found.monitor, labels].times
        if change is None or not times or not times[-1] > times[0]:
            return None
        way: Direction = "worse" if change.size > 0 else "better"
        return StreamOnset(
            found.stream, stream_key(labels), way, change, 1 / (times[-1] - times[0])
        )


def _diagnose_stream(stream: _Stream, columns: _Columns) -> StreamDiagnosis:
    monitor, count = stream.monitor, len(columns.values)
    who = wording.subject(monitor, stream.labels)
    observations = counted(count, "observation")
    result = StreamDiagnosis(
        monitor=monitor.name,
        stream=dict(zip(monitor.label_names, stream.labels, strict=True)),
        observations=count,
        evidence="too_few",
        message=f"{who} have {observations}, too few to look for a change.",
    )
    exposures = columns.exposures if monitor.family == "counts" else None
    sample = Sample(columns.values, exposures, resolution=stream.resolution)
    stated = _stated_baseline(monitor)
    unfinished = stream.unfinished
    if count + (unfinished > 0) < (1 if stated else FEWEST):
        return result
    found = diagnose(
        sample,
        stated or _stated_model(monitor, sample),
        family=monitor.family,
        models="all",
        from_start=stated is not None,
        unfinished=unfinished,
        episodes=True,
    )

    def time_at(index: int) -> float | None:
        if index <= 0 or not count:
            return stream.first_time
        time = columns.times[min(index, count) - 1]
        return None if math.isnan(time) else time

    result.fits = [_model_fit(found, fit, monitor, time_at) for fit in found.fits]
    evidence = float(logsumexp([fit.log_bayes_factor for fit in found.fits], b=1 / len(found.fits)))
    result.log_bayes_factor = evidence
    if evidence < WEAK:
        result.evidence = "none"
        result.message = f"{who} show no evidence of a change in {observations}."
        return result

    result.change = change = result.fits[found.fits.index(found.best)]
    result.evidence = "strong" if evidence >= STRONG else "weak"
    what = wording.amount(
        monitor, change, monitor.oriented("worse" if change.size > 0 else "better")
    )
    when = _since(stream, change)
    if change.model == "episode":
        end = describe(_ending(found), 0, time_at, monitor=monitor, units_before=0)
        result.message = (
            f"{who} were {what} from {when.removeprefix('since ')}, "
            f"and have been back at their old level {_since(stream, end)}."
        )
    else:
        result.message = _SENTENCES[change.model].format(who=who, what=what, when=when)
    if result.evidence == "weak":
        odds = f"about {math.exp(evidence):.0f} to 1"
        result.message += f" The evidence is weak, {odds}, so this may be chance."
    if stream.defects and change.size > 0:
        named = find_suspects(monitor.explain, *_around(stream, change, time_at))
        result.suspects = [Suspect(**share._asdict()) for share in named.suspects]
        result.coinciding = [Suspect(**share._asdict()) for share in named.coinciding]
        result.message = f"{result.message} {wording.suspects(named)}".rstrip()
    return result


def _around(stream: _Stream, fit: ModelFit, time_at: TimeAt) -> tuple[list[Defect], list[Defect]]:
    """The defects before a change, and those from then until the old level is back."""

    def place(index: int) -> float:
        time = time_at(index)
        if time is None:
            return index
        return math.nextafter(time, -math.inf) if stream.monitor.input.window else time

    began = place(fit.index)
    ended = place(fit.second_index) if fit.model == "episode" and fit.second_index else math.inf
    usual = [defect for defect in stream.defects if defect[0] <= began]
    return usual, [defect for defect in stream.defects if began < defect[0] <= ended]


def _model_fit(found: Diagnosis, fit: Fit, monitor: Monitor, time_at: TimeAt) -> ModelFit:
    told = partial(describe, start=0, time_at=time_at, monitor=monitor, units_before=0)
    found = replace(found, best=fit)
    second = None if fit.second_index is None else told(_ending(found))
    end = second if fit.model == "episode" else None
    return ModelFit(
        **dict(told(found)),
        second_time=second and second.time,
        ended=end and end.began,
        ended_interval=end and end.time_interval,
        size_interval50=fit.size_interval50,
        log_bayes_factor=fit.log_bayes_factor,
    )


def _ending(found: Diagnosis) -> Diagnosis:
    """The same, with the best fit's second change in the place of its first."""
    fit = found.best
    assert fit.second_index is not None and fit.second_interval is not None
    second = replace(fit, index=fit.second_index, interval=fit.second_interval)
    return replace(found, best=replace(second, onset=fit.end or fit.onset))


def _since(stream: _Stream, change: Change) -> str:
    """A record may be of any age, so it is told as from a week later: by dates, not weekdays."""
    began = None if change.began is None else datetime.fromisoformat(change.began).timestamp()
    return stream.since(change, None if began is None else began + _WEEK)


def _stated_baseline(monitor: Monitor) -> Baseline | None:
    """What the configuration says of the level before any change: a known one, or a prior."""
    config = monitor.stream_baseline
    if config.size:
        return config.prior_baseline(monitor.family, monitor.model)
    return config.learn(monitor.family, monitor.model, Sample(()))[0]


def _stated_model(monitor: Monitor, sample: Sample) -> Baseline | None:
    """A baseline with the configured Weibull shape or dispersion, and a vague level."""
    config = monitor.stream_baseline
    has_shape = weibull_shape(monitor.model) != 1 and monitor.model != "rayleigh_mixture"
    if not (has_shape or config.dispersion):
        return None
    try:
        baseline, _ = config.learn(monitor.family, monitor.model, sample)
    except DegenerateSampleError:
        return None
    events = float(np.sum(sample.values)) if config.dispersion else len(sample.values)
    return baseline.discounted(min(1.0, 0.1 / events))
