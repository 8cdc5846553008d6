"""The quick form of the false-alarm benchmark: fewer streams, and a false alarm every 20 points."""

from dataclasses import replace

import pytest

from benchmarks.false_alarms import run, trials


def quick(trial):
    charts = {name: {**chart, "arl0": 20} for name, chart in trial.charts.items()}
    if trial.process == "negative_binomial":
        del charts["ewma"]  # its designs would take longer than all the simulation
    if "composite_cusum" in charts:
        charts["composite_cusum"] |= {"window": 8}
    return replace(trial, charts=charts, streams=20, length=trial.length // 8)


@pytest.mark.parametrize("trial", list(trials()), ids=lambda t: f"{t.name}: {next(iter(t.charts))}")
def test_the_engine_signals_as_often_as_the_design_states(trial):
    for result in run(quick(trial)):
        assert result.ratio > 0
        if not trial.dates:
            assert result.ratio > 1 - 3.5 * result.error, result
        assert result.ratio < 1 + 3.5 * result.error, result
