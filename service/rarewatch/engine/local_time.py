"""Arithmetic on the local clock, in seconds since the epoch."""

import math
from calendar import monthrange
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from rarewatch_charts.calibration import Floats

HOUR = 3600.0
DAY = 86400.0
WEEK = 7 * DAY
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_MONDAY = 4 * DAY
# Two days inside the range of datetime, which leaves room for any offset.
_EARLIEST, _LATEST = -62135596800.0 + 2 * DAY, 253402300799.0 - 2 * DAY


def moment(time: float) -> datetime:
    """A time as a datetime in UTC, clamped to the range that datetime can hold."""
    return _EPOCH + timedelta(seconds=min(max(time, _EARLIEST), _LATEST))


def rfc3339(time: float | None) -> str | None:
    return None if time is None else moment(time).isoformat().replace("+00:00", "Z")


def _offset(time: float, zone: ZoneInfo) -> float:
    offset = moment(time).astimezone(zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


@lru_cache(maxsize=4096)
def _offset_on(day: float, zone: ZoneInfo) -> float | None:
    """The UTC offset in seconds on a day since the epoch; None if it changes during that day."""
    offset = _offset(day * DAY, zone)
    return offset if offset == _offset((day + 1) * DAY, zone) else None


def _offset_at(time: float, zone: ZoneInfo) -> float:
    offset = _offset_on(time // DAY, zone)
    return _offset(time, zone) if offset is None else offset


def week_hours(time: float, zone: ZoneInfo) -> float:
    """Hours on the local clock since Monday, 5 January 1970. Modulo 168, the hour of the week."""
    return (time + _offset_at(time, zone) - _FIRST_MONDAY) / HOUR


def week_shifts(times: Floats, zone: ZoneInfo) -> Floats | float:
    """What to add to `times / HOUR` to get their `week_hours`; one number if it suits them all."""
    offsets = {_offset_on(day, zone) for day in set(np.floor(times / DAY).tolist())}
    if len(offsets) == 1 and (offset := offsets.pop()) is not None:
        return (offset - _FIRST_MONDAY) / HOUR
    return np.array([(_offset_at(time, zone) - _FIRST_MONDAY) / HOUR for time in times.tolist()])


def later(time: float, months: int, seconds: float, zone: ZoneInfo) -> float:
    """`time` plus some `months` or, if that is 0, plus some `seconds`.

    Months and whole days follow the local calendar, so the time of day survives daylight saving.
    The last day of a month maps to the last day of the later month.
    """
    if not months and seconds % DAY:
        return time + seconds
    local = moment(time).astimezone(zone)
    if months:
        year, month = divmod(12 * local.year + local.month - 1 + months, 12)
        if year > 9999:
            return math.inf
        last = monthrange(year, month + 1)[1]
        at_end = local.day == monthrange(local.year, local.month)[1]
        return local.replace(year, month + 1, last if at_end else min(local.day, last)).timestamp()
    return time + seconds + _offset(time, zone) - _offset(time + seconds, zone)


def grain_of(time: float, zone: ZoneInfo, at_most: float) -> float:
    """The precision of a time, in seconds, up to `at_most`.

    It is the coarsest of day, hour, minute and second of which `time` is a whole multiple, in
    `zone` or in UTC; 0 if there is none.
    """
    local = time + _offset(time, zone)
    grains = (DAY, HOUR, 60.0, 1.0)
    return next((g for g in grains if g <= at_most and not (local % g and time % g)), 0.0)


def window_around(time: float, length: float, zone: ZoneInfo) -> tuple[float, float]:
    """The start and end of the window of `length` seconds that contains `time`.

    Windows are aligned to the local clock, and weeks begin on Monday.
    """
    offset = _offset_at(time, zone)
    origin = _FIRST_MONDAY if length % WEEK == 0 else 0.0
    number = math.floor((time + offset - origin) / length)
    start, end = (n * length + origin - offset for n in (number, number + 1))
    if end <= time:  # rounding, with lengths such as 0.1 s
        start, end = end, (number + 2) * length + origin - offset
    if length > HOUR:
        # Daylight saving makes a day 23 or 25 hours long.
        start = min(start + offset - _offset_at(start, zone), time)
        local_end = end + offset - _offset_at(end, zone)
        end = local_end if local_end > time else end
    return start, end
