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


@pytest.fixture
def public_data():
    """The folder of public data sets, whose licences keep them out of the repository."""
    folder = Path(os.environ.get("RAREWATCH_PUBLIC_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("set RAREWATCH_PUBLIC_DATA to the folder of public data sets")
    return folder
