"""Feeding the rows of a file to an engine, in order of time."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial

import numpy as np

from rarewatch.config import Monitor
from rarewatch.engine import OUTCOMES, Engine, Output
from rarewatch.ingest.decoding import Reader
from rarewatch.ingest.files import Source
from rarewatch.ingest.files.sorting import Sorter, numbered
from rarewatch.ingest.files.time_survey import OrderSurvey
from rarewatch.model.messages import Message, PlainMessage, Reading
from rarewatch.model.readings import Readings
from rarewatch.runtimes.replay.listener import Listener

NOW = math.inf
"""A file has no clock: nothing in it is in the future, and no time passes while it is read."""
MOST_HELD = 5000
"""Records and rejects that may wait for the order of the rows to be certain."""
_GATHERED = 16_000
"""Enough rows that each of a thousand streams has a run, which the engine charts at once."""


class Feeding:
    """Feeds a file to an engine, and counts the rows' outcomes.

    A row with several events may be split by sorting, and is still counted once.

    Args:
        source: The file.
        engine: A new engine.
        listener: Is given the records, the rejects and the progress.
        output: A second file, for `volume`. Its rows get negative positions, to tell them from the
            first's.
    """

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
        """Feed the rows in one pass, on the assumption that they are in order of time.

        Records are held back until that is certain. Once `MOST_HELD` are held, a separate pass
        checks the order.

        Returns:
            False if the file needs `in_order` instead. The listener has then been given no record,
            and the engine must be discarded.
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
                times = readings.times()
                times = np.append(newest, times[times > -math.inf])
                if (times[1:] < times[:-1]).any():
                    return False
                newest = times[-1]
                if size > MOST_HELD:
                    if not self._is_ascending():
                        return False
                    self._release()
            output = self._apply(readings)
            size += len(output.records) + len(output.rejects)
        self._release()
        return True

    def in_order(self, stack: ExitStack) -> None:
        """Check the order of the rows, and feed them, sorted if need be."""
        if not self._output and self._is_ascending():
            for readings in _gathered(self._readings("replaying")):
                self._apply(readings)
        else:
            self._sorted(Sorter(stack))

    def _is_ascending(self) -> bool:
        progress = partial(self._listener.progress, "checking the order")
        return OrderSurvey(self._sources).is_ascending(self._source, progress)

    def _readings(self, stage: str, survey: OrderSurvey | None = None) -> Iterator[Readings]:
        monitors = self.engine.monitors
        files = [(self._source, Reader(monitors, mixed=self._output is None))]
        if self._output is not None:
            outputs = [output for monitor in monitors if (output := monitor.output)]
            files.append((self._output, Reader(outputs)))
        for is_output, (source, reader) in enumerate(files):
            for batch in source.batches():
                messages = numbered([~line for line in batch.lines] if is_output else batch.lines)
                readings = reader.read_row_batch(batch.rows, messages, batch.failures, NOW)
                if survey:
                    times = readings.events.times
                    survey.add(batch, times if (readings.counts == 1).all() and all(times) else ())
                yield readings
                self._listener.progress(stage, batch.done)

    def _apply(self, readings: Sequence[Reading]) -> Output:
        output = self._output_of(readings)
        self.outcomes += output.outcomes
        return output

    def _sorted(self, sorter: Sorter) -> None:
        survey = None if self._output else OrderSurvey(self._sources)
        for readings in self._readings("sorting", survey):
            if readings.eventless:  # only an event's place in the order matters, and a heartbeat's
                has_place = (readings.counts > 0) | (readings.times() > -math.inf)
                self._apply(readings.take(np.flatnonzero(~has_place)))
                readings = readings.take(np.flatnonzero(has_place))
            for faults, count in sorter.add(readings):
                self._apply_part(faults, count)
        newest_first, fed = survey is not None and survey.order == "descending", 0
        for readings, parts in sorter.in_order(newest_first=newest_first):
            start = 0
            for place in np.flatnonzero(parts > 1).tolist():
                self._apply(readings[start:place])
                self._apply_part(readings[place], int(parts[place]))
                start = place + 1
            self._apply(readings[start:])
            fed += len(readings)
            self._listener.progress("replaying", fed / max(sorter.count, 1))

    def _apply_part(self, reading: Reading, parts: int) -> None:
        place = reading.message.offset
        left, so_far = self._unfinished.pop(place, (parts, OUTCOMES[0]))
        outcome = max(so_far, *self._output_of([reading]).outcomes, key=OUTCOMES.index)
        if left > 1:
            self._unfinished[place] = left - 1, outcome
        else:
            self.outcomes[outcome] += 1

    def _output_of(self, readings: Sequence[Reading]) -> Output:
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


def _gathered(batches: Iterable[Readings]) -> Iterator[Readings]:
    gathered, size = [], 0
    for readings in batches:
        gathered.append(readings)
        if (size := size + len(readings)) >= _GATHERED:
            yield Readings.joined(gathered)
            gathered, size = [], 0
    if size:
        yield Readings.joined(gathered)
