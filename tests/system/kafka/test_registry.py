import signal
from struct import pack

from tests.support.kafka import eventually
from tests.support.site import unready

AVRO = {"type": "record", "name": "Gap", "fields": [{"name": "x", "type": "double"}]}
PROTOBUF = 'syntax = "proto3"; message Gap { double x = 1; }'


def test_a_registry_that_hangs_delays_and_only_a_stray_message_is_rejected(site, apicurio):
    config = site.config({"name": "gaps", "input": {"kind": "gaps", "value": "x"}})
    config["schema_registry"] = {"url": apicurio.url, "timeout": "2s"}
    avro = pack(">bi", 0, apicurio.register(AVRO)) + pack("<d", 10.0)
    protobuf = pack(">bi", 0, apicurio.register(PROTOBUF, "PROTOBUF")) + pack("<bbd", 0, 9, 10.0)
    site.create()
    worker = site.worker(config)
    apicurio.process.send_signal(signal.SIGSTOP)
    try:
        site.produce([avro, b"\x01 a stray message, which is no GUID", protobuf] * 2)
        eventually(lambda: "schema registry" in unready(worker))
        assert site.kafka.committed(site.group, site.topic) == 0
    finally:
        apicurio.process.send_signal(signal.SIGCONT)

    site.wait_until_read(6)
    assert not unready(worker)
    assert [reject["code"] for reject in site.rejects()] == ["schema"] * 2
    assert worker.get("/api/v1/streams")["streams"][0]["index"] == 4
