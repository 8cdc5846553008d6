"""One stream as it stands."""

import math
from urllib.parse import quote

from rarewatch.engine import learning, wording
from rarewatch.engine.designs import limits_json
from rarewatch.engine.stream import Alarm, Stream
from rarewatch.engine.watch import Watch
from rarewatch.messages import Labels
from rarewatch.views.models import AlarmView, ChartView, Phase, StreamSummary, WarningView
from rarewatch_charts.contract import Direction

LEVEL_INTERVAL = 0.9
_ESCAPES = str.maketrans({character: quote(character, safe="") for character in "%/"})


def stream_key(labels: Labels) -> str:
    """The label values joined by `/`, with `%` and `/` percent-encoded."""
    return "/".join([label.translate(_ESCAPES) for label in labels])


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def phase(stream: Stream) -> Phase:
    if stream.story.paused_at is not None:
        return "paused"
    return "monitoring" if stream.charts else "learning"


def nearness(stream: Stream) -> float:
    nearest = 0.0
    for chart in stream.charts:  # several times quicker than `max`, over a whole fleet
        if (near := chart.nearness) > nearest:
            nearest = near
    return nearest


def is_active(stream: Stream, direction: Direction, now: float) -> bool:
    alarm = stream.story.latest(direction)
    # A replay ends with no clock, and there every open alarm counts.
    return alarm is not None and (alarm.active(now) or (alarm.open and now == math.inf))


def alarm_view(alarm: Alarm) -> AlarmView:
    return AlarmView(
        id=alarm.id,
        direction=alarm.direction,
        open=alarm.open,
        chart=alarm.chart,
        index=alarm.index,
        time=alarm.time,
        opened_at=alarm.opened_at,
        signals=alarm.signals,
        message=alarm.message,
        change=alarm.change,
        change_time=alarm.change_time,
        resolved_index=alarm.resolved_index,
        resolved_reason=alarm.resolved_reason,
        page_id=alarm.id,
    )


def summarize(watch: Watch, stream: Stream, now: float) -> StreamSummary:
    head, story, monitor, baseline = stream.head, stream.story, watch.monitor, stream.story.baseline
    learned = (story.monitored_from if baseline else head.index) - story.learning_from
    return StreamSummary(
        monitor=monitor.name,
        stream=dict(zip(monitor.label_names, stream.labels, strict=True)),
        key=stream_key(stream.labels),
        family=monitor.family,
        unit=monitor.gap_unit,
        per=wording.per(monitor) if watch.counts else "",
        phase=phase(stream),
        index=head.index,
        learned=learned,
        baseline_size=learning.settings(watch, stream).size,
        last_time=head.newest,
        last_seen=finite(head.seen),
        model=baseline.model if baseline else None,
        level=baseline.level if baseline else None,
        level_interval=baseline.level_interval(LEVEL_INTERVAL) if baseline else None,
        pace=story.pace,
        nearness=nearness(stream),
        active={d: is_active(stream, d, now) for d in ("worse", "better")},
        alarms_total={"worse": story.worse_alarms, "better": story.better_alarms},
        latest_alarms={alarm.direction: alarm_view(alarm) for alarm in stream.recent_alarms()},
        charts=[_chart_view(watch, stream, position) for position in range(len(stream.charts))],
        warnings=[
            WarningView(reason=d.reason, message=d.message, index=d.index, points=d.points)
            for d in story.doubts
        ],
    )


def _chart_view(watch: Watch, stream: Stream, position: int) -> ChartView:
    monitor, chart = watch.monitor, stream.charts[position]
    config, tally = monitor.charts[position], stream.story.tallies[position]
    per_point = chart.observations_per_point
    since_restart = stream.head.index - tally.restarted  # -1 after an overdue signal
    points, signals = (tally.observed + since_restart) // per_point, tally.worse + tally.better
    width = len(stream.charts)
    plotted = stream.trail[-per_point * width :][position::width]
    return ChartView(
        name=config.name,
        type=config.type,
        sides=monitor.oriented(chart.sides),
        pages=monitor.pages(chart.sides),
        statistic=next((x for x in reversed(plotted) if math.isfinite(x)), None),
        limits=limits_json(chart.limits),
        nearness=chart.nearness,
        observations_per_point=per_point,
        arl_target=monitor.target(config, stream.story.pace)[0] if config.calibrated else None,
        arl_in_control=chart.points_per_false_alarm,
        arl_out_of_control=chart.run_length(chart.design_shift).mean,
        design_shift=chart.design_shift,
        arl_observed=points / signals if signals else None,
        points=points,
        run_length=max(since_restart, 0) // per_point,
        signals={"worse": tally.worse, "better": tally.better},
    )
