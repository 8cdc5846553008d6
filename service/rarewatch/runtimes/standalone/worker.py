"""One engine and its file, kept in step. Synchronous: all of it runs on the engine thread."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from rarewatch.config import Config, Monitor
from rarewatch.engine import Engine
from rarewatch.engine.audit import Auditor
from rarewatch.engine.outbox import Router
from rarewatch.ingest.decoding import Reader, reject_json
from rarewatch.ingest.loading.applying import Loaded, apply, mismatch
from rarewatch.ingest.loading.packing import Load
from rarewatch.model.commands import Command
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.model.messages import PlainMessage, Reject
from rarewatch.model.records import Record
from rarewatch.runtimes.standalone import by_hand
from rarewatch.runtimes.standalone.bodies import CsvBody, UnreadableBody, json_readings
from rarewatch.runtimes.standalone.receipt import Receipt, Rejection
from rarewatch.runtimes.standalone.store import Store, read
from rarewatch.state import Journal, Restore

NAME = "standalone"
_REASONS_PER_REPLY = 1000
_REJECTS_PER_REQUEST = 10_000
"""Further rejects of one request are counted but not stored: 16 MiB of the wrong file would
otherwise fill the disk.
"""
_SAVE_CLOCK_EVERY = 10.0
"""Seconds between saves when only the clock has moved. Events and records are saved at once."""


@dataclass(slots=True)
class TransactionCounts:
    """What one transaction held. It is counted and logged only once it is on disk."""

    records: list[Record] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    messages: Counter[tuple[str, str]] = field(default_factory=Counter)
    faults: Counter[tuple[str, str]] = field(default_factory=Counter)
    commit_seconds: float | None = None


def _readers(monitors: Sequence[Monitor]) -> dict[str | None, Reader]:
    """One for each topic, and under None one with every monitor."""
    topics = {None, *(topic for monitor in monitors for topic in monitor.topics)}
    return {topic: Reader(monitors, topic=topic) for topic in topics}


class Worker:
    """After any failure the engine is ahead of the file: call `restore` before going on."""

    engine: Engine
    _journal: Journal
    _now: float

    def __init__(self, config: Config, router: Router | None = None) -> None:
        self._router = router
        self.store = Store(Path(config.state.path))
        self.monitors = config.monitors
        self._keep = config.state.max_records
        self._tally = TransactionCounts()
        self._saved_at = time.monotonic()

    def restore(self, give_up: Callable[[], bool]) -> bool:
        """Build the engine anew from the file. Returns False if `give_up`, which is asked before
        each page, returned True.
        """
        restore = Restore()
        with read(self.store.path) as contents:
            first, last = contents.live_range()
            for number, data in contents.pages():
                if give_up():
                    return False
                restore.add(number, data)
        self._readers = _readers(self.monitors)
        self.engine = Engine(self.monitors, name=NAME, router=self._router)
        self._journal = restore.finish(self.engine, first, last, time.time())
        Auditor(self.engine.context).review(self.monitors, time.time())
        return True

    @contextmanager
    def step(self, *, must_save: bool) -> Iterator[TransactionCounts]:
        """Save what is done inside, and what the clock brings, in one transaction.

        Time stands still within a step. A long one would otherwise close windows on events that
        have arrived and are waiting for the next.
        """
        tally = self._tally = TransactionCounts()
        self._now = time.time()
        monitors = self.monitors
        try:
            yield tally
            self.engine.tick(self._now, True)
            overdue = self.engine.dirty and time.monotonic() > self._saved_at + _SAVE_CLOCK_EVERY
            if must_save or overdue or self.engine.waiting:
                self._save()
        except BaseException:
            self.monitors = monitors
            raise

    def ingest(
        self, body: bytes, topic: str | None, key: bytes | None, csv: CsvBody | None = None
    ) -> Receipt | RarewatchError:
        """Apply a request's messages; the arguments are those of `StandaloneRuntime.ingest`.

        An error about the request is returned and not raised. It has changed nothing, while raising
        would roll back the other requests of this step.
        """
        if topic not in self._readers:
            known = ", ".join(sorted(filter(None, self._readers))) or "none"
            return ConfigError(f"no monitor reads the topic {topic!r}; the topics are: {known}")
        now, readings_of = self._now, csv.readings if csv else json_readings
        envelope = PlainMessage(None, topic or "", timestamp=int(now * 1000), key=key)
        try:
            batches = readings_of(body, self._readers[topic], envelope, now)
        except UnreadableBody as refusal:
            return refusal
        outcomes: Counter[str] = Counter()
        rejects: list[Reject] = []
        self._collect("", self._tally.rejects)
        for readings in batches:
            self.engine.apply(readings, now, topic=topic)
            outcomes += self._collect(topic or "", rejects)
            del rejects[_REJECTS_PER_REQUEST:]
        return self._receipt(outcomes, rejects)

    def log_defect(self, defect: by_hand.Defect) -> Receipt | ConfigError:
        pipeline, now = self.engine.watches.get(defect.monitor), self._now
        if pipeline is None:
            return ConfigError(f"there is no monitor {defect.monitor!r}")
        monitor = pipeline.monitor
        try:
            reading = by_hand.reading_of(defect, monitor, now)
            by_hand.check_not_paused(reading, pipeline)
        except ConfigError as error:
            return error
        rejects: list[Reject] = []
        self._collect("", self._tally.rejects)
        self.engine.apply([reading], now, monitors=[monitor.name], by_hand=True)
        outcomes = self._collect(monitor.topic or "", rejects)
        for event in reading.events if outcomes["used"] else ():
            index = pipeline.streams[event.labels].progress.index
            self._tally.records.append(by_hand.record_of(defect, event, monitor, index, now))
        return self._receipt(outcomes, rejects)

    def _receipt(self, outcomes: Counter[str], rejects: list[Reject]) -> Receipt:
        self._tally.rejects += rejects
        reasons = (
            Rejection(position=r.message.offset, monitor=f.monitor, code=f.code, reason=f.reason)
            for r in rejects
            for f in r.faults
        )
        rejections = list(islice(reasons, _REASONS_PER_REPLY))
        return Receipt(read=outcomes.total(), rejections=rejections, **outcomes)

    def command(self, command: Command) -> None:
        self.engine.command(command, self._now)

    def load(self, load: Load) -> Loaded | ConfigError:
        why = mismatch(load, self.monitors)
        return ConfigError(why) if why else apply(load, self.engine, self._now)

    def reconfigure(self, monitors: tuple[Monitor, ...]) -> None:
        self._readers = _readers(monitors)
        Auditor(self.engine.context).review(monitors, self._now)
        self.engine.reconfigure(monitors, self._now)
        self.monitors = monitors

    def _collect(self, topic: str, rejects: list[Reject]) -> Counter[str]:
        output, tally = self.engine.take(), self._tally
        tally.records += output.records
        rejects += output.rejects
        tally.messages.update({(topic, name): count for name, count in output.outcomes.items()})
        tally.faults.update((f.monitor or "", f.code) for r in output.rejects for f in r.faults)
        return output.outcomes

    def _save(self) -> None:
        began, tally = time.monotonic(), self._tally
        self._collect("", tally.rejects)
        with self.store.transaction():
            if self.engine.dirty:
                commit = self._journal.write()
                self.store.add_pages(commit.pages, commit.first, commit.last)
            self.store.add_records(tally.records, self._keep)
            self.store.add_rejects(map(reject_json, tally.rejects), self._keep)
        self.engine.outbox.confirm()
        self._saved_at = time.monotonic()
        tally.commit_seconds = self._saved_at - began
