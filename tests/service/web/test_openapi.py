from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from rarewatch.ingest.loading.packing import Load, pack
from rarewatch.present.web.app import Handlers
from rarewatch.present.web.openapi import describe
from tests.support.gaps import MONITOR, alarming

LINE = {"monitor": "solder", "stream": {"line": "1"}}
QUERIES = {"stream": {"monitor": "solder", "key": "1"}, "count": {"monitor": "solder"}}
QUERIES["changed"] = {"monitor": "solder", "direction": "worse", "since": 0, "until": 1}
QUERIES["list_defects"] = QUERIES["coverage"] = {"monitor": "solder"}
QUERIES["tallies"] = {"monitor": "solder", "edges": "0,1e10", "first": 0, "last": 1e10}
QUERIES["compare"] = {"monitor": "logged", "at": "2026-03-02"}
EVENTS = {"name": "logged", "topic": "other", "input": {"kind": "events", "time": "ts"}}


def conforms(value, content):
    schema = content["application/json"]["schema"]
    Draft202012Validator({**schema, "components": describe()["components"]}).validate(value)


def test_the_description_is_valid_openapi():
    validate(describe())


def test_the_router_and_the_description_have_the_same_routes():
    router = Handlers(*[None] * 6).application().router
    served = {
        (r.method.lower(), r.resource.canonical) for r in router.routes() if r.method != "HEAD"
    }
    described = {(method, path) for path, item in describe()["paths"].items() for method in item}
    assert served - {("get", "/assets/{name}")} == described


async def test_every_operation_answers_as_described(host):
    service, events = await host({"monitors": [MONITOR, EVENTS]}), [*alarming("1"), {"line": "1"}]
    await service.send(events)
    await service.send([{"ts": f"2026-03-0{day}"} for day in (1, 2, 3)], topic="other")
    _, description = await service.get("/api/v1/openapi.json")
    for path, item in description["paths"].items():
        [(method, operation)] = item.items()
        name, body = operation["operationId"], None
        if name == "load":
            body = pack(Load("1", "", "", 0, {}, {}))
        elif "requestBody" in operation:
            bodies = {"events": events, "rewind": {"monitor": "solder", "to": 0}, "defects": {}}
            _, rows = await service.get("/api/v1/defects", monitor="solder")
            bodies["withdraw"] = (
                {**LINE, "defect": rows["defects"][0]["id"]} if rows["total"] else {}
            )
            body = bodies.get(name, LINE)
            conforms(body, operation["requestBody"]["content"])
        asking = (
            service.get(path, **QUERIES.get(name, {}))
            if method == "get"
            else service.post(path.format(monitor="logged"), body)
        )
        status, answer = await asking
        expected = 400 if name == "rewind" else 200  # it needs Kafka
        assert (status, bool(answer)) == (expected, True), path
        content = operation["responses"][str(status)]["content"]
        assert isinstance(answer, str) != ("application/json" in content)
        if not isinstance(answer, str):
            conforms(answer, content)
