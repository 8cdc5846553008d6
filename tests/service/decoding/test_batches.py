"""The shortcuts for a whole batch give what its messages give alone."""

import json
import math
import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rarewatch.ingest.decoding import Reader
from rarewatch.ingest.decoding.projection import Projection
from rarewatch.ingest.decoding.times import Times
from rarewatch.model.readings import Readings
from tests.support.reading import message, monitors

SETTINGS = [
    "by: {k: a.b}, input: {kind: gaps, value: x, id: a}, explain: [a.0, y]",
    "where: {a.b: 1}, input: {kind: counts, value: x - y, exposure: x + y + a.b}",
    "by: [y], input: {kind: events, each: a, time: x}, where: {y: {not: 0}}",
]
MIXED = Reader(monitors(*SETTINGS))
VALUES = st.recursive(
    st.sampled_from([None, 0, 1, 2.5, "1", "é"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("bx"), inner),
    max_leaves=4,
)
DOCUMENTS = st.dictionaries(st.sampled_from(["a", "a.b", "x", "y", "x + y", "unread"]), VALUES)


def without_projection(reader, messages, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Projection, "rows", lambda *_: None)
        return reader.read(messages, math.inf)


@pytest.mark.parametrize("settings", SETTINGS)
def test_skipping_unread_keys_changes_no_reading(settings, monkeypatch):
    reader = Reader(monitors(settings))

    @given(st.lists(DOCUMENTS, min_size=1, max_size=4))
    def check(documents):
        messages = list(map(message, documents))
        assert reader._projection.rows(messages, [each.value for each in messages], None)
        assert reader.read(messages, math.inf) == without_projection(reader, messages, monkeypatch)

    check()


@pytest.mark.parametrize(
    ("unread", "code"),
    [
        (b'"\xff"', "malformed"),
        (b"[1,]", "malformed"),
        (b"1" * 5000, "malformed"),
        (b"[" * 64 + b"]" * 64, "too_deep"),
        (b"[" * 63 + b"]" * 63, None),
        (json.dumps([{}] * 70).encode(), None),
        (b"NaN", None),
    ],
    ids=["not UTF-8", "not JSON", "long number", "too deep", "deep", "wide", "NaN"],
)
def test_an_unread_field_is_still_checked(unread, code):
    messages = [message({"x": 1}), message(b'{"x": 2, "y": %b}' % unread), message({"x": 3})]
    readings = Reader(monitors("input: {kind: gaps, value: x}")).read(messages, math.inf)
    assert [r.faults[0].code if r.faults else None for r in readings] == [None, code, None]


@pytest.mark.parametrize("digits", ["seconds", "milliseconds", "microseconds"])
@pytest.mark.parametrize("zone", [None, UTC, timezone(timedelta(hours=-9.5))])
@pytest.mark.parametrize("years", [(1700, 2250), (1600, 2399)])
def test_times_of_one_width_are_exact(digits, zone, years):
    chance, (first, last) = random.Random(1), (datetime(y, 6, 1, tzinfo=zone) for y in years)
    moments = [first + chance.random() * (last - first) for _ in range(300)]
    texts = [moment.isoformat(timespec=digits).replace("+00:00", "Z") for moment in moments]
    expected = [datetime.fromisoformat(t + ("" if zone else "Z")).timestamp() for t in texts]
    assert Times(None, "UTC").many(texts) == expected


@pytest.mark.parametrize(
    "odd",
    [
        "2026-02-30T10:00:00+01:00",
        "2026-03-04T24:00:00+01:00",
        "2026-03-04T10:00:60+01:00",
        "2026-03-04T10:00:00+02:00",
        "2026-03-04T10:00:00-01:00",
        "2026-03-04T10:00:00.1234Z",
        "0000-03-04T10:00:00+01:00",
        "+026-03-04T10:00:00+01:00",
        None,
        5,
    ],
)
def test_an_odd_time_among_many_alike_is_read_as_it_is_alone(odd):
    reader = Reader(monitors("input: {kind: events, time: t}"))
    usual, other = message({"t": "2026-03-04T10:00:00+01:00"}), message({"t": odd})
    assert reader.read([usual] * 300 + [other], math.inf)[-1:] == reader.read([other], math.inf)


@given(st.lists(DOCUMENTS | VALUES, max_size=6), st.data())
def test_a_batch_in_columns_is_cut_and_joined_as_a_list_is(documents, data):
    batch = MIXED.read_batch(list(map(message, documents)), math.inf)
    listed = list(batch)
    part = data.draw(st.slices(len(listed)))
    order = data.draw(st.permutations(range(len(listed))))
    assert [batch[place] for place in range(-len(listed), 0)] == listed
    assert list(Readings.of(listed)) == listed
    assert list(Readings.joined([batch[part], batch])) == listed[part] + listed
    assert list(batch.take(np.array(order, np.intp))) == [listed[place] for place in order]
