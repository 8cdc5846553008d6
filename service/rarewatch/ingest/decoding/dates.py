"""Dates and times as people and programs spell them."""

import re
import unicodedata
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal

Order = Literal["day_first", "month_first"]


class AmbiguousDate(ValueError):
    """Nothing says whether the day or the month comes first."""


# English, German, French, Spanish, Italian, Dutch and Portuguese, without their accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|at|of|de|um|uhr)\b"
    r"|(?<=\d)(?:st|nd|rd|th|er)\b"
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "ut": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONE_HOURS |= {"eet": 2, "eest": 3, "jst": 9, "est": -5, "edt": -4, "pst": -8, "pdt": -7}
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<![\d+]))(\d\d?):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*([a-z]{1,5}\b)?\s*(?:([-+])(\d\d?):?(\d\d)?(?!\d))?"
)
_DOTTED_CLOCK = re.compile(r"(?<=\d[ t])(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_ANNOTATION = re.compile(r"\s*(\[[\w/+-]+\]|\([a-z ]+\))$")
_TOKEN = re.compile(r"\d+|[a-z]+")
_SEPARATORS = re.compile(r"[-a-z\d\s/.,年月日]*")
NUMERIC_DATE = re.compile(r"\s*(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
"""A date that begins with its day or its month: the first, the separator, the second, the year."""


def parse_spelled(text: str, order: Order | None, zone: tzinfo) -> datetime:
    """Parse a date and time that is not strict ISO 8601. The result is naive unless the text has an
    offset or a zone.

    Args:
        text: Such as `10. März 2026 14:05 MEZ`.
        order: Whether the day or the month comes first. A date such as 03/04/2026 needs it even if
            its day is above 12: otherwise a feed would work at the end of a month and fail at the
            start of the next.
        zone: The monitor's time zone, whose own abbreviations are tried first.

    Raises:
        ValueError: It is no date; `AmbiguousDate` if it needs an `order`.
    """
    text = unicodedata.normalize("NFKD", text).lower().strip()
    if not text.isascii():
        text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = _ANNOTATION.sub("", text)
    text = _DOTTED_CLOCK.sub(lambda found: ":".join(filter(None, found.groups())), text)
    clock = _CLOCK.search(text)
    if clock is None:
        return _day(text, order)
    moment = _day(f"{text[: clock.start()]} {text[clock.end() :]}", order) + _time_of_day(clock)
    name, sign, hours, minutes = clock.group(6, 7, 8, 9)
    if sign:
        offset = timedelta(hours=int(hours), minutes=int(minutes or 0))
        return moment.replace(tzinfo=timezone(-offset if sign == "-" else offset))
    return _in_named_zone(moment, name, zone) if name and name != "uhr" else moment


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3] or 0)
    if half := clock[5]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + (12 if half == "p" else 0)
    # A leap second and 24:00 both run over into what follows.
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError
    microseconds = int((clock[4] or "")[:6].ljust(6, "0"))
    return timedelta(0, hour * 3600 + minute * 60 + second, microseconds)


def _in_named_zone(moment: datetime, name: str, zone: tzinfo) -> datetime:
    for fold in (0, 1):
        local = moment.replace(tzinfo=zone, fold=fold)
        if (local.tzname() or "").lower() == name:
            return local
    if name not in _ZONE_HOURS:
        raise ValueError
    return moment.replace(tzinfo=UTC) - timedelta(hours=_ZONE_HOURS[name])


def _day(text: str, order: Order | None) -> datetime:
    if not _SEPARATORS.fullmatch(text):
        raise ValueError
    tokens = _TOKEN.findall(_FILLER.sub(" ", text))
    digits = [token for token in tokens if token.isdigit()]
    words = [token for token in tokens if not token.isdigit()]
    if len(words) == 1 and words[0] in _MONTHS:
        month = str(_MONTHS[words[0]])
        if len(digits) == 1 and len(digits[0]) == 4:
            digits.append("1")
        year, day = digits if digits and len(digits[0]) == 4 else digits[::-1]
    elif words:
        raise ValueError
    elif len(digits) == 1 and len(digits[0]) == 8:
        year, month, day = digits[0][:4], digits[0][4:6], digits[0][6:]
    elif len(digits) == 2 and "." not in text and 4 in map(len, digits):
        (month, year), day = sorted(digits, key=len), "1"
    elif digits and len(digits[0]) == 4:
        year, month, day = digits
    else:
        day, month, year = digits
        if order is None and "." not in text:
            raise AmbiguousDate
        if order == "month_first":
            day, month = month, day
    if len(year) == 2:
        year = ("19" if year >= "69" else "20") + year
    return datetime(int(year), int(month), int(day))
