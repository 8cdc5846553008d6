"""Event times, in seconds since the epoch."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from rarewatch.config.time_formats import DATE_ORDERS, PER_SECOND, SECONDS_IN, by_pattern
from rarewatch.ingest.decoding.dates import AmbiguousDate, parse_spelled
from rarewatch.ingest.decoding.durations import duration_seconds
from rarewatch.ingest.decoding.faults import missing, refused
from rarewatch.ingest.decoding.limits import FIRST_YEAR, LAST_YEAR, MAX_SCALAR_CHARACTERS
from rarewatch.model.errors import Rejected

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_EXCEL_EPOCH = datetime(1899, 12, 30)
EARLIEST = datetime(FIRST_YEAR, 1, 1, tzinfo=UTC).timestamp()
LATEST = datetime(LAST_YEAR + 1, 1, 1, tzinfo=UTC).timestamp()

NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
COMPACT = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(\d{6})?")
"""A date, perhaps with a time, in digits alone. As an epoch it would be in 1970 or after 2500."""
_DOTNET = re.compile(r"/Date\((-?\d+)(?:[-+]\d{4})?\)/")
QUARTER = re.compile(r"(\d{4})[-/ ]?Q([1-4])|Q([1-4])[-/ ]?(\d{4})", re.IGNORECASE)
_BEYOND_MICROSECONDS = re.compile(r"(?<=[.,]\d{6})\d+")
_SHORT_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d)?")
_PADDED = re.compile(r"\d\d[-/.]\d\d[-/.]\d{4}(?: \d\d:\d\d(?::\d\d)?)?")
_RFC3339 = list[datetime]
_UNIFORM = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?)(Z|[-+]\d\d:\d\d)?")
_FEWEST_UNIFORM = 200
"""Below this, numpy's fixed cost is more than it saves."""


def epoch_unit(number: float) -> str:
    """The unit in which a number is a time between 1973 and 5138; seconds, if it is small."""
    size = abs(number)
    if size < 1e14:
        return "seconds" if size < 1e11 else "milliseconds"
    return "microseconds" if size < 1e17 else "nanoseconds"


class Times:
    """Reads times by one input's `time_format` and `timezone`."""

    def __init__(self, time_format: str | None, timezone: str) -> None:
        self._format = time_format
        self._pattern = time_format if time_format and "%" in time_format else None
        self._order = DATE_ORDERS.get(time_format or "")
        self._utc = timezone == "UTC"
        self._zone = UTC if self._utc else ZoneInfo(timezone)
        self._numeric = bool(time_format) and not self._pattern and not self._order

    def one(self, value: Any) -> float:
        """The time of one value, in seconds since the epoch. Raises `Rejected` if it is none."""
        if value is None:
            raise missing()
        try:
            seconds = self._seconds(value)
        except AmbiguousDate:
            advice = "set `time_format` to day_first, month_first or a pattern such as %d/%m/%Y"
            raise refused(
                "bad_time", value, f"whose day and month need an order; {advice}"
            ) from None
        except (ValueError, OverflowError, re.error):
            expected = f"by `time_format` {self._format}" if self._format else "in any known form"
            raise refused("bad_time", value, f"not a time {expected}") from None
        if not EARLIEST <= seconds < LATEST:
            raise refused("bad_time", value, f"not a time in the years {FIRST_YEAR} to {LAST_YEAR}")
        return seconds

    def many(self, values: list[Any]) -> list[float] | None:
        """The shortcut for a column that is all in one of the commonest forms."""
        if self._pattern:
            return None
        try:
            seconds = self._epochs(values) if _is_number(values[0]) else self._texts(values)
        except (ValueError, TypeError, OverflowError):
            return None
        return seconds if seconds and min(seconds) >= EARLIEST and max(seconds) < LATEST else None

    def sound(self, values: list[Any]) -> list[float]:
        """The times of those values that can be read; the others are left out."""
        if values and (all_sound := self.many(values)):
            return all_sound
        sound = []
        for value in values:
            with suppress(Rejected):
                sound.append(self.one(value))
        return sound

    def _texts(self, values: list[Any]) -> list[float]:
        if len(values) >= _FEWEST_UNIFORM and (seconds := self._uniform(values)):
            return seconds
        try:
            moments = msgspec.convert(values, _RFC3339)
        except ValueError:
            moments = list(map(datetime.fromisoformat, self._as_iso(values)))
        # Subtracting within one zone is several times quicker than `timestamp`.
        if moments[0].tzinfo is not None:
            return [(moment - _EPOCH).total_seconds() for moment in moments]
        if self._utc:
            return [(moment - _NAIVE_EPOCH).total_seconds() for moment in moments]
        return list(map(self._instant, moments))

    def _uniform(self, values: list[Any]) -> list[float] | None:
        """RFC 3339 as a program writes it: all of one width, and with one offset."""
        text = ("\n".join(values) + "\n").encode()
        if not (first := _UNIFORM.fullmatch(values[0])) or not (first[2] or self._utc):
            return None
        width = len(first[1])
        if len(text) != len(values) * (len(first[0]) + 1):
            return None
        table = np.frombuffer(text, np.uint8).reshape(len(values), -1)
        is_digit = (table[0] - ord("0") < 10) & (np.arange(table.shape[1]) < width)
        lowest = np.where(is_digit, ord("0"), table[0])
        if (table - lowest > is_digit * np.uint8(9)).any():
            return None
        stamps = np.ascontiguousarray(table[:, :width]).view(f"S{width}").ravel()
        microseconds = stamps.astype("datetime64[us]").view(np.int64)
        offset = msgspec.convert(values[0], datetime).utcoffset() or timedelta()
        microseconds -= offset // timedelta(microseconds=1)
        is_exact = np.abs(microseconds).max() < 2**53
        return (microseconds / 1e6).tolist() if is_exact else None

    def _as_iso(self, values: list[Any]) -> list[str]:
        """The forms that spreadsheets export, rearranged. Raises ValueError for any other."""
        if all(map(_SHORT_ISO.fullmatch, values)):
            return values
        if self._order is None or not all(map(_PADDED.fullmatch, values)):
            raise ValueError
        if self._order == "day_first":
            return [f"{text[6:10]}-{text[3:5]}-{text[:2]}{text[10:]}" for text in values]
        return [f"{text[6:10]}-{text[:2]}-{text[3:5]}{text[10:]}" for text in values]

    def _epochs(self, values: list[Any]) -> list[float] | None:
        types = set(map(type, values))
        if types == {str} and "".join(values).isdecimal():
            if not self._numeric and {8, 14} & set(map(len, values)):
                return None
            values = list(map(int, values))
        elif not types <= {int, float} or (total := sum(values)) != total:
            return None
        low, high = min(values), max(values)
        unit = self._format if self._numeric else epoch_unit(high)
        if unit not in PER_SECOND or not (self._numeric or (low >= 0 and unit == epoch_unit(low))):
            return None
        divisor = PER_SECOND[unit]
        return [value / divisor for value in values]

    def _seconds(self, value: Any) -> float:
        if isinstance(value, str):
            if len(value) > MAX_SCALAR_CHARACTERS:
                raise ValueError
            return self._text(value.strip())
        if isinstance(value, datetime):
            return self._instant(value)
        if isinstance(value, date):
            return self._instant(datetime(value.year, value.month, value.day))
        if isinstance(value, timedelta):
            return value.total_seconds()
        if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
            raise ValueError
        if self._pattern:
            return self._text(str(value).removesuffix(".0"))
        return self._number(float(value) if isinstance(value, Decimal) else value)

    def _text(self, text: str) -> float:
        if self._pattern:
            short = _BEYOND_MICROSECONDS.sub("", text) if "%f" in self._pattern else text
            return self._instant(by_pattern(short, self._pattern))
        if NUMBER.fullmatch(text):
            if not self._numeric and (compact := COMPACT.fullmatch(text)):
                return self._instant(datetime.fromisoformat(f"{text[:8]}T{compact[1] or '00'}"))
            whole = text.lstrip("+-").isdecimal()
            return self._number(int(text) if whole else float(text.replace(",", ".")))
        try:
            (moment,) = msgspec.convert([text], _RFC3339)
        except ValueError:
            if dotnet := _DOTNET.fullmatch(text):
                return int(dotnet[1]) / 1000
            if (elapsed := duration_seconds(text)) is not None:
                return elapsed
            moment = self._loose(text)
        return self._instant(moment)

    def _loose(self, text: str) -> datetime:
        if quarter := QUARTER.fullmatch(text):
            return by_pattern(f"{quarter[1] or quarter[4]} {quarter[2] or quarter[3]}", "%Y %q")
        # `fromisoformat` takes any character for the T, and so would misread 2026-03-04+02:00.
        if len(text) <= 10 or text[10] in "T " or text[8] == "T":
            try:
                moment = datetime.fromisoformat(text)
                if "." not in text[:16]:
                    return moment
            except ValueError:
                pass
        return parse_spelled(text, self._order, self._zone)

    def _number(self, number: float) -> float:
        unit = self._format if self._numeric and self._format else epoch_unit(number)
        if unit == "excel":
            elapsed = timedelta(milliseconds=round(number * 86_400_000))
            return self._instant(_EXCEL_EPOCH + elapsed)
        if unit == "decimal_year":
            start, end = (datetime(int(number) + step, 1, 1) for step in (0, 1))
            return self._instant(start + (end - start) * (number % 1))
        if unit in PER_SECOND:
            return number / PER_SECOND[unit]
        return round(float(number) * SECONDS_IN[unit], 6)

    def _instant(self, moment: datetime) -> float:
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone)
        return (moment - _EPOCH).total_seconds()


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or (type(value) is str and value.isdecimal())
