"""The engine that Kafka, standalone and replay all run. It knows no transport and no clock."""

from rarewatch.engine.context import Output
from rarewatch.engine.core import Engine
from rarewatch.engine.stream import Row

__all__ = ["Engine", "Output", "Row"]
