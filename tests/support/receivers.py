"""A real SMTP server and a webhook on loopback. Each can be taken down and brought back."""

import email
import email.policy
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.tools import free_port


class Mailbox:
    """It refuses every address that begins with `gone`."""

    def __init__(self):
        self.port, self.mails = free_port(), []
        self.url = f"mailto://127.0.0.1:{self.port}?to=quality@plant.example"

    @contextmanager
    def running(self):
        server = Controller(self, "127.0.0.1", self.port, server_hostname="test", ready_timeout=60)
        server.start()
        try:
            yield self
        finally:
            server.stop()

    @property
    def titles(self):
        return [mail["Subject"] for mail in self.mails]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


class Webhook:
    """It keeps what it answers with 200. While `answering` is clear, requests hang."""

    def __init__(self):
        self.port, self.posts, self.requests, self.status = free_port(), [], 0, 200
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"json://{self.address}/hook"
        self.answering = threading.Event()
        self.answering.set()

    @contextmanager
    def running(self, tls=None):
        with ThreadingHTTPServer(("127.0.0.1", self.port), _Handler) as server:
            if tls:
                server.socket = tls.wrap_socket(server.socket, server_side=True)
            server.hook = self
            threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
            try:
                yield self
            finally:
                self.answering.set()
                server.shutdown()

    @property
    def titles(self):
        return [post["title"] for post in self.posts]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        hook = self.server.hook
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        hook.requests += 1
        hook.answering.wait(120)
        if (status := hook.status) == 200:
            hook.posts.append(body)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(b"ok" if status == 200 else self.path.encode())

    def log_message(self, *arguments):
        pass
