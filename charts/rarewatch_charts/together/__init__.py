"""Many streams watched as one site, so that one cause gives one incident.

    defects ──groups──▶ share test ─┐
       │                            ├─both─▶ the group that explains most ──▶ an incident's life
       └────exposure──▶ own past ───┘

Each group runs the adaptive model of `rarewatch_charts.scan`, under one budget of false pages.
"""

from rarewatch_charts.together.exposure import Exposure, RunningTime
from rarewatch_charts.together.groups import Cells, Defects, Group, Plan
from rarewatch_charts.together.incidents import Finding, Incident, SiteMemory
from rarewatch_charts.together.site import SiteWatch

__all__ = [
    "Cells",
    "Defects",
    "Exposure",
    "Finding",
    "Group",
    "Incident",
    "Plan",
    "RunningTime",
    "SiteMemory",
    "SiteWatch",
]
