"""How much exposure lies between two times, and up to what time a stream's data are complete."""

from rarewatch.engine.exposure.running import TimeBase
from rarewatch.engine.exposure.watermark import CLOCK_SKEW, Watermark

__all__ = ["CLOCK_SKEW", "TimeBase", "Watermark"]
