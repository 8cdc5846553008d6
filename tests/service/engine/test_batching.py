"""How messages are cut into batches changes neither records nor state."""

import random

import numpy as np
import pytest

from rarewatch.engine.inputs.metered import Metered
from rarewatch.engine.inputs.reports import Inspections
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
    "recommended": [
        {
            "input": {**EVENTS, "id": "id", "accept_late": "1h"},
            "by": ["k"],
            "baseline": "adaptive",
            "explain": ["n"],
        }
    ],
    **{
        f"{source['kind']}, {baseline}": [
            {"input": {"time": "t", **source}, "by": ["k"], "baseline": baseline}
        ]
        for baseline in ("adaptive", {"size": 30})
        for source in (
            {"kind": "events", "window": "90s"},
            {"kind": "gaps", "value": "x"},
            {"kind": "measurements", "value": "x"},
            {"kind": "counts", "value": "n", "exposure": "size"},
            {"kind": "units", "failed": "bad"},
            {"kind": "inspections", "defects": "n", "quantity": "size"},
        )
    },
    "overlapping monitors": [
        {**KNOWN, "input": EVENTS, "where": {"k": [0, 1, 2]}},
        {**KNOWN, "input": EVENTS, "name": "rare", "where": {"rare": True}},
    ],
}


def traffic(seed, late):
    """Four streams, one of them in whole seconds, with a little disorder and a few bad messages."""
    chance, time = random.Random(seed), NOON - 9000
    for number in range(3000):
        rise = 4 if 2000 < number < 2400 else 1
        time += chance.expovariate(0.4 * rise)
        key, odd = chance.randrange(4), chance.random()
        stamp = time - chance.uniform(0, 30) * (odd < 0.01) * late
        message = {"t": stamp if key else round(stamp), "k": key, "rare": odd > 0.995}
        bad = chance.random() < 0.15 * rise
        message |= {"x": chance.expovariate(rise), "bad": bad, "n": bad * chance.choice([1, 1, 2])}
        message |= {"size": chance.choice([1, 2]), "id": number - (0.6 < odd < 0.604) * 7}
        yield b"{" if 0.5 < odd < 0.503 else message


def less_ties(record):
    """A count has all the rows of its moment that have come, and stream 0 has several a second."""
    if record.stream.get("k") == "0" and record.type == "signal" and record.change:
        return record.model_copy(update={"change": record.change.model_copy(update={"defects": 0})})
    return record


@pytest.mark.parametrize("case", CASES)
def test_runs_change_neither_records_nor_state(case):
    """Late rows that come together share one pass, so `accept_late` is given none here."""
    messages = list(traffic(1, late=case != "recommended"))
    single = Bench(*CASES[case], now=NOON)
    for message in messages:
        single.send(message)

    batched = Bench(*CASES[case], now=NOON, observed=False)
    for start in range(0, len(messages), 100):
        batched.send(*messages[start : start + 100]).save()

    assert single.of("signal")
    assert batched.outcomes == single.outcomes
    assert list(map(less_ties, batched.records)) == list(map(less_ties, single.records))
    assert batched.restart().state == single.state


@pytest.mark.parametrize(
    "settings",
    [
        {"baseline": "adaptive", "explain": ["k"]},
        {"baseline": {"size": 30}},
        {"baseline": {"rate": 0.5}, "charts": [{"type": "tr", "r": 3}, {"type": "cqc"}]},
        {"baseline": {"rate": 0.5}, "charts": [{"type": "cusum", "direction": "better"}]},
    ],
)
def test_runs_of_inspections_change_neither_records_nor_state(settings, monkeypatch):
    """With failed lots, a few samples of another size, a rise and a lull."""
    random, messages = np.random.default_rng(4), []
    for number in range(4000):
        mean = 4 if 2000 < number < 2150 else 0.05 if 3000 < number < 3300 else 1
        defects = 14 if number % 401 == 400 else int(random.poisson(mean))
        size = 3 if number % 97 == 0 else 2
        messages.append({"t": NOON - 9000 + number, "k": number % 2, "n": defects, "size": size})
    source = {"kind": "inspections", "time": "t", "defects": "n", "quantity": "size"}
    monitor = {"input": source, "by": ["k"], **settings}
    single, taken, take = Bench(monitor, now=NOON), [], Inspections._take_alike
    for message in messages:
        single.send(message)

    def counting(*arguments):
        taken.append(take(*arguments))
        return taken[-1]

    monkeypatch.setattr(Inspections, "_take_alike", counting)
    batched = Bench(monitor, now=NOON, observed=False)
    for start in range(0, len(messages), 50):
        batched.send(*messages[start : start + 50]).save()

    if settings["baseline"] != "adaptive":  # there the dispersion covers lots
        assert sum(taken) > 1000
        assert single.of("warning", reason="failed_lots")
    assert single.of("signal")
    assert batched.records == single.records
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
@pytest.mark.parametrize("volume", [{}, {"quantity": "n", "mix": "product"}], ids=["units", "mix"])
def test_runs_of_reports_change_neither_records_nor_state(baseline, volume, monkeypatch):
    monitor = {
        "input": EVENTS,
        "by": ["k"],
        "where": {"made": None},
        "baseline": baseline,
        "volume": {"where": {"made": True}, "wait": "10m", **volume},
    }
    sizes = random.Random(3)
    chance, time, messages = random.Random(2), NOON - 30_000, []
    for number in range(12_000):
        time += chance.choice([0.0, *[1.0] * 150]) * chance.uniform(0.5, 3)
        made = {
            "n": sizes.choice([0, 1, 1, 2]),
            "product": sizes.choice("AAB" + "C" * (number > 3000)),
        }
        messages.append({"t": time, "k": chance.randrange(2), "made": True, **made})
        if chance.random() < (0.01 if number < 7000 else 0.0 if number < 11_000 else 0.08):
            messages.append({"t": time - chance.choice([0, 0, 0, 700]), "k": chance.randrange(2)})
    batched, taken, take = Bench(monitor, now=NOON, observed=False), [], Metered._count_quietly

    def counting(observer, stream, times, reports):
        taken.append(len(times) * take(observer, stream, times, reports))
        return bool(taken[-1])

    monkeypatch.setattr(Metered, "_count_quietly", counting)
    for start in range(0, len(messages), 500):
        batched.send(*messages[start : start + 500]).save()
    monkeypatch.setattr(Metered, "_count_quietly", lambda *_: False)
    single = Bench(monitor, now=NOON)
    # After a late row, products are weighed at the learned rate of the moment. So there, only the
    # fast path is switched off, and the batches stay.
    size = 500 if volume and baseline == "adaptive" else 1
    for start in range(0, len(messages), size):
        single.send(*messages[start : start + size])

    def by_stream(records):
        return sorted(records, key=lambda record: record.stream["k"])

    assert sum(taken) > 5000
    assert single.of("alarm", direction="worse")
    assert by_stream(batched.records) == by_stream(single.records)
    states = batched.restart().state, single.state
    if baseline == "adaptive":  # a late row's pass draws with the habits of the moment
        for stream in (each for state in states for each in state.values()):
            stream["logs"] = stream["logs"][0][:5], stream["logs"][1:]
    assert (states[0], batched.outcomes) == (states[1], single.outcomes)


@pytest.mark.parametrize("calendar", [None, {"days": ["mon", "tue", "wed", "thu", "fri", "sat"]}])
def test_runs_follow_a_weekly_rhythm(calendar):
    chance, time, messages = random.Random(3), NOON, []
    while len(messages) < 1500:
        time += chance.expovariate(1 / 1800)
        if 6 <= time / 3600 % 24 < 18 or chance.random() < 0.01:
            messages.append({"t": time})
    monitor = {"input": EVENTS, "baseline": "adaptive", "calendar": calendar}
    single, batched = Bench(monitor), Bench(monitor, observed=False)
    for message in messages:
        single.send(message)
    for start in range(0, len(messages), 100):
        batched.send(*messages[start : start + 100])
    assert single.stream().rhythm
    assert (batched.records, batched.state) == (single.records, single.state)
