import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.support import plant
from tests.support.browser import DESKTOP, PHONE, assert_sound, figure, painted_text, pixels
from tests.support.service import wait_for


def verdict(page):
    return page.get_by_role("region", name="Status")


def test_an_alarm_is_explained_on_a_phones_first_screen_in_the_plants_time(show, service):
    page = show("jams", "1", viewport=PHONE, timezone_id="America/Chicago")
    [alarm] = service.get("/api/v1/stream", monitor="jams", key="1")["alarms"]
    changed = datetime.fromtimestamp(alarm["change_time"], ZoneInfo("Asia/Tokyo"))
    factor = alarm["change"]["factor"]

    expect(verdict(page)).to_contain_text(f"Defects are about {factor:.2g} times as frequent")
    expect(verdict(page)).to_contain_text(f"Changed{changed.day} Mar 2026, {changed:%H:%M}")
    expect(verdict(page)).to_contain_text("1 in 370 defects, if nothing changes")
    expect(page.get_by_role("button", name="Resolve")).to_be_in_viewport()
    expect(page.get_by_role("figure").get_by_role("heading")).to_contain_text(
        ["Defects added up", "When it changed", "Gaps", "worse", "improvement", "The usual rate"]
    )
    assert_sound(page)


@pytest.mark.parametrize(
    ("monitor", "key", "headline", "viewport"),
    [
        ("leaks", "", r"Failures are about [\d.]+ times as frequent", PHONE),
        ("paint", "", r"Defects are about [\d.]+ times as frequent", DESKTOP),
        ("bore", "", r"The mean is about [\d.]+ standard deviations higher", PHONE),
        ("jams", "new", r"Learning what is usual: 5\sof\s30", PHONE),
        ("jams", "first", r"Learning what is usual: 0\sof\s30", DESKTOP),
    ],
)
def test_every_family_and_phase_is_drawn(show, monitor, key, headline, viewport):
    page = show(monitor, key, viewport=viewport)
    expect(verdict(page).get_by_role("heading")).to_have_text(re.compile(headline))
    assert (page.get_by_role("figure").count() == 0) == (key == "first")
    assert_sound(page)


def test_the_coal_record_has_old_dates_a_zero_gap_a_prior_and_past_alarms(show):
    page = show("coal", color_scheme="dark")
    expect(verdict(page)).to_contain_text(re.compile(r"Changed\d+ \w+ 1890"))
    expect(page.get_by_role("table", name="Alarms")).to_contain_text(re.compile("1875.*Recovered"))
    expect(figure(page, "The usual rate")).to_contain_text(
        re.compile(r"Prior.*[\d.]+ per day, and")
    )
    gaps = figure(page, "Gaps between defects")
    assert {"0", "10", "100", "1,000"} <= set(painted_text(gaps))
    assert_sound(page)

    chart = figure(page, "Time between events")
    expect(chart.get_by_role("list")).to_contain_text("Worse below 0.1")
    chart.get_by_role("application").press("Home")
    expect(chart).to_contain_text("Defect 1, 19 Aug 1851")
    page.keyboard.press("End")
    page.keyboard.press("ArrowLeft")
    expect(chart).to_contain_text("Defect 189, 28 Jun 1960: 952, signal: better")

    page.emulate_media(color_scheme="light")
    wait_for(lambda: pixels(chart, "line") > 100)


def test_an_alarm_arrives_live_and_leaves_scroll_zoom_and_typing_alone(show, service):
    service.send(plant.steady("watched"))
    page = show("solder", "watched")
    expect(verdict(page)).to_contain_text("Running as usual")
    gaps = figure(page, "Gaps between defects")
    area = gaps.locator(".u-over")
    area.drag_to(area, source_position={"x": 50, "y": 50}, target_position={"x": 400, "y": 50})
    expect(gaps.get_by_role("button", name="Show all")).to_be_visible()
    assert "40" not in painted_text(gaps)
    page.get_by_role("button", name="Pause").click()
    page.get_by_label("Note").press_sequentially("half typ")
    page.evaluate("document.documentElement.style.overflowAnchor = 'none'; scrollTo(0, 120)")

    service.send(plant.failing("watched"))
    expect(page).to_have_title("Alarm: solder · watched · Rarewatch")
    page.keyboard.type("ed")
    expect(page.get_by_label("Note")).to_have_value("half typed")
    assert page.evaluate("scrollY") == 120
    page.keyboard.press("Escape")
    expect(verdict(page)).to_contain_text("After defect 40")
    expect(figure(page, "CUSUM for a turn for the worse")).to_contain_text("Signal: worse")
    assert "40" not in painted_text(gaps)
    assert service.records(type="command", label="line=watched") == []


def test_a_link_to_a_missing_stream_says_so(show):
    page = show("solder", "<b>gone</b>", tolerate=["404"])
    expect(page.get_by_text("has no stream “<b>gone</b>”")).to_be_visible()


def test_a_finger_zooms_and_the_captions_agree_with_the_pictures(show):
    page = show("solder", "bad", viewport=PHONE, has_touch=True)
    expect(figure(page, "CUSUM for a turn")).to_contain_text(re.compile(r"signals? in 52 points"))
    gaps = figure(page, "Gaps between defects")
    gaps.scroll_into_view_if_needed()
    box = gaps.locator(".u-over").bounding_box()
    screen = page.context.new_cdp_session(page)
    for kind, along in (("Start", [10]), ("Move", [40]), ("Move", [90]), ("End", [])):
        points = [{"x": box["x"] + x, "y": box["y"] + 50} for x in along]
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    expect(gaps.get_by_role("button", name="Show all")).to_be_visible()
    assert "40" not in painted_text(gaps)
