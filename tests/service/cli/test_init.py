import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

from rarewatch.cli import build_app
from rarewatch.config import load_config, parse_config
from rarewatch.model.errors import ConfigError
from tests.service.files.test_cases import CASES


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        result = CliRunner().invoke(
            build_app(), ["init", *map(str, arguments)], catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        return result

    return run


def test_every_setting_has_a_comment_and_the_end_says_how_often_it_pages(init, tmp_path):
    result = init(CASES / "good_and_scrap.csv", "-o", "c.yaml", "--timezone", "Europe/Berlin")
    lines = (tmp_path / "c.yaml").read_text().splitlines()
    keys = [at for at, line in enumerate(lines) if line.startswith(" ") and "#" not in line]
    assert len(keys) >= 10
    assert all(lines[at - 1].lstrip().startswith("# ") for at in keys)
    (monitor,) = load_config(tmp_path / "c.yaml").monitors
    assert (monitor.name, monitor.input.timezone) == ("good_and_scrap", "Europe/Berlin")
    assert monitor.false_alarm_every == 365 * 86400
    assert "is read as counts: 'Scrap', out of 'Good + Scrap'" in result.stderr
    assert (
        "60 of 60 rows used, 1 stream, 59 days) it would have paged"
        in result.stdout.splitlines()[-1]
    )
    assert "times the usual rate" in result.stdout


def test_an_error_is_shown_and_nothing_is_written(tmp_path):
    command = ["init", CASES / "ambiguous_dates.csv", "-o", tmp_path / "c.yaml"]
    done = subprocess.run(
        [sys.executable, "-m", "rarewatch", *command], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert "day_first or month_first" in done.stderr


def test_no_file_is_overwritten_unasked(init, tmp_path):
    (tmp_path / "c.yaml").write_text("mine")
    for arguments, words in (
        (["c.yaml", "--force"], "is the input"),
        ([CASES / "good_and_scrap.csv"], "--force"),
    ):
        with pytest.raises(ConfigError, match=words):
            init(*arguments, "-o", "c.yaml")
    assert (tmp_path / "c.yaml").read_text() == "mine"
    init(CASES / "good_and_scrap.csv", "-o", "c.yaml", "--force")
    assert load_config(tmp_path / "c.yaml").monitors


def test_many_streams_give_a_prior_and_share_a_budget(init, tmp_path):
    random, start = np.random.default_rng(2), datetime(2025, 1, 1)
    rows = [
        f"{start + timedelta(hours=hours):%Y-%m-%d %H:%M},L{line}"
        for line, rate in enumerate(random.gamma(6, 0.02 / 6, 16))
        for hours in random.uniform(0, 4000, random.poisson(4000 * rate))
    ]
    (tmp_path / "d.csv").write_text("\n".join(["time,line", *rows]))
    (monitor,) = parse_config(init("d.csv").stdout).monitors
    prior = monitor.baseline.prior
    assert prior.shape / prior.rate == pytest.approx(len(rows) / 16 / 4000, rel=0.1)
    assert 2 < prior.shape < 15
    assert monitor.false_alarm_every == 4 * 365 * 86400


def test_odd_names_stay_text(init, tmp_path):
    name = "day ${HOME}: #\\u2028\\nx: 1"
    rows = (f'{{"{name}": "2026-03-{day:02}", "defects": {day % 4}}}' for day in range(1, 20))
    (tmp_path / "a\nb.jsonl").write_text("\n".join(rows))
    result = init("a\nb.jsonl", "-o", "c.yaml")
    (monitor,) = load_config(tmp_path / "c.yaml").monitors
    assert monitor.input.time == "day ${HOME}: #\u2028\nx: 1"
    assert not any(line.startswith(("x: 1", "b.jsonl")) for line in result.output.splitlines())


def test_a_log_with_a_workflow_is_events_and_its_lots_and_suppliers_explain(init, tmp_path):
    random, time, rows = np.random.default_rng(1), datetime(2025, 1, 1), []
    for n in range(300):
        time += timedelta(seconds=round(random.exponential(40_000)))
        supplier, fault = random.choice(["Nord", "Acme"]), random.choice(["cold", "dry", "bent"])
        rows.append(f"{time},{supplier},L{n // 20},{fault},P{n},{'Open' if n > 290 else 'Closed'}")
    header = "Time,Supplier,Lot,Defect type,Part no,Status"
    (tmp_path / "log.csv").write_text("\n".join([header, *rows]))
    init("log.csv", "-o", "c.yaml")
    (monitor,) = load_config(tmp_path / "c.yaml").monitors
    assert (monitor.input.kind, monitor.where) == ("events", {})
    assert monitor.explain == ("Supplier", "Defect type", "Lot")
