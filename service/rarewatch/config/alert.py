"""A monitor's `alert`: which of its alarms page, whom, and with what."""

from typing import Annotated, Literal

from pydantic import Field

from rarewatch.config.base import Duration, OneOrMany, Section
from rarewatch.config.notify import ListRule, Recipients, as_route
from rarewatch.config.paths import ExtraLabels
from rarewatch_charts.contract import Direction


class Alert(Section):
    """What travels with a monitor's pages."""

    severity: str = "critical"
    """Any word. `none` pages nobody."""
    labels: ExtraLabels = {}
    """Added to the pages, for routing."""
    runbook: str | None = Field(None, pattern=r"^https?://\S+$")
    """A link, shown with the pages."""
    directions: Annotated[tuple[Direction, ...], OneOrMany] = ("worse",)
    """The alarms that page."""
    hold: Duration = 900.0
    """A page stays active at least this long, unless an operator resolves it."""
    recent: Duration = 3600.0
    """An alarm that came and went in a backlog pages only if it ended this recently."""
    settle_after: Annotated[Duration, Field(gt=0)] | None = None
    """On an adaptive baseline, a real and lasting rise ends as `lasting` this long after its last
    page. The stream stays marked as above its earlier level. Without it, the alarm stays open."""
    trigger: Literal["change", "every_defect"] = "change"
    """With `every_defect`, one defect pages, with its fields. Further ones join the open alarm."""
    notify: Recipients = ()
    """The lists under the top-level `notify` that get a message for each alarm that pages, each
    of its escalations and its end. Each is a name, or `to` with `after`, `every` or `hours`."""

    @property
    def routes(self) -> tuple[ListRule, ...]:
        """`notify`, with each plain name as a route that is told at once."""
        return tuple(map(as_route, dict.fromkeys(self.notify)))

    def pages(self, direction: Direction) -> bool:
        return direction in self.directions and self.severity != "none"
