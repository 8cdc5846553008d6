"""No input crashes the reader or gets a bad number through, and its shortcuts change nothing."""

import json
import math
from datetime import UTC, datetime, timedelta, timezone

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from rarewatch.ingest.decoding import CODES, Reader, reject_json
from rarewatch.ingest.decoding.times import Times
from rarewatch.model.errors import Rejected
from rarewatch.model.messages import Reject
from tests.support.reading import message, monitors

READER = Reader(
    monitors(
        "by: [a], input: {kind: events, time: b, id: c}",
        "input: {kind: events, time: a, time_format: excel, timezone: Asia/Tehran}",
        "where: {a: [1, x, null]}, input: {kind: gaps, value: b, cause: c}",
        "input: {kind: inspections, quantity: a, defects: b, at: c}",
        "input: {kind: inspections, each: a, quantity: b, defects: c}",
        "input: {kind: units, failed: a}",
        "input: {kind: units, failed: a.0, failed_when: 1}",
        "input: {kind: counts, value: a, exposure: b, base64_decimals: {b: 2}}",
        "by: [$key], input: {kind: measurements, value: payload.a}",
    )
)
AWKWARD = [
    "1",
    "0",
    "-1",
    "1e400",
    "nan",
    "x",
    "ok",
    "1;2",
    "2026-03-10",
    "1.2.26",
    "\ud800",
    "AQ==",
]
SCALARS = st.one_of(
    st.sampled_from([None, True, False, 0, 1, 2, 1.0, 10**400, *AWKWARD]),
    st.integers(),
    st.floats(),
    st.text(max_size=8),
)
KEYS = st.sampled_from(["a", "b", "c", "payload", "schema", "scale", "value"])
VALUES = SCALARS | st.lists(SCALARS, max_size=2) | st.dictionaries(KEYS, SCALARS, max_size=3)
OBJECTS = st.fixed_dictionaries(dict.fromkeys("abc", VALUES), optional={"payload": VALUES})
MESSAGES = st.builds(message, OBJECTS | VALUES | st.binary(max_size=20), key=st.binary(max_size=2))


@given(st.lists(MESSAGES, max_size=4))
def test_any_batch_gives_sound_readings_equal_to_those_of_each_message(batch):
    readings = READER.read(batch, 2e9)
    assert readings == [READER.read([each], 2e9)[0] for each in batch]
    # A row of nothing but faults forces every column off its shortcut.
    spoiler = message({"a": [[]], "b": [[]], "c": [[]]})
    assert readings == READER.read([*batch, spoiler], 2e9)[:-1]
    for reading in readings:
        msgspec.json.encode(reading.events)
        for event in reading.events:
            measure = event.measure
            numbers = (measure.value, measure.exposure, event.time or 0, *measure.at)
            assert all(math.isfinite(number) and abs(number) <= 1e15 for number in numbers)
        if reading.faults:
            assert json.loads(reject_json(Reject(reading.message, reading.faults)))["code"] in CODES


@given(
    st.datetimes(datetime(1975, 1, 1), datetime(2200, 1, 1), timezones=st.just(UTC)),
    st.integers(-14 * 60, 14 * 60),
)
def test_one_instant_is_one_time_in_every_form(instant, offset):
    microseconds = (instant - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)
    local = instant.astimezone(timezone(timedelta(minutes=offset)))
    spelt = local.strftime("%d %B %Y %I:%M:%S.%f %p %z")
    forms = [local.isoformat(), spelt, microseconds, str(microseconds * 1000)]
    assert {Times(None, "UTC").one(form) for form in forms} == {microseconds / 10**6}


PIECES = ["2026", "03", "1", "99", "-", "/", ".", ":", " ", "T", "Z", "+", "mar", "pm", "²", "٣"]


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(PIECES), max_size=14).map("".join),
    st.sampled_from([None, "day_first", "days", "decimal_year", "%Y-%m"]),
)
def test_any_text_is_a_time_or_is_refused(text, time_format):
    times = Times(time_format, "America/Sao_Paulo")
    try:
        expected = [times.one(text)]
    except Rejected:
        expected = None
    assert times.many([text]) in (None, expected)
