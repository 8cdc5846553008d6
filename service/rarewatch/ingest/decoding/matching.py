"""Comparing a message's value with the values in `where`, `failed_when` and `causes`."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from rarewatch.config.input import Scalar
from rarewatch.ingest.decoding.limits import MAX_SCALAR_CHARACTERS
from rarewatch.ingest.decoding.values import text

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_WHOLE = re.compile(r"([-+]?\d+)(?:[.,]0+)?")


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
        self._folded = {value.strip().casefold() for value in self._texts}
        self._wholes = {whole[1] for whole in map(_WHOLE.fullmatch, self._texts) if whole}
        self._lenient = lenient

    def __call__(self, value: Any) -> bool:
        if isinstance(value, str):
            return value in self._texts or (self._lenient and self._alike(value))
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
        """Match a table's cell, which was typed in any case, and is text even if it is a number."""
        if not isinstance(value, str):
            return self(value)
        if self._alike(value):
            return True
        if value.lower() in ("true", "false"):
            return (value.lower() == "true") in self._booleans
        # Only zeros after the point are overlooked: version 1.10 is not version 1.1.
        whole = _WHOLE.fullmatch(value)
        return whole is not None and whole[1] in self._wholes

    def _alike(self, value: str) -> bool:
        return value[:1000].strip().casefold() in self._folded

    def column(self, values: list[Any], *, cells: bool) -> list[bool]:
        """Match many values, each distinct text only once."""
        match = self.cell if cells else self
        if set(map(type, values)) <= {str, type(None)}:
            if not cells and not self._lenient and not self._null:
                return list(map(self._texts.__contains__, values))
            known = {value: match(value) for value in set(values)}
            return list(map(known.__getitem__, values))
        return list(map(match, values))
