"""A real SMTP server and a webhook on loopback. Each can be taken down and brought back."""

import email
import email.policy
import json
import ssl
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.tools import free_port, require


def private_certificate(folder):
    """A server's TLS context for 127.0.0.1, and the file that a client must trust."""
    key, certificate = folder / "key", folder / "certificate"
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    command = [require("openssl"), *make.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    return tls, certificate


class Mailbox:
    """It refuses every address that begins with `gone`, and every mail that says `forbidden`."""

    def __init__(self):
        self.port, self.mails = free_port(), []
        self.password, self.logins = None, []
        self.url = f"mailto://127.0.0.1:{self.port}?to=quality@plant.example"

    @contextmanager
    def running(self, tls=None):
        options = {"authenticator": self._log_in, "auth_require_tls": False, "ssl_context": tls}
        options |= {"auth_exclude_mechanism": ["LOGIN"], "ready_timeout": 60}
        server = Controller(self, "127.0.0.1", self.port, **options)
        server.SMTP_kwargs["hostname"] = "test"
        server.start()
        try:
            yield self
        finally:
            server.stop()

    @property
    def titles(self):
        return [mail["Subject"] for mail in self.mails]

    def to(self, person):
        """The titles of the mails that an address at plant.example has got."""
        return [m["Subject"] for m in self.mails if m["X-To"] == f"{person}@plant.example"]

    def _log_in(self, server, session, envelope, mechanism, login):
        self.logins.append((login.login.decode(), login.password.decode()))
        return AuthResult(success=login.password.decode() == self.password, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        if "forbidden" in mail["Subject"]:
            return "554 refused by the content filter"
        mail["X-To"] = ", ".join(envelope.rcpt_tos)
        self.mails.append(mail)
        return "250 OK"


class Webhook:
    """It keeps what it answers with 200. While `answering` is clear, requests hang.

    `answer`, if it is set, gives the status for a body, or None to close with no answer.
    """

    def __init__(self):
        self.port, self.posts, self.requests, self.status = free_port(), [], 0, 200
        self.answer, self.headers, self.paths = None, {}, []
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
        hook.paths.append(self.path)
        if (status := hook.answer(body) if hook.answer else hook.status) is None:
            return
        if status == 200:
            hook.posts.append(body)
        self.send_response(status)
        for name, value in hook.headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"ok" if status == 200 else self.path.encode())

    def do_GET(self):
        """A login page."""
        self.send_response(200)
        self.end_headers()

    def log_message(self, *arguments):
        pass
