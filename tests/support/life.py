import pytest

from wheeltap.domain.progress import no_progress
from wheeltap.methods.base import History
from wheeltap.methods.life import LifeMethod, LifeParams
from wheeltap_sim.lifetimes import run_to_failure


@pytest.fixture(scope="session")
def past():
    return run_to_failure(30, seed=1)


@pytest.fixture(scope="session")
def fitted(past):
    return LifeMethod().fit(History(series=past), LifeParams(), no_progress)


@pytest.fixture(scope="session")
def model(fitted):
    return fitted.model


@pytest.fixture(scope="session")
def whole_life():
    """A motor that the model has not seen, up to its marked failure."""
    return run_to_failure(1, seed=7)["failed-001"]
