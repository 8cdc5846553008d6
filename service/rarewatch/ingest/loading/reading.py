"""From a file to each monitor's events, in order of time. It is read as `replay` reads it."""

import operator
import time
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import Any

from rarewatch.config import Monitor
from rarewatch.ingest.decoding import Reader
from rarewatch.ingest.decoding.reader import paths_of
from rarewatch.ingest.files import FileOptions, Source, open_source
from rarewatch.ingest.files.preparing import fitted, with_output
from rarewatch.ingest.files.source import Note
from rarewatch.ingest.files.spellings import look_alikes
from rarewatch.ingest.loading.packing import MOST_EVENTS, TOO_LARGE
from rarewatch.model.errors import ConfigError
from rarewatch.model.messages import Event, PlainMessage
from rarewatch.runtimes.replay import Listener

_time = operator.attrgetter("time")
_UNTIMED = "has no `input.time`, and events with no time cannot be placed in a history"


@dataclass
class FileEvents:
    events: dict[str, list[Event]]
    """By monitor, with its reports of output. A monitor that found nothing is left out."""
    rows: Counter[str] = field(default_factory=Counter)
    """`used`, `filtered` and `rejected`."""
    codes: Counter[str] = field(default_factory=Counter)
    """The rejected rows, by the code of their first fault."""


def read_events(
    path: Path,
    monitors: Sequence[Monitor],
    chosen: Collection[str],
    options: FileOptions,
    listener: Listener,
    volume: Path | None = None,
) -> FileEvents:
    """Read a file's events for a load.

    Args:
        path: The file.
        monitors: All those of the configuration.
        chosen: The names of those to load; if empty, all that fit the file.
        options: What the user has stated of the format.
        listener: Is given the notes, the rejected rows and the progress.
        volume: A second file, with the output that the monitors' `volume` reads.
    """
    note = cache(listener.note)  # A file is read more than once, but each thing is said once.
    monitors = _candidates(monitors, chosen, note)
    if volume is not None and not any(monitor.volume for monitor in monitors):
        raise ConfigError("--volume needs a monitor that has a `volume`")
    wanted = {each for m in monitors for source in m.sources for each in paths_of(source)}
    with ExitStack() as stack:
        source = stack.enter_context(open_source(path, wanted, options, note))
        output = volume and stack.enter_context(open_source(volume, wanted, options, note))
        if chosen:  # each by itself, so that one that does not fit is an error
            monitors = [fitted(source, [each], options, note)[0] for each in monitors]
        else:
            monitors = _of_one_topic(fitted(source, monitors, options, note))
        monitors = [with_output(m, output or source, output is None, note) for m in monitors]
        found = FileEvents({monitor.name: [] for monitor in monitors})
        _read(source, Reader(monitors, mixed=output is None), monitors, found, listener, "")
        if output:
            reader = Reader(filter(None, (monitor.output for monitor in monitors)))
            _read(output, reader, monitors, found, listener, " of the output")
    for name, events in list(found.events.items()):
        events.sort(key=_time)
        for warning in look_alikes(dict.fromkeys(e.labels for e in events if e.monitor == name)):
            note(warning)
        if not events:
            note(f"monitor {name} finds no event in the file")
            del found.events[name]
    return found


def _candidates(monitors: Sequence[Monitor], chosen: Collection[str], note: Note) -> list[Monitor]:
    names = [monitor.name for monitor in monitors]
    for name in chosen:
        if name not in names:
            known = ", ".join(names) or "none"
            raise ConfigError(f"there is no monitor {name!r}; the monitors are: {known}")
    wanted = [monitor for monitor in monitors if not chosen or monitor.name in chosen]
    untimed = [monitor.name for monitor in wanted if not monitor.input.time]
    if untimed and (chosen or len(untimed) == len(wanted)):
        raise ConfigError(
            f"monitor {untimed[0]} {_UNTIMED}; name the time's field, "
            "or send the rows to the service as messages"
        )
    for name in untimed:
        note(f"monitor {name} is left out: it {_UNTIMED}")
    return [monitor for monitor in wanted if monitor.input.time]


def _of_one_topic(monitors: list[Monitor]) -> list[Monitor]:
    """Topics often share their fields' names, and a file is the history of one of them."""
    if len({monitor.topic for monitor in monitors}) > 1:
        listed = ", ".join(f"{m.name} ({m.topic or 'no topic'})" for m in monitors)
        raise ConfigError(
            f"monitors of different topics could read the file: {listed}; "
            "say whose history it is with --monitor, once for each"
        )
    return monitors


def _read(
    source: Source,
    reader: Reader,
    monitors: Sequence[Monitor],
    into: FileEvents,
    listener: Listener,
    which: str,
) -> None:
    found: dict[str, list[Event]] = {each.name: [] for m in monitors for each in m.sources}
    room = MOST_EVENTS - sum(map(len, into.events.values()))
    now = time.time()  # unlike a replay: a mistyped year would leave a live stream in the future
    for rows, lines, failures, done in source.batches():
        messages = list(map(PlainMessage, repeat(None), repeat(""), repeat(0), lines))
        used = rejected = 0
        for reading in reader.read_rows(rows, messages, failures, now):
            for event in reading.events:
                found[event.monitor].append(event)
            if reading.faults:
                rejected += 1
                into.codes[reading.faults[0].code] += 1
                listener.reject(source.place(reading.message) + which, reading.faults)
            elif reading.events:
                used += 1
        into.rows.update(used=used, rejected=rejected, filtered=len(messages) - used - rejected)
        if sum(map(len, found.values())) > room:
            raise ConfigError(TOO_LARGE)
        listener.progress("reading the output" if which else "reading", done)
    for monitor in monitors:
        for each in monitor.sources:
            into.events[monitor.name] += _oldest_first(found[each.name])


def _oldest_first(events: list[Event]) -> list[Event]:
    """Rows of equal time keep their order, or reverse it in a file that runs newest first."""
    times: list[Any] = list(map(_time, events))
    falls, rises = (sum(map(test, times, times[1:])) for test in (operator.gt, operator.lt))
    return events[::-1] if falls > rises else events
