"""A broker of its own, set up like a managed service: OAuth, a topic policy, and a power cut."""

import base64
import os
import signal
import time
from pathlib import Path
from urllib.parse import quote_plus

import pytest

from tests.support.consumers import read_with_fetcher, read_with_librdkafka
from tests.support.defects import SOLDER, defects
from tests.support.kafka import eventually, started, unique
from tests.support.servers import CLIENT_SECRET, call, oauth_server
from tests.support.site import Site, by_id, metric


@pytest.fixture(scope="module")
def issuer(tmp_path_factory):
    with oauth_server(tmp_path_factory.mktemp("oauth")) as url:
        yield url


@pytest.fixture(scope="module")
def managed(tmp_path_factory, issuer):
    options = ["--oauth", issuer, "--plugin", Path(__file__).with_name("ManagedPolicy.java")]
    options += ["--set", "create.topic.policy.class.name=ManagedPolicy"]
    with started(tmp_path_factory.mktemp("managed"), *options) as cluster:
        yield cluster


@pytest.fixture
def site(managed, tmp_path):
    with Site(managed, tmp_path) as site:
        yield site


def signing_in(site, **oauth):
    sasl = {"mechanism": "OAUTHBEARER", "oauth": oauth}
    return site.config(SOLDER, bootstrap_servers=site.kafka.address("OAUTH"), sasl=sasl)


def client(issuer, name, secret=CLIENT_SECRET):
    return {
        "token_url": f"{issuer}/token",
        "client_id": name,
        "client_secret": secret,
        "scope": "s",
    }


def test_work_goes_on_through_the_expiry_of_tokens_and_with_the_settings_allowed(site, issuer):
    events = defects(400)
    config = signing_in(site, **client(issuer, "brief"), extensions={"logicalCluster": "lkc-1"})
    config["kafka"]["session_timeout"] = "10s"
    site.create()
    worker = site.worker(config)
    for start in range(0, 400, 40):  # for more than two lives of a token
        site.produce(events[start : start + 40])
        time.sleep(1)
    site.wait_until_read(400)
    assert by_id(site.records()) == by_id(site.replay(config, events))
    assert sum(metric(worker, "incidents_total")) == 0
    assert CLIENT_SECRET not in worker.log_path.read_text()

    [said] = [line for line in worker.logs() if line.get("reason") == "settings_refused"]
    assert "refuses segment.bytes=67108864, segment.ms=3600000 for" in said["event"]
    assert said["topic"] == site.state


def test_a_token_file_and_each_refusal_with_its_cause(site, issuer):
    login = base64.b64encode(f"any:{quote_plus(CLIENT_SECRET)}".encode()).decode()
    form = {"grant_type": "client_credentials", "scope": "s"}
    token = call(f"{issuer}/token", form, {"Authorization": f"Basic {login}"})["access_token"]
    (file := site.folder / "token").write_text(token + "\n")
    site.create()
    for oauth, status, words in [
        ({"token_file": str(file)}, 0, "signed in by OAUTHBEARER"),
        (client(issuer, "any", "wrong-secret"), 1, "answered 401 with 'invalid_client'"),
        (client(issuer, "stranger"), 1, "the broker refused the token"),
    ]:
        done = site.command(signing_in(site, **oauth), "check", "--connect")
        assert (done.returncode, done.stderr) == (status, ""), done.stdout
        assert words in done.stdout
        assert not any(secret in done.stdout for secret in (token, "wrong-secret"))


def test_after_a_cut_nothing_is_read_twice_and_nothing_new_is_skipped(site):
    """One worker sees the shorter log. For two others it has grown back: asleep, and stopped."""
    kafka, events = site.kafka, defects(60)
    site.create()
    site.produce(events[:27])
    site.produce(events[27:30])
    groups = [site.group, unique("group"), unique("group")]
    workers = [site.worker(site.config({**SOLDER, "by": []}, group=group)) for group in groups]

    def wait_until_read(count, groups):
        eventually(lambda: all(kafka.committed(g, site.topic) == count for g in groups), 180)

    wait_until_read(30, groups)
    before = read_with_fetcher(kafka, site.topic, 0)[2].log
    workers[1].process.send_signal(signal.SIGSTOP)
    workers[2].stop()
    kafka.cut(site.topic, 27)
    wait_until_read(27, groups[:1])
    site.produce(events[30:])
    workers[1].process.send_signal(signal.SIGCONT)
    workers[2].start()
    wait_until_read(57, groups)

    found, _, cursor = read_with_fetcher(kafka, site.topic, 30, before)
    assert found == read_with_librdkafka(kafka, site.topic, 30, before.epoch)
    if cursor.log.epoch == before.epoch:  # then nothing tells any client of a log that grew back
        assert os.environ.get("RAREWATCH_KAFKA_VERSION", "").startswith("3.")
        del groups[1:], workers[1:]
    else:
        assert [message[0] for message in found] == list(range(27, 57))
    for group, worker in zip(groups, workers, strict=True):
        [warning] = kafka.records(f"{group}.alarms", "warning")
        assert "cut back to offset 27 after it had been read up to 30" in warning["message"]
        assert kafka.records(f"{group}.rejected") == []
        worker.wait_until()
        assert worker.get("/api/v1/streams")["streams"][0]["index"] == 29 + 29
