"""Released checkpoints, log records and models load, and give the results that they gave.

These need no service, so they are the quickest way to learn that a stored key has been renamed.
"""

import json
from collections import defaultdict
from functools import cache

import pytest

from tests.support.released import (
    Monitor,
    assert_still,
    load_models,
    model_files,
    read_archive,
    recorded,
)


def recorded_cases():
    """The files of each, by `release/variant/train`."""
    cases = defaultdict(dict)
    for archive in recorded("checkpoints.tar.xz"):
        for path, content in read_archive(archive).items():
            case, _, name = path.rpartition("/")
            cases[f"{archive.parent.name}/{case}"][name] = content
    return dict(cases)


CASES = recorded_cases()


@cache
def models_of(release):
    return load_models(model_files(release))


@pytest.mark.parametrize("saved_again", [False, True], ids=["as released", "saved again"])
@pytest.mark.parametrize("case", CASES)
def test_a_checkpoint_goes_on_as_it_did(case, saved_again):
    release, _, owner = case.split("/")
    files = CASES[case]
    expected = json.loads(files["expected.json"])
    options, models = expected["apu_options"], models_of(release)
    monitor = Monitor(owner, options, models, files["checkpoint"])
    if saved_again:
        monitor = Monitor(owner, options, models, monitor.checkpoint())

    assert_still(expected["restored"], monitor.standing(), "restored")
    results = [monitor.apply(files[name]) for name in sorted(files) if name.endswith(".record")]
    assert_still(expected["results"], results, "results")
    assert_still(expected["finally"], monitor.standing(), "finally")
