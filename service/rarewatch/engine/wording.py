"""The sentences in records, written for a line engineer.

Throughout, `now` is the event time of the record, and `today` the wall clock when it is written.
They decide whether a time is given by its weekday or by its date; see `since`.
"""

import math
import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Protocol
from zoneinfo import ZoneInfo

from rarewatch.config import Monitor
from rarewatch.config.time_formats import SECONDS_IN
from rarewatch.engine.exposure.output import OTHER, chance_of
from rarewatch.engine.local_time import DAY, moment
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Labels
from rarewatch.model.records import Change
from rarewatch_charts.contract import Baseline, Direction
from rarewatch_charts.suspects import Explanation, Share

_ELAPSED_UP_TO = 20 * 365 * DAY
"""Times in plain days or hours, up to this many seconds, count from the data's start, not 1970."""
_BURST = 0.3
"""A period in which fewer defects than this were expected gets no factor."""
_COUNTLESS = 1000
"""A shift of more standard deviations means a nearly constant baseline, so no figure is given."""
_SELF_EXPLAINING = re.compile(
    r"(defect|fault|failure|error|event|reject|infection|disaster|stop|jam|measurement|reading)s$"
)
"""A monitor's name with one of these endings needs no "defects" or "measurements" after it."""


def number(value: float, digits: int = 3) -> str:
    """Format to `digits` significant digits, with no exponent in the range people read easily."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e12 else f"{rounded:g}"


def duration(seconds: float) -> str:
    """Such as `2.5 hours`."""
    units = (("day", DAY), ("hour", 3600.0), ("minute", 60.0), ("second", 1.0))
    name, length = next((unit for unit in units if seconds >= unit[1]), units[-1])
    amount = number(seconds / length, 2)
    return f"{amount} {name}" if amount == "1" else f"{amount} {name}s"


def _noun(monitor: Monitor) -> str:
    words = monitor.subject
    if words is None:
        words = re.sub(r"[_.-]+", " ", monitor.name)
        words = words[0].upper() + words[1:]
        if not _SELF_EXPLAINING.search(words.lower()):
            words += " measurements" if monitor.family == "measurements" else " defects"
    return words


def subject(monitor: Monitor, labels: Labels) -> str:
    """Such as `Solder defects on line 3`."""
    place = ", ".join(f"{name} {value}" for name, value in zip(monitor.by, labels, strict=True))
    return f"{_noun(monitor)} on {place}" if place else _noun(monitor)


def group_subject(monitor: Monitor, group: Mapping[str, str]) -> str:
    """Such as `Solder defects on site A with supplier B`, from a group's labels and fields."""
    within = monitor.together.within if monitor.together else ()
    places = (*within, *[name for name in monitor.by if name not in within][:1])
    on, others = (
        ", ".join(
            f"{name} {value}" for name, value in group.items() if (name in places) == is_place
        )
        for is_place in (True, False)
    )
    whole = group.keys() <= set(within)
    return " ".join(
        filter(
            None,
            (_noun(monitor), on and f"on {on}", others and f"with {others}", "as a whole" * whole),
        )
    )


def group_alarm(
    monitor: Monitor,
    who: str,
    change: Change,
    now: float,
    today: float | None,
    *,
    again: bool = False,
) -> str:
    """The message of a group's alarm, or with `again` of its escalation. `who` is its subject."""
    verb = "have got worse again" if again else "are up"
    return f"{who} {verb}: {_counts(monitor, change, now, today)}.{_size(change)}"


def terms(monitor: Monitor, stream: Stream) -> Monitor:
    """The monitor to word a stream's messages by: without `volume` until the stream is metered."""
    return monitor if stream.model.metered else monitor.on_time


def in_units(stream: Stream, change: Change) -> str:
    """For a stream with a `volume`, a further sentence such as `That is 1 in 2,100 units, ...`."""
    meter, baseline = stream.progress.meter, stream.baseline
    if not (stream.model.metered and meter and baseline and change.factor) or is_burst(change):
        return ""
    usual = 1 / chance_of(meter, meter.product, baseline.level)
    product = f" of {meter.product}" if meter.reference and meter.product not in ("", OTHER) else ""
    now = number(usual / change.factor, 2)
    return f" That is 1 in {now} units{product}, usually 1 in {number(usual, 2)}."


def yearly(years: int) -> str:
    """A further sentence for a rise that also came in the last `years` years; empty below two."""
    return f" It looks yearly: they were up at this time in each of the last {years} years." * (
        years > 1
    )


def suspects(found: Explanation) -> str:
    """Such as `11 of the 14 are from supplier B, usually 1 in 5.`; empty if nothing stands out."""
    sentences = [f"{_tally(share)}, {_usually(share.usual_share)}." for share in found.suspects[:2]]
    sentences += [
        f"{_tally(share)}, which began at about the same time; that may be a coincidence."
        for share in found.coinciding[:1]
    ]
    return " ".join(sentences)


def _tally(share: Share) -> str:
    many = (
        f"All {share.of:,}"
        if share.defects == share.of
        else f"{share.defects:,} of the {share.of:,}"
    )
    return f"{many} are from {share.field.rpartition('.')[2].lstrip('$')} {share.value}"


def _usually(share: float) -> str:
    if not share:
        return "which had none in the time before"
    one_in = round(1 / share)
    close = one_in > 1 and abs(one_in * share - 1) <= 0.1
    return f"usually 1 in {one_in:,}" if close else f"usually {share:.0%}"


def per(monitor: Monitor) -> str:
    """What a rate of counts is per."""
    if monitor.volume:
        return "unit"
    if monitor.input.window:
        return monitor.unit.removesuffix("s")
    return "unit of exposure" if monitor.input.exposure else "sample"


def per_unit(chance: float) -> str:
    """Such as `1 in 6,400 units (160 ppm)`."""
    if chance > 0.5:
        return f"{number(chance, 2)} per unit"
    return f"1 in {number(1 / chance, 2)} units ({number(1e6 * chance, 2)} ppm)"


def level(monitor: Monitor, baseline: Baseline) -> str:
    """What is normal, such as `one every 10 hours`."""
    if monitor.family == "measurements":
        return f"a mean of {number(baseline.level, 5)}"
    if monitor.volume:
        return per_unit(baseline.level) + ", weighted by product" * bool(monitor.volume.mix)
    if monitor.family == "units":
        return f"one in {number(baseline.expected)} units"
    if monitor.family == "counts":
        if per(monitor) == "unit of exposure" and 0 < baseline.level < 0.01:
            times, many = (1e6, "million") if baseline.level < 1e-4 else (1e4, "10,000")
            return f"{number(times * baseline.level)} per {many} units of exposure"
        return f"{number(baseline.level)} per {per(monitor)}"
    if monitor.gap_unit:
        return f"one every {number(baseline.expected)} {monitor.gap_unit}"
    return f"a mean gap of {number(baseline.expected)}"


def amount(monitor: Monitor, change: Change, direction: Direction) -> str:
    """How much has changed, such as `about 2.8 times as frequent`."""
    if change.factor is None:
        way = "higher" if monitor.oriented(direction) == "worse" else "lower"
        if abs(change.size) > _COUNTLESS:
            return f"far {way}"
        return f"about {number(abs(change.size), 2)} standard deviations {way}"
    if change.factor >= 1.15:
        return f"about {number(change.factor, 2)} times as frequent"
    if change.factor < 0.01:
        return "over 99% less frequent"
    percent = number(abs(change.factor - 1) * 100, 2)
    return f"about {percent}% {'more' if change.factor >= 1 else 'less'} frequent"


def is_elapsed(monitor: Monitor, time: float) -> bool:
    """Whether a time counts from the start of the data, and so has no place on the wall clock."""
    return monitor.input.time_format in SECONDS_IN and 0 <= time < _ELAPSED_UP_TO


def since(monitor: Monitor, change: Change, now: float | None, today: float | None = None) -> str:
    """When it changed, such as `since Tuesday 14:10 (80%: 11:40 to 16:05 UTC)`.

    A time over six days before `now`, which is the alarm's, or before `today`, has its date in
    place of its weekday.
    """
    began = change.began or change.time  # a change stored by an earlier release has no `began`
    if now is None or began is None or change.time_interval is None:
        return f"since {_place(change)}"
    at, low, high = (
        datetime.fromisoformat(text).astimezone(ZoneInfo(monitor.input.timezone))
        for text in (began, *change.time_interval)
    )
    if (unit := monitor.input.time_format) and is_elapsed(monitor, now):
        first, start, end = (number(t.timestamp() / SECONDS_IN[unit], 4) for t in (at, low, high))
        return f"since {unit.removesuffix('s')} {first} (80%: {start} to {end})"
    age = (moment(now) - min(at, low)).total_seconds()
    on_dates = all(t.hour == t.minute == t.second == 0 for t in (at, low, high))
    row_before = datetime.fromisoformat(change.time or began).astimezone(at.tzinfo)
    by_months = monitor.input.kind == "counts" and not monitor.input.period_length[1]
    if on_dates and by_months and row_before.day == at.day == low.day == high.day == 1:
        # The interval ends with its last month, at the start of the next.
        month, earliest, latest = map(_month, (at, low, max(at, high - timedelta(days=1))))
        return f"since {month}" + (f" (80%: {earliest} to {latest})" if earliest != latest else "")
    if on_dates or age > 60 * DAY:
        interval = f" (80%: {_date(low)} to {_date(high)})" if low.date() != high.date() else ""
        return f"since {_date(at)}{interval}"
    brief = (high - low).total_seconds() < 600 and (low != high or at.second)
    clock = "%H:%M:%S" if brief else "%H:%M"

    def spell(time: datetime, with_day: bool) -> str:
        day = f"{time:%A}" if age + max((today or now) - now, 0) < 6 * DAY else _date(time)
        return f"{day} {time:{clock}}" if with_day else f"{time:{clock}}"

    if low == high:
        return f"since {spell(at, True)} {at:%Z}"
    days = not at.date() == low.date() == high.date()
    return f"since {spell(at, True)} (80%: {spell(low, days)} to {spell(high, days)} {high:%Z})"


def _place(change: Change) -> str:
    """Where the change lies in data with no times, as an observation's or a unit's number."""
    if change.unit is None or change.unit_interval is None:
        low, high = (index + 1 for index in change.interval)
        place = f"observation {change.index + 1}"
    else:
        low, high = change.unit_interval
        place = f"about the {_ordinal(_roundest(change.unit, low, high))} unit"
    return f"{place} (80%: {low} to {high})" if low < high else place


def _roundest(value: int, low: int, high: int) -> int:
    """`value` rounded to the coarsest of 1, 5, 10, 50, ... that keeps it within its interval."""
    steps = (step * int(10**power) for power in range(len(str(value))) for step in (1, 5))
    rounded = (step * round(value / step) for step in steps if step == 1 or step <= high - low)
    return [each for each in rounded if low <= each <= high][-1]


def _ordinal(n: int) -> str:
    ending = "th" if n % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(n % 10, "th")
    return f"{n}{ending}"


def _month(time: datetime) -> str:
    return f"{time:%B} {time.year}"


def _date(time: datetime) -> str:
    return f"{time.day} {time:%B} {time.year}"


class Counted(Protocol):
    """Anything with an observed and an expected number of defects, such as a `Change`."""

    @property
    def defects(self) -> int | None: ...

    @property
    def expected(self) -> float | None: ...


def is_burst(change: Counted) -> bool:
    """Whether defects came where so few were expected that a factor says less than the counts."""
    return change.expected is not None and change.expected < _BURST and bool(change.defects)


def _counts(monitor: Monitor, change: Change, now: float | None, today: float | None) -> str:
    """Such as `14 since Monday 09:10 UTC, where 3 were expected`."""
    exact = change.model_copy(
        update={"time_interval": change.began and (change.began, change.began)}
    )
    when = since(monitor, exact, now, today).partition(" (80%")[0]
    expected = change.expected or 0.0
    usual = f"{expected:,.0f}" if expected >= 9.5 else number(expected, 2 if expected >= 1 else 1)
    usual = "hardly any were" if expected < 0.05 else f"{usual} {'was' if usual == '1' else 'were'}"
    return (
        f"{change.defects or 'none':{',' if change.defects else ''}} {when}, where {usual} expected"
    )


def _size(change: Change, *, now: bool = False) -> str:
    """Such as ` That is about 4 times the usual rate (80%: 3 to 6).`"""
    if change.factor is None or not change.defects or is_burst(change):
        return ""
    ends = [number(end, 2) for end in change.factor_interval or ()]
    interval = f" (80%: {ends[0]} to {ends[1]})" if ends else ""
    lead = "They are now at" if now else "That is"
    return f" {lead} about {number(change.factor, 2)} times the usual rate{interval}."


def every_defect(
    monitor: Monitor,
    labels: Labels,
    change: Change,
    fields: dict[str, str],
    now: float | None,
    today: float | None,
) -> str:
    """The message of an alarm that any defect raises. `fields` are the newest one's, by path."""
    when = since(monitor, change, now, today).partition(" (80%")[0].removeprefix("since ")
    known = ", ".join(
        f"{path.rpartition('.')[2].lstrip('$')} {value}" for path, value in fields.items() if value
    )
    if change.defects == 1:
        return (
            f"{subject(monitor, labels)}: one was found, dated {when}{f' ({known})' * bool(known)}."
        )
    last = f" The last had {known}." * bool(known)
    return f"{subject(monitor, labels)}: {change.defects:,} since {when}.{last}"


def both_levels(monitor: Monitor, before: Baseline, after: Baseline) -> str:
    return f"The level is now {level(monitor, after)}, and was {level(monitor, before)}."


def alarm(
    monitor: Monitor,
    labels: Labels,
    change: Change,
    direction: Direction,
    now: float | None,
    today: float | None = None,
) -> str:
    """The message of an alarm: what has changed, by how much, and since when."""
    who, what = subject(monitor, labels), amount(monitor, change, direction)
    if change.defects is not None:
        verb = "are up" if direction == "worse" else "are down"
        size = _size(change, now=change.model != "step")
        return f"{who} {verb}: {_counts(monitor, change, now, today)}.{size}"
    when = since(monitor, change, now, today)
    if change.model == "trend":
        return f"{who} have been drifting {when} and are now {what}."
    if change.model == "two_steps":
        return f"{who} have changed twice {when} and are now {what}."
    return f"{who} are {what} {when}."


def escalation(
    monitor: Monitor, labels: Labels, change: Change, now: float | None, today: float | None = None
) -> str:
    """The message of an escalation, where `change` is the further rise."""
    who, what = subject(monitor, labels), amount(monitor, change, "worse")
    if change.defects is not None:
        return f"{who} have got worse again: {_counts(monitor, change, now, today)}.{_size(change)}"
    usual = "than usual" if change.factor is None or change.factor < 1.15 else "as usual"
    if (change.factor or 0.0) > 200:  # a burst, whose rate says little
        what = "over 100 times as frequent"
    when = since(monitor, change, now, today)
    return f"{who} have got worse again {when}, and are now {what} {usual}."


def present(
    monitor: Monitor,
    labels: Labels,
    change: Change,
    direction: Direction,
    now: float | None,
    today: float | None = None,
) -> str:
    """The message of an alarm whose level has changed again since its first change."""
    who, what = subject(monitor, labels), amount(monitor, change, direction)
    if change.defects is not None:
        verb = "are up" if direction == "worse" else "are down"
        return f"{who} {verb}: {_counts(monitor, change, now, today)}.{_size(change, now=True)}"
    when = since(monitor, change, now, today)
    return f"{who} have been off their baseline {when}, and are now {what}."


def date(monitor: Monitor, time: float) -> str:
    return _date(moment(time).astimezone(ZoneInfo(monitor.input.timezone)))


def moment_of(monitor: Monitor, time: float) -> str:
    local = moment(time).astimezone(ZoneInfo(monitor.input.timezone))
    return f"{_date(local)} {local:%H:%M %Z}"


def signal(
    monitor: Monitor,
    labels: Labels,
    chart: str,
    direction: Direction,
    crossing: tuple[float, float],
    who: str = "",
) -> str:
    """The message of a signal.

    `crossing` is the chart's statistic and its limit. `who` replaces the subject that the labels
    would give, as for a group.
    """
    if monitor.family == "measurements":
        way = "higher" if monitor.oriented(direction) == "worse" else "lower"
    else:
        way = "more frequent" if direction == "worse" else "less frequent"
    statistic, limit = (number(x, 4) if math.isfinite(x) else "infinity" for x in crossing)
    return (
        f"{who or subject(monitor, labels)} look {way} than their baseline: "
        f"the {chart} chart reached {statistic}, past its limit of {limit}."
    )
