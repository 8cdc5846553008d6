"""What a watch reports as it judges rows."""

from typing import Literal, NamedTuple

from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import Direction
from rarewatch_charts.scan.life import Ending


class Crossing(NamedTuple):
    """The rows between two positions are beyond a rule's limit."""

    rule: int
    direction: Direction
    kind: Literal["opens", "joins", "escalates"]
    start: int
    position: int
    score: float
    height: float
    effect: float


class Reviewed(NamedTuple):
    """The habits were learned again after this position. The caller may now set new rules."""

    position: int


class Plotted(NamedTuple):
    """The best score of each rule, at each row after a position."""

    after: int
    scores: list[Floats]


Finding = Crossing | Ending | Reviewed | Plotted
