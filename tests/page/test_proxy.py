"""The page behind a proxy that has its own login, and serves it under a path."""

import base64
import os
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from playwright.sync_api import expect

from tests.support import plant
from tests.support.browser import visit
from tests.support.service import RAREWATCH, Service

LOGIN = f"Basic {base64.b64encode(b'me:pw').decode()}"


class Proxy(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        status, headers = 401, [("WWW-Authenticate", 'Basic realm="plant"')]
        if self.headers["Authorization"] == LOGIN:
            reply = self.server.service.request(self.command, self.path, body, dict(self.headers))
            status, headers, body = reply.status, reply.headers.items(), reply.body
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET


def test_an_operator_can_act_through_it(browser, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        url = f"http://127.0.0.1:{proxy.server_port}/watch"
        config = {"http": {"token": "sesame", "external_url": url}, "monitors": plant.MONITORS}
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        options = {"http_credentials": {"username": "me", "password": "pw"}, "tolerate": ["401"]}
        try:
            with Service(tmp_path, config) as proxy.service:
                proxy.service.send(plant.steady("A"), headers={"X-Rarewatch-Token": "sesame"})
                with visit(browser, f"{url}/#/stream?monitor=solder&key=A", **options) as page:
                    page.get_by_role("button", name="Pause").click()
                    dialog = page.get_by_role("dialog")
                    dialog.get_by_role("button", name="Pause").click()
                    dialog.get_by_label("Bearer token").fill("sesame")
                    dialog.get_by_role("button", name="Pause").click()
                    expect(page.get_by_role("heading", name="Monitoring is paused")).to_be_visible()
                for password, status in (("mistyped", 1), ("pw", 0)):
                    login = url.replace("//", f"//me:{password}@")
                    environment = {"RAREWATCH_URL": login, "RAREWATCH_TOKEN": "sesame"}
                    done = subprocess.run(
                        [RAREWATCH, "resume", "solder", "line=A"],
                        env=os.environ | environment,
                        capture_output=True,
                        text=True,
                    )
                    assert (done.returncode, password in done.stderr) == (status, False)
                assert "resumed" in done.stdout
        finally:
            proxy.shutdown()
