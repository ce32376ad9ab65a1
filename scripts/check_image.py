"""Builds the Dockerfile with buildah, starts the image, and waits for its first alarm.

It needs no container engine. Its arguments are passed on to `buildah bud`.
"""

import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from wheeltap.domain.times import HOUR, SECOND, parse_instant
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SuddenAirLeak
from wheeltap_sim.files import encode

CHECKOUT = Path(__file__).resolve().parents[1]
IMAGE = "localhost/wheeltap"
PATIENCE_SECONDS = 300


def buildah(*arguments: str) -> str:
    return subprocess.check_output(["buildah", *arguments], text=True).strip()


@contextmanager
def container() -> Iterator[list[str]]:
    """Yields the arguments of `buildah run` that come before a command."""
    name = buildah("from", "--pull-never", IMAGE)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            volumes = []
            for target in ("/var/lib/wheeltap", "/tmp"):
                folder = Path(scratch, Path(target).name)
                folder.mkdir()
                folder.chmod(0o777)
                volumes.append(f"--volume={folder}:{target}")
            yield ["run", "--isolation=chroot", *volumes, name, "--"]
    finally:
        buildah("rm", name)


@contextmanager
def serving(command: list[str]) -> Iterator[psutil.Process]:
    """Yields the service's process, which is found below buildah's."""
    with psutil.Popen(["buildah", *command], stdin=subprocess.DEVNULL) as runner:

        def services() -> list[psutil.Process]:
            with suppress(psutil.NoSuchProcess):
                return [each for each in runner.children(True) if each.name() == "wheeltap"]
            return []

        try:
            wait_for("the service", services)
            yield services()[0]
        finally:
            for process in services():
                process.terminate()
    if runner.returncode:
        sys.exit(f"the service ended with status {runner.returncode}")


def wait_for(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if condition():
                return
        time.sleep(0.1)
    sys.exit(f"{what} did not come in {PATIENCE_SECONDS} seconds")


def leaking_train() -> bytes:
    """Long enough for the default warm-up."""
    start = parse_instant("2025-03-03T07:00:00Z")
    leak = SuddenAirLeak(start + 30 * HOUR, None)
    return encode(simulate_apu(start, 34 * HOUR, seed=1, faults=[leak], period=10 * SECOND))


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def check_first_alarm(run: list[str], entrypoint: list[str]) -> None:
    readings = leaking_train()
    token = buildah(*run, *entrypoint, "tokens", "create", "--scope=operate")
    port = free_port()
    # The container shares this machine's network, so it keeps to loopback.
    run = [*run, "env", "WHEELTAP_HOST=127.0.0.1", f"WHEELTAP_PORT={port}", "WHEELTAP_TCP_PORT=0"]
    headers = {"Authorization": f"Bearer {token}"}
    api = httpx.Client(
        base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=60, trust_env=False
    )
    started = time.monotonic()
    with api, serving([*run, *entrypoint, "serve"]) as service:
        wait_for("readiness", lambda: api.get("/readyz").is_success)
        print(f"Ready {time.monotonic() - started:.1f} s after the start.")
        api.post("/v1/trains/T1/readings", content=readings).raise_for_status()
        wait_for("an alarm", lambda: api.get("/v1/alarms?kind=apu_anomaly").json()["items"])
        waited = time.monotonic() - started
        worked = service.cpu_times().user + service.cpu_times().system
        print(f"First alarm {waited:.1f} s after the start, and {worked:.1f} s of processor time.")
        print("The health check says", buildah(*run, "python", "/opt/wheeltap/healthcheck.py"))


def check_nothing_was_compiled(run: list[str]) -> None:
    built, used = (
        set(buildah(*run, "find", folder, "-name", "*.nbc", "-printf", "%P\n").splitlines())
        for folder in ("/opt/wheeltap/compiled", "/tmp/numba")
    )
    if not built or used != built:
        sys.exit(f"deploy/compile_loops.py leaves these to the container: {sorted(used - built)}")
    print(f"The container compiled nothing; the image holds {len(built)} compiled loops.")


def main() -> None:
    build = ["buildah", "bud", "--format=docker", "--isolation=chroot", f"--tag={IMAGE}"]
    subprocess.run([*build, *sys.argv[1:], CHECKOUT], check=True)
    config = json.loads(buildah("inspect", "--type=image", IMAGE))["Docker"]["config"]
    with container() as run:
        added = buildah(*run, "du", "--summarize", "--block-size=MB", "/opt/wheeltap").split()[0]
        whole = buildah("images", "--format={{.Size}}", IMAGE)
        print(f"The image is {whole}, of which wheeltap and its libraries are {added}.")
        check_first_alarm(run, config["Entrypoint"])
        check_nothing_was_compiled(run)


if __name__ == "__main__":
    main()
