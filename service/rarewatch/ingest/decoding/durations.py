"""Lengths of time as data frames and spreadsheets write them."""

import re
from datetime import timedelta
from typing import Any

_SECONDS = r"(\d{1,9}(?:\.\d{1,12})?)"
_FORMS = (
    re.compile(rf"(\d{{1,9}}) days?(?:,? \+?(\d\d?):(\d\d):{_SECONDS})?"),
    re.compile(
        rf"P(?=T?\d)(?:(\d{{1,9}})D)?(?:T(?:(\d{{1,9}})H)?(?:(\d{{1,9}})M)?(?:{_SECONDS}S)?)?"
    ),
)


def duration_seconds(value: Any) -> float | None:
    """The length of `2 days 05:30:00`, `P2DT5H30M` or a timedelta; None of anything else."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    for form in _FORMS if isinstance(value, str) else ():
        if found := form.fullmatch(value):
            days, hours, minutes, seconds = map(float, found.groups(0))
            return days * 86400 + hours * 3600 + minutes * 60 + seconds
    return None
