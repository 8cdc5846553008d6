"""A monitor's `target`: the customer's limit."""

import math
import re
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

_WRITTEN = re.compile(r"(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?(ppm|%)?", re.IGNORECASE)
_WHOLE = {"ppm": 1e6, "%": 100.0}


class ChartTarget(NamedTuple):
    value: float
    unit: str
    """`ppm`, `%`, or empty for the monitor's own unit."""

    @property
    def share(self) -> float | None:
        """Defects per unit made, if it is written in `ppm` or `%`."""
        return self.value / _WHOLE[self.unit] if self.unit else None


def parse_target(text: str) -> ChartTarget:
    written = _WRITTEN.fullmatch(text.strip())
    if not written or not math.isfinite(float(written[1])):
        raise ValueError(
            f"{text!r} is no target; write 500ppm, 0.05% or a plain number in the monitor's unit, "
            "with a point for decimals and no separator for thousands"
        )
    target = ChartTarget(float(written[1]), (written[2] or "").lower())
    if target.share is not None and not 0 <= target.share <= 1:
        raise ValueError(f"a target of {text} is not between none and all of the units")
    return target


def _checked(text: str) -> str:
    parse_target(text)
    return text


TargetText = Annotated[str, AfterValidator(_checked)]
"""A target as it was written; `parse_target` reads it."""
