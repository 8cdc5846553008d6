import pytest

from tests.service.files.layouts import LAYOUTS
from tests.service.files.readings import outcome


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_read_rightly_or_its_reading_is_offered(tmp_path, name):
    text, right = LAYOUTS[name]
    (path := tmp_path / "sheet.csv").write_text(text(), encoding="utf-8")
    taken, offered = outcome(path)
    if right.startswith("? "):
        assert taken is None
        assert right[2:] in offered
    else:
        assert taken == right
