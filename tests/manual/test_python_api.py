import doctest
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import wheeltap
import wheeltap.models

PACKAGES = [wheeltap, wheeltap.models]
SOURCE = Path(wheeltap.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(SOURCE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
DOCUMENTED = [
    (package, name)
    for package in PACKAGES
    for name in package.__all__
    if not name.isupper() or name == "MLMVN"
]


@pytest.mark.parametrize("package", PACKAGES)
def test_every_exported_name_exists_and_no_other(package):
    assert all(getattr(package, name) is not None for name in package.__all__)
    assert not hasattr(package, "nonesuch")


def test_the_replay_package_does_not_hide_the_function():
    program = "import wheeltap.replay.scoring; from wheeltap import replay; print(type(replay))"
    assert b"function" in subprocess.check_output([sys.executable, "-c", program])


@pytest.mark.parametrize(("package", "name"), DOCUMENTED, ids=[name for _, name in DOCUMENTED])
def test_an_export_shows_an_example_and_names_its_parameters(package, name):
    exported = getattr(package, name)
    assert ">>> " in exported.__doc__
    if not (isinstance(exported, type) and issubclass(exported, Exception)):
        described = exported.__doc__ + (getattr(exported, "fit", exported).__doc__ or "")
        takes = inspect.signature(getattr(exported, "fit", exported)).parameters
        assert [each for each in takes if each != "self" and each not in described] == []


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(module):
    outcome = doctest.testmod(importlib.import_module(module))
    assert outcome.attempted
    assert not outcome.failed
