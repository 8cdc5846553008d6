"""`defects`, `withdraw`, `compare` and `summary`, on files and against one real process."""

import csv
import io
import json
import re
import sys

import pytest

from rarewatch.cli import main
from tests.support import ledger_plant as plant
from tests.support.service import Service

SENT = plant.messages()
MARCH = ("--since", "2026-03-01", "--until", "2026-03-31")
NASTY = "=1+1<script>"


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs `rarewatch` and gives its exit status, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rarewatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def files(tmp_path):
    """The options for a log of the plant's defects, and another of its output."""
    volume = {"quantity": "made", "by": ["line"]}
    monitor = plant.MONITOR | {"where": {}, "volume": volume}
    (tmp_path / "c.yaml").write_text(json.dumps({"monitors": [monitor]}))
    defects = [d | {"lot": NASTY} if d["lot"] == "L9" else d for d in plant.standing(SENT)]
    for name, rows in (("d", defects), ("v", [each for each in SENT if "made" in each])):
        (tmp_path / f"{name}.jsonl").write_text("\n".join(map(json.dumps, rows)))
    data, output = tmp_path / "d.jsonl", tmp_path / "v.jsonl"
    return "--data", data, "--volume", output, "-c", tmp_path / "c.yaml"


def test_a_files_summary_equals_a_direct_count_and_keeps_text_as_text(cli, files, tmp_path):
    report = tmp_path / "march.html"
    _, shown, _ = cli("summary", *files, *MARCH, "--format", "json", "--report", report)
    [totals] = json.loads(shown.replace(NASTY, "L9"))["monitors"]
    plant.check_march(totals, SENT)
    page = report.read_text()
    assert f"{totals['defects']} defects in {totals['exposure']:,.0f} units" in page
    assert "<script" not in page
    assert "=1+1&lt;script&gt;" in page
    assert cli("summary", *files, "--report", files[1])[0] == 2


def test_a_files_defects_open_in_a_spreadsheet(cli, files):
    _, shown, _ = cli("defects", "solder", "type=open", *files, "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(shown.removeprefix("\ufeff"))))
    newest_first = sorted(plant.standing(SENT, type="open"), key=lambda each: -each["ts"])
    assert [row["id"] for row in rows] == [each["id"] for each in newest_first]
    assert {row["lot"] for row in rows} == {f"'{NASTY}"}
    status, _, error = cli("defects", "solder", *files[4:])
    assert (status, "go with --data" in error) == (2, True)


def test_the_commands_against_a_service(cli, tmp_path, monkeypatch):
    with Service(tmp_path, {"monitors": [plant.MONITOR]}) as service:
        monkeypatch.setenv("RAREWATCH_URL", service.url)
        sent = [each for each in SENT if each["line"] == "0"]
        service.send(sent)
        *others, newest = sorted(plant.standing(sent), key=lambda each: each["ts"])
        assert cli("withdraw", "solder", "--defect", newest["id"], "--by", "Zoë")[0] == 0
        _, table, said = cli("defects", "solder", "--limit", 2)
        assert table.splitlines()[1].split()[-3:] == [newest["id"], "by", "Zoë"]
        assert said.startswith(f"{len(others)} defects. The newest 2 of")
        assert f"\n{len(others)} defects in" in cli("summary")[1]

        end = plant.local("2026-03-01")
        window = "--from", "2026-02-01", "--until", int(end)
        assert cli("pause", "solder", "line=0", *window)[0] == 0
        before = [each for each in others if each["ts"] < plant.local("2026-02-01")]
        units = plant.made(sent, 0, plant.local("2026-02-01"))
        _, shown, _ = cli("compare", "solder", "--at", "2026-03-01")
        assert f"Before: {len(before)} defects in {units:,} units" in shown


def test_a_withdrawal_follows_its_row_in_a_file_that_has_to_be_sorted(cli, tmp_path):
    (tmp_path / "c.yaml").write_text(json.dumps({"monitors": [plant.MONITOR]}))
    (tmp_path / "all.jsonl").write_text("\n".join(map(json.dumps, SENT)))
    options = "--data", tmp_path / "all.jsonl", "-c", tmp_path / "c.yaml"
    _, shown, _ = cli("summary", *options, *MARCH, "--format", "json")
    plant.check_march(json.loads(shown)["monitors"][0], SENT)


def test_a_summary_gives_a_bursts_counts_and_names_what_it_leaves_out(cli, tmp_path):
    times = [plant.START + plant.DAY * n for n in range(60)]
    rows = [{"ts": ts, "x": 1} for ts in (*times, *(times[-1] + n for n in range(1, 9)))]
    (data := tmp_path / "d.jsonl").write_text("\n".join(map(json.dumps, rows)))
    monitors = [
        {"name": "jams", "input": {"kind": "events", "time": "ts"}},
        {"name": "bore", "input": {"kind": "measurements", "value": "x"}},
    ]
    (config := tmp_path / "c.yaml").write_text(json.dumps({"monitors": monitors}))
    _, out, _ = cli("summary", "--data", data, "-c", config, "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "there are no totals for bore." in out and "there are no totals for bore." in page
    assert re.search(r"<td>worse: \d where hardly any expected</td>", page)
