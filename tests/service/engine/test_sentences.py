"""What an adaptive stream's pages say, against a direct count of its rows."""

import csv
import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from rarewatch.cli import build_app
from rarewatch.runtimes.replay import replay_file
from tests.service.engine.test_alarm_cases import ADAPTIVE, TIMED, pages, records, weekdays
from tests.support.engine import DAY, HOUR, NOON, Bench, at, monitors

CASES = Path(__file__).with_name("cases")
YEARLY = {**ADAPTIVE, "false_alarm_every": "1y"}
WEEKLY = {"kind": "counts", "time": "week", "value": "cases"}
HOURLY = {"kind": "counts", "time": "time", "value": "errors"}
HEAPS = {"kind": "events", "time": "Time", "count": "Scrap qty"}


def seconds(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def poisson(first, last, per_day, seed=0):
    """Seconds after NOON, between two days."""
    random = np.random.default_rng([seed, first])
    return DAY * np.sort(random.uniform(first, last, random.poisson(per_day * (last - first))))


@pytest.mark.parametrize(
    ("case", "source"),
    [
        ("open_alarm_hides_later_waves", WEEKLY),
        ("every_summer_pages", WEEKLY),
        ("first_mornings_page", HOURLY),
        ("scrap_booked_in_heaps", HEAPS),
        ("steady_weekday_log_said_to_double", {"kind": "events", "time": "date"}),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_every_alarm_states_the_files_count_and_a_size_that_agrees(case, source):
    with (CASES / f"{case}.csv").open() as file:
        rows = [(seconds(time), int(*count or [1])) for time, *count in [*csv.reader(file)][1:]]
    found = records(case, input=source, **ADAPTIVE)
    alarms = [record for record in found if record.type in ("alarm", "escalation")]
    assert alarms
    for alarm in alarms:
        change, period = alarm.change, (seconds(alarm.change.began), seconds(alarm.time))
        assert change.defects == sum(n for time, n in rows if period[0] <= time <= period[1])
        is_worse = alarm.direction == "worse"
        if is_worse or source is not HEAPS:  # the count of a lull has the heap that ends it
            assert (change.defects > change.expected, change.factor > 1) == (is_worse, is_worse)


def test_each_wave_pages_under_an_open_alarm_but_not_week_after_week():
    found = pages(records("open_alarm_hides_later_waves", input=WEEKLY, **ADAPTIVE))
    for year in range(2021, 2025):
        assert 1 <= sum(f"{year}-10" < page.time < f"{year + 1}-04" for page in found) <= 5


def test_a_rise_that_comes_every_summer_is_said_to_be_yearly():
    found = records("every_summer_pages", input=WEEKLY, **ADAPTIVE)
    said = {r.time[:4]: r.message for r in found if r.type == "alarm"}
    assert "yearly" not in said["2016"] + said["2017"]
    for year in range(2018, 2025):
        assert f"each of the last {year - 2016} years" in said[str(year)]


def test_once_busy_days_and_slow_nights_are_learned_only_a_busy_sunday_pages():
    found = pages(records("first_mornings_page", input=HOURLY, **YEARLY))
    assert [page.time[:10] for page in found if page.time > "2025-01-07"] == ["2025-03-16"]


def test_scrap_that_is_booked_in_heaps_keeps_to_a_yearly_budget():
    assert len(pages(records("scrap_booked_in_heaps", input=HEAPS, **YEARLY))) <= 1


def test_a_score_that_was_always_perfect_pages_when_it_drops():
    source = {"kind": "measurements", "time": "Month", "value": "Compliance %"}
    path = CASES.parents[1] / "files" / "cases" / "always_100_then_drops.csv"
    found = replay_file(path, monitors({"input": source, "worse": "down", **ADAPTIVE})).records
    assert pages(found)[0].time.startswith("2025-01")


@pytest.mark.parametrize("days", [11, 540])
def test_an_outbreak_after_a_hole_begins_after_it(days):
    start = (100 + days) * DAY
    bench = Bench(input=TIMED, **YEARLY).send(
        *at(*poisson(0, 100, 3), *start + 600 * np.arange(30))
    )
    change = pages(bench.flush().records)[-1].change
    assert NOON + start - 60 <= seconds(change.began) <= NOON + start + HOUR
    assert seconds(change.time_interval[0]) > NOON + start - DAY


@pytest.mark.parametrize("seed", range(10))
def test_a_rise_on_monday_morning_begins_in_running_time(seed):
    usual, monday = weekdays(12, seed=seed, per_hour=0.5), (12 * 168 - 36) * HOUR
    rise = weekdays(1, seed=seed + 100, per_hour=4.0) + 12 * 168 * HOUR
    bench = Bench(input=TIMED, **YEARLY).send(*at(*usual, *rise)).flush()
    page = next(page for page in pages(bench.records) if seconds(page.time) > NOON + monday)
    began = datetime.fromisoformat(page.change.began)
    assert began.weekday() < 5
    assert 6 <= began.hour < 22


def test_a_rebaseline_at_four_times_the_rate_invents_no_rhythm():
    paged = 0
    for seed in range(20):
        bench = Bench(input=TIMED, **YEARLY, observed=False)
        bench.send(*at(*poisson(0, 20, 20, seed), *poisson(20, 21, 80, seed))).flush()
        before = len(pages(bench.command("rebaseline").records))
        bench.send(*at(*poisson(21, 42, 80, seed))).flush()
        assert not bench.stream().rhythm
        paged += len(pages(bench.records)) > before
    assert paged <= 3  # chance gives 1.2


def test_output_with_no_defect_is_an_improvement_before_any_defect_ends_it(tmp_path):
    """1,000 ppm for 60 days, and then 72,000 good units."""
    rows = [*at(*poisson(0, 60, 2.4)), *at(*HOUR * np.arange(90 * 24), made=100, sort="made")]
    rows = sorted(({"sort": "defect"} | row for row in rows), key=lambda row: row["t"])
    volume = {"where": {"sort": "made"}, "quantity": "made"}
    monitor = {"input": TIMED, "where": {"sort": "defect"}, "volume": volume, **YEARLY}
    better = Bench(monitor).send(*rows).flush().of("alarm", direction="better")[-1]
    assert NOON + 60 * DAY < seconds(better.time) < NOON + 70 * DAY

    data, config = tmp_path / "log.jsonl", tmp_path / "monitor.yaml"
    data.write_text("".join(json.dumps(row) + "\n" for row in rows))
    config.write_text(yaml.safe_dump({"monitors": [{"name": "solder", **monitor}]}))
    said = CliRunner().invoke(build_app(), ["diagnose", str(data), "-c", str(config)]).stdout
    assert "less frequent" in said


def test_an_outbreak_where_none_are_usual_pages_at_once_and_ends_within_four_months():
    weeks = [0] * 40 + [12, 20, 25, 18] + [0] * 20
    rows = ({"week": NOON + 7 * DAY * n, "cases": cases} for n, cases in enumerate(weeks))
    bench = Bench(input=WEEKLY, **ADAPTIVE).send(*rows).flush()
    assert pages(bench.records)[0].index == 41
    assert [each.reason for each in bench.of("resolved", direction="worse")] == ["recovered"]


def test_labelled_outbreaks_page_and_none_is_called_chance(public_data):
    path = public_data / "rki_outbreaks.csv"
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if row["outbreak"] == "1"]
    found = replay_file(path, monitors({"by": ["series"], "input": WEEKLY, **ADAPTIVE})).records
    weeks = {(row["series"], row["week"]) for row in rows}
    caught = [page for page in pages(found) if (page.stream["series"], page.time[:10]) in weeks]
    assert len({page.stream["series"] for page in caught}) >= 12
    assert not [
        record for record in found if record.type == "resolved" and "chance" in record.message
    ]
