"""Numbers, labels, ids and truth values, as producers send them.

Each has a function for one value, which defines the meaning, and most have a shortcut for a whole
column of the usual case. A shortcut returns None where it is not sure.
"""

import hashlib
import math
from datetime import date
from decimal import Decimal
from typing import Any

from rarewatch.ingest.decoding.connect import variable_decimal
from rarewatch.ingest.decoding.faults import missing, refused
from rarewatch.ingest.decoding.limits import MAX_LABEL_BYTES, MAX_NUMBER, MAX_SCALAR_CHARACTERS

_TRUE = "true t yes y on 1 1.0 wahr ja vrai oui verdadero sí si vero sim tak ano igen"
_FALSE = "false f no n off 0 0.0 falsch nein faux non falso não nao nee nej nie ne nem"
FAILED_WORDS = (
    "fail failed failure ng nok nio bad reject rejected defect defective scrap ko n.i.o. n.i.o"
)
PASSED_WORDS = "pass passed ok io good accept accepted i.o. i.o"
FAILED = {
    **dict.fromkeys(f"{_TRUE} {FAILED_WORDS}".split(), True),
    **dict.fromkeys(f"{_FALSE} {PASSED_WORDS}".split(), False),
}
"""Whether a unit failed, by the lower-case spelling of its result."""


def is_blank(value: Any) -> bool:
    """Whether a value is missing, empty or only a dash."""
    return value is None or (isinstance(value, str) and value.strip() in ("", "-", "–", "—"))


def number(value: Any) -> float:
    """A finite number of bounded size."""
    if value is None:
        raise missing()
    try:
        result = _as_float(value)
    except OverflowError:
        raise refused("bad_value", value, f"beyond the limit of {MAX_NUMBER:g}") from None
    except ValueError:
        raise refused("bad_value", value, "not a number") from None
    if not math.isfinite(result):
        raise refused("bad_value", value, "not a finite number")
    if abs(result) > MAX_NUMBER:
        raise refused("bad_value", value, f"beyond the limit of {MAX_NUMBER:g}")
    return result


def _as_float(value: Any) -> float:
    if isinstance(value, str):
        if len(value) <= MAX_SCALAR_CHARACTERS and "_" not in value:
            return float(value.replace("−", "-"))
    elif isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return float(value)
    elif isinstance(value, dict):
        return variable_decimal(value)
    raise ValueError


def numbers(values: list[Any], least: float = -MAX_NUMBER) -> list[float] | None:
    """The shortcut for `number`, where none may be below `least`."""
    types = set(map(type, values))
    if types == {str}:
        if max(map(len, values)) > MAX_SCALAR_CHARACTERS or "_" in "".join(values):
            return None
    elif not types <= {int, float}:
        return None
    try:
        result = list(map(float, values))
    except (ValueError, OverflowError):
        return None
    sound = math.isfinite(sum(result)) and min(result) >= least and max(result) <= MAX_NUMBER
    return result if sound else None


def text(value: Any) -> str | None:
    """A scalar as text, the same whichever format carried it; None for anything else."""
    if isinstance(value, str):
        return value
    if value is None or isinstance(value, dict | list):
        return None
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
    if isinstance(value, bytes):
        return value.hex()
    return value.isoformat() if isinstance(value, date) else str(value)


def label(value: Any) -> str:
    """The value of a `by` label."""
    if value is None:
        raise missing()
    result = text(value)
    if result is None:
        raise refused("bad_label", value, "but a label must be text or a number")
    try:
        size = len(result[: MAX_LABEL_BYTES + 1].encode())
    except UnicodeEncodeError:
        raise refused("bad_label", value, "which is not valid Unicode") from None
    if size > MAX_LABEL_BYTES:
        raise refused("bad_label", value, f"over a label's limit of {MAX_LABEL_BYTES} bytes")
    return result


def identity(value: Any) -> str | None:
    """An event's id. A long one is replaced by its digest, to bound what a stream remembers.

    An event without one is still an event; it just cannot be recognised a second time.
    """
    if value is None or value == "":
        return None
    result = text(value)
    if result is None:
        raise refused("bad_value", value, "but an id must be text or a number")
    data = result.encode(errors="surrogatepass")
    if len(data) > MAX_LABEL_BYTES or (not result.isascii() and not result.isprintable()):
        return hashlib.blake2b(data, digest_size=16).hexdigest()
    return result


def short_texts(values: list[Any]) -> list[str] | None:
    """The shortcut for `label` and `identity`."""
    try:
        joined = "".join(values)
    except TypeError:
        if set(map(type, values)) != {int}:
            return None
        values, joined = list(map(str, values)), ""
    if not all(values):
        return None
    if joined.isascii():
        return values if max(map(len, values)) <= MAX_LABEL_BYTES else None
    return values if joined.isprintable() and max(map(len, values)) * 4 <= MAX_LABEL_BYTES else None


def failed(value: Any) -> bool:
    """Whether a unit failed, by any usual spelling."""
    if value is None:
        raise missing()
    result = FAILED.get((text(value) or "")[:MAX_SCALAR_CHARACTERS].strip().lower())
    if result is None:
        raise refused("bad_value", value, "neither true nor false; set `failed_when`")
    return result
