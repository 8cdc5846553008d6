import random

import pytest

from rarewatch.engine import runs
from tests.support.engine import NOON, Bench, at

EVENTS = {"kind": "events", "time": "t"}
KNOWN = {"by": ["k"], "unit": "seconds", "baseline": {"rate": 0.1}}
CHARTS = [{"type": "tr", "r": 3}, {"type": "cqc"}, {"type": "cusum"}]
CASES = {
    "default": [{"input": EVENTS, "by": ["k"]}],
    "three charts": [{**KNOWN, "input": {**EVENTS, "lateness": "0s"}, "charts": CHARTS}],
    "refresh": [{"input": {**EVENTS, "lateness": "1m"}, "by": ["k"], "baseline": {"refresh": 90}}],
    "calendar": [
        {**KNOWN, "input": EVENTS, "calendar": {"shifts": "10:00-11:00"}},
        {**KNOWN, "input": EVENTS, "name": "other", "where": {"k": 9}},
    ],
    "overlapping monitors": [
        {**KNOWN, "input": EVENTS, "where": {"k": [0, 1, 2]}},
        {**KNOWN, "input": EVENTS, "name": "rare", "where": {"rare": True}},
    ],
}


def traffic(seed):
    """Four streams, one of them in whole seconds, with a little disorder and a few bad messages."""
    chance, time = random.Random(seed), NOON - 9000
    for _ in range(3000):
        time += chance.expovariate(0.4)
        key, odd = chance.randrange(4), chance.random()
        stamp = time - chance.uniform(0, 30) * (odd < 0.01)
        message = {"t": stamp if key else round(stamp), "k": key, "rare": odd > 0.995}
        yield b"{" if 0.5 < odd < 0.503 else message


@pytest.mark.parametrize("case", CASES)
def test_runs_change_neither_records_nor_state(case, monkeypatch):
    messages, left, absorb = list(traffic(1)), [], runs.absorb
    single = Bench(*CASES[case], now=NOON)
    for message in messages:
        single.send(message)

    def counting(pipelines, readings):
        left.extend(rest := absorb(pipelines, readings))
        return rest

    monkeypatch.setattr(runs, "absorb", counting)
    batched = Bench(*CASES[case], now=NOON, observed=False)
    for start in range(0, len(messages), 100):
        batched.send(*messages[start : start + 100]).save()

    assert len(left) < 0.8 * len(messages) or case == "calendar"
    assert single.of("signal")
    assert (batched.records, batched.outcomes) == (single.records, single.outcomes)
    assert batched.restart().state == single.state


@pytest.mark.parametrize("resumed", [False, True])
def test_a_run_within_a_pause_is_filtered_out(resumed):
    bench = Bench(input=EVENTS, unit="seconds", baseline={"rate": 0.1}, now=NOON, observed=False)
    bench.send(*at(*range(-200, 0, 10))).wait(10).command("pause").wait(300)
    if resumed:
        bench.command("resume")
    bench.send(*at(*range(20, 220, 10)))
    assert (bench.outcomes["used"], bench.outcomes["filtered"]) == (20, 20)
