"""The commands, on a monitor with `together`."""

import csv
import json
import re
from datetime import UTC, datetime

import pytest
import yaml
from typer.testing import CliRunner

from rarewatch.cli import build_app
from tests.support import pooled_plant as plant
from tests.support.initing import Init
from tests.support.service import Service, wait_for


def run(*arguments):
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def configured(folder, monitor=plant.MONITOR, **sections):
    path = folder / "plant.yaml"
    path.write_text(yaml.safe_dump({"monitors": [monitor], **sections}))
    return path


def test_replay_shows_the_incidents_in_order_of_time_and_counts_groups_apart(tmp_path):
    """The bad lot is first seen on line 1 alone, and then spreads."""
    lot = {"defect": plant.BRIDGE}
    rows = plant.defects("A", (lot | {"line": "1"}, 14, 4, 3.5), (lot, 80, 3.5, 0))
    said = run("replay", plant.written(tmp_path, rows), "-c", configured(tmp_path)).stdout
    records, left_out, groups, streams, _ = (part.splitlines() for part in said.split("\n\n"))
    cells = [re.split(r"  +", line) for line in records[1:]]
    assert [row[0] for row in cells] == sorted(row[0] for row in cells)
    assert [(row[1], row[3]) for row in cells if row[3] in ("ALARM worse", "regrouped")] == [
        (f"solder A line=1 defect={plant.BRIDGE}", "ALARM worse"),
        (f"solder A defect={plant.BRIDGE}", "regrouped"),
    ]
    assert left_out[0].startswith("Not shown: 12 baseline records")
    assert [re.split(r"  +", line) for line in groups[1:]] == [
        [f"solder A defect={plant.BRIDGE}", "1 alarm", "in alarm: worse"],
        ["solder A (whole)", "0 alarms", "monitoring"],
    ]
    assert len(streams) == 1 + 12


def test_the_commands_on_a_file_count_each_defect_once(tmp_path):
    rows = plant.defects("A", ({"supplier": "Q"}, 50, 3, 0), days=20)
    log, config = plant.written(tmp_path, rows), configured(tmp_path)
    assert run("check", "-c", config).stderr == ""
    assert len(json.loads(run("diagnose", log, "-c", config, "--format", "json").stdout)) == 12
    summary = json.loads(run("summary", "--data", log, "-c", config, "--format", "json").stdout)
    [totals], [incident] = summary["monitors"], [i for i in summary["incidents"] if i["group"]]
    assert (totals["defects"], len(totals["streams"])) == (len(rows), 12)
    assert incident["group"] == {"supplier": "Q"}
    run("summary", "--data", log, "-c", config, "--report", tmp_path / "summary.html")
    assert "solder site=A supplier=Q" in (tmp_path / "summary.html").read_text()
    at = datetime.fromtimestamp(plant.NOW - 3 * plant.DAY, UTC).isoformat()
    said = run("compare", "solder", "--at", at, "--data", log, "-c", config, "--format", "json")
    after = sum(row["ts"] >= plant.NOW - 3 * plant.DAY for row in rows)
    assert json.loads(said.stdout)["after"]["defects"] == after


def test_notify_test_says_that_a_stream_is_paged_for_by_its_site(tmp_path):
    monitor = plant.MONITOR | {"alert": {"notify": ["quality"]}}
    config = configured(tmp_path, monitor, notify={"quality": ["json://127.0.0.1:9"]})
    said = run("notify-test", "-c", config, "solder", "line=1").stdout
    assert "Its site pages for it" in said
    assert "quality: at once" in said


def test_a_loaded_incident_is_listed_acknowledged_and_resolved(tmp_path, monkeypatch):
    rows = plant.defects("A", ({"supplier": "Q"}, 50, 2, 0), days=30)
    with Service(tmp_path, {"monitors": [plant.MONITOR]}) as service:
        monkeypatch.setenv("RAREWATCH_URL", service.url)
        said = run("load", plant.written(tmp_path, rows), "-c", service.config_path).stdout
        assert f"{len(rows)} events added; 12 streams: 12 watching.\n1 alarm is still open." in said
        wait_for(lambda: service.get("/api/v1/streams")["counts"]["alarm"])
        listed = run("streams", "--limit", 5)
        assert re.search(r"site=A supplier=Q \(group\) .* worse: ", listed.stdout.splitlines()[1])
        assert listed.stderr == "3 of 12 streams, and 2 of 2 groups.\n"

        nothing, offer = run("ack", "solder", "line=1", "--by", "Ann").stdout.splitlines()
        assert nothing.startswith("Nothing was done")
        key = re.match(r"In alarm is '(.*?)': Solder defects on site A with supplier Q", offer)[1]
        who = "Solder defects on site A with supplier Q"
        assert (
            run("ack", "solder", key, "--by", "Ann").stdout
            == f"{who}: Ann acknowledged the alarm.\n"
        )
        ended = run("resolve", "solder", "site=A").stdout.splitlines()
        assert [line.startswith(who) for line in ended] == [True, True]

        [_, row] = run("alarms", "solder", "supplier=Q").stdout.splitlines()
        assert re.search(r"site=A supplier=Q \(group\) .* Ann ", row)
        assert run("alarms", "solder", "supplier=P").stdout == ""


def log_with(folder, columns, *, lines=plant.LINES):
    """The plant's defects as a CSV. `columns` gives the heading of each field that it has."""
    path = folder / "log.csv"
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *columns.values()])
        for row in (row for row in plant.defects(days=30) if row["line"] in lines):
            writer.writerow([datetime.fromtimestamp(row["ts"], UTC), *map(row.get, columns)])
    return path


@pytest.mark.parametrize(
    ("defect", "supplier", "also", "new"),
    [
        ("Defect Type", "Supplier", ("Defect Type", "Supplier"), ("Defect Type",)),
        ("Fehlerart", "Lieferant", ("Fehlerart", "Lieferant"), ("Fehlerart",)),
        ("defect_location", "supplier_lot", (), ()),
    ],
)
def test_init_groups_by_types_and_suppliers_but_not_by_lots(tmp_path, defect, supplier, also, new):
    columns = {"line": "line", "defect": defect, "supplier": supplier, "lot": "lot"}
    said = Init(log_with(tmp_path, columns))
    together = said.monitor.together
    assert (together.also, together.new) == (also, new)
    assert {*said.monitor.explain} == {defect, supplier, "lot"}
    assert "The budget allows 0.082 by chance." in said.output  # 30 days, at one in a year


def test_init_leaves_one_stream_alone(tmp_path):
    said = Init(log_with(tmp_path, {"line": "line", "supplier": "supplier"}, lines=["1"]))
    assert said.monitor.together is None
    assert "Together" not in said.output
