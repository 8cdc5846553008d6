"""The one answer to "how much could have happened between these times, and is that final?"."""

from rarewatch.engine.exposure.running import TimeBase
from rarewatch.engine.exposure.watermark import CLOCK_SKEW, Watermark

__all__ = ["CLOCK_SKEW", "TimeBase", "Watermark"]
