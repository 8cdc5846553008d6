import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rarewatch.ingest.decoding.splitting import split

A, B = b'{"a": 1}', b'{"b": "x,]}\\"["}'
DEEP = b"[" * 5000 + b"]" * 5000


def parts(body):
    return [part for _, part in split(body)]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (A, [A]),
        (b"\xef\xbb\xbf" + A + b"\r\n" + B + b"\r\n", [A, B]),
        (b" [%b, %b]\n" % (A, B), [A, B]),
        (b"[]", []),
        (b" \n", []),
        (b'{"a":\n NaN}', [b'{"a":\n NaN}']),
        (
            b'{\n  "a": [\n    {"b": 1}\n  ]\n}\n{\n  "c": 2\n}',
            [b'{\n  "a": [\n    {"b": 1}\n  ]\n}', b'{\n  "c": 2\n}'],
        ),
        (b'[1, "a"]\n[2, "b"]', [b'[1, "a"]', b'[2, "b"]']),
    ],
)
def test_shapes(body, expected):
    assert parts(body) == expected


@pytest.mark.parametrize(
    "bad",
    [b'{"a": NaN}', b'{"a": }', b"oops", b'{"a": "\xff"}', b"null", b'{"a": 1}}', DEEP],
    ids=len,
)
@pytest.mark.parametrize("frame", [b"[%b,%b,%b]", b"[\n%b,\n%b,\n%b\n]", b"%b\n%b\n%b"])
def test_a_bad_element_leaves_its_neighbours_whole(frame, bad):
    assert parts(frame % (A, bad, B)) == [A, bad, B]
    assert parts(frame % (bad, A, B)) == [bad, A, B]


@pytest.mark.parametrize("bad", [b"{", b'{"a": "unclosed', b"[1, 2", b"[INFO] started"])
def test_a_broken_first_line_loses_no_other(bad):
    assert parts(b"\n".join([bad, A, B])) == [bad, A, B]


def test_an_array_that_is_cut_short_keeps_what_came():
    assert parts(b'[%b, %b, {"c": 1' % (A, B)) == [A, B, b'{"c": 1']
    assert parts(b'[\n%b,\n%b,\n{"c": 1' % (A, B)) == [A, B, b'{"c": 1']


def test_the_end_of_an_element_is_sought_only_within_the_limit_of_a_message():
    endless = b"[" * 2**20 + b"]" * 2**20 + b"," + B + b"]"
    assert parts(b"[" + A + b"," + endless) == [A, endless]


def test_positions_are_line_numbers():
    assert [position for position, _ in split(b"\n%b\n\n%b" % (A, B))] == [2, 4]


values = st.recursive(
    st.none() | st.floats() | st.text('ab,[]{}"\\\n', max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=3)
    ),
    max_leaves=6,
)


@settings(max_examples=40)
@given(st.lists(st.dictionaries(st.text(max_size=2), values, min_size=1, max_size=3), max_size=4))
def test_every_way_of_writing_events_gives_them_back(events):
    texts = [json.dumps(event) for event in events]
    indented = "\n".join(json.dumps(event, indent=2) for event in events)
    for body in (json.dumps(events), json.dumps(events, indent=1), "\n".join(texts), indented):
        assert [json.dumps(json.loads(part)) for part in parts(body.encode())] == texts
