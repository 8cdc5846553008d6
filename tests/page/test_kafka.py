"""The page of one Kafka worker, on streams that the other holds, with a token."""

import re

from playwright.sync_api import expect

from tests.page.test_actions import confirm
from tests.page.test_books import withdraw_newest
from tests.page.test_stream import verdict
from tests.support import mended_plant as plant
from tests.support.browser import assert_sound, visit
from tests.support.kafka import eventually
from tests.support.site import metric, site  # noqa: F401

TOKEN = "a token of the test"


def test_a_stream_of_another_worker_is_shown_resolved_corrected_and_summed_up(browser, site):  # noqa: F811
    config = site.config(plant.MONITOR | {"keyed": True}) | {"http": {"token": TOKEN}}
    site.create(2)
    workers = [site.worker(config, token=TOKEN) for _ in range(2)]
    eventually(lambda: [sum(metric(each, "task_restored")) for each in workers] == [1, 1])

    def produce(sent):
        site.produce(sent, key=lambda m: m["line"].encode(), partition=lambda m: int(m["line"]) % 2)

    produce(sent := plant.until_mended())
    site.wait_until_read(len(sent))
    own = {"headers": {"Rarewatch-Peer": "1"}}
    [other] = [w for w in workers if w.get("/api/v1/streams", **own)["streams"][0]["key"] == "2"]

    address = f"{other.url}/#/stream?monitor=nozzles&key=1"
    with visit(browser, address, tolerate=["401"]) as page:
        change = other.get("/api/v1/stream", monitor="nozzles", key="1")["alarms"][0]["change"]
        assert change["defects"] in (36, 37)  # with or without the last usual one
        expect(verdict(page)).to_contain_text(f"{change['defects']} since")
        since = page.get_by_role("table", name="Pareto of lot").locator("td:nth-child(3)")
        counts = re.findall(r"\((\d+)\)", " ".join(since.all_text_contents()))
        assert sum(map(int, counts)) == change["defects"]
        assert_sound(page)

        other.post("/api/v1/resolve", plant.RESOLVE)
        produce(plant.afterwards(10))
        card = page.get_by_role("region", name="Since the last alarm")
        site.wait_until_read(len(sent) + 20)
        page.reload()
        expect(card).to_contain_text("10 defects")
        withdraw_newest(page, TOKEN)
        expect(card).to_contain_text("9 defects")
        page.get_by_role("button", name="Pause").click()
        confirm(page, "Pause")
        expect(page.get_by_role("heading", name="Monitoring is paused")).to_be_visible()

        page.get_by_role("link", name="Summary").click()
        expect(page.get_by_role("region", name="nozzles")).to_contain_text(
            f"{len(sent) + 19} defects"
        )
        expect(page.get_by_role("table", name="Incidents")).to_contain_text("9 defects, where")
