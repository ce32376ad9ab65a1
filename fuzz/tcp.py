"""Fuzzes the framing of the TCP protocol.

    pip install atheris
    python -m fuzz.tcp -max_total_time=120

Any bytes must give the same frames, or the same refusal, however they are cut into packets. Add
what this finds to the seeds in tests/support/garbled_streams.py.
"""

import atheris

from fuzz.harness import fuzz

with atheris.instrument_imports(include=["wheeltap"]):
    from tests.support.garbled_streams import SEEDS, frame_every_way

if __name__ == "__main__":
    fuzz(frame_every_way, SEEDS, longest=600)
