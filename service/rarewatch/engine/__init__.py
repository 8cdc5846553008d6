"""The engine that Kafka, standalone and replay all run.

It does no I/O and reads no clock: the caller passes in the messages and the time.
"""

from rarewatch.engine import lifecycle, paging, wording
from rarewatch.engine.baselines import limits_json
from rarewatch.engine.context import EngineState, Feed, Observer, Output
from rarewatch.engine.core import REMEMBERED_COMMANDS, Engine
from rarewatch.engine.loading import Learned
from rarewatch.engine.parking import Streams
from rarewatch.engine.pipeline import Pipeline
from rarewatch.engine.registry import select
from rarewatch.engine.screening import OUTCOMES
from rarewatch.engine.settings import label_names, monitor_name
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.history import Row
from rarewatch.engine.storage.stream import Stream

Ledger = EngineState
"""The name of `EngineState` in releases 0.1.0 and 0.2.0. Unrelated to the package `ledger`."""

__all__ = [
    "OUTCOMES",
    "REMEMBERED_COMMANDS",
    "Alarm",
    "Engine",
    "EngineState",
    "Feed",
    "Learned",
    "Ledger",
    "Observer",
    "Output",
    "Pipeline",
    "Row",
    "Stream",
    "Streams",
    "label_names",
    "lifecycle",
    "limits_json",
    "monitor_name",
    "paging",
    "select",
    "wording",
]
