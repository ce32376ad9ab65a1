"""An empty service, its first files, and an outage."""

import gzip

import pytest
from playwright.sync_api import expect

from tests.support.browser import button, link
from tests.support.service import Service

pytestmark = pytest.mark.xdist_group("browser")

READINGS = """timestamp,TP2,Motor_current
2025-01-06 06:00:00,8.1,5.9
yesterday,8.2,5.9
2025-01-06 06:00:20,8.3,6.0
"""


@pytest.fixture
def service(browser, tmp_path):
    with Service(tmp_path) as service:
        yield service


def drop(page, name, text):
    files = page.evaluate_handle(
        """([name, text]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [name, text],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": files})


def test_files_are_chosen_and_dropped(service, visitor):
    page = visitor.open(service)
    dialog = page.get_by_role("dialog")
    expect(page.get_by_text("No train has sent data yet")).to_be_visible()
    with page.expect_file_chooser() as chooser:
        button(page, "Choose a file").click()
    chooser.value.set_files({"name": "0642.csv", "mimeType": "", "buffer": READINGS.encode()})
    expect(page.get_by_label("Train id")).to_have_value("0642")
    page.get_by_label("Time zone").fill("Europe/Paris")
    button(dialog, "Send").click()
    expect(dialog).to_contain_text("2 rows accepted, 1 rejected.")
    expect(dialog.get_by_role("cell").first).to_have_text("3")
    expect(dialog.get_by_role("cell").last).to_contain_text("yesterday")
    button(dialog, "Close").click()
    link(page, "See the 1 train").click()
    expect(page.get_by_role("row").filter(has_text="0642")).to_contain_text("6 Jan 2025, 05:00")

    drop(page, "wear.csv", "unit_id,step,Arbeit\nW/12,1,400\nW/12,2,404\n")
    expect(page.get_by_label("Unit id")).to_have_value("")
    page.get_by_label("Rename columns").fill("Arbeit=value")
    button(dialog, "Send").click()
    button(dialog, "Close").click()
    link(page, "Units").click()
    link(page, "W/12").click()
    expect(page.get_by_label("value as measured")).to_be_visible()

    drop(page, "shopping.txt", "bread,milk\n2,1\n")
    button(dialog, "Send").click()
    expect(dialog.get_by_role("status")).to_contain_text("time")
    expect(button(dialog, "Send")).to_be_enabled()
    visitor.forgive("status of 422")


def test_the_form_suits_the_file_however_it_is_packed(service, visitor, train):
    page = visitor.open(service)
    dialog = page.get_by_role("dialog")

    def choose(name, text):
        file = {"name": name, "mimeType": "", "buffer": gzip.compress(text.encode())}
        page.locator("#files").set_input_files(file)

    choose("wear.csv.gz", f"Turnout,Cycle,Force\n{train}-W,1,400\n")
    expect(page.get_by_label("Unit id")).to_have_value("")
    button(dialog, "Send").click()
    expect(dialog).to_contain_text("1 row accepted, 0 rejected.")
    button(dialog, "Close").click()

    choose(f"{train}.csv.gz", "Time,Fault code\n2025-01-06T06:00:00Z,642\n")
    expect(page.get_by_label("Train id")).to_have_value(train)
    expect(page.get_by_label("The file holds")).to_have_value("events")
    page.get_by_label("The file holds").select_option("readings")
    button(dialog, "Send").click()
    expect(dialog).to_contain_text("This looks like an event log, not sensor readings. The form")
    expect(page.get_by_label("The file holds")).to_have_value("events")
    button(dialog, "Send").click()
    expect(dialog).to_contain_text("1 row accepted, 0 rejected.")
    button(dialog, "Close").click()

    choose("known.csv.gz", "start,end\n2025-01-06,2025-01-07\n")
    button(dialog, "Send").click()
    expect(dialog).to_contain_text("a list of failures, not sensor readings. The service keeps")
    visitor.forgive("status of 422")


@pytest.mark.slow
def test_an_outage_is_shown_and_passes(service, visitor):
    service.post("/v1/trains/7/readings", READINGS)
    page = visitor.open(service, "#/trains")
    link(page, "7").click()
    button(page, "Re-baseline").click()
    page.get_by_label("Note").fill("New compressor")

    service.stop()
    expect(page.locator("#trouble")).to_contain_text("The service is not answering")
    expect(page.locator("h1")).to_have_text("7")
    dialog = page.get_by_role("dialog")
    button(dialog, "Re-baseline").click()
    expect(dialog.get_by_role("alert")).to_have_text("The service is not answering.")

    service.start()
    expect(page.locator("#trouble")).to_be_empty()
    button(dialog, "Re-baseline").click()
    expect(page.get_by_role("cell", name="New compressor")).to_be_visible()
    visitor.forgive("ERR_CONNECTION", "ERR_EMPTY_RESPONSE", "status of 503")
