import json

import pytest
import yaml
from jsonschema import Draft202012Validator

from rarewatch.config import parse_config
from rarewatch.model.errors import ConfigError
from rarewatch.present.schemas import config_schema, records_schema
from tests.support.gaps import MONITOR, alarming, calm
from tests.support.sites import defects, merged, replayed
from tests.support.tools import ROOT

EXAMPLES = [
    *sorted((ROOT / "config").rglob("*.yaml")),
    ROOT / "service/rarewatch/demo/monitors.yaml",
]
SHORT_FORMS = """
kafka: {bootstrap_servers: "a:9092,b:9092", tls: true, replication_factor: "${COPIES}"}
alertmanager: {urls: "http://127.0.0.1:9093"}
monitors:
  - name: 7
    topic: ${TOPIC}
    where: {a: 1, b: [x, null], c: true}
    by: [line, 2]
    input: {kind: events, time: 1, lateness: 0, resolution: 1s}
    calendar: {days: mon-fri, shifts: "08:00-17:00", holidays: "2026-12-25"}
    model: {weibull: fit}
    alert: {directions: worse}
  - name: b
    topic: t
    by: line
    input: {kind: units, failed: result, failed_when: NOK}
    charts: [{type: ccc, r: 2}]
  - {name: c, topic: t, by: {line: a.b}, input: {kind: gaps, value: v}, model: rayleigh}
"""


@pytest.fixture(scope="module")
def validator():
    Draft202012Validator.check_schema(config_schema())
    return Draft202012Validator(config_schema())


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_validate(validator, path):
    validator.validate(yaml.load(path.read_text(), DatesAsText))


class DatesAsText(yaml.SafeLoader):
    """As editors read YAML."""


DatesAsText.add_constructor("tag:yaml.org,2002:timestamp", yaml.SafeLoader.construct_scalar)


def test_short_forms_that_the_loader_takes_validate(validator, monkeypatch):
    monkeypatch.setenv("COPIES", "3")
    monkeypatch.setenv("TOPIC", "defects")
    parse_config(SHORT_FORMS)
    validator.validate(yaml.safe_load(SHORT_FORMS))


@pytest.mark.parametrize(
    "mistake",
    [
        {"chart": []},
        {"charts": [{"type": "cusun"}]},
        {"charts": [{"type": "tr", "r": "three"}]},
        {"charts": [{"type": "tr", "r": 0}]},
        {"baseline": {"rate": -1}},
        {"input": {"kind": "gap"}},
        {"by": [["line"]]},
        {"topic": "a b"},
        {"silent_after": 60},
    ],
    ids=str,
)
def test_mistakes_that_the_loader_refuses_do_not_validate(validator, mistake):
    config = {"monitors": [{**MONITOR, **mistake}]}
    with pytest.raises(ConfigError):
        parse_config(yaml.safe_dump(config))
    assert not validator.is_valid(config)


async def test_real_records_of_every_type_validate(host):
    service = await host({"monitors": [{**MONITOR, "baseline": {"size": 5}}]})
    await service.send([{"line": "1", "gap": 0}] * 5 + calm("2", 5) + alarming("2"))
    await service.send([{"line": "2", "gap": 0.5}] * 40 + [{"line": "2", "gap": 0.002}] * 20)
    await service.post("/api/v1/resolve", {"monitor": "solder", "all": True})
    service.rewrite(monitors=[MONITOR])
    await service.post("/-/reload")
    _, records = await service.get("/api/v1/records")
    rise = defects(40, 40.2, 100, line="2", defect="void") + defects(40.2, 43, 24, line="2")
    of_a_site = replayed(merged(defects(0, 43), rise)).records
    records += [json.loads(each.model_dump_json()) for each in of_a_site if each.group is not None]
    schema = records_schema()
    Draft202012Validator.check_schema(schema)
    assert {record["type"] for record in records} == set(schema["discriminator"]["mapping"])
    validator = Draft202012Validator(schema)
    for record in records:
        validator.validate(record)
        assert not validator.is_valid({**record, "index": "1"})
