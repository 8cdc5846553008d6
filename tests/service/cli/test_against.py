"""`check --against`: what it foretells must be what the engine then does."""

import json

import pytest

from rarewatch.config import Monitor
from rarewatch.design import consequences
from rarewatch.runtimes.replay import replay_file
from tests.service.cli.test_books import cli  # noqa: F401
from tests.support import mended_plant as plant

LEARNED = plant.MONITOR | {"baseline": {"size": 30}}
ADAPTIVE = plant.MONITOR | {"baseline": "adaptive"}


@pytest.fixture
def data(tmp_path):
    (path := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, plant.until_mended())))
    return path


@pytest.mark.parametrize(
    ("old", "change", "words", "fate"),
    [
        (LEARNED, {"alert": {"severity": "low"}}, "go on as they are", {}),
        (LEARNED, {"false_alarm_every": "1mo"}, "limits are set anew", {"redesigned": 2}),
        (LEARNED, {"by": ["lot"]}, "are parked", {"parked": 2, "alarms": 1}),
        (LEARNED, {"baseline": {"rate": 2}}, "at once", {"redesigned": 2}),
        (LEARNED, {"model": {"weibull": 2}}, "from their baseline's sample", {"redesigned": 2}),
        (LEARNED, {"baseline": "adaptive"}, "what they have learned", {"redesigned": 2}),
        (ADAPTIVE, {"baseline": {"size": 30}}, "freeze", {"redesigned": 2}),
        (plant.MONITOR, {"baseline": {"size": 30}}, "afresh", {"relearning": 2, "alarms": 1}),
    ],
)
def test_the_forecast_is_what_happens(data, old, change, words, fate):
    before, after = Monitor.model_validate(old), Monitor.model_validate(old | change)
    assert words in consequences.effects(before, after)[0]
    counts = consequences.tried(replay_file(data, [before]).engine, [after])
    assert +counts["nozzles"] == {"streams": 2, **fate}


def test_the_pages_that_differ_are_those_of_two_replays(cli, data, tmp_path):  # noqa: F811
    times = []
    for name, budget in (("old", "1y"), ("new", "100y")):
        monitor = plant.MONITOR | {"false_alarm_every": budget}
        lists = {"qa": [f"json://unused.invalid/hunter-{name}"]}
        (tmp_path / name).write_text(json.dumps({"monitors": [monitor], "notify": lists}))
        records = replay_file(data, [Monitor.model_validate(monitor)]).records
        times += [record.index for record in records if record.type == "alarm"]
    options = "check", "-c", tmp_path / "new", "--data", data
    status, out, _ = cli(*options, "--against", tmp_path / "old")
    assert (status, "hunter" in out) == (0, False)
    assert "`false_alarm_every` was 1y and is 100y." in out
    assert "Monitor nozzles, on log.jsonl:" in out.splitlines()
    assert "These sections differ too: notify." in out
    # The rise has six defects a day.
    assert f"{(times[1] - times[0]) / 6:.1f} days later" in out
    assert "No monitor changes." in cli(*options, "--against", tmp_path / "new")[1]
    assert cli(*options)[0] == 2
