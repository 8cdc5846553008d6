"""Calendar arithmetic on seconds since the epoch."""

import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

HOUR = 3600.0
DAY = 86400.0
WEEK = 7 * DAY
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_MONDAY = 4 * DAY
# Two days inside the range of datetime, which leaves room for any offset.
_EARLIEST, _LATEST = -62135596800.0 + 2 * DAY, 253402300799.0 - 2 * DAY


def moment(time: float) -> datetime:
    return _EPOCH + timedelta(seconds=min(max(time, _EARLIEST), _LATEST))


def rfc3339(time: float | None) -> str | None:
    return None if time is None else moment(time).isoformat().replace("+00:00", "Z")


def _offset(time: float, zone: ZoneInfo) -> float:
    offset = moment(time).astimezone(zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def grain_of(time: float, zone: ZoneInfo, at_most: float) -> float:
    """The coarsest of day, hour, minute and second on which `time` lies, here or in UTC."""
    local = time + _offset(time, zone)
    grains = (DAY, HOUR, 60.0, 1.0)
    return next((g for g in grains if g <= at_most and not (local % g and time % g)), 0.0)


def window_around(time: float, length: float, zone: ZoneInfo) -> tuple[float, float]:
    """The window that holds `time`. Windows follow the local clock, and weeks begin on Monday."""
    offset = _offset(time, zone)
    origin = _FIRST_MONDAY if length % WEEK == 0 else 0.0
    start = math.floor((time + offset - origin) / length) * length + origin - offset
    if start + length <= time:  # rounding, with lengths such as 0.1 s
        start += length
    end = start + length
    if length > HOUR:
        # Daylight saving makes a day 23 or 25 hours long.
        start = min(start + offset - _offset(start, zone), time)
        local_end = end + offset - _offset(end, zone)
        end = local_end if local_end > time else end
    return start, end
