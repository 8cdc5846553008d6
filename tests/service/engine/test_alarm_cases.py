"""Made-up logs of the kinds that plants keep, and the pages that each should give."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import yaml

from rarewatch.runtimes.replay import replay_file
from tests.service.engine.test_messy_input import steady
from tests.support.engine import DAY, HOUR, NOON, Bench, at, monitors

EVENTS = {"kind": "events", "time": "time"}
TIMED = {"kind": "events", "time": "t"}
ADAPTIVE = {"baseline": "adaptive"}
EITHER = pytest.mark.parametrize("baseline", [{"size": 30}, "adaptive"], ids=["frozen", "adaptive"])


def records(case, **settings):
    return replay_file(
        Path(__file__).with_name("cases") / f"{case}.csv", monitors(settings)
    ).records


def pages(found):
    return [r for r in found if r.type in ("alarm", "escalation") and r.pages]


@pytest.mark.parametrize("baseline", [{"size": 30}, {"rate": 10 / 24}, "adaptive"])
def test_ten_rows_on_every_date_are_no_change(baseline):
    found = records("ten_every_day", input={**EVENTS, "time": "date"}, baseline=baseline)
    assert not [record for record in found if record.type == "alarm"]


def test_on_an_adaptive_baseline_an_earlier_alarm_hides_no_tenfold_rise():
    found = records("open_alarm_hides_tenfold", input=EVENTS, **ADAPTIVE)
    assert 630 <= pages(found)[-1].index <= 640
    # The earlier rise has become the usual level, so the factor is against that.
    lines = Path(__file__).with_name("cases").joinpath("open_alarm_hides_tenfold.csv").read_text()
    times = [datetime.fromisoformat(line.partition(",")[0]) for line in lines.splitlines()[1:]]
    counted = (times[630] - times[130]) / 500 / ((times[-1] - times[630]) / (len(times) - 631))
    assert found[-1].change.factor == pytest.approx(counted, rel=0.15)


def test_an_open_alarm_escalates_and_its_size_follows():
    found = records("open_alarm_hides_tenfold", input=EVENTS)
    alarm, escalation = pages(found)
    assert (escalation.type, escalation.alarm, escalation.id != alarm.id) == (
        "escalation",
        alarm.id,
        True,
    )
    assert 630 <= escalation.index <= 640  # the second rise begins at about 630
    assert escalation.change.factor > 10
    assert 12 < found[-1].change.factor < 30


def test_an_improvement_becomes_the_baseline_so_that_a_relapse_pages():
    found = records("improved_then_relapse", input=EVENTS, **ADAPTIVE)
    (improved,) = [r for r in found if r.type == "baseline" and r.reason == "improved"]
    assert [page.index > improved.index for page in pages(found)] == [True]


def test_weekends_do_not_end_a_lasting_rise():
    assert len(pages(records("weekend_resolves", input=EVENTS, **ADAPTIVE))) == 1


@pytest.mark.parametrize(
    "settings", [{"input": EVENTS, **ADAPTIVE}, {"input": {**EVENTS, "merge_within": "1m"}}]
)
def test_incidents_that_are_logged_as_eight_rows_seldom_page(settings):
    assert len(pages(records("batch_entry", **settings, false_alarm_every="1y"))) <= 5


@EITHER
@pytest.mark.parametrize(
    "source",
    [
        {"kind": "inspections", "quantity": "quantity", "defects": "defects"},
        {"kind": "counts", "exposure": "quantity", "value": "defects"},
    ],
    ids=["inspections", "counts"],
)
def test_lots_that_fail_together_seldom_page(source, baseline, request):
    if (source["kind"], baseline) == ("counts", "adaptive"):
        reason = "it pages for 7 of the 11 lots of 40, which have a heavier tail than its model"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    found = records("lots_rejected_together", input={**source, "time": "date"}, baseline=baseline)
    assert len(pages(found)) <= 3


def test_a_change_in_monthly_counts_is_dated_by_its_first_month():
    source = {"kind": "counts", "time": "month", "value": "defects"}
    assert "since January 2025" in pages(records("since_one_period_early", input=source))[0].message


def test_a_change_in_units_is_placed_by_the_unit():
    source = {"kind": "units", "failed": "result", "failed_when": "fail"}
    alarm = pages(records("units_index", input=source, baseline={"rate": 0.02}))[0]
    assert 270 < alarm.change.unit < 330


def test_a_cluster_far_larger_than_any_before_still_pages():
    times = [
        t + n for k, t in enumerate(steady(200, mean=DAY)) for n in range(4 if k % 5 == 0 else 1)
    ]
    bench = Bench(input=TIMED, **ADAPTIVE).send(*at(*times))
    assert not bench.of("alarm", direction="worse")
    assert "`merge_within: 10s`" in bench.of("warning", reason="clusters")[0].message
    assert (
        bench.send(*at(*(times[-1] + DAY + n for n in range(30)))).flush().stream().active["worse"]
    )


def test_a_first_cluster_after_a_long_clean_record_is_an_outbreak():
    times = steady(400, mean=DAY)
    assert (
        Bench(input=TIMED, **ADAPTIVE)
        .send(*at(*times, *(times[-1] + n + 9 for n in range(6))))
        .flush()
        .of("alarm")
    )


def weekdays(weeks, seed=0, per_hour=3):
    """From 06:00 to 22:00, Monday to Friday, from the Monday before NOON."""
    random = np.random.default_rng(seed)
    times = np.sort(random.uniform(0, weeks * 168, random.poisson(per_hour * 168 * weeks)))
    return (times[(times % 168 < 120) & (times % 24 >= 6) & (times % 24 < 22)] - 36) * HOUR


def test_the_weekly_rhythm_is_learned_and_an_extra_shift_is_no_outbreak():
    bench = Bench(input=TIMED, **ADAPTIVE, false_alarm_every="1y").send(*at(*weekdays(6)))
    rhythm = np.reshape(bench.stream().rhythm, (7, 24))
    assert rhythm[:5, 6:22].mean() == pytest.approx(168 / 80, rel=0.05)
    assert max(rhythm[5:].max(), rhythm[:, :6].max()) < 0.1
    (warning,) = bench.stream().warnings
    assert "{days: [mon, tue, wed, thu, fri], shifts: 06:00-22:00}" in warning.message
    assert monitors({"input": TIMED, **yaml.safe_load(warning.message.split("`")[1])})[0].calendar

    saturday, before = (5 * 168 + 5 * 24 + 6 - 36) * HOUR, len(pages(bench.records))
    bench.send(*at(*steady(24, saturday, HOUR / 3))).flush()
    assert len(pages(bench.records)) == before <= 1


def test_a_rise_in_a_streams_first_week_is_not_learned_as_its_rhythm():
    before = steady(100)
    bench = Bench(input=TIMED, **ADAPTIVE).send(*at(*before, *steady(400, before[-1], HOUR / 5)))
    assert (len(bench.of("alarm")), bench.of("resolved")) == (1, [])


def test_a_false_alarm_clears_itself_and_its_data_rejoin_the_baseline():
    gaps = np.diff(steady(301, mean=10)).tolist()
    gaps[200:200] = [0.3] * 4
    bench = Bench(input={"kind": "gaps", "value": "x"}, **ADAPTIVE).values(gaps)
    assert [record.reason for record in bench.of("resolved")] == ["recovered"]
    rejoined = len(gaps) - len(gaps) % 16  # the level is brought up to date every so many
    assert bench.stream().level == pytest.approx(rejoined / sum(gaps[:rejoined]))


def test_an_incident_stays_out_of_the_baseline():
    gaps = np.diff(steady(301, mean=10)).tolist()
    bench = Bench(input={"kind": "gaps", "value": "x"}, **ADAPTIVE).values(gaps[:200] + [1.0] * 80)
    assert bench.stream().level == pytest.approx(200 / sum(gaps[:200]), rel=0.02)
    assert [r.reason for r in bench.values(gaps[200:]).of("resolved")] == ["recovered"]
    assert bench.stream().level == pytest.approx(300 / sum(gaps), rel=0.03)


def test_accepting_a_worse_level_makes_it_the_baseline():
    gaps = np.diff(steady(201, mean=10))
    bench = Bench(input={"kind": "gaps", "value": "x"}, **ADAPTIVE, now=NOON).values(
        [*gaps, *gaps[:80] / 5]
    )
    stream = bench.command("rebaseline", mode="change").values(gaps / 5).stream()
    assert (len(bench.of("alarm")), stream.level) == (1, pytest.approx(5 / gaps.mean(), rel=0.05))


def test_with_a_prior_it_watches_from_the_first_defect():
    baseline = {"adaptive": True, "prior": {"shape": 20, "rate": 200}}
    bench = Bench(input={"kind": "gaps", "value": "x"}, baseline=baseline).values([0.1] * 4)
    assert (bench.of("baseline")[0].index, len(bench.of("alarm"))) == (0, 1)


def test_a_window_that_is_already_too_full_pages_before_it_ends():
    bench = Bench(input={**TIMED, "window": "1d"}, **ADAPTIVE)
    bench.send(*at(*steady(90, -31 * DAY, 8 * HOUR), *range(0, 3000, 100)))
    (alarm,) = bench.of("alarm")
    assert alarm.time < "2026-03-10T13"
    bench.save().restart().send(*at(DAY, DAY + 9))
    assert len(bench.of("signal")) == 1
    assert bench.stream().latest_alarms["worse"].change.factor > alarm.change.factor


@pytest.mark.parametrize("worse", ["up", "down"])
def test_measurements_escalate_on_their_bad_side(worse):
    noise, sign = np.random.default_rng(3).standard_normal(260), 1 if worse == "up" else -1
    values = 50 + sign * (noise + np.repeat([0, 2, 7], [150, 80, 30]))
    settings = {
        "input": {"kind": "measurements", "value": "x"},
        "worse": worse,
        "charts": [{"type": "cusum", "arl0": 5000}],
    }
    found = pages(Bench(**settings, **ADAPTIVE).values(values.tolist()).records)
    assert [(r.type, r.index // 10) for r in found] == [("alarm", 15), ("escalation", 23)]
    assert found[1].change.size == pytest.approx(7 * sign, abs=2)


def test_where_down_is_worse_a_falling_stream_is_the_nearer():
    settings = {"input": {"kind": "measurements", "value": "x"}, "baseline": {"mean": 5, "sd": 1}}
    bench = (
        Bench(**settings, worse="down", by=["k"]).values([3.5], k="falls").values([6.5], k="rises")
    )
    assert bench.stream("falls").nearness > bench.stream("rises").nearness == 0


@pytest.mark.parametrize(
    ("kind", "reason"), [("autocorrelated", "extra_variation"), ("skewed", "skewed")]
)
def test_measurements_that_are_not_independent_and_normal_are_warned_of(kind, reason):
    noise = np.random.default_rng(5).standard_normal(700)
    values = (
        np.exp(0.6 * noise)
        if kind == "skewed"
        else np.convolve(noise, 0.7 ** np.arange(20), "valid")
    )
    bench = Bench(input={"kind": "measurements", "value": "x"}, **ADAPTIVE).values(values.tolist())
    assert bench.of("warning", reason=reason)


@EITHER
def test_a_burst_that_has_passed_does_not_hide_the_next_rise(baseline):
    phases = [(HOUR, 300), (HOUR / 4, 150), (1.0, 40), (HOUR / 4, 400), (HOUR / 20, 100)]
    random = np.random.default_rng(3)
    times = np.cumsum(np.concatenate([random.exponential(*phase) for phase in phases]))
    found = Bench(input=TIMED, baseline=baseline, false_alarm_every="1y").send(*at(*times)).flush()
    burst, rise = found.of("escalation")
    assert 450 <= burst.index <= 470
    assert "times the usual rate" not in burst.message
    assert burst.change.defects > 100 * burst.change.expected
    assert 890 <= rise.index <= 920


def test_the_size_of_a_rise_is_right_where_rows_have_dates_only():
    random, factors = np.random.default_rng(0), []
    for _ in range(9):
        days = np.repeat(np.arange(120), random.poisson([3] * 100 + [9] * 20))
        times = [{"t": NOON - 12 * HOUR + DAY * float(day)} for day in days]
        bench = Bench(input=TIMED, **ADAPTIVE, false_alarm_every="10y").send(*times).flush()
        factors.append(pages(bench.records)[-1].change.factor)
    assert 2.2 < np.median(factors) < 4
