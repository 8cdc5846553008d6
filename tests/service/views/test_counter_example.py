"""The United Manufacturing Hub's example with a counter, from its messages to what people see."""

import math

import numpy as np
import pytest
import yaml

from rarewatch.ingest.decoding import Reader
from rarewatch.present import views
from tests.support.engine import NOON, Bench
from tests.support.reading import message
from tests.support.tools import ROOT


def tag(name, value, minute):
    headers = [("tag_name", name.encode()), ("location_path", b"acme.press1")]
    body = {"value": value, "timestamp_ms": round(1000 * (NOON + 60 * minute))}
    return message(body, headers=headers)


def test_output_that_doubles_and_a_counter_that_resets_are_no_alarm():
    random, messages, total = np.random.default_rng(0), [], 0
    for minute in range(2000):
        made = 500 if minute < 1000 else 1000
        total = made + (0 if minute == 700 else total)
        offsets = sorted(random.random(random.poisson(made / 6400)).tolist())
        messages += [tag("reject", "burr", minute + offset) for offset in offsets]
        messages.append(tag("units_total", total, minute + 1))
    example = yaml.safe_load((ROOT / "config" / "shapes" / "umh-counter.yaml").read_text())
    bench = Bench(*example["monitors"])
    engine, monitors = bench.engine, bench.monitors
    readings = Reader(monitors, topic="umh.messages").read(messages, math.inf)
    engine.apply(readings, math.inf, topic="umh.messages")
    engine.flush()
    [stream] = views.fleet([engine], math.inf).streams
    assert (stream.metered, stream.alarms_total["worse"]) == (True, 0)
    assert 1 / stream.level == pytest.approx(6400, rel=0.15)
