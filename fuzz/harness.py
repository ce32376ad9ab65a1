"""Runs atheris on one check, with the flags of the command line."""

import sys
import tempfile
from pathlib import Path

import atheris


def fuzz(check, seeds, longest):
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, f"-max_len={longest}", "-timeout=20", corpus], check)
        atheris.Fuzz()
