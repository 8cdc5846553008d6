"""TLS, logins and ACLs against the broker's own listeners and authorizer."""

import asyncio
import contextlib

import pytest
import yaml

from rarewatch.config import parse_config
from rarewatch.model.commands import Command
from rarewatch.model.errors import ConfigError
from rarewatch.runtimes.kafka import KafkaRuntime
from tests.support.defects import SOLDER, defects
from tests.support.kafka import PASSWORD, eventually
from tests.support.site import metric, unready


def settings(site, listener, *, ca=False, client=False, mechanism=None, password=PASSWORD):
    folder, found = site.kafka.folder, {"bootstrap_servers": site.kafka.address(listener)}
    if "TLS" in listener:
        found["tls"] = {"ca_file": str(folder / "ca.pem")} if ca else True
    if client:
        found["tls"] |= {"cert_file": f"{folder}/client.pem", "key_file": f"{folder}/client.key"}
    if mechanism:
        (secret := site.folder / "password").write_text(password + "\n")
        found["sasl"] = {"mechanism": mechanism, "username": "admin", "password_file": str(secret)}
    return found


@contextlib.contextmanager
def running(site, config):
    """A worker in this process, which starts sooner than `rarewatch run`."""
    runtime, stop = KafkaRuntime(parse_config(yaml.safe_dump(config)), ""), asyncio.Event()

    async def start():
        return asyncio.create_task(runtime.run(stop))

    async def finish():
        stop.set()
        await job

    job = site.kafka.run(start())
    try:
        yield runtime
    finally:
        site.kafka.run(finish())


@pytest.mark.parametrize(
    ("listener", "options"),
    [
        ("TLS", {"ca": True}),
        ("MTLS", {"ca": True, "client": True}),
        ("SASL", {"mechanism": "PLAIN"}),
        ("SASL", {"mechanism": "SCRAM-SHA-256"}),
        ("SASLTLS", {"ca": True, "mechanism": "SCRAM-SHA-512"}),
    ],
)
def test_each_way_in(site, listener, options):
    site.create()
    site.produce(defects(20))
    with running(site, site.config(SOLDER, **settings(site, listener, **options))) as runtime:
        site.wait_until_read(20)
        site.kafka.run(runtime.submit(Command(action="pause", monitor="solder")))
        eventually(lambda: len(site.records("command")) == 4)


@pytest.mark.parametrize(
    ("listener", "options", "cause"),
    [
        ("TLS", {}, "TLS failed"),
        ("MTLS", {"ca": True}, "check that `tls` and `sasl` match"),
        ("SASL", {}, "check that `tls` and `sasl` match"),
        ("SASL", {"mechanism": "PLAIN", "password": "wrong-secret"}, "Authentication failed"),
        ("SASL", {"mechanism": "SCRAM-SHA-512", "password": "wrong-secret"}, "credentials"),
    ],
)
def test_a_refusal_names_its_cause(site, listener, options, cause):
    with running(site, site.config(SOLDER, **settings(site, listener, **options))) as runtime:
        eventually(lambda: "Waiting for Kafka" in runtime.status().problems[0])
        [problem] = runtime.status().problems
    assert cause in problem
    assert "wrong-secret" not in problem


def test_a_file_that_is_no_certificate_is_a_usage_error(site):
    (site.folder / "ca.pem").write_text("nothing")
    for name, cause in (("ca.pem", "not the right PEM"), ("absent.pem", "cannot read")):
        config = site.config(SOLDER, tls={"ca_file": str(site.folder / name)})
        with pytest.raises(ConfigError, match=cause):
            KafkaRuntime(parse_config(yaml.safe_dump(config)), "")


def test_the_documented_acls_suffice_and_a_missing_one_is_named(site):
    allow = site.kafka.allow
    site.create()
    site.produce([*defects(20), b"bad"])
    allow("topic", site.topic, "read")
    allow("topic", f"{site.group}.", "create", "describe configs", "read", prefixed=True)
    allow("topic", site.state, "write")
    allow("group", site.group, "read")
    allow("transactional id", f"{site.group}:", "write", prefixed=True)
    login = {"username": "limited", "password": "${KAFKA_PASSWORD}"}
    config = site.config(SOLDER, bootstrap_servers=site.kafka.address("SASL"), sasl=login)
    worker = site.worker(config, ready=False, env={"KAFKA_PASSWORD": PASSWORD})
    eventually(lambda: "ACLs deny" in (said := unready(worker)) and f"{site.group}." in said)
    assert site.kafka.committed(site.group, site.topic) == 0

    allow("topic", f"{site.group}.", "write", prefixed=True)
    site.wait_until_read(21)
    forbidden = {**SOLDER, "name": "other", "topic": "forbidden"}
    worker.rewrite(site.config(SOLDER, forbidden, **config["kafka"]))
    eventually(lambda: "forbidden, which Kafka's ACLs do not allow" in worker.log_path.read_text())
    worker.wait_until("/-/ready")
    assert metric(worker, "task_stuck", task="forbidden") == [1]
    worker.post("/api/v1/pause", {"monitor": "solder", "all": True})
    eventually(lambda: len(worker.records(type="command")) == 4)
    assert (len(site.records("baseline")), len(site.rejects())) == (4, 1)
    assert PASSWORD not in worker.log_path.read_text()
