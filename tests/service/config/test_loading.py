# ruff: noqa: E501
import pytest

from rarewatch.config import load_config, parse_config
from rarewatch.model.errors import ConfigError

MONITOR = """\
monitors:
  - name: solder
    input: {kind: events, time: ts}
"""


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ("    basline: {size: 5}", "c.yaml:4: monitors[0].basline: unknown key `basline`; did you mean `baseline`?"),
        ("    charts:\n      - type: tr\n        arl: 9", "c.yaml:6: monitors[0].charts[0].arl: unknown key `arl`; did you mean `arl0`?"),
        ("    charts: [{type: cusm}]", "did you mean `cusum`?"),
        ("    charts: [{type: cusum, arl0: 1}]", "arl0: it should be greater than 1"),
        ("    charts: [{type: cusum, shift: 1}]", "shift"),
        ("    charts: [{type: ewma}]", "c.yaml:2: monitors[0]: chart 'ewma'"),
        ("    charts: [{type: tr}, {type: tr}]", "two charts are named 'tr'"),
        ("    charts: [{type: tr, arl0: .nan}]", "arl0"),
        ("    false_alarm_every: 90", "'90' is no duration"),
        ("    false_alarm_every: 9d\n    charts: [{type: tr, arl0: 50}]", "its own false-alarm rate"),
        ("    unit: metres", "`unit` must be one of"),
        ("    by: [job]", "the label 'job' is reserved"),
        ("    by: [a.b, a_b]", "both give the label 'a_b'"),
        ("    by: [$partition]", "use $key, $timestamp or $headers.NAME"),
        ("    alert: {runbook: 'javascript:alert(1)'}", "runbook"),
        ("    name: again", "c.yaml:4: the key `name` appears twice"),
        ("\tby: [line]", "c.yaml:4: not valid YAML"),
        ("    topic: ${NOT_SET_ANYWHERE}", "c.yaml:4: the environment variable NOT_SET_ANYWHERE"),
        ("  - name: solder\n    input: {kind: gaps, value: x}", "two monitors are named 'solder'"),
        ("  - name: b\n    input: {kind: gaps}", "c.yaml:5: monitors[1].input: kind `gaps` needs `value`"),
        ("  - name: b", "c.yaml:4: monitors[1].input: this key is required"),
        ("kafka: {bootstrap_servers: '127.0.0.1:9092'}", "needs a `topic`"),
        ("    topic: rarewatch.rejected\nkafka: {bootstrap_servers: '127.0.0.1:9092'}", "itself writes"),
        ("loop: &a [*a]", "nested too deeply"),
    ],
)  # fmt: skip
def test_a_mistake_is_named_with_its_place(more, complaint):
    with pytest.raises(ConfigError) as caught:
        parse_config(MONITOR + more, "c.yaml")
    assert complaint in str(caught.value)


def test_a_monitor_with_no_chart_gets_a_cusum_and_its_mirror():
    (monitor,) = parse_config(MONITOR).monitors
    assert [(chart.name, monitor.pages(chart)) for chart in monitor.charts] == [
        ("cusum", True),
        ("cusum_better", False),
    ]


def test_values_stay_the_text_that_was_written():
    (monitor,) = parse_config(MONITOR + "    where: {line: 007, ok: [no, 1.10, null]}").monitors
    assert monitor.where == {"line": ("007",), "ok": ("no", "1.10", None)}


def test_variables_can_hold_anything_and_stand_anywhere(monkeypatch):
    monkeypatch.setenv("ODD", "a: {b} # 'c'")
    more = "    where: {a: ${ODD}, b: ${UNSET_ONE:-7}, c: $${ODD}}  # ${ANOTHER_UNSET}"
    (monitor,) = parse_config(MONITOR + more).monitors
    assert monitor.where == {"a": ("a: {b} # 'c'",), "b": ("7",), "c": ("${ODD}",)}


def test_anchors_share_settings():
    text = "monitors:\n- &base {name: a, input: {kind: gaps, value: x}}\n- {<<: *base, name: b}"
    assert [(m.name, m.input.value) for m in parse_config(text).monitors] == [
        ("a", "x"),
        ("b", "x"),
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_yaml_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "c.yaml"
    path.write_text(MONITOR + "    subject: Lötfehler\n", encoding=encoding, newline="\r\n")
    assert load_config(path).monitors[0].subject == "Lötfehler"


def test_a_folder_adds_up_its_files_and_skips_dot_entries(tmp_path):
    (tmp_path / "a.yaml").write_text(MONITOR)
    (tmp_path / "b.yml").write_text(MONITOR.replace("solder", "paint"))
    (tmp_path / ".hidden.yaml").write_text("nonsense")
    assert [monitor.name for monitor in load_config(tmp_path).monitors] == ["solder", "paint"]

    (tmp_path / "b.yml").write_text(MONITOR.replace("solder", "paint") + "    topik: x")
    with pytest.raises(ConfigError, match=r"b\.yml:4: .*did you mean `topic`"):
        load_config(tmp_path)


@pytest.mark.parametrize(
    "written",
    [
        "{password:SECRET}",
        '{password:"SECRET"}',
        "{password=SECRET}",
        "{password SECRET}",
        "{password: ab,SECRET}",
        "{password: *SECRET}",
        "{password: !SECRET!x y}",
        "{password: [SECRET]}",
        "{password: {SECRET}}",
        "\n  password: *SECRET",
        "\n  password:SECRET",
        "\n  username: a\n  password:SECRET",
    ],
)
def test_a_mistyped_secret_is_not_echoed(written):
    with pytest.raises(ConfigError, match=r"c\.yaml:\d") as caught:
        parse_config(f"{MONITOR}schema_registry: {written}", "c.yaml")
    assert "SECRET" not in str(caught.value)


@pytest.mark.parametrize(("encoding", "word"), [("gbk", "焊接缺陷"), ("cp932", "はんだ不良")])
def test_yaml_in_an_east_asian_code_page(tmp_path, caplog, encoding, word):
    path = tmp_path / "c.yaml"
    path.write_text(f"{MONITOR}    subject: {word}\n", encoding=encoding)
    assert load_config(path).monitors[0].subject == word
    assert "is not UTF-8 and is read as" in caplog.text


@pytest.mark.parametrize(
    ("written", "seconds", "asked"),
    [("6m", 360, True), ("6mo", 365 * 43200, False), ("360s", 360, False), ("1h6m", 3960, False)],
)
def test_minutes_are_questioned_where_months_are_likelier(caplog, written, seconds, asked):
    (monitor,) = parse_config(f"{MONITOR}    false_alarm_every: {written}", "c.yaml").monitors
    assert monitor.false_alarm_every == seconds
    assert (
        "c.yaml:4: `false_alarm_every: 6m` is in minutes; did you mean `6mo`" in caplog.text
    ) == asked
