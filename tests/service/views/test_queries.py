import pytest

from rarewatch.present import views
from tests.support.engine import NOON, Bench


@pytest.fixture
def bench():
    bench = Bench(input={"kind": "gaps", "value": "x"}, by=["line"], now=NOON)
    tails = {"calm": [], "near": [1] * 4, "less near": [1], "bad": [0.5] * 9, "a/b%": [900]}
    for line, tail in tails.items():
        bench.values([10] * 30 + tail, line=line)
    return bench.values([10], line="new")


def lines(bench, **query):
    fleet = views.fleet([bench.engine], bench.now, **query)
    assert fleet.streams == sorted(fleet.streams, key=views.rank)
    return [stream.stream["line"] for stream in fleet.streams], fleet.total


def test_alarms_come_first_then_nearness(bench):
    assert lines(bench) == (["bad", "a/b%", "near", "less near", "calm", "new"], 6)
    assert lines(bench, offset=2, limit=2) == (["near", "less near"], 6)


def test_search_and_phase(bench):
    assert lines(bench, search="Line NEAR sold") == (["near", "less near"], 2)
    assert lines(bench, phase="alarm") == (["bad"], 1)
    assert lines(bench, phase="monitoring", limit=1) == (["bad"], 5)
    counts = views.fleet([bench.engine], NOON).counts
    apart = {"alarm": 1, "silent": 0, "improved": 1, "calm": 3, "starting": 1, "paused": 0}
    assert counts == {**apart, "better": 1, "monitoring": 5, "learning": 1}
    assert lines(bench, phase="calm") == (["near", "less near", "calm"], 3)


def test_a_label_is_searched_by_its_name_and_whole_value(bench):
    bench.values([10], line="3").values([10], line="13")
    assert lines(bench, search="Line=3") == (["3"], 1)
    assert lines(bench, search="line=less near") == (["less near"], 1)
    assert lines(bench, search="head=3") == ([], 0)


def test_keys_do_not_collide_and_lead_back_to_their_stream(bench):
    assert views.stream_key(("a/b", "c")) != views.stream_key(("a", "b/c"))
    assert bench.stream(views.stream_key(("a/b%",))).stream == {"line": "a/b%"}


def test_streams_in_alarm_are_exported_beyond_the_cap(bench):
    capped, alarming = views.exported([bench.engine], NOON, 2)
    assert [stream.key for stream in capped + alarming] == ["calm", "near", "bad", "a%2Fb%25"]


def test_the_feed_expects_as_many_false_signals_as_designed(bench):
    (feed,) = views.feeds([bench.save().engine])
    assert feed.expected_alarms == pytest.approx(15 / 370.4, rel=0.01)
    assert feed.expected_signals == pytest.approx(30 / 370.4, rel=0.01)
