import subprocess
import sys

import pytest

import rarewatch_charts


def test_every_public_name_is_there_and_documented():
    assert [
        name for name in dir(rarewatch_charts) if not getattr(rarewatch_charts, name).__doc__
    ] == []
    with pytest.raises(AttributeError):
        rarewatch_charts.nothing  # noqa: B018


@pytest.mark.parametrize(
    ("statement", "heavy"),
    [
        ("from rarewatch_charts import Sample", "numpy"),
        ("from rarewatch_charts import TrChart", "scipy.stats"),
    ],
)
def test_imports_stay_light(statement, heavy):
    code = f"import sys; {statement}; sys.exit({heavy!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
