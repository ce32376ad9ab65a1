import uuid

import pytest

from tests.support.service import Service
from tests.support.streams import WARMUP


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Shared by tests that only need trains of their own."""
    with Service(tmp_path_factory.mktemp("service"), warmup=WARMUP) as running:
        yield running


@pytest.fixture
def train():
    return uuid.uuid4().hex[:8]
