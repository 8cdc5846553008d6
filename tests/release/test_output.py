"""The release's records, for every input kind, chart, model and form of baseline."""

import copy

import pytest

from tests.release import running
from tests.release.compare import RECOVERY_SLACK, assert_none, differences, record_differences
from tests.release.pinned import pinned

REPLAYS = pinned("replays")


def assert_as_released(released, today):
    assert_none(record_differences(released["records"], today["records"]))
    assert_none(differences(released["outcomes"], today["outcomes"], "outcomes"))


@pytest.mark.parametrize("name", REPLAYS)
def test_a_replay_gives_the_released_records(name, tmp_path):
    assert_as_released(REPLAYS[name], running.replay(REPLAYS[name], tmp_path))


def test_a_live_run_with_ticks_commands_and_a_reload_gives_the_released_records():
    script = pinned("live")
    assert_as_released(script, running.live(script))


@pytest.mark.parametrize(
    ("type", "edit", "allowed"),
    [
        ("signal", lambda r: r.update(added=1, evidence="weak"), True),
        ("alarm", lambda r: r.update(message="Other words."), True),
        ("alarm", lambda r: r["change"].update(factor=99.0), True),
        ("resolved", lambda r: r.update(index=r["index"] + RECOVERY_SLACK, id="other"), True),
        ("resolved", lambda r: r.update(index=r["index"] + RECOVERY_SLACK + 1), False),
        ("resolved", lambda r: r.update(reason="operator"), False),
        ("resolved", lambda r: r.update(type="renamed"), False),
        ("signal", lambda r: r.update(statistic=r["statistic"] * (1 + 1e-8)), False),
        ("signal", lambda r: r.update(id="other"), False),
        ("alarm", lambda r: r["change"].pop("factor"), False),
        ("alarm", lambda r: r.update(change=None), False),
        ("baseline", lambda r: r["limits"].popitem(), False),
    ],
)
def test_the_comparison_allows_only_what_it_says(type, edit, allowed):
    released = REPLAYS["events"]["records"]
    today = copy.deepcopy(released)
    edit(next(record for record in today if record["type"] == type))
    today += [{"type": "new_type"}, {"type": "warning", "reason": "new_reason"}]
    assert (not list(record_differences(released, today))) is allowed
