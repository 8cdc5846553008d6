"""`overrides`, `target` and the entries of `alert.notify`, as they are written."""

import pytest

from rarewatch.config import parse_config
from rarewatch.config.target import parse_target
from rarewatch.model.errors import ConfigError


def monitor(keys, source="{kind: events, time: t}"):
    lists = "notify: {quality: 'json://127.0.0.1', line_1: 'json://127.0.0.1/1'}"
    text = f"{lists}\nmonitors: [{{name: a, by: [line, defect], input: {source}, {keys}}}]"
    return parse_config(text).monitors[0]


def test_later_entries_win_key_by_key_and_the_rest_is_the_monitors():
    solder = monitor("""
        alert: {notify: quality, severity: warning, hold: 1h}, target: 500ppm, overrides: [
          {when: {line: 1}, alert: {notify: [quality, line_1], severity: info}, target: 0.1%},
          {when: {defect: [hipot, short]}, alert: {severity: critical}, false_alarm_every: 1d}]""")

    def settings(*labels):
        own = solder.for_stream(labels)
        assert own.alert.hold == 3600
        return own.alert.notify, own.alert.severity, own.customer_limit, own.false_alarm_every

    assert settings("2", "void") == (("quality",), "warning", "500ppm", None)
    assert settings("1", "void") == (("quality", "line_1"), "info", "0.1%", None)
    assert settings("1", "short") == (("quality", "line_1"), "critical", "0.1%", 86400)
    assert solder.for_stream(("2", "void")) is solder
    assert solder.for_stream(("2", "short")) is solder.for_stream(("3", "hipot"))


def test_a_streams_budget_and_paging_charts_are_its_own():
    solder = monitor("""false_alarm_every: 1000h, overrides: [
        {when: {line: 1}, false_alarm_every: 50h}, {when: {line: 2}, alert: {severity: none}}]""")
    chart = solder.charts[0]
    assert (solder.pages(chart), solder.target(chart, 1 / 3600)[0]) == (True, 1000)
    assert solder.for_stream(("1", "x")).target(chart, 1 / 3600)[0] == 50
    assert not solder.for_stream(("2", "x")).pages(chart)
    renamed = solder.model_copy(update={"name": "b"})
    assert renamed.for_stream(("1", "x")).name == "b"


@pytest.mark.parametrize(
    ("when", "matching"),
    [
        ("3", ["3"]),
        ("3.0", ["3"]),
        ("007", ["007"]),
        ("True", ["true"]),
        ("{not: [3, 7, x]}", ["007", "true"]),
        ("{above: 3}", ["007", "7"]),
        ("{below: 8, not: 7}", ["3", "007"]),
    ],
)
def test_when_is_written_as_where_is(when, matching):
    solder = monitor(f"overrides: [{{when: {{line: {when}}}, target: 1}}]")
    lines = ["3", "007", "7", "true", "x"]
    assert [line for line in lines if solder.for_stream((line, "")).customer_limit] == matching


def test_a_reload_sees_a_key_that_is_overridden_with_its_default():
    keys = "alert: {severity: info}, overrides: [{when: {line: 1}, alert: {hold: 1h%s}}]"
    used = monitor(keys % "")
    used.for_stream(("1", ""))
    assert used == monitor(keys % "") != monitor(keys % ", severity: critical")


def test_a_target_is_read_in_its_unit():
    assert parse_target("500 PPM").share == parse_target("0.05%").share == 0.0005
    assert parse_target("2.5") == (2.5, "")


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("overrides: [{when: {lnie: 1}, target: 1}]", r"overrides\[0\].*did you mean `line`"),
        ("overrides: [{when: {line: 1}}]", "needs `alert`, `target`"),
        ("overrides: [{target: 1}]", "when"),
        ("overrides: [{when: {line: 1}, notify: quality}]", "unknown key `notify`"),
        ("overrides: [{when: {line: 1}, alert: {notify: line1}}]", "did you mean `line_1`"),
        ("overrides: [{when: {line: 1}, alert: {labels: {line: a}}}]", "in both `by`"),
        (
            "charts: [{type: cusum, arl0: 99}], "
            "overrides: [{when: {line: 1}, false_alarm_every: 1d}]",
            "its own false-alarm rate",
        ),
        ("target: '1,500ppm'", "no separator for thousands"),
        ("target: 120%", "between none and all"),
        ("alert: {notify: [{to: qualty}]}", "did you mean `quality`"),
        ("alert: {notify: [{to: quality, after: 30}]}", r"notify\[0\].after.*a number and a unit"),
        ("alert: {notify: [{to: quality, evry: 1h}]}", "did you mean `every`"),
        ("alert: {notify: [{to: quality, hours: {shifts: day}}]}", "no shift"),
        ("alert: {notify: [quality, {to: quality, after: 1h}]}", "named twice"),
        ("alert: {notify: [{to: 'json://127.0.0.1'}]}", "top-level `notify`"),
    ],
)
def test_a_mistake_is_named(keys, complaint):
    with pytest.raises(ConfigError, match=complaint):
        monitor(keys)
