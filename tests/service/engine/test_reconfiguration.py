import pytest

from tests.support.engine import HOUR, NOON, Bench

GAPS = {"kind": "gaps", "value": "x"}
SOLDER = {"input": GAPS}
OTHER = {"name": "other", "input": {"kind": "counts", "value": "n"}, "where": {"type": "count"}}


@pytest.fixture(params=["reload", "restart"])
def switch(request):
    """A configuration changes by a reload or across a restart, to the same effect."""

    def change(bench, *settings):
        if request.param == "reload":
            return bench.reconfigure(*settings).save().restart()
        bench.save().monitors = Bench(*settings).monitors
        return bench.restart()

    return change


@pytest.fixture
def bench():
    return Bench(SOLDER, now=NOON).values([10] * 40 + [0.5] * 3)


def test_untouched_streams_keep_their_state_exactly(bench, switch):
    state, records = bench.state, len(bench.records)
    switch(bench, {**SOLDER, "alert": {"severity": "low"}}, OTHER)
    assert (bench.state, len(bench.records)) == (state, records)


def test_a_changed_chart_keeps_the_baseline_and_the_other_charts(bench, switch):
    cusum = bench.stream().charts[0]
    switch(bench, {**SOLDER, "charts": [{"type": "tr"}, {"type": "cusum"}]})
    update = bench.records[-1]
    assert (update.reason, update.posterior) == ("config", {"shape": 30, "rate": 300})
    assert list(update.limits) == ["tr", "cusum"]
    assert bench.stream().charts[1].nearness == cusum.nearness > 0.3
    assert bench.values([0.5]).stream().series[0].statistic[-2:] == [None, 0.5]


def test_a_new_prior_applies_to_the_kept_sample(bench, switch):
    switch(bench, {**SOLDER, "baseline": {"size": 30, "prior": {"shape": 5, "rate": 20}}})
    assert bench.records[-1].posterior == {"shape": 35, "rate": 320}


def test_a_stated_baseline_replaces_the_learned_one_and_back(bench, switch):
    assert switch(bench, {**SOLDER, "baseline": {"rate": 2}}).stream().level == 2
    assert switch(bench, SOLDER).stream().level == pytest.approx(0.1)


def test_a_monitor_removed_and_put_back_loses_nothing(bench, switch):
    before = bench.stream()
    switch(bench, OTHER)
    for _ in range(30):
        bench.send({"type": "count", "n": 3}).save()
    assert bench.stream() is None
    assert switch(bench, SOLDER).stream() == before


def test_no_gap_spans_the_time_that_a_monitor_was_away(switch):
    events = {"input": {"kind": "events", "time": "t", "lateness": "0s"}}
    bench = Bench(events, now=NOON).send({"t": NOON - 90 * HOUR}, {"t": NOON - 89 * HOUR})
    switch(switch(bench, OTHER), events).send({"t": NOON - 2 * HOUR}, {"t": NOON})
    assert bench.gaps == [1, 2]


def test_a_change_of_meaning_starts_afresh_and_can_be_undone(bench, switch):
    before = bench.stream()
    switch(bench, {"input": {**GAPS, "kind": "measurements"}})
    assert bench.of("warning", reason="state_parked")
    assert bench.values([1]).stream().index == 1
    assert switch(bench, SOLDER).stream() == before
