"""A monitor's `where`: which messages it uses."""

from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from rarewatch.config.base import OneOrMany, Section
from rarewatch.config.input import Scalar
from rarewatch.config.paths import FieldPath

_Values = Annotated[tuple[Scalar, ...], OneOrMany]


class Condition(Section):
    """In place of a value or a list: what a value must not be, or must lie between."""

    excluded: _Values = Field((), alias="not")
    """Any value but these. A missing one passes, unless `null` is among them."""
    above: float | None = None
    """With `below`, bounds that a number must lie strictly beyond. Either may stand alone."""
    below: float | None = None

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if not self.excluded and self.above is None and self.below is None:
            raise ValueError("a condition needs `not`, `above` or `below`")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(f"no number is above {self.above:g} and below {self.below:g}")
        return self


def _form(wanted: Any) -> str:
    return "<condition>" if isinstance(wanted, dict | Condition) else "<values>"


Wanted = Annotated[
    Annotated[_Values, Tag("<values>")] | Annotated[Condition, Tag("<condition>")],
    Discriminator(_form),
]
Where = dict[FieldPath, Wanted]
