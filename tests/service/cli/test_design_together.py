"""What `design` promises of a site, against simulated sites that go through the real watch."""

import json

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from rarewatch.cli import build_app
from rarewatch_charts.together import Cells, Defects, Plan, SiteMemory, SiteWatch
from tests.support import pooled_plant as plant

DAY = 86400.0
SIZES = {"line": 4, "defect": 4, "supplier": 5}
PER_DAY, PAST = 8.0, 180


def design(folder, *arguments):
    (folder / "plant.yaml").write_text(yaml.safe_dump({"monitors": [plant.MONITOR]}))
    words = ["design", "-c", str(folder / "plant.yaml"), *map(str, arguments)]
    return CliRunner().invoke(build_app(), words, catch_exceptions=False)


def simulated_delay(group, factor, seed):
    """A group's defects from its rise to the site's first page, in a site like the supposed one."""
    random, cells = np.random.default_rng(seed), Cells(tuple(SIZES))
    share = 1 / np.prod([SIZES[name] for name in group])
    end = PAST + 150 / (PER_DAY * share * factor)
    usual = random.uniform(0, end, random.poisson(PER_DAY * end))
    extra = random.uniform(PAST, end, random.poisson(PER_DAY * share * (factor - 1) * (end - PAST)))
    times = DAY * np.append(usual, extra)
    values = {name: random.integers(1, size + 1, len(times)) for name, size in SIZES.items()}
    inside = np.ones(len(times), bool)
    for name in group:
        values[name][len(usual) :] = 1
        inside &= values[name] == 1
    numbers = [cells.number(tuple(map(str, row))) for row in zip(*values.values(), strict=True)]
    defects = Defects(times, np.ones(len(times)), np.array(numbers)).take(times.argsort())
    plan = Plan(("line", "defect"), ("supplier",), ("defect",), 365 * DAY)
    memory = SiteMemory(judged=PAST * DAY, reviewed=PAST * DAY)
    watch = SiteWatch(plan, memory, cells, defects, lambda *_: lambda _, at: (at / DAY, at / DAY))
    with np.errstate(all="ignore"):
        paged = next((finding.time for finding in watch.judge()), np.inf)
    return int((inside & (times > PAST * DAY) & (times <= paged)).sum())


def test_each_kind_of_group_is_caught_as_soon_as_it_says(tmp_path):
    """The median of 25 runs has a standard error of about a tenth."""
    rate = PER_DAY / 16 / 24
    said = design(tmp_path, "--rate", rate, "--streams", 16, "--shift", 3, "--format", "json")
    groups = [each for each in json.loads(said.stdout) if "group" in each]
    kinds = [list(each["group"]) for each in groups]
    assert kinds == [[], ["line"], ["defect"], ["supplier"], ["line", "defect"]]
    for each in (groups[0], groups[1], groups[4]):
        delays = [simulated_delay(each["group"], 3, seed) for seed in range(25)]
        assert each["run_length"][1]["wait"] == pytest.approx(np.median(delays), rel=0.3)
    peers = (1, 4, 4, 5, 16)
    a_year = sum(
        n * 365 * DAY / g["seconds_per_false_alarm"] for n, g in zip(peers, groups, strict=True)
    )
    assert a_year == pytest.approx(1.0)


def test_it_says_that_the_site_pages_and_what_it_needs_to_know(tmp_path):
    said = design(tmp_path, "--shift", 3)
    assert "give --data, or --streams with --rate or --pace" in said.stderr
    assert "Its site pages for it" in said.stdout
    assert "false pages a month" not in said.stdout

    rows = [row for row in plant.defects() if row["line"] != "3" and row["defect"] == "void"]
    said = design(tmp_path, "--data", plant.written(tmp_path, rows), "--shift", 3).stdout
    assert said.startswith("Monitor solder, site A: all streams together")
    assert "One value of line among 2" in said
    assert "One value of supplier among 3" in said
