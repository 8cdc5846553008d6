"""When something happened, in the words of a line engineer."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from rarewatch.config import Monitor
from rarewatch.config.time_formats import SECONDS_IN
from rarewatch.engine.local_time import DAY, moment
from rarewatch.engine.wording.levels import number
from rarewatch.model.records import Change

_ELAPSED_UP_TO = 20 * 365 * DAY
"""Times in plain days or hours, up to this many seconds, count from the data's start, not 1970."""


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


def date(monitor: Monitor, time: float) -> str:
    return _date(moment(time).astimezone(ZoneInfo(monitor.input.timezone)))


def moment_of(monitor: Monitor, time: float) -> str:
    local = moment(time).astimezone(ZoneInfo(monitor.input.timezone))
    return f"{_date(local)} {local:%H:%M %Z}"
