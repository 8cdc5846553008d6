import json

import pytest

from rarewatch.config import parse_config
from rarewatch.ingest.loading.placing import PARTITIONERS, Evidence, ProducerFacts, Sighting, divide
from rarewatch.model.errors import ConfigError
from rarewatch.model.messages import Event, Measure

LINES = [f"L{number}" for number in range(30)]


def monitor(**settings):
    plain = {"name": "m", "topic": "t", "keyed": True, "by": ["line", "type"]}
    plain["input"] = {"kind": "events", "time": "ts"}
    return parse_config(json.dumps({"monitors": [plain | settings]})).monitors[0]


def seen(lines, partition_of, key=lambda line: line):
    keys = {line: key(line).encode() for line in lines}
    return {"m": [Sighting((line, "a"), k, partition_of(k, 8)) for line, k in keys.items()]}


def placed(streams, evidence, watched=None, **stated):
    events = [Event("m", labels, 1.0, None, Measure()) for labels in streams]
    notes = []
    shares = divide(watched or monitor(), events, evidence, ProducerFacts(**stated), notes.append)
    return {e.labels: partition for partition, own in shares.items() for e in own}, notes


def custom(key, partitions):
    return int(key[1:]) % partitions


def test_fnv1a_is_the_published_hash_taken_as_signed():
    assert PARTITIONERS["fnv1a"](b"a", 1000) == (2**32 - 0xE40C292C) % 1000
    assert PARTITIONERS["fnv1a"](b"fo", 1000) == 0x6222E842 % 1000


@pytest.mark.parametrize("name", PARTITIONERS)
@pytest.mark.parametrize("key", [lambda line: line, lambda line: f"a:{line}"])
def test_the_key_and_the_partitioner_are_inferred_and_said(name, key):
    evidence = Evidence(8, seen(LINES[:6], PARTITIONERS[name], key))
    homes, [note] = placed([(line, "a") for line in LINES], evidence)
    assert homes == {(line, "a"): PARTITIONERS[name](key(line).encode(), 8) for line in LINES}
    assert "24 streams not seen" in note
    assert name in note


def test_a_new_stream_follows_its_key_under_any_partitioner():
    homes, _ = placed([("L3", "b"), ("L9", "a")], Evidence(8, seen(LINES[:12], custom)))
    assert homes == {("L3", "b"): 3, ("L9", "a"): 1}


@pytest.mark.parametrize(
    "sightings",
    [
        {},
        seen(LINES[:12], custom),
        seen(LINES[:2], PARTITIONERS["crc32"]),
        seen(LINES[:12], PARTITIONERS["crc32"], key=lambda line: json.dumps({"id": line})),
    ],
    ids=["empty topic", "own partitioner", "too few keys", "another form of key"],
)
def test_nothing_is_guessed(sightings):
    with pytest.raises(ConfigError, match=r"(?s)line=L20, type=a.*--skip-unplaced"):
        placed([("L20", "a")], Evidence(8, sightings))
    homes, [note] = placed([("L20", "a")], Evidence(8, sightings), skip_unplaced=True)
    assert homes == {}
    assert "left out" in note


def test_the_tasks_show_what_the_topic_no_longer_does():
    homes, notes = placed([("L1", "a")], Evidence(8, holders=lambda monitor, labels: {5}))
    assert (homes, notes) == ({("L1", "a"): 5}, [])


def test_a_stream_in_two_partitions_is_refused():
    sightings = {"m": [Sighting(("L1", "a"), b"L1", partition) for partition in (2, 4)]}
    with pytest.raises(ConfigError, match="partitions 2 and 4"):
        placed([("L1", "a")], Evidence(8, sightings))


def test_what_is_stated_is_checked_against_the_topic():
    evidence = Evidence(8, seen(LINES[:6], PARTITIONERS["crc32"]))
    with pytest.raises(ConfigError, match="crc32 would"):
        placed([("L20", "a")], evidence, partitioner="murmur2")
    with pytest.raises(ConfigError, match="does not fit"):
        placed([("L20", "a")], evidence, key="{type}")
    with pytest.raises(ConfigError, match="must hold labels"):
        placed([("L20", "a")], evidence, key="line")


def test_a_label_that_is_the_key_needs_only_the_partitioner():
    watched = monitor(by={"line": "$key"})
    homes, _ = placed([("L1",)], Evidence(8), watched, partitioner="crc32")
    assert homes == {("L1",): PARTITIONERS["crc32"](b"L1", 8)}


def test_output_goes_with_the_streams_of_its_line():
    watched = monitor(volume={"topic": "made", "by": ["line"], "quantity": "n"})
    sightings = seen(LINES[:4], custom) | {"m/volume": [Sighting(("L7",), b"L7", 7)]}
    events = [
        Event("m/volume", ("L2",), 1.0, None, Measure(5, output=True)),
        Event("m", ("L2", "a"), 2.0, None, Measure()),
        Event("m/volume", ("L7",), 3.0, None, Measure(5, output=True)),
    ]
    shares = divide(watched, events, Evidence(8, sightings), ProducerFacts(), print)
    assert shares == {2: events[:2], 7: events[2:]}
