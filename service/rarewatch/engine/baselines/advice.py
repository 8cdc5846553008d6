"""Warnings that tell people what an adaptive stream has learned, and how to configure for it.

Each has a lower threshold for staying than for appearing, so that it does not flicker.
"""

import numpy as np

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.local_time import HOUR
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.scan import Habits, Watch

_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
LARGE_INFLATION = 1.5
_KNOWN = 100
"""With fewer observations, the dispersion is mostly the prior's."""
FINDINGS = frozenset({"weekly_rhythm", "coarse_times", "clusters", "extra_variation", "skewed"})
"""The warnings that tell what an adaptive baseline has learned. They are no faults."""


def learned(monitor: Monitor, stream: Stream, watch: Watch) -> dict[str, str]:
    """A sentence for each habit that the stream shows, keyed by the reason of its warning."""
    habits = watch.memory.habits
    clusters = _clusters(monitor, stream, watch)
    found = {
        "weekly_rhythm": _rhythm(monitor, stream, habits),
        "coarse_times": _coarse(monitor, stream),
        "clusters": clusters,
        "extra_variation": None if clusters else _variation(monitor, stream, habits),
        "skewed": _skew(stream, habits),
    }
    return {reason: sentence for reason, sentence in found.items() if sentence}


def give(monitor: Monitor, recorder: RecordWriter, stream: Stream, watch: Watch) -> None:
    """Warn once of each habit, keep its notice up to date, and remove it when the habit goes."""
    sentences, notices = learned(monitor, stream, watch), []
    for notice in stream.model.notices:
        if notice.reason in sentences:
            notices.append(type(notice)(notice.reason, sentences.pop(notice.reason), notice.index))
        elif notice.reason not in FINDINGS:
            notices.append(notice)
    if tuple(notices) != stream.model.notices:
        stream.amend(notices=tuple(notices))
    for reason, sentence in sentences.items():
        recorder.warn(stream, reason, sentence)


def _stands(stream: Stream, reason: str) -> bool:
    """Whether the stream already has a notice with this reason."""
    return any(notice.reason == reason for notice in stream.model.notices)


def _rhythm(monitor: Monitor, stream: Stream, habits: Habits) -> str | None:
    if (weights := habits.rhythm) is None:
        return None
    idle = weights < 0.1
    ratio = float(np.quantile(weights[~idle], 0.9) / np.quantile(weights[~idle], 0.1))
    peak = float(weights.max() / np.median(weights[~idle]))
    facts = []
    if idle.sum() >= 6:
        days = [_DAYS[day] for day in range(7) if idle[24 * day : 24 * day + 24].sum() >= 16]
        mostly = f", including most of {' and '.join(days)}" if 0 < len(days) < 4 else ""
        facts.append(f"next to none come in {idle.sum()} hours of the week{mostly}")
    if ratio >= (1.3 if _stands(stream, "weekly_rhythm") else 1.5):
        facts.append(f"busy hours have about {wording.number(ratio, 2)} times those of slow ones")
    if peak > 2 * ratio:
        facts.append(f"the busiest hour has {wording.number(peak, 2)} times those of a typical one")
    if not facts:
        return None
    sentence = f"Defects follow a weekly rhythm, which is allowed for: {'; '.join(facts)}."
    if idle.sum() >= 6 and monitor.calendar is None and monitor.input.kind == "events":
        by_day = ~idle.reshape(7, 24)
        days = [
            _DAYS[day][:3].lower()
            for day in range(7)
            if by_day[day].sum() > 8 or by_day[day].sum() == by_day.sum(1).max()
        ]
        hours = np.flatnonzero(by_day.sum(0) > len(days) / 2)
        first, last = (hours[0], hours[-1] + 1) if len(hours) else (0, 24)
        lines = f"calendar: {{days: [{', '.join(days)}], shifts: {first:02}:00-{last:02}:00}}"
        sentence += f" To allow for holidays too, add a calendar, such as `{lines}`."
    return sentence


def _coarse(monitor: Monitor, stream: Stream) -> str | None:
    level, tick = stream.level, stream.progress.grain
    if (
        level is None
        or monitor.family != "gaps"
        or not tick
        or level.grain < (0.5 if _stands(stream, "coarse_times") else 1)
    ):
        return None
    name, key = {86400.0: ("day", "1d"), HOUR: ("hour", "1h"), 60.0: ("minute", "1m")}.get(
        tick, ("second", "1s")
    )
    return (
        f"Times are known only to the {name}, in which there are about "
        f"{wording.number(level.grain, 2)} defects, so each {name} is judged as a whole. "
        f"`window: {key}` under `input` would draw them as counts."
    )


def _clusters(monitor: Monitor, stream: Stream, watch: Watch) -> str | None:
    """Advice if defects come in clusters, or are entered in batches.

    The sign of that is far more gaps under a hundredth of the mean than chance would give.
    """
    source, series = monitor.input, watch.series
    if source.kind != "events" or source.window or source.count or stream.model.metered:
        return None
    gaps = np.diff(series.rows.times[max(watch.judged - 400, 0) : watch.judged])
    tight = gaps < gaps.mean() / 100
    if series.habits.grain > 0.005 or tight.sum() < (
        3 if _stands(stream, "clusters") else 6
    ) + 0.04 * len(gaps):
        return None
    waits = gaps[gaps > gaps.mean() / 4] / HOUR
    low, usual, high = np.quantile(waits, [0.2, 0.4, 0.6])
    if len(waits) >= 8 and tight.mean() > 0.5 and usual >= 0.9 and high - low < 0.1 * usual:
        return (
            f"Rows are entered in batches, about every {wording.duration(usual * HOUR)}, so "
            "their times say little and a rise shows late. "
            f"Add `window: {round(usual)}h` under `input`."
        )
    reach = next((s for s in (10, 30, 60, 120, 300, 600) if s >= 5 * np.median(gaps[tight])), 1800)
    return (
        "Rows come in clusters, as if one cause left several. The limits allow for that, so a "
        f"change takes longer to show. `merge_within: {reach}s` under `input` counts each once."
    )


def _variation(monitor: Monitor, stream: Stream, habits: Habits) -> str | None:
    ratio = stream.level.slow_inflation if stream.level else 1.0
    if habits.learned < _KNOWN or ratio < (
        1.2 if _stands(stream, "extra_variation") else LARGE_INFLATION
    ):
        return None
    times = wording.number(ratio, 2)
    if monitor.family == "measurements":
        return (
            f"Successive measurements are alike (autocorrelated), so their averages vary {times} "
            "times as much as independent ones would. The limits allow for that, and a shift "
            "takes longer to show; measuring less often would lose little."
        )
    cure = "If output varies, add `volume: {topic: OUTPUT_TOPIC, quantity: PATH}` to the monitor."
    if monitor.input.kind == "counts" and not monitor.input.exposure:
        cure = "If output varies, add `exposure: PATH` under `input`."
    elif monitor.input.kind != "events" or monitor.volume:
        cure = "Defects may come in lots, or the mix of products may change."
    return (
        f"Defects vary {times} times as much as chance alone explains. The limits allow for "
        f"that, so a change takes longer to show. {cure}"
    )


def _skew(stream: Stream, habits: Habits) -> str | None:
    if habits.learned < _KNOWN or abs(habits.skew) < (0.5 if _stands(stream, "skewed") else 1.0):
        return None
    side = "upward" if habits.skew > 0 else "downward"
    return (
        f"The measurements are skewed, with a long tail {side}. The limits on that side allow for "
        "it, so a change takes longer to show. Their logarithms, or the means of small groups, "
        "would suit the charts better."
    )
