"""What came after an incident, against direct counts."""

import csv
import json
import socket
from datetime import UTC, datetime

import pytest

from rarewatch.config import Monitor
from rarewatch.present.incidents import IncidentLog, Selection, Written
from rarewatch.present.ledger.shelf import EngineShelf
from rarewatch.runtimes.replay import replay_file
from tests.support import mended_plant as plant
from tests.support.ledger_plant import DAY, START
from tests.support.mended_plant import BROKE, MENDED, defects


async def newest(service, **query):
    status, log = await service.get("/api/v1/alarms", **query)
    assert status == 200, log
    return log["alarms"][0]


async def test_a_resolved_incident_follows_the_ledger(host):
    service = await host({"monitors": [plant.MONITOR]})
    await service.send(sent := plant.until_mended())
    assert (await newest(service))["follow_up"] is None
    await service.post("/api/v1/resolve", plant.RESOLVE)
    early = (await newest(service))["follow_up"]
    assert (early["verdict"], early["defects"]) == ("too_early", 0)
    assert "nothing to go by yet. Too early to say; about 2.4 days more." in early["message"]

    await service.send(plant.afterwards(10))
    incident = await newest(service)
    began, found = datetime.fromisoformat(incident["began"]).timestamp(), incident["follow_up"]
    own = [each["ts"] for each in sent if each["line"] == "1"]
    during = sum(ts >= began for ts in own) / (MENDED - began)
    usual = sum(ts < began for ts in own) / (began - own[0])
    assert (found["verdict"], found["defects"]) == ("usual", 10)
    assert found["at_alarm_level"] == pytest.approx(during * 10 * DAY)
    assert found["at_usual_level"] == pytest.approx(usual * 10 * DAY)
    assert found["message"] == (
        f"Since “{plant.ACTION}” on 7 April 2026: 10 defects, where {during * 10 * DAY:.0f} would "
        "have come at the alarm's level and 10 at the usual one. Back to usual."
    )
    row = next(csv.DictReader((await service.get("/api/v1/alarms", format="csv"))[1].splitlines()))
    assert (row["follow_up"], row["follow_up_verdict"]) == (found["message"], "usual")
    assert (await service.get("/api/v1/summary"))[1]["incidents"][0]["follow_up"] == found
    assert (await newest(service, follow_up="false"))["follow_up"] is None

    wrong = plant.afterwards(1)[0]["id"]
    await service.post("/api/v1/withdraw", {"monitor": "nozzles", "defect": wrong})
    assert (await newest(service))["follow_up"]["defects"] == 9

    await service.post("/api/v1/forget", {"monitor": "nozzles", "stream": {"line": "1"}})
    assert (await newest(service))["follow_up"] is None
    with socket.create_server(("127.0.0.1", 0)) as closed:
        gone = f"http://127.0.0.1:{closed.getsockname()[1]}"
    service.runtime.peers = lambda: [gone]
    assert (await newest(service))["follow_up"]["verdict"] == "unknown"


async def followed(tmp_path, rows, *incidents):
    """Each incident is its beginning, its end and the reason. The monitor itself raises none."""
    (path := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, rows)))
    monitor = Monitor.model_validate(plant.MONITOR | {"baseline": {"size": 10_000}})
    records, log = [], IncidentLog()
    for n, (*times, reason) in enumerate(incidents):
        began, end = (datetime.fromtimestamp(time, UTC).isoformat() for time in times)
        own = {"monitor": "nozzles", "stream": {"line": "1"}, "message": "", "alarm": str(n)}
        own["time"] = end
        records.append(
            own | {"type": "alarm", "id": str(n), "change": {"began": began, "factor": 6}}
        )
        records.append(own | {"type": "resolved", "id": f"end {n}", "reason": reason})
    log.add(Written(0, n, json.dumps(each)) for n, each in enumerate(records))
    return (await EngineShelf(replay_file(path, [monitor]).engine).follow_ups(log, Selection()))[0]


@pytest.mark.parametrize(
    ("hours", "days", "verdict"),
    [(24, 20, "usual"), (12, 20, "lower"), (4, 20, "no_better"), (24, 1, "too_early")],
)
async def test_the_verdict_goes_by_the_rate_afterwards(tmp_path, hours, days, verdict):
    rows = plant.until_mended() + defects("1", MENDED, MENDED + days * DAY, hours)
    [found] = await followed(tmp_path, rows, (BROKE + 1, MENDED, "operator"))
    assert (found.verdict, found.defects) == (verdict, days * 24 // hours)
    assert found.at_alarm_level == pytest.approx(6 * days, rel=1e-4)


async def test_a_line_with_no_more_defects_has_run_as_long_as_the_others(tmp_path):
    rows = plant.until_mended() + defects("2", MENDED, MENDED + 5 * DAY)
    [found] = await followed(tmp_path, rows, (BROKE + 1, MENDED, "recovered"))
    assert (found.verdict, found.defects, round(found.at_alarm_level)) == ("usual", 0, 30)


async def test_the_next_rise_ends_a_follow_up_and_no_incident_counts_as_usual(tmp_path):
    again, over = MENDED + DAY, MENDED + 4 * DAY
    rows = plant.until_mended() + defects("1", MENDED, again) + defects("1", again, over, 4)
    rows += defects("1", over, over + 30 * DAY)
    doubted = START + 10 * DAY, START + 20 * DAY, "unconfirmed"
    spells = doubted, (BROKE + 1, MENDED, "operator"), (again + 1, over, "recovered")
    first, second = await followed(tmp_path, rows, *spells)
    assert (first.verdict, first.defects) == ("recurred", 1)
    assert "until the next rise on 8 April 2026" in first.message
    assert (second.defects, second.at_usual_level) == (30, pytest.approx(30, rel=0.02))


async def test_a_burst_has_no_level_and_a_quiet_hour_after_it_proves_nothing(tmp_path):
    rows = defects("1", START, BROKE) + defects("1", BROKE, BROKE + 360, 0.01)
    rows += defects("2", BROKE, BROKE + 3600, 1)
    [found] = await followed(tmp_path, rows, (BROKE + 1, BROKE + 360, "operator"))
    assert (found.verdict, found.at_alarm_level) == ("too_early", None)


async def test_the_incident_of_a_group_is_followed_up_on_all_of_its_streams(tmp_path):
    rows = []
    for n, line in enumerate("123"):
        own = defects(line, START, BROKE) + defects(line, BROKE, MENDED, 6)
        own += defects(line, MENDED, MENDED + 60 * DAY)
        rows += [each | {"ts": each["ts"] + 7000 * n} for each in own]
    (path := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, rows)))
    monitor = Monitor.model_validate(plant.MONITOR | {"baseline": "adaptive", "together": True})
    result, log, ended = replay_file(path, [monitor]), IncidentLog(), MENDED + DAY / 2
    [alarm] = [each.model_dump(mode="json") for each in result.records if each.type == "alarm"]
    end = {"type": "resolved", "id": "end", "reason": "operator"}
    end["time"] = datetime.fromtimestamp(ended, UTC).isoformat()
    log.add(Written(0, n, json.dumps(each)) for n, each in enumerate([alarm, alarm | end]))
    [found], _ = await EngineShelf(result.engine).follow_ups(log, Selection())
    assert (alarm["group"], found.verdict) == ({}, "usual")
    assert found.defects == sum(each["ts"] > ended for each in rows)
    assert found.at_usual_level == pytest.approx(found.defects, rel=0.05)
