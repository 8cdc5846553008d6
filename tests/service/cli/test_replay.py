import gc
import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from rarewatch import cli
from rarewatch.cli import build_app, replay_output
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.model.records import RECORD

CONFIG = """
monitors:
  - name: solder
    topic: ignored.in.a.replay
    by: [line]
    input: {kind: gaps, value: gap}
    baseline: {rate: 0.1}
    charts: [{type: tr}]
"""
ROWS = "line,gap\nL1,10\nL1,oops\nL1,0.001\nL1,0.001\nL2,9\n"


@pytest.fixture
def replay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config.yaml").write_text(CONFIG)
    thresholds = gc.get_threshold()

    def run(*arguments, rows=ROWS):
        (tmp_path / "data.csv").write_text(rows)
        result = CliRunner().invoke(
            build_app(), ["replay", "data.csv", *arguments], catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        return result

    yield run
    gc.set_threshold(*thresholds)


def test_json_lines_are_records_and_then_a_summary(replay):
    result = replay("-c", "config.yaml", "--format", "jsonl")
    *lines, summary = result.stdout.splitlines()
    types = [RECORD.validate_json(line).type for line in lines]
    assert types == ["baseline", "signal", "alarm", "signal", "baseline"]
    counts = {"read": 5, "used": 4, "filtered": 0, "duplicate": 0, "rejected": 1}
    assert json.loads(summary) == {"type": "summary", **counts}
    assert "rejected line 3: `gap` is 'oops', not a number" in result.stderr


def test_the_table(replay):
    lines = [" ".join(line.split()) for line in replay("-c", "config.yaml").stdout.splitlines()]
    assert lines[0] == "STREAM INDEX RECORD MESSAGE"
    assert lines[2].startswith("solder L1 2 ALARM worse Solder defects")
    assert lines[3].startswith("solder L1 3 signal worse")
    assert "solder L1 3 1 alarm 0 alarms in alarm: worse" in lines
    assert lines[-1] == "5 rows read: 4 used, 0 filtered, 0 duplicate, 1 rejected."


def test_a_label_cannot_steer_the_terminal(replay):
    output = replay("-c", "config.yaml", rows='line,gap\n"\x1b[2J\nx",1\nL,\x1b[2J\n').output
    assert "\x1b" not in output
    assert "solder \\x1b[2J\\nx" in output


def test_standard_error_can_be_saved_as_the_configuration(replay, tmp_path):
    first = replay("--format", "jsonl")
    (tmp_path / "saved.yaml").write_text(first.stderr)
    assert replay("--format", "jsonl", "-c", "saved.yaml").stdout == first.stdout
    assert "kind: gaps" in first.stderr


def test_many_rejects_are_cut_short_unless_asked_for(replay):
    rows = "line,gap\nL,1\n" + "L,-1\n" * 150
    assert replay("-c", "config.yaml", rows=rows).stderr.count("rejected line") == 100
    everything = replay("-c", "config.yaml", "--all-rejects", rows=rows)
    assert everything.stderr.count("rejected line") == 150


def test_a_long_run_shows_progress(replay, monkeypatch):
    monkeypatch.setattr(replay_output, "_QUIET_SECONDS", 0)
    assert "# replaying: " in replay("-c", "config.yaml").stderr


def test_the_report(replay, tmp_path):
    replay("-c", "config.yaml", "--report", "out.html")
    assert "Solder defects on line L1" in (tmp_path / "out.html").read_text()
    for target, words in (("data.csv", "overwrite"), ("nowhere/out.html", "folder")):
        with pytest.raises(ConfigError, match=words):
            replay("--report", target)


def test_paths_that_no_row_has_are_a_mistake_in_the_configuration(replay):
    with pytest.raises(ConfigError, match="check its paths"):
        replay("-c", "config.yaml", rows='{"other": 1}\n{"other": 2}\n')


def test_a_pipe_in_an_ascii_locale():
    done = subprocess.run(
        [sys.executable, "-m", "rarewatch", "replay", "-"],
        input="line,gap\nSüd,1\nSüd,2\n".encode(),
        capture_output=True,
        check=True,
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
    )
    assert b"observed S\\xfcd" in done.stdout
    assert done.stdout.endswith(b"2 rows read: 2 used, 0 filtered, 0 duplicate, 0 rejected.\n")


def test_json_lines_hold_no_raw_control(replay):
    label = "a\x9b2J\u2028b"
    rows = json.dumps({"line": label, "gap": 1})
    output = replay("-c", "config.yaml", "--format", "jsonl", rows=rows).stdout
    assert output.isascii()
    assert json.loads(output.splitlines()[0])["stream"] == {"line": label}


def test_the_table_has_the_plants_times(replay, tmp_path):
    timed = CONFIG.replace("value: gap", "value: gap, time: t, timezone: Asia/Tokyo")
    (tmp_path / "config.yaml").write_text(timed)
    output = replay("-c", "config.yaml", rows="line,gap,t\nL,0.001,2026-03-10T23:30Z\n").stdout
    assert output.startswith("TIME (Asia/Tokyo)")
    assert "\n2026-03-11 08:30:00  solder L" in output


def test_an_error_cannot_forge_a_line(monkeypatch, capsys):
    def fail():
        raise RarewatchError("no stream a\nforged\x1b[2J")

    monkeypatch.setattr(cli, "build_app", fail)
    with pytest.raises(SystemExit):
        cli.main()
    assert capsys.readouterr().err == "rarewatch: no stream a\\nforged\\x1b[2J\n"


def test_the_report_shows_the_monitors_and_no_secret(replay, tmp_path, monkeypatch):
    monkeypatch.setenv("BOOK", "https://wiki.example/?key=hush")
    more = "    alert:\n      runbook: ${BOOK}\nhttp: {token: hushhushhushhush}\n"
    (tmp_path / "config.yaml").write_text(CONFIG + more)
    replay("-c", "config.yaml", "--report", "out.html")
    data = (tmp_path / "out.html").read_text().split('id="data">')[1].split("</script>")[0]
    shown = json.loads(data)["config"]
    assert "value: gap" in shown
    assert "${BOOK}" in shown
    assert "hush" not in shown
