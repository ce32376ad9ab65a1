import pytest

from tests.support.browser import Visitor, chromium


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: Playwright holds the event loop that asyncio tests need."""
    with chromium() as browser:
        yield browser


@pytest.fixture
def visitor(browser):
    """Fails the test on any console error or failed request that the test has not forgiven."""
    visitor = Visitor(browser)
    yield visitor
    visitor.context.close()
    assert visitor.complaints == []
