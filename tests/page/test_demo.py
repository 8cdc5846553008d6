import re
import subprocess

from playwright.sync_api import expect

from tests.support.browser import assert_sound, visit
from tests.support.service import RAREWATCH


def test_the_demo_shows_a_supplier_going_bad_and_explains_it_within_20_seconds(browser):
    """The demo stops itself after 20 s of its own clock, so the alarm must be on screen by then."""
    command = [RAREWATCH, "demo", "--listen", "127.0.0.1:0", "--duration", "20s"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            [address] = re.findall(r"http://\S+/", demo.stdout.readline())
            with visit(browser, address) as page:
                first = page.get_by_role("table", name="Streams").locator("tbody tr").first
                expect(first).to_contain_text(re.compile("Alarm.*solder supplier B"))
                first.get_by_role("link").click()
                verdict = page.get_by_role("region", name="Status")
                expect(verdict).to_contain_text(
                    re.compile(
                        r"Solder defects with supplier B are up: \d+ since .* times the usual rate"
                    )
                )
                expect(
                    page.get_by_role("table", name="Its streams").get_by_role("link")
                ).to_have_count(3)
                assert demo.poll() is None
                expect(
                    page.get_by_role("heading", name="The whole site by line and supplier")
                ).to_be_visible()
                assert_sound(page)
        finally:
            demo.terminate()
