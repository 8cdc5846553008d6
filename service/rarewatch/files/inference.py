"""Working out a monitor from a file's columns, by their names and then by their values."""

import re
from collections import Counter
from collections.abc import Iterable, Set
from itertools import combinations, pairwise
from statistics import fmean, median, pstdev
from typing import Any

from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.config.paths import RESERVED_LABELS, label_name
from rarewatch.decoding import values
from rarewatch.decoding.times import Times
from rarewatch.errors import ConfigError, RarewatchError
from rarewatch.files import vocabulary as names
from rarewatch.files.profile import Column
from rarewatch.files.source import SAMPLE_ROWS, Note, Source
from rarewatch.files.table import JOIN

_NAME = "observed"
_USUAL_BASELINE, _LEAST_BASELINE = 30, 5
_MOST_STREAMS = 1000
_STARTS = names.words("start started begin opened raised")
_ENDS = names.words("end ended stop stopped closed cleared")
_RESULT_WORDS = set(f"{values.FAILED_WORDS} {values.PASSED_WORDS}".split())
_OPPOSITES = {"1": "0", "yes": "no", "y": "n", "t": "f"}
_RECORD_PATH = re.compile(r"[^$].*|\$(key(\..+)?|timestamp|headers\..+)", re.DOTALL)

Settings = dict[str, Any]


def infer_monitor(source: Source, note: Note) -> Settings:
    """A monitor's configuration as plain data. Raises ConfigError if no column is of use."""
    sample = source.sample()
    if not any(sample.values()):
        raise RarewatchError(f"{source.name} has no rows of data that can be read")
    every = [Column(path, found) for path, found in sample.items() if _RECORD_PATH.fullmatch(path)]
    columns = [column for column in every if column.present]
    time = _time(columns)
    rest = [c for c in columns if c not in time and not c.is_dates and not c.is_clock]
    observed = _observed(rest, every, time[0] if time else None)
    if observed is None:
        raise ConfigError(
            f"no column of {source.name} holds times, numbers or pass and fail "
            f"(it has {', '.join(map(repr, list(sample)[:30]))}); "
            "describe it in a configuration and give that with -c"
        )
    rest = [column for column in rest if column.path not in observed.values()]
    settings: Settings = {"name": _NAME}
    if observed["kind"] == "events" and (where := _starts_only(rest)):
        settings["where"] = where
    labels = _labels(rest, time[0] if time and observed["kind"] != "events" else None)
    if labels:
        settings["by"] = _named_labels(labels)
    settings["input"] = observed
    if time:
        observed["time"] = JOIN.join(column.path for column in time)
        if unit := _elapsed_unit(time[0], note):
            observed["time_format"] = unit
    if identity := _first(c for c in rest if c.called(names.ID) and _nearly_unique(c)):
        observed["id"] = identity.path
    if unit := _unit(observed):
        settings["unit"] = unit
    if size := _short_baseline(observed, sample, labels):
        settings["baseline"] = {"size": size}
    return settings


def _first(columns: Iterable[Column]) -> Column | None:
    return next(iter(columns), None)


def _best(columns: Iterable[Column], words: Set[str]) -> Column | None:
    """The column that is called so; else the one with such a word in the shortest name."""
    named = [column for column in columns if column.named(words)]
    return min(named, key=lambda c: (not c.called(words), len(c.words)), default=None)


def _nearly_unique(column: Column) -> bool:
    return len(column.tally) >= 0.8 * len(column.values)


def _time(columns: list[Column]) -> list[Column]:
    """The column of times, or the two of dates and of times of day."""
    dates = [column for column in columns if column.is_dates]
    if dates:
        best = min(dates, key=lambda c: (c.named(names.LATER_TIME), not c.named(names.TIME)))
        clocks = [c for c in columns if c.is_clock and (c.named(names.TIME) or not c.words)]
        return [best, clocks[0]] if clocks and ":" not in str(best.present[0]) else [best]
    numeric = [column for column in columns if column.numbers and not column.named(names.GAP)]
    named = [c for c in numeric if c.named(names.TIME) or c.words[-1:] == ["at"] != c.words]
    found = (
        _first(column for column in named if column.is_epoch)
        or _first(c for c in numeric if c.is_epoch and c.is_monotonic and not c.is_numbering)
        or _first(column for column in named if column.is_monotonic)
        or _first(c for c in named if c.called({"ts", "timestamp", "eventtime", "date"}))
    )
    return [found] if found else []


def _elapsed_unit(time: Column, note: Note) -> str | None:
    """The unit of times that count from some start, where the file itself cannot tell it."""
    if not time.numbers or max(map(abs, time.numbers)) >= 1e7:
        return None
    if time.named({"year", "date"}) and all(1600 <= number < 2400 for number in time.numbers):
        return "decimal_year"
    for unit in UNIT_SECONDS:
        if time.named({unit, unit[:-1]}):
            return unit
    if max(time.numbers) < 20_000 and not time.is_counts:
        note(f"{time.path!r} has no unit and is read as days; --time-format names another")
        return "days"
    return None


def _observed(columns: list[Column], every: list[Column], time: Column | None) -> Settings | None:
    numeric = [column for column in columns if column.numbers]
    if gap := _best(numeric, names.GAP):
        return {"kind": "gaps", "value": gap.path}
    whole = [column for column in numeric if column.is_counts]
    count = _best(whole, names.COUNT)
    if count is None and (failed := _failed(columns)):
        return failed
    numeric = [column for column in numeric if not column.is_numbering]
    if count is None and (time is None or len(numeric) <= 2 or _is_periodic(time)):
        shorts = [c for c in whole if c in numeric and c.called(names.SHORT_COUNT)]
        if time is None or not {"x", "y"} <= {word for c in numeric for word in c.words}:
            count = min(shorts, key=lambda column: column.words == ["n"], default=None)
    if count:
        return _counted(count, [column for column in numeric if column is not count], every)
    value = _best(numeric, names.VALUE)
    if time is None:
        value = value or _best(numeric, names.SPAN) or _first(numeric)
        value = value or _first(c for c in columns if c.numbers and len(columns) == 1)
    elif value is None and (len(columns) == 1 or _is_periodic(time)):
        value = _first(column for column in numeric if len(column.tally) > 1)
    if value:
        return {"kind": _kind_of(value), "value": value.path}
    return {"kind": "events"} if time else None


def _counted(count: Column, others: list[Column], every: list[Column]) -> Settings:
    quantity = _best(others, names.QUANTITY)
    at = _first(column for column in every if column.called(names.POSITION) and not column.is_dates)
    if quantity and (at or fmean(count.numbers) < 1):
        found = {"kind": "inspections", "quantity": quantity.path, "defects": count.path}
        return found | {"at": at.path} if at else found
    found = {"kind": "counts", "value": count.path}
    exposure = quantity or _best(others, names.EXPOSURE)
    return found | {"exposure": exposure.path} if exposure else found


def _kind_of(column: Column) -> str:
    """Gaps are about as spread out as they are long, and counts far less."""
    numbers = column.numbers
    if sum(number < 0 for number in numbers) > max(1, len(numbers) // 20):
        return "measurements"
    if column.named(names.SPAN):
        return "gaps"
    mean, spread = fmean(numbers), pstdev(numbers)
    if column.is_counts and (mean < 5 or mean / 4 < spread**2 < 4 * mean):
        return "counts"
    return "gaps" if spread > 0.45 * mean else "measurements"


def _is_periodic(time: Column) -> bool:
    """Whether rows come by the clock, as readings and tallies do and events do not."""
    stamps = sorted(set(Times("day_first", "UTC").sound(time.present[:1000])))
    steps = [later - earlier for earlier, later in pairwise(stamps)]
    if len(steps) < 3:
        return False
    usual = median(steps)
    return sum(abs(step - usual) <= 0.11 * usual for step in steps) >= 0.8 * len(steps)


def _failed(columns: list[Column]) -> Settings | None:
    for column in sorted(columns, key=lambda c: not c.named(names.FAILED | names.RESULT)):
        common = [word for word, _ in column.tally.most_common(2)]
        lower = {word.lower() for word in common}
        if sum(column.tally[word] for word in common) < 0.9 * len(column.present):
            continue
        found = {"kind": "units", "failed": column.path}
        is_named = column.named(names.FAILED | names.PASSED | names.RESULT) or len(columns) == 1
        if lower <= _RESULT_WORDS and (is_named or len(lower) == 2):
            if any(not values.FAILED[word] for word in lower):
                return found
        elif is_named and lower in ({"p", "f"}, {"-1", "1"}):
            return found | {"failed_when": "f" if "f" in lower else common[-1]}
        elif is_named and lower <= values.FAILED.keys():
            if column.named(names.PASSED) and not column.named(names.FAILED):
                false = [word for word in common if not values.FAILED[word.lower()]]
                opposite = _OPPOSITES.get(common[0].lower(), "false")
                return found | {"failed_when": false[0] if false else opposite}
            return found
    return None


def _starts_only(columns: list[Column]) -> Settings:
    """A log that has the start and the end of each fault counts each fault once."""
    for column in columns:
        if 2 <= len(column.tally) <= 10:
            starts = [v for v in column.tally if set(names.words(v)) & set(_STARTS)]
            ends = [v for v in column.tally if set(names.words(v)) & set(_ENDS)]
            if starts and ends and len(starts) + len(ends) == len(column.tally):
                return {column.path: starts[0] if len(starts) == 1 else sorted(starts)}
    return {}


def _labels(columns: list[Column], time: Column | None) -> list[Column]:
    """Columns that tell apart the rows of one time; else the one named like a line or machine."""
    few = [
        column
        for column in columns
        if len(column.tally) <= min(_MOST_STREAMS, max(2, len(column.values) / 4))
        and len(column.present) >= 0.9 * len(column.values)
    ]
    if time and len(time.tally) <= 0.6 * len(time.values):
        words = [c for c in few if not c.numbers or c.named(names.STREAM)][:8]
        for size in (1, 2, 3):
            for group in combinations(words, size):
                keys = zip(*(map(str, column.values) for column in (time, *group)), strict=True)
                if len(set(keys)) >= 0.98 * len(time.values):
                    return sorted(group, key=lambda column: column.path.lower())
    plain = [c for c in few if set(c.words[-1:]) <= names.STREAM | names.NUMBERING | {"name"}]
    found = _first(column for column in few if column.path == "$key") or _best(plain, names.STREAM)
    return [found] if found else []


def _named_labels(columns: list[Column]) -> list[str] | dict[str, str]:
    named: dict[str, str] = {}
    for column in columns:
        name = re.sub("_+", "_", label_name(column.path).lower()).strip("_")
        if not name[:1].isalpha() or name in RESERVED_LABELS or name in named:
            name = f"label{len(named) + 1}"
        named[name] = column.path
    return list(named) if list(named) == list(named.values()) else named


def _unit(observed: Settings) -> str | None:
    if observed["kind"] == "events":
        return "days" if observed.get("time_format") in ("days", "decimal_year") else None
    spans = [word for word in names.words(observed.get("value", "")) if word in names.SPAN]
    return spans[0] if spans and observed["kind"] == "gaps" else None


def _short_baseline(
    observed: Settings, sample: dict[str, list[Any]], labels: list[Column]
) -> int | None:
    """Half of a file that is too short to leave much after the usual baseline."""
    rows = len(next(iter(sample.values())))
    if rows >= SAMPLE_ROWS or observed["kind"] in ("units", "inspections"):
        return None
    streams = Counter(zip(*(map(str, column.values) for column in labels), strict=True))
    longest = max(streams.values(), default=rows)
    return max(_LEAST_BASELINE, longest // 2) if longest < _USUAL_BASELINE + 10 else None
