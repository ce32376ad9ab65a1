"""Fixtures and rules for the whole suite."""

import os
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.service import Service

# Tests run side by side; numerical libraries that each take every core only slow them down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets, which are not part of the repository."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("WHEELTAP_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip(f"no public data at {folder}; set WHEELTAP_DATA")
    return folder


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Shared by tests that only need trains of their own."""
    from tests.support.streams import WARMUP  # Late, so that numpy sees the thread limit above.

    with Service(tmp_path_factory.mktemp("service"), warmup=WARMUP) as running:
        yield running


@pytest.fixture
def train():
    return uuid.uuid4().hex[:8]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("WHEELTAP_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"a skipped test is a failure here: {report.longrepr}"
    return report
