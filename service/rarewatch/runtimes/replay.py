"""The engine over a file."""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice, repeat
from pathlib import Path

from rarewatch.config import Monitor
from rarewatch.decoding.reader import Reader, paths_of
from rarewatch.engine import Engine
from rarewatch.engine.context import Observer
from rarewatch.engine.intake import OUTCOMES
from rarewatch.errors import RarewatchError
from rarewatch.files import FileOptions, Source, open_source
from rarewatch.files.preparing import fitted, inferred
from rarewatch.files.sorting import Sorter
from rarewatch.files.spellings import look_alikes
from rarewatch.files.time_survey import survey_order
from rarewatch.messages import Fault, PlainMessage, Reading
from rarewatch.records import Record
from rarewatch.terminal import printable

NOW = math.inf
"""A file has no clock: nothing in it is in the future, and no time passes while it is read."""
SHOWN_REJECTS = 100
_SORTED_BATCH = 1000


class Listener:
    """Hears a replay as it goes. This one keeps the records and tells standard error the rest."""

    def __init__(self, *, all_rejects: bool = False) -> None:
        self.kept: list[Record] = []
        self._shown = math.inf if all_rejects else SHOWN_REJECTS
        self._rejects = 0

    def records(self, records: list[Record]) -> None:
        self.kept += records

    def configuration(self, text: str) -> None:
        """The YAML that was worked out, where none was given."""
        self.say(
            "# The configuration that was worked out; save it, adjust it, and give it with -c:"
        )
        for line in text.splitlines():
            self.say(line)

    def note(self, text: str) -> None:
        self.say(f"# note: {text}")

    def reject(self, place: str, faults: Sequence[Fault]) -> None:
        self._rejects += 1
        if self._rejects <= self._shown:
            self.say(f"# rejected {place}: {'; '.join(dict.fromkeys(f.reason for f in faults))}")
        elif self._rejects == self._shown + 1:
            self.say("# further rejected rows are counted but not shown")

    def progress(self, stage: str, done: float) -> None:
        """Called often, with the share of the stage that is done."""

    def say(self, line: str) -> None:
        """Everything but the configuration is a YAML comment, so the whole can be saved."""
        print(printable(line).replace("\n", "\\n"), file=sys.stderr)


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
    path: Path,
    monitors: Sequence[Monitor] | None = None,
    *,
    options: FileOptions | None = None,
    listener: Listener | None = None,
    observer: Observer | None = None,
    keep_all: bool = False,
) -> Replayed:
    """Run a file (`-` is standard input) through a new engine, in order of time.

    With no `monitors`, one is worked out from the file. `observer` and `keep_all` are the engine's.
    """
    options, listener = options or FileOptions(), listener or Listener()
    note = cache(listener.note)  # A file is read more than once, but each thing is said once.
    wanted = {wanted_path for monitor in monitors or () for wanted_path in paths_of(monitor)}
    with ExitStack() as stack:
        source = stack.enter_context(open_source(path, wanted, options, note))
        if monitors is None:
            monitor, text = inferred(source, options, note)
            listener.configuration(text)
            monitors = [monitor]
        else:
            monitors = fitted(source, monitors, options, note)
        run = _Run(source, Engine(monitors, observer=observer, keep_all=keep_all), listener)
        order = survey_order(source, monitors, partial(listener.progress, "checking the order"))
        if order == "ascending":
            for readings in run.readings("replaying"):
                run.apply(readings)
        else:
            run.sorted(Sorter(stack, newest_first=order == "descending"))
        run.engine.flush()
        listener.records(run.engine.take().records)
    for streams in run.engine.streams().values():
        for warning in look_alikes(streams):
            note(warning)
    if not run.outcomes.total():
        raise RarewatchError(f"{source.name} has no rows of data")
    parts = {key: run.outcomes[key] for key in ("used", "filtered", "duplicate", "rejected")}
    summary = {"read": run.outcomes.total(), **parts}
    return Replayed(run.engine, tuple(monitors), summary, run.codes, listener.kept)


class _Run:
    """Feeds the engine, and counts each row once, however many parts sorting cut it into."""

    def __init__(self, source: Source, engine: Engine, listener: Listener) -> None:
        self.engine = engine
        self.outcomes = Counter[str]()
        self.codes = Counter[str]()
        self._source = source
        self._listener = listener
        self._unfinished: dict[int, tuple[int, str]] = {}

    def readings(self, stage: str) -> Iterator[list[Reading]]:
        reader = Reader(self.engine.monitors)
        for rows, lines, failures, done in self._source.batches():
            messages = list(map(PlainMessage, repeat(None), repeat(""), repeat(0), lines))
            yield reader.read_rows(rows, messages, failures, NOW)
            self._listener.progress(stage, done)

    def apply(self, readings: list[Reading]) -> None:
        self.outcomes += self._outcomes_of(readings)

    def sorted(self, sorter: Sorter) -> None:
        for readings in self.readings("sorting"):
            self.apply([reading for reading in readings if not reading.events])
            for reading in readings:
                if reading.events:
                    parts = sorter.add(reading)
                    if reading.faults:
                        self._apply_part(Reading(NOW, reading.message, (), reading.faults), parts)
        entries, fed = iter(sorter), 0
        while batch := list(islice(entries, _SORTED_BATCH)):
            whole: list[Reading] = []
            for reading, parts in batch:
                if parts == 1:
                    whole.append(reading)
                else:
                    self.apply(whole)
                    self._apply_part(reading, parts)
                    whole = []
            self.apply(whole)
            fed += len(batch)
            self._listener.progress("replaying", fed / sorter.count)

    def _apply_part(self, reading: Reading, parts: int) -> None:
        place = reading.message.offset
        left, so_far = self._unfinished.pop(place, (parts, OUTCOMES[0]))
        outcome = max(so_far, *self._outcomes_of([reading]), key=OUTCOMES.index)
        if left > 1:
            self._unfinished[place] = left - 1, outcome
        else:
            self.outcomes[outcome] += 1

    def _outcomes_of(self, readings: list[Reading]) -> Counter[str]:
        self.engine.apply(readings, NOW)
        output = self.engine.take()
        if output.records:
            self._listener.records(output.records)
        for reject in output.rejects:
            self.codes[reject.faults[0].code] += 1
            self._listener.reject(self._source.place(reject.message), reject.faults)
        return output.outcomes
