"""Putting a stream's charts on its baseline, and keeping their state through a change of either."""

import math
from dataclasses import asdict
from itertools import compress

from rarewatch.engine import wording
from rarewatch.engine.stream import Boxed, Stream, Tally
from rarewatch.engine.watch import Watch
from rarewatch.records import BaselineRecord
from rarewatch_charts.contract import Baseline, Finding, Limits

_VERBS = {
    "known": "are monitored against a known baseline",
    "learned": "are now monitored against a learned baseline",
    "rebaseline": "are now monitored against a new baseline",
    "refresh": "have a refreshed baseline",
    "pace": "have limits set for their pace and this baseline",
    "config": "have newly configured limits and this baseline",
}


def limits_json(limits: Limits) -> dict[str, float | None]:
    if limits.cutoff is not None:
        return {"cutoff": limits.cutoff}
    return {key: value for key, value in asdict(limits).items() if key != "cutoff"}


def capture(stream: Stream) -> None:
    """Bring the stored form of the charts' states up to date."""
    if stream.charts:
        stream.head.charts = [chart.state() for chart in stream.charts]


def mount(watch: Watch, stream: Stream, baseline: Baseline) -> list[Finding]:
    """Design the charts. Those whose settings are unchanged go on from where they were.

    If a design fails, nothing has changed.
    """
    head, story, monitor = stream.head, stream.story, watch.monitor
    charts, findings = monitor.design(baseline, story.pace)
    capture(stream)
    states = {t.settings: state for t, state in zip(story.tallies, head.charts, strict=False)}
    before = {tally.name: tally for tally in story.tallies}
    hazards = []
    for settings, chart in zip(watch.chart_settings, charts, strict=True):
        if settings in states:
            chart.restore(states[settings])
        hazards.append(1 / (chart.points_per_false_alarm * chart.observations_per_point))

    if [tally.settings for tally in story.tallies] != watch.chart_settings:
        del stream.trail[:]
    tallies = []
    for config, settings in zip(monitor.charts, watch.chart_settings, strict=True):
        tally = before.get(config.name) or Tally(config.name, settings, head.index)
        if settings not in states:
            tally.settings, tally.restarted = settings, head.index
        tallies.append(tally)
    watch.count_expected([stream])
    stream.hazard = sum(hazards)
    stream.paging_hazard = sum(compress(hazards, (monitor.pages(c.sides) for c in charts)))
    story.learned, story.tallies, stream.charts = Boxed(baseline), tuple(tallies), charts
    return findings


def unmount(watch: Watch, stream: Stream) -> None:
    """Stop charting. The counts of signals stay."""
    for tally in stream.story.tallies if stream.story.baseline else ():
        tally.observed += max(stream.head.index - tally.restarted, 0)
    watch.count_expected([stream])
    stream.story.learned = None
    stream.charts, stream.head.charts = (), []
    stream.hazard = stream.paging_hazard = 0.0
    del stream.trail[:]


def install(watch: Watch, stream: Stream, baseline: Baseline, reason: str) -> None:
    """Mount the charts on a baseline, and write that down."""
    story, index, monitor = stream.story, stream.head.index, watch.monitor
    starting = story.baseline is None
    findings = mount(watch, stream, baseline)
    for tally in story.tallies if starting else ():
        tally.restarted = index
    story.revision += 1
    story.design_settings = watch.design_settings
    watch.amend(stream)
    who = wording.subject(monitor, stream.labels)
    time = stream.time_at(index) if index else None
    record = BaselineRecord(
        **watch.envelope(stream, "baseline", index, time),
        message=f"{who} {_VERBS[reason]}: {wording.level(monitor, baseline)}.",
        reason=reason,
        model=baseline.model,
        posterior=baseline.posterior(),
        limits={
            config.name: limits_json(chart.limits)
            for config, chart in zip(monitor.charts, stream.charts, strict=True)
        },
    )
    watch.emit(record)
    if reason != "refresh":
        for finding in findings:
            watch.warn(stream, finding.reason, finding.message)
        review(watch, stream)


def review(watch: Watch, stream: Stream) -> None:
    """Warn of what the charts cannot do at the stream's resolution."""
    for tally, chart in zip(stream.story.tallies, stream.charts, strict=True):
        for finding in chart.findings(stream.head.resolution):
            watch.warn(stream, finding.reason, f"Chart {tally.name}: {finding.message}")


def measure_pace(watch: Watch, stream: Stream, baseline: Baseline, after: int) -> None:
    """Set the stream's observations per second, from those since index `after` if need be."""
    story, index = stream.story, stream.head.index
    story.paced = index
    story.pace = watch.monitor.implied_pace(baseline)
    if story.pace is None:
        times = [t for t in stream.between(after, index)[1 :: watch.width] if t == t]
        if len(times) > 1 and times[-1] > times[0]:
            pace = (len(times) - 1) / (times[-1] - times[0])
            story.pace = pace if math.isfinite(pace) else None
