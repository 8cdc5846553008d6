import heapq
import math

from hypothesis import given
from hypothesis import strategies as st

from rarewatch.model.messages import Event, PlainMessage, Reading
from rarewatch.model.readings import PLAIN, Readings
from rarewatch.runtimes.kafka.task.merge import Merge

LONG_AFTER = 1e9


def readings(partition, times, first=0):
    return Readings.of(
        [
            Reading(
                time,
                PlainMessage(b"", partition=partition, offset=offset, timestamp=offset),
                (Event("m", (), time, None, PLAIN),) if time > -math.inf else (),
            )
            for offset, time in enumerate(times, first)
        ]
    )


def times(released):
    return [reading.time for reading in released]


def one_idle(lateness):
    """Partition 0 has three readings, seen at 100 s, and partition 1 has nothing."""
    merge = Merge([0, 1], lateness, timed=True)
    merge.add(0, readings(0, [10, 11, 12]))
    merge.lanes[0].saw_end(3, 100)
    merge.lanes[0].drained = merge.lanes[1].drained = True
    return merge


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 10**6)), unique_by=lambda e: e[1]),
    st.data(),
)
def test_a_backlog_comes_out_as_a_heap_merges_it_however_it_is_fetched(events, data):
    logs = [readings(p, [time for own, time in events if own == p]) for p in range(3)]
    expected = list(heapq.merge(*logs, key=lambda reading: reading.time))
    merge, released = Merge([0, 1, 2], 0, timed=True), []
    while any(logs):
        partition = data.draw(st.sampled_from([p for p in range(3) if logs[p]]))
        count = data.draw(st.integers(1, 5))
        merge.add(partition, logs[partition][:count])
        merge.lanes[partition].saw_end(len(events), 0)
        logs[partition] = logs[partition][count:]
        for p, lane in merge.lanes.items():
            lane.drained = not logs[p]
        released += merge.release(1, LONG_AFTER)
    assert released == expected


def test_an_idle_partition_holds_the_others_for_the_lateness():
    merge = one_idle(lateness=2)
    assert not merge.release(101.9, LONG_AFTER)
    assert times(merge.release(102, LONG_AFTER)) == [10, 11, 12]


def test_a_long_lateness_holds_them_five_seconds():
    merge = one_idle(lateness=3600)
    assert not merge.release(104.9, LONG_AFTER)
    assert times(merge.release(105, LONG_AFTER)) == [10, 11, 12]


def test_a_slower_producer_is_waited_for():
    merge = one_idle(lateness=2)
    assert not merge.release(100.5, LONG_AFTER)
    merge.add(1, readings(1, [9, 11.5]))
    merge.lanes[1].saw_end(2, 101)
    assert times(merge.release(101, LONG_AFTER)) == [9, 10, 11, 11.5]


def test_live_events_are_not_held_here_as_well_as_in_their_streams():
    assert times(one_idle(lateness=5).release(100, wall_time=12)) == [10, 11, 12]


def test_a_partition_that_cannot_be_read_holds_the_others_for_good():
    merge = one_idle(lateness=2)
    merge.lanes[1].drained = False
    assert not merge.release(1e6, LONG_AFTER)


def test_a_message_without_a_time_keeps_its_place_in_its_partition():
    merge = one_idle(lateness=0)
    merge.add(1, readings(1, [10.5, -math.inf, 13]))
    merge.lanes[1].saw_end(3, 100)
    assert times(merge.release(100, LONG_AFTER)) == [10, 10.5, -math.inf, 11, 12, 13]


def test_without_event_times_the_timestamps_decide():
    merge = Merge([0, 1], 0, timed=False)
    merge.add(0, readings(0, [-math.inf] * 2, first=5))
    merge.add(1, readings(1, [-math.inf], first=2))
    merge.add(1, readings(1, [-math.inf], first=9))
    for lane in merge.lanes.values():
        lane.drained = True
        lane.saw_end(10, 0)
    assert [r.message.timestamp for r in merge.release(0, LONG_AFTER)] == [2, 5, 6, 9]
