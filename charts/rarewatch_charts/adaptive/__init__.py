"""A baseline that keeps learning, the self-starting charts that run on it, and their helpers."""

from rarewatch_charts.adaptive.clusters import Clusters, Spikes
from rarewatch_charts.adaptive.cusum import AdaptiveCusum
from rarewatch_charts.adaptive.incident import Incident
from rarewatch_charts.adaptive.level import RunningLevel, running_level
from rarewatch_charts.adaptive.predictive import PredictiveChart
from rarewatch_charts.adaptive.rhythm import Rhythm
from rarewatch_charts.adaptive.variation import Variation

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
