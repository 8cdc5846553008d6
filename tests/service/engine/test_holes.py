"""A pause or a declared silence is a hole: never a long gap, a row of zeros or a recovery."""

import pytest

from tests.support.engine import DAY, HOUR, NOON, Bench, at

EVENTS = {"kind": "events", "time": "t"}
LINES = {"input": EVENTS, "by": ["line"], "where": {"bad": True}, "baseline": {"rate": 1}}
WINDOWS = {**LINES, "input": {**EVENTS, "window": "1h"}}
BOTH = pytest.mark.parametrize("monitor", [LINES, WINDOWS], ids=["gaps", "windows"])


def in_alarm(monitor, **settings):
    bench = Bench(**{**monitor, **settings}, now=NOON)
    bench.send(*at(*range(-1460, -19, 60), line="A", bad=True)).wait(40)
    assert bench.stream("A").active["worse"]
    return bench


def beat(bench, hours, *lines):
    for _ in range(hours):
        bench.wait(HOUR).send(*({"t": bench.now, "line": line} for line in lines))
    return bench


@BOTH
def test_a_dead_gateway_is_reported_and_ends_no_alarm(monitor):
    bench = in_alarm(monitor).send({"t": NOON, "line": "A"}, {"t": NOON, "line": "B", "bad": True})
    beat(bench, 72, "B").save().restart()
    (warning,) = bench.of("warning", reason="silent_stream")
    stream = bench.stream("A")
    assert (warning.stream, stream.silent, stream.active["worse"]) == ({"line": "A"}, True, True)
    assert not [r for r in bench.records if r.stream == {"line": "A"} and r.type == "resolved"]
    assert bench.feed.silent_streams == 1

    beat(bench, 1, "A", "B").wait(10)
    assert not bench.stream("A").warnings
    assert bench.stream("A").active["worse"]
    assert beat(bench, 20, "A", "B").of("resolved", stream={"line": "A"}, reason="recovered")


@BOTH
@pytest.mark.parametrize("settings", [{}, {"silent_after": "2h"}, {"silent_after": "1d"}])
def test_a_dead_feed_is_a_hole_and_not_a_gap(monitor, settings):
    bench = in_alarm(monitor, **settings).wait(5 * DAY, steps=120).save().restart()
    assert bench.feed.silent
    bench.send({"t": bench.now, "line": "A", "bad": True}).wait(10)
    stream = bench.stream("A")
    assert (stream.active["worse"], stream.active["better"], bench.feed.silent) == (
        True,
        False,
        False,
    )
    assert max(stream.values) < 1 if monitor is LINES else len(stream.values) <= 3
    if "1d" not in settings.values():  # which says that a quiet day is to be believed
        assert not bench.of("resolved", direction="worse")


def test_a_feed_that_returns_gets_its_windows_again():
    bench = in_alarm(WINDOWS).wait(3 * DAY, steps=72)
    before = bench.stream("A").index
    assert beat(bench, 5, "A").stream("A").index - before in (4, 5)


@BOTH
def test_the_backlog_of_a_silence_is_counted_in_it(monitor):
    bench = (
        Bench(**monitor, now=NOON).send(*at(-HOUR, -10, line="A", bad=True)).wait(3 * DAY, steps=72)
    )
    beat(bench, 2, "A")
    times = [NOON + HOUR * (n + 0.5) for n in range(72)]
    bench.send(*({"t": time, "line": "A", "bad": True} for time in times)).wait(10)
    stream = bench.stream("A")
    assert (bench.rejects, stream.skipped) == ([], [])
    assert stream.values[2:73] == pytest.approx([1] * 71)


def test_a_rare_stream_with_no_heartbeats_keeps_its_long_gaps():
    bench = Bench(input=EVENTS, unit="days", baseline={"rate": 0.25}, now=NOON).send(*at(0))
    for _ in range(3):
        bench.wait(4 * DAY, steps=8).send({"t": bench.now})
    assert (bench.wait(10).gaps, bench.stream().skipped) == ([4, 4, 4], [])


def test_a_stream_recovers_after_a_short_pause():
    bench = in_alarm(WINDOWS).command("pause").wait(600).command("resume")
    stream = beat(bench, 14 * 24, "A").wait(10).stream("A")
    assert (stream.index, stream.active["worse"]) == (337, False)
    assert bench.observations[1].exposure == pytest.approx(50 / 60)


@BOTH
def test_a_pause_stops_the_page_and_keeps_the_alarm(monitor):
    bench = beat(in_alarm(monitor).command("pause"), 48, "A").save().restart()
    stream = bench.stream("A")
    assert (stream.active["worse"], stream.latest_alarms["worse"].open) == (False, True)
    assert (bench.feed.paused_streams, bench.feed.oldest_pause) == (1, NOON + 40)
    assert bench.command("resume").wait(60).stream("A").active["worse"]
    assert not bench.of("resolved")
    assert 0 not in bench.gaps[2:]


@pytest.mark.parametrize("batch", [1, 12])
def test_a_pause_goes_by_event_time(batch):
    bench = Bench(input=EVENTS, unit="seconds", baseline={"rate": 0.01}, now=NOON).send(
        *at(-5000, -4900)
    )

    def send(times):
        for start in range(0, 12, batch):
            bench.send(*at(*times[start : start + batch]))

    bench.command("pause")
    send(range(-1200, 0, 100))
    bench.wait(600).command("resume")
    send(range(100, 112))
    bench.wait(50).send(*at(650)).wait(10)
    assert (bench.outcomes["used"], bench.outcomes["filtered"]) == (15, 12)
    assert bench.gaps[-1] == 150
    assert not bench.of("alarm", direction="worse")


def test_a_command_that_waited_takes_effect_when_it_was_given():
    bench = Bench(input=EVENTS, unit="seconds", now=NOON + 999).send(*at(0))
    bench.command("pause", at=NOON + 10, by="Night shift").command("resume", at=NOON + 110)
    assert bench.send(*at(50, 130)).wait(10).gaps == [30]
    assert (bench.records[0].at, bench.records[0].by) == ("2026-03-10T12:00:10Z", "Night shift")


def test_events_with_no_time_go_by_when_they_were_written():
    bench = (
        Bench(input={"kind": "gaps", "value": "x"}, now=NOON).values([1]).command("pause").wait(60)
    )
    bench.send({"x": 2}, written=NOON - 5).command("resume").send({"x": 3}, written=NOON + 30)
    assert bench.values([4]).gaps == [1, 2, 4]


def test_times_from_the_start_of_a_record_are_paused_by_arrival():
    bench = Bench(input={**EVENTS, "time_format": "days"}, unit="days", now=NOON).send(
        {"t": 1}, {"t": 2}
    )
    bench.command("pause").send({"t": 3}).wait(60).command("resume").send({"t": 50}, {"t": 52})
    assert bench.flush().gaps == [1, 2]


@pytest.mark.parametrize("absence", ["pause", "downtime", "parked"])
def test_a_stream_expires_only_for_time_in_which_it_was_watched(absence):
    monitor = {"input": EVENTS, "expire_after": "7d"}
    bench = Bench(**monitor, now=NOON).send(*at(-60, 0)).wait(10)
    if absence == "pause":
        bench.command("pause").wait(14 * DAY, steps=14).command("resume")
    elif absence == "parked":
        bench.reconfigure({"name": "other", "input": EVENTS}).wait(14 * DAY).reconfigure(monitor)
    else:
        bench.save().now += 14 * DAY
        bench.restart()
    assert bench.wait(6 * DAY, steps=6).stream().index == 1
    assert bench.wait(1.1 * DAY, steps=2).save().restart().stream() is None
    assert bench.of("warning", reason="stream_expired")


def test_a_stream_that_is_heard_after_lost_input_can_recover():
    bench = in_alarm(LINES)
    bench.engine.interrupt(bench.now, "input_lost", "Messages fell out of retention.")
    assert beat(bench, 20, "A").of("resolved", reason="recovered")


def test_an_adaptive_stream_takes_quiet_for_a_recovery_only_with_heartbeats():
    def alarmed():
        bench = Bench(**{**LINES, "baseline": "adaptive"}, silent_after=None, now=NOON)
        times = [*range(-100 * 3600 - 1507, -1500, 3601), *range(-1500, 0, 100)]
        return bench.send(*at(*times, line="A", bad=True)).wait(10)

    assert alarmed().wait(2 * DAY, steps=48).stream("A").active["worse"]
    assert not beat(alarmed(), 48, "A").stream("A").active["worse"]
