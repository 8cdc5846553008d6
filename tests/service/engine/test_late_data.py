"""What the clock alone concluded is provisional, and late data is counted."""

import random

import pytest

from rarewatch.engine import sequencer
from tests.support.engine import HOUR, NOON, Bench, at

EVENTS = {"kind": "events", "time": "t"}
SECONDS = {"input": {**EVENTS, "window": "1s"}, "unit": "seconds", "where": {"bad": True}}
LATE = {"input": {**EVENTS, "accept_late": "1d"}, "unit": "seconds"}


def outage(heartbeats=False, one_by_one=False, burst=True, **settings):
    """Two defects a second. The producer is away for 35 s, in 10 of which there are ten."""
    bench = Bench(**SECONDS, **settings, now=NOON)
    for second in range(20):
        bench.wait(1).send(*at(second + 0.2, second + 0.7, bad=True))
    for _ in range(35):
        bench.wait(1, steps=2)
        if heartbeats:
            bench.send({"t": bench.now})
    rates = {second: 10 if burst and second >= 45 else 2 for second in range(20, 55)}
    backlog = at(
        *(s + (n + 0.5) / rate for s, rate in rates.items() for n in range(rate)), bad=True
    )
    for batch in [[message] for message in backlog] if one_by_one else [backlog]:
        bench.send(*batch).save().restart()
    return bench.wait(6.1, steps=3), [2] * 20 + list(rates.values())


@pytest.mark.parametrize("heartbeats", [False, True])
@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize("baseline", [{"rate": 2}, "adaptive"])
def test_a_backlog_is_counted_and_its_burst_pages_once(heartbeats, one_by_one, baseline):
    bench, counts = outage(heartbeats, one_by_one, baseline=baseline)
    assert (bench.rejects, bench.gaps[:55]) == ([], counts)
    assert len(bench.of("alarm", direction="worse")) == 1
    assert bench.stream().active["worse"]
    assert {r.reason for r in bench.of("resolved")} <= {"revised"}
    assert not any(alarm.open for alarm in bench.stream().alarms if alarm.direction == "better")
    assert len({record.id for record in bench.records}) == len(bench.records)


def test_an_improvement_that_was_only_an_outage_ends_as_revised():
    bench, _ = outage(burst=False, baseline={"rate": 2})
    (alarm,), (resolved,) = bench.of("alarm"), bench.of("resolved")
    assert (alarm.direction, resolved.alarm, resolved.reason) == ("better", alarm.id, "revised")


def test_a_learning_stream_unlearns_the_zeros():
    bench, _ = outage(burst=False)
    assert bench.stream().level == pytest.approx(60.5 / 30)
    assert bench.of("baseline")[-1].posterior == {"shape": 60.5, "rate": 30}


def recovered_by_the_clock():
    bench = Bench(input=EVENTS, baseline={"rate": 60}, now=NOON).send(*at(*range(-12, 0)))
    assert bench.wait(10).wait(900, steps=300).of("resolved", reason="recovered")
    return bench


def test_a_recovery_that_a_backlog_refutes_opens_the_same_alarm_again_without_a_page():
    bench = recovered_by_the_clock().send(*at(*range(0, 910, 5)))
    first, again = bench.of("alarm", direction="worse")
    assert (again.revised, again.pages, again.alarm, again.id != first.id) == (
        True,
        False,
        first.id,
        True,
    )
    latest = bench.stream().latest_alarms["worse"]
    assert (latest.open, latest.id, latest.page_id) == (True, first.id, first.id)


def test_a_recovery_that_a_backlog_bears_out_pages_nobody_again():
    bench = recovered_by_the_clock().send(*at(30)).wait(10)
    assert (
        len(bench.of("alarm", direction="worse"))
        == len(bench.of("resolved", direction="worse"))
        == 1
    )


def in_order(times, **settings):
    return Bench(**LATE, **settings, now=NOON + 9 * HOUR).send(*at(*sorted(times))).flush()


@pytest.mark.parametrize("baseline", [{"size": 30}, "adaptive"])
@pytest.mark.parametrize("disorder", ["back-dated", "slow gateway", "clock steps back"])
def test_accept_late_gives_the_state_of_the_same_events_in_order(disorder, baseline):
    chance = random.Random(1)
    times = sorted(chance.uniform(0, 8 * HOUR) for _ in range(600))
    arrival = {
        "back-dated": lambda t: t + 1200 * (chance.random() < 0.02),
        "slow gateway": lambda t: t + 120 * (chance.random() < 0.1),
        "clock steps back": lambda t: t + 2 * HOUR * (4 * HOUR < t < 4.2 * HOUR),
    }[disorder]
    bench = Bench(**LATE, baseline=baseline, now=NOON + 9 * HOUR)
    for time in sorted(times, key=arrival):
        bench.send(*at(time))
    assert bench.outcomes["used"] == 600
    ours, timely = bench.flush(), in_order(times, baseline=baseline)
    if baseline == "adaptive":  # it learns from the same gaps, but only once they are complete
        assert ours.stream().values[-200:] == timely.stream().values[-200:]
        assert ours.stream().level == pytest.approx(timely.stream().level, rel=0.05)
    else:
        assert ours.learned == timely.learned


def test_late_events_that_make_an_outbreak_page():
    bench = (
        Bench(**LATE, baseline={"rate": 0.01}, now=NOON + 1000)
        .send(*at(*range(0, 1001, 100)))
        .wait(10)
    )
    (alarm,) = bench.send(*at(*range(940, 960))).wait(10).of("alarm")
    assert alarm.revised
    assert bench.stream().active["worse"]


def test_a_late_event_does_not_repeat_an_open_alarm_or_its_signals():
    bench = Bench(**LATE, baseline={"rate": 0.01}, now=NOON + 1050)
    bench.send(*at(*range(0, 1001, 100), *range(1001, 1040))).wait(10)
    records, alarm = list(bench.records), bench.stream().latest_alarms["worse"]
    after = bench.send(*at(450)).stream().latest_alarms["worse"]
    assert [r for r in bench.records if r.type != "signal"] == [
        r for r in records if r.type != "signal"
    ]
    assert len(bench.records) <= len(records) + 1
    assert (after.id, after.page_id, after.open) == (alarm.id, alarm.id, True)


@pytest.mark.parametrize("action", ["resolve", "rebaseline"])
def test_a_late_event_does_not_undo_a_command(action):
    bench = Bench(**LATE, baseline={"rate": 0.01}, now=NOON + 1020)
    bench.send(*at(*range(0, 1001, 100), *range(1001, 1010))).wait(10).command(action)
    phase = bench.stream().phase
    stream = bench.save().restart().send(*at(450)).stream()
    assert (stream.active["worse"], stream.phase, stream.index) == (False, phase, 20)
    assert len(bench.of("alarm")) == len(bench.of("command")) == 1


def test_what_is_older_than_accept_late_is_rejected_with_its_reason():
    bench = Bench(**LATE, now=NOON).send(*at(-50 * HOUR, -HOUR, 0, -26 * HOUR, -23 * HOUR))
    ((fault,),) = [reject.faults for reject in bench.rejects]
    assert (fault.code, "`accept_late: 93601s`" in fault.reason) == ("late", True)


def test_memory_for_going_back_is_bounded(monkeypatch):
    monkeypatch.setattr(sequencer, "REACH", 500)
    bench = Bench(**LATE, baseline={"rate": 1}, now=NOON + 3000).send(*at(*range(3000)))
    (stream,) = bench.engine.watches["solder"].streams.values()
    assert len(stream.checkpoints.items) <= 4
    assert len(stream.history.values) < 1300
    assert bench.send(*at(2600.5, 100.5)).flush().stream().index == 3001


def test_checkpoints_go_once_events_have_borne_the_clock_out():
    bench = Bench(**SECONDS, baseline={"rate": 2}, now=NOON).send(*at(0, bad=True)).wait(20)
    (stream,) = bench.engine.watches["solder"].streams.values()
    assert stream.checkpoints.items
    bench.wait(7).send(*at(22.5, 28, bad=True))
    assert (stream.checkpoints.items, stream.held) == ([], 1)


def test_a_commit_writes_only_what_changed_of_the_held_events():
    bench = (
        Bench(input={**EVENTS, "lateness": "1d"}, now=NOON + 9999).send(*at(*range(9900))).save()
    )
    commit = bench.send(*at(9901, 17.5)).journal.write()
    assert len(commit.pages[0][1]) < 2500
    bench.pages.update(commit.pages)
    bench.live, state = (commit.first, commit.last), bench.state
    assert bench.restart().state == state
