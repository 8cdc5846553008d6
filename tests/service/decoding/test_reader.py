import base64
import json

import pytest

from rarewatch.ingest.decoding import Reader, reject_json
from rarewatch.model.messages import Measure, Reject
from tests.support.reading import event, fault, message, monitors, read

GAPS = "input: {kind: gaps, value: x}"
COUNTS = "input: {kind: counts, value: x, exposure: e}"
INSPECTIONS = "input: {kind: inspections, quantity: q, defects: d, at: at}"
UNITS = "input: {kind: units, failed: x}"


@pytest.mark.parametrize(
    ("path", "document"),
    [
        ("a.b.1.c", {"a": {"b": [0, {"c": 7}]}}),
        ("a.b.c", {"a": {"b.c": 7}}),
        ("a.b", {"a": 1, "a.b": 7}),
        ("1", [0, 7]),
        ("a.0", {"a": {"0": 7}}),
        (".", 7),
    ],
)
def test_paths(path, document):
    assert event(f"input: {{kind: gaps, value: '{path}'}}", document).measure.value == 7


def test_paths_into_the_record():
    settings = "by: [$key.site, $headers.h], input: {kind: events, time: $timestamp}"
    headers = [("h", b"old"), ("h", b"new")]
    found = event(settings, message({}, key=b'{"site": 4}', headers=headers, timestamp=1500))
    assert (found.labels, found.time) == (("4", "new"), 1.5)
    assert fault(settings, message({}, key=b'{"site": 4}', headers=headers)).code == "missing_field"
    assert event(f"by: [$key], {GAPS}", message({"x": 1}, key=b"\xff\x01")).labels == ("ff01",)


@pytest.mark.parametrize(
    ("written", "matching", "others"),
    [
        ("007", ["007", 7, 7.0], ["7", True, None]),
        ("no", ["no", False], ["No", "false", 0]),
        ("1.0", ["1.0", 1], ["1", True]),
        ("true", ["true", True], [1, False]),
        ("null", [None], ["null", 0, ""]),
        ("[a, 2]", ["a", 2, "2"], ["b", ["a"], {"a": 1}]),
        ("9007199254740993", [9007199254740993], [9007199254740992]),
    ],
)
def test_where_matches_text_as_written_and_the_rest_by_value(written, matching, others):
    documents = [{"w": value, "x": 1} for value in matching + others]
    readings = read(f"where: {{w: {written}}}, {GAPS}", *documents)
    assert [len(r.events) for r in readings] == [1] * len(matching) + [0] * len(others)
    assert not any(r.faults for r in readings)


@pytest.mark.parametrize("value", [12.5, "12.5", " 1.25e1 ", {"scale": 1, "value": "fQ=="}])
def test_numbers(value):
    assert event(GAPS, {"x": value}).measure.value == 12.5


@pytest.mark.parametrize(
    ("settings", "document", "code", "words"),
    [
        (GAPS, {"x": None}, "missing_field", "`x` is missing"),
        (GAPS, {"x": True}, "bad_value", "not a number"),
        (GAPS, {"x": "1_0"}, "bad_value", "not a number"),
        (GAPS, {"x": "1,5"}, "bad_value", "not a number"),
        (GAPS, b'{"x": 1e999}', "bad_value", "finite"),
        (GAPS, {"x": 1e200}, "bad_value", "limit of 1e+15"),
        (GAPS, {"x": 10**400}, "bad_value", "limit of 1e+15"),
        (COUNTS, {"x": 1.5, "e": 1}, "bad_value", "whole number"),
        (COUNTS, {"x": 1, "e": 1e-300}, "bad_value", "limit of 1e-15"),
        (INSPECTIONS, {"q": 5, "d": 10**9}, "too_large", "10,000"),
        (INSPECTIONS, {"q": 5, "d": 1, "at": 6}, "bad_value", "beyond the quantity"),
        (INSPECTIONS, {"q": 5, "d": 2, "at": [1]}, "bad_value", "each of 2 defects"),
        (UNITS, {"x": -1}, "bad_value", "failed_when"),
        (f"by: [k], {GAPS}", {"x": 1, "k": "é" * 129}, "bad_label", "256 bytes"),
        (f"by: [k], {GAPS}", {"x": 1, "k": "\ud800"}, "bad_label", "Unicode"),
        (f"by: [k], {GAPS}", {"x": 1, "k": [1]}, "bad_label", "text or a number"),
        (GAPS, None, "empty", "null"),
        (GAPS, b"", "empty", "empty"),
        (GAPS, b"\x89PNG\xff", "malformed", "not JSON"),
        (GAPS, b'{"x": 1} {"x": 2}', "malformed", "not JSON"),
        (f"where: {{a: b}}, {GAPS}", 42, "malformed", "not an object"),
        (GAPS, b"\x00\x00\x00\x00\x07\x02", "schema", "schema_registry"),
    ],
)
def test_refusals_name_their_cause(settings, document, code, words):
    found = fault(settings, document)
    assert found.code == code
    assert words in found.reason


def test_the_limits_are_exact():
    def nested(levels):
        return b'{"x": 1, "y": ' + b"[" * (levels - 1) + b"]" * (levels - 1) + b"}"

    assert event(GAPS, nested(64))
    assert event(GAPS, {"x": 1, "y": "[" * 100})
    assert {fault(GAPS, nested(levels)).code for levels in (65, 100_000)} == {"too_deep"}
    assert event(GAPS, b'{"x": 1}'.ljust(2**20))
    assert fault(GAPS, b'{"x": 1}'.ljust(2**20 + 1)).code == "too_large"
    assert event(f"by: [k], {GAPS}", {"x": 1, "k": "é" * 128})


def test_oddities_in_fields_that_nobody_reads_do_no_harm():
    assert event(GAPS, b'\xef\xbb\xbf{"x": 2, "a": NaN, "b": "\\ud800"}').measure.value == 2


@pytest.mark.parametrize("at", [[3, 1.5], "1.5;3", "3, 1.5", "[1.5 3]", ["1.5", "3"]])
def test_positions(at):
    assert event(INSPECTIONS, {"q": 5, "d": 2, "at": at}).measure == Measure(2, 5, (1.5, 3))


def test_spellings_of_a_result():
    failed, passed = [True, 1, "TRUE", " yes", "NG", "Fail"], [False, 0.0, "0", "No", "OK", "pass"]
    readings = read(UNITS, *({"x": value} for value in failed + passed))
    assert [r.events[0].measure.value for r in readings] == [1] * 6 + [0] * 6
    settings = "input: {kind: units, failed: x, failed_when: [leak, 3]}"
    readings = read(settings, *({"x": value} for value in ("LEAK", 3, "3", "fail", 1)))
    assert [r.events[0].measure.value for r in readings] == [1, 1, 1, 0, 0]


def test_causes():
    settings = "input: {kind: gaps, value: x, cause: c, causes: [wear, 07]}"
    readings = read(settings, *({"x": 1, "c": cause} for cause in ("wear", 7, None)))
    assert [r.events[0].measure.cause for r in readings] == [0, 1, -1]
    assert "causes" in fault(settings, {"x": 1, "c": "rust"}).reason


def test_labels_and_ids_are_the_same_whatever_their_json_type():
    settings = "by: [k], input: {kind: gaps, value: x, id: k}"
    events = [event(settings, {"x": 1, "k": value}) for value in (7, 7.0, "7")]
    assert {(e.labels, e.id) for e in events} == {(("7",), "7")}


def test_long_ids_are_bounded_and_stay_distinct():
    settings = "input: {kind: gaps, value: x, id: k}"
    ids = {event(settings, {"x": 1, "k": "a" * 5000 + end}).id for end in ("1", "\ud800", "\ud801")}
    assert [len(each) for each in ids] == [32] * 3


def test_each_reaches_the_message_and_spares_the_sound_elements():
    settings = "where: {t: a}, by: [line], input: {kind: gaps, each: list, value: x}"
    elements = [
        {"t": "a", "x": 1},
        {"t": "b"},
        {"t": "a", "x": -1},
        {"t": "a", "x": 2, "line": "M"},
    ]
    batch, other, lacking = read(settings, {"line": "L", "list": elements}, {"t": "b"}, {"t": "a"})
    assert [(e.labels, e.measure.value) for e in batch.events] == [(("L",), 1), (("M",), 2)]
    assert [f.code for f in batch.faults] == ["bad_value"]
    assert (other.events, other.faults) == ((), ())
    assert lacking.faults[0].reason == "`list` is missing or null"


def test_each_over_bare_values():
    (reading,) = read("input: {kind: gaps, each: list, value: .}", {"list": [3, 4]})
    assert [e.measure.value for e in reading.events] == [3, 4]


def test_one_message_cannot_multiply_the_limit_of_defects():
    settings = "input: {kind: inspections, each: ., quantity: q, defects: d}"
    assert fault(settings, [{"q": 1, "d": 6000}] * 2).code == "too_large"


def test_one_monitors_fault_leaves_the_other_its_event():
    reader = Reader(monitors(GAPS, "input: {kind: measurements, value: x}"))
    bad, good = reader.read([message({"x": -1}), message({"x": 1})], 0)
    assert ([f.monitor for f in bad.faults], [e.monitor for e in bad.events]) == (["m0"], ["m1"])
    assert [e.monitor for e in good.events] == ["m0", "m1"]


def test_binary_that_a_header_rules_out_is_filtered():
    settings = f"where: {{$headers.type: gap}}, {GAPS}"
    image, gap = (message(b"\xff", headers=[("type", t)]) for t in (b"image", b"gap"))
    assert [len(r.faults) for r in read(settings, image, gap)] == [0, 1]


def test_a_reject_keeps_its_origin_and_bytes():
    original = message(b"\xff\x00", topic="t", partition=2, offset=9, key=b"k")
    published = json.loads(reject_json(Reject(original, read(GAPS, original)[0].faults)))
    assert (published["version"], published["code"]) == (1, "malformed")
    assert published["origin"] == {"topic": "t", "partition": 2, "offset": 9, "timestamp": None}
    assert base64.b64decode(published["value"]["base64"]) == b"\xff\x00"
    assert published["key"]["text"] == "k"


def test_the_reject_of_a_huge_message_fits_in_a_message():
    huge = message(
        b"\x01" * 2**22, key=b"\x01" * 2**20, headers=[("\x01" * 5000, b"\x01" * 5000)] * 99
    )
    data = reject_json(Reject(huge, read(GAPS, huge)[0].faults))
    assert len(data) < 900_000
    assert json.loads(data)["value"]["size"] == 2**22
    assert json.loads(data)["value"]["truncated"]
