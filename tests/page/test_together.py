"""One incident for a cause that spans streams. Its numbers are held against a direct count."""

import re
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

import rarewatch
from tests.page.test_actions import confirm
from tests.page.test_incidents import downloaded
from tests.page.test_stream import verdict
from tests.support import pooled_plant as plant
from tests.support.browser import PHONE, assert_sound, figure, visit
from tests.support.service import Service, wait_for

ROWS = plant.bridges("A")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("pooled"), {"monitors": [plant.MONITOR]}) as running:
        running.send(ROWS + plant.bridges("B"), topic="solder")
        wait_for(lambda: running.get("/api/v1/streams")["counts"]["alarm"] == 2)
        yield running


@pytest.fixture
def at(browser, service):
    with ExitStack() as pages:
        yield lambda route, **options: pages.enter_context(
            visit(browser, f"{service.url}/#/{route}", **options)
        )


def incident(service, site):
    alarms = service.get("/api/v1/alarms", label=f"site={site}")["alarms"]
    [found] = (each for each in alarms if each["direction"] == "worse")
    return found


def page_of(key):
    return f"stream?{urlencode({'monitor': 'solder', 'key': key})}"


def cells(scope, name):
    """A table's rows as text, the headings first."""
    table = scope.get_by_role("table", name=name)
    expect(table).to_be_visible()
    return table.evaluate("t => [...t.rows].map(r => [...r.cells].map(c => c.textContent.trim()))")


def numbers(text):
    return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", text)]


def grid_of(scope, name):
    """By row and column: observed, expected, and how many marks it has."""
    (_, *columns), *rows = cells(scope, name)
    return {
        (row, column): (*numbers(text), text.count("▲"))
        for row, *texts in rows
        for column, text in zip(columns, texts, strict=True)
    }


@pytest.mark.parametrize("options", [{}, {"viewport": PHONE}], ids=["desktop", "phone"])
def test_the_sentence_the_streams_and_the_grid_agree_with_a_direct_count(at, service, options):
    page = at("?search=site%3DA", **options)
    row = page.get_by_role("table", name="Streams").locator("tbody tr").first
    expect(row).to_contain_text(f"solder site A defect {plant.BRIDGE} group")
    expect(row).to_contain_text("Suspect: lot K-9")
    row.get_by_role("link").click()

    began = datetime.fromisoformat(incident(service, "A")["began"]).timestamp()
    days, before = (ROWS[-1]["ts"] - began) / plant.DAY, (began - ROWS[0]["ts"]) / plant.DAY
    assert 2 < days < 4
    since, usual = (
        Counter((row["line"], row["defect"]) for row in ROWS if (row["ts"] >= began) == late)
        for late in (True, False)
    )
    bridges = {line: since[line, plant.BRIDGE] for line in plant.LINES}
    expect(verdict(page)).to_contain_text(f"are up: {sum(bridges.values())} since")
    expected = float(re.search(r"where (\S+) were expected", verdict(page).inner_text())[1])
    usual_bridges = sum(usual[line, plant.BRIDGE] for line in plant.LINES)
    assert expected == pytest.approx(usual_bridges * days / before, rel=0.15)

    streams = {
        name.split()[1]: numbers(f"{a} {b}") for name, a, b in cells(page, "Its streams")[1:]
    }
    assert {line: observed for line, (observed, _) in streams.items()} == bridges
    assert sum(due for _, due in streams.values()) == pytest.approx(expected, abs=0.2)

    grid = grid_of(page, "The whole site by line and defect")
    assert len(grid) == 12
    for (line, kind), (observed, due, marks) in grid.items():
        assert observed == since[line, kind]
        assert due == pytest.approx(usual[line, kind] * days / before, rel=0.15)
        if kind == plant.BRIDGE:
            assert (due, marks > 0) == (streams[line][1], True)
    assert sum(marks > 0 for *_, marks in grid.values()) <= 4

    picture = figure(page, "Defects added up")
    picture.get_by_role("application").press("End")
    expect(picture).to_contain_text(f": {sum(bridges.values())}, against {expected:g} expected")
    assert_sound(page)


def test_a_stream_leads_to_its_incident_and_says_who_pages(at):
    page = at(page_of("A/2/void"))
    expect(verdict(page)).to_contain_text("Its site pages for this stream")
    expect(verdict(page)).to_contain_text("Running as usual")
    expect(figure(page, "turn for the worse")).to_contain_text(
        "crossing this limit raises no alarm"
    )
    verdict(page).get_by_role("link", name="Its site").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("solder site A as a whole")
    verdict(page).get_by_role("link", name="are up").click()
    page.get_by_role("table", name="Its streams").get_by_role("link", name="line 2").click()
    expect(verdict(page)).to_contain_text("It may be part of an incident")
    expect(verdict(page).get_by_role("link", name="are up")).to_contain_text("on site A")
    assert_sound(page)


def test_an_incident_is_acknowledged_and_resolved_once(at, service):
    key = incident(service, "B")["key"]
    page = at(page_of(key))
    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_label("Your name").fill("Ann")
    confirm(page, "Acknowledge")
    expect(verdict(page)).to_contain_text("Acknowledged by Ann")
    page.get_by_role("button", name="Resolve").click()
    page.get_by_label("Cause").fill("old paste")
    confirm(page, "Resolve")
    expect(verdict(page)).to_contain_text("This incident is over")
    expect(page.get_by_role("table", name="Alarms")).to_contain_text("Cause: old paste")
    commands = [(each["action"], each["key"]) for each in service.records(type="command")]
    assert commands == [("ack", key), ("resolve", key)]
    assert incident(service, "A")["open"]
    assert_sound(page)

    page.get_by_role("link", name="incidents").last.click()
    [_, row] = cells(page, "Incidents")
    assert f"site B defect {plant.BRIDGE} group" in " ".join(row[1].split())
    [exported] = downloaded(page, page.get_by_role("link", name="Export CSV"))
    assert (exported["group"], exported["cause"]) == (f"defect={plant.BRIDGE}", "old paste")


def test_a_report_tells_each_incident_of_a_group_with_its_own_counts(browser, tmp_path):
    """Supplier Q goes bad twice, so its first incident is not the one that its own page shows."""
    spells = ({"supplier": "Q"}, 60, 70, 68), ({"supplier": "Q"}, 40, 2, 0)
    rows = plant.defects("A", *spells, days=110)
    result = rarewatch.replay(plant.written(tmp_path, rows), plant.MONITOR)
    result.write_report(tmp_path / "report.html")
    worse = [alarm for alarm in result.alarms if alarm["direction"] == "worse"]
    assert len(worse) == 2
    last = [r for r in result.records if r.get("alarm") == worse[0]["id"] and r.get("change")][-1]
    first, until = (
        datetime.fromisoformat(t).timestamp() for t in (last["change"]["began"], last["time"])
    )
    counts = Counter((row["line"], row["supplier"]) for row in rows if first <= row["ts"] <= until)

    with visit(browser, (tmp_path / "report.html").as_uri()) as page:
        overview = page.get_by_role("region", name="Overview")
        expect(overview).to_contain_text(
            re.compile(r"clearly rose in 2 incidents.*Streams\s*12R", re.S)
        )
        total = sum(counts[line, "Q"] for line in plant.LINES)
        earlier = page.locator("details.incident").filter(has_text=f"{total} defects, against")
        expect(earlier.locator("summary")).to_contain_text("solder site A supplier Q group")
        earlier.evaluate("details => details.open = true")
        grid = grid_of(earlier, "The whole site by line and supplier")
        assert +Counter({cell: observed for cell, (observed, *_) in grid.items()}) == counts
        earlier.get_by_role("table", name="Its streams").get_by_role("link").first.click()
        expect(verdict(page)).to_contain_text("Its site pages for this stream")
        assert_sound(page)
