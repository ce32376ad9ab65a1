"""Real servers on loopback for notifications to reach, and relays that run without a service."""

import asyncio
import email
import email.policy
import json
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

import httpx
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.cluster import required_program
from tests.support.service import free_port
from wheeltap.node.connectors import configured_relays
from wheeltap.settings import default_settings

RESOLVE_TIMEOUT_SECONDS = 2


@contextmanager
def relaying(store, holder="this node", **settings):
    """The relays that a node with these settings runs, on a thread of their own."""
    relays = configured_relays(default_settings(**settings), store, holder)
    loop = asyncio.new_event_loop()
    tasks = [loop.create_task(relay.run()) for relay in relays]
    thread = threading.Thread(target=loop.run_until_complete, args=[asyncio.wait(tasks)])
    thread.start()
    try:
        yield relays
    finally:
        for task in tasks:
            loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.run_until_complete(loop.shutdown_default_executor())
        loop.close()
        for task in tasks:
            with suppress(asyncio.CancelledError):
                task.result()


@contextmanager
def alertmanager(folder, port):
    folder.mkdir(exist_ok=True)
    config = {"global": {"resolve_timeout": f"{RESOLVE_TIMEOUT_SECONDS}s"}}
    config |= {"route": {"receiver": "nobody"}, "receivers": [{"name": "nobody"}]}
    (folder / "config.yml").write_text(json.dumps(config))
    command = [required_program("prometheus-alertmanager"), f"--config.file={folder}/config.yml"]
    command += [f"--storage.path={folder}", f"--web.listen-address=127.0.0.1:{port}"]
    with subprocess.Popen([*command, "--cluster.listen-address="]) as process:
        try:
            yield lambda: httpx.get(f"http://127.0.0.1:{port}/api/v2/alerts").json()
        finally:
            process.kill()


class Receiver(ThreadingHTTPServer):
    """`answer` gives, for the JSON posted, a status, or one with headers and a text.

    If it gives None, the receiver hangs up.
    """

    def __init__(self, answer=lambda _: 204, tls=None):
        super().__init__(("127.0.0.1", 0), self.Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}/hook?key=private"
        self.answer = answer
        self.refused = []
        self.taken = []
        self.asked_at = []
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *details):
        self.shutdown()
        super().__exit__(*details)

    def changes(self):
        return [json.loads(body) for _, body in self.taken]

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            self.server.asked_at.append(time.monotonic())
            answer = self.server.answer(json.loads(body))
            status, headers, text = answer if isinstance(answer, tuple) else (answer, {}, "")
            is_taken = status in range(200, 300)
            (self.server.taken if is_taken else self.server.refused).append((self.headers, body))
            if status:
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(text.encode())

        def log_message(self, *_):
            pass


class MailServer:
    """It has its port from the start, and listens only inside `with`."""

    def __init__(self, password="a password"):
        self.port = free_port()
        self.password = password
        self.unknown = set()
        self.spam = None
        self.refusals = 0
        self.received = []

    def __enter__(self):
        self._controller = Controller(
            self,
            hostname="127.0.0.1",
            port=self.port,
            server_hostname="localhost",
            ready_timeout=60,
            authenticator=self._authenticate,
            auth_required=True,
            auth_require_tls=False,
        )
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    def address(self, to="fitter@depot.example", more="", password=None):
        login = f"wheeltap:{quote(password or self.password, safe=',')}"
        return f"mailto://{login}@127.0.0.1:{self.port}?from=wheeltap@depot.example&to={to}{more}"

    def to(self, mailbox="fitter@depot.example"):
        return [message for mailboxes, message in self.received if mailbox in mailboxes]

    def _authenticate(self, _server, _session, _envelope, _mechanism, login):
        if login.password.decode() == self.password:
            return AuthResult(success=True)
        return AuthResult(
            success=False, handled=False, message=f"535 Not {login.password.decode()}"
        )

    async def handle_RCPT(self, _server, _session, envelope, mailbox, _options):  # noqa: N802
        if mailbox in self.unknown:
            self.refusals += 1
            return "550 No such mailbox"
        envelope.rcpt_tos.append(mailbox)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
        if self.spam and self.spam in envelope.content:
            return "554 This looks like spam"
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.received.append((envelope.rcpt_tos, message))
        return "250 OK"
