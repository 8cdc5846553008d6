"""The base of every configuration model, and the value types that they share."""

import difflib
import math
import re
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

SECONDS = {"ms": 0.001, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0, "w": 604800.0}
SECONDS["y"] = 365 * SECONDS["d"]
SECONDS["mo"] = SECONDS["y"] / 12
_PART = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?) ?(ms|mo|[smhdwy]) ?")


class Section(BaseModel):
    """A part of the configuration: frozen, finite, and with no unknown key."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
        serialize_by_alias=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _no_unknown_key(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                context = {"key": key, "hint": suggestion(str(key), known)}
                if data[key] is None and not context["hint"].startswith("did you mean"):
                    # It may be the end of a secret, as in `{password: ab,cd}`.
                    raise ValueError(
                        "a word has no value; put a value that has a comma in quotes. "
                        f"For keys, {context['hint']}"
                    )
                raise PydanticCustomError("unknown_key", "unknown key `{key}`; {hint}", context)
        return data


def suggestion(word: str, valid: Sequence[str]) -> str:
    """The nearest valid word, or all of them where none is near."""
    if near := difflib.get_close_matches(word.lower(), valid, n=1):
        return f"did you mean `{near[0]}`?"
    return f"the choices are {', '.join(valid)}"


def parse_duration(text: object) -> float:
    """Seconds in a duration such as `500ms`, `15m` or `1h30m`."""
    if text in (0, "0") and text is not False:
        return 0.0
    if not isinstance(text, str) or not text or _PART.sub("", text):
        raise ValueError(f"{text!r} is no duration; write a number and a unit: 500ms, 15m, 2h, 90d")
    seconds = sum(float(number) * SECONDS[unit] for number, unit in _PART.findall(text))
    if not math.isfinite(seconds):
        raise ValueError(f"{text!r} is too long a duration")
    return seconds


Duration = Annotated[
    float,
    BeforeValidator(parse_duration),
    PlainSerializer(lambda seconds: f"{seconds!r}s", return_type=str),
    WithJsonSchema({"type": "string", "examples": ["500ms", "15m", "90d"]}),
]
"""Seconds, written with a unit."""

Name = Annotated[str, Field(pattern=r"^\w[\w.-]*$", max_length=100)]


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


OneOrMany = BeforeValidator(as_list)
"""Lets one value stand for a list of one."""
