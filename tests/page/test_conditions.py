"""The page on a service that is empty, silent, locked, down, or behind a proxy."""

import re

import pytest
from playwright.sync_api import expect

from tests.support import plant
from tests.support.browser import assert_sound, visit
from tests.support.service import Service

TOKEN = "open-sesame"


@pytest.fixture
def locked(tmp_path):
    monitors = [{**plant.MONITORS[0], "silent_after": "1s"}]
    with Service(
        tmp_path, {"http": {"token": TOKEN}, "monitors": monitors}, token=TOKEN
    ) as running:
        yield running


def test_a_service_from_empty_through_silent_and_locked_to_down_and_back(browser, locked):
    # A service that starts is first unreachable, and then answers 503 until its state is restored.
    refusals = ["status of 401", "net::ERR_", "status of 503"]
    with visit(browser, f"{locked.url}/", tolerate=refusals) as page:
        expect(page.get_by_role("heading", name="No streams yet")).to_be_visible()
        expect(page.get_by_text("No message has arrived so far")).to_be_visible()

        locked.send(plant.steady("3") + plant.failing("3"))
        locked.send(plant.steady("4"))
        expect(page.get_by_role("button", name="Silent 1")).to_be_visible()
        expect(page.get_by_role("row").filter(has_text="line 4")).to_contain_text("Silent")
        expect(page.locator(".notice")).to_have_count(1)
        page.get_by_role("link", name="solder line 3").click()
        expect(page.get_by_text("The feed of solder is silent.")).to_be_visible()

        page.get_by_role("button", name="Resolve").click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_label("Note").fill("kept")
        dialog.get_by_role("button", name="Resolve").click()
        token = dialog.get_by_label("Bearer token")
        expect(token).to_be_focused()
        token.fill("wrong")
        token.press("Enter")
        expect(dialog).to_contain_text("That token was refused.")
        assert locked.records(type="command") == []
        token.fill(TOKEN)
        token.press("Enter")
        expect(dialog).to_be_hidden()  # a poll may show the effect before the command's reply comes
        expect(page.get_by_role("heading", name="Nothing is being heard")).to_be_visible()
        assert [record["note"] for record in locked.records(type="command")] == ["kept"]

        locked.kill()
        expect(page.get_by_role("alert")).to_contain_text("The service does not answer.")
        expect(page).to_have_title(re.compile("^Not updating"))
        expect(page.get_by_role("heading", name="Nothing is being heard")).to_be_visible()
        locked.start()
        expect(page.get_by_text("Live", exact=True)).to_be_visible()
        expect(page.get_by_role("alert")).to_be_hidden()

        page.get_by_role("button", name="Pause").click()
        dialog.get_by_role("button", name="Pause").click()
        expect(page.get_by_role("heading", name="Monitoring is paused")).to_be_visible()


def test_behind_a_path_prefix_and_with_a_replica_that_does_not_answer(browser, service):
    prefix = f"{service.url}/plant/rarewatch/"

    def proxy(route):
        """Strips the prefix. A standalone service has no replica, so one is put in its answer."""
        reply = route.fetch(url=route.request.url.replace(prefix, f"{service.url}/"))
        if "/api/v1/streams" in route.request.url:
            missing = {"unreachable": ["http://b:9464"], "partial": True}
            route.fulfill(response=reply, json={**reply.json(), **missing})
        else:
            route.fulfill(response=reply)

    with visit(browser, "about:blank", within=prefix) as page:
        page.route(f"{prefix}**", proxy)
        page.goto(prefix)
        expect(page.get_by_text("held by http://b:9464 are missing")).to_be_visible()
        expect(page).to_have_title(re.compile("^Incomplete"))
        expect(page.get_by_role("button", name="Silent ?")).to_be_visible()
        page.get_by_role("link", name="solder line bad").click()
        expect(page.get_by_role("button", name="Resolve")).to_be_visible()
        assert_sound(page)
        page.unroute_all(behavior="ignoreErrors")
