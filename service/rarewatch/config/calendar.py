"""Working calendars, so that a gap between events counts only the time that a line ran."""

import re
from datetime import date
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rarewatch.config.base import Section, as_list
from rarewatch.config.running_time import RunningTime, WeeklyShift

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekdays": "mon-fri", "weekends": "sat-sun", "all": "mon-sun"}
_HOURS = re.compile(r"(\d\d?)(?::([0-5]\d))?\s*[-–]\s*(\d\d?)(?::([0-5]\d))?")
_DAY_MINUTES = 24 * 60
_LONGEST_HOLIDAY = 3660


def _weekday(name: str) -> int:
    for number, day in enumerate(_WEEKDAYS):
        if len(name) >= 2 and day.startswith(name):
            return number
    raise ValueError(f"{name!r} is no day of the week; write mon, tue or a range such as mon-fri")


def _weekdays(text: str) -> set[int]:
    """Monday is 0. A range may pass the end of the week, as `sun-thu` does."""
    days: set[int] = set()
    for part in text.lower().split(","):
        start, _, end = _GROUPS.get(part.strip(), part).replace("–", "-").partition("-")
        first, last = _weekday(start.strip()), _weekday((end or start).strip())
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return days


def _minutes(text: str) -> tuple[int, int]:
    """From midnight to a shift's start and end. An end not after the start is on the next day."""
    if match := _HOURS.fullmatch(text.strip()):
        start = int(match[1]) * 60 + int(match[2] or 0)
        end = int(match[3]) * 60 + int(match[4] or 0)
        if start < _DAY_MINUTES and end <= _DAY_MINUTES:
            return start, end if end > start else end + _DAY_MINUTES
    raise ValueError(f"{text!r} is no shift; write its start and end, as in 06:00-14:00")


def _dates(text: str) -> range:
    """The ordinals of a date, or of a range of dates with both ends."""
    start, _, end = text.partition("..")
    try:
        first, last = (date.fromisoformat(d.strip()).toordinal() for d in (start, end or start))
    except ValueError:
        raise ValueError(
            f"{text!r} is no date; write 2026-12-25, or a range such as 2026-12-24..2027-01-01"
        ) from None
    if not 0 <= last - first <= _LONGEST_HOLIDAY:
        raise ValueError(f"the range {text!r} must run forwards, for ten years at most")
    return range(first, last + 1)


def _parses(parse: Any) -> AfterValidator:
    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _listed(value: Any) -> Any:
    items = as_list(value)
    return [item.isoformat() if isinstance(item, date) else item for item in items]


Days = Annotated[
    tuple[Annotated[str, _parses(_weekdays)], ...], BeforeValidator(_listed), Field(min_length=1)
]
Dates = Annotated[tuple[Annotated[str, _parses(_dates)], ...], BeforeValidator(_listed)]


class Shift(Section):
    """In place of plain hours: a shift with days of its own."""

    hours: Annotated[str, _parses(_minutes)]
    """Such as `06:00-12:00`."""
    days: Days | None = None
    """By default, the calendar's."""

    @model_validator(mode="before")
    @classmethod
    def _hours_alone(cls, data: Any) -> Any:
        return {"hours": data} if isinstance(data, str) else data


class CalendarConfig(Section):
    """When a line runs, by the clocks of `input.timezone`. Gaps between `events` count only that
    time."""

    days: Days = ("mon-sun",)
    """The working days: names, or ranges such as `mon-fri`."""
    shifts: Annotated[tuple[Shift, ...], BeforeValidator(_listed)] = Field(
        (Shift(hours="00:00-24:00"),), min_length=1, max_length=100
    )
    """Hours such as `22:00-06:00`; by default all day. A shift belongs to the day on which it
    starts, and overlaps count once."""
    holidays: Dates = ()
    """Dates, or ranges such as `2026-12-24..2027-01-01`, on which no shift starts."""
    extra_days: Dates = ()
    """Dates that are worked out of turn, with every shift that names no days of its own."""

    def running(self, timezone: str) -> RunningTime:
        """The clock that measures this calendar's running time."""
        return _running(self, timezone)


@lru_cache(maxsize=256)
def _running(calendar: CalendarConfig, timezone: str) -> RunningTime:
    extra = frozenset(day for text in calendar.extra_days for day in _dates(text))
    shifts = [
        WeeklyShift(
            *_minutes(shift.hours),
            weekdays=frozenset(_weekdays(",".join(shift.days or calendar.days))),
            extra_days=frozenset() if shift.days else extra,
        )
        for shift in calendar.shifts
    ]
    holidays = frozenset(day for text in calendar.holidays for day in _dates(text))
    return RunningTime(shifts, holidays, timezone)
