import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.util import calc_crc32c

from rarewatch.model.messages import PlainMessage
from rarewatch.model.selection import Selection
from rarewatch.runtimes.kafka.client import batches
from rarewatch.runtimes.kafka.client.cursor import Cursor

GZIP, SNAPPY, LZ4, ZSTD = 1, 2, 3, 4


def batch(offset, values, codec=GZIP):
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 1 << 30)
    for number, value in enumerate(values):
        builder.append(number, 0, None, value, [])
    return offset.to_bytes(8, "big") + bytes(builder.build()[8:])


def old_batch(offset, values, codec):
    builder = LegacyRecordBatchBuilder(1, codec, 1 << 30)
    for number, value in enumerate(values):
        builder.append(number, 0, None, value)
    return (offset + len(values) - 1).to_bytes(8, "big") + bytes(builder.build()[8:])


@pytest.mark.parametrize(
    ("build", "codec"),
    [*((batch, codec) for codec in (GZIP, SNAPPY, LZ4, ZSTD)), (old_batch, GZIP)],
)
def test_no_codec_unpacks_beyond_the_limit(build, codec, monkeypatch):
    monkeypatch.setattr(batches, "MAX_UNPACKED_BYTES", 100_000)
    cursor = Cursor("t", 0, 0)
    cursor.load(build(0, [bytes(99_000)], codec) + build(1, [bytes(51_000)] * 2, codec), 9, (), 0)
    assert [message.value for message in cursor.take()] == [bytes(99_000)]
    assert (cursor.position, cursor.hole.kind, cursor.hole.offset) == (1, "unreadable", 3)


def test_a_batch_of_very_many_messages_is_taken_in_parts():
    cursor = Cursor("t", 0, 0)
    cursor.load(batch(0, [b""] * 25), 25, (), 0)
    parts = [(len(cursor.take(10)), cursor.position, cursor.at_end) for _ in range(3)]
    assert parts == [(10, 10, False), (10, 20, False), (5, 25, True)]


@pytest.mark.parametrize("codec", [0, ZSTD])
def test_a_message_is_whole_when_it_is_asked_for_after_its_value_was_read(codec):
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 1 << 20)
    builder.append(0, 1000, None, b"a" * 99, [])
    builder.append(3, 1007, b"key", None, [("unit", b"7")])  # compaction took those between
    cursor = Cursor("t", 2, 40)
    cursor.load((40).to_bytes(8, "big") + bytes(builder.build()[8:]), 44, (), 0)
    (parcel,) = cursor.take_parcels(10)
    assert (parcel.offset, parcel.values, parcel.keyless) == (40, [b"a" * 99, None], 1)
    parcel.values.clear()
    assert list(Selection.joined([parcel, parcel])[1:].take([0, 1])) == [
        PlainMessage(None, "t", 2, 43, 1007, b"key", [("unit", b"7")]),
        PlainMessage(b"a" * 99, "t", 2, 40, 1000),
    ]


def test_the_messages_before_a_malformed_one_are_kept():
    raw = bytearray(batch(0, [b"a", b"b", b"c"], 0))
    raw[-3] = 100  # the length of the last value
    raw[17:21] = calc_crc32c(bytes(raw[21:])).to_bytes(4, "big")
    cursor = Cursor("t", 0, 0)
    cursor.load(bytes(raw), 3, (), 0)
    assert [message.value for message in cursor.take()] == [b"a", b"b"]
    assert (cursor.position, cursor.hole.offset, cursor.loaded) == (2, 3, False)


def test_a_wrong_checksum_is_fetched_again_and_then_passed_over():
    cursor, damaged = Cursor("t", 0, 0), batch(0, [b"a", b"b"])[:-1] + b"?"
    holes = []
    for _ in range(2):
        cursor.load(damaged + batch(2, [b"c"]), 3, (), 0)
        assert (cursor.take(), cursor.position) == ([], 0)
        holes.append(cursor.hole and cursor.hole.offset)
    assert holes == [None, 2]


def test_a_fetch_that_inflates_is_unpacked_a_few_megabytes_at_a_time():
    cursor = Cursor("t", 0, 0)
    cursor.load(b"".join(batch(n, [bytes(1 << 20)]) for n in range(20)), 20, (), 0)
    sizes = []
    while cursor.loaded:
        sizes.append(len(cursor.take()))
    assert sizes == [4] * 5
    assert cursor.at_end


def test_reading_may_begin_inside_a_batch_and_a_fetch_may_end_inside_one():
    cursor = Cursor("t", 0, 12)
    cursor.load(batch(10, [b"a", b"b", b"c"]) + batch(13, [b"d"])[:-3], 14, (), 0)
    assert [(message.offset, message.value) for message in cursor.take()] == [(12, b"c")]
    assert (cursor.position, cursor.loaded, cursor.at_end) == (13, False, False)
