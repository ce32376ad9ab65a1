"""Uses wheeltap once while the image is built, so that a container has nothing to compile.

numba compiles a loop for the types of the arrays that it is given, so only real use will do.
Python writes the bytecode of each module that is imported on the way.
"""

import importlib
import pkgutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx

import wheeltap
from wheeltap_sim.showcase import JOBS

WHEELTAP = [sys.executable, "-m", "wheeltap"]
PATIENCE_SECONDS = 1800


def import_every_module() -> None:
    for module in pkgutil.walk_packages(wheeltap.__path__, "wheeltap."):
        if not module.name.endswith("__main__") and ".migrations" not in module.name:
            importlib.import_module(module.name)
    importlib.import_module("psycopg")
    importlib.import_module("sqlalchemy.dialects.postgresql")


def run_the_demo() -> None:
    """Until it has fitted a model of each kind, which it does last."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    deadline = time.monotonic() + PATIENCE_SECONDS
    with subprocess.Popen([*WHEELTAP, "demo", f"--port={port}", "--tcp-port=0"]) as demo:
        try:
            while finished_jobs(port) < len(JOBS):
                if demo.poll() is not None or time.monotonic() > deadline:
                    sys.exit("the demo did not reach its end")
                time.sleep(1)
        finally:
            demo.terminate()


def finished_jobs(port: int) -> int:
    with suppress(httpx.HTTPError):
        answer = httpx.get(f"http://127.0.0.1:{port}/v1/jobs", trust_env=False).raise_for_status()
        return sum(job["finished_at"] is not None for job in answer.json()["items"])
    return 0


def replay_with_each_preset() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run("simulate", f"--out={folder}", "--trains=2", "--duration=12h", "--period=10s")
        Path(folder, "failures.csv").unlink()
        for preset in ("default", "paper"):
            run("replay", folder, "--warmup=180", f"--preset={preset}")


def run(*arguments: str) -> None:
    subprocess.run([*WHEELTAP, *arguments], check=True, stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    import_every_module()
    run_the_demo()
    replay_with_each_preset()
