"""What each format wrote to the state topic. Every later release must read it, and find it."""

import msgspec
import pytest

from rarewatch.model.errors import StateError
from rarewatch.runtimes.kafka.admin.transfer import Positions
from rarewatch.runtimes.kafka.client.cluster import LogVersion
from rarewatch.runtimes.kafka.group.layout import TopicLayout, decode
from rarewatch.runtimes.kafka.task.checkpoint import Position, TaskCheckpoint, TopicProgress
from rarewatch.state import NewerFormatError

LAYOUT = b'{"topic":"line.defects","keyed_partitions":6,"state_partitions":16,"version":1}'
CHECKPOINT = (
    b'{"version":1,"keyed_partitions":6,"first":7,"last":9,"offsets":{"3":120},'
    b'"monitors":{"solder":{"offsets":{"3":120},"command":2},'
    b'"parked":{"offsets":{"3":80},"command":1}},"warned":["split_stream solder"]}'
)
CHECKPOINT_2 = (
    b'{"version":2,"keyed_partitions":0,"first":1,"last":2,"offsets":{"0":5},'
    b'"monitors":{"solder":{"offsets":{"0":5},"command":0}},"warned":[],'
    b'"logs":{"0":{"cluster":"plant","topic":"00112233445566778899aabbccddeeff","epoch":4}}}'
)
WITH_OUTPUT = (
    b'{"offsets":{"0":5},"monitors":{"solder":{"offsets":{"0":5},"command":3}},"logs":{},'
    b'"version":2,"keyed_partitions":0,"first":1,"last":2,"warned":[],"outputs":{"made":'
    b'{"offsets":{"1":9},"monitors":{"solder":{"offsets":{"1":7},"command":0}},"logs":{}}},'
    b'"command":4}'
)


def test_format_2_is_read_and_written():
    checkpoint = decode(CHECKPOINT_2, TaskCheckpoint)
    assert checkpoint.logs == {0: LogVersion("plant", "00112233445566778899aabbccddeeff", 4)}
    checkpoint = decode(WITH_OUTPUT, TaskCheckpoint)
    assert checkpoint.of("made") == TopicProgress({1: 9}, {"solder": Position({1: 7})})
    assert msgspec.json.encode(checkpoint) == WITH_OUTPUT


def test_format_1_is_read_and_a_checkpoint_is_written_back_as_2():
    checkpoint = decode(CHECKPOINT, TaskCheckpoint)
    assert (checkpoint.first, checkpoint.last, checkpoint.offsets) == (7, 9, {3: 120})
    assert checkpoint.monitors["parked"] == Position({3: 80}, command=1)
    assert checkpoint.resume_at(["solder"], 3) == 120
    assert checkpoint.resume_at(["solder", "parked"], 3) == 80
    added = {"version": 2, "logs": {}, "outputs": {}, "command": 2}
    written = msgspec.json.decode(msgspec.json.encode(checkpoint))
    assert written == msgspec.json.decode(CHECKPOINT) | added
    assert msgspec.json.encode(decode(LAYOUT, TopicLayout)) == LAYOUT


def test_the_positions_in_an_export_of_either_format_are_read():
    for version, checkpoint in ((1, CHECKPOINT), (2, CHECKPOINT_2)):
        exported = b'{"version":%d,"cluster":"c","topics":{"t":[{"checkpoint":%s,"streams":[]}]}}'
        [task] = decode(exported % (version, checkpoint), Positions).topics["t"]
        assert task.checkpoint == decode(checkpoint, TaskCheckpoint)


def test_a_task_keeps_its_names_and_its_place():
    slot = decode(LAYOUT, TopicLayout).slots[3]
    assert slot.name == "line.defects/3"
    assert slot.transactional_id("plant") == "plant:line.defects:3"
    assert slot.key("checkpoint") == b"checkpoint line.defects 3"
    assert slot.page_key(9) == b"page line.defects 3 9"
    assert slot.state_partition == 2  # 1 + (CRC-32 of the topic's name + 3) % 15


def test_a_newer_format_is_told_from_damage():
    with pytest.raises(NewerFormatError, match="format 3"):
        decode(b'{"version":3,"offsets":"anything"}', TaskCheckpoint)
    with pytest.raises(NewerFormatError, match="unknown field `rewound`"):
        decode(CHECKPOINT_2.replace(b'"command"', b'"rewound":1,"command"'), TaskCheckpoint)
    for damaged in (CHECKPOINT[:-9], b'{"version":1,"offsets":3}', b"\xff"):
        with pytest.raises(StateError, match="checkpoint is damaged"):
            decode(damaged, TaskCheckpoint)
