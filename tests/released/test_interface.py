"""A program written against any release must work with this one. Additions are allowed."""

import json

import pytest

from tests.released.interface.compatibility import breaking_changes
from tests.released.interface.snapshot import PARTS, present_facts
from tests.support.released import recorded


@pytest.mark.parametrize("part", PARTS)
def test_nothing_released_has_changed(part, tmp_path):
    present = present_facts(part, tmp_path)
    changes = [
        f"since {snapshot.parent.name}, {change}"
        for snapshot in recorded("interface.json")
        for change in breaking_changes(json.loads(snapshot.read_text())[part], present)
    ]
    assert not changes, "\n".join(changes)
