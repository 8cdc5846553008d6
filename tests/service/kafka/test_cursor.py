from aiokafka.record.default_records import DefaultRecordBatchBuilder

from rarewatch.runtimes.kafka.cursor import Cursor

GZIP = 1


def batch(offset, values):
    builder = DefaultRecordBatchBuilder(2, GZIP, False, -1, -1, -1, 1 << 30)
    for number, value in enumerate(values):
        builder.append(number, 0, None, value, [])
    return offset.to_bytes(8, "big") + bytes(builder.build()[8:])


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
