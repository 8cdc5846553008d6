"""The short form of `make chaos`, and the proof that its judge can fail."""

import pytest

from rarewatch.config.kafka import KafkaConfig
from rarewatch.runtimes.kafka.admin.topics import ensure_topics
from rarewatch.runtimes.kafka.client.cluster import connect
from tests.chaos.run import run
from tests.support.defects import SOLDER
from tests.support.kafka import eventually, started
from tests.support.site import Site, metric

QUICK = {"rate": 500, "session_timeout": 3, "workers": 2}


@pytest.fixture(scope="module")
def three_brokers(tmp_path_factory):
    with started(tmp_path_factory.mktemp("kafka"), "--nodes", "3") as cluster:
        yield cluster


def test_topics_with_one_copy_on_three_brokers_are_warned_of(three_brokers, tmp_path):
    async def create_as_if_alone():
        async with connect(KafkaConfig(**site.settings, replication_factor=1)) as cluster:
            await ensure_topics(cluster)

    with Site(three_brokers, tmp_path) as site:
        site.create()
        three_brokers.run(create_as_if_alone())
        accepting = site.worker(site.config(SOLDER, replication_factor=1))
        worker = site.worker(site.config(SOLDER))
        eventually(lambda: any(metric(worker, "incidents_total", kind="few_replicas")))
        assert "raise it to 3 with kafka-reassign-partitions.sh" in worker.log_path.read_text()
        assert not any(metric(accepting, "incidents_total", kind="few_replicas"))


def test_nothing_is_lost_or_doubled(three_brokers, tmp_path):
    kinds = ["reload", "zombie", "refuse_sends", "compact", "reload", "kill_worker", "scale"]
    kinds += ["open_transaction", "restart_broker"]
    verdict, _ = run(three_brokers, tmp_path, kinds, chunks=80, **QUICK | {"rate": 250})
    assert +verdict.faults == {}
    assert verdict.streams >= 1000
    assert verdict.records > 1000
    assert verdict.rejects > 10
    assert verdict.commands > 10
    assert verdict.corrections > 50
    assert verdict.pages >= 2 * verdict.rises > 0


def test_without_fencing_a_zombie_doubles_records_or_spoils_the_state(kafka, tmp_path):
    patient = QUICK | {"request_timeout": 300}  # or a long sleep would end the zombie's session
    verdict, _ = run(kafka, tmp_path, ["idle_zombie"], without="fencing", **patient)
    assert verdict.faults["doubled"] > 0


def test_without_the_send_check_records_are_lost(kafka, tmp_path):
    verdict, _ = run(kafka, tmp_path, ["refuse_sends"], without="send-check", **QUICK)
    assert verdict.faults["lost"] > 0
