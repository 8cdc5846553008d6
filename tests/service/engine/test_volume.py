"""Gaps in units made."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from rarewatch.cli import build_app
from tests.service.engine.test_messy_input import steady
from tests.support.engine import DAY, HOUR, NOON, Bench, at

EVENTS = {"kind": "events", "time": "t"}
PLAIN = {"input": EVENTS, "where": {"k": "defect"}}
REPORTS = {"where": {"k": "made"}, "quantity": "n"}


def metered(volume=REPORTS, **settings):
    return {**PLAIN, "volume": volume, **settings}


def defects(*hours, **fields):
    return at(*(HOUR * hour for hour in hours), k="defect", **fields)


def reports(quantities, first=0, **fields):
    return [at(HOUR * hour, k="made", n=n, **fields)[0] for hour, n in enumerate(quantities, first)]


def in_order(*lists):
    return sorted((m for each in lists for m in each), key=lambda m: (m["t"], m["k"] == "defect"))


def line(hourly, chance, first=0, **fields):
    """Reports, and defects at evenly spread quantiles of the units made."""
    made, marks = np.cumsum([0, *hourly]), np.array(steady(5000, mean=1 / chance))
    hours = np.interp(marks[marks < made[-1]], made, np.arange(len(made)))
    return in_order(reports(hourly, first + 1, **fields), defects(*(first + hours), **fields))


def test_a_report_is_spread_over_its_period():
    bench = Bench(metered()).send(
        *in_order(reports([0, 100, 400, 0, 200]), defects(0.5, 1.25, 1.75, 3.5))
    )
    assert bench.flush().gaps == pytest.approx([50, 150, 200, 200])
    assert bench.stream().unit == "units"


def test_each_message_may_be_one_unit():
    units = at(*range(50), k="made")
    bench = Bench(metered({"where": {"k": "made"}})).send(
        *in_order(units, at(10, 13, 40, k="defect"))
    )
    assert bench.flush().gaps == [10, 3, 27]


@pytest.mark.parametrize(
    "totals",
    [
        [500, 600, 700, 800, 900],
        [500, 600, 700, 100, 200],
        [65286, 65386, 65486, 50, 150],
        [9, 109, 209, 7e9, 7e9 + 100],
    ],
    ids=["plain", "reset", "wrap", "swapped"],
)
def test_a_running_counter_may_reset_or_wrap(totals):
    bench = Bench(metered({**REPORTS, "counter": True})).send(
        *in_order(reports(totals), defects(1, 4))
    )
    assert bench.flush().gaps == pytest.approx([100, 300])


def test_windows_have_the_units_made_as_their_exposure():
    monitor = metered(input={**EVENTS, "window": "2h"})
    bench = (
        Bench(monitor)
        .send(*in_order(reports([0, 10, 30, 0, 0, 5, 5, 1]), defects(0.5, 1.5, 4.5)))
        .flush()
    )
    assert [(row.value, row.exposure) for row in bench.observations] == [(2, 40), (1, 10)]


def test_one_lines_output_serves_all_of_its_defect_types():
    monitor = metered({**REPORTS, "by": ["line"]}, by=["line", "type"])
    found = [*defects(0.1, 2, 4, line=1, type="dent"), *defects(0.2, 1.5, 2.5, line=1, type="chip")]
    bench = (
        Bench(monitor)
        .send(*in_order(reports([100] * 5, line=1), reports([7] * 5, line=2), found))
        .flush()
    )
    assert (bench.stream("1/dent").values[1:], bench.stream("1/chip").values[1:]) == (
        [100, 200],
        [50, 100],
    )


@pytest.mark.parametrize("baseline", [{"rate": 0.001}, {"size": 30}, "adaptive"])
@pytest.mark.parametrize("window", [{}, {"window": "4h"}], ids=["gaps", "windows"])
def test_twice_the_output_is_no_alarm_and_four_times_the_chance_is(baseline, window):
    bench = Bench(metered(baseline=baseline, input={**EVENTS, **window}))
    assert not bench.send(*line([500] * 200 + [1000] * 100 + [0] * 100, 0.001)).of("alarm")
    (alarm,) = bench.send(*line([1000] * 20, 0.004, 400)).of("alarm")
    assert "units, usually 1 in " in alarm.message
    assert bench.stream().level == pytest.approx(0.001, rel=0.15)


@pytest.mark.parametrize("behind", ["made", "defect"])
@pytest.mark.parametrize("window", [{}, {"window": "4h"}], ids=["gaps", "windows"])
def test_either_feed_an_hour_behind_gives_the_same_records(behind, window):
    monitor = metered(baseline="adaptive", input={**EVENTS, **window})
    messages = line([500] * 150, 0.001) + line([500] * 20, 0.006, 150)
    live = Bench(monitor, now=NOON)
    for arrival, _, message in sorted(
        (m["t"] + HOUR * (m["k"] == behind), n, m) for n, m in enumerate(messages)
    ):
        live.wait(arrival - live.now).send(message)
    replay = Bench(monitor).send(*messages).flush()
    assert replay.of("alarm")
    assert (live.flush().records, live.rejects) == (replay.records, [])


@pytest.mark.parametrize("now", [np.inf, NOON + 100 * HOUR], ids=["replay", "live"])
def test_a_dead_output_feed_does_not_hide_an_outbreak(now):
    bench = Bench(metered(baseline="adaptive"), now=now).send(*line([500] * 100, 0.001))
    for message in defects(*np.arange(100.1, 104, 0.1)):
        (bench if now == np.inf else bench.wait(message["t"] - bench.now)).send(message)
    assert [r.type for r in bench.records if r.type != "signal"] == ["baseline", "warning", "alarm"]
    assert [warning.reason for warning in bench.stream().warnings] == ["no_output"]


def test_reports_that_turn_up_after_all_replace_the_estimate():
    history, rush = line([500] * 100, 0.001), line([10_000] * 6, 0.001, 100)
    bench = Bench(metered(baseline="adaptive"), now=NOON + 107 * HOUR).send(*history)
    assert bench.send(*(m for m in rush if m["k"] == "defect")).of("alarm")
    bench.save().restart().send(*(m for m in rush if m["k"] == "made")).flush()
    assert [record.reason for record in bench.of("resolved")] == ["revised"]
    assert bench.gaps == pytest.approx(Bench(metered()).send(*history, *rush).flush().gaps)
    assert not bench.stream().warnings


def test_with_no_output_at_all_it_goes_by_time_and_says_so():
    times = np.array(steady(60)) / HOUR
    bench = (
        Bench(metered(baseline="adaptive"))
        .send(*defects(*times, *(times[-1] + times[:30] / 30)))
        .flush()
    )
    assert (len(bench.of("alarm")), bench.stream().unit) == (1, "hours")
    assert bench.of("warning", reason="no_output")


@pytest.mark.parametrize(
    ("quantity", "words"), [(-5, "negative"), (1e15, "limit"), (1e7, "1,000 times"), ("x", "`n`")]
)
def test_an_impossible_quantity_is_rejected_with_its_reason(quantity, words):
    bench = Bench(metered()).send(*reports([100] * 6 + [quantity]))
    ((fault,),) = [reject.faults for reject in bench.rejects]
    assert (fault.monitor, words in fault.reason) == ("solder", True)


def test_a_repeated_report_counts_once():
    bench = Bench(metered()).send(*in_order(2 * reports([0, 100, 100]), defects(2))).flush()
    assert (bench.gaps, bench.outcomes["duplicate"]) == ([200], 3)


@pytest.mark.parametrize("baseline", [{"size": 30}, "adaptive"])
def test_a_change_of_product_is_no_alarm_and_a_product_that_gets_worse_is(baseline):
    bench, chances = (
        Bench(metered({**REPORTS, "mix": "p"}, baseline=baseline)),
        {"a": 0.0005, "b": 0.002},
    )
    for turn, product in enumerate("ababab"):
        bench.send(*line([1000] * 60, chances[product], 60 * turn, p=product)).save().restart()
    risks = bench.stream().risks
    assert (bench.of("alarm", direction="worse"), risks["b"] / risks["a"]) == (
        [],
        pytest.approx(4, rel=0.2),
    )
    (alarm,) = bench.send(*line([1000] * 30, 0.002, 360, p="a")).of("alarm", direction="worse")
    assert " units of a, usually 1 in " in alarm.message


def test_products_that_run_side_by_side_add_up():
    both = in_order(reports([0, 100], p="a"), reports([0, 300], p="b"), defects(0.25, 0.75))
    assert Bench(metered()).send(*[m | {"n": m.get("n", 0)} for m in both]).flush().gaps == [
        100,
        200,
    ]


def test_the_number_of_products_is_bounded():
    bench = Bench(metered({**REPORTS, "mix": "p"}))
    bench.send(*(reports([100], hour, p=f"lot {hour}")[0] for hour in range(200))).flush()
    assert len(bench.stream().risks) == 51
    assert bench.of("warning", reason="too_many_products")


@pytest.mark.parametrize("baseline", [{"size": 30}, "adaptive"])
@pytest.mark.parametrize("window", [{}, {"window": "2h"}], ids=["gaps", "windows"])
def test_a_baseline_moves_onto_output_and_back(baseline, window):
    settings = {"baseline": baseline, "input": {**EVENTS, **window}}
    bench = Bench({**PLAIN, **settings}, now=NOON + 30 * DAY).send(*line([1000] * 100, 0.001))
    bench.reconfigure(metered(**settings)).send(*line([1000] * 10, 0.001, 100)).save().restart()
    assert (bench.stream().phase, bench.stream().metered) == ("monitoring", False)
    stream = bench.send(*line([1000] * 100, 0.001, 110)).save().restart().stream()
    assert (stream.phase, stream.level) == ("monitoring", pytest.approx(0.001, rel=0.15))
    stream = bench.reconfigure({**PLAIN, **settings}).send(*line([1000] * 50, 0.001, 210)).stream()
    assert (stream.level, bench.of("alarm")) == (pytest.approx(1, rel=0.15), [])


def test_replay_takes_one_mixed_file_or_two(tmp_path):
    messages = line([500] * 100, 0.001) + line([500] * 20, 0.006, 100)

    def replay(monitor, *files):
        config, paths = (
            tmp_path / "monitor.yaml",
            [tmp_path / f"{n}.jsonl" for n in range(len(files))],
        )
        config.write_text(json.dumps({"monitors": [{"name": "solder", **monitor}]}))
        for path, rows in zip(paths, files, strict=True):
            path.write_text("\n".join(map(json.dumps, rows)))
        second = ["--volume", str(paths[1])] if len(files) > 1 else []
        return CliRunner().invoke(
            build_app(),
            ["replay", str(paths[0]), "-c", str(config), "--format", "jsonl", *second],
        )

    mixed = replay(metered(), messages[::-1]).stdout
    apart = {"input": EVENTS, "volume": {"quantity": "n"}}
    two = replay(apart, *([m for m in messages if m["k"] == k] for k in ("defect", "made")))
    assert '"type":"alarm"' in mixed
    assert two.stdout == mixed
    assert "--volume FILE" in str(replay(apart, messages).exception)
