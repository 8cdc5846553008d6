import pytest

from rarewatch.model.errors import ConfigError
from rarewatch.model.messages import Measure
from tests.support.reading import event, fault, monitors, read

COUNTED = "input: {kind: events, time: t, count: n}"


@pytest.mark.parametrize(("written", "count"), [(3, 3), ("12", 12), (1.0, 1), (0, 0)])
def test_an_event_stands_for_several_defects(written, count):
    assert event(COUNTED, {"t": 1, "n": written}).measure.count == count


@pytest.mark.parametrize(
    ("written", "code"),
    [(None, "missing_field"), (-1, "bad_value"), (1.5, "bad_value"), (10_001, "too_large")],
)
def test_a_count_that_is_none(written, code):
    assert fault(COUNTED, {"t": 1, "n": written}).code == code


def test_the_events_of_a_message_share_the_limit():
    message = {"all": [{"t": 1, "n": 6000}] * 2}
    assert fault(COUNTED.replace("}", ", each: all}"), message).code == "too_large"


def test_a_blank_count_is_zero_and_keeps_its_exposure():
    settings = "input: {kind: counts, value: n, exposure: e, missing: zero}"
    readings = read(settings, {"e": 5}, {"n": "", "e": 6}, {"n": 2, "e": 7})
    assert [r.events[0].measure for r in readings] == [Measure(0, 5), Measure(0, 6), Measure(2, 7)]
    assert fault(settings, {"n": "many", "e": 5}).code == "bad_value"


@pytest.mark.parametrize(
    ("period", "length"),
    [("8h", (0, 28800)), ("1w", (0, 604800)), ("1mo", (1, 0)), ("3mo", (3, 0)), ("1y", (12, 0))],
)
def test_periods(period, length):
    (monitor,) = monitors(f"input: {{kind: counts, value: n, time: t, period: {period}}}")
    assert monitor.input.period_length == length


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("kind: counts, value: n, period: 1d", "needs `time`"),
        ("kind: counts, value: n, time: t, period: 1.5mo", "no period"),
        ("kind: counts, value: n, time: t, period: 0d", "no period"),
        ("kind: events, time: t, period: 1d", "takes no `period`"),
        ("kind: counts, value: n, count: n", "takes no `count`"),
        ("kind: gaps, value: n, missing: zero", "is for counts"),
    ],
)
def test_keys_that_do_not_suit(keys, words):
    with pytest.raises(ConfigError, match=words):
        monitors(f"input: {{{keys}}}")
