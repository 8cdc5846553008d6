import random

import pytest

from rarewatch.engine import runs
from rarewatch.engine.observers.metered import Metered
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

    def counting(pipelines, events):
        left.extend(rest := absorb(pipelines, events))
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


@pytest.mark.parametrize("baseline", [{"rate": 0.01}, {"size": 10}, "adaptive"])
def test_runs_of_units_change_neither_records_nor_state(baseline, monkeypatch):
    monitor = {
        "input": EVENTS,
        "by": ["k"],
        "where": {"made": None},
        "baseline": baseline,
        "volume": {"where": {"made": True}, "wait": "10m"},
    }
    chance, time, messages = random.Random(2), NOON - 30_000, []
    for number in range(12_000):
        time += chance.choice([0.0, *[1.0] * 150]) * chance.uniform(0.5, 3)
        messages.append({"t": time, "k": chance.randrange(2), "made": True})
        if chance.random() < (0.01 if number < 7000 else 0.0 if number < 11_000 else 0.08):
            messages.append({"t": time - chance.choice([0, 0, 0, 700]), "k": chance.randrange(2)})
    batched, taken, take = Bench(monitor, now=NOON, observed=False), [], Metered.take_units

    def counting(self, stream, times):
        taken.append(len(times) * (done := take(self, stream, times)))
        return done

    monkeypatch.setattr(Metered, "take_units", counting)
    for start in range(0, len(messages), 500):
        batched.send(*messages[start : start + 500]).save()
    monkeypatch.setattr(Metered, "take_units", lambda *_: False)
    single = Bench(monitor, now=NOON)
    for message in messages:
        single.send(message)

    def by_stream(records):
        return sorted(records, key=lambda record: record.stream["k"])

    assert sum(taken) > 5000
    assert single.of("alarm", direction="worse")
    assert by_stream(batched.records) == by_stream(single.records)
    assert (batched.restart().state, batched.outcomes) == (single.state, single.outcomes)
