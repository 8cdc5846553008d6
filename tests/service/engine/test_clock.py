import pytest

from tests.support.engine import HOUR, NOON, Bench, at

EVENTS = {"kind": "events", "time": "t"}
KNOWN = {"baseline": {"rate": 0.1}, "charts": [{"type": "cqc"}]}
HOURLY = {"input": {**EVENTS, "window": "1h"}, "baseline": {"rate": 1}, "charts": [{"type": "c"}]}


def test_events_are_held_for_lateness_and_put_in_order():
    bench = Bench(input=EVENTS, unit="seconds", now=NOON + 60).send(*at(0, 10, 13, 11))
    assert bench.wait(1).gaps == []
    assert bench.wait(5).gaps == [10, 1, 2]


def test_a_late_event_names_the_lateness_that_would_have_kept_it():
    late = Bench(input=EVENTS, now=NOON + HOUR).send(*at(0, 100, 200, 50))
    assert "`lateness: 151s`" in late.rejects[0].faults[0].reason
    assert late.state == Bench(input=EVENTS, now=NOON + HOUR).send(*at(0, 100, 200)).state
    kept = Bench(input={**EVENTS, "lateness": "151s"}, now=NOON + HOUR).send(*at(0, 100, 200, 50))
    assert not kept.rejects


def test_an_event_from_a_fast_clock_makes_no_other_late():
    bench = Bench(input=EVENTS, unit="seconds", now=NOON).send(*at(0, 300))
    bench.wait(100).send(*at(100)).wait(300, steps=10)
    assert (bench.gaps, bench.rejects) == ([100, 200], [])


def test_the_event_clock_ignores_the_wall():
    bench = Bench(input={**EVENTS, "clock": "event"}, **KNOWN, silent_after=None, now=NOON + 60)
    assert bench.send(*at(0, 10)).wait(100 * HOUR).gaps == []
    assert not bench.of("signal")


def test_a_window_closes_by_the_clock_and_signals():
    bench = Bench(**HOURLY, now=NOON + 540).send(*at(*range(60, 541, 60)))
    assert not bench.wait(3000).of("signal")
    (signal,) = bench.wait(70).of("signal")
    assert (signal.statistic, signal.time) == (9, "2026-03-10T13:00:00Z")
    assert bench.wait(2 * HOUR).gaps == [9, 0, 0]
    assert bench.send(*at(HOUR)).gaps == [9, 1, 0]
    assert bench.send(*at(-60)).rejects[0].faults[0].code == "late"


def test_daily_windows_follow_the_local_clock():
    source = {**EVENTS, "window": "1d", "timezone": "Europe/Berlin"}
    days = ["2026-03-28T00:30", "2026-03-29T23:30", "2026-03-30T00:10", "2026-03-31T12:00"]
    bench = Bench(input=source).send(*({"t": day} for day in days)).flush()
    assert [(row.value, row.exposure) for row in bench.observations] == [
        (1, 24),
        (1, 23),
        (1, 24),
        (1, 24),
    ]


def test_a_wrong_date_does_not_make_billions_of_windows():
    bench = Bench(input={**EVENTS, "window": "1s"}).send(*at(-3e8, 0)).flush()
    assert bench.gaps == [1, 1]
    assert bench.of("warning", reason="long_silence")


def test_a_backlog_after_a_restart_closes_nothing_early():
    messages = at(*range(0, 3 * 3600, 400))
    live = Bench(**HOURLY, now=NOON + 1200).send(*messages[:4]).wait(10).save()
    live.now = NOON + 3 * HOUR
    live.restart()
    for message in messages[4:]:
        live.wait(600, caught_up=False).send(message, caught_up=False)
    live.wait(420)

    replay = Bench(**HOURLY).send(*messages).flush()
    assert live.gaps == replay.gaps == [9, 9, 9]
    assert live.records == replay.records


def test_an_overdue_gap_signals_better_once():
    bench = Bench(input=EVENTS, where={"bad": True}, **KNOWN, now=NOON).send(*at(-1, bad=True))
    for _ in range(66):
        bench.wait(HOUR).send({"t": bench.now, "bad": False})
    assert not bench.of("signal")

    (signal,) = bench.wait(600).of("signal")
    assert (signal.direction, signal.index) == ("better", 1)
    bench.wait(HOUR).save().restart().send({"t": bench.now, "bad": True}).wait(10)
    assert (len(bench.gaps), bench.of("signal")) == (1, [signal])


def test_a_silent_feed_is_not_taken_for_a_good_line():
    bench = Bench(input=EVENTS, **KNOWN, now=NOON).send(*at(0))
    assert not bench.wait(23 * HOUR, steps=23).of("warning")
    bench.wait(100 * HOUR, steps=100).save().restart().wait(HOUR)
    assert [record.reason for record in bench.of("warning")] == ["silent_feed"]
    assert not bench.of("signal")


def test_a_line_that_goes_quiet_resolves_its_alarm():
    bench = Bench(input=EVENTS, baseline={"rate": 60}, now=NOON).send(*at(*range(-12, 0)))
    assert bench.wait(10).of("alarm", direction="worse")
    assert not bench.wait(60, steps=60).of("resolved")
    assert bench.wait(600, steps=600).of("resolved", direction="worse", reason="recovered")


def test_an_idle_stream_expires_and_its_successor_has_new_ids():
    source = {"kind": "gaps", "value": "x"}
    bench = Bench(input=source, by=["k"], **KNOWN, expire_after="2h", now=NOON)
    bench.values([0.001], k="idle").values([10], k="busy").save().wait(HOUR)
    bench.values([10], k="busy").wait(1.5 * HOUR).save().restart()
    assert (bench.stream("idle"), bench.stream("busy").index) == (None, 2)
    assert [record.reason for record in bench.of("resolved")] == ["expired"]

    first, second = bench.values([0.001], k="idle").of("alarm")
    assert first.id != second.id


def test_no_gap_is_measured_across_lost_input():
    bench = Bench(input=EVENTS, now=NOON + 999 * HOUR).send(*at(0, HOUR))
    bench.engine.interrupt(bench.now, "input_lost", "Messages fell out of retention.")
    bench.send(*at(500 * HOUR, 502 * HOUR)).wait(10)
    assert bench.gaps == pytest.approx([1, 2])
    assert bench.of("warning", reason="input_lost")
