"""The `config` records, and the settings and limits in force at a time."""

import asyncio
import csv
import json
import time
from datetime import UTC, datetime

from jsonschema import Draft202012Validator

from rarewatch.config import Monitor
from rarewatch.engine import Engine
from rarewatch.engine.audit import Auditor
from rarewatch.present.web.openapi import describe
from rarewatch.state.snapshot import Snapshot, snapshot_of
from tests.service.cli.test_books import cli  # noqa: F401
from tests.support import gaps
from tests.support import mended_plant as plant
from tests.support.hosted import hosted

YEARLY = plant.MONITOR | {"false_alarm_every": "1y"}
MONTHLY = plant.MONITOR | {"false_alarm_every": "1mo"}


def now():
    time.sleep(0.005)  # records are stamped in milliseconds
    moment = datetime.now(UTC).isoformat()
    time.sleep(0.005)
    return moment


async def reload(service, *monitors):
    service.rewrite(monitors=monitors)
    assert (await service.post("/-/reload"))[0] == 200


async def changes(service):
    return (await service.get("/api/v1/records", type="config"))[1]


async def in_force(service, **query):
    status, answer = await service.get("/api/v1/settings", **query)
    assert status == 200, answer
    return answer["monitors"][0]


async def test_a_change_of_budget_is_dated_by_the_wall_clock(host):
    never = now()
    service = await host({"monitors": [YEARLY]})
    await service.send(plant.until_mended())
    assert await changes(service) == []
    before = now()
    await reload(service, MONTHLY)
    after = now()

    [record] = await changes(service)
    times = never, record["previous_since"], before, record["at"], after
    assert sorted(times, key=datetime.fromisoformat) == list(times)
    assert (record["time"], record["reason"]) == (record["at"], "changed")
    assert record["differences"] == [{"key": "false_alarm_every", "before": "1y", "after": "1mo"}]
    for key, written in (("previous", YEARLY), ("settings", MONTHLY)):
        assert Monitor.model_validate(record[key]) == Monitor.model_validate(written)

    _, baselines = await service.get("/api/v1/records", type="baseline", label="line=2")
    assert baselines[0]["limits"] != baselines[-1]["limits"]
    for at, budget, baseline in ((before, "1y", baselines[0]), (after, "1mo", baselines[-1])):
        found = await in_force(service, at=at, label="line=2")
        [stream] = found["streams"]
        assert (found["keys"]["false_alarm_every"], stream["limits"]) == (
            budget,
            baseline["limits"],
        )
        assert found["until"] == (record["at"] if at is before else None)
    unknown = await in_force(service, at=never)
    assert (unknown["settings"], unknown["streams"]) == (None, [])
    assert unknown["notes"] == ["Its settings at that time are not on record."]

    _, log = await service.get("/api/v1/alarms")
    assert log["changes"] == [record]
    assert "changes" not in (await service.get("/api/v1/alarms", until=before))[1]
    _, text = await service.get("/api/v1/alarms", format="csv")
    *alarms, row = csv.DictReader(text.splitlines(keepends=True))
    assert [each["type"] for each in alarms] == ["alarm"]
    assert (row["type"], row["notes"]) == ("config", "`false_alarm_every` was 1y and is 1mo")
    for name, answer in (("Incidents", log), ("MonitorInForce", found)):
        schema = {"$ref": f"#/components/schemas/{name}", "components": describe()["components"]}
        Draft202012Validator(schema).validate(answer)


async def test_a_restart_is_recorded_only_with_other_settings_and_outlasts_the_alarms(tmp_path):
    other = gaps.MONITOR | {"name": "other"}
    found, state = [], {"max_records": 1}
    for monitors in ([YEARLY], [YEARLY], [MONTHLY, other], [MONTHLY, other], [other]):
        async with hosted(tmp_path, {"monitors": monitors, "state": state}) as service:
            await service.send(
                gaps.alarming(str(len(found))), **{"topic": "defects"} if other in monitors else {}
            )
            found.append([(each["monitor"], each["reason"]) for each in await changes(service)])
            gone = await in_force(service, monitor="nozzles")
    both = [("nozzles", "changed"), ("other", "added")]
    assert found == [[], [], both, both, [*both, ("nozzles", "removed")]]
    assert (gone["settings"], gone["notes"]) == (None, ["It was not configured then."])


def test_merged_state_remembers_the_newest_settings_and_a_task_answers_only_for_its_topic():
    yearly, monthly = (Monitor.model_validate(m | {"topic": "a"}) for m in (YEARLY, MONTHLY))
    snapshots = []
    for monitor, since in ((monthly, 2.0), (yearly, 1.0), (Monitor(**gaps.MONITOR), 1.0)):
        Auditor((engine := Engine([monitor])).context).review([monitor], since)
        snapshots.append(snapshot_of(engine))
    engine = Engine([yearly])
    engine.load(Snapshot.merge(snapshots).ledger, {}, 3.0)
    Auditor(engine.context, "a").review([yearly], 3.0)
    [record] = [each for each in engine.take().records if each.type == "config"]
    assert (record.differences[0].before, record.previous_since) == ("1mo", "1970-01-01T00:00:02Z")


async def test_no_secret_is_recorded_and_yet_its_change_is(host, monkeypatch):
    monkeypatch.setenv("SITE_KEY", "hunter2")
    service = await host()
    alert = {"runbook": "https://me:hunter3@wiki.example/a?token=hunter4"}
    monitor = gaps.MONITOR | {"where": {"key": "${SITE_KEY}"}, "alert": alert}
    await reload(service, monitor)
    monkeypatch.setenv("SITE_KEY", "hunter6")
    await reload(service, monitor)
    first, second = await changes(service)
    assert first["settings"]["where"] == {"key": ["${SITE_KEY}"]}
    assert first["settings"]["alert"]["runbook"] == "https://...@wiki.example/a?..."
    assert [each["key"] for each in second["differences"]] == ["where.key"]
    assert "hunter" not in json.dumps([first, second, await in_force(service)])


async def test_limits_are_those_of_the_streams_at_work_and_say_who_had_them_relearned(host):
    service = await host({"monitors": [plant.MONITOR]})
    await service.send(plant.until_mended())
    await reload(service, plant.MONITOR | {"by": ["lot"]})
    await service.send(plant.afterwards(5))
    assert [each["key"] for each in (await in_force(service))["streams"]] == ["L0", "L1", "L2"]
    now()
    await reload(service, plant.MONITOR)
    before, order = now(), {"monitor": "nozzles", "stream": {"line": "2"}, "by": "Zoë"}
    await service.post("/api/v1/rebaseline", order)
    for at, second in ((before, ("2", True, None)), (now(), ("2", False, "Zoë"))):
        streams = (await in_force(service, at=at))["streams"]
        assert [(s["key"], s["in_force"], s["by"]) for s in streams] == [("1", True, None), second]


async def test_a_budget_in_an_override_is_on_record_with_its_limits(host):
    service = await host({"monitors": [YEARLY]})
    await service.send(plant.until_mended())
    await reload(
        service, YEARLY | {"overrides": [{"when": {"line": 2}, "false_alarm_every": "1mo"}]}
    )
    first, second = (s["limits"]["cusum"]["cutoff"] for s in (await in_force(service))["streams"])
    assert abs(second) < abs(first)


async def test_the_command_prints_the_settings_the_limits_and_the_changes(host, cli):  # noqa: F811
    counts = {"kind": "counts", "value": "n", "exposure": "made"}
    monitor = {"name": "paint", "input": counts, "baseline": {"rate": 0.000323, "exposure": 5000}}
    service = await host({"monitors": [monitor]})
    await service.send([{"n": 1, "made": 5000}])
    await reload(service, monitor | {"keep": "1y"})
    status, out, _ = await asyncio.to_thread(cli, "settings", "--url", service.url)
    assert status == 0
    for words in (
        "  keep: 1y",
        "3.23 per 10,000 units of exposure",
        "`keep` was not set and is 1y",
    ):
        assert words in out


async def test_a_wrong_question_is_told_why(host):
    service = await host()
    for query, status, words in (({"at": "soon"}, 400, "`at`"), ({"monitor": "x"}, 404, "solder")):
        answer = await service.get("/api/v1/settings", **query)
        assert (answer[0], words in answer[1]["error"]) == (status, True)
