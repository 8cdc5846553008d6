"""A monitor's `where`: which messages it uses."""

from typing import Annotated

from rarewatch.config.base import OneOrMany
from rarewatch.config.input import Scalar
from rarewatch.config.paths import FieldPath

Where = dict[FieldPath, Annotated[tuple[Scalar, ...], OneOrMany]]
