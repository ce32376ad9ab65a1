"""Replay and the HTTP service beside release 0.1.0, in turns, so both meet the same machine."""

import os
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks import replay, throughput

RELEASE = "974556e"
ROUNDS = 3
CHECKOUT = Path(__file__).resolve().parents[1]


def measure() -> dict[str, float | str]:
    with tempfile.TemporaryDirectory() as folder:
        released = Path(folder, "released")
        released.mkdir()
        source = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
        subprocess.run(["tar", "--extract"], input=source, cwd=released, check=True)
        rows = Path(folder, "rows.csv")
        replay.write_readings(rows, replay.ROWS)

        def replayed() -> float:
            return replay.ROWS / replay.run_replay(rows, replay.ROWS)[0]

        def served() -> float:
            return float(throughput.measure()["readings a second, durable and judged"])

        return in_turns("replay", replayed, released) | in_turns("HTTP", served, released)


def in_turns(name: str, speed: Callable[[], float], released: Path) -> dict[str, float | str]:
    """The first round compiles the loops, and is not counted."""
    rounds = []
    for _ in range(1 + ROUNDS):
        with commands_from(released):
            before = speed()
        with commands_from(CHECKOUT):
            rounds.append((before, speed()))
    before, now = (statistics.median(each) for each in zip(*rounds[1:], strict=True))
    return {
        f"{name}, release 0.1.0, readings a second": before,
        f"{name}, now, readings a second": now,
        f"{name}, share of the release's speed": now / before,
        f"{name}, share in each round": ", ".join(f"{b / a:.2f}" for a, b in rounds[1:]),
    }


@contextmanager
def commands_from(checkout: Path) -> Iterator[None]:
    before = os.environ.get("PYTHONPATH", "")
    os.environ["PYTHONPATH"] = os.pathsep.join(
        str(checkout / each) for each in ("service", "simulators")
    )
    try:
        yield
    finally:
        os.environ["PYTHONPATH"] = before
