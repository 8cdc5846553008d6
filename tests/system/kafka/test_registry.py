import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from struct import pack

from tests.support.kafka import eventually
from tests.support.site import unready

SCHEMA = {"type": "record", "name": "Gap", "fields": [{"name": "x", "type": "double"}]}


class Registry(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200 if self.server.up else 503)
        self.end_headers()
        self.wfile.write(json.dumps({"schema": json.dumps(SCHEMA)}).encode())

    def log_message(self, *_):
        pass


def test_a_registry_that_is_down_delays_and_rejects_nothing(site):
    with HTTPServer(("127.0.0.1", 0), Registry) as registry:
        registry.up = False
        threading.Thread(target=registry.serve_forever, daemon=True).start()
        config = site.config({"name": "gaps", "input": {"kind": "gaps", "value": "x"}})
        config["schema_registry"] = {"url": f"http://127.0.0.1:{registry.server_port}"}
        site.create()
        worker = site.worker(config)
        site.produce([pack(">bi", 0, 7) + pack("<d", 10.0)] * 5)
        eventually(lambda: "schema registry" in unready(worker))
        assert site.kafka.committed(site.group, site.topic) == 0

        registry.up = True
        site.wait_until_read(5)
        registry.shutdown()
    assert not unready(worker)
    assert site.rejects() == []
    assert worker.get("/api/v1/streams")["streams"][0]["index"] == 5
