import pytest

from tests.support.engine import HOUR, NOON, Bench

GAPS = {"kind": "gaps", "value": "x"}
EVENTS = {"kind": "events", "time": "t"}


def in_alarm(short_gaps=12, **settings):
    return Bench(input=GAPS, now=NOON, **settings).values([10] * 40 + [0.5] * short_gaps)


def test_resolve_ends_the_page_and_leaves_a_record():
    bench = in_alarm().command("resolve", note="=nozzle changed")
    assert [record.reason for record in bench.of("resolved")] == ["operator"]
    assert [(c.applied, c.note) for c in bench.of("command")] == [(True, "=nozzle changed")]
    assert not bench.stream().active["worse"]
    assert not bench.command("resolve").of("command")[-1].applied


def test_a_command_applies_once_also_after_a_restart():
    bench = in_alarm().command("resolve", id="c1").values([0.5] * 12).save().restart()
    assert bench.command("resolve", id="c1").stream().active["worse"]
    assert len(bench.of("command")) == 1


def test_labels_select_the_streams():
    bench = Bench(input=GAPS, by=["hall", "line"], now=NOON)
    for hall, line in ("a1", "a2", "b1"):
        bench.values([10], hall=hall, line=line)
    bench.command("pause", stream={"hall": "a"}).command("pause", stream={"nope": "a"})
    phases = [bench.stream(key).phase for key in ("a/1", "a/2", "b/1")]
    assert phases == ["paused", "paused", "learning"]


def test_rebaseline_while_learning_restarts_it():
    bench = Bench(input=GAPS, baseline={"size": 12}, now=NOON).values([1] * 5).command("rebaseline")
    assert bench.values([10] * 11).stream().learned == 11
    (baseline,) = bench.values([10]).of("baseline")
    assert (baseline.index, baseline.posterior) == (17, {"shape": 12, "rate": 120})


def test_an_alarm_quotes_the_baseline_from_before_a_rebaseline():
    bench = Bench(input={**GAPS, "time": "t"}, charts=[{"type": "tr"}], now=NOON)
    bench.values([10] * 30, t=NOON - 60).values([0.0001], t=NOON).command("rebaseline")
    assert [r.type for r in bench.records] == ["baseline", "signal", "alarm", "resolved", "command"]
    assert bench.of("alarm")[0].baseline == {"shape": 30, "rate": 300}


@pytest.mark.parametrize(("seen", "to_come", "size"), [(12, 18, 30), (50, 0, 50)])
def test_rebaseline_from_the_change_uses_what_came_since(seen, to_come, size):
    bench = in_alarm(seen).command("rebaseline", mode="change").values([0.5] * to_come)
    assert bench.of("baseline")[-1].posterior == {"shape": size, "rate": size / 2}
    assert len(bench.values([0.5] * 50).of("alarm")) == 1


def test_rebaseline_with_the_old_posterior_as_a_discounted_prior():
    bench = in_alarm().command("rebaseline", mode="discount", discount=0.2).save().restart()
    assert bench.values([5] * 30).of("baseline")[-1].posterior == {"shape": 36, "rate": 210}


def test_rebaseline_learns_even_where_the_baseline_was_known():
    bench = in_alarm(baseline={"rate": 0.1}).command("rebaseline").values([4] * 30)
    assert bench.save().restart().stream().level == 0.25


@pytest.mark.parametrize(
    "fields", [{"mode": "change"}, {"mode": "discount"}, {"mode": "exclude", "exclude": (9,)}]
)
def test_an_impossible_rebaseline_changes_nothing(fields):
    bench = Bench(input=GAPS, now=NOON).values([10] * 5)
    before = bench.state
    assert not bench.command("rebaseline", **fields).of("command")[0].applied
    assert bench.state == before


def test_paused_time_is_not_part_of_a_gap():
    bench = Bench(input=EVENTS, baseline={"rate": 0.1}, silent_after=None, now=NOON)
    bench.send({"t": NOON}).wait(2 * HOUR).command("pause").wait(300 * HOUR)
    bench.send({"t": bench.now}).save().restart().command("resume").wait(3 * HOUR)
    assert bench.send({"t": bench.now}).wait(10).gaps == [5]
    assert bench.outcomes["filtered"] == 1
    assert not bench.of("signal")


def test_a_pause_leaves_older_data_alone():
    bench = Bench(input=EVENTS, now=NOON).send({"t": NOON - 900 * HOUR})
    bench.command("pause").command("resume")
    assert bench.send({"t": NOON - 9 * HOUR}, {"t": NOON - 2 * HOUR}).wait(10).gaps == [891, 7]


def test_excluding_a_point_keeps_what_refresh_has_added():
    bench = Bench(input=GAPS, baseline={"refresh": 100}, now=NOON).values([5, 15] * 200)
    bench.command("rebaseline", mode="exclude", exclude=(3,))
    assert bench.of("baseline")[-1].posterior == {"shape": 329, "rate": 3295}


def test_a_point_can_be_excluded_from_an_adaptive_baseline():
    bench = Bench(input=GAPS, baseline="adaptive", now=NOON).values([5, 15] * 50)
    bench.command("rebaseline", mode="exclude", exclude=(2,)).command(
        "rebaseline", mode="exclude", exclude=(2,)
    )
    assert bench.of("baseline")[-1].posterior == {"shape": 99, "rate": 985}


def test_counts_of_signals_never_fall():
    bench = in_alarm(30)
    before = bench.stream().signals_total
    assert bench.command("rebaseline").stream().signals_total == before != {}


def test_an_acknowledgement_stays_with_its_alarm_and_ends_nothing():
    bench = Bench(input={"kind": "gaps", "value": "x"}, baseline={"rate": 1.0}, now=NOON)
    assert not bench.values([1.0]).command("ack", by="QA").of("command")[-1].applied
    bench.values([0.001] * 12).command("ack", by="QA", note="looking").save().restart()
    (alarm,), stream = bench.of("alarm"), bench.stream()
    assert (bench.of("command")[-1].alarms, stream.active["worse"]) == ((alarm.id,), True)
    assert dict(stream.alarms[0].acknowledged) == {"by": "QA", "at": NOON, "note": "looking"}
    bench.command("resolve", cause="a worn nozzle").values([0.001] * 12)
    assert bench.of("command")[-1].cause == "a worn nozzle"
    assert [each.acknowledged is None for each in bench.stream().alarms] == [True, False]
