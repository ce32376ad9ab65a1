"""Fuzzes the framing of the TCP door.

    pip install atheris
    python -m fuzz.tcp -max_total_time=120

Any bytes must give the same frames, or the same refusal, however they are cut into packets. Add
what this finds to the seeds in tests/support/garbled_streams.py.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["wheeltap"]):
    from tests.support.garbled_streams import SEEDS, frame_every_way


def main() -> None:
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, "-max_len=600", "-timeout=20", corpus], frame_every_way)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
