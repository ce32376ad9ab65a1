"""Fuzzes format sniffing and the readers behind it.

    pip install atheris
    python -m fuzz.formats -max_total_time=120

Any bytes must give sound batches or a `BadInputError`. Add what this finds to
tests/formats/test_garbled.py.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["wheeltap"]):
    from tests.support.garbled_files import SEEDS, read_every_way


def main() -> None:
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, "-max_len=6000", "-timeout=20", corpus], read_every_way)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
