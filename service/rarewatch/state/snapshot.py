"""A whole state outside any engine, for backups and for moving streams between engines."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from rarewatch.engine import REMEMBERED_COMMANDS, Engine, EngineState, Stream, Streams, monitor_name
from rarewatch.engine.audit import merged as merged_settings
from rarewatch.engine.outbox import merged as merged_outboxes
from rarewatch.engine.outbox import selected as selected_outbox
from rarewatch.engine.storage.history import HISTORY
from rarewatch.model.messages import Labels
from rarewatch.state import entries, pages
from rarewatch.state.entries import StateBatch

_FEED_TOTALS = (
    "expired",
    "signals",
    "worse_alarms",
    "better_alarms",
    "expected_signals",
    "expected_alarms",
)


@dataclass(frozen=True, slots=True)
class Snapshot:
    ledger: EngineState
    streams: Streams

    @property
    def count(self) -> int:
        return sum(map(len, self.streams.values()))

    def monitors(self) -> set[str]:
        return {monitor_name(scope) for scope in self.streams}

    def select(self, keep: Callable[[str, Labels], bool]) -> "Snapshot":
        """The streams for which `keep(monitor, labels)` holds."""
        chosen: Streams = {}
        for scope, streams in self.streams.items():
            name = monitor_name(scope)
            if kept := {labels: s for labels, s in streams.items() if keep(name, labels)}:
                chosen[scope] = kept
        feeds = {scope: feed for scope, feed in self.ledger.feeds.items() if scope in chosen}
        outbox = selected_outbox(
            self.ledger.outbox, lambda entry: keep(entry.monitor, entry.labels)
        )
        return Snapshot(replace(self.ledger, feeds=feeds, outbox=outbox), chosen)

    @classmethod
    def merge(cls, snapshots: Iterable["Snapshot"]) -> "Snapshot":
        """One snapshot with the streams, counters and outboxes of several, as when tasks are
        joined.

        Each engine has a clock of its own, so times on those clocks are moved to a common one that
        stands at 0. Where two hold the same stream, the one with more observations is kept.
        """
        ledger = EngineState()
        merged: Streams = {}
        for snapshot in snapshots:
            ledger.now = max(ledger.now, snapshot.ledger.now)
            ledger.outbox = merged_outboxes([ledger.outbox, snapshot.ledger.outbox])
            ledger.settings = merged_settings([ledger.settings, snapshot.ledger.settings])
            ledger.commands = (ledger.commands + snapshot.ledger.commands)[-REMEMBERED_COMMANDS:]
            for scope, feed in snapshot.ledger.feeds.items():
                if total := ledger.feeds.get(scope):
                    for name in _FEED_TOTALS:
                        setattr(total, name, getattr(total, name) + getattr(feed, name))
                    total.outcomes = dict(Counter(total.outcomes) + Counter(feed.outcomes))
                    total.silent |= feed.silent
                else:
                    ledger.feeds[scope] = replace(
                        feed, heard=0.0, returned=0.0, backlog_at=0.0, outcomes=dict(feed.outcomes)
                    )
            for scope, streams in snapshot.streams.items():
                into = merged.setdefault(scope, {})
                for labels, stream in streams.items():
                    _rebase(stream, snapshot.ledger.clock)
                    if labels not in into or into[labels].progress.index < stream.progress.index:
                        into[labels] = stream
        return cls(ledger, merged)

    def pages(self, start: int) -> Iterator[tuple[int, bytes]]:
        """A complete log whose first page has the number `start`."""
        batches = (
            StateBatch(scope, entries=list(map(entries.whole, group)))
            for scope, streams in self.streams.items()
            for group in pages.in_batches(streams.values())
        )
        encoded = map(pages.encode, chain(batches, [StateBatch(ledger=self.ledger)]))
        return enumerate(chain.from_iterable(encoded), start)

    def comparable(self) -> dict[tuple[str, Labels], dict[str, Any]]:
        """The streams as plain data, without what depends on the wall clock, so that two runs can
        be compared.
        """
        return {
            (scope, labels): _comparable(stream)
            for scope, streams in self.streams.items()
            for labels, stream in streams.items()
        }


def snapshot_of(engine: Engine) -> Snapshot:
    """A live engine's state. The streams are not copied, so use it before the engine's next
    step.
    """
    streams = {scope: found for scope, found in engine.streams().items() if found}
    return Snapshot(engine.context.engine_state, streams)


def _rebase(stream: Stream, clock: float) -> None:
    """Put a stream on an engine's clock that stands at 0."""
    arrival = stream.arrival
    arrival.arrived -= clock
    arrival.waiting_since -= clock
    arrival.edited_at = 0.0
    if arrival.active is not None:
        arrival.active -= clock
    if waiting := {way: page for way, page in stream.status.pages.items() if page.waiting}:
        rebased = {way: replace(page, waiting_since=0.0) for way, page in waiting.items()}
        stream.note(pages=stream.status.pages | rebased)


def _comparable(stream: Stream) -> dict[str, Any]:
    stream.capture()
    model, status, index = stream.model, stream.status, stream.progress.index
    return {
        "newest": stream.arrival.newest,
        **asdict(stream.progress),
        **asdict(model),
        "learned": model.learned and model.learned.baseline.dump(),
        "prior": model.prior and model.prior.baseline.dump(),
        "alarms": msgspec.to_builtins([replace(a, opened_at=None) for a in model.alarms]),
        "generation": status.generation,
        "paused": status.state == "paused",
        "tallies": status.tallies,
        "held": stream.book.rows.read(stream.next_entry)[:2],
        "watching": stream.watching,
        "logs": (stream.history.delta(index - HISTORY).columns, bytes(stream.ids.marks)),
    }
