"""Fuzzes format sniffing and the readers behind it.

    pip install atheris
    python -m fuzz.formats -max_total_time=120

Any bytes must give sound batches or a `BadInputError`. Add what this finds to
tests/formats/test_garbled.py.
"""

import atheris

from fuzz.harness import fuzz

with atheris.instrument_imports(include=["wheeltap"]):
    from tests.support.garbled_files import SEEDS, read_every_way

if __name__ == "__main__":
    fuzz(read_every_way, SEEDS, longest=6000)
