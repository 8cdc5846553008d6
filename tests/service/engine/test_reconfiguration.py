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


WORKDAYS = {"days": ["mon", "tue", "wed", "thu", "fri"], "shifts": "08:00-16:00"}


@pytest.mark.parametrize("baseline", [{"size": 30}, {"refresh": 20}, "adaptive"])
@pytest.mark.parametrize("window", [{}, {"window": "1w"}], ids=["gaps", "windows"])
@pytest.mark.parametrize("adding", [True, False])
def test_a_baseline_moves_to_a_new_clock(switch, baseline, window, adding):
    plain = {"input": {"kind": "events", "time": "t", **window}, "baseline": baseline}
    first, second = (plain, {**plain, "calendar": WORKDAYS})[:: 1 if adding else -1]
    days = [{"t": NOON + 24 * HOUR * day + 7} for day in range(-700, 0) if (day + 1) % 7 < 5]
    bench = switch(Bench(first, now=NOON).send(*days[:250]), second).send(*days[250:])
    assert not bench.of("alarm")
    assert bench.stream().level == pytest.approx(1 / 8 if adding else 5 / 168, rel=0.06)


def test_turning_worse_over_ends_the_alarms_of_the_old_side(switch):
    up = {"input": {"kind": "measurements", "value": "x"}, "baseline": {"mean": 0, "sd": 1}}
    bench = switch(Bench(up, now=NOON).values([3] * 4), {**up, "worse": "down"})
    assert [record.reason for record in bench.of("resolved")] == ["config"]
    assert bench.values([3] * 4).of("alarm")[-1].direction == "better"


def test_a_stream_keeps_what_it_learned_when_it_becomes_adaptive_and_back(switch):
    bench = Bench(SOLDER, now=NOON).values([5, 15] * 20)
    stream = switch(bench, {**SOLDER, "baseline": "adaptive"}).stream()
    assert (stream.phase, bench.records[-1].posterior) == ("monitoring", {"shape": 30, "rate": 300})
    bench.values([6, 18] * 15)
    assert switch(bench, SOLDER).values([9] * 9).stream().level == pytest.approx(60 / 660)


@pytest.mark.parametrize("baseline", [{"size": 30}, "adaptive"])
def test_a_learning_stream_keeps_its_observations_when_its_baseline_changes_kind(switch, baseline):
    other = "adaptive" if baseline != "adaptive" else {"size": 5}
    bench = Bench({**SOLDER, "baseline": baseline}, now=NOON).values([5, 15, 10])
    assert switch(bench, {**SOLDER, "baseline": other}).values([10, 10]).stream().level == 0.1


def test_an_open_alarm_stays_open_when_the_baseline_becomes_adaptive(switch):
    bench = switch(
        Bench(SOLDER, now=NOON).values([5, 15] * 20 + [0.5] * 12),
        {**SOLDER, "baseline": "adaptive"},
    )
    assert bench.values([0.5] * 30).stream().level == pytest.approx(0.1)
    assert (len(bench.of("alarm")), bench.of("resolved")) == (1, [])


def test_a_warning_goes_when_its_cause_is_mended(switch):
    coarse = {
        "input": {**GAPS, "resolution": 5},
        "baseline": {"rate": 0.1},
        "charts": [{"type": "tr"}],
    }
    bench = Bench(coarse, now=NOON).values([10])
    assert [warning.reason for warning in bench.stream().warnings] == ["cannot_signal"]
    assert not switch(bench, {**coarse, "charts": [{"type": "tr", "r": 8}]}).stream().warnings
    assert not switch(switch(bench, coarse), {**coarse, "input": GAPS}).stream().warnings
