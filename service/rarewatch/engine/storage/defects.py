"""The log in which format 2 kept a stream's recent defects with their `explain` fields.

The book has replaced it. It is read from old state, and `migration` turns it into rows. In a stream
with no times, a defect's time is the index of its observation.
"""

from collections.abc import Sequence

import cramjam
import msgspec

from rarewatch.engine.ledger.logs import Log, LogDelta
from rarewatch_charts.suspects import Defect

BLOCK = 32
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[Defect]).decode


def pack(defects: Sequence[Defect]) -> bytes:
    return _squeeze(_encode(defects))


def unpack(packed: bytes) -> list[Defect]:
    return _decode(bytes(cramjam.lz4.decompress_block(packed))) if packed else []


def _squeeze(encoded: bytes) -> bytes:
    """Compress with LZ4. Deflate would save a quarter more, and take twenty times as long."""
    return bytes(cramjam.lz4.compress_block(encoded))


def _header(rows: int) -> bytes:
    """The header of a MessagePack array of this length. The encoded elements follow it directly."""
    return b"\xdc" + rows.to_bytes(2)


class DefectsDelta(msgspec.Struct, array_like=True, gc=False):
    """A change to `Defects`.

    Keep the first `kept` bytes of the open block and append `tail`; the block then has `rows` rows.
    """

    kept: int
    tail: bytes
    rows: int
    blocks: LogDelta[bytes]


class Defects:
    """A log of defects, in blocks of `BLOCK` rows.

    Full blocks are compressed. The last, `open`, is the concatenation of `rows` MessagePack rows.
    """

    __slots__ = ("_saved", "blocks", "open", "rows")

    def __init__(self) -> None:
        self.blocks: Log[bytes] = Log()
        self.open, self.rows, self._saved = b"", 0, 0

    def __len__(self) -> int:
        return BLOCK * len(self.blocks.items) + self.rows

    @property
    def size(self) -> int:
        return len(self.open) + sum(map(len, self.blocks.items))

    def extend(self, defects: Sequence[Defect]) -> bool:
        """Append defects, and return whether that filled a block."""
        filled = self.rows + len(defects) >= BLOCK
        while defects:
            some, defects = defects[: BLOCK - self.rows], defects[BLOCK - self.rows :]
            self.open += _encode(some)[1 if len(some) < 16 else 3 :]
            self.rows += len(some)
            if self.rows == BLOCK:
                self.blocks.items.append(_squeeze(_header(BLOCK) + self.open))
                self.open, self.rows, self._saved = b"", 0, 0
        return filled

    def read(self) -> list[Defect]:
        full = [defect for block in self.blocks.items for defect in unpack(block)]
        return full + _decode(_header(self.rows) + self.open)

    def replace(self, defects: Sequence[Defect]) -> None:
        self.blocks.truncate(0)
        self.open, self.rows, self._saved = b"", 0, 0
        self.extend(defects)

    def cut_back(self, count: int) -> None:
        """Drop the newest `count` defects."""
        if count > 0:
            self.replace(self.read()[:-count])

    def whole(self) -> DefectsDelta:
        return DefectsDelta(0, self.open, self.rows, self.blocks.whole())

    def delta(self) -> DefectsDelta:
        return DefectsDelta(self._saved, self.open[self._saved :], self.rows, self.blocks.delta())

    def apply(self, delta: DefectsDelta) -> None:
        self.open, self.rows = self.open[: delta.kept] + delta.tail, delta.rows
        self.blocks.apply(delta.blocks)

    def mark_saved(self) -> None:
        self._saved = len(self.open)
        self.blocks.mark_saved()

    def copy(self) -> "Defects":
        defects = Defects()
        defects.apply(self.whole())
        return defects
