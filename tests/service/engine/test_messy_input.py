"""Old data, wrong dates, repeats and typos: nothing is lost, and nobody is paged for nothing."""

from random import Random

import numpy as np
import pytest

from rarewatch.engine.ledger.logs import RecentIds, id_marks
from tests.support.engine import DAY, HOUR, NOON, Bench, at

EVENTS = {"kind": "events", "time": "t"}
GAPS = {"kind": "gaps", "value": "x"}
EITHER = pytest.mark.parametrize("baseline", [{"size": 30}, "adaptive"], ids=["frozen", "adaptive"])


def steady(count, start=0.0, mean=HOUR, seed=0):
    """Evenly spread quantiles, so that chance plays no part."""
    quantiles = (np.arange(count) * 0.6180339887 + 0.3 + seed) % 1
    return (start - mean * np.log1p(-0.98 * quantiles).cumsum()).tolist()


def test_an_old_burst_that_a_batch_ends_in_pages_nobody():
    bench = Bench(input=EVENTS, now=NOON)
    first = steady(100, -400 * HOUR)
    times = [*first, *steady(20, first[-1], 60), *steady(60, first[-1] + HOUR)]
    for start in range(0, len(times), 7):
        assert not bench.send(*at(*times[start : start + 7])).wait(0.5).stream().active["worse"]
    assert bench.of("alarm", direction="worse")
    assert not bench.wait(100, steps=10).stream().active["worse"]


def test_data_that_is_always_old_pages_within_a_minute():
    bench = Bench(input=EVENTS, baseline={"rate": 1}, now=NOON)
    for _ in range(80):
        bench.send({"t": bench.now - 2 * HOUR}).wait(1)
    assert bench.stream().active["worse"]


def unsaved(bench):
    """A restart alone cannot tell, since a commit also writes unchanged streams in turn."""
    return bench.engine.watches["solder"].registry.dirty


def test_the_page_at_the_end_of_a_backlog_is_saved():
    bench = Bench(input={**EVENTS, "lateness": "0s"}, baseline={"rate": 1}, now=NOON)
    bench.send(*at(*range(-9000, -8000, 50)))
    assert not bench.save().stream().active["worse"]
    assert unsaved(bench.wait(6))
    assert bench.save().restart().stream().active["worse"]


@pytest.mark.parametrize(("age", "words"), [(2, "since Sunday "), (9, "since 1 March 2026 ")])
def test_a_time_over_six_days_old_carries_its_date(age, words):
    times = [*steady(20, -age * DAY - 30 * HOUR)[:-1], *range(-age * 86400, 600 - age * 86400, 30)]
    bench = Bench(input=EVENTS, baseline={"rate": 1}, now=NOON).send(*at(*times))
    assert words in bench.of("alarm", direction="worse")[0].message


def test_an_outbreak_that_the_event_clock_holds_back_is_reported():
    bench = Bench(input={**EVENTS, "clock": "event"}, baseline={"rate": 1}, now=NOON)
    assert not bench.send(*at(-HOUR, -600, -599)).wait(60).of("warning")
    bench.send(*at(*np.arange(-3, 0, 0.1))).wait(6)
    assert "30 events are held" in bench.of("warning", reason="events_held")[0].message
    assert (bench.stream().held, bench.of("alarm")) == (30, [])
    assert bench.send(*at(60)).of("alarm")
    assert not bench.stream().warnings


@pytest.mark.parametrize("baseline", [{"size": 30}, {"rate": 1}, "adaptive"])
def test_a_first_event_of_1970_is_left_out(baseline):
    bench = Bench(input=EVENTS, baseline=baseline).send(
        {"t": "1970-01-01T00:00:00Z"}, *at(*steady(120))
    )
    assert bench.flush().stream().level == pytest.approx(1, rel=0.15)
    assert bench.of("warning", reason="long_gap")
    assert not bench.of("alarm")


def test_a_first_event_of_1970_gives_no_years_of_empty_windows():
    bench = Bench(input={**EVENTS, "window": "1d"}).send({"t": "1970-01-01T00:00:00Z"}, *at(0, DAY))
    assert bench.flush().gaps == [1, 1, 1]


@pytest.mark.parametrize("baseline", [{"size": 30}, {"refresh": 100}, "adaptive"])
@pytest.mark.parametrize("after", [12, 90])
def test_a_shutdown_changes_nothing(baseline, after):
    def run(rest):
        times = [time + rest * (n >= after) for n, time in enumerate(steady(400, mean=8 * HOUR))]
        return Bench(input=EVENTS, baseline=baseline).send(*at(*times)).flush()

    stopped = run(14 * DAY)
    assert not stopped.of("alarm")
    assert stopped.stream().level == pytest.approx(run(0).stream().level, rel=0.06)


@EITHER
def test_a_shutdown_ends_no_alarm(baseline):
    before = steady(100)
    during = steady(60, before[-1], HOUR / 5)
    times = [*before, *during, *steady(60, during[-1] + 14 * DAY, HOUR / 5)]
    bench = Bench(input=EVENTS, baseline=baseline).send(*at(*times))
    assert [r.type for r in bench.records if r.type in ("alarm", "resolved")] == ["alarm"]


@pytest.mark.parametrize("size", [1001, 10_000])
def test_a_batch_that_is_sent_twice_is_all_duplicates(size):
    bench = Bench(
        input={**GAPS, "id": "id"},
        baseline={"rate": 1},
        charts=[{"type": "cqc"}],
        now=NOON,
        observed=False,
    )
    batch = [{"x": 1, "id": n} for n in range(size)]
    assert bench.send(*batch).save().restart().wait(600).send(*batch).outcomes["duplicate"] == size

    assert bench.wait(2 * HOUR).send(*batch).outcomes["duplicate"] == 2 * size


def test_a_long_memory_of_ids_forgets_the_oldest():
    bench = Bench(
        input={**GAPS, "id": "id", "id_memory": 3000},
        baseline={"rate": 1},
        charts=[{"type": "cqc"}],
        observed=False,
    )
    bench.send(*({"x": 1, "id": n} for n in range(4000))).send(
        *({"x": 1, "id": n} for n in (3999, 1000, 999))
    )
    assert bench.outcomes["duplicate"] == 2


@pytest.mark.parametrize(
    ("typo", "reasons"),
    [
        ({"where": {"kind": "defekt"}}, ["nothing_matches"]),
        ({"where": {"knid": "defect"}}, ["path_never_seen", "nothing_matches"]),
        ({"input": {**GAPS, "id": "idd"}}, ["path_never_seen"]),
    ],
)
def test_a_typo_is_reported_until_it_is_mended(typo, reasons):
    right = {"input": {**GAPS, "id": "id"}, "where": {"kind": "defect"}}
    bench = Bench(**right | typo, now=NOON)
    for n in range(25):
        bench.send({"x": 1 + n % 3, "kind": "defect", "id": n}).wait(1).save().restart()
    assert [record.reason for record in bench.of("warning")] == reasons
    assert [warning.reason for warning in bench.feed.warnings] == reasons
    assert bench.feed.outcomes == {"filtered" if "where" in typo else "used": 25}
    assert not bench.reconfigure(right).wait(1).feed.warnings


def test_each_monitor_has_its_own_outcomes():
    bench = Bench({"input": GAPS, "where": {"k": 1}}, {"name": "all", "input": {**GAPS, "id": "x"}})
    bench.values([1, 1], k=1).values([2], k=2).values([-1], k=2).send(b"{")
    assert [feed.outcomes for feed in bench.feeds] == [
        {"used": 2, "filtered": 2, "rejected": 1},
        {"used": 2, "duplicate": 1, "rejected": 2},
    ]


def test_the_cap_on_streams_is_reported_and_forget_makes_room():
    bench = Bench(input=GAPS, by=["k"], max_streams=1, baseline={"rate": 0.1}, now=NOON)
    bench.values([0.01] * 12, k="tpyo").values([1, 1], k="b").save()
    assert len(bench.of("warning", reason="too_many_streams")) == 1

    bench.command("forget", stream={"k": "tpyo"}).wait(1).save().restart()
    assert (bench.stream("tpyo"), bench.feed.warnings) == (None, [])
    assert [record.type for record in bench.records[-2:]] == ["resolved", "command"]
    assert bench.values([1], k="b").stream("b").index == 1


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_renaming_a_monitor_ends_its_alarm_with_a_record(how):
    old = {"input": GAPS, "by": ["k"], "baseline": {"rate": 0.1}}
    bench = Bench(old, now=NOON).values([0.01] * 12, k="a").values([5], k="b").save()
    if how == "reload":
        bench.reconfigure({**old, "name": "new"})
    else:
        bench.monitors = Bench({**old, "name": "new"}).monitors
        bench.restart()
    bench.save().restart()
    (resolved,) = bench.of("resolved")
    assert (resolved.alarm, resolved.stream) == (bench.of("alarm")[0].id, {"k": "a"})

    bench.command("forget", stream={"k": "b"}, parked=True).save().restart().reconfigure(old)
    assert (bench.stream("a").active["worse"], bench.stream("b")) == (False, None)


@pytest.mark.parametrize("window", ["100ms", "300ms", "500ms"])
def test_short_windows_are_not_rounded_into_an_alarm(window):
    bench = Bench(input={**EVENTS, "window": window}, unit="seconds", baseline={"rate": 0.1})
    assert not bench.send(*at(*range(0, 300, 10))).flush().of("alarm")
    assert np.ptp([row.exposure for row in bench.observations]) < 1e-5


def test_a_monitor_with_no_topic_is_silent_while_only_another_has_messages():
    bench = Bench({"input": GAPS}, {"name": "other", "topic": "t", "input": GAPS}, now=NOON)
    for _ in range(25):
        bench.wait(HOUR).send({"x": 1}, topic="t")
    assert [feed.silent for feed in bench.feeds] == [True, False]


def test_the_clock_stands_still_in_a_backlog():
    bench = Bench(input={**EVENTS, "window": "1h"}, now=NOON).send(*at(0))
    assert bench.wait(5 * DAY, caught_up=False, steps=5).wait(10).gaps == []
    assert not bench.feed.silent


def test_windows_that_the_clock_closed_are_saved():
    bench = Bench(input={**EVENTS, "window": "1h"}, now=NOON).send(*at(0)).wait(10).save()
    assert not unsaved(bench.wait(10))
    assert unsaved(bench.wait(3 * HOUR))
    assert bench.save().restart().stream().values == [1, 0, 0]


def test_a_period_with_no_row_is_a_zero():
    source = {"kind": "counts", "value": "x", "time": "t", "period": "1mo"}
    bench = Bench(input=source).send({"t": "2025-01-31", "x": 2}, {"t": "2025-04-30", "x": 1})
    assert bench.flush().gaps == [2, 0, 0, 1]


def test_the_defects_of_one_row_share_its_gap():
    bench = Bench(input={**EVENTS, "count": "n"}, unit="seconds")
    assert bench.send(*at(0, n=1), *at(5, n=0), *at(12, n=3)).flush().gaps == [4, 4, 4]


@pytest.mark.parametrize("window", [{}, {"window": "1d"}])
def test_rows_within_merge_within_are_one_incident(window):
    bench = Bench(input={**EVENTS, "merge_within": "1m", **window}, baseline={"rate": 0.1})
    stream = bench.send(*at(*range(0, 300, 20), 3 * HOUR, DAY)).flush().stream()
    assert not bench.of("signal", direction="worse")
    assert stream.values[0] == 2 if window else stream.index - len(stream.skipped) == 2


def test_remembered_ids_agree_with_a_plain_list():
    random, ids, known = Random(1), RecentIds(), []
    for step in range(1500):
        keep = (50, 2100, 9000, 3000)[step // 400]
        names = [str(random.randrange(60_000)) for _ in range(random.choice([1, 1, 5, 40]))]
        repeats = len(set(names)) < len(names) or not set(names).isdisjoint(known)
        assert ids.has_any(id_marks(names)) == repeats
        if not repeats or random.random() < 0.5:
            ids.add(id_marks(names), keep)
            known = (known + names)[-keep:]
    assert len(ids) == 3000
