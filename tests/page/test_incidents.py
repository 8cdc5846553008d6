"""From an alarm to its cause and its closure, and the data behind the pictures."""

import csv
import re
from collections import Counter
from contextlib import ExitStack
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.page import culprit_plant as plant
from tests.page.test_actions import confirm
from tests.page.test_stream import verdict
from tests.support.browser import PHONE, assert_sound, figure, painted_text, pixels, visit
from tests.support.service import Service

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    config = {"monitors": plant.MONITORS, "http": {"user_header": "X-User"}}
    with Service(tmp_path_factory.mktemp("culprit"), config) as running:
        running.send(plant.solder("3") + plant.solder("4", culprit=None), topic="solder")
        yield running


@pytest.fixture
def at(browser, service):
    with ExitStack() as pages:
        yield lambda route, **options: pages.enter_context(
            visit(browser, f"{service.url}/#/{route}", **options)
        )


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_from_an_alarm_to_its_suspect_its_closure_and_the_export(at):
    page = at("")
    row = page.get_by_role("row").filter(has_text="solder line 3")
    expect(row).to_contain_text(f"Suspect: supplier {plant.CULPRIT}")
    row.get_by_role("link").click()
    expect(verdict(page)).to_contain_text(f"Suspect supplier {plant.CULPRIT}")
    expect(verdict(page)).to_contain_text("perhaps by chance lot L900")
    pareto = page.get_by_role("table", name="Pareto of supplier")
    expect(pareto.get_by_role("rowheader").first).to_have_text(f"{plant.CULPRIT} suspect")
    assert_sound(page)

    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_label("Note").fill("<i>Stock held</i>")
    page.get_by_label("Your name").fill("night shift")
    confirm(page, "Acknowledge")
    expect(verdict(page)).to_contain_text(re.compile("by night shift.*: <i>Stock held</i>"))
    expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)

    page.get_by_role("button", name="Resolve").click()
    page.get_by_label("Cause").fill("=Oxidised pads")
    page.get_by_label("Corrective action").fill("Reels sent back")
    page.get_by_label("Your name").fill("quality")
    confirm(page, "Resolve")
    story = re.compile(
        "Acknowledged by night shift.*Stock held.*"
        "Resolved by quality.*Cause: =Oxidised pads.*Action: Reels sent back"
    )
    expect(page.get_by_role("table", name="Alarms")).to_contain_text(story)

    page.get_by_role("button", name="Add a cause").click()
    page.get_by_role("dialog").get_by_label("Cause").fill("=Damp storage")
    confirm(page, "Add a cause")
    expect(page.get_by_role("table", name="Alarms")).to_contain_text("Cause: =Damp storage")

    page.get_by_role("link", name="All of this stream").click()
    log = page.get_by_role("table", name="Incidents")
    expect(log).to_contain_text(story)
    expect(log).to_contain_text(f"Suspect: supplier {plant.CULPRIT}")
    expect(log).not_to_contain_text("line 4")
    page.get_by_role("button", name="line=3 only").click()
    expect(log).to_contain_text("line 4")
    rows = downloaded(page, page.get_by_role("link", name="Export CSV"))
    [closed] = [row for row in rows if row["resolved_by"] == "quality"]
    assert (closed["cause"], closed["acknowledged_by"]) == ("'=Damp storage", "night shift")

    day = datetime.fromisoformat(closed["time"]).date()
    page.get_by_label("To", exact=True).fill("2001-01-01")
    expect(page.get_by_text("No incident matches.")).to_be_visible()
    assert downloaded(page, page.get_by_role("link", name="Export CSV")) == []
    page.get_by_label("To", exact=True).fill(str(day))
    page.get_by_label("From").fill(str(day))
    page.reload()
    page.set_viewport_size(PHONE)
    expect(page.get_by_label("To", exact=True)).to_have_value(str(day))
    expect(log).to_contain_text(story)
    assert_sound(page)


def test_a_rise_with_no_culprit_names_only_the_stream_that_changed_with_it(at):
    page = at("stream?monitor=solder&key=4", viewport=PHONE, extra_http_headers={"X-User": "qa7"})
    expect(page.get_by_text("The alarm names no suspect")).to_be_visible()
    expect(verdict(page)).not_to_contain_text("Suspect")
    assert_sound(page)
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.get_by_role("dialog")).to_contain_text("done by qa7")
    confirm(page, "Acknowledge")
    expect(verdict(page)).to_contain_text("Acknowledged by qa7")
    verdict(page).get_by_role("link", name="line 3").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("solder line 3")


def test_the_pareto_the_table_and_the_downloads_hold_what_was_sent(at, service):
    sent = plant.solder("calm", extra=0, seed=3)[:60]
    service.send(sent, topic="solder")
    page = at("stream?monitor=solder&key=calm")
    [(head, count)] = Counter(event["head"] for event in sent).most_common(1)
    first = page.get_by_role("table", name="Pareto of head").locator("tbody tr").first
    expect(first).to_have_text(f"{head}{count / 60:.0%} ({count})")
    page.get_by_text("Recent defects 60").click()
    newest = page.get_by_role("table", name="Recent defects").locator("tbody tr").first
    expect(newest).to_contain_text("{supplier}{head}{lot}".format(**sent[-1]))

    rows = downloaded(page, page.get_by_role("button", name="Download the recent defects"))
    assert [row["supplier"] for row in rows] == [e["supplier"].replace("=", "'=") for e in sent]
    last = datetime.fromtimestamp(sent[-1]["ts"], BERLIN)
    assert rows[-1]["time (Europe/Berlin)"] == f"{last:%Y-%m-%d %H:%M:%S}"
    rows = downloaded(page, page.get_by_role("button", name="Download the observations"))
    gap = (sent[-1]["ts"] - sent[-2]["ts"]) / plant.HOUR
    assert (len(rows), float(rows[-1]["gap (hours)"])) == (59, pytest.approx(gap, rel=1e-5))


def test_a_defect_is_logged_by_hand_and_one_that_lies_in_the_future_is_refused_with_its_reason(
    at, service
):
    page = at("", viewport=PHONE)
    page.get_by_role("button", name="Log a defect").click()
    page.get_by_role("dialog").get_by_label("line").fill("bench")
    confirm(page, "Log the defect")
    page.get_by_role("link", name="solder line bench").click()

    now = datetime.now(BERLIN).replace(second=0, microsecond=0)
    page.get_by_role("button", name="Log a defect").click()
    page.get_by_label("supplier (optional)").fill("C")
    page.get_by_label("Note").fill("Found at the audit")
    page.get_by_label("When").fill(f"{now + timedelta(days=30):%Y-%m-%dT%H:%M}")
    confirm(page, "Log the defect")
    expect(page.get_by_role("dialog")).to_contain_text(re.compile("not logged: .*future"))
    noon = now.replace(hour=12) - timedelta(days=2)
    page.get_by_label("When").fill(f"{noon:%Y-%m-%dT%H:%M}")
    confirm(page, "Log the defect")
    expect(page.get_by_text("The defect is logged.")).to_be_visible()
    older, _ = service.get("/api/v1/stream", monitor="solder", key="bench")["defects"]
    assert (older["time"], older["fields"]["supplier"]) == (noon.timestamp(), "C")
    page.get_by_text("actions and notes").click()
    expect(page.get_by_text("Found at the audit")).to_be_visible()

    service.send([{"line": "bench", "ts": "<b>teatime</b>"}], topic="solder")
    page.get_by_text("Rejected messages of solder").click()
    newest = page.get_by_role("table", name="Rejected messages").locator("tbody tr").first
    expect(newest).to_contain_text(re.compile('ts.*"<b>teatime</b>"'))
    assert_sound(page)


def test_with_only_cusums_each_family_has_its_classic_chart(at, service):
    output, defects = plant.press("P")
    for topic, events in zip(
        ("made", "press", "paint", "bore"),
        (output, defects, plant.paint("N"), plant.bore("S")),
        strict=True,
    ):
        service.send(events, topic=topic)

    page = at("stream?monitor=bore&key=S")
    expect(verdict(page)).to_contain_text(re.compile(r"\+0\.00[5-7]\d* mm.*deviation 0\.002\d? mm"))
    expect(figure(page, "I chart")).to_contain_text("Beyond a limit: worse")
    assert "Value in mm" in painted_text(figure(page, "I chart"))
    expect(page.get_by_role("button", name="Log a defect")).to_have_count(0)

    page = at("stream?monitor=paint&key=N")
    expect(figure(page, "U or P chart")).to_contain_text("Upper limit")
    assert pixels(figure(page, "U or P chart"), "worse") > 20

    page = at("stream?monitor=press&key=P", viewport=PHONE)
    expect(verdict(page)).to_contain_text(re.compile(r"1 in [\d,]+ units, usually 1 in [4-6],\d00"))
    expect(figure(page, "G chart").get_by_role("list")).to_contain_text("Lower limit")
    assert_sound(page)
