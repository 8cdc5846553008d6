"""Every way in is an edit of the ledger, and every count follows from it."""

import json
import math

import numpy as np
import pytest

from rarewatch.engine.ledger import queries, retention
from rarewatch.model.messages import PlainMessage
from tests.support import feeds
from tests.support.engine import DAY, HOUR, NOON, Bench
from tests.support.feeds import METERED, MONITOR, defects, ends, pages, poisson

SOURCE = MONITOR["input"]
NO_ID = {**MONITOR, "input": {"kind": "events", "time": "t", "accept_late": "7d"}}
CORRECTED = {
    **MONITOR,
    "by": ["code"],
    "where": {"status": {"not": ["FALSE_CALL"]}},
    "input": {**SOURCE, "on_repeat": "replace"},
}
BASELINES = pytest.mark.parametrize("baseline", ["adaptive", {"size": 50}], ids=str)


def at_day(day, monitor=MONITOR, **settings):
    return Bench({**monitor, **settings}, now=NOON + day * DAY, observed=False)


def usual(days=60, per_day=5, seed=0, **fields):
    return defects(poisson(np.random.default_rng(seed), per_day, 0, days), **fields)


def outbreak(day=60.2, count=12, **fields):
    return defects(NOON + day * DAY + 300.0 * np.arange(count), "bad", **fields)


def counted(bench, *labels):
    (pipeline,) = bench.engine.watches.values()
    return queries.count(pipeline.monitor, pipeline.streams[labels].book, -math.inf, math.inf)


@BASELINES
def test_a_load_keeps_the_live_defects_that_its_file_lacks(baseline):
    file, live, bench = (
        usual(),
        outbreak(59.5),
        at_day(60, baseline=baseline, false_alarm_every="3mo"),
    )
    bench.send(*sorted(file[-80:] + live, key=lambda row: row["t"])).wait(120, steps=2)
    (alarm,) = pages(bench)
    assert bench.load(*file).added == len(file) - 80
    assert (counted(bench), pages(bench)) == (len(file) + 12, [alarm])
    assert "revised" not in ends(bench)
    assert bench.send(*live).outcomes["duplicate"] == 12


def test_new_defects_before_a_files_last_row_count_though_they_have_no_id():
    file, bench = usual(), at_day(60, NO_ID)
    bench.load(*file)
    bench.send(*outbreak(58), *file[-20:]).wait(120, steps=2)
    assert (counted(bench), bench.outcomes["duplicate"]) == (len(file) + 12, 20)


@pytest.mark.parametrize("monitor", [MONITOR, NO_ID], ids=["ids", "no ids"])
@pytest.mark.parametrize("days", [3, 30])
def test_a_rewind_changes_nothing_that_the_ledger_has(days, monitor):
    file, live, bench = usual(), outbreak(60.2, 20), at_day(60.3, monitor)
    bench.load(*file)
    bench.send(*live).wait(120, steps=2).command("resolve").command("pause")
    before, to = bench.stream(), NOON + (60 - days) * DAY
    bench.command("rewind", to=to).save().restart()
    bench.send(*(row for row in file + live if row["t"] >= to), written=NOON + 60 * DAY).wait(120)
    after = bench.stream()
    assert (after.index, after.phase, after.level) == (before.index, "paused", before.level)
    assert (counted(bench), len(pages(bench))) == (len(file) + 20, 1)


def test_days_that_are_sent_again_are_all_duplicates():
    rows, bench = usual(6, 400), at_day(6)
    again = [row for row in rows if row["t"] > NOON + 2 * DAY]
    assert bench.send(*rows).wait(HOUR, steps=3).send(*again).outcomes["duplicate"] == len(again)

    output = [{"t": NOON + 60.0 * n, "sort": "made", "units": 5} for n in range(3 * 1440)]
    rows, bench = sorted(usual(3) + output, key=lambda row: row["t"]), at_day(3, METERED)
    assert bench.send(*rows).wait(HOUR, steps=3).send(*rows).outcomes["duplicate"] == len(rows)


@BASELINES
def test_an_alarm_that_rested_on_false_calls_ends_as_revised(baseline):
    rows, bad = usual(code="a"), outbreak(code="a")
    bench = at_day(60.3, CORRECTED, baseline=baseline).send(*rows, *bad).wait(120, steps=2)
    assert len(pages(bench)) == 1
    bench.send(*({**row, "status": "FALSE_CALL"} for row in bad)).save().restart().wait(120)
    assert (ends(bench), counted(bench, "a")) == (["revised"], len(rows))
    assert bench.stream("a").index == len(rows) - 1


def test_a_defect_that_is_classified_anew_counts_once_under_its_new_code():
    rows, bench = usual(code="a"), at_day(60, CORRECTED)
    moved = [{**row, "code": "b"} for row in rows[::12]]
    bench.send(*rows, *moved).save().restart().send(*moved).wait(120, steps=2)
    assert (counted(bench, "a"), counted(bench, "b")) == (len(rows) - len(moved), len(moved))
    assert bench.outcomes["duplicate"] == len(moved)
    bench.send(*rows[::12]).wait(120, steps=2)
    assert (counted(bench, "a"), counted(bench, "b")) == (len(rows), 0)
    assert bench.stream("a").values == at_day(60, CORRECTED).send(*rows).flush().stream("a").values


def test_debezium_updates_deletes_and_tombstones_correct_the_ledger():
    source = {"kind": "events", "time": "after.t", "id": "after.id", "on_repeat": "replace"}
    bench, rows = Bench(input=source, now=NOON + 60 * DAY), usual()
    bench.send(*({"op": "c", "before": None, "after": row} for row in rows)).wait(10)
    bench.send({"op": "u", "before": rows[5], "after": {**rows[5], "t": rows[5]["t"] + 1}})
    bench.send({"op": "d", "before": {"id": rows[6]["id"]}, "after": None})
    tombstones = [PlainMessage(None, key=json.dumps({"id": r["id"]}).encode()) for r in rows[6:8]]
    bench.engine.apply(bench.reader.read(tombstones, bench.now), bench.now)
    times = [row["t"] + (n == 5) for n, row in enumerate(rows) if n not in (6, 7)]
    assert (bench.wait(120).rejects, bench.stream().times) == (
        [],
        times[1:][-len(bench.stream().times) :],
    )
    assert counted(bench) == len(rows) - 2


@BASELINES
@pytest.mark.parametrize("monitor", [MONITOR, NO_ID], ids=["ids", "no ids"])
def test_withdrawn_rows_stay_visible_and_are_not_counted_again(monitor, baseline):
    rows, bad = usual(), outbreak()
    bench = at_day(60.3, monitor, baseline=baseline).send(*rows, *bad).wait(120, steps=2)
    (stream,) = bench.engine.watches["solder"].streams.values()
    for name, _ in list(
        queries.named((), stream.book, stream.book.rows.between(bad[0]["t"], math.inf))
    ):
        bench.command("withdraw", defect=name, by="Kim", note="false call")
    assert {(each.by, each.note) for each in stream.book.withdrawals} == {("Kim", "false call")}
    assert (ends(bench), bench.load(*rows, *bad).added, counted(bench)) == (
        ["revised"],
        0,
        len(rows),
    )


@BASELINES
def test_the_sentence_the_record_and_the_pareto_have_one_count(baseline):
    rows = usual() + outbreak(count=300)
    bench = at_day(62, baseline=baseline).send(*rows).flush()
    stream, (page, *_) = bench.stream(), pages(bench)
    for change, until in [(page.change, page.time), (stream.latest_alarms["worse"].change, None)]:
        began, end = (
            np.datetime64((t or "2100-01-01Z")[:-1], "us").astype(float) / 1e6
            for t in (change.began, until)
        )
        assert change.defects == sum(began <= row["t"] <= end + 1e-6 for row in rows)
    assert sum(bar.since for bar in stream.paretos[0].values) == change.defects >= 300
    assert f": {change.defects} since " in stream.latest_alarms["worse"].message


def test_products_show_the_rate_that_was_counted():
    random, rows = np.random.default_rng(1), []
    for hour in range(24 * 60):
        product, chance = [("p", 0.001), ("q", 0.005)][hour // 48 % 2]
        times = poisson(random, 24 * 300 * chance, hour / 24, (hour + 1) / 24)
        rows += defects(times, f"{hour}-", product=product)
        rows.append(
            {"t": NOON + HOUR * (hour + 1), "sort": "made", "units": 300, "product": product}
        )
    bench = at_day(60, METERED, volume={**METERED["volume"], "mix": "product"}).send(*rows).flush()
    for product, words in bench.stream().usual_by_product.items():
        found = sum(row["sort"] == "defect" and row["product"] == product for row in rows)
        ppm = float(words.partition("(")[2].partition(" ")[0].replace(",", ""))
        assert ppm == pytest.approx(1e6 * found / (300 * 24 * 30), rel=0.06)


def test_rows_older_than_keep_become_daily_totals_and_still_count():
    rows = usual(400, 20)
    bench = at_day(400, keep="30d").send(*rows).save().restart()
    (stream,) = bench.engine.watches["solder"].streams.values()
    assert (len(stream.book.rows) < 1500, counted(bench)) == (True, len(rows))
    assert stream.book.rows.time_at(stream.book.rows.start) < NOON + 370 * DAY
    assert (bench.load(*rows).added, bench.of("warning", reason="ledger_full")) == (0, [])


def test_the_cap_on_rows_is_announced_and_passed_units_push_no_failure_out(monkeypatch):
    monkeypatch.setattr(retention, "MOST_ROWS", 2048)
    rows = usual(20, 400)
    bench = at_day(20, input={"kind": "events", "time": "t"}).send(*rows)
    assert (len(bench.of("warning", reason="ledger_full")), counted(bench)) == (1, len(rows))

    units = [{**row, "failed": n % 100 == 0} for n, row in enumerate(rows)]
    bench = at_day(20, input={"kind": "units", "time": "t", "failed": "failed"}).send(*units)
    (pipeline,) = bench.engine.watches.values()
    book = pipeline.streams[()].book
    assert len(book.rows) < 4000
    assert len(queries.defects(pipeline.monitor, book)) == counted(bench) == len(units[::100])


def test_many_reports_are_summed_and_lose_no_unit(monkeypatch):
    monkeypatch.setattr(retention, "SINGLE_REPORTS", 500)
    output = [{"t": NOON + 60.0 * n, "sort": "made", "units": 1 + n % 7} for n in range(5000)]
    rows = sorted(usual(3.4, 20) + output, key=lambda row: row["t"])
    bench = at_day(4, METERED).send(*rows).save().restart()
    reports = bench.engine.watches["solder"].streams[()].book.output
    assert len(reports) < 1500
    assert sum(m.value for m in reports.read(reports.start).measures) == sum(
        r["units"] for r in output
    )
    assert bench.send(*output).outcomes["duplicate"] == len(output)


def test_a_counter_of_defects_is_charted_by_its_rises():
    source = {"kind": "counts", "value": "x", "counter": True}
    assert Bench(input=source).values([40, 42, 42, 47, 3, 4]).gaps == [2, 0, 5, 3, 1]


def test_a_pause_in_the_past_takes_its_rows_and_their_alarm_back():
    rows, bad = usual(), outbreak()
    bench = at_day(60.5).send(*rows, *bad).wait(120, steps=2)
    bench.command("pause", start=bad[0]["t"] - 60, until=bad[-1]["t"] + 60)
    assert (ends(bench), counted(bench), bench.stream().phase) == (
        ["revised"],
        len(rows),
        "monitoring",
    )


def test_a_planned_pause_begins_and_ends_by_itself():
    bench = (
        at_day(60).send(*usual()).command("pause", start=NOON + 60.1 * DAY, until=NOON + 60.4 * DAY)
    )
    assert bench.save().restart().wait(0.3 * DAY, steps=3).stream().phase == "paused"
    assert bench.send(*outbreak()).outcomes["filtered"] == 12
    assert (bench.wait(0.2 * DAY, steps=2).stream().phase, pages(bench)) == ("monitoring", [])


@BASELINES
def test_every_defect_pages_from_the_first_and_later_ones_join(baseline):
    bench = feeds.plant(baseline=baseline, alert={"trigger": "every_defect"})
    first, second, third = defects(NOON + HOUR * np.arange(3))
    (page,) = pages(bench.send(first))
    assert (page.change.defects, "lot A" in page.message) == (1, True)
    bench.wait(HOUR).send(second).save().restart()
    assert (len(pages(bench)), bench.stream().latest_alarms["worse"].change.defects) == (1, 2)
    assert len(pages(bench.command("resolve").wait(HOUR).send(third))) == 2
    assert ends(bench.command("withdraw", defect=third["id"])) == ["operator", "revised"]
