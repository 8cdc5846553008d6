"""Reports as the commands write them, opened from disk in Chromium."""

import json
import math
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
import yaml
from playwright.sync_api import expect
from typer.testing import CliRunner

import rarewatch
from rarewatch.cli import build_app
from rarewatch.model.errors import RarewatchError
from rarewatch.present import views
from rarewatch.present.reports import write_report
from tests.page import culprit_plant
from tests.page.test_incidents import downloaded
from tests.support import plant
from tests.support.browser import PHONE, assert_sound, chromium, figure, painted_text, visit
from tests.support.engine import Bench

NOTE_WHAT_IS_PRINTED = """addEventListener("beforeprint", () => {
  const { colorScheme } = getComputedStyle(document.documentElement);
  window.printed = [colorScheme, document.querySelector("canvas").width];
})"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def report(folder, command, monitors, events=None):
    config, log, out = (folder / name for name in ("plant.yaml", "<b>&log.jsonl", "out.html"))
    config.write_text(yaml.safe_dump({"monitors": monitors}))
    log.write_text("\n".join(map(json.dumps, events or [])))
    files = [str(log)] if events else []
    result = CliRunner().invoke(
        build_app(), [command, *files, "-c", str(config), "--report", str(out)]
    )
    assert result.exit_code == 0, result.output
    return out


def opened(page, text):
    """The first incident whose row has this text, unfolded."""
    incident = page.locator(".incident").filter(has=page.locator("summary", has_text=text)).first
    if not incident.is_visible():
        page.get_by_text("The other incidents").click()
    if incident.get_attribute("open") is None:
        incident.locator("summary").click()
    return incident


def test_a_replay_report_stands_alone_keeps_labels_as_text_and_prints(browser, tmp_path):
    labels = ["</script><h1>x", "<!--<script>", '第3ライン "a/b"']
    events = plant.coal() + [e for label in labels for e in plant.failing(label)]
    out = report(tmp_path, "replay", plant.MONITORS[:2], events)

    with visit(browser, out.as_uri(), color_scheme="dark", offline=True) as page:
        expect(page.get_by_role("heading", level=1)).to_have_text("<b>&log.jsonl")
        expect(page.get_by_label("Overview")).to_contain_text("Streams4Rows used226 of 226")
        for label in labels:
            opened(page, label).get_by_role("link", name="The whole history").click()
            expect(page.locator(":target > h2")).to_contain_text(f"solder line {label}")
        coal = page.get_by_role("article").filter(has_text=re.compile(r"Changed\d+ \w+ 1890"))
        expect(coal.get_by_role("figure")).to_have_count(7)
        assert_sound(page)

        page.evaluate(NOTE_WHAT_IS_PRINTED)
        assert len(re.findall(rb"/Type /Page\b", page.pdf())) >= 4
        scheme, width = page.evaluate("printed")
        assert scheme == "light"
        assert width > 1000

    with visit(browser, out.as_uri(), java_script_enabled=False) as preview:
        assert re.search(r"are down: \d+ since \d+ \w+ 1890", preview.content())
        expect(preview.get_by_text(f"solder line={labels[0]}: Solder defects")).to_be_visible()


def test_a_huge_replay_gives_a_small_report_that_says_what_it_left_out(browser, tmp_path):
    bench = Bench(input={"kind": "gaps", "value": "x"}, by=["line"], baseline={"rate": 0.1})
    short = bench.values([10, 10], line="0").stream("0")
    size = 200_000
    gaps = np.random.default_rng(5).exponential(10, size)
    statistic = (-gaps / 50).tolist()
    columns = {
        "indices": list(range(1, size + 1)),
        "times": [None] * size,
        "values": gaps.tolist(),
        "series": [series.model_copy(update={"statistic": statistic}) for series in short.series],
    }
    for line in range(1, 300):
        bench.values([10], line=str(line))
    details = [short.model_copy(update=columns), *views.details([bench.engine], math.inf, 300)[1:]]
    out = tmp_path / "huge.html"
    write_report(out, "huge", details, [], {"read": size, "used": size})

    assert out.stat().st_size < 1_000_000
    with visit(browser, out.as_uri()) as page:
        expect(page.get_by_text("Of 300 streams, 200 are listed and 25 are drawn")).to_be_visible()
        page.get_by_label("Streams").locator("summary").first.click()
        expect(page.get_by_text(re.compile("[\\d,]+ of 200,000 observations"))).to_be_visible()
        added_up = figure(page, "Defects added up")
        added_up.get_by_role("application").press("End")
        expect(added_up).to_contain_text(f"200,000 in all, {gaps.sum() / 10:,.0f} expected")


def test_a_replay_of_nothing_says_so(browser, tmp_path):
    write_report(tmp_path / "none.html", "none", [], [], {"read": 3, "rejected": 3})
    with visit(browser, (tmp_path / "none.html").as_uri()) as page:
        expect(page.get_by_text("there is nothing to draw")).to_be_visible()
        expect(page.get_by_label("Overview")).to_contain_text("0 of 33 rejected")


def test_an_unwritable_report_is_a_plain_error(tmp_path):
    with pytest.raises(RarewatchError, match=r"cannot write the report .*No such file"):
        write_report(tmp_path / "missing" / "out.html", "x", [], [], {})


def test_a_design_report_draws_delay_against_shift(browser, tmp_path):
    solder = {**plant.MONITORS[0], "charts": [{"type": "cusum", "shift": 2}, {"type": "tr"}]}
    bore = {**plant.MONITORS[-1], "baseline": {"mean": 0, "sd": 1}}
    out = report(tmp_path, "design", [solder, bore])
    with visit(browser, out.as_uri(), viewport=PHONE, offline=True) as page:
        curves = figure(page, "Delay against shift")
        expect(curves.get_by_role("listitem")).to_have_text(["cusum", "tr"])
        assert {"1×", "No change", "100"} <= set(painted_text(curves))
        # At a doubled rate the CUSUM tuned to it needs 18.7 events; the two-sided t1 chart, 370.
        for chart, delay in (("cusum", "18.7"), ("tr", "370")):
            table = page.get_by_role("table", name=f"Run lengths of {chart}", exact=True).first
            expect(table).to_contain_text(f"2× the rate{delay}")
        expect(page.get_by_role("figure")).to_have_count(2)
        assert_sound(page)


def lines_of_which_one_worsens():
    """24 lines of 300 gaps each. The last 60 of L17 come three times as fast."""
    gaps = np.random.default_rng(8).exponential(10, (24, 300))
    gaps[17, -60:] /= 3
    return [{"line": f"L{line}", "x": x} for line, own in enumerate(gaps.tolist()) for x in own]


def test_the_real_change_comes_first_and_the_rest_is_folded(browser, tmp_path):
    monitor = {"name": "m", "by": ["line"], "input": {"kind": "gaps", "value": "x"}}
    out = report(tmp_path, "replay", [monitor], lines_of_which_one_worsens())
    with visit(browser, out.as_uri()) as page:
        expect(page.get_by_label("Overview")).to_contain_text("1 of 24 streams clearly got worse")
        expect(page.locator(".incident:visible")).to_have_text([re.compile("L17.*Clearly worse")])
        expect(page.get_by_role("article")).to_have_count(0)
        expect(page.get_by_text("kind: gaps")).to_be_visible()
        assert page.evaluate("document.body.scrollHeight") < 4000

        opened(page, "Perhaps worse").get_by_role("link", name="The whole history").click()
        expect(page.locator(":target").get_by_role("figure").first).to_be_visible()
        assert_sound(page)


def test_each_incident_has_its_own_dates_counts_and_picture(browser, tmp_path):
    """A defect every 10 hours, but for 60 a quarter of an hour apart, and later 30 more such."""
    hours = np.cumsum([0] + [10] * 200 + [0.25] * 60 + [10] * 200 + [0.25] * 30 + [10] * 100)
    times = [datetime(2025, 1, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in hours.tolist()]
    monitor = {"name": "m", "input": {"kind": "events", "time": "t"}, "baseline": {"rate": 0.1}}
    out = report(tmp_path, "replay", [monitor], [{"t": time.isoformat()} for time in times])
    with visit(browser, out.as_uri(), viewport=PHONE) as page:
        expect(page.get_by_label("Overview")).to_contain_text("got worse, in 2 incidents")
        for first, count, expected in ((201, 60, "1.5"), (461, 30, "0.75")):
            incident = opened(page, f"{count} defects, against {expected} expected")
            began = times[first]
            row = incident.locator("summary")
            expect(row).to_contain_text(f"{began.day} {began:%b %Y, %H:%M} to")
            expect(row).to_contain_text(f"{times[first + count - 1]:%H:%M}{count} defects")
            expect(row).to_contain_text("Clearly worse")
            incident.get_by_role("application").press("End")  # 30 defects after the period
            last = times[first + count + 29]
            expect(incident).to_contain_text(f"{last:%b %Y, %H:%M}: {count + 30} since the change")
        assert_sound(page)


def test_the_report_in_a_notebook(browser, tmp_path):
    frame = pl.DataFrame(lines_of_which_one_worsens())
    shown = rarewatch.replay(frame, {"by": ["line"], "input": {"kind": "gaps", "value": "x"}})
    (notebook := tmp_path / "notebook.html").write_text(shown._repr_html_(), encoding="utf-8")
    with visit(browser, notebook.as_uri()) as page:
        inner = page.frame_locator("iframe")
        inner.get_by_role("link", name="The whole history").click()
        expect(inner.locator(":target > summary")).to_contain_text("line L17")
        expect(figure(inner, "Defects added up").locator("canvas")).to_be_visible()


def test_the_design_report_gives_the_terminals_figures(browser, tmp_path):
    monitor = {"name": "m", "input": {"kind": "events", "time": "t"}, "false_alarm_every": "1y"}
    config, out = tmp_path / "m.yaml", tmp_path / "m.html"
    config.write_text(yaml.safe_dump({"monitors": [monitor]}))
    arguments = ["design", "-c", str(config), "--rate", "0.1", "--report", str(out)]
    said = CliRunner().invoke(build_app(), arguments).output
    [delay] = re.findall(r"rises by 50% +(\S+) defects", said)
    with visit(browser, out.as_uri()) as page:
        table = page.get_by_role("table", name="Run lengths of cusum", exact=True)
        expect(table).to_contain_text("No change87612 months")  # 8,760 hours, a defect in ten
        expect(table).to_contain_text(f"1.5× the rate{delay}")


def test_a_replay_report_names_suspects_and_rejects_and_gives_its_data(browser, tmp_path):
    events = culprit_plant.solder("3") + culprit_plant.solder("4", culprit=None)
    out = report(tmp_path, "replay", culprit_plant.MONITORS[:1], [*events, {"line": "3"}])
    with visit(browser, out.as_uri(), viewport=PHONE, offline=True) as page:
        suspect = f"supplier {culprit_plant.CULPRIT}"
        expect(page.get_by_label("Incidents")).to_contain_text(f"Suspect: {suspect}")
        expect(page.get_by_label("Overview")).to_contain_text(re.compile("rejected: .*missing"))
        line = page.get_by_role("article").filter(has_text=f"Suspect {suspect}")
        expect(line.get_by_role("table", name="Pareto of lot")).to_be_visible()
        expect(figure(line, "T chart")).to_be_visible()
        rows = downloaded(page, line.get_by_role("button", name="Download the observations"))
        assert len(rows) == 219
        assert_sound(page)
        line.get_by_role("link", name="line 4").click()
        expect(page.locator(":target > h2")).to_contain_text("line 4")
