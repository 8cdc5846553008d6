"""Each release's records, for every input kind, chart, model and frozen or known baseline.

0.2.0 ran the cases of 0.1.0 and some of its own. A case that both ran must satisfy both.
"""

import copy

import pytest

from tests.release import running
from tests.release.compare import RECOVERY_SLACK, assert_none, differences, record_differences
from tests.release.pinned import pinned

REPLAYS = {"0.1.0": pinned("replays"), "0.2.0": pinned("0.2.0/replays")}
LIVE = {"0.1.0": {"reload": pinned("live")}, "0.2.0": pinned("0.2.0/live")}


def assert_as_released(cases, name, run):
    """The input is stored with the first release that ran the case."""
    outputs = {release: own[name] for release, own in cases.items() if name in own}
    today = run(next(iter(outputs.values())))
    for release, released in outputs.items():
        found = [
            *record_differences(released["records"], today["records"], release),
            *differences(released["outcomes"], today["outcomes"], "outcomes"),
        ]
        assert_none(f"{release}: {line}" for line in found)


@pytest.mark.parametrize("name", REPLAYS["0.1.0"] | REPLAYS["0.2.0"])
def test_a_replay_gives_the_released_records(name, tmp_path):
    assert_as_released(REPLAYS, name, lambda case: running.replay(case, tmp_path))


@pytest.mark.parametrize("name", LIVE["0.1.0"] | LIVE["0.2.0"])
def test_a_live_run_with_ticks_and_commands_gives_the_released_records(name):
    assert_as_released(LIVE, name, running.live)


def is_allowed(release, case, type, edit):
    released = REPLAYS[release][case]["records"]
    today = copy.deepcopy(released)
    edit(next(record for record in today if record["type"] == type))
    today += [{"type": "new_type"}, {"type": "warning", "reason": "new_reason"}]
    return not list(record_differences(released, today, release))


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
def test_the_comparison_with_0_1_0_allows_only_what_it_says(type, edit, allowed):
    assert is_allowed("0.1.0", "events", type, edit) is allowed


@pytest.mark.parametrize(
    ("type", "edit", "allowed"),
    [
        ("alarm", lambda r: r["change"].update(added=12), True),
        ("escalation", lambda r: r.update(message="Other words.", suspects=[]), True),
        ("resolved", lambda r: r.update(message="Other words.", suspects=[]), True),
        ("alarm", lambda r: r.pop("suspects"), False),
        ("alarm", lambda r: r["change"].update(factor=99.0), False),
        ("alarm", lambda r: r["change"].update(began=r["time"]), False),
        ("escalation", lambda r: r.update(type="renamed"), False),
        ("resolved", lambda r: r.update(index=r["index"] + 1), False),
    ],
)
def test_the_comparison_with_0_2_0_allows_only_what_it_says(type, edit, allowed):
    assert is_allowed("0.2.0", "explain", type, edit) is allowed
