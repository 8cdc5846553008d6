"""No input crashes the engine or puts a NaN into its state, and no restart changes a result."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.engine import NOON, Bench

SMALL = {"size": 5}
MONITORS = {
    "events": {"input": {"kind": "events", "time": "t", "id": "id"}, "baseline": SMALL},
    "windows": {"input": {"kind": "events", "time": "t", "window": "6h"}, "baseline": {"rate": 1}},
    "gaps": {
        "input": {"kind": "gaps", "value": "x"},
        "baseline": SMALL,
        "charts": [{"type": "tr", "r": 2}, {"type": "cqc"}, {"type": "cusum"}],
    },
    "inspections": {
        "input": {"kind": "inspections", "quantity": "x", "defects": "n"},
        "baseline": {"rate": 0.1},
    },
    "units": {"input": {"kind": "units", "failed": "failed"}, "baseline": {"rate": 0.2}},
    "counts": {"input": {"kind": "counts", "value": "n", "exposure": "x"}, "baseline": {"rate": 2}},
    "measurements": {"input": {"kind": "measurements", "value": "x"}, "baseline": SMALL},
}
MONITORS |= {
    f"adaptive {kind}": {"input": monitor["input"], "baseline": "adaptive"}
    for kind, monitor in MONITORS.items()
}

numbers = st.floats(0, 50) | st.floats() | st.sampled_from([0, 1e-300, 1e-9, 1e12, 1e300, -1])
messages = st.fixed_dictionaries(
    {
        "t": st.floats(NOON - 1e6, NOON + 500),
        "id": st.integers(0, 60),
        "x": numbers,
        "n": st.integers(-1, 9) | st.just(10**9),
        "failed": st.booleans(),
    }
)
commands = st.sampled_from(
    [{"action": action} for action in ("resolve", "pause", "resume")]
    + [{"action": "rebaseline", "mode": mode} for mode in ("fresh", "change", "discount")]
)
steps = st.lists(st.lists(messages, min_size=1, max_size=12) | commands, max_size=10)


def play(bench, script, after_each):
    for number, step in enumerate(script):
        if isinstance(step, dict):
            bench.command(**step, id=str(number))
        else:
            bench.send(*step)
        after_each(bench.wait(3))
    return bench


def finite(value):
    if isinstance(value, dict):
        return all(finite(each) for key, each in value.items() if key != "look_at")
    if isinstance(value, list | tuple):
        return all(map(finite, value))
    return not isinstance(value, float) or value < math.inf  # minus infinity stands for never


@pytest.mark.parametrize("kind", MONITORS)
@settings(max_examples=25)
@given(script=steps)
def test_any_input_leaves_sound_state_that_survives_restarts(kind, script):
    steady = play(Bench(**MONITORS[kind], now=NOON), script, lambda bench: None)
    restarted = play(Bench(**MONITORS[kind], now=NOON), script, lambda b: b.save().restart())

    assert restarted.records == steady.records
    assert restarted.state == steady.state
    assert finite(steady.state)
    assert sum(steady.outcomes.values()) == sum(len(s) for s in script if isinstance(s, list))
    assert len({record.id for record in steady.records}) == len(steady.records)
    for shown in (*steady.records, *filter(None, [steady.stream()])):
        json.loads(shown.model_dump_json(), parse_constant=pytest.fail)
