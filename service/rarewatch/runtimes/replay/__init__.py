"""The engine over a file."""

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from rarewatch.config import Monitor
from rarewatch.engine import Engine, Observer
from rarewatch.ingest.decoding.reader import paths_of
from rarewatch.ingest.files import FileOptions, Frame, Source, open_source
from rarewatch.ingest.files.preparing import fitted, parsed, with_output
from rarewatch.ingest.files.spellings import look_alikes
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.model.records import Record
from rarewatch.runtimes.replay.feeding import NOW, Feeding
from rarewatch.runtimes.replay.listener import Listener
from rarewatch.runtimes.replay.unasked import worked_out

__all__ = ["NOW", "Listener", "Replayed", "replay_file", "replay_source"]


@dataclass(frozen=True)
class Replayed:
    """The engine after the last row, and what became of the rows."""

    engine: Engine
    monitors: tuple[Monitor, ...]
    summary: dict[str, int]
    """`read`, and its parts `used`, `filtered`, `duplicate` and `rejected`."""
    codes: Counter[str]
    """The rejected rows, by the code of their first fault."""
    records: list[Record]
    """Those that the listener kept."""


def replay_file(
    path: Path | Frame,
    monitors: Sequence[Monitor] | None = None,
    *,
    options: FileOptions | None = None,
    listener: Listener | None = None,
    observer: Observer | None = None,
    keep_all: bool = False,
    volume: Path | Frame | None = None,
) -> Replayed:
    """Run a file or a data frame through a new engine, in order of time.

    Args:
        path: The file, `-` for standard input, or a data frame.
        monitors: By default they are inferred from the file.
        options: How to read the file, where that is not to be guessed.
        listener: Is given records, notes and rejects as they come. By default the records are kept,
            and the rest is printed.
        observer: Is called with every observation.
        keep_all: Have each stream keep its whole history, as a report needs.
        volume: A second file, with the output that the monitors' `volume` reads.
    """
    options, listener = options or FileOptions(), listener or Listener()
    note = cache(listener.note)  # A file is read more than once, but each thing is said once.
    sources = [source for monitor in monitors or () for source in monitor.sources]
    wanted = {wanted_path for each in sources for wanted_path in paths_of(each)}
    if volume is not None and not any(each.is_output for each in sources):
        raise ConfigError("--volume needs a configuration in which a monitor has a `volume`")
    with ExitStack() as stack:
        source = stack.enter_context(open_source(path, wanted, options, note))
        output = (
            None
            if volume is None
            else stack.enter_context(open_source(volume, wanted, options, note))
        )
        if monitors is None:
            text = worked_out(path, source, options, note, replay_source)
            listener.configuration(text)
            monitors = parsed(text)
        else:
            monitors = fitted(source, monitors, options, note)
            monitors = [with_output(m, output or source, output is None, note) for m in monitors]
        return replay_source(
            source, monitors, listener, observer=observer, keep_all=keep_all, output=output
        )


def replay_source(
    source: Source,
    monitors: Sequence[Monitor],
    listener: Listener,
    *,
    observer: Observer | None = None,
    keep_all: bool = False,
    output: Source | None = None,
) -> Replayed:
    """`replay_file` for a file that is already open, and monitors that are known to fit it.
    `output` is the open `volume` file.
    """
    listener.begin(monitors)
    with ExitStack() as stack:
        new_engine = partial(
            Engine, monitors, observer=observer, keep_all=keep_all, today=time.time()
        )
        run = Feeding(source, new_engine(), listener, output)
        # What an observer has seen cannot be taken back, so for one the order is checked first.
        if observer is not None or not run.try_as_it_comes():
            run = Feeding(source, new_engine(), listener, output)
            run.in_order(stack)
        run.engine.flush()
        listener.records(run.engine.take().records)
    for pipeline in run.engine.watches.values():
        for warning in look_alikes(pipeline.streams):
            listener.note(warning)
    if not run.outcomes.total():
        raise RarewatchError(f"{source.name} has no rows of data")
    parts = {key: run.outcomes[key] for key in ("used", "filtered", "duplicate", "rejected")}
    summary = {"read": run.outcomes.total(), **parts}
    return Replayed(run.engine, tuple(monitors), summary, run.codes, listener.kept)
