"""Driving a reader and an engine with no runtime around them."""

import json
import math

import yaml

from rarewatch.config import parse_config
from rarewatch.engine import Engine
from rarewatch.ingest.decoding import Reader
from rarewatch.model.commands import Command
from rarewatch.model.messages import PlainMessage
from rarewatch.present import views
from rarewatch.state import Restore, snapshot_of

NOON = 1_773_144_000.0
"""Tuesday 2026-03-10 12:00 UTC."""
HOUR = 3600.0
DAY = 24 * HOUR
LISTS = {"notify": dict.fromkeys(("quality", "manager", "line_1"), "json://127.0.0.1")}
"""For monitors to name. A bench sends nothing."""


def at(*seconds, **fields):
    """A message for each of so many seconds after NOON."""
    return [{"t": NOON + float(second), **fields} for second in seconds]


def monitors(*settings):
    """Monitors from dicts, through the YAML loader. The default name is `solder`."""
    text = yaml.safe_dump({"monitors": [{"name": "solder", **each} for each in settings], **LISTS})
    return parse_config(text).monitors


class Bench:
    """`Bench(input={...}, charts=[...])` is one monitor. With `now` it is live, else a replay."""

    def __init__(self, *several, now=math.inf, observed=True, router=None, **settings):
        self.monitors = monitors(*several) if several else monitors(settings)
        self.now, self._observed = now, observed
        self._router = router
        self.records, self.rejects, self.observations = [], [], []
        self.outcomes = dict.fromkeys(("used", "filtered", "duplicate", "rejected"), 0)
        self._seen = {}
        self.pages, self.live = {}, (1, 0)
        self.restart()

    def _observe(self, monitor, labels, row):
        """A row that is worked out again replaces itself, and those after it."""
        seen = self._seen.setdefault((monitor.name, labels), [])
        while seen and seen[-1].index >= row.index > 0 and self._is_rework(monitor, labels):
            self.observations.remove(seen.pop())
        seen.append(row)
        self.observations.append(row)

    def _is_rework(self, monitor, labels):
        return self.engine.watches[monitor.name].streams[labels].status.reworks > 0

    def _collect(self):
        output = self.engine.take()
        self.records += output.records
        self.rejects += output.rejects
        for outcome, count in output.outcomes.items():
            self.outcomes[outcome] += count
        return self

    def send(self, *messages, caught_up=True, topic=None, written=None):
        """Messages are dicts, or raw bytes. `written` is when a broker got them."""
        values = [m if isinstance(m, bytes) else json.dumps(m).encode() for m in messages]
        stamp = -1 if written is None else int(1000 * written)
        reader = Reader(self.monitors, topic=topic) if topic else self.reader
        readings = reader.read([PlainMessage(value, timestamp=stamp) for value in values], self.now)
        self.engine.apply(readings, self.now, topic=topic, caught_up=caught_up)
        return self._collect()

    def values(self, values, **fields):
        """One message `{"x": value}` for each."""
        return self.send(*({"x": value, **fields} for value in values))

    def flush(self):
        self.engine.flush()
        return self._collect()

    def wait(self, seconds, caught_up=True, steps=1):
        self.engine.tick(self.now, caught_up)
        for _ in range(steps):
            self.now += seconds / steps
            self.engine.tick(self.now, caught_up)
        return self._collect()

    def command(self, action, monitor="solder", **fields):
        self.engine.command(Command(action=action, monitor=monitor, **fields), self.now)
        return self._collect()

    def load(self, *messages, monitor="solder", **fields):
        """The outcome of loading these messages as a file."""
        readings = self.reader.read(
            [PlainMessage(json.dumps(m).encode()) for m in messages], self.now
        )
        events = sorted((e for r in readings for e in r.events), key=lambda event: event.time)
        learned = self.engine.learn(
            Command(action="load", monitor=monitor, **fields), events, self.now
        )
        self._collect()
        return learned

    def reconfigure(self, *settings):
        self.monitors = monitors(*settings)
        self.reader = Reader(self.monitors)
        self.engine.reconfigure(self.monitors, self.now)
        return self._collect()

    def save(self):
        commit = self.journal.write()
        self.pages.update(commit.pages)
        for number in commit.dropped:
            del self.pages[number]
        self.live = commit.first, commit.last
        self.engine.outbox.confirm()
        return self

    def restart(self):
        """Start a new engine from what was last saved."""
        self.reader = Reader(self.monitors)
        self.engine = Engine(
            self.monitors, observer=self._observe if self._observed else None, router=self._router
        )
        restore = Restore()
        for number, page in self.pages.items():
            restore.add(number, page)
        self.journal = restore.finish(self.engine, *self.live, self.now)
        return self._collect()

    def of(self, type, **fields):
        """The records of a type that have these fields."""
        return [
            record
            for record in self.records
            if record.type == type and all(getattr(record, k) == v for k, v in fields.items())
        ]

    def stream(self, key="", monitor="solder"):
        return views.find([self.engine], self.now, monitor, key)

    @property
    def feeds(self):
        return views.feeds([self.engine])

    @property
    def feed(self):
        return self.feeds[0]

    @property
    def learned(self):
        """The part of the state that follows from the events alone, whenever they came."""
        keys = ("index", "anchor", "gathered", "charts", "level", "learned", "habits", "logs")
        return {name: [state[key] for key in keys] for name, state in self.state.items()}

    @property
    def gaps(self):
        return [row.value for row in self.observations]

    @property
    def state(self):
        return snapshot_of(self.engine).comparable()
