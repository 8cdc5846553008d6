"""What `rarewatch replay` prints: records on standard output, and progress on standard error."""

import json
import math
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Sequence
from datetime import datetime
from io import TextIOWrapper
from typing import Self
from zoneinfo import ZoneInfo

from rarewatch.config import Monitor
from rarewatch.model.records import AlarmRecord, Record, SignalRecord
from rarewatch.plumbing.terminal import counted, printable
from rarewatch.present import views
from rarewatch.present.views.models import StreamSummary
from rarewatch.runtimes.replay import NOW, Listener, Replayed

_QUIET_SECONDS = 2.0
"""A run that is shorter shows no progress."""
_SECONDS_BETWEEN = {True: 0.2, False: 5.0}
"""Updates of progress, on a terminal and in a log."""
_MEASURED_RECORDS = 500
"""The table's columns are fitted to this many records, so that the rest need not wait."""
_WIDEST_STREAM = 40
_LISTED_STREAMS = 30
_INCIDENTS = ("alarm", "escalation", "regrouped", "warning")
_OBEYED = re.compile("[\x7f-\x9f\u2028\u2029]")
"""The controls and line ends that JSON may leave as they are."""


class Printer(Listener):
    """Shows progress, and keeps no records but those that a report needs."""

    def __init__(self, *, all_rejects: bool, keep_incidents: bool) -> None:
        super().__init__(all_rejects=all_rejects)
        self._keep_incidents = keep_incidents
        self._on_terminal = sys.stderr.isatty()
        self._next_progress = time.monotonic() + _QUIET_SECONDS
        self._showing = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def records(self, records: list[Record]) -> None:
        if self._keep_incidents:
            super().records([r for r in records if r.type in _INCIDENTS])

    def progress(self, stage: str, done: float) -> None:
        if (now := time.monotonic()) < self._next_progress:
            return
        self._next_progress = now + _SECONDS_BETWEEN[self._on_terminal]
        line = f"# {stage}: {done:.0%}"
        if self._on_terminal:
            print(f"\r{line:{self._showing}}", end="", file=sys.stderr, flush=True)
            self._showing = max(self._showing, len(line))
        else:
            self.say(line)

    def say(self, line: str) -> None:
        self._clear()
        super().say(line)

    def finish(self, result: Replayed) -> None:
        if result.summary["filtered"] == result.summary["read"]:
            self.note("no row was used: none has the values that `where` asks for")

    def _write(self, lines: list[str]) -> None:
        if lines:
            self._clear()
            print("\n".join(lines), flush=self._on_terminal)

    def _clear(self) -> None:
        if self._showing:
            print(f"\r{'':{self._showing}}\r", end="", file=sys.stderr, flush=True)
            self._showing = 0


class JsonLinesPrinter(Printer):
    """Every record as the alarms topic would have it, and then the summary."""

    def __enter__(self) -> Self:
        if isinstance(sys.stdout, TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        return self

    def records(self, records: list[Record]) -> None:
        super().records(records)
        self._write([_OBEYED.sub(_escaped, record.model_dump_json()) for record in records])

    def finish(self, result: Replayed) -> None:
        super().finish(result)
        self._write([json.dumps({"type": "summary", **result.summary})])


class TablePrinter(Printer):
    """A line for each record, then the state in which the streams ended."""

    def __init__(self, *, all_rejects: bool, keep_incidents: bool) -> None:
        super().__init__(all_rejects=all_rejects, keep_incidents=keep_incidents)
        self._waiting: list[Record] = []
        self._pooled: set[str] = set()
        """The monitors with `together`."""
        self._baselines = 0
        self._widths: list[int] = []
        self._zones: dict[str, str] = {}

    def begin(self, monitors: Sequence[Monitor]) -> None:
        self._zones = {m.name: m.input.timezone for m in monitors if m.input.time}
        self._pooled = {m.name for m in monitors if m.together}

    def records(self, records: list[Record]) -> None:
        super().records(records)
        # The signal that opens an alarm says nothing that the alarm does not.
        opened = {(r.alarm, r.chart, r.index) for r in records if isinstance(r, AlarmRecord)}
        for record in records:
            if record.type == "baseline" and record.monitor in self._pooled:
                self._baselines += 1
            elif (
                record.type != "signal" or (record.alarm, record.chart, record.index) not in opened
            ):
                self._waiting.append(record)
        if self._widths or len(self._waiting) >= _MEASURED_RECORDS:
            self._flush()

    def finish(self, result: Replayed) -> None:
        super().finish(result)
        self._flush()
        lines = [""] if self._widths else []
        if self._baselines:
            left_out = counted(self._baselines, "baseline record")
            lines += [f"Not shown: {left_out} of single streams; --format jsonl has them.", ""]
        groups = views.all_groups([result.engine], NOW)
        lines += _group_lines(groups)
        fleet = views.fleet([result.engine], NOW, limit=_LISTED_STREAMS + len(groups))
        if streams := [each for each in fleet.streams if not each.group][:_LISTED_STREAMS]:
            rows: list[tuple[str, ...]] = [
                ("STREAM", "OBSERVATIONS", "WORSE", "BETTER", "AT THE END")
            ]
            rows += map(_stream_row, streams)
            lines += [_line(row, _widths(rows)) for row in rows]
            if (others := fleet.total - fleet.groups - len(streams)) > 0:
                lines.append(f"and {others:,} more streams")
            lines.append("")
        parts = ", ".join(f"{n:,} {word}" for word, n in result.summary.items() if word != "read")
        self._write([*lines, f"{result.summary['read']:,} rows read: {parts}."])

    def _when(self, record: Record) -> str:
        """On the plant's clock, with its zone where the monitors differ in that."""
        zone = self._zones.get(record.monitor, "UTC")
        return local_time(record.time, zone, named=len(set(self._zones.values())) > 1)

    def _flush(self) -> None:
        records, self._waiting = self._waiting, []
        if self._pooled:  # a site is judged after its streams have taken a whole batch
            records.sort(key=_moment)
        rows = [_record_row(record, self._when(record)) for record in records]
        if rows and not self._widths:
            has_times = any(row[0] for row in rows)
            zones = set(self._zones.values())
            time = f"TIME ({zones.pop()})" if len(zones) == 1 else "TIME"
            rows.insert(0, (time if has_times else "", "STREAM", "INDEX", "RECORD", "MESSAGE"))
            self._widths = _widths(rows)
        self._write([_line(row, self._widths) for row in rows])


def local_time(time: str | None, zone: str, *, named: bool = False) -> str:
    if time is None:
        return ""
    moment = datetime.fromisoformat(time).astimezone(ZoneInfo(zone))
    return f"{moment:%Y-%m-%d %H:%M:%S %Z}" if named else f"{moment:%Y-%m-%d %H:%M:%S}"


def _escaped(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04x}"


def _moment(record: Record) -> float:
    return datetime.fromisoformat(record.time).timestamp() if record.time else math.inf


def _stream_name(monitor: str, labels: dict[str, str], group: dict[str, str] | None = None) -> str:
    """A group's own labels and fields are named, since their place does not tell what they are."""
    words = [value for name, value in labels.items() if name not in (group or ())]
    if group is not None:
        words += [f"{name}={value}" for name, value in group.items()] or ["(whole)"]
    return printable(" ".join([monitor, *words]))


def _group_lines(groups: Sequence[StreamSummary]) -> list[str]:
    rows = [("GROUP", "WORSE", "AT THE END")]
    for each in groups[:_LISTED_STREAMS]:
        state: str = "still learning" if each.phase == "learning" else each.phase
        if alarm := each.latest_alarms.get("worse"):
            state = "in alarm: worse" if alarm.open else f"ended: {alarm.resolved_reason}"
        name = _stream_name(each.monitor, each.stream, each.group.fields if each.group else None)
        rows.append((name, counted(each.alarms_total["worse"], "alarm"), state))
    more = [f"and {counted(len(groups) - _LISTED_STREAMS, 'more group')}"]
    lines = [_line(row, _widths([*rows])) for row in rows]
    return [*lines, *more * (len(groups) > _LISTED_STREAMS), ""] if groups else []


def _record_row(record: Record, when: str) -> tuple[str, ...]:
    kind: str = record.type
    if isinstance(record, AlarmRecord | SignalRecord):
        kind = f"{kind.upper() if record.type == 'alarm' else kind} {record.direction}"
    elif kind == "escalation":
        kind = kind.upper()
    name = _stream_name(record.monitor, record.stream, record.group)
    return when, name, str(record.index), kind, printable(record.message)


def _stream_row(stream: StreamSummary) -> tuple[str, ...]:
    state: str = stream.phase
    if stream.phase == "learning":
        state = f"still learning, {stream.learned} of {stream.baseline_size}"
    elif open_alarms := [way for way, alarm in stream.latest_alarms.items() if alarm.open]:
        state = f"in alarm: {', '.join(open_alarms)}"
    worse, better = (stream.alarms_total[way] for way in ("worse", "better"))
    alarms = [counted(count, "alarm") for count in (worse, better)]
    return _stream_name(stream.monitor, stream.stream), f"{stream.index:,}", *alarms, state


def _widths(rows: list[tuple[str, ...]]) -> list[int]:
    return [min(max(map(len, column)), _WIDEST_STREAM) for column in zip(*rows, strict=True)][:-1]


def _line(row: tuple[str, ...], widths: list[int]) -> str:
    """Aligned cells. On a terminal the last is wrapped, below the others if there is no room."""
    start = "".join(
        f"{cell:{width}}  " for cell, width in zip(row, widths, strict=False) if width or cell
    )
    columns = shutil.get_terminal_size().columns
    if not sys.stdout.isatty() or len(start) + len(row[-1]) <= columns:
        return start + row[-1]
    if columns - len(start) >= 50:
        return textwrap.fill(
            row[-1], columns, initial_indent=start, subsequent_indent=" " * len(start)
        )
    below = textwrap.fill(
        row[-1], max(columns, 20), initial_indent="    ", subsequent_indent="    "
    )
    return f"{start.rstrip()}\n{below}"
