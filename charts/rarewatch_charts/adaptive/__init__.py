"""A level kept as running totals, and the self-starting charts that run on it.

The adaptive baseline's own model is `rarewatch_charts.scan`. `AdaptiveCusum` and `Incident` watch
an open alarm of a frozen baseline for a further rise.
"""

from rarewatch_charts.adaptive.cusum import AdaptiveCusum
from rarewatch_charts.adaptive.incident import Incident
from rarewatch_charts.adaptive.level import RunningLevel, running_level
from rarewatch_charts.adaptive.predictive import PredictiveChart
from rarewatch_charts.adaptive.rhythm import Rhythm
from rarewatch_charts.adaptive.spikes import Spikes
from rarewatch_charts.retired.clusters import Clusters
from rarewatch_charts.retired.variation import Variation

__all__ = [
    "AdaptiveCusum",
    "Clusters",
    "Incident",
    "PredictiveChart",
    "Rhythm",
    "RunningLevel",
    "Spikes",
    "Variation",
    "running_level",
]
