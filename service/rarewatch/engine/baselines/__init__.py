"""Frozen and adaptive baselines, behind one interface."""

from rarewatch.engine.baselines.adaptive import AdaptiveBaselines
from rarewatch.engine.baselines.base import Baselines
from rarewatch.engine.baselines.frozen import FrozenBaselines
from rarewatch.engine.baselines.mounting import Mounting, limits_json

__all__ = ["AdaptiveBaselines", "Baselines", "FrozenBaselines", "Mounting", "limits_json"]
