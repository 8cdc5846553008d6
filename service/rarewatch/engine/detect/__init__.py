"""From observations to signals, on a frozen baseline or an adaptive one.

The statistics are in `rarewatch_charts`. A detector feeds them, and tells `alarms` what they find.
"""

from rarewatch.engine.detect.adaptive import AdaptiveDetector
from rarewatch.engine.detect.base import Detector
from rarewatch.engine.detect.frozen import FrozenDetector

__all__ = ["AdaptiveDetector", "Detector", "FrozenDetector"]
