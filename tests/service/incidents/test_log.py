"""Folding records into incidents."""

import json

from rarewatch.present.incidents import IncidentLog, Selection, Written
from rarewatch.runtimes.standalone.history import RecordHistory
from tests.release.pinned import pinned, unpacked

TIME = "2026-03-10T14:00:00Z"


def record(type, id, **fields):
    envelope = {"type": type, "id": id, "monitor": "solder", "stream": {"line": "1"}}
    return {**envelope, "time": TIME, "message": id, **fields}


def folded(records, **selection):
    log = IncidentLog()
    for _ in range(2):  # as a reader does that was interrupted
        log.add(Written(0, place, json.dumps(each)) for place, each in enumerate(records))
    return list(log.find(Selection(**selection)))


def test_the_released_state_file_gives_its_alarms(tmp_path):
    (tmp_path / "state.db").write_bytes(unpacked("state.sqlite"))
    found = RecordHistory(tmp_path / "state.db").incidents().find(Selection())
    records = pinned("plant")["records"]
    ended = {r["alarm"] for r in records if r["type"] == "resolved"}
    expected = {r["id"]: r["id"] not in ended for r in records if r["type"] == "alarm"}
    assert expected and {incident.id: incident.open for incident in found} == expected


def test_a_released_command_goes_with_the_alarm_that_it_met_or_ended():
    later, earlier = folded(
        [
            record("alarm", "first"),
            record("command", "a", action="pause", note="looking"),
            record("resolved", "b", alarm="first", reason="operator"),
            record("command", "c", action="resolve", note="new stencil"),
            record("command", "d", action="rebaseline", note="unrelated"),
            record("alarm", "second"),
            record("resolved", "e", alarm="second", reason="recovered"),
            record("command", "f", action="resolve", applied=False, note="too late"),
        ]
    )
    assert [entry.note for entry in earlier.entries] == [None, "looking", None, "new stencil"]
    assert [entry.id for entry in later.entries] == ["second", "e"]


def test_an_escalation_updates_the_size_and_counts_once():
    began = {"factor": 3, "began": "2026-03-09T00:00:00Z"}
    worse = record("escalation", "b", alarm="a", change={"factor": 9, "began": TIME})
    [incident] = folded([record("alarm", "a", change=began), worse] * 2)
    assert (incident.escalations, incident.factor, incident.message) == (1, 9, "b")
    assert (incident.began, len(incident.entries)) == (began["began"], 2)


def test_an_id_that_comes_again_after_a_restored_backup():
    life = [record("alarm", "a"), record("resolved", "b", alarm="a", reason="operator")]
    [same] = folded([*life, life[0]])
    assert (same.open, same.resolved_reason, len(same.entries)) == (True, None, 3)
    other = record("alarm", "a", time="2026-04-01T00:00:00Z")
    assert [incident.open for incident in folded([*life, other])] == [True, False]


def test_a_long_log_with_equal_times_is_read_whole():
    times = [None, TIME, "2026-03-11T00:00:00Z"]
    records = [record("alarm", str(n), time=times[n // 600]) for n in range(1800)]
    assert [int(incident.id) for incident in folded(records)] == list(range(1800))[::-1]
    assert len(folded(records, until="2026-03-10")) == 600


def test_a_day_selects_the_alarms_that_were_open_on_it():
    def life(name, opened, ended):
        end = record("resolved", f"{name} end", alarm=name, time=f"2026-03-{ended}T08:00:00Z")
        return [record("alarm", name, time=f"2026-03-{opened}T06:00:00Z"), *[end] * bool(ended)]

    spans = {"over": ("01", "09"), "ends": ("02", "10"), "spans": ("03", "20"), "open": ("04", "")}
    spans |= {"within": ("10", "10"), "later": ("11", "")}
    records = [each for name, span in spans.items() for each in life(name, *span)]
    found = folded(records, since="2026-03-10", until="2026-03-10")
    assert [incident.id for incident in found] == ["within", "open", "spans", "ends"]
    assert [incident.id for incident in folded(records, since="2026-04-01")] == ["later", "open"]


def test_an_operator_ends_an_alarm_when_they_say_so_and_only_once():
    given = "2026-03-11T00:57:00Z"
    command = {"action": "resolve", "alarms": ["a"]}
    records = [
        record("alarm", "a"),
        record("resolved", "b", alarm="a", reason="operator"),
        record("command", "c", **command, at=given, by="first"),
        record("command", "d", **command, at="2026-03-12T00:00:00Z", cause="no", applied=False),
    ]
    [incident] = folded(records, since="2026-03-11")
    assert (incident.resolved_time, incident.resolved_by, incident.cause) == (given, "first", None)
    assert [entry.id for entry in incident.entries] == ["a", "b", "c"]
