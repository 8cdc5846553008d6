"""`rarewatch run` without Kafka, as a real process."""

import http.client
import resource
import signal
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from tests.support.gaps import CONFIG, MONITOR, alarming, calm
from tests.support.service import RAREWATCH, Service, wait_for


def indices(service):
    return {s["key"]: s["index"] for s in service.get("/api/v1/streams", limit=10_000)["streams"]}


def monitors(service):
    return [feed["monitor"] for feed in service.get("/api/v1/streams")["feeds"]]


def logged(service, words):
    return [line for line in service.logs() if words in line.get("event", "")]


def test_what_was_acknowledged_survives_kill_and_stop(tmp_path):
    acknowledged = dict.fromkeys("abcd", 0)

    def keep_sending(line):
        with suppress(OSError, http.client.HTTPException):
            while service.request("POST", "/api/v1/events", calm(line, 3)).status == 200:
                acknowledged[line] += 3

    with Service(tmp_path, CONFIG) as service, ThreadPoolExecutor(4) as pool:
        for end, unanswered in ((service.kill, (0, 3)), (service.stop, (0,))):
            goal = max(acknowledged.values()) + 60
            senders = [pool.submit(keep_sending, line) for line in acknowledged]
            wait_for(lambda goal=goal: min(acknowledged.values()) > goal)
            end()
            for sender in senders:
                sender.result()
            status = service.process.returncode
            service.start()
            for line, index in indices(service).items():
                assert index - acknowledged[line] in unanswered
                acknowledged[line] = index
        assert status == 0
        assert len(service.records(type="baseline")) == 4
        assert logged(service, "stopped")
        assert not [line for line in service.logs() if line.get("level") not in ("info", "warning")]


def test_commands_apply_once_and_survive_a_kill(tmp_path):
    resolve = {"monitor": "solder", "stream": {"line": "1"}, "id": "ticket-7"}
    with Service(tmp_path, CONFIG) as service:
        service.send(alarming("1") + calm("2"))
        service.post("/api/v1/resolve", resolve)
        service.post("/api/v1/pause", {"monitor": "solder", "stream": {"line": "2"}})
        service.kill()
        service.start()
        counts = service.get("/api/v1/streams")["counts"]
        assert (counts["alarm"], counts["paused"]) == (0, 1)
        service.send(alarming("1"))
        service.post("/api/v1/resolve", resolve)
        assert service.get("/api/v1/streams")["counts"]["alarm"] == 1
        assert [record["action"] for record in service.records(type="command")] == [
            "resolve",
            "pause",
        ]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_is_an_error_and_the_service_recovers(tmp_path):
    """A limit on the size of the process's files makes its writes fail as on a full disk."""
    with Service(tmp_path, CONFIG) as service:
        pid = service.process.pid
        unlimited = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (200_000, unlimited[1]))
        stored = 0
        while (reply := service.request("POST", "/api/v1/events", calm("1", 10))).status == 200:
            stored += 10
            assert stored < 5000
        assert (reply.status, "nothing was stored" in reply.text) == (507, True)
        assert service.request("POST", "/api/v1/events", alarming("2")).status == 507
        assert service.request("GET", "/-/ready").status == 503
        assert service.request("GET", "/-/healthy").status == 200
        assert indices(service) == {"1": stored}

        resource.prlimit(pid, resource.RLIMIT_FSIZE, unlimited)
        service.wait_until("/-/ready")
        service.send(alarming("2"))
        assert indices(service) == {"1": stored, "2": 4}
        assert len(service.records(type="alarm")) == 1
        assert len(logged(service, "cannot commit")) == 1
    with closing(sqlite3.connect(service.state_path)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_second_process_gets_neither_the_port_nor_the_file(tmp_path):
    with Service(tmp_path, CONFIG) as service:
        for listen, cause in (
            (service.listen, "already in use"),
            ("127.0.0.1:0", "another Rarewatch"),
        ):
            path = tmp_path / "second.yaml"
            path.write_text(service.render({**CONFIG, "http": {"listen": listen}}))
            second = subprocess.run(
                [RAREWATCH, "run", "-c", path], capture_output=True, text=True, timeout=60
            )
            assert (second.returncode, cause in second.stderr) == (1, True), second.stderr
            assert "Traceback" not in second.stderr
        assert service.send(calm("1"))["used"] == 1


def test_a_thousand_alarms_at_once_do_not_cost_the_probes(tmp_path):
    lines = [str(number) for number in range(1000)]
    with Service(tmp_path, CONFIG) as service, ThreadPoolExecutor(1) as pool:
        service.send([event for line in lines for event in calm(line, 30)])
        burst = pool.submit(service.send, [event for line in lines for event in alarming(line)])
        answered = 0
        while not burst.done():
            for probe in ("/-/healthy", "/-/ready"):
                assert service.request("GET", probe, timeout=5).status == 200
            answered += 1
        assert burst.result()["used"] == 4000
        assert answered > 5, "the probes waited for the burst"
        assert service.get("/api/v1/streams")["counts"]["alarm"] == 1000
        assert len(logged(service, "alarm")) == 20
        outcome = service.post("/api/v1/resolve", {"monitor": "solder", "all": True})
        assert (outcome["pending"], len(outcome["records"])) == (False, 2000)


def test_reload_by_a_config_map_swap_and_by_sighup(tmp_path):
    folder = tmp_path / "config"
    service = Service(tmp_path, {}, config_path=folder)

    def publish(version, monitor):
        """As the kubelet does it."""
        (folder / version).mkdir(parents=True)
        (folder / version / "rarewatch.yaml").write_text(service.render({"monitors": [monitor]}))
        (folder / "..data_tmp").symlink_to(version)
        (folder / "..data_tmp").replace(folder / "..data")

    publish("..1", MONITOR)
    (folder / "rarewatch.yaml").symlink_to("..data/rarewatch.yaml")
    with service:
        publish("..2", {**MONITOR, "name": "paint"})
        wait_for(lambda: monitors(service) == ["paint"])
        publish("..3", {**MONITOR, "inptu": {}})
        [failure] = wait_for(lambda: logged(service, "reload failed"))
        assert "inptu" in failure["cause"]
        service.process.send_signal(signal.SIGHUP)
        wait_for(lambda: len(logged(service, "reload failed")) == 2)
        assert monitors(service) == ["paint"]
