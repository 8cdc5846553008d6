"""`together` in the engine: one page for one cause, however the data arrive."""

from datetime import datetime

import numpy as np
import pytest

from rarewatch.model.errors import ConfigError
from rarewatch.present import views
from tests.support.engine import DAY, HOUR, NOON, Bench, monitors
from tests.support.sites import (
    FIELDS,
    MONITOR,
    count,
    defects,
    feed,
    live,
    merged,
    pages,
    replayed,
)

USUAL = defects(0, 40)
APART = {key: value for key, value in MONITOR.items() if key != "together"} | {
    "explain": "supplier"
}


def with_cause(group, per_day=24, days=(40, 46)):
    return merged(defects(*days), defects(*days, per_day, **group))


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def last_group(bench, alarm):
    return [r.group for r in bench.records if getattr(r, "alarm", None) == alarm.id][-1]


def in_alarm(**settings):
    bench = live(40, **settings).send(*USUAL).wait(120, steps=2)
    return feed(bench, with_cause({"line": "2"}, days=(40, 43)))


def active(bench):
    return [each for each in views.alarming([bench.engine], bench.now) if each.active["worse"]]


@pytest.mark.parametrize(
    "group",
    [{}, {"line": "2"}, {"defect": "void"}, {"supplier": "B"}, {"line": "3", "defect": "skew"}],
    ids=str,
)
def test_a_cause_pages_once_and_is_named_by_its_group(group):
    rows = merged(USUAL, with_cause(group))
    bench = replayed(rows)
    (page,) = pages(bench)
    assert last_group(bench, page) == group
    assert NOON + 40 * DAY < seconds(page.time) < NOON + 43 * DAY
    assert page.stream == {k: v for k, v in page.group.items() if k != "supplier"}
    for record in bench.records:
        if record.group is not None and (change := getattr(record, "change", None)):
            period = seconds(change.began), seconds(record.time) + 1e-4
            assert change.defects == count(rows, record.group, *period)
            share = 3.0 ** -len(record.group)
            usual = 18 * share * (period[1] - period[0]) / DAY
            assert change.expected == pytest.approx(usual, rel=0.35)


def test_separate_streams_page_for_the_same_cause_again_and_again():
    bench = Bench({**APART, "false_alarm_every": "45y"}).send(
        *merged(USUAL, with_cause({"line": "2"}))
    )
    assert len(pages(bench.flush())) >= 2
    assert "group" not in pages(bench)[0].model_dump()


def test_a_second_cause_still_pages():
    second = defects(44, 48, 24, defect="void")
    bench = replayed(merged(USUAL, with_cause({"line": "2"}, days=(40, 48)), second))
    assert [last_group(bench, page) for page in pages(bench)] == [{"line": "2"}, {"defect": "void"}]


def test_a_burst_that_spreads_within_minutes_pages_once():
    bursts = (
        defects(40 + n / 200, 40.005 + n / 200, 6000, line=line) for n, line in enumerate("123")
    )
    assert len(pages(replayed(merged(USUAL, defects(40, 44), *bursts)))) == 1


def test_a_wider_group_takes_over_an_incident_without_a_page():
    first = defects(40, 40.2, 100, line="2", defect="void")
    bench = replayed(merged(USUAL, first, with_cause({"line": "2"})))
    (page,), regrouped = pages(bench), bench.of("regrouped")[-1]
    assert [each.group for each in bench.of("regrouped")] == [
        {"line": "2", "defect": "void"},
        {"line": "2"},
    ]
    assert (regrouped.alarm, regrouped.key) == (page.id, page.key)


@pytest.mark.parametrize(("new", "paged"), [(["defect"], 1), ([], 0)])
def test_a_value_never_seen_pages_when_it_recurs_if_it_is_listed_as_new(new, paged):
    cracks = defects(40, 43, 3, defect="crack")
    bench = replayed(
        merged(USUAL, defects(40, 43), cracks), together={"new": new, "false_alarm_every": "5y"}
    )
    assert [page.group for page in pages(bench)] == [{"defect": "crack"}] * paged
    for page in pages(bench):
        assert 2 <= page.change.defects <= 6
        assert "None had been seen before" in page.message


def test_the_alarm_of_a_new_value_ends_once_it_is_gone():
    bench = replayed(merged(USUAL, defects(40, 80), defects(40, 43, 3, defect="crack")))
    assert [(r.group, r.reason) for r in bench.of("resolved", direction="worse")] == [
        ({"defect": "crack"}, "recovered")
    ]


def test_a_new_line_is_no_failure_but_its_later_rise_is():
    newcomer = merged(defects(40, 60, 20, line="4"), defects(57, 60, 60, line="4"))
    (page,) = pages(bench := replayed(merged(USUAL, defects(40, 60), newcomer)))
    assert last_group(bench, page) == {"line": "4"}
    assert seconds(page.time) > NOON + 57 * DAY


def test_lines_that_stop_and_start_again_accuse_nobody():
    rows = [
        r for r in defects(0, 110, 45) if r["line"] == "1" or not 60 < (r["t"] - NOON) / DAY < 90
    ]
    assert pages(replayed(rows)) == []


def test_sites_are_never_pooled():
    quiet = [{**row, "site": "north"} for row in defects(0, 46, seed=1)]
    bad = [{**row, "site": "south"} for row in merged(USUAL, with_cause({}))]
    settings = {"by": ["site", "line", "defect"], "together": {"within": "site"}}
    (page,) = pages(bench := replayed(merged(quiet, bad), **settings))
    assert (page.stream["site"], last_group(bench, page)) == ("south", {})


def test_the_page_names_a_lot_that_stands_out():
    lots = np.random.default_rng(1)
    rows = [{**row, "lot": f"K-{lots.integers(6)}"} for row in merged(USUAL, defects(40, 43))]
    bench = replayed(merged(rows, defects(40, 43, 20, defect="bridge", lot="K-9")), explain="lot")
    (page,) = pages(bench)
    assert page.message.startswith("Solder defects with defect bridge are up: ")
    assert "from lot K-9" in page.message


def shifts(bad_from, busy_from):
    """Each line's output and defects by shift. Line 1's output rises, and line 2's rate."""
    random = np.random.default_rng(2)
    for shift in range(150):
        for line in FIELDS["line"]:
            units = 400 * (3 if line == "1" and shift >= busy_from else 1)
            chance = 0.005 * (4 if line == "2" and shift >= bad_from else 1)
            yield NOON + shift * 8 * HOUR, line, units, int(random.binomial(units, chance))


def as_counts(time, line, units, bad):
    return [{"t": time, "line": line, "units": units, "n": bad}]


def as_units(time, line, units, bad):
    """A twentieth of them, so the chance is a tenth."""
    size = units // 20
    failed = set(np.random.default_rng(int(time)).permutation(size)[:bad].tolist())
    start = time + int(line)
    return [
        {"t": start + n * 8 * HOUR / size, "line": line, "bad": n in failed} for n in range(size)
    ]


def as_events(time, line, units, bad):
    times = time + np.random.default_rng([int(time), int(line)]).uniform(0, 8 * HOUR, bad)
    report = {"t": time + 8 * HOUR, "line": line, "sort": "made", "units": units}
    return [report, *({"t": t, "line": line, "sort": "bad"} for t in times.tolist())]


EXPOSED = {
    as_counts: {"input": {"kind": "counts", "time": "t", "value": "n", "exposure": "units"}},
    as_units: {"input": {"kind": "units", "time": "t", "failed": "bad"}},
    as_events: {
        "input": {"kind": "events", "time": "t"},
        "where": {"sort": "bad"},
        "volume": {"where": {"sort": "made"}, "quantity": "units"},
    },
}


@pytest.mark.parametrize("form", EXPOSED)
def test_more_output_is_no_rise_but_a_worse_rate_is(form):
    rows = merged(*(form(*each) for each in shifts(bad_from=135, busy_from=90)))
    bench = replayed(rows, by=["line"], together=True, **EXPOSED[form])
    (page,) = pages(bench)
    assert last_group(bench, page) == {"line": "2"}
    assert 45 <= (seconds(page.time) - NOON) / DAY <= 47.5
    spread = bench.stream(page.key).spread_of_group
    assert spread.observed / spread.expected == pytest.approx(4, rel=0.3)


def test_rows_with_only_a_date_page_once():
    rows = [{**r, "t": r["t"] // DAY * DAY} for r in merged(USUAL, with_cause({"defect": "void"}))]
    (page,) = pages(bench := replayed(rows))
    assert last_group(bench, page) == {"defect": "void"}
    assert page.change.defects == count(
        rows, page.group, seconds(page.change.began), seconds(page.time)
    )


def test_batches_and_restarts_change_no_record():
    rows = merged(USUAL, with_cause({"line": "2"}, days=(40, 43)), defects(43, 55))
    whole, cut, random = replayed(rows), Bench(MONITOR, observed=False), np.random.default_rng(3)
    for part in np.split(np.array(rows), np.sort(random.integers(len(rows), size=25))):
        cut.send(*part).save().restart()
    of_groups = [
        [r for r in bench.records if r.group is not None] for bench in (whole, cut.flush())
    ]
    assert of_groups[0] == of_groups[1]
    assert {"alarm", "signal", "resolved"} <= {record.type for record in of_groups[0]}


@pytest.mark.parametrize(
    "late",
    [
        lambda row: DAY * (row["line"] == "2"),
        lambda row: -row["t"] % DAY * (row["supplier"] != "A"),
    ],
    ids=["the bad line is a day behind", "most come in a daily dump"],
)
def test_late_rows_page_once_and_fake_no_recovery(late):
    bench = live(36).send(*defects(0, 36)).wait(120, steps=2)
    feed(bench, merged(defects(36, 40), with_cause({"line": "2"}, days=(40, 48))), late=late)
    assert len(pages(bench)) == len(active(bench)) == 1
    assert not bench.of("resolved", direction="worse")


def test_an_incident_of_withdrawn_defects_is_revised():
    false_calls = defects(40, 40.1, 200, line="2")
    source = {**MONITOR["input"], "on_repeat": "replace"}
    bench = live(40.2, input=source, where={"status": None}).send(*USUAL).send(*false_calls)
    (page,) = pages(bench)
    bench.send(*({**row, "status": "false call"} for row in false_calls))
    assert [(r.alarm, r.reason) for r in bench.of("resolved", direction="worse")] == [
        (page.id, "revised")
    ]


def test_an_incident_is_acknowledged_and_resolved_once():
    bench = in_alarm()
    (page,) = pages(bench)
    bench.command("ack", stream={"stream": page.key}, by="Ada").save().restart()
    (shown,) = active(bench)
    assert shown.latest_alarms["worse"].acknowledged.by == "Ada"
    bench.command("resolve", stream={"line": "2"})
    assert [r.alarms for r in bench.of("command", applied=True)] == [(page.id,)] * 2
    feed(bench, defects(43, 47))
    assert (pages(bench), active(bench)) == ([page], [])


def test_a_line_that_is_resolved_while_still_bad_pages_again_but_not_if_accepted():
    for action, more in (("resolve", 1), ("rebaseline", 0)):
        bench = in_alarm().command(action, stream={"line": "2"}, mode="change")
        assert len(pages(feed(bench, with_cause({"line": "2"}, days=(43, 46))))) == 1 + more


def test_an_incident_is_paused_with_its_last_stream():
    bench = in_alarm().command("pause", stream={"line": "2", "defect": "void"})
    assert len(active(bench)) == 1
    assert active(bench.command("pause", stream={"line": "2"})) == []
    assert len(active(bench.command("resume"))) == 1


def test_a_lasting_rise_settles_and_pages_no_more():
    rows = merged(USUAL, with_cause({"line": "2"}, days=(40, 90)))
    bench = replayed(rows, alert={"settle_after": "2w"})
    assert len(pages(bench)) == 1
    assert [r.reason for r in bench.of("resolved", direction="worse")] == ["lasting"]


def test_a_load_pages_only_for_what_is_still_open():
    over = merged(defects(0, 40), defects(20, 22, 40, defect="void"))
    bench = live(43)
    learned = bench.load(*merged(over, with_cause({"line": "2"}, days=(40, 43))))
    assert [page.group for page in pages(bench)] == [{"line": "2"}]
    assert learned.alarms == [pages(bench)[0].message]


def test_added_to_a_running_monitor_it_starts_warm():
    bench = Bench(APART, now=NOON + 40 * DAY, observed=False).send(*USUAL).wait(120, steps=2)
    before = pages(bench)
    feed(bench.reconfigure(MONITOR), with_cause({"supplier": "B"}, days=(40, 43)))
    assert [page.group for page in pages(bench)[len(before) :]] != []
    assert last_group(bench, pages(bench)[-1]) == {"supplier": "B"}


def test_added_during_an_alarm_it_pages_nothing_twice():
    bench = Bench({**APART, "false_alarm_every": "9y"}, now=NOON + 40 * DAY, observed=False)
    feed(bench.send(*USUAL), with_cause({"line": "2"}, days=(40, 43)))
    before, told = pages(bench), len(active(bench))
    feed(bench.reconfigure(MONITOR).save().restart(), with_cause({"line": "2"}, days=(43, 46)))
    assert (pages(bench), len(active(bench))) == (before, told)
    assert told > 0


def test_taken_away_it_ends_its_alarms_and_returns_with_none():
    bench = in_alarm().reconfigure(APART)
    assert [(r.group, r.reason) for r in bench.of("resolved", direction="worse")] == [
        ({"line": "2"}, "config")
    ]
    feed(bench.save().restart(), defects(43, 60))
    before = pages(bench)
    feed(bench.reconfigure(MONITOR), defects(60, 61))
    assert (pages(bench), active(bench)) == (before, [])


def test_forgetting_all_streams_leaves_no_group():
    bench = in_alarm().command("forget").save().restart()
    assert not any(bench.engine.streams().values())
    assert [r.reason for r in bench.of("resolved", direction="worse")] == ["operator"]


def test_the_streams_and_the_grid_of_an_incident_add_up_to_its_sentence():
    rows = merged(USUAL, with_cause({"line": "2"}))
    bench = replayed(rows)
    shown = bench.stream(pages(bench)[0].key)
    spread, change = shown.spread_of_group, shown.latest_alarms["worse"].change
    assert (spread.observed, spread.expected) == (
        change.defects,
        pytest.approx(change.expected, rel=1e-5),
    )
    assert sum(each.observed for each in spread.streams) == spread.observed
    assert len(spread.grid.cells) == 9
    for cell in spread.grid.cells:
        assert cell.observed == count(rows, cell.labels, spread.since, spread.until)
        assert cell.expected == pytest.approx(2 * (spread.until - spread.since) / DAY, rel=0.35)
    assert [each.key for each in bench.stream("2/void").incidents] == [shown.key]
    assert bench.stream("1/void").incidents == []


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"baseline": {"size": 30}}, "baseline: adaptive"),
        ({"input": {"kind": "counts", "value": "n"}}, "input.time"),
        (
            {"input": {"kind": "measurements", "value": "x", "time": "t"}, "together": True},
            "cannot",
        ),
        ({"together": {"within": "lines"}}, "no label of `by`"),
        ({"together": {"also": "line"}}, "a label already"),
        ({"together": {"new": "lot"}}, "together.also"),
    ],
)
def test_what_cannot_be_watched_together_is_refused(settings, said):
    with pytest.raises(ConfigError, match=said):
        monitors({**MONITOR, **settings})


@pytest.mark.parametrize(
    ("settings", "keyed"),
    [
        ({"keyed": True}, False),
        ({"keyed": True, "together": {"within": "line"}}, True),
        ({"by": {"site": "site", "line": "$key"}, "together": {"within": "site"}}, False),
        ({"by": {"site": "$key", "line": "line"}, "together": {"within": "site"}}, True),
    ],
)
def test_only_whole_sites_scale_out_by_key(settings, keyed):
    assert monitors({**MONITOR, **settings})[0].is_keyed == keyed
