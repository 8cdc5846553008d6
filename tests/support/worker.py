"""A runtime over benches, so that metrics and delivery can be tested with no server behind them."""

import asyncio
import time

from rarewatch.config import Config
from rarewatch.present import views
from rarewatch.runtimes.contract import WorkerStatus
from tests.support.engine import Bench

GAPS = {"by": ["line"], "input": {"kind": "gaps", "value": "x"}, "baseline": {"rate": 0.1}}
JUMP = [10] * 20 + [0.1] * 12
"""Gaps that open one `worse` alarm, with the change after the twentieth."""
_ALARMING, _EXPORTED = views.alarming, views.exported


def escalated(monkeypatch, count):
    """Make the views say that every alarm has escalated this many times."""

    def change(alarm):
        page_id = f"{alarm.id}-{count}" if count else alarm.id
        return alarm.model_copy(update={"page_id": page_id, "escalations": count})

    def changed(streams):
        alarms = ({d: change(a) for d, a in s.latest_alarms.items()} for s in streams)
        return [s.model_copy(update={"latest_alarms": next(alarms)}) for s in streams]

    monkeypatch.setattr(views, "alarming", lambda *a: changed(_ALARMING(*a)))
    monkeypatch.setattr(views, "exported", lambda *a: [changed(each) for each in _EXPORTED(*a)])


class Worker:
    """One task, until `engines` is changed. Clear `awake` to make the engine busy."""

    def __init__(self, *monitors, **sections):
        self.bench = Bench(*(monitors or [GAPS]), now=time.time())
        self.sections = sections
        self.engines = [self.bench.engine]
        self.health = WorkerStatus()
        self.awake = asyncio.Event()
        self.awake.set()
        self.inspections = 0

    def config(self):
        return Config(monitors=self.bench.monitors, **self.sections)

    def status(self):
        return self.health

    def wake(self):
        pass

    async def inspect(self, read):
        self.inspections += 1
        await self.awake.wait()
        return read(self.engines)
