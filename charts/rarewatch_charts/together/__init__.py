"""Many streams watched as one site, so that one cause gives one incident.

    defects ──groups──▶ share test ─┐
       │                            ├─both─▶ the group that explains most ──▶ an incident's life
       └────exposure──▶ own past ───┘

Each group runs the adaptive model of `rarewatch_charts.scan`, under one budget of false pages.

Terms used throughout the package, besides those of `scan`:

- A *group* is the defects that have given values in some fields. The *whole* is all of them.
- A *kind* is the set of groups that are named by the same fields, such as all lines.
- A *cell* is one combination of the values of all fields.
- A *step* is a distinct time at which the site has defects.
- A *spell* is a period in which an incident *explains* a group's excess. Those defects are weighted
  down to the usual rate when other groups are tested, so that one cause pages once.
- To *name* an incident is to choose the group that explains it best.
"""

from rarewatch_charts.together.exposure import Exposure, SiteClock
from rarewatch_charts.together.groups import Cells, Defects, Group, Plan
from rarewatch_charts.together.incidents import IncidentEvent, SiteIncident, SiteMemory
from rarewatch_charts.together.site import SiteWatch

__all__ = [
    "Cells",
    "Defects",
    "Exposure",
    "Group",
    "IncidentEvent",
    "Plan",
    "SiteClock",
    "SiteIncident",
    "SiteMemory",
    "SiteWatch",
]
