import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.kafka import kafka  # noqa: F401
from tests.support.tools import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def _group(item):
    """The turn and the name of the tests that one process runs together, to share their servers.

    Long groups go first, so that short ones fill the end. Helm may still be being built.
    """
    file = item.nodeid.partition("::")[0]
    fixtures = getattr(item, "fixturenames", ())
    if "helm_ready" in fixtures:
        return 3, file
    if "kafka" in fixtures:
        return 0, "broker"
    if file.startswith("tests/page/"):
        return 1, "page"
    return 1 if file.startswith(("tests/system/", "tests/chaos/")) else 2, file


def pytest_collection_modifyitems(config, items):
    if config.getoption("loadgroup", False):
        items.sort(key=lambda item: _group(item)[0])
        for item in items:
            item.add_marker(pytest.mark.xdist_group(_group(item)[1]))


@pytest.fixture
def public_data():
    """The folder of public data sets, whose licences keep them out of the repository."""
    folder = Path(os.environ.get("RAREWATCH_PUBLIC_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("set RAREWATCH_PUBLIC_DATA to the folder of public data sets")
    return folder
