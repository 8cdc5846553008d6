"""The values that `time_format` takes."""

import re
from datetime import UTC, datetime, timedelta
from typing import Literal

PER_SECOND = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
SECONDS_IN = {"minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800, "months": 2628000}
DATE_ORDERS: dict[str, Literal["day_first", "month_first"]] = {
    "day_first": "day_first",
    "month_first": "month_first",
}
_NAMES = (*PER_SECOND, *SECONDS_IN, "excel", "decimal_year", *DATE_ORDERS)
_SHORT = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "µs": "microseconds"}
_SHORT |= {"ns": "nanoseconds", "min": "minutes", "h": "hours", "d": "days", "%s": "seconds"}
_WORKED_OUT = {"auto", "iso", "iso8601", "rfc3339", "epoch", "unix"}


def by_pattern(text: str, pattern: str) -> datetime:
    """As `strptime`, with periods that stand for their first day.

    An ISO week (`%V`) needs no day, and begins on Monday. `%q` is a quarter, from 1 to 4. `%E` is
    an epidemiological (MMWR) week: it begins on Sunday, and week 1 holds 4 January.
    """
    if "%q" in pattern:
        read = datetime.strptime(text, pattern.replace("%q", "%m"))
        return read.replace(month=3 * read.month - 2)
    if "%E" in pattern:
        read = datetime.strptime(text, pattern.replace("%E", "%j"))
        fourth = read.replace(month=1, day=4)
        start = fourth + timedelta(7 * (read.timetuple().tm_yday - 1) - fourth.isoweekday() % 7)
        if (start + timedelta(3)).year != read.year:
            raise ValueError(f"{read.year} has no such week")
        return start
    if "%V" in pattern and not re.search("%[uwaA]", pattern):
        text, pattern = f"{text} 1", f"{pattern} %u"
    return datetime.strptime(text, pattern)


def canonical_time_format(written: str | None) -> str | None:
    """A name from the tables above or a sound strptime pattern; None if it is to be worked out."""
    if written is None or written.lower() in _WORKED_OUT:
        return None
    name = re.sub(r"^(epoch|unix)_", "", written if "%" in written else written.lower())
    if (name := _SHORT.get(name, name)) in _NAMES:
        return name
    if "%" not in written:
        raise ValueError(
            f"{written!r} is no time format; write a pattern such as '%d/%m/%Y %H:%M', "
            f"or one of {', '.join(_NAMES)}"
        )
    try:
        example = datetime(2001, 2, 3, tzinfo=UTC).strftime(re.sub("%[qE]", "1", written))
        by_pattern(example, written)
    except (ValueError, re.error):
        raise ValueError(f"{written!r} is not a pattern that strptime can read") from None
    if not re.search("%[YyGcx]", written):
        raise ValueError(f"the pattern {written!r} has no year, so its times cannot be ordered")
    return written
