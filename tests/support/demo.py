"""`wheeltap demo`, as a user runs it."""

import re
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support.service import COMMAND, environment, eventually


@dataclass
class Demo:
    process: subprocess.Popen
    output: Path

    @property
    def url(self):
        return self.printed(r"Dashboard +(\S+)/\n")[1]

    def printed(self, pattern):
        """Wait until it has printed this."""

        def search():
            if self.process.poll() is not None:
                pytest.fail(self.output.read_text())
            return re.search(pattern, self.output.read_text())

        return eventually(search, 600, pause=0.5)


@contextmanager
def running_demo(folder, **settings):
    """Its temporary files go in `folder / "scratch"`."""
    output = folder / "output"
    scratch = folder / "scratch"
    scratch.mkdir()
    variables = environment(**settings) | {"TMPDIR": str(scratch)}
    with output.open("w") as file:
        command = [*COMMAND, "demo", "--port", "0", "--tcp-port", "0"]
        process = subprocess.Popen(command, env=variables, stdout=file, stderr=file)
    try:
        yield Demo(process, output)
    finally:
        process.kill()
        process.wait()
