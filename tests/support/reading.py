"""Reading messages and files with as little ceremony as a test can have."""

import json
import math

from rarewatch.config import parse_config
from rarewatch.ingest.decoding import Reader
from rarewatch.ingest.files import FileOptions
from rarewatch.model.messages import PlainMessage
from rarewatch.runtimes.replay import Listener, replay_file


def monitors(*settings):
    """Monitors from the inside of YAML flow mappings, as a user would write them."""
    entries = (f"{{name: m{number}, {text}}}" for number, text in enumerate(settings))
    return parse_config(f"monitors: [{', '.join(entries)}]").monitors


def message(value, **record):
    raw = value is None or isinstance(value, bytes)
    return PlainMessage(value if raw else json.dumps(value).encode(), **record)


def read(settings, *values, now=math.inf):
    batch = [v if isinstance(v, PlainMessage) else message(v) for v in values]
    return Reader(monitors(settings)).read(batch, now)


def event(settings, value):
    (reading,) = read(settings, value)
    assert not reading.faults
    (only,) = reading.events
    return only


def fault(settings, value, now=math.inf):
    (reading,) = read(settings, value, now=now)
    assert not reading.events
    (only,) = reading.faults
    return only


class Replay(Listener):
    """Replays a file, and keeps all that was observed and said."""

    def __init__(self, path, *settings, **options):
        super().__init__()
        self.rows, self.notes, self.rejected, self.yaml = [], [], {}, None
        self.result = replay_file(
            path,
            monitors(*settings) or None,
            options=FileOptions(**options),
            listener=self,
            observer=lambda monitor, labels, row: self.rows.append((labels, row)),
        )
        self.summary = self.result.summary

    def note(self, text):
        self.notes.append(text)

    def configuration(self, text):
        self.yaml = text

    def reject(self, place, faults):
        self.rejected[place] = faults[0].reason

    def of(self, type, **fields):
        matches = (r for r in self.kept if r.type == type)
        return [r for r in matches if all(getattr(r, k) == v for k, v in fields.items())]

    @property
    def values(self):
        return [row.value for _, row in self.rows]

    @property
    def table(self):
        return [(*labels, row.time, row.value, row.exposure) for labels, row in self.rows]
