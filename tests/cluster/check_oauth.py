"""The chart's workers on a broker with OAuth. `make test-cluster` names this file."""

import json

from tests.support.chart import Pod, render
from tests.support.kafka import started, unique
from tests.support.servers import CLIENT_SECRET, oauth_server
from tests.support.service import wait_for


def test_workers_sign_in_and_notice_another_namespace_in_their_group(tmp_path):
    (tmp_path / "kafka").mkdir()
    with oauth_server(tmp_path) as issuer, started(tmp_path / "kafka", "--oauth", issuer) as kafka:
        topic = kafka.create_topic(unique())
        oauth = {"tokenUrl": f"{issuer}/token", "clientId": "any", "scope": "s"}
        sasl = {"mechanism": "OAUTHBEARER", "existingSecret": "client", "oauth": oauth}
        source = {"kind": "gaps", "value": "x"}
        monitor = {"name": "solder", "topic": topic, "input": source, "baseline": {"rate": 0.1}}
        values = {"kafka": {"bootstrapServers": kafka.address("OAUTH"), "sasl": sasl}}
        options = "--set-json", json.dumps({**values, "monitors": [monitor]})

        def worker(namespace):
            manifests = render("default", *options, "--namespace", namespace)
            secrets = {("client", "client-secret"): CLIENT_SECRET}
            return Pod(tmp_path / namespace, manifests, secrets).service()

        with worker("prod") as prod:
            kafka.produce(topic, [{"x": 0.1}] * 20)
            assert wait_for(lambda: kafka.records("plant-rarewatch.alarms", "alarm"), 90)
            assert 'incidents_total{kind="shared_group"} 0.0' in prod.get("/metrics")
            with worker("staging"):
                wait_for(lambda: '{kind="shared_group"} 1.0' in prod.get("/metrics"), 90)
