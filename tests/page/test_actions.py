from playwright.sync_api import expect

from tests.support import plant


def tab_to(page, target):
    expect(target).to_be_visible()
    for _ in range(30):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    raise AssertionError(f"Tab never reaches {target}")


def confirm(page, action):
    page.get_by_role("dialog").get_by_role("button", name=action).click()


def test_an_alarm_is_found_and_resolved_by_keyboard_alone(show, service):
    line = "keys <b>/ライン"
    service.send(plant.steady(line) + plant.failing(line))
    page = show()
    tab_to(page, page.get_by_label("Search streams"))
    page.keyboard.type("keys")
    expect(page).to_have_title("1 in alarm · Rarewatch")
    tab_to(page, page.get_by_role("link", name=line))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_be_focused()
    tab_to(page, page.get_by_role("button", name="Resolve"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text(line)
    tab_to(page, page.get_by_label("Note"))
    page.keyboard.type("New paste")
    page.keyboard.press("Enter")

    expect(page.get_by_role("heading", name="Running as usual")).to_be_visible()
    expect(page.get_by_text("Resolved.", exact=True)).to_be_focused()
    expect(page.get_by_role("table", name="Alarms")).to_contain_text("Resolved by an operator")
    [command] = service.records(type="command", label=f"line={line}")
    assert (command["action"], command["applied"]) == ("resolve", True)
    assert command["note"] == "New paste"
    runbook = page.get_by_role("link", name="Runbook")
    expect(runbook).to_have_attribute("href", "https://wiki.plant.example/solder")


def test_pause_resume_and_rebaseline_reach_the_stream(show, service):
    service.send(plant.jams("handled", [5, 2, 9, 3, 7] * 7))
    page = show("jams", "handled")
    for action, headline in (("Pause", "Monitoring is paused"), ("Resume", "Running as usual")):
        page.get_by_role("button", name=action).click()
        confirm(page, action)
        expect(page.get_by_role("heading", name=headline)).to_be_visible()

    for points, outcome in (("99", "only observations 1 to 30"), ("3, 8", "Rebaselined.")):
        page.get_by_role("button", name="Rebaseline").click()
        page.get_by_label("Leave out points").check()
        page.get_by_label("Numbers of the points").fill(points)
        confirm(page, "Rebaseline")
        expect(page.get_by_text(outcome)).to_be_visible()
    assert "excluded 3, 8" in service.records(type="command", label="line=handled")[-1]["message"]


def test_a_blank_name_and_a_second_resolve_are_refused_and_a_name_is_remembered(show, service):
    service.send(plant.steady("twice") + plant.failing("twice"))
    page = show("solder", "twice")
    page.get_by_role("button", name="Acknowledge").click()
    name = page.get_by_label("Your name")
    name.fill("   ")
    confirm(page, "Acknowledge")
    assert name.evaluate("input => input.validity.patternMismatch")
    name.fill(" night shift ")
    confirm(page, "Acknowledge")
    expect(page.get_by_text("Acknowledged.", exact=True)).to_be_visible()

    page.reload()
    page.get_by_role("button", name="Resolve").click()
    expect(name).to_have_value("night shift")
    service.post("/api/v1/resolve", {"monitor": "solder", "stream": {"line": "twice"}, "by": "QA"})
    confirm(page, "Resolve")
    expect(page.get_by_text("Not done: ")).to_be_visible()
    alarms = page.get_by_role("table", name="Alarms")
    expect(alarms).to_contain_text("Resolved by QA")
    expect(alarms).not_to_contain_text("Resolved by night shift")
