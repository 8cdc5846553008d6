"""The log in which format 2 kept a stream's recent defects with their `explain` fields.

The book has replaced it. It is read from old state, and `migration` turns it into rows. In a stream
with no times, a defect's time is the index of its observation.
"""

import cramjam
import msgspec

from rarewatch.engine.ledger.logs import Log, LogDelta
from rarewatch_charts.suspects import Defect

_decode = msgspec.msgpack.Decoder(list[Defect]).decode


def unpack(packed: bytes) -> list[Defect]:
    return _decode(bytes(cramjam.lz4.decompress_block(packed))) if packed else []


def _header(rows: int) -> bytes:
    """The header of a MessagePack array of this length. The encoded elements follow it directly."""
    return b"\xdc" + rows.to_bytes(2)


class DefectsDelta(msgspec.Struct, array_like=True, gc=False):
    """A change to `Format2Defects`.

    Keep the first `kept` bytes of the open block and append `tail`; the block then has `rows` rows.
    """

    kept: int
    tail: bytes
    rows: int
    blocks: LogDelta[bytes]


class Format2Defects:
    """A log of defects, in blocks of 32 rows.

    Full blocks are compressed. The last, `open`, is the concatenation of `rows` MessagePack rows.
    """

    __slots__ = ("blocks", "open", "rows")

    def __init__(self) -> None:
        self.blocks: Log[bytes] = Log()
        self.open, self.rows = b"", 0

    def read(self) -> list[Defect]:
        full = [defect for block in self.blocks.items for defect in unpack(block)]
        return full + _decode(_header(self.rows) + self.open)

    def whole(self) -> DefectsDelta:
        return DefectsDelta(0, self.open, self.rows, self.blocks.whole())

    def apply(self, delta: DefectsDelta) -> None:
        self.open, self.rows = self.open[: delta.kept] + delta.tail, delta.rows
        self.blocks.apply(delta.blocks)
