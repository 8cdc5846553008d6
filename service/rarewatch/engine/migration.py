"""Building the book of a stream that was stored by a release with no ledger.

Formats 1 and 2 kept the last few hundred observations, a log of `explain` fields, and an inbox for
late data. The inbox's events become rows as they are. Older rows are reconstructed from the
observations and the log.
"""

import math
from collections import defaultdict

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine.ledger import Decision, LedgerRow, Origin
from rarewatch.engine.sequencer import NO_MODEL
from rarewatch.engine.storage.parts import Checkpoint, Progress
from rarewatch.engine.storage.stream import Stream, Unmigrated
from rarewatch.model.messages import Measure


def migrate(monitor: Monitor, stream: Stream) -> None:
    """Convert `stream.unmigrated` to a book, and its checkpoints to positions in that book."""
    old, stream.unmigrated = stream.unmigrated, None
    if old is None:
        return
    stream.touch()
    book, entries, dropped = stream.book, old.inbox.items, stream.arrival.dropped
    origin = stream.checkpoints.items[0].progress if stream.checkpoints.items else stream.progress
    earlier = _made_up(monitor, stream, old, origin) if monitor.input.time else []
    kept = [
        LedgerRow(time, what, source=Origin.MIGRATED if not what.output else Origin.MESSAGE)
        for time, what in entries
        if isinstance(what, Measure)
    ]
    book.insert([*earlier, *kept])
    book.decisions.items += [
        Decision(time, what) for time, what in entries if isinstance(what, str)
    ]

    def moved(progress: Progress) -> Progress:
        used = entries[: progress.applied - dropped]
        rows = [time for time, what in used if isinstance(what, Measure) and not what.output]
        reported = progress.meter.reported if progress.meter else None
        last = [*(row.time for row in earlier[-1:]), *rows[-1:]]
        return replace(
            progress,
            applied=len(earlier) + len(rows),
            through=max(last, default=-math.inf),
            decided=sum(isinstance(what, str) for _, what in used),
            counted_until=-math.inf if reported is None else reported,
        )

    adaptive = monitor.baseline.adaptive
    checkpoints = [
        Checkpoint(moved(each.progress), NO_MODEL if adaptive else each.model)
        for each in stream.checkpoints.items
    ]
    stream.progress = moved(stream.progress)
    stream.checkpoints.truncate(0)
    stream.checkpoints.items += checkpoints
    first = (
        checkpoints[0]
        if checkpoints
        else Checkpoint(replace(stream.progress), NO_MODEL if adaptive else stream.model)
    )
    stream.anchors.items.append(first)
    loaded = max(stream.status.loaded, key=lambda span: span.last, default=None)
    whole = monitor.input.kind in ("events", "gaps", "counts", "measurements") and not (
        monitor.volume or monitor.input.window
    )
    book.note(
        lost=stream.history.oldest
        if whole and monitor.input.time and not stream.model.relearning
        else max(origin.index, 1),
        summed_until=first.progress.counted_until
        if monitor.volume and monitor.volume.quantity
        else -math.inf,
    )
    if loaded:
        book.note(loaded_until=loaded.last, loaded_at=loaded.at, loaded_spacing=loaded.spacing)
    stream.note(loaded=())


def _made_up(
    monitor: Monitor, stream: Stream, old: Unmigrated, origin: Progress
) -> list[LedgerRow]:
    """Reconstruct the rows from before the inbox, from the history and the log of fields."""
    source, history = monitor.input, stream.history
    logged = old.defects.read() if old.defects else []
    logged = logged[: max(len(logged) - (stream.progress.defects - origin.defects), 0)]
    if source.window:
        return [
            LedgerRow(time, Measure(count=round(n), fields=values), source=Origin.MIGRATED)
            for time, n, values in logged
        ]
    fields: dict[float, list[tuple[str, ...]]] = defaultdict(list)
    for time, many, values in logged:
        fields[time] += [values] * (1 if source.kind == "counts" else round(many))
    observed = [(row.time or 0.0, row) for row in history.rows() if row.index <= origin.index]
    rows = []
    if (
        source.kind == "events"
        and not history.oldest
        and not stream.model.metered
        and stream.model.first_time is not None
        and origin.floor is not None
    ):
        first = stream.model.first_time
        rows.append(LedgerRow(first, Measure(fields=fields[first].pop(0) if fields[first] else ())))
    for time, row in observed:
        values = fields[time].pop(0) if fields[time] else ()
        measure = Measure(cause=row.cause, fields=values)
        if source.kind in ("gaps", "measurements", "counts"):
            measure = replace(
                measure, value=row.value, exposure=row.exposure if source.exposure else 1.0
            )
        elif source.kind != "events":
            measure = replace(
                measure, value=1.0, exposure=1.0 if source.kind == "units" else row.value or 1e-9
            )
        rows.append(LedgerRow(time, measure))
    return [row._replace(source=Origin.MIGRATED) for row in sorted(rows, key=lambda row: row.time)]
