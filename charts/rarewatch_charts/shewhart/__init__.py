"""Charts that judge each point by itself."""

from rarewatch_charts.shewhart.base import ShewhartChart
from rarewatch_charts.shewhart.c import CChart
from rarewatch_charts.shewhart.ccc import CccChart
from rarewatch_charts.shewhart.cqc import CqcChart
from rarewatch_charts.shewhart.subgroup_laws import tolerance_factor
from rarewatch_charts.shewhart.subgroups import LocationChart, ScaleChart, ToleranceChart
from rarewatch_charts.shewhart.tr import TrChart

__all__ = [
    "CChart",
    "CccChart",
    "CqcChart",
    "LocationChart",
    "ScaleChart",
    "ShewhartChart",
    "ToleranceChart",
    "TrChart",
    "tolerance_factor",
]
