"""Stage one of the service: messages in, readings out.

This is the hot path. It works on a batch a column at a time, so that the loops over messages run
inside the interpreter's built-ins, and a bad value slows only its own column.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat

from rarewatch.config.monitor import Monitor
from rarewatch.ingest.decoding.extractor import Extractor, Placed
from rarewatch.ingest.decoding.faults import shown
from rarewatch.ingest.decoding.payloads import Payloads, Values
from rarewatch.ingest.decoding.projection import Projection
from rarewatch.ingest.decoding.registry import SchemaRegistry
from rarewatch.ingest.decoding.rows import ITSELF, Documents, FieldRows
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Document, Fault, Message, Reading
from rarewatch.model.readings import Events, Readings, Remarks


def paths_of(monitor: Monitor) -> list[str]:
    """Every path that a monitor reads."""
    mix = [monitor.volume.mix] if monitor.volume and monitor.volume.mix else []
    return [
        *monitor.input.paths.values(),
        *monitor.by.values(),
        *monitor.where,
        *mix,
        *monitor.explain,
    ]


def not_documents(documents: list[Document]) -> dict[int, Rejected]:
    """The refusals of bare numbers, strings and nulls, in which no path could find anything."""
    if set(map(type, documents)) <= {dict, list}:
        return {}
    return {
        position: Rejected("malformed", f"the message is {shown(document)}, not an object")
        for position, document in enumerate(documents)
        if not isinstance(document, dict | list)
    }


class Reader:
    """Turns messages into readings for a set of monitors. It keeps no state between calls.

    Args:
        monitors: Whose events to look for.
        schemas: The registry, for Avro and Protobuf.
        topic: The messages' topic. Only the monitors and `volume`s of that topic then read them.
            Without it every monitor does, and so does each `volume` whose `where` tells its reports
            from the defects.
        mixed: False if, with no `topic`, the messages are known to hold no reports of output.
    """

    def __init__(
        self,
        monitors: Iterable[Monitor],
        schemas: SchemaRegistry | None = None,
        topic: str | None = None,
        *,
        mixed: bool = True,
    ) -> None:
        self._extractors = [
            Extractor(source)
            for monitor in monitors
            for source in monitor.sources
            if source.topic == topic is not None
            or (topic is None and (source is monitor or (mixed and monitor.tells_output_apart)))
        ]
        self._payloads = Payloads(schemas)
        self.paths = [path for each in self._extractors for path in paths_of(each.monitor)]
        self.takes_scalars = ITSELF in self.paths
        others = [
            path for each in self._extractors if each.withdrawals for path in each.withdrawals.paths
        ]
        self._projection = Projection([*self.paths, *others])

    def read(self, messages: Sequence[Message], now: float) -> list[Reading]:
        """One reading for each message, in order. Bad data gives faults, never an exception.

        Args:
            messages: As Kafka or HTTP gave them.
            now: The wall clock, against which `max_future` is checked.

        Raises:
            SchemaNeeded: Pass it to `SchemaRegistry.fetch`, and read again.
        """
        return list(self.read_batch(messages, now))

    def read_rows(
        self,
        rows: FieldRows,
        messages: Sequence[Message],
        failures: Mapping[int, Rejected],
        now: float,
    ) -> list[Reading]:
        """`read` for input that is already decoded, such as a table.

        Args:
            rows: The decoded rows.
            messages: For each row, where it came from.
            failures: By position, why a row could not be decoded.
            now: As for `read`.
        """
        return list(self.read_row_batch(rows, messages, failures, now))

    def read_batch(
        self, messages: Sequence[Message], now: float, values: Values | None = None
    ) -> Readings:
        """`read`, with the result as columns, which the engine takes quickest.

        If the messages' `values` are given, the messages themselves are used only where a path or a
        reject needs them.
        """
        if not messages:
            return Readings.of([])
        values = values or [message.value for message in messages]
        if not self._payloads.may_name_schema(messages) and (
            projected := self._projection.rows(messages, values, self._payloads.key)
        ):
            return self.read_row_batch(projected, messages, {}, now)
        documents, failures = self._payloads.documents(messages, values)
        if not self.takes_scalars:
            failures = not_documents(documents) | failures
        rows = Documents(documents, messages, self._payloads.key)
        return self.read_row_batch(rows, messages, failures, now)

    def read_row_batch(
        self,
        rows: FieldRows,
        messages: Sequence[Message],
        failures: Mapping[int, Rejected],
        now: float,
    ) -> Readings:
        """`read_rows`, in the form that the engine takes quickest."""
        positions: Sequence[int] = range(len(messages))
        faults: list[tuple[int, Fault]] = []
        withdrawn: list[tuple[int, str, str | None]] = []
        withdrawn_at: list[tuple[int, float | None]] = []
        if failures:
            withdrawn = self._tombstones(rows, messages, failures)
            faults = self._undecoded(rows, messages, failures)
            positions = [position for position in positions if position not in failures]
            rows = rows.select(positions)
        events: list[tuple[Sequence[int], Events]] = []
        filtered: list[tuple[Extractor, Placed]] = []
        for extractor in self._extractors:
            found = extractor.extract(rows, positions, now)
            faults += found.faults
            for others, places in found.filtered if extractor.withdrawals else ():
                assert extractor.withdrawals
                withdrawn += zip(
                    places, repeat(extractor.monitor.name), extractor.withdrawals.ids(others)
                )
                withdrawn_at += zip(places, extractor.heartbeats.times(others, now), strict=True)
            if not extractor.monitor.volume:  # whose output shows that it is alive
                filtered += [(extractor, part) for part in found.filtered]
            if found.positions:
                events.append((found.positions, found.events))
        remarks: dict[int, Remarks] = defaultdict(Remarks)
        for position, fault in faults:
            remarks[position].faults += (fault,)
        for position, name, row_id in withdrawn:
            if row_id is not None:
                remarks[position].withdraws += ((name, row_id),)
        for position, time in withdrawn_at:  # its place in a file that has to be sorted
            if position in remarks and remarks[position].withdraws:
                remarks[position].heard_at = time
        for extractor, (others, places) in filtered:
            extractor.heartbeats.mark(others, list(map(remarks.__getitem__, places)), now)
        return Readings.placed(messages, remarks, events)

    def _tombstones(
        self, rows: FieldRows, messages: Sequence[Message], failures: Mapping[int, Rejected]
    ) -> list[tuple[int, str, str | None]]:
        """For each tombstone and each monitor that takes corrections: its position, the monitor's
        name, and the id that it withdraws.
        """
        positions = [
            at for at, why in failures.items() if why.code == "empty" and messages[at].value is None
        ]
        return [
            (position, each.monitor.name, row_id)
            for each in self._extractors
            if each.withdrawals and positions
            for position, row_id in zip(
                positions, each.withdrawals.ids_of_tombstones(rows.select(positions)), strict=True
            )
        ]

    def _undecoded(
        self, rows: FieldRows, messages: Sequence[Message], failures: Mapping[int, Rejected]
    ) -> list[tuple[int, Fault]]:
        """A message that cannot be decoded is a fault, unless no monitor wanted it anyway."""
        positions = list(failures)
        failed = rows.select(positions)
        wanted = {
            position
            for extractor in self._extractors
            for position, wants in zip(positions, extractor.wants(failed), strict=True)
            if wants
            and not (
                (extractor.monitor.input.tombstones == "ignore" or extractor.withdrawals)
                and failures[position].code == "empty"
                and messages[position].value is None
            )
        }
        return [(at, Fault(None, failures[at].code, failures[at].reason)) for at in wanted]
