import pytest

from rarewatch.ingest.decoding import Reader
from rarewatch.model.errors import ConfigError
from tests.support.reading import message, monitors, read

EVENTS = "input: {kind: events, time: t}"
DEFECTS = f"where: {{kind: defect}}, by: [line], {EVENTS}"


@pytest.mark.parametrize(
    ("condition", "kept", "left_out"),
    [
        ("{not: rework}", ["paint", None, 3], ["rework"]),
        ("{not: [7, null]}", [8, "a"], [7, 7.0, "7", None]),
        ("{above: 0.2}", [0.21, "3"], [0.2, -1, None, "deep", True, [1]]),
        ("{below: 0}", [-1], [0, None]),
        ("{above: 1, below: 5, not: 3}", [2, 4], [1, 3, 5]),
    ],
)
def test_conditions(condition, kept, left_out):
    documents = [{"t": 1, "x": value} for value in kept + left_out]
    readings = read(f"where: {{x: {condition}}}, {EVENTS}", *documents)
    assert [bool(r.events) for r in readings] == [True] * len(kept) + [False] * len(left_out)
    assert not any(r.faults for r in readings)


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("{}", "needs `not`"),
        ("{abov: 1}", "did you mean `above`"),
        ("{above: 2, below: 1}", "no number is"),
        ("{above: deep}", r"where\.x\.above: .*number"),
    ],
)
def test_conditions_that_are_mistakes(condition, words):
    with pytest.raises(ConfigError, match=words):
        monitors(f"where: {{x: {condition}}}, {EVENTS}")


def test_a_filtered_message_is_heard_by_its_stream():
    readings = read(
        DEFECTS,
        {"kind": "beat", "line": "A", "t": 5},
        {"kind": "beat", "line": 7, "t": "soon"},
        {"kind": "beat", "line": "A", "t": 5000},
        {"kind": "beat", "t": 5},
        {"kind": "beat", "line": {}, "t": 5},
        {"kind": "defect", "line": "A", "t": 5},
        now=10,
    )
    a, seven = [("m0", ("A",))], [("m0", ("7",))]
    assert [list(r.heard) for r in readings] == [a, seven, a, [], [], []]
    assert [r.heard_at for r in readings] == [5, None, None, None, None, None]
    assert not any(r.faults or r.absent for r in readings)


def test_every_absent_path_is_named():
    settings = f"where: {{kind: defect, sort: a}}, {EVENTS}"
    readings = read(settings, {"t": 1}, {"kind": "beat"}, {"kind": "beat", "sort": "a"})
    assert [[path for _, path in r.absent] for r in readings] == [["kind", "sort"], ["sort"], []]
    assert all(list(r.heard) == [("m0", ())] for r in readings)


def test_one_monitors_event_is_anothers_heartbeat():
    reader = Reader(monitors(DEFECTS, *(DEFECTS.replace("defect", k) for k in ("jam", "stop"))))
    (reading,) = reader.read([message({"kind": "jam", "line": "A", "t": 5})], 10)
    assert [event.monitor for event in reading.events] == ["m1"]
    assert list(reading.heard) == [("m0", ("A",)), ("m2", ("A",))]


def test_heartbeats_under_each():
    settings = DEFECTS.replace("time: t", "time: t, each: all")
    beats = [{"kind": "beat", "line": line} for line in "ABA"]
    readings = read(settings, {"t": 4, "all": beats}, {"kind": "beat", "line": "C", "t": 5})
    assert [[line for _, (line,) in r.heard] for r in readings] == [["A", "B"], ["C"]]
    assert [r.heard_at for r in readings] == [4, 5]
