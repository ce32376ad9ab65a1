"""On `wheeltap demo`: from the work list to a leak, to its repair, to the repair being verified."""

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.browser import DESKTOP, PHONE, answer, link, overflowing, region, work_row
from tests.support.demo import running_demo
from tests.support.service import eventually

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser"), pytest.mark.timeout(900)]

LONG_WAIT_MS = 400_000


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    with running_demo(tmp_path_factory.mktemp("demo")) as demo:
        # It prints its address before it is ready, and a page would log that as an error.
        eventually(lambda: httpx.get(f"{demo.url}/readyz").is_success, 300)
        yield demo


@pytest.mark.parametrize(
    ("size", "train"), [(DESKTOP, "EMU-301"), (PHONE, "EMU-304")], ids=["desktop", "phone"]
)
def test_a_leak_is_found_repaired_and_verified(demo, visitor, size, train):
    visitor.page.set_viewport_size(size)
    page = visitor.open(demo)
    leak = work_row(page, train).filter(has_text="air leak")
    expect(leak).to_contain_text("Now", timeout=LONG_WAIT_MS)
    advice = leak.locator(".advice").inner_text()
    assert overflowing(page) == []

    link(leak, "Anomaly: compressor").click()
    expect(region(page, "What to do")).to_contain_text(advice)
    answer(region(page, "What to do"), "Repaired", note="Hose renewed", name="Night shift")
    repair = region(page, "Repair")
    expect(repair).to_contain_text("Hose renewed")
    expect(repair).to_contain_text("Back to normal", timeout=LONG_WAIT_MS)
    assert overflowing(page) == []

    link(page.locator("h1"), train).click()
    expect(region(page, "Components")).to_contain_text("Monitoring")
    expect(region(page, "Recent repairs")).to_contain_text("Back to normal")
    assert overflowing(page) == []

    link(page, "Work list").click()
    done = region(page, "Recent repairs").get_by_role("row").filter(has_text=train)
    expect(done).to_contain_text("Night shiftHose renewedBack to normal")
    expect(leak).to_have_count(0)
