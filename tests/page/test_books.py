"""The summary, the settings in force, follow-ups, and edits of the ledger from a stream's page."""

import re
from collections import Counter
from contextlib import ExitStack
from datetime import datetime

import pytest
from playwright.sync_api import expect

from tests.page.test_actions import confirm
from tests.page.test_incidents import downloaded
from tests.support import ledger_plant, mended_plant
from tests.support.browser import DESKTOP, PHONE, figure, visit
from tests.support.ledger_plant import ZONE, local, made, standing
from tests.support.service import Service

SENT, MARCH = ledger_plant.messages(), (local("2026-03-01"), local("2026-04-01"))
NOZZLES = mended_plant.MONITOR | {"topic": "nozzles"}
BORE = {"name": "bore", "topic": "bore", "input": {"kind": "measurements", "value": "x"}}
CONFIG = {"monitors": [ledger_plant.MONITOR | {"topic": "solder"}, NOZZLES, BORE]}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("books"), CONFIG) as running:
        running.send(SENT, topic="solder")
        running.send(mended_plant.until_mended(), topic="nozzles")
        running.post("/api/v1/resolve", mended_plant.RESOLVE)
        running.send(mended_plant.afterwards(10), topic="nozzles")
        yield running


@pytest.fixture
def at(browser, service):
    with ExitStack() as pages:
        yield lambda route, **options: pages.enter_context(
            visit(browser, f"{service.url}/#/{route}", **options)
        )


def assert_fits(page):
    assert not re.search(r"NaN|undefined|null|false|\[object", page.locator("main").inner_text())
    assert "NaN" not in page.locator("main").inner_html()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def numbers(locator):
    return [int(text.replace(",", "")) for text in locator.all_text_contents()]


def check_march(sheet, sent):
    """The sentence, the pictures, the Pareto and the table must all give the direct count."""
    defects, units = standing(sent, *MARCH), made(sent, *MARCH)
    expect(sheet).to_contain_text(
        f"{len(defects)} defects in {units:,} units, or {1e6 * len(defects) / units:,.0f} ppm."
    )
    days = Counter(datetime.fromtimestamp(each["ts"], ZONE).day for each in defects)
    trend = figure(sheet, "By day")
    expect(trend.locator("rect")).to_have_count(31)
    assert numbers(trend.locator(".count")) == [days[day] for day in range(1, 32)]
    heights = trend.locator("rect").evaluate_all("all => all.map(r => r.height.baseVal.value)")
    rates = [days[n + 1] / made(sent, *local_day(n + 1)) for n in range(31)]
    assert heights == pytest.approx([max(heights) * r / max(rates) for r in rates], abs=0.01)
    lots = figure(sheet, "Defects by lot")
    bars = zip(lots.locator("bdi").all_inner_texts(), numbers(lots.locator("strong")), strict=True)
    assert dict(bars) == Counter(each["lot"] for each in defects)
    table = sheet.get_by_role("table", name="Streams")
    assert sum(numbers(table.locator("[data-column=Defects]"))) == len(defects)
    marked = figure(sheet, "Funnel plot").locator("circle.high").all_text_contents()
    assert marked == ["2 · short"]
    expect(table.get_by_role("row").filter(has_text="High")).to_contain_text("line 2 type short")
    expect(sheet).to_contain_text("beyond chance: line=2 type=short.")


def local_day(day):
    return local(f"2026-03-{day:02}"), local(f"2026-03-{day:02}T23:59:59")


def test_the_summary_agrees_with_a_direct_count_and_with_its_report(at):
    page = at("", tolerate=["400"])
    page.get_by_role("link", name="Summary").click()
    expect(page.get_by_text("there are no totals for bore")).to_be_visible()
    expect(page.get_by_role("table", name="Incidents")).to_contain_text("Back to usual.")
    page.get_by_label("From").fill("2026-03-01")
    page.get_by_label("To", exact=True).fill("2026-02-01")
    expect(page.get_by_text("The first date is after the last.")).to_be_visible()
    page.get_by_label("To", exact=True).fill("2026-03-31")
    sheet = page.get_by_role("region", name="solder")
    check_march(sheet, SENT)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download report").click()
    sentence = sheet.locator(".lead").inner_text().partition(". ")[0]
    assert sentence in download.value.path().read_text(encoding="utf-8")


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_new_screens_fit(at, viewport):
    page = at("summary", viewport=viewport)
    expect(figure(page, "Funnel plot").locator("circle").first).to_be_visible()
    assert_fits(page)
    page.get_by_role("link", name="Incidents").click()
    page.get_by_role("link", name="in force on a date").click()
    expect(page.get_by_role("table", name="Limits").first).to_be_visible()
    assert_fits(page)


def test_a_follow_up_reads_the_same_on_the_stream_in_the_log_and_in_the_export(at):
    page = at("stream?monitor=nozzles&key=1")
    card = page.get_by_role("region", name="Since the last alarm")
    expect(card).to_contain_text(f"Since “{mended_plant.ACTION}” on 7 April 2026: 10 defects")
    sentence = card.inner_text()
    expect(page.get_by_role("table", name="Alarms")).to_contain_text(sentence)
    page.get_by_role("link", name="All of this stream").click()
    expect(page.get_by_role("table", name="Incidents")).to_contain_text(sentence)
    assert downloaded(page, page.get_by_role("link", name="Export CSV"))[0]["follow_up"] == sentence


def withdraw_newest(page, token=None):
    page.get_by_text("Defects on record").click()
    table = page.get_by_role("table", name="Defects on record")
    table.get_by_role("button", name="Withdraw").first.click()
    page.get_by_label("Your name").fill("Zoë")
    page.get_by_label("Note").fill("<i>false call")
    confirm(page, "Withdraw")
    if token:
        page.get_by_label("Token").fill(token)
        confirm(page, "Withdraw")
    expect(table.get_by_role("row").nth(1)).to_contain_text("Withdrawn by Zoë<i>false call")
    return table


def test_a_defect_is_withdrawn_and_a_past_pause_takes_back_those_within_it(at, service):
    page, query = at("stream?monitor=nozzles&key=2"), {"monitor": "nozzles", "label": "line=2"}
    table = withdraw_newest(page)
    page.get_by_role("button", name="Pause").click()
    page.get_by_label("From, in Europe/Berlin").fill("2026-04-10T00:30")
    page.get_by_label("Until").fill("2026-04-09T00:00")
    confirm(page, "Pause")
    expect(page.get_by_role("dialog")).to_contain_text("must be later")
    page.get_by_label("Until").fill("2026-04-12T00:30")
    confirm(page, "Pause")
    expect(table.get_by_text("Withdrawn", exact=True)).to_have_count(3)
    rows = service.get("/api/v1/defects", **query)["defects"]
    withdrawn = [datetime.fromisoformat(row["time"]) for row in rows if row["withdrawn"]]
    assert [time.astimezone(ZONE).day for time in withdrawn] == [17, 11, 10]
    expect(page.get_by_role("heading", name="Running as usual")).to_be_visible()


def test_a_change_of_settings_is_in_the_log_and_opens_the_limits_that_it_brought(at, service):
    first, _, last = CONFIG["monitors"]
    service.rewrite({"monitors": [first, NOZZLES | {"false_alarm_every": "1mo"}, last]})
    service.post("/-/reload")
    page = at("log")
    changes = page.get_by_role("table", name="Changes of settings")
    expect(changes).to_contain_text("false_alarm_every from not set to 1mo")
    changes.get_by_role("link").click()
    sheet = page.get_by_role("region", name="nozzles")
    expect(sheet.locator("dl")).to_contain_text("false_alarm_every1mo")
    cutoff = service.records(type="baseline", monitor="nozzles")[-1]["limits"]["cusum"]["cutoff"]
    expect(sheet.get_by_role("table", name="Limits")).to_contain_text(f"limit {-cutoff:.4g}")
    page.get_by_label("At the end of").fill("2020-01-01")
    expect(sheet).to_contain_text("Its settings at that time are not on record.")
