"""What every chart must do, on every model that its configuration accepts."""

import json
import math
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pytest
from pydantic import ValidationError

from rarewatch.config import Monitor
from rarewatch.config.chart import ChartConfig
from rarewatch.config.charts import AnyChart
from rarewatch.config.model import MODELS
from rarewatch_charts import running_level
from rarewatch_charts.contract import ObservationError, Sample
from rarewatch_charts.scan.chart import MOST_ROWS
from tests.support.processes import PROCESSES, Learning

ARL0 = 25
CHARTS = {
    "cusum": {"type": "cusum"},
    "cusum_better": {"type": "cusum", "direction": "better"},
    "composite_cusum": {"type": "composite_cusum", "window": 8},
    "ewma": {"type": "ewma"},
    "ewma_worse": {"type": "ewma", "weight": 0.3, "sides": "worse"},
    "tr": {"type": "tr"},
    "tr3": {"type": "tr", "r": 3, "method": "frequentist"},
    "cqc": {"type": "cqc"},
    "ccc": {"type": "ccc"},
    "ccc2": {"type": "ccc", "r": 2},
    "c": {"type": "c"},
    "location": {"type": "location", "subgroup": 3},
    "scale": {"type": "scale", "subgroup": 3},
    "tolerance": {"type": "tolerance", "subgroup": 3},
}


@dataclass(frozen=True)
class Case:
    chart: str
    model: str
    baseline: str
    worse: str = "up"

    def __str__(self):
        return f"{self.chart}-{self.model}-{self.baseline}-{self.worse}"

    def shift(self, direction):
        """A large one, as this monitor names its direction."""
        if self.process.kind != "measurements":
            return 6 if direction == "worse" else 0.1
        return 2 if (direction == "worse") == (self.worse == "up") else -2

    @property
    def process(self):
        return PROCESSES[self.model]

    def monitor(self, unit=1.0):
        process = self.process
        fitted = self.baseline == "learned" and self.model == "weibull"
        baselines = {"known": process.known(unit), "learned": {"size": 30}, "adaptive": "adaptive"}
        return Monitor.model_validate(
            {
                "name": "solder",
                "input": process.input,
                "model": {"weibull": "fit"} if fitted else process.model,
                "baseline": baselines[self.baseline],
                "worse": self.worse,
                "charts": [{**CHARTS[self.chart], "arl0": ARL0}],
            }
        )

    def in_unit(self, values, unit):
        """Pairs of value and exposure, with time, length or exposure measured in another unit."""
        if self.process.kind == "counts":
            return [(float(x), unit) for x in values]
        return [(float(x) * unit, 1.0) for x in values]

    def build(self, unit=1.0):
        monitor = self.monitor(unit)
        first = self.in_unit(self.process.in_control(np.random.default_rng(1), 30), unit)
        sample = Sample(*zip(*first, strict=True))
        if self.baseline == "adaptive":
            level = running_level(monitor.family).fold(sample)
            level.grain = level.size / 30 if monitor.family == "counts" else 0.0
            return Learning(monitor.design(level.snapshot(), level=level)[0][0], level)
        baseline, _ = monitor.baseline.learn(monitor.family, monitor.model, sample)
        return monitor.design(baseline)[0][0]

    def story(self):
        """In control, then worse, then better, then in control again."""
        process, random = self.process, np.random.default_rng(2)
        shifts = process.no_shift, self.shift("worse"), self.shift("better"), process.no_shift
        return np.concatenate([process.draw(random, 45, s) for s in shifts]).astype(float).tolist()


def accepted(case):
    try:
        case.monitor()
    except ValidationError:
        return False
    return True


SELF_STARTING = ("cusum", "cusum_better", "tr", "tr3", "cqc")
CASES = [
    Case(chart, model, baseline, worse)
    for baseline, charts in (("known", CHARTS), ("learned", CHARTS), ("adaptive", SELF_STARTING))
    for chart in charts
    for model in PROCESSES
    for worse in ("up", "down")
]
CASES = list(filter(accepted, CASES))


def over(cases):
    return pytest.mark.parametrize("case", list(cases), ids=str)


def plotted(chart):
    return None if math.isnan(chart.statistic) else chart.statistic


def test_every_registered_chart_type_is_in_the_suite():
    configs = get_args(get_args(AnyChart)[0])
    registered = {get_args(config.model_fields["type"].annotation)[0] for config in configs}
    for baseline in ("known", "learned"):
        assert {CHARTS[c.chart]["type"] for c in CASES if c.baseline == baseline} == registered
    own = (c for c in configs if c.build_adaptive is not ChartConfig.build_adaptive)
    adaptive = {get_args(config.model_fields["type"].annotation)[0] for config in own}
    assert {CHARTS[c.chart]["type"] for c in CASES if c.baseline == "adaptive"} == adaptive
    assert {c.baseline for c in CASES if c.worse == "down"} == {"known", "learned", "adaptive"}


def test_every_model_is_in_the_suite():
    assert {case.model for case in CASES} == {name for names in MODELS.values() for name in names}


@over(CASES)
def test_saving_and_restoring_at_any_point_changes_nothing(case):
    steady, saved, signals = case.build(), case.build(), 0
    spare = case.build()
    for x in case.story():
        spare.restore(json.loads(json.dumps(saved.state(), allow_nan=False)))
        assert plotted(spare) == plotted(saved)
        assert spare.nearness == saved.nearness
        saved, spare = spare, saved
        signal = steady.update(x)
        assert saved.update(x) == signal
        assert saved.state() == steady.state()
        signals += signal is not None
    assert signals


@over(case for case in CASES if case.baseline != "adaptive")
@pytest.mark.parametrize("resolution", [0.0, 1.0])
def test_a_quiet_run_is_its_observations_and_any_other_changes_nothing(case, resolution):
    single, batched, story, quiet = case.build(), case.build(), case.story(), 0
    if resolution and case.process.kind == "gaps":
        story = [float(int(x)) for x in story]
    for start in range(0, len(story), 4):
        xs, before = story[start : start + 4], batched.state()
        exposures = [1.0, 2.0, 1.0, 1.0] if case.process.kind == "counts" and start == 8 else None
        assert batched.update_quietly([*xs[:3], math.nan], resolution, exposures) is None
        points, expected, signals = batched.update_quietly(xs, resolution, exposures), [], []
        for x, exposure in zip(xs, exposures or [1.0] * 4, strict=True):
            signals.append(single.update(x, exposure, resolution))
            expected.append(single.statistic)
        if any(signals):
            assert (points, batched.state()) == (None, before)
            batched.restore(single.state())
        else:
            np.testing.assert_equal(points, expected)
            assert batched.state() == single.state()
            quiet += 1
    assert quiet


@over(CASES)
def test_memory_is_bounded(case):
    chart, longest = case.build(), 0
    window = CHARTS[case.chart].get("window", 0)
    size, most = 500, 30 if case.baseline == "adaptive" else 10 + 2 * window
    if case.baseline == "adaptive" and case.chart.startswith("cusum"):
        size, most = MOST_ROWS + 100, most + 3 * MOST_ROWS  # a scan keeps its recent rows
    for x in case.process.in_control(np.random.default_rng(3), size).tolist():
        chart.update(x)
        longest = max(longest, len(chart.state()))
        assert 0 <= chart.nearness <= 1
    assert longest <= most
    assert not hasattr(chart, "__dict__")


@over(CASES)
def test_impossible_input_is_refused_and_leaves_the_state_alone(case):
    chart, kind = case.build(), case.process.kind
    bad = [(math.nan, 1.0), (math.inf, 1.0), (-math.inf, 1.0)]
    bad += [] if kind == "measurements" else [(-1.0, 1.0)]
    bad += [(0.0, 1.0)] if kind == "units" else []
    bad += [(1.0, e) for e in (0.0, -1.0, math.nan, math.inf)] if kind == "counts" else []
    for x in case.story()[40:52]:
        chart.update(x)
        before = chart.state()
        for value, exposure in bad:
            with pytest.raises(ObservationError):
                chart.update(value, exposure)
            assert chart.state() == before


@over(CASES)
def test_absurd_input_leaves_everything_finite(case):
    chart, kind = case.build(), case.process.kind
    least = {"units": 1.0, "measurements": -1.7e308}.get(kind, 0.0)
    for x in [1.7e308] * 7 + [least] * 40 + [1e12, least] * 3:
        signal = chart.update(x)
        json.dumps(chart.state(), allow_nan=False)
        if signal:
            json.dumps([signal.statistic, signal.limit, signal.shift], allow_nan=False)


@over(case for case in CASES if case.process.kind != "units")
@pytest.mark.parametrize("unit", [2.0**-30, 2.0**40])
def test_a_change_of_unit_changes_no_signal(case, unit):
    def signals(unit):
        chart = case.build(unit)
        found = [chart.update(*point) for point in case.in_unit(case.story(), unit)]
        return [signal and (signal.direction, signal.since) for signal in found]

    assert signals(unit) == signals(1.0)


@over(case for case in CASES if case.process.kind in ("gaps", "units"))
def test_overdue_then_update_equals_update_alone(case):
    plain, hasty, restored = case.build(), case.build(), case.build()
    for x in case.story():
        # A unit chart sees the passes; the failure ends the gap.
        unfinished = x - 1 if case.process.kind == "units" else x
        early = []
        for elapsed in (unfinished / 3, unfinished / 2, unfinished, unfinished):
            patience = hasty.patience()
            early.append(hasty.overdue(elapsed))
            assert not early[-1] or elapsed > patience
            restored.restore(hasty.state())
            hasty, restored = restored, hasty
        alone, after = plain.update(x), hasty.update(x)
        signals = [signal for signal in (*early, after) if signal]
        assert [(s.direction, s.limit) for s in signals] == (
            [(alone.direction, alone.limit)] if alone else []
        )
        assert hasty.state() == plain.state()


@over(case for case in CASES if case.baseline == "known")
def test_the_simulated_run_length_matches_the_computed_one(case):
    chart, random = case.build(), np.random.default_rng(4)
    fresh = chart.state()
    for shift in (case.process.no_shift, chart.design_shift):
        expected = chart.run_length(shift)
        assert expected.sd == pytest.approx(0, abs=1e-6 * expected.mean)
        per_point = chart.observations_per_point
        size = int(min(600 * expected.mean * per_point, 60_000))
        values = case.process.draw(random, size, shift).astype(float).tolist()
        chart.restore(fresh)
        ends = [at for at, x in enumerate(values, 1) if chart.update(x)]
        # Signals are a renewal process, at most as irregular as a Poisson one.
        wanted = size / per_point / expected.mean
        spread = np.std(np.diff(ends)) / np.mean(np.diff(ends)) if len(ends) > 30 else 1.0
        assert abs(len(ends) - wanted) <= 3.5 * spread * math.sqrt(wanted) + 1


@over(CASES)
def test_the_design_keeps_its_promise(case):
    chart, monitor = case.build(), case.monitor()
    assert chart.sides == monitor.watches(monitor.charts[0])
    assert chart.observations_per_point == monitor.charts[0].observations_per_point
    assert chart.points_per_false_alarm >= 0.995 * ARL0
    if case.process.kind in ("gaps", "measurements"):
        assert chart.points_per_false_alarm == pytest.approx(ARL0, rel=0.005)


@over(case for case in CASES if case.process.kind == "counts")
def test_a_point_of_no_exposure_says_nothing(case):
    steady, idle = case.build(), case.build()
    for x in case.story():
        assert idle.update(0.0, 0.0) is None
        assert idle.update(x) == steady.update(x)


@over(case for case in CASES if case.baseline == "adaptive")
def test_a_chart_that_keeps_learning_signals_as_often_as_it_states(case):
    chart = case.build()
    size = round(600 * chart.points_per_false_alarm * chart.observations_per_point)
    values = case.process.in_control(np.random.default_rng(5), size).astype(float).tolist()
    assert sum(chart.update(x) is not None for x in values) == pytest.approx(600, rel=0.15)


def after_a_shift(case, shift):
    """The signals' directions and the mean nearness, in the first points of many such shifts."""
    chart, random, signals, nearness = case.build(), np.random.default_rng(6), [], []
    fresh = chart.state()
    # A few periods of many defects are a new level to an adaptive chart, and no longer a shift.
    points = 4 if (case.baseline, case.process.kind) == ("adaptive", "counts") else 12
    for _ in range(40):
        chart.restore(fresh)
        for x in case.process.draw(random, points, shift).astype(float).tolist():
            signal = chart.update(x)
            signals.append(signal and signal.direction)
            nearness.append(chart.nearness)
    return signals, np.mean(nearness)


# No whole number lies beyond these limits.
BLIND = {("ccc", "geometric", "worse"), ("c", "negative_binomial", "better")}


@over(CASES)
def test_a_chart_signals_on_the_sides_that_it_watches(case):
    sides = case.build().sides
    assert (sides == "better") == (case.chart == "cusum_better")
    found = {way: after_a_shift(case, case.shift(way))[0] for way in ("worse", "better")}
    for way, other in (("worse", "better"), ("better", "worse")):
        right, wrong = found[way].count(way), found[other].count(way)
        if sides in (way, "both") and (case.chart, case.model, way) not in BLIND:
            assert right > 3 * wrong
        else:
            assert right == wrong == 0


@over(case for case in CASES if (case.chart, case.model, "worse") not in BLIND)
def test_nearness_is_to_a_worse_signal(case):
    usual = case.process.no_shift
    slightly_worse = usual + (case.shift("worse") - usual) / 8
    worse, better = (after_a_shift(case, s)[1] for s in (slightly_worse, case.shift("better")))
    if case.chart == "cusum_better":
        assert worse == better == 0
    else:
        assert worse > better
