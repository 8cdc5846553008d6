"""Streams that changed together, in simulated fleets."""

import json

import numpy as np
from typer.testing import CliRunner

from rarewatch.cli import build_app
from rarewatch.present import views
from rarewatch.present.views.alongside import alongside
from tests.support.engine import Bench

START, HOUR = 1_700_000_000, 3600
MONITOR = {
    "name": "solder",
    "by": ["line"],
    "input": {"kind": "events", "time": "ts", "lateness": 0, "clock": "event"},
    "baseline": {"rate": 1},
    "charts": [{"type": "cusum"}],
}


def line(name, rise=None, hours=200):
    """A defect an hour; ten an hour for a while from `rise`, the extra ones from supplier B."""
    times = [(hour + 0.5, "ABCDE"[hour * 7 % 11 % 5]) for hour in range(hours)]
    if rise is not None:
        times = [*times[:rise], *((rise + n / 10, "B") for n in range(30))]
    return [{"line": name, "ts": START + HOUR * t, "supplier": s} for t, s in times]


FLEET = [line("a", 190), line("b", 190), line("early", 60), line("calm")]


async def test_a_stream_on_another_replica_is_named(host):
    first, second = [await host({"monitors": [MONITOR]}) for _ in range(2)]
    first.runtime.peers, second.runtime.peers = (lambda: [second.url]), (lambda: [first.url])
    for service, events in zip((first, second) * 2, FLEET, strict=True):
        await service.send(events)

    async def named(key):
        _, stream = await first.get("/api/v1/stream", monitor="solder", key=key)
        return stream["alongside"]

    [other] = await named("a")
    assert (other["stream"], other["factor"] > 4) == ({"line": "b"}, True)
    assert other["began"].startswith("2023-11-22T")
    assert [other["key"] for other in await named("b")] == ["a"]
    assert await named("early") == await named("calm") == []


def test_diagnose_and_the_report_name_it_too(tmp_path):
    data, config, report = (tmp_path / name for name in ("d.jsonl", "c.yaml", "r.html"))
    data.write_text("".join(f"{json.dumps(event)}\n" for events in FLEET for event in events))
    config.write_text(json.dumps({"monitors": [{**MONITOR, "explain": ["supplier"]}]}))

    def run(command, *options):
        arguments = map(str, (command, data, "-c", config, *options))
        return CliRunner().invoke(build_app(), list(arguments), catch_exceptions=False).stdout

    found = {each["stream"]["line"]: each for each in json.loads(run("diagnose", "--format=json"))}
    named = {key: [other["key"] for other in each["alongside"]] for key, each in found.items()}
    assert named == {"a": ["b"], "b": ["a"], "calm": [], "early": []}
    assert [(s["field"], s["value"]) for s in found["a"]["suspects"]] == [("supplier", "B")]
    assert found["calm"]["suspects"] == []
    table = run("diagnose")
    assert "are from supplier B" in table and "at about the same time: line=b." in table
    run("replay", "--report", report)
    assert '"alongside":[{"stream":{"line":"b"},"key":"b"' in report.read_text()


def test_false_alarms_that_coincide_in_a_big_fleet_are_not_named():
    random = np.random.default_rng(1)
    bench = Bench({**MONITOR, "charts": [{"type": "cusum", "arl0": 100}]}, observed=False)
    for name in range(150):
        times = START + HOUR * random.exponential(size=100).cumsum()
        bench.send(*({"line": name, "ts": time} for time in times.tolist()))
    fleet = views.fleet([bench.engine], bench.now, limit=150).streams
    alarmed = [stream for stream in fleet if stream.latest_alarms]
    in_pairs = [any(alongside(stream, [other]) for other in alarmed) for stream in alarmed]
    assert sum(in_pairs) > 20, "the fleet should be full of coincidences"
    assert [stream.key for stream in alarmed if alongside(stream, fleet)] == []
