import math

import numpy as np
import pytest

from tests.support.engine import HOUR, NOON, Bench

GAPS = {"kind": "gaps", "value": "x"}
COUNTS = {"kind": "counts", "value": "x"}
T1 = [{"type": "tr"}]
CLEAN = np.random.default_rng(1).exponential(10, 30).tolist()


def test_phase_one_gives_the_conjugate_posterior_and_then_the_limits_stay():
    bench = Bench(input=GAPS, charts=T1).values(CLEAN)
    limits = bench.stream().charts[0].limits
    bench.values([0.5] * 20)

    (baseline,) = bench.of("baseline")
    assert baseline.posterior == pytest.approx({"shape": 30, "rate": sum(CLEAN)})
    assert bench.stream().charts[0].limits == limits == baseline.limits["tr"]
    assert not bench.of("warning")


def test_a_known_baseline_is_written_at_index_zero():
    (baseline,) = Bench(input=GAPS, baseline={"rate": 0.1}, charts=T1).values([10]).records
    assert baseline.index == 0
    limits = baseline.limits["tr"]
    assert (limits["lower"], limits["upper"]) == pytest.approx((0.01351, 66.08), rel=2e-4)


def test_a_discrete_chart_reports_what_it_achieves():
    charts = [{"type": "cusum", "k": 2, "arl0": 370}]
    (chart,) = Bench(input=COUNTS, baseline={"rate": 1}, charts=charts).values([1]).stream().charts
    assert (chart.arl_target, chart.arl_in_control) == (370, pytest.approx(537.7, abs=0.05))


def test_an_outlier_is_named_and_can_be_excluded():
    gaps = [*CLEAN[:6], 500, *CLEAN[7:]]
    bench = Bench(input=GAPS, now=NOON).values(gaps)
    (warning,) = bench.of("warning")
    assert (warning.reason, warning.points) == ("unstable_baseline", (7,))
    assert "observation 7" in warning.message

    without = pytest.approx({"shape": 29, "rate": sum(gaps) - 500})
    bench.values([10] * 300).save().restart().command("rebaseline", mode="exclude", exclude=(7,))
    assert bench.of("baseline")[-1].posterior == without
    assert not bench.stream().warnings

    configured = Bench(input=GAPS, baseline={"exclude": [7]}).values(gaps)
    assert [record.posterior for record in configured.records] == [without]


def test_a_shift_inside_the_baseline_is_named():
    bench = Bench(input=GAPS).values(CLEAN[:18] + [gap / 15 for gap in CLEAN[18:]])
    (warning,) = bench.of("warning", reason="unstable_baseline")
    assert len(set(warning.points) ^ set(range(19, 31))) <= 2


@pytest.mark.parametrize("source", [GAPS, COUNTS])
def test_a_baseline_of_zeros_goes_on_learning(source):
    bench = Bench(input=source).values([0] * 50)
    assert [record.type for record in bench.records] == ["warning"]
    assert bench.stream().phase == "learning"

    (baseline,) = bench.values([3]).of("baseline")
    assert baseline.index == 51
    assert all(-math.inf < limits["cutoff"] < 0 for limits in baseline.limits.values())


def test_endless_learning_keeps_a_bounded_history():
    assert len(Bench(input=COUNTS).values([0] * 1500).stream().values) < 1100


def test_a_baseline_longer_than_the_history_is_learned_whole():
    (baseline,) = Bench(input=GAPS, baseline={"size": 700}).values([2] * 700).of("baseline")
    assert baseline.posterior == {"shape": 700, "rate": 1400}


def test_refresh_folds_blocks_that_are_held_back():
    bench = Bench(input=GAPS, baseline={"refresh": 100}).values([10] * 30 + [11] * 260)
    assert [(b.index, b.posterior) for b in bench.of("baseline")] == [
        (30, {"shape": 30, "rate": 300}),
        (180, {"shape": 130, "rate": 1400}),
        (280, {"shape": 230, "rate": 2500}),
    ]


def test_refresh_does_not_absorb_a_lasting_shift():
    bench = Bench(input=GAPS, baseline={"refresh": 20}).values([10] * 30 + [0.5] * 200)
    assert bench.stream().level == pytest.approx(0.1)
    assert not bench.of("resolved")

    bench.values([10] * 200)
    assert len(bench.of("baseline")) > 1
    assert bench.stream().level == pytest.approx(0.1)


@pytest.mark.parametrize("confirmed", [False, True])
def test_refresh_leaves_out_a_brief_shift_only_if_it_is_confirmed(confirmed):
    bench = Bench(input=GAPS, baseline={"refresh": 100}, now=NOON).values([10] * 50 + [0.5] * 8)
    bench.command("resolve", confirmed=confirmed).values([10] * 130)
    assert bench.stream().level == pytest.approx(0.1 if confirmed else 130 / 1224)


def test_a_budget_in_calendar_time_sets_arl0_from_the_pace():
    source = {"kind": "events", "time": "t"}
    charts = [
        {"type": "cusum"},
        {"type": "tr", "r": 2},
        {"type": "cusum", "name": "b", "shift": 0.5},
    ]
    bench = Bench(input=source, charts=charts, false_alarm_every="100d")
    bench.send(*({"t": NOON + 6 * HOUR * i} for i in range(31))).flush()
    # 400 gaps in 100 days, and two charts that page share the one false alarm.
    assert [chart.arl_target for chart in bench.stream().charts] == [800, 400, 800]
    assert bench.stream().charts[0].arl_in_control == pytest.approx(800, rel=0.01)


def test_with_a_known_baseline_the_pace_is_learned_on_the_way():
    bench = Bench(input={**COUNTS, "time": "t"}, baseline={"rate": 4}, false_alarm_every="50d")
    bench.send(*({"t": NOON + HOUR * i, "x": 4} for i in range(40))).flush()
    assert [record.reason for record in bench.of("baseline")] == ["known", "pace"]
    assert bench.stream().charts[0].arl_target == 1200


def test_an_absurd_budget_is_clamped_with_a_warning():
    source = {"kind": "events", "time": "t"}
    bench = Bench(input=source, baseline={"rate": 0.001}, false_alarm_every="1d").send({"t": NOON})
    assert bench.of("warning", reason="budget_clamped")
    assert bench.stream().charts[0].arl_target == 10


def test_huge_overdispersed_counts_get_a_baseline():
    counts = [10**15, 0, 0, 10**14, 3] * 6
    source = {**COUNTS, "exposure": "e"}
    bench = Bench(input=source, model="negative_binomial")
    bench.send(*({"x": x, "e": 1e-9 if x > 3 else 1} for x in counts))
    assert bench.stream().phase == "monitoring"


def test_a_failure_in_the_statistics_is_a_warning_and_is_tried_again(monkeypatch):
    bench = Bench(input=GAPS)
    with monkeypatch.context() as patch:
        patch.setattr("rarewatch.config.memory_charts.cusum_chart", lambda *a, **k: 1 / 0)
        assert [record.reason for record in bench.values(CLEAN).records] == ["design_failed"]
    assert bench.values(CLEAN).of("baseline", index=60)


def test_a_baseline_can_be_chosen_by_dates():
    source = {**GAPS, "time": "t", "lateness": "0s"}
    bench = Bench(input=source, baseline={"from": "2026-03-12", "until": "2026-03-20"})
    bench.send(*({"t": NOON + 12 * HOUR * n, "x": n} for n in range(25)))
    assert bench.of("baseline")[0].posterior == {"shape": 16, "rate": sum(range(3, 19))}


def test_an_adaptive_baseline_passes_over_what_came_before_since():
    bench = Bench(input={**GAPS, "time": "t"}, baseline={"adaptive": True, "since": "2026-03-12"})
    bench.send(*({"t": NOON + 12 * HOUR * n, "x": 1 if n < 3 else 10} for n in range(25))).flush()
    assert bench.stream().level == pytest.approx(0.1)
