"""The morning meeting. The fleet's faults are codes, so that each takes one line to raise."""

import csv
import io
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, answer, button, link, overflowing, region, work_row
from tests.support.service import Service, eventually

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]

MARKUP = "=<b>bold</b><img src=x onerror=alert(1)>&amp;" + "W" * 50
DEPOTS = ("ordered", "several", "snoozed", "dismissed", "counted")
CLASSES = "".join(
    f'[classes.{depot}]\ntrains = ["{depot}-*"]\nlabels = {{ depot = "{depot}" }}\n'
    for depot in DEPOTS
)
FLEET = f"""
{CLASSES}
[classes.marked]
trains = ["=*"]
labels = {{ depot = "{MARKUP}" }}

[codes]
DOOR = {{ name = "Door open", advice = "Test the interlock.", alarm = "critical" }}
LAMP = {{ name = "Lamp out", advice = "Change the lamp.", alarm = "warning" }}
ODD = {{ name = "Name {MARKUP}", advice = "Advice {MARKUP}", alarm = "critical" }}
"""


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("worklist")
    (folder / "fleet.toml").write_text(FLEET, "utf-8")
    with Service(folder, fleet=folder / "fleet.toml") as service:
        yield service


def raise_codes(service, *faults):
    """Each fault is a train and a code."""
    now = datetime.now(UTC).isoformat()
    rows = [{"train_id": train, "timestamp": now, "code": code} for train, code in faults]
    service.post("/v1/events", json=rows)
    eventually(
        lambda: (
            set(faults)
            <= {(each["train_id"], each["details"].get("code")) for each in service.alarms()}
        )
    )


def owners(page):
    return page.locator(".work td.owner .name")


def test_every_page_has_the_order_of_the_service(service, visitor):
    raise_codes(service, ("ordered-a", "LAMP"), ("ordered-c", "DOOR"), ("ordered-b", "LAMP"))
    rows = service.get("/v1/worklist", train_class="ordered")["items"]
    order = [row["train_id"] for row in rows]
    assert order[0] == "ordered-c"

    page = visitor.open(service)
    page.get_by_label("Label").select_option("depot: ordered")
    expect(owners(page)).to_have_text(order)
    expect(work_row(page, "ordered-c")).to_contain_text("Test the interlock.")
    with page.expect_download() as download:
        link(page, "Export CSV").click()
    exported = csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig")))
    assert [row["train_id"] for row in exported] == order

    visitor.open(service, "#/?train_class=ordered")  # The fleet's address in release 0.1.0.
    expect(page.locator("h1")).to_have_text("Fleet")
    expect(page.locator("td.id .name")).to_have_text(order)
    visitor.open(service, "#/alarms?train_class=ordered")
    expect(page.locator(".alarms .name")).to_contain_text(order)


def test_several_rows_are_taken_at_once_and_the_name_is_remembered(service, visitor):
    raise_codes(service, *((f"several-{number}", "DOOR") for number in range(3)))
    page = visitor.open(service, "#/work?train_class=several")
    selection = page.get_by_role("group", name="Selection")
    page.get_by_label("Select all").check()
    work_row(page, "several-1").get_by_role("checkbox").uncheck()
    expect(selection).to_contain_text("2 selected")
    answer(selection, "Take", note="Road 4", name="Day shift")
    expect(work_row(page, "several-2").locator(".taker")).to_have_text("Day shift")
    expect(work_row(page, "several-2").locator(".fault")).to_contain_text("Road 4")
    expect(selection).not_to_contain_text("selected")
    taken = {
        each["train_id"] for each in service.alarms(train_class="several") if each["acknowledged"]
    }
    assert taken == {"several-0", "several-2"}

    page.reload()
    answer(work_row(page, "several-1"), "Take")
    expect(work_row(page, "several-1")).to_contain_text("Day shift")


def test_a_snoozed_row_is_kept_apart_and_can_be_woken(service, visitor):
    raise_codes(service, ("snoozed-1", "LAMP"))
    until = (datetime.now(UTC) + timedelta(days=3)).strftime("%Y-%m-%dT%H:%M")
    page = visitor.open(service, "#/work?train_class=snoozed")
    page.get_by_label("Select all").check()
    button(page, "Snooze").click()
    page.get_by_label("Until", exact=True).fill(until)
    button(page.get_by_role("dialog"), "Snooze").click()
    expect(page.get_by_text("Nothing of this class and label needs work.")).to_be_visible()
    assert service.alarms(train_id="snoozed-1")[0]["snoozed_until"].startswith(until)

    link(page, "Snoozed (1)").click()
    link(page, "snoozed-1").click()
    expect(page.locator(".facts.large")).to_contain_text("Snoozed")
    answer(region(page, "To do"), "Wake")
    expect(page.locator(".facts.large")).not_to_contain_text("Snoozed")
    assert service.get("/v1/worklist", train_id="snoozed-1")["total"] == 1


def test_a_dismissed_alarm_that_stays_open_no_longer_colours_its_train(service, visitor):
    raise_codes(service, ("dismissed-1", "DOOR"))
    page = visitor.open(service, "#/work?train_class=dismissed")
    page.get_by_label("Select all").check()
    answer(page, "Dismiss")
    expect(owners(page)).to_have_count(0)
    for route in ("#/trains?train_class=dismissed", "#/trains/dismissed-1"):
        visitor.open(service, route)
        expect(page.locator("main")).to_contain_text("No alarm")
        expect(page.locator("td .tag.critical, dd .tag.critical, li .tag.critical")).to_have_count(
            0
        )
    expect(region(page, "Past alarms")).to_contain_text("Dismissed")


def test_the_fleets_tiles_count_each_train_once(service, visitor):
    raise_codes(service, ("counted-1", "DOOR"), ("counted-1", "LAMP"), ("counted-2", "DOOR"))
    page = visitor.open(service, "#/trains?train_class=counted")
    expect(page.get_by_text("2 trains, most urgent first")).to_be_visible()
    counts = [int(text) for text in page.locator(".tile strong").all_inner_texts()]
    assert sorted(counts) == [0, 0, 0, 2]


def test_a_failed_unit_says_so(service, visitor):
    rows = "".join(
        f"{unit},{step},{step},{int((unit, step) == ('worn', 3))}\n"
        for unit in ("sound", "worn")
        for step in (1, 2, 3)
    )
    service.post("/v1/measurements", "unit_id,step,wear,failed\n" + rows)
    page = visitor.open(service, "#/units")
    expect(page.locator("td .tag")).to_have_text(["Failed", "No alarm"])
    link(page, "worn").click()
    expect(page.locator(".facts.large")).to_contain_text("Failed")


def test_a_mistyped_train_is_deleted_once_its_id_is_typed(service, visitor):
    mistyped = "mis\N{ZERO WIDTH SPACE}typed  7"
    raise_codes(service, (mistyped, "DOOR"))
    page = visitor.open(service, f"#/trains/{quote(mistyped)}")
    dialog = page.get_by_role("dialog")
    button(page, "Delete").click()
    page.get_by_label("Type its id").fill("another")
    button(dialog, "Delete").click()
    expect(dialog.get_by_role("alert")).to_contain_text("Nothing was deleted")
    assert service.get(f"/v1/trains/{mistyped}")["events"] == 1

    page.get_by_label("Type its id").fill("mistyped 7")  # As it looks on the page.
    page.get_by_label("Note").fill("No such train")
    button(dialog, "Delete").click()
    expect(page.locator("h1")).to_have_text("Fleet")
    assert service.http.get(f"/v1/trains/{mistyped}").status_code == 404
    link(page, "Activity").click()
    expect(page.get_by_role("row").filter(has_text="No such train")).to_contain_text("typed 7")
    visitor.forgive("status of 404")  # A refresh may have been under way.


def test_users_text_stays_text_on_the_list_and_the_sheet(service, visitor):
    raise_codes(service, (MARKUP, "ODD"))
    page = visitor.open(service, f"#/work?label={quote(f'depot={MARKUP}', safe='')}")
    answer(work_row(page, MARKUP), "Take", note=f"Note {MARKUP}", name=f"By {MARKUP}")
    row = work_row(page, MARKUP)
    for media, size in (("screen", PHONE), ("print", {"width": 1030, "height": 700})):
        page.set_viewport_size(size)
        page.emulate_media(media=media)
        for kind in ("Name", "Advice", "Note", "By"):
            expect(row).to_contain_text(f"{kind} {MARKUP}", use_inner_text=True)
        assert page.locator("b, img[src=x]").count() == 0
        assert overflowing(page) == []
    expect(page.get_by_text(f"depot: {MARKUP} · 1 fault")).to_be_visible()
    expect(page.locator("button, input, select, nav").filter(visible=True)).to_have_count(0)


def test_a_confirmed_fault_says_so_and_long_words_hide_no_column(service, visitor):
    train, word = "confirmed-" + "W" * 100, "W" * 128
    raise_codes(service, (train, "DOOR"))
    page = visitor.open(service, f"#/trains/{train}")
    page.get_by_label("Select all").check()
    answer(page.get_by_role("group", name="Selection"), "Confirm", note=word, name=word)
    expect(page.locator(".work .fault .tag")).to_have_text("Confirmed")
    answer(region(page, "To do"), "Repaired", note=word)
    expect(region(page, "Recent repairs")).to_contain_text(word)
    expect(region(page, "Who did what")).to_contain_text("Repaired")
    assert overflowing(page) == []
