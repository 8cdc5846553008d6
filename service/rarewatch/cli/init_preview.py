"""What `rarewatch init` shows of a reading, so that its user can tell whether it is right."""

import math
import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Collection, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from rarewatch.cli.replay_output import local_time
from rarewatch.config import Monitor
from rarewatch.config.base import SECONDS
from rarewatch.config.time_formats import SECONDS_IN
from rarewatch.ingest.files.history import FileHistory, Totals, span_of
from rarewatch.ingest.files.inference.answers import Answers, Doubt
from rarewatch.ingest.files.inference.candidates import listed
from rarewatch.ingest.files.inference.proposals import summary, worded
from rarewatch.plumbing.terminal import counted, printable
from rarewatch.runtimes.replay import Replayed
from rarewatch.runtimes.replay.checking import Trial
from rarewatch.runtimes.replay.tallying import Floats, ReadTotals, StreamRows

_SHOWN = 5
"""Of pages, streams and causes of rejection."""
_SHOWN_MONITORS = 12
_BARS, _HEIGHT = 56, 4
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_ELAPSED_UP_TO = 1e9
"""Seconds. Earlier times in a plain unit count from the start of the record, and are no dates."""


class Tried(NamedTuple):
    """A configuration, as `text`, and all that came of replaying the file with it."""

    text: str
    answers: Answers
    notes: list[str]
    doubts: list[Doubt]
    tallies: list[ReadTotals]
    result: Replayed
    trial: Trial
    history: FileHistory


def preview(tried: Tried) -> list[str]:
    """The totals, the period, the streams, a chart, the rows left out, and the pages."""
    tallies = [each for each in tried.tallies if each.rows]
    sections = {"Read as": [summary(tried.answers)]}
    if tallies:
        is_measured, monitors = tried.answers.kind == "measurements", tried.result.monitors
        sections["Readings" if is_measured else "Defects"] = _totals(tried.tallies)
        sections["Period"] = [_period(tallies)]
        sections["Streams"] = [_streams(tallies, is_measured)]
        sections["Together"] = _groups(next((m for m in monitors if m.together), monitors[0]))
        sections["Chart"] = _chart(tallies[:1] if is_measured else tallies, tried)
    sections |= {"Left out": list(_left_out(tried)) or ["no row"], "Pages": _pages(tried)}
    lines = [
        f"{title if number == 0 else '':10}{line}".rstrip()
        for title, own in sections.items()
        for number, line in enumerate(own)
    ]
    if sys.stdout.isatty():
        width = max(_BARS + 24, shutil.get_terminal_size().columns - 3)
        wrap = partial(textwrap.wrap, width=width, subsequent_indent=" " * 12)
        lines = [part for line in lines for part in wrap(printable(line))]
    return ["", *lines, ""]


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 or value == round(value) else f"{value:.4g}"


def _totals(tallies: list[ReadTotals]) -> list[str]:
    lines = []
    for each in tallies[:_SHOWN_MONITORS]:
        source, values = each.monitor.input, each.pooled().values
        line = f"{_number(each.total)} in all"
        if source.kind == "measurements" and each.rows:
            low, mean, high = map(_number, (values.min(), values.mean(), values.max()))
            bad = "lower" if each.monitor.worse == "down" else "higher"
            line = f"{each.rows:,}, from {low} to {high}, with a mean of {mean}; {bad} is worse"
        elif each.exposure:
            volume = each.monitor.volume
            base = (
                source.exposure or source.quantity or (volume.quantity if volume else source.value)
            )
            rate = each.total / each.exposure
            share = (
                f"1 in {_number(float(f'{1 / rate:.3g}'))}"
                if 0 < rate < 0.5
                else f"{rate:.3g} each"
            )
            line += f", out of {_number(each.exposure)} {repr(base) if base else 'units'} ({share})"
        lines.append(f"{source.observed}: {line}" if len(tallies) > 1 else line)
    more = len(tallies) - _SHOWN_MONITORS
    return lines + [f"and {counted(more, 'more monitor')}"] * (more > 0)


def _moment(monitor: Monitor, time: float) -> str:
    unit = monitor.input.time_format or ""
    if unit in (*SECONDS_IN, "seconds") and 0 <= time < _ELAPSED_UP_TO:
        return f"{unit.removesuffix('s')} {_number(time / SECONDS_IN.get(unit, 1))}"
    instant = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time)
    return local_time(instant.isoformat(), monitor.input.timezone)[:16].removesuffix(" 00:00")


def _joined(tallies: list[ReadTotals]) -> StreamRows:
    return StreamRows.joined(each.pooled() for each in tallies)


def _period(tallies: list[ReadTotals]) -> str:
    monitor, times = tallies[0].monitor, _joined(tallies).times
    if not monitor.input.time:
        return "no times; the rows are taken in the file's order"
    first, last = times.min(), times.max()
    span = f"{_moment(monitor, first)} to {_moment(monitor, last)} ({_length(last - first)})"
    return f"{span}, by {monitor.input.time!r}"


def _streams(tallies: list[ReadTotals], is_measured: bool) -> str:
    if not (by := list(tallies[0].monitor.by.values())):
        return "one for each monitor" if len(tallies) > 1 else "one"
    sizes = Counter[str]()
    for each in tallies:
        for labels, series in each.streams.items():
            sizes["/".join(labels)] += (
                len(series.times) if is_measured else int(series.values.sum())
            )
    largest = ", ".join(f"{name} ({size:,})" for name, size in sizes.most_common(_SHOWN))
    more = f" and {len(sizes) - _SHOWN:,} more" if len(sizes) > _SHOWN else ""
    return f"{len(sizes):,} by {listed(by)}: {largest}{more}"


def _groups(monitor: Monitor) -> list[str]:
    """What `together` watches."""
    if not monitor.together:
        return []
    fields = [*monitor.by.values(), *monitor.together.also]
    parts = [
        "the whole",
        *(f"each {path!r}" for path in fields),
        *["each stream"] * (len(monitor.by) > 1),
    ]
    return [f"{', '.join(parts[:-1])} and {parts[-1]}; one cause pages once"]


def _chart(tallies: list[ReadTotals], tried: Tried) -> list[str]:
    """Bars of all streams together, over time, with a mark under those in which it paged."""
    first, rows = tallies[0], _joined(tallies)
    source, start, span = first.monitor.input, rows.times.min(), np.ptp(rows.times)
    steps = np.diff(np.unique(rows.times)) if span else np.ones(1)
    width = float(max(span / (_BARS - 1), np.quantile(steps, 0.9)))
    if source.kind == "events":  # Whole weeks or days, or some bars would hold more working time.
        unit = next((SECONDS[u] for u in "wdh" if width > 0.6 * SECONDS[u]), width)
        width = math.ceil(width / unit) * unit
    bars = int(span // width) + 1

    def summed(times: Floats, values: Floats) -> Floats:
        places = (times - start) // width
        inside = (places >= 0) & (places < bars)
        return np.bincount(places[inside].astype(int), values[inside], bars).astype(np.float64)

    heights, title = summed(rows.times, rows.values), f"defects in each {_length(width)}"
    if source.kind != "events" or first.output:
        base = (first.output or first).pooled()
        made = summed(base.times, base.values if first.output else base.exposures)
        heights = np.divide(heights, made, out=np.full(bars, np.nan), where=made > 0)
        title = "defects per unit" if first.exposure else "mean of a row"
    if np.isnan(heights).all():
        return ["the output does not cover the time of the defects"]
    high = float(np.nanmax(heights))
    low = float(np.nanmin(heights)) if source.kind == "measurements" else 0.0
    levels = np.nan_to_num((heights - low) / (high - low or 1) * 8 * _HEIGHT)
    levels = np.maximum(levels.round(), heights > 0 if low == 0 else ~np.isnan(heights)).astype(int)
    blocks = _EIGHTHS if "utf" in (sys.stderr.encoding or "").lower() else " ...::::#"
    labels = {_HEIGHT - 1: f"{high:.3g}" if high < 1000 else _number(high), 0: _number(low)}
    margin = max(map(len, labels.values()))
    lines = [
        f"{labels.get(row, ''):>{margin}} |"
        + "".join(blocks[eighths] for eighths in np.clip(levels - 8 * row, 0, 8))
        for row in reversed(range(_HEIGHT))
    ]
    times = np.array(
        [datetime.fromisoformat(p.time).timestamp() for p in tried.trial.pages if p.time]
    )
    marks = "".join("^" if n else "-" for n in summed(times, np.ones(len(times))))
    return [title + ("; ^ is a page" if len(times) else ""), *lines, f"{'':{margin}} +{marks}"]


def _left_out(tried: Tried) -> Iterator[str]:
    counts, monitor = tried.result.summary, tried.result.monitors[0]
    if counts["filtered"]:
        causes = (
            [f"other than those where {worded(tried.answers.where)}"] if tried.answers.where else []
        )
        causes += ["with a blank count"] if monitor.input.missing == "ignore" else []
        why = " or ".join(causes) or "with neither defects nor output"
        yield f"{counted(counts['filtered'], 'row')} {why}"
    if counts["duplicate"]:
        what = repr(monitor.input.id) if monitor.input.id else "a report of output"
        yield f"{counted(counts['duplicate'], 'row')} repeating {what}"
    for cause in tried.trial.causes[:_SHOWN]:
        yield f"{counted(cause.count, 'row')} rejected, such as {cause.place}: {cause.reason}"
    if others := sum(cause.count for cause in tried.trial.causes[_SHOWN:]):
        yield f"{counted(others, 'row')} rejected for other causes; `replay` lists them all"


def _pages(tried: Tried) -> list[str]:
    pages, monitor = tried.trial.pages, tried.result.monitors[0]
    lines = [f"{len(pages):,}, of which the last are:"] if len(pages) > _SHOWN else []
    for page in pages[-_SHOWN:]:
        time = page.time and datetime.fromisoformat(page.time).timestamp()
        when = _moment(monitor, time) if isinstance(time, float) else f"observation {page.index:,}"
        lines.append(f"{when}  {page.message}")
    return lines or ["none"]


def verdict(tried: Tried) -> str:
    """How often it would have paged, against how often chance may."""
    counts, history, pages = tried.result.summary, tried.history, len(tried.trial.pages)
    span, streams = history.span, sum(map(len, history.streams.values()))
    parts = [f"{counts['used']:,} of {counted(counts['read'], 'row')} used"]
    parts += [counted(streams, "stream"), *([_length(span)] if span else [])]
    times = "once" if pages == 1 else counted(pages, "time")
    often = f", about once in {_length(span / pages)}" if span and pages > 1 else ""
    ending = f"On this history ({', '.join(parts)}) it would have paged {times}{often}."
    by_chance = sum(
        _allowed(monitor, own.values())
        for monitor, own in zip(tried.result.monitors, history.streams.values(), strict=True)
    )
    if by_chance:
        ending += f" The budget allows {float(f'{by_chance:.2g}'):g} by chance."
    if span:
        ending += " Next, `rarewatch load` gives the service this history."
    return ending


def _allowed(monitor: Monitor, streams: Collection[Totals]) -> float:
    """The false pages that a monitor's budget allows in the time of its streams."""
    if monitor.together:
        return span_of(streams) / monitor.together.budget(monitor)
    every = monitor.false_alarm_every
    return sum(span_of([each]) for each in streams) / every if every else 0.0


def _length(seconds: float) -> str:
    units = {"year": "y", "month": "mo", "day": "d", "hour": "h", "minute": "m"}
    for noun, unit in units.items():
        if seconds >= 3 * SECONDS[unit]:
            return counted(round(seconds / SECONDS[unit]), noun)
    return counted(round(seconds), "second")
