import json
import logging
import warnings

import pytest
import structlog

from rarewatch.model.messages import Fault, PlainMessage, Reject
from rarewatch.model.records import WarningRecord
from rarewatch.plumbing.logs import OutputLog, configure_logging


@pytest.fixture
def restored_logging():
    handlers, level = logging.root.handlers[:], logging.root.level
    logging.captureWarnings(False)  # else it is not switched on again, after another test has
    yield
    logging.captureWarnings(False)
    logging.root.handlers[:], logging.root.level = handlers, level
    structlog.reset_defaults()


def test_libraries_and_warnings_are_json_too(capsys, restored_logging):
    configure_logging()
    structlog.get_logger().info("ours", count=1)
    logging.getLogger("aiohttp.server").error("theirs %s", "too")
    warnings.warn("old", UserWarning, stacklevel=1)
    ours, theirs, warned = map(json.loads, capsys.readouterr().err.splitlines())
    assert (ours["event"], ours["count"], ours["level"]) == ("ours", 1, "info")
    assert (theirs["event"], theirs["logger"]) == ("theirs too", "aiohttp.server")
    assert "old" in warned["event"]


def test_text_shows_neither_escapes_nor_local_variables(capsys, restored_logging):
    configure_logging(style="text")
    password = "hunter" + "2"
    try:
        raise ValueError(len(password))
    except ValueError:
        structlog.get_logger().exception("failed", label="\x1b[2J")
    text = capsys.readouterr().err
    assert "ValueError: 7" in text
    assert "\x1b" not in text
    assert password not in text


def test_a_flood_of_one_kind_is_cut_short_and_hides_no_other():
    now = [0.0]
    output = OutputLog(lambda: now[0])
    reject = Reject(PlainMessage(b"private"), [Fault(None, "malformed", "not JSON")])
    record = WarningRecord(
        id="1", monitor="m", stream={}, index=1, time=None, message="", reason="r"
    )
    with structlog.testing.capture_logs() as lines:
        output.write([], [reject] * 500)
        output.write([record])
        now[0] = 60
        output.write([], [reject])
    events = [line["event"] for line in lines]
    assert (events.count("rejected"), events.count("warning")) == (21, 1)
    assert lines[-1]["skipped"] == 480
    assert "private" not in str(lines)
