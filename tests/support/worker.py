"""A runtime over benches, so that metrics and delivery can be tested with no server behind them."""

import asyncio
import time

from rarewatch.config import Config
from rarewatch.runtimes.contract import Status
from tests.support.engine import Bench

GAPS = {"by": ["line"], "input": {"kind": "gaps", "value": "x"}, "baseline": {"rate": 0.1}}
JUMP = [10] * 20 + [0.1] * 12
"""Gaps that open one `worse` alarm, with the change after the twentieth."""


class Worker:
    """One task, until `engines` is changed. Clear `awake` to make the engine busy."""

    def __init__(self, *monitors, **sections):
        self.bench = Bench(*(monitors or [GAPS]), now=time.time())
        self.sections = sections
        self.engines = [self.bench.engine]
        self.health = Status()
        self.awake = asyncio.Event()
        self.awake.set()
        self.inspections = 0

    def config(self):
        return Config(monitors=self.bench.monitors, **self.sections)

    def status(self):
        return self.health

    async def inspect(self, read):
        self.inspections += 1
        await self.awake.wait()
        return read(self.engines)
