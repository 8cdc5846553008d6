from contextlib import ExitStack
from urllib.parse import urlencode

import pytest

from tests.support import plant
from tests.support.browser import chromium, visit
from tests.support.service import Service


@pytest.fixture(scope="package")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    """The plant. A test that changes anything does so on `solder` lines of its own."""
    with Service(tmp_path_factory.mktemp("plant"), {"monitors": plant.MONITORS}) as running:
        running.send(plant.events())
        yield running


@pytest.fixture
def show(browser, service):
    """Opens the fleet, or with a monitor and a key a stream."""
    with ExitStack() as pages:

        def open_page(monitor=None, key="", *, search="", **options):
            route = f"/stream?{urlencode({'monitor': monitor, 'key': key})}"
            route = route if monitor else f"/?{urlencode({'search': search})}"
            return pages.enter_context(visit(browser, f"{service.url}/#{route}", **options))

        yield open_page
