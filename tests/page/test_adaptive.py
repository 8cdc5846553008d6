"""Adaptive, metered, held and paused streams, as people see them."""

import re
import time
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.page.test_actions import confirm
from tests.support import adaptive_plant as plant
from tests.support.browser import PHONE, assert_sound, figure, painted_text, visit
from tests.support.service import Service


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("adaptive"), {"monitors": plant.MONITORS}) as running:
        running.send(plant.weld("A") + plant.weld("B"), topic="weld")
        output, defects = plant.press("P")
        running.send(output, topic="made")
        running.send(defects, topic="press")
        yield running


@pytest.fixture
def at(browser, service):
    with ExitStack() as pages:
        yield lambda route, **options: pages.enter_context(
            visit(browser, f"{service.url}/#/{route}", **options)
        )


def test_what_was_learned_is_no_warning_and_an_escalation_is_on_the_timeline(at):
    page = at("stream?monitor=weld&key=A", viewport=PHONE)
    expect(page.get_by_label("What it has learned")).to_contain_text("week")
    expect(page.locator(".notice")).to_have_count(0)
    assert {"Mon", "Sun"} <= set(painted_text(figure(page, "The weekly rhythm")))
    expect(figure(page, "CUSUM")).to_contain_text("With what it has learned so far")
    canvas = figure(page, "Defects added up").locator("canvas").element_handle()
    page.wait_for_function("canvas => canvas.texts.includes('Escalated')", arg=canvas)
    assert_sound(page)


def test_an_alarm_is_kept_through_a_pause_and_then_accepted_and_forgotten(at, service):
    page = at("stream?monitor=weld&key=B", tolerate=["404"])
    status = page.get_by_role("region", name="Status")
    for action, said in (
        ("Pause", "Its alarm is kept, but does not page"),
        ("Resume", "times as frequent"),
        ("Accept as usual", "Running as usual"),
    ):
        page.get_by_role("button", name=action).click()
        page.get_by_label("Your name").fill("night shift")
        confirm(page, action)
        expect(status).to_contain_text(said)
    page.get_by_role("button", name="Forget").click()
    confirm(page, "Forget")
    expect(page.get_by_role("heading", level=1)).to_have_text("Streams")
    expect(page.get_by_role("link", name="weld line A")).to_be_visible()
    expect(page.get_by_role("link", name="weld line B")).to_have_count(0)
    commands = [(r["action"], r["by"]) for r in service.records(type="command", label="line=B")]
    assert commands[-2:] == [("rebaseline", "night shift"), ("forget", "night shift")]


def test_a_metered_stream_speaks_of_units_and_products(at, service):
    page = at("stream?monitor=press&key=P")
    products = page.get_by_role("table", name="Products")
    expect(products).to_contain_text(re.compile(r"B1 in 1,[4-8]00 units.*A1 in [5-7],\d00 units"))
    expect(figure(page, "Defects against units made")).to_be_visible()
    assert "Defects per million weighted units (ppm)" in painted_text(
        figure(page, "The usual rate")
    )
    expect(page.get_by_role("region", name="Status")).to_contain_text("by product")
    assert_sound(page)
    metrics = service.request("GET", "/metrics").text
    [ppm] = re.findall(r'product_defects_per_million\{.*product="B".*\} (\S+)', metrics)
    assert float(ppm) == pytest.approx(1e6 / 1600, rel=0.15)
    assert re.search(r'rarewatch_warnings\{line="A".*\} 0', metrics)


def test_the_fleet_tells_of_blind_monitors_held_events_and_long_pauses(at, service):
    now = time.time()
    service.send([{"ts": now - 30 + second} for second in range(30)], topic="slow")
    service.send([{"line": "idle", "ts": now - 10 * plant.DAY}], topic="weld")
    order = {"monitor": "weld", "stream": {"line": "idle"}, "at": now - 9 * plant.DAY}
    service.post("/api/v1/pause", order)
    page = at("", viewport=PHONE)
    for said in ("typo: nothing matches", "30 events held", "weld was paused 9 days ago"):
        expect(page.get_by_role("main")).to_contain_text(said)
    assert_sound(page)
