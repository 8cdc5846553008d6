"""One stream as it stands."""

import math

from rarewatch.config import Monitor
from rarewatch.engine import Alarm, Pipeline, Stream, lifecycle, limits_json, paging, wording
from rarewatch.engine.baselines.advice import FINDINGS
from rarewatch.engine.exposure.output import OTHER, chance_of, risk_of
from rarewatch.engine.together.groups import WHOLE
from rarewatch.model.messages import stream_key as stream_key
from rarewatch.model.records import Suspect
from rarewatch.present.views import sentences
from rarewatch.present.views.models import (
    Acknowledged,
    AlarmView,
    ChartView,
    StreamSummary,
    WarningView,
)
from rarewatch_charts.adaptive import RunningLevel
from rarewatch_charts.contract import Direction
from rarewatch_charts.scan import ScanChart

DIRECTIONS: tuple[Direction, ...] = ("worse", "better")
LEVEL_INTERVAL = 0.9


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def nearness(stream: Stream) -> float:
    nearest = 0.0
    for chart in stream.charts:  # several times quicker than `max`, over a whole fleet
        if (near := chart.nearness) > nearest:
            nearest = near
    return nearest


def alarm_view(stream: Stream, alarm: Alarm) -> AlarmView:
    latest = stream.model.latest(alarm.direction)
    newest = latest is not None and latest.id == alarm.id
    seen = next((a for a in stream.status.acknowledgements if a.alarm == alarm.id), None)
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
        page_id=(newest and paging.page_of(stream, alarm.direction).id) or alarm.id,
        escalations=alarm.escalations,
        level_from=alarm.level_from,
        suspects=[Suspect(**share._asdict()) for share in alarm.suspects],
        coinciding=[Suspect(**share._asdict()) for share in alarm.coinciding],
        acknowledged=seen and Acknowledged(by=seen.by, at=seen.at, note=seen.note),
        last_signal_time=finite(alarm.last_signal_time),
    )


def summarize(
    pipeline: Pipeline, stream: Stream, now: float, *, up_to_date: bool = False
) -> StreamSummary:
    """Open alarms are as of their last signal or, at some cost, `up_to_date` with the newest
    row."""
    monitor, model, status, baseline = (
        pipeline.monitor,
        stream.model,
        stream.status,
        stream.baseline,
    )
    index = stream.progress.index
    monitor = monitor if model.metered else monitor.on_time
    frozen = baseline is not None and stream.level is None
    learned = (model.monitored_from if frozen else index) - max(model.learning_from, 0)
    if baseline and stream.level:
        learned = observations_in(stream.level)
    by_product, meter = risks(stream), stream.progress.meter
    alarms = [
        pipeline.current(stream, each) if up_to_date else each for each in stream.recent_alarms()
    ]
    return StreamSummary(
        monitor=monitor.name,
        stream=dict(zip(monitor.label_names, stream.labels, strict=True)),
        key=stream_key(stream.labels),
        family=monitor.family,
        unit=sentences.unit(monitor),
        usual=sentences.usual(monitor, baseline),
        spread=sentences.spread(baseline),
        headlines={a.direction: sentences.headline(monitor, a) for a in alarms},
        per=wording.per(monitor) if monitor.family == "counts" else "",
        phase=lifecycle.phase(stream),
        index=index,
        learned=learned,
        baseline_size=pipeline.baselines.size(stream),
        last_time=stream.arrival.newest,
        last_seen=finite(stream.arrival.seen),
        model=baseline.model if baseline else None,
        level=baseline.level if baseline else None,
        level_interval=baseline.level_interval(LEVEL_INTERVAL) if baseline else None,
        pace=model.pace,
        nearness=nearness(stream),
        active={way: paging.is_active(stream, way, now) for way in DIRECTIONS},
        alarms_total={way: status.alarms.get(way, 0) for way in DIRECTIONS},
        latest_alarms={a.direction: alarm_view(stream, a) for a in alarms},
        charts=[_chart_view(pipeline, stream, position) for position in range(len(stream.charts))],
        warnings=[
            WarningView(
                reason=n.reason,
                message=n.message,
                index=n.index,
                points=n.points,
                finding=stream.level is not None and n.reason in FINDINGS,
            )
            for n in stream.notices
        ],
        silent=is_silent(stream),
        paused_at=finite(status.paused_at),
        signals_total={t.name: {"worse": t.worse, "better": t.better} for t in status.tallies},
        held=stream.held_events,
        adaptive=stream.level is not None,
        metered=model.metered,
        risks=by_product,
        usual_by_product={
            name: wording.per_unit(
                chance_of(meter, OTHER if name == "(other)" else name, baseline.level)
            )
            for name in by_product
            if baseline and meter
        },
        above_earlier_level=sentences.risen(monitor, stream),
        delay=pipeline.watermark.delay(stream) or None,
        site=site_key(monitor, stream),
    )


def site_key(monitor: Monitor, stream: Stream) -> str | None:
    """The key of the whole of a single stream's site, if a site pages for it."""
    if not monitor.together or monitor.for_stream(stream.labels).alert.trigger == "every_defect":
        return None
    labels = stream.named(monitor.label_names)
    return stream_key((*(labels[name] for name in monitor.together.within), WHOLE))


def observations_in(level: RunningLevel) -> int:
    """What an adaptive baseline rests on: its prior, but no incidents and no skipped rows."""
    return round(level.size / (level.grain or 1.0) if level.family == "counts" else level.size)


def risks(stream: Stream) -> dict[str, float]:
    meter = stream.progress.meter
    if meter is None or not meter.reference:
        return {}
    return {"(other)" if key == OTHER else key: risk_of(meter, key) for key in meter.products}


def is_silent(stream: Stream) -> bool:
    return any(notice.reason == "silent_stream" for notice in stream.status.notices)


def _chart_view(pipeline: Pipeline, stream: Stream, position: int) -> ChartView:
    monitor, chart = pipeline.monitor, stream.charts[position]
    config, tally = monitor.charts[position], stream.status.tallies[position]
    per_point = chart.observations_per_point
    since_restart = stream.progress.index - tally.restarted  # -1 after an overdue signal
    points, signals = (tally.observed + since_restart) // per_point, tally.worse + tally.better
    width = len(stream.charts)
    plotted = stream.history.plotted[-(per_point + 10) * width :][position::width]
    delay = chart.delay(chart.design_shift) if isinstance(chart, ScanChart) else None
    return ChartView(
        name=config.name,
        type=config.type,
        sides=chart.sides,
        pages=monitor.pages(chart),
        statistic=next((x for x in reversed(plotted) if math.isfinite(x)), None),
        limits=limits_json(chart.limits),
        nearness=chart.nearness,
        observations_per_point=per_point,
        arl_target=monitor.for_stream(stream.labels).target(config, stream.model.pace)[0]
        if config.calibrated
        else None,
        arl_in_control=chart.points_per_false_alarm,
        arl_out_of_control=(delay or chart.run_length(chart.design_shift)).mean,
        design_shift=chart.design_shift,
        arl_observed=points / signals if signals else None,
        points=points,
        run_length=max(since_restart, 0) // per_point,
        signals={"worse": tally.worse, "better": tally.better},
        missed=delay.missed if delay else None,
        median_delay=delay.median if delay else None,
    )
