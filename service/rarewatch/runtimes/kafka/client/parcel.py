"""Messages of one partition, kept as they were fetched until someone asks for one."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from rarewatch.ingest.decoding.payloads import Values
from rarewatch.model.messages import PlainMessage
from rarewatch.runtimes.kafka.client import batches


class Parcel(Sequence[PlainMessage]):
    """A lazy sequence of messages. Most are read only for their `values`, so message objects are
    made only on demand.

    Args:
        topic: The topic's name.
        partition: The partition's number.
        records: aiokafka's records; at least one.
        batch: Their batch's bytes, if they are all of it. That is then kept in their place, as it
            is smaller.
    """

    def __init__(self, topic: str, partition: int, records: list[Any], batch: bytes | None) -> None:
        self.offset: int = records[0].offset
        """Of the first message."""
        self.values: Values = [record.value for record in records]
        """The messages' values. The reader may clear this list once it has decoded them."""
        self.keyless = len([record for record in records if record.key is None])
        self._topic, self._partition, self._size = topic, partition, len(records)
        self._source = batch or records

    @cached_property
    def messages(self) -> list[PlainMessage]:
        topic, partition, source, self._source = self._topic, self._partition, self._source, []
        return [
            PlainMessage(r.value, topic, partition, r.offset, r.timestamp, r.key, r.headers or ())
            for r in (batches.parse(source) if isinstance(source, bytes) else source)
        ]

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, at: Any) -> Any:
        return self.messages[at]
