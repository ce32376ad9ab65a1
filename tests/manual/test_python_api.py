import pytest

import wheeltap
import wheeltap.models


@pytest.mark.parametrize("package", [wheeltap, wheeltap.models])
def test_every_exported_name_exists_and_no_other(package):
    assert all(getattr(package, name) is not None for name in package.__all__)
    assert not hasattr(package, "nonesuch")
