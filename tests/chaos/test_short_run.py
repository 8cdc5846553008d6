"""The short form of `make chaos`, and the proof that its judge can fail."""

from tests.chaos.run import run
from tests.support.kafka import started

QUICK = {"rate": 500, "session_timeout": 3, "workers": 2}


def test_nothing_is_lost_or_doubled(tmp_path):
    kinds = ["reload", "zombie", "refuse_sends", "compact", "reload", "kill_worker", "scale"]
    with started(tmp_path / "kafka", "--nodes", "3") as cluster:
        verdict, _ = run(cluster, tmp_path, [*kinds, "restart_broker"], **QUICK | {"rate": 250})
    assert +verdict.faults == {}
    assert verdict.streams >= 1000
    assert verdict.records > 1000
    assert verdict.rejects > 10


def test_without_fencing_a_zombie_doubles_records_or_spoils_the_state(kafka, tmp_path):
    verdict, _ = run(kafka, tmp_path, ["idle_zombie"], without="fencing", **QUICK)
    assert verdict.faults["doubled"] + verdict.faults["wrong state"] > 0


def test_without_the_send_check_records_are_lost(kafka, tmp_path):
    verdict, _ = run(kafka, tmp_path, ["refuse_sends"], without="send-check", **QUICK)
    assert verdict.faults["lost"] > 0
