"""What a watch reports as it judges rows."""

from typing import Literal, NamedTuple

from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import Direction
from rarewatch_charts.scan.life import Ending


class Crossing(NamedTuple):
    """A signal: the window between positions `start` and `position` passed a rule's limit.

    Attributes:
        rule: The rule's index in `Watch.rules`; negative for a crossing that none of them made.
        direction: Whether the change is for the worse or the better.
        kind: Whether it opens an alarm, joins the open one, or escalates it.
        start: The position before the window's first row.
        position: The position after its last row.
        score: The window's evidence less its penalty.
        height: The limit that the score passed.
        effect: The size of the change, positive in the rule's direction.
    """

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
    """Points to plot: for each rule, the best window's score at each row from position `after`."""

    after: int
    scores: list[Floats]


Finding = Crossing | Ending | Reviewed | Plotted
