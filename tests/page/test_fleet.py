import re

from playwright.sync_api import expect

from tests.support import plant
from tests.support.browser import PHONE, assert_sound


def rows(page):
    return page.get_by_role("table", name="Streams").locator("tbody tr")


def test_alarms_come_first_then_nearness_then_learning_and_each_is_said_in_words(show):
    page = show(viewport=PHONE)
    expect(rows(page).first).to_contain_text("Alarm")
    texts = [" ".join(text.split()) for text in rows(page).all_text_contents()]
    wanted = [
        "Alarmsolder line badDefects are",
        "ImprovedcoalDefects are",
        "In controlsolder line near",
        "In controlsolder line calm0% of the limit",
        "Learningjams line new5 of 30 learned",
    ]
    places = [next(n for n, text in enumerate(texts) if text.startswith(w)) for w in wanted]
    assert places == sorted(places)
    expect(page).to_have_title(re.compile(r"^\d+ in alarm"))
    assert_sound(page)

    page.get_by_role("button", name="Learning 2").click()
    expect(rows(page)).to_have_text([re.compile("line first"), re.compile("line new")])
    page.get_by_label("Monitor", exact=True).select_option("coal")
    expect(page.get_by_text("No stream matches.")).to_be_visible()


def test_search_and_paging_survive_a_visit_to_a_stream(show, service):
    service.send([event for n in range(120) for event in plant.steady(f"paged-{n:03}", 1)])
    page = show()
    page.get_by_label("Search streams").fill("paged-")
    expect(page.get_by_text("1–50 of 120")).to_be_visible()
    page.get_by_role("button", name="Next").click()
    page.get_by_role("button", name="Next").click()
    expect(rows(page)).to_have_count(20)
    expect(page.get_by_role("button", name="Next")).to_be_disabled()

    page.get_by_role("link", name="paged-100").click()
    expect(page.get_by_role("heading", name="Running as usual")).to_be_visible()
    page.get_by_role("link", name="All streams").click()
    expect(page.get_by_text("101–120 of 120")).to_be_visible()
    expect(page.get_by_label("Search streams")).to_have_value("paged-")


def test_odd_labels_show_as_text_and_link_to_their_own_stream(show, service):
    labels = [f"odd {label}" for label in plant.ODD_LABELS]
    service.send([e for n, label in enumerate(labels, 1) for e in plant.steady(label, n)])
    page = show(search="odd", viewport=PHONE)
    for observations, label in enumerate(labels, 1):
        page.get_by_role("link", name=f"solder line {label}", exact=True).click()
        expect(page.get_by_role("heading", level=1)).to_have_text(f"solder line {label}")
        expect(page.get_by_text(f"Number {observations}", exact=True)).to_be_visible()
        assert page.locator("main img, main script").count() == 0
        page.go_back()


def test_an_alarm_arrives_live_and_the_focus_stays_on_a_row_that_moves(show, service):
    service.send([event for line in "abc" for event in plant.steady(f"live-{line}")])
    page = show(search="live-")
    link = page.get_by_role("link", name="live-c")
    link.focus()
    expect(rows(page).last).to_contain_text("live-c")

    service.send(plant.failing("live-c"))
    expect(rows(page).first).to_contain_text(re.compile("Alarm.*live-c.*times as frequent"))
    expect(link).to_be_focused()
    expect(page).to_have_title("1 in alarm · Rarewatch")


def test_the_worst_untaken_alarm_is_first_and_the_counts_add_up(show, service):
    for line, gap in (("rank-a", 2), ("rank-b", 0.2), ("rank-c", 0.8)):
        service.send(plant.steady(line) + plant.values("solder", [gap] * 12, line=line))
    service.send(plant.steady("rank-d"))
    page = show(search="rank-")
    expect(rows(page)).to_contain_text(["rank-b", "rank-c", "rank-a", "rank-d"])
    service.post("/api/v1/ack", {"monitor": "solder", "stream": {"line": "rank-b"}, "by": "QA"})
    expect(rows(page)).to_contain_text(["Nobody has", "rank-a", "Acknowledged by QA", "rank-d"])
    tiles = page.get_by_role("group", name="Show only").locator("strong")
    expect(tiles).to_have_text(["3", "0", "0", "1", "0", "0"])

    page.get_by_label("Search streams").fill("line=1")
    expect(rows(page)).to_have_text(
        [re.compile(r"jams line 1.*Since \d+ Mar 2026.*raised \d+ Mar")]
    )


def test_rejects_are_grouped_by_cause_and_follow_the_monitor_filter(show, service):
    service.send([{"for": "bore"}, {"for": "bore"}, {"for": "leaks"}])
    service.send(plant.values("bore", [f"it's `{n}` mm" for n in range(1100)]))
    page = show(viewport=PHONE)
    causes = page.get_by_role("table", name="Rejected messages").locator("tbody tr")
    page.get_by_text("Rejected messages").click()
    bore = [re.compile("^1,100bore: .*1099"), re.compile("^2bore: .*missing")]
    expect(causes).to_have_text([bore[0], re.compile("^1leaks: "), bore[1]])
    page.get_by_label("Monitor", exact=True).select_option("bore")
    page.get_by_text("Rejected messages of bore").click()
    expect(causes).to_have_text(bore)
