import re

import numpy as np
import pytest

from tests.support.engine import HOUR, NOON, Bench

GAPS = {"kind": "gaps", "value": "x"}
KNOWN = {"input": GAPS, "baseline": {"rate": 0.1}}
EVENTS = {"input": {"kind": "events", "time": "t", "lateness": "0s"}, "baseline": {"rate": 0.1}}


def events(start, gaps, **fields):
    return [{"t": start + HOUR * hours, **fields} for hours in np.cumsum([0, *gaps]).tolist()]


def test_a_lasting_shift_gives_several_signals_and_one_alarm():
    bench = Bench(input=GAPS).values([10] * 30 + [0.5] * 30)

    (alarm,), (first, *joined) = bench.of("alarm"), bench.of("signal")
    assert bench.records.index(alarm) == bench.records.index(first) + 1
    assert (alarm.index, alarm.change.index, alarm.direction) == (first.index, 30, "worse")
    assert first.change is None
    assert len(joined) >= 2
    assert {(s.alarm, s.change.index) for s in joined} == {(alarm.id, 30)}
    assert joined[-1].change.factor == pytest.approx(20, rel=0.3)
    assert not bench.of("resolved")
    assert len({record.id for record in bench.records}) == len(bench.records)


def test_the_message_says_how_much_and_since_when():
    monitor = {**EVENTS, "by": ["line"], "input": {**EVENTS["input"], "timezone": "Europe/Berlin"}}
    start = NOON + 70 * 60 - 200 * HOUR  # the last good gap ends on Tuesday at 14:10 in Berlin
    bench = Bench(**monitor).send(*events(start, [10] * 20 + [0.2] * 8, line="3"))

    (alarm,) = bench.of("alarm")
    assert (alarm.change.index, alarm.change.time) == (20, "2026-03-10T13:10:00Z")
    assert alarm.message.startswith("Solder defects on line 3 are up: ")
    began = re.search(r" since Tuesday (..:..)\S* CET, where ", alarm.message)
    assert "13:30" < began[1] < "14:22"  # the first short gap ends at 14:22


def test_a_chart_restarts_after_its_signal():
    charts = [{"type": "cusum", "k": 2, "h": 3}]
    bench = Bench(input={"kind": "counts", "value": "x"}, baseline={"rate": 1}, charts=charts)
    assert [signal.index for signal in bench.values([20] + [0] * 8).of("signal")] == [1]


def test_an_alarm_resolves_once_the_evidence_favours_the_baseline():
    bench = Bench(**KNOWN).values([0.5] * 12 + [10])
    assert not bench.of("resolved")

    bench.values([10] * 20)
    (resolved,) = bench.of("resolved")
    assert (resolved.alarm, resolved.reason) == (bench.of("alarm")[0].id, "recovered")

    bench.values([0.5] * 12)
    assert [alarm.change.index for alarm in bench.of("alarm")] == [0, 33]


def test_an_alarm_does_not_flap_while_the_process_is_bad():
    random = np.random.default_rng(4)
    bench = Bench(**KNOWN, by=["run"], charts=[{"type": "cusum"}])
    for run in range(20):
        bench.values(random.exponential(10 / 3, 200).tolist(), run=run)
    assert len(bench.of("alarm")) == 20


def test_a_better_alarm_never_hides_a_worse_one():
    bench = Bench(**KNOWN, charts=[{"type": "tr"}], now=NOON).values([100, 0.001])
    assert [(a.direction, a.pages) for a in bench.of("alarm")] == [
        ("better", False),
        ("worse", True),
    ]
    assert [r.reason for r in bench.of("resolved", direction="better")] == ["reversed"]
    assert bench.values([100]).stream().active["worse"]


def test_a_page_is_held_for_fifteen_minutes_of_running():
    bench = Bench(**KNOWN, now=NOON).values([0.5] * 12 + [10] * 20)
    assert bench.of("resolved")
    assert bench.wait(600).stream().active["worse"]

    bench.save()
    bench.now += 2 * HOUR
    assert bench.restart().wait(290).stream().active["worse"]
    assert not bench.wait(20).stream().active["worse"]


def test_an_old_incident_in_a_backlog_is_recorded_but_pages_nobody():
    bench = Bench(**EVENTS, now=NOON)
    backlog = events(NOON - 500 * HOUR, [0.5] * 12 + [10] * 20)
    bench.send(*backlog[:13], caught_up=False)
    assert bench.of("alarm")
    assert not bench.stream().active["worse"]
    assert not bench.send(*backlog[13:]).stream().active["worse"]


def test_an_alarm_still_open_after_a_backlog_pages():
    bench = Bench(**EVENTS, now=NOON).send(*events(NOON - 500 * HOUR, [0.5] * 12), caught_up=False)
    assert bench.save().restart().wait(1).stream().active["worse"]


def test_an_incident_that_ended_recently_in_a_backlog_pages():
    backlog = events(NOON - 70.1 * HOUR, [0.001, 70])
    bench = Bench(**EVENTS, charts=[{"type": "tr"}], now=NOON).send(*backlog, caught_up=False)
    assert bench.of("resolved", direction="worse")
    assert bench.stream().active["worse"]


@pytest.mark.parametrize("chart", [None, {}, {"shift": 2}, {"shift": -2}, {"direction": "worse"}])
def test_downward_can_be_worse(chart):
    charts = [] if chart is None else [{"type": "cusum", **chart}]
    source = {"kind": "measurements", "value": "x"}
    bench = Bench(input=source, baseline={"mean": 5, "sd": 1}, worse="down", charts=charts)
    bench.values([5, 5, 2, 2, 2])
    (alarm,) = bench.of("alarm")
    assert (alarm.chart, alarm.direction, alarm.change.factor) == ("cusum", "worse", None)
    assert "standard deviations lower" in alarm.message
    assert bench.values([5] * 80).of("resolved", reason="recovered")


def test_the_change_keeps_its_place_when_it_has_left_the_history():
    bench = Bench(**KNOWN).values([10] * 20 + [0.5] * 600)
    assert {signal.change.index for signal in bench.of("signal")[1:]} == {20}
    assert len(bench.stream().values) < 220


def test_plain_days_are_not_called_dates_in_1970():
    source = {"kind": "events", "time": "t", "time_format": "days"}
    days = [*range(0, 201, 10), *(200 + i / 10 for i in range(1, 9))]
    bench = Bench(input=source, unit="days", baseline={"rate": 0.1}).send(*({"t": d} for d in days))
    assert " since day 200, where " in bench.flush().of("alarm")[0].message


def test_recovery_weighs_a_count_by_its_exposure():
    bench = Bench(input={"kind": "counts", "value": "x", "exposure": "e"}, baseline={"rate": 1})
    assert not bench.values([12], e=1).values([0] * 30, e=0.01).of("resolved")
    assert bench.values([3], e=6).of("resolved")


def test_a_bad_spell_without_signals_does_not_delay_the_all_clear():
    def recovery_after(spell):
        bench = Bench(**KNOWN, charts=[{"type": "tr"}]).values([0.001] + [1] * spell + [10] * 90)
        return bench.of("resolved")[0].index - spell

    assert recovery_after(5) == recovery_after(80)


def test_a_joining_signal_restarts_the_evidence_for_recovery():
    bench = Bench(**KNOWN, charts=[{"type": "tr"}]).values(
        [0.001] * 5 + [10] * 4 + [0.001] + [10] * 4
    )
    assert not bench.of("resolved")
    assert bench.values([10] * 60).of("resolved")
