"""The real `wheeltap` command, as a user runs it."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx

COMMAND = [sys.executable, "-m", "wheeltap"]


def environment(**settings):
    """Free of the caller's own wheeltap settings; `warmup=60` becomes WHEELTAP_WARMUP."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("WHEELTAP_")}
    return clean | {f"WHEELTAP_{name.upper()}": str(value) for name, value in settings.items()}


def wheeltap(*arguments, check=True, **settings):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=environment(**settings),
        capture_output=True,
        text=True,
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def wheeltap_json(*arguments, **settings):
    return json.loads(wheeltap(*arguments, "--json", **settings).stdout)


def eventually(condition, seconds=90, pause=0.1):
    """Wait until `condition` returns something true, or stops failing its own assertions."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            if result := condition():
                return result
            failure = AssertionError(f"still {result!r} after {seconds} s")
        except (AssertionError, httpx.TransportError) as error:
            failure = error
        if time.monotonic() > deadline:
            raise failure
        time.sleep(pause)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Service:
    """`wheeltap serve` on loopback. It keeps its data and its ports across restarts."""

    def __init__(self, folder, *flags, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = self.folder / "data"
        self.log_file = self.folder / "service.log"
        self.flags = flags
        self.settings = settings
        self.port = self.tcp_port = 0
        self.process = self.http = self.url = None
        self.client_options = {}
        self.before_exec = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()

    def start(self, *, wait=True):
        ports = ["--port", str(self.port), "--tcp-port", str(self.tcp_port)]
        seen = len(self.output())
        with self.log_file.open("a") as log:
            self.process = subprocess.Popen(
                [*COMMAND, "serve", "--data-dir", str(self.data_dir), *ports, *self.flags],
                env=environment(**self.settings),
                stdout=log,
                stderr=log,
                preexec_fn=self.before_exec,
            )
        listening = eventually(lambda: self._announced(r"API at (\S+:(\d+))\n", seen), 120)
        self.url = listening[1]
        self.port = int(listening[2])
        if tcp := self._announced(r"TCP \w+ at \S+:(\d+)", seen):
            self.tcp_port = int(tcp[1])
        self.http = httpx.Client(base_url=self.url, timeout=60, **self.client_options)
        if wait:
            eventually(self.is_ready, 180)
        return self

    def is_ready(self):
        return self.http.get("/readyz").status_code == 200

    def stop(self):
        """Stop cleanly, and return the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def output(self):
        return self.log_file.read_text() if self.log_file.exists() else ""

    def get(self, path, **params):
        response = self.http.get(path, params=params or None)
        assert response.status_code == 200, response.text
        return response.json()

    def post(self, path, content=None, **options):
        response = self.http.post(path, content=content, **options)
        assert response.is_success, response.text
        return response.json()

    def alarms(self, **filters):
        return self.get("/v1/alarms", limit=10_000, **filters)["items"]

    def settled(self, train_id, **counts):
        """The train's status, once it shows these counts and holds nothing back."""

        def status():
            train = self.get(f"/v1/trains/{train_id}")
            shown = {name: train[name] for name in counts}
            assert shown == counts, shown
            return not train["held"] and train

        return eventually(status)

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        from prometheus_client.parser import text_string_to_metric_families

        return sum(
            sample.value
            for family in text_string_to_metric_families(self.http.get("/metrics").text)
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )

    def _announced(self, pattern, since):
        if self.process.poll() is not None:
            raise RuntimeError(f"the service ended:\n{self.output()}")
        return re.search(pattern, self.output()[since:])
