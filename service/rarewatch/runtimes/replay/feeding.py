"""Feeding the rows of a file to an engine, in order of time."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice, repeat
from operator import invert

from rarewatch.config import Monitor
from rarewatch.decoding import Reader
from rarewatch.engine import OUTCOMES, Engine, Output
from rarewatch.files import Source
from rarewatch.files.sorting import Sorter
from rarewatch.files.time_survey import Order, survey_order
from rarewatch.messages import Message, PlainMessage, Reading
from rarewatch.runtimes.replay.listener import Listener

NOW = math.inf
"""A file has no clock: nothing in it is in the future, and no time passes while it is read."""
MOST_HELD = 5000
"""Records and rejects that may wait for the order of the rows to be certain."""
_SORTED_BATCH = 1000
_GATHERED = 16_000
"""Enough rows that each of a thousand streams has a run, which the engine charts at once."""


class Feeding:
    """Feeds the engine, and counts each row once, however many parts sorting cut it into."""

    def __init__(
        self, source: Source, engine: Engine, listener: Listener, output: Source | None = None
    ) -> None:
        """`output` is a second file, for `volume`. Its rows' places are below zero."""
        self._output = output
        self.engine = engine
        self.outcomes = Counter[str]()
        self.codes = Counter[str]()
        self._source = source
        self._listener = listener
        self._unfinished: dict[int, tuple[int, str]] = {}
        self._held: list[Output] | None = None

    @property
    def _sources(self) -> list[Monitor]:
        return [source for monitor in self.engine.monitors for source in monitor.sources]

    def try_as_it_comes(self) -> bool:
        """Feed the rows in one pass, in the hope that they are in order of time.

        Output is held back until that is certain. On False nothing was told, and the engine is
        spoilt. Once much is held, a pass over the file settles the question.
        """
        clocks = {
            (source.time, source.time_format, source.timezone, source.each)
            for source in (each.input for each in self._sources)
        }
        if self._output or len(clocks) > 1 or clocks.pop()[-1]:
            return False  # A reading's one time does not speak for all its events.
        self._held = []
        newest, size = -math.inf, 0
        for readings in _gathered(self._readings("replaying")):
            if self._held is not None:
                times = [newest, *_times(readings)]
                if times != sorted(times):
                    return False
                newest = times[-1]
                if size > MOST_HELD:
                    if self._order() != "ascending":
                        return False
                    self._release()
            output = self._apply(readings)
            size += len(output.records) + len(output.rejects)
        self._release()
        return True

    def in_order(self, stack: ExitStack) -> None:
        """Check the order of the rows, and feed them, sorted if need be."""
        if (order := "mixed" if self._output else self._order()) == "ascending":
            for readings in self._readings("replaying"):
                self._apply(readings)
        else:
            self._sorted(Sorter(stack, newest_first=order == "descending"))

    def _order(self) -> Order:
        progress = partial(self._listener.progress, "checking the order")
        return survey_order(self._source, self._sources, progress)

    def _readings(self, stage: str) -> Iterator[list[Reading]]:
        monitors = self.engine.monitors
        files: list[tuple[Source, Reader, Callable[[int], int]]]
        files = [(self._source, Reader(monitors, mixed=self._output is None), int)]
        if self._output is not None:
            outputs = [output for monitor in monitors if (output := monitor.output)]
            files.append((self._output, Reader(outputs), invert))
        for source, reader, place in files:
            for rows, lines, failures, done in source.batches():
                places = map(place, lines)
                messages = list(map(PlainMessage, repeat(None), repeat(""), repeat(0), places))
                yield reader.read_rows(rows, messages, failures, NOW)
                self._listener.progress(stage, done)

    def _apply(self, readings: list[Reading]) -> Output:
        output = self._output_of(readings)
        self.outcomes += output.outcomes
        return output

    def _sorted(self, sorter: Sorter) -> None:
        for readings in self._readings("sorting"):
            self._apply([reading for reading in readings if not _has_place(reading)])
            for reading in readings:
                if _has_place(reading):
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
                    self._apply(whole)
                    self._apply_part(reading, parts)
                    whole = []
            self._apply(whole)
            fed += len(batch)
            self._listener.progress("replaying", fed / sorter.count)

    def _apply_part(self, reading: Reading, parts: int) -> None:
        place = reading.message.offset
        left, so_far = self._unfinished.pop(place, (parts, OUTCOMES[0]))
        outcome = max(so_far, *self._output_of([reading]).outcomes, key=OUTCOMES.index)
        if left > 1:
            self._unfinished[place] = left - 1, outcome
        else:
            self.outcomes[outcome] += 1

    def _output_of(self, readings: list[Reading]) -> Output:
        self.engine.apply(readings, NOW)
        output = self.engine.take()
        if self._held is None:
            self._tell(output)
        elif output.records or output.rejects:
            self._held.append(output)
        return output

    def _release(self) -> None:
        held, self._held = self._held, None
        for output in held or ():
            self._tell(output)

    def _tell(self, output: Output) -> None:
        if output.records:
            self._listener.records(output.records)
        for reject in output.rejects:
            self.codes[reject.faults[0].code] += 1
            self._listener.reject(self._place(reject.message), reject.faults)

    def _place(self, message: Message) -> str:
        if self._output is None or message.offset >= 0:
            return self._source.place(message)
        return f"{self._output.place(PlainMessage(None, offset=~message.offset))} of the output"


def _has_place(reading: Reading) -> bool:
    """Whether it matters where in the order a row comes: an event's does, and a heartbeat's."""
    return bool(reading.events) or reading.heard_at is not None


def _times(readings: list[Reading]) -> list[float]:
    times = [reading.time if reading.events else reading.heard_at for reading in readings]
    return [time for time in times if time is not None]


def _gathered(batches: Iterator[list[Reading]]) -> Iterator[list[Reading]]:
    readings = chain.from_iterable(batches)
    while gathered := list(islice(readings, _GATHERED)):
        yield gathered
