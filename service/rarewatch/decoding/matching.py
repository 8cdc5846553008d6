"""Comparing a message's value with the values in `where`, `failed_when` and `causes`."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from rarewatch.config.input import Scalar
from rarewatch.decoding.limits import MAX_SCALAR_CHARACTERS
from rarewatch.decoding.values import text

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_FRACTION = re.compile(r"[-+]?\d+[.,]\d+")


def _number(written: str) -> int | float | None:
    if "_" not in written and len(written) <= MAX_SCALAR_CHARACTERS:
        for parse in (int, float):
            try:
                return parse(written)
            except ValueError:
                continue
    return None


class Matcher:
    """What was written matches text as text, and numbers and booleans by value.

    So `007` matches the text "007" and the number 7, but not the text "7". A `lenient` matcher
    also overlooks letter case and surrounding space.
    """

    def __init__(self, wanted: Iterable[Scalar], *, lenient: bool = False) -> None:
        written = [text(value) for value in wanted]
        self._null = None in written
        self._texts = {value for value in written if value is not None}
        self._numbers = {_number(value) for value in self._texts} - {None}
        self._booleans = {_BOOLEANS.get(value.lower()) for value in self._texts} - {None}
        self._folded = {value.strip().casefold() for value in self._texts} if lenient else set()

    def __call__(self, value: Any) -> bool:
        if isinstance(value, str):
            return value in self._texts or (
                bool(self._folded) and value[:1000].strip().casefold() in self._folded
            )
        if value is None:
            return self._null
        if isinstance(value, bool):
            return value in self._booleans
        if isinstance(value, int | float):
            return value in self._numbers
        if isinstance(value, Decimal):
            return value.is_finite() and float(value) in self._numbers
        return text(value) in self._texts

    def cell(self, value: Any) -> bool:
        """Match a table's cell, where a boolean or a number can only be had as text."""
        if self(value):
            return True
        if not isinstance(value, str) or len(value) > MAX_SCALAR_CHARACTERS:
            return False
        if value.lower() in ("true", "false"):
            return (value.lower() == "true") in self._booleans
        spelt_as_number = _FRACTION.fullmatch(value) and not value.startswith("00")
        return bool(spelt_as_number) and self._same_whole_number(value)

    def _same_whole_number(self, value: str) -> bool:
        # Only `3.0` for `3`: version 1.10 is not version 1.1.
        whole, fraction = re.split("[.,]", value)
        return not fraction.strip("0") and whole in self._texts

    def column(self, values: list[Any], *, cells: bool) -> list[bool]:
        """Match many values, each distinct text only once."""
        match = self.cell if cells else self
        if set(map(type, values)) <= {str, type(None)}:
            if not cells and not self._folded and not self._null:
                return list(map(self._texts.__contains__, values))
            known = {value: match(value) for value in set(values)}
            return list(map(known.__getitem__, values))
        return list(map(match, values))
