"""How a group's expected defects are shared out, and what a site's whole is called."""

import numpy as np
import pytest

from rarewatch.config.loading import config_from
from rarewatch.notify import alarm_labels
from rarewatch.present import views
from rarewatch.runtimes.replay import NOW, replay_file
from tests.support import pooled_plant as plant


def replayed(folder, rows, monitor):
    monitors = config_from({"monitors": [monitor]}).monitors
    return monitors[0], [replay_file(plant.written(folder, rows), monitors).engine]


def test_a_line_that_makes_more_is_expected_to_have_more(tmp_path):
    """In the last ten shifts every line's rate triples, and so does line 1's output."""
    random, rows = np.random.default_rng(3), []
    for shift in range(-150, 0):
        for line in plant.LINES:
            units = 400 * (3 if line == "1" and shift >= -10 else 1)
            bad = int(random.binomial(units, 0.015 if shift >= -10 else 0.005))
            rows.append(
                {"ts": plant.NOW + shift * 8 * 3600, "line": line, "units": units, "n": bad}
            )
    counts = {"kind": "counts", "time": "ts", "value": "n", "exposure": "units"}
    monitor = {"name": "m", "by": "line", "input": counts, "baseline": "adaptive", "together": True}
    _, engines = replayed(tmp_path, rows, monitor)
    [group] = (each for each in views.all_groups(engines, NOW) if each.latest_alarms)
    spread = views.find(engines, NOW, "m", group.key).spread_of_group
    assert len(spread.grid.cells) == 3
    for cell in spread.grid.cells:
        own = [r for r in rows if r["line"] == cell.labels["line"] and r["ts"] >= spread.since]
        assert cell.observed == sum(row["n"] for row in own)
        assert cell.expected == pytest.approx(0.005 * sum(row["units"] for row in own), rel=0.2)


def test_a_regrouped_alert_keeps_the_severity_that_it_paged_with(tmp_path):
    """Other labels would page again."""
    lot = {"defect": plant.BRIDGE}
    rows = plant.defects("A", (lot | {"line": "1"}, 14, 4, 3.5), (lot, 80, 3.5, 0))
    overrides = [{"when": {"line": "1"}, "alert": {"severity": "warning"}}]
    monitor, engines = replayed(tmp_path, rows, plant.MONITOR | {"overrides": overrides})
    [group] = (each for each in views.all_groups(engines, NOW) if each.latest_alarms)
    assert group.group.fields == lot
    labels = alarm_labels(monitor, group, "worse")
    assert (labels["line"], labels["severity"]) == ("1", "warning")


def test_a_whole_has_its_own_name_again_once_its_regrouped_incident_is_over(tmp_path):
    rows = plant.defects("A", ({}, 14, 40.1, 40), ({"supplier": "Q"}, 150, 40, 37), days=70)
    _, engines = replayed(tmp_path, rows, plant.MONITOR)
    [whole] = views.all_groups(engines, NOW)
    assert "with supplier Q" in whole.latest_alarms["worse"].message
    assert (whole.key, whole.group.fields) == ("A/*", {})
    assert whole.group.subject == "Solder defects on site A as a whole"
