"""A day at the maintenance desk. Each test has trains of its own."""

import csv
import io
import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import Visitor, answer, button, drag, link, region, swipe
from tests.support.service import Service, eventually
from wheeltap.domain.times import HOUR, SECOND, parse_instant
from wheeltap.monitor import delivery, quality, silence
from wheeltap_sim.apu import ApuSimulator
from wheeltap_sim.faults import SuddenAirLeak
from wheeltap_sim.files import encode

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]

START = parse_instant("2025-01-06T06:00:00Z")


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    with Service(tmp_path_factory.mktemp("desk"), warmup=240) as service:
        yield service


def train_that_leaks_after_six_hours(service, train_id):
    """Gives a function that sends its readings up to an hour."""
    faults = [SuddenAirLeak(START + 6 * HOUR)]
    apu = ApuSimulator(START, seed=1, faults=faults, period=10 * SECOND, night_stops=False)
    return lambda hours: service.post(
        "/v1/readings", encode(apu.read_until(START + hours * HOUR), owner_id=train_id)
    )


def open_leak(service, train_id):
    train_that_leaks_after_six_hours(service, train_id)(7)
    return eventually(lambda: service.alarms(train_id=train_id, state="open"))[0]


def test_a_leak_arrives_and_is_taken_and_dismissed(service, visitor):
    run_until = train_that_leaks_after_six_hours(service, "leaky")
    run_until(2)
    page = visitor.open(service, "#/trains")
    row = page.get_by_role("row").filter(has=link(page, "leaky"))
    expect(row).to_contain_text("Warming up, 49%")

    run_until(7)
    expect(row).to_contain_text("Due now")
    expect(row).to_contain_text("Likely an air leak")
    link(row, "Anomaly: compressor").click()
    expect(region(page, "Why it was raised")).to_contain_text("Dryer discharge pressure")
    (alarm,) = service.alarms(train_id="leaky")
    assert page.url.endswith(f"#/alarms/{alarm['id']}")

    answer(page, "Take", name="Night shift")
    expect(region(page, "What to do")).to_contain_text("Taken by Night shift")
    answer(page, "Dismiss", note="Drain valve opened for a test")
    expect(region(page, "Your answer")).to_contain_text("Dismissed by Night shift")
    expect(page.get_by_text("Resolved", exact=True)).to_be_visible()
    (alarm,) = service.alarms(train_id="leaky")
    assert (alarm["acknowledged"], alarm["verdict"]) == (True, "dismissed")
    assert alarm["note"] == "Drain valve opened for a test"

    link(page, "Activity").click()
    expect(region(page, "Who did what")).to_contain_text("Dismissed an alarm on leaky")
    (tally,) = (t for t in service.get("/v1/feedback")["items"] if t["kind"] == "apu_anomaly")
    shares = page.get_by_role("row").filter(has_text="Anomaly").get_by_role("cell")
    expect(shares.last).to_have_text(f"{tally['confirmed_share']:.0%}")
    link(page, "Fleet").click()
    expect(row).to_contain_text("No alarm")
    assert all(url.startswith(service.url) for url in visitor.requested)


def test_a_refresh_leaves_the_selection_and_a_half_typed_note_alone(service, visitor):
    alarm = open_leak(service, "typed")
    page = visitor.open(service, "#/trains/typed")
    page.get_by_label("Select all").check()
    button(page, "Confirm").click()
    page.keyboard.type("Valve cra")
    service.post(f"/v1/alarms/{alarm['id']}/ack", json={"note": "From another desk"})
    expect(region(page, "To do")).to_contain_text("From another desk")
    expect(region(page, "To do")).to_contain_text("1 selected")
    page.keyboard.type("cked")
    button(page.get_by_role("dialog"), "Confirm").click()
    expect(region(page, "To do")).to_contain_text("Valve cracked")
    assert service.get(f"/v1/alarms/{alarm['id']}")["verdict"] == "confirmed"


def test_a_repair_that_cures_nothing_is_linked_with_the_new_alarm(service, visitor):
    run_until = train_that_leaks_after_six_hours(service, "botched")
    run_until(7)
    page = visitor.open(service, "#/trains/botched")
    answer(region(page, "To do"), "Repaired", note="Union tightened", name="Day shift")
    expect(region(page, "Recent repairs")).to_contain_text("Not yet verified")

    run_until(9)
    expect(region(page, "To do")).to_contain_text("Back after a repair")
    expect(region(page, "Recent repairs")).to_contain_text("Raised again")
    link(region(page, "Recent repairs"), "Anomaly: compressor").click()
    link(region(page, "Repair"), "The new alarm").click()
    notice = page.locator(".notice").filter(has_text="It is back after")
    expect(notice).to_contain_text("by Day shift: Union tightened")
    notice.get_by_role("link").click()
    expect(region(page, "Repair")).to_contain_text("Raised again")


def test_an_alarm_is_found_and_taken_by_keyboard(service, visitor):
    alarm = open_leak(service, "keyed")
    page = visitor.open(service, "#/trains")

    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(30):
            page.keyboard.press("Tab")
            if target.evaluate("node => node === document.activeElement"):
                return
        pytest.fail("Tab never reaches it")

    tab_to(page.get_by_label("Search trains"))
    page.keyboard.type("KEY")
    expect(page).to_have_url(f"{service.url}/#/trains?q=KEY")
    expect(page.get_by_text("1 train, most urgent first")).to_be_visible()
    tab_to(link(page, "keyed"))
    page.keyboard.press("Enter")
    tab_to(button(page, "Take"))
    page.keyboard.press("Enter")
    tab_to(button(page.get_by_role("dialog"), "Take"))
    page.keyboard.press("Enter")
    eventually(lambda: service.get(f"/v1/alarms/{alarm['id']}")["acknowledged"])

    timeline = page.get_by_role("group", name="Timeline")
    tab_to(timeline)
    expect(timeline).to_contain_text("6 Jan 2025, 12:58")
    page.keyboard.press("PageUp")
    expect(timeline).to_contain_text("6 Jan 2025, 12:38")


def test_the_timeline_puts_an_alarm_and_a_visit_where_they_were(service, visitor):
    visit = {"start": "2025-01-06T08:00:00Z", "end": "2025-01-06T09:30:00Z"}
    service.post("/v1/trains/drawn/maintenance", json=visit)
    alarm = open_leak(service, "drawn")
    page = visitor.open(service, "#/trains/drawn?span=6h&end=2025-01-06T13:00:00Z")

    def hours_from_seven(mark):
        plot = page.locator(".plot.axis").first.bounding_box()
        box = mark.bounding_box()
        edges = box["x"], box["x"] + box["width"]
        return [6 * (edge - plot["x"]) / plot["width"] for edge in edges]

    began = (parse_instant(alarm["started_at"]) - START) / HOUR - 1
    assert hours_from_seven(page.locator("rect.visit")) == pytest.approx([1, 2.5], abs=0.02)
    assert hours_from_seven(page.locator("rect.critical")) == pytest.approx([began, 6], abs=0.02)
    expect(page.get_by_label("Oil temperature over time").locator(".band")).to_be_visible()
    page.get_by_label("Anomaly score over time").hover()
    expect(page.get_by_role("group", name="Timeline")).to_contain_text(re.compile("09:59|10:00"))


def test_dragging_zooms_in_on_finer_data_and_outlasts_a_refresh(service, visitor):
    send_until = train_that_leaks_after_six_hours(service, "zoomed")
    send_until(14)
    eventually(lambda: service.get("/v1/trains/zoomed")["clock"] > "2025-01-06T19:58")
    page = visitor.open(service, "#/trains/zoomed?span=24h&end=2025-01-07T00:00:00Z")
    lane = page.get_by_label("Oil temperature over time")
    ticks = page.locator(".plot.axis").first.locator("text")

    def points():
        return len(re.findall("[ML]", lane.locator("path.measured").get_attribute("d")))

    assert points() == pytest.approx(14 * 30, abs=2)  # One for every two minutes.
    drag(lane, 11.25 / 24, 8.75 / 24)
    zoomed = ["09:00", "09:30", "10:00", "10:30", "11:00"]
    expect(ticks).to_have_text(zoomed)
    assert points() == pytest.approx(150, abs=3)

    send_until(15)
    visitor.await_refresh()
    expect(ticks).to_have_text(zoomed)
    link(page, "Zoom out").click()
    expect(link(page, "6 h")).to_have_attribute("aria-current", "true")
    page.go_back()
    expect(ticks).to_have_text(zoomed)


def test_an_alarms_timeline_zooms_under_a_finger_and_its_links_still_work(service, browser):
    alarm = open_leak(service, "touched")
    visitor = Visitor(browser, has_touch=True, viewport={"width": 390, "height": 800})
    page = visitor.open(service, "#/trains/touched?span=2h")
    page.locator("rect.critical").tap()
    card = region(page, "Around the alarm")
    ticks = card.locator(".plot.axis").first.locator("text")
    expect(ticks.first).to_have_text("07:00")
    swipe(card.get_by_label("Anomaly score over time"), 0.55, 0.95)
    expect(ticks.first).to_have_text("10:30")
    link(card, "Zoom out").tap()
    expect(ticks.first).to_have_text("07:00")

    lane = card.get_by_label("Anomaly score over time")
    lane.scroll_into_view_if_needed()
    scrolled = page.evaluate("scrollY")
    swipe(lane, 0.4, 0.6, down=-150)
    eventually(lambda: page.evaluate("scrollY") > scrolled)
    assert (page.url, visitor.complaints) == (f"{service.url}/#/alarms/{alarm['id']}", [])
    visitor.context.close()


def test_the_timeline_goes_to_any_date_in_the_browsers_zone(service, browser):
    open_leak(service, "dated")
    visitor = Visitor(browser, timezone_id="Asia/Kolkata")
    page = visitor.open(service, "#/trains/dated?span=nonsense")
    ticks = page.locator(".plot.axis").first.locator("text")
    page.get_by_label("Go to date").fill("2019-03-02")
    expect(ticks).to_have_text(["2 Mar", "06:00", "12:00", "18:00", "3 Mar"])
    expect(region(page, "Timeline")).to_contain_text("no readings in this period")
    link(page, "Latest").click()
    expect(page.get_by_label("Oil temperature over time")).to_be_visible()
    assert visitor.complaints == []
    visitor.context.close()


def test_times_are_in_the_browsers_zone(service, browser):
    open_leak(service, "zoned")
    visitor = Visitor(browser, timezone_id="Asia/Kolkata")
    page = visitor.open(service, "#/trains/zoned")
    expect(page.locator("time").first).to_have_text("6 Jan 2025, 18:29")
    ticks = page.locator(".plot.axis").first.locator("text")
    expect(ticks).to_have_text(["6 Jan", "06:00", "12:00", "18:00"])
    visitor.context.close()


def test_maintenance_and_rebaseline(service, visitor):
    train_that_leaks_after_six_hours(service, "serviced")(5)
    eventually(lambda: service.get("/v1/trains/serviced")["status"] == "monitoring")
    page = visitor.open(service, "#/trains/serviced")
    for verb, phase in [
        ("Start maintenance", "In maintenance"),
        ("End maintenance", "Monitoring"),
        ("Re-baseline", "Warming up, 0%"),
    ]:
        button(page, verb).click()
        page.get_by_label("Note").fill(f"Because of {verb}")
        button(page.get_by_role("dialog"), verb).click()
        expect(region(page, "Components").get_by_text(phase, exact=True)).to_be_visible()
        expect(region(page, "Who did what")).to_contain_text(f"Because of {verb}")


def test_the_export_follows_the_filters(service, visitor):
    alarm = open_leak(service, "exported")
    open_leak(service, "not exported")
    page = visitor.open(service, "#/alarms?train_id=exported&state=all")
    with page.expect_download() as download:
        link(page, "Export CSV").click()
    rows = csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig")))
    assert [row["id"] for row in rows] == [alarm["id"]]
    page.get_by_label("Kind").select_option("Data quality")
    expect(page.get_by_text("There are no such alarms.")).to_be_visible()


def test_a_large_fleet_comes_a_page_at_a_time(service, visitor):
    rows = "".join(f"many-{number:03},2025-01-06T06:00:00Z,A1\n" for number in range(120))
    service.post("/v1/events", "train_id,timestamp,code\n" + rows)
    page = visitor.open(service, "#/?q=many&page=2")
    expect(page.get_by_text("Page 2 of 3")).to_be_visible()
    link(page, "Next").click()
    expect(page.locator("td.id .name")).to_have_text([f"many-{n}" for n in range(100, 120)])


@pytest.mark.parametrize(
    ("route", "reason"),
    [("#/trains/100%", "Nothing has been received for '100%'"), ("#/constructor", "no such page")],
)
def test_a_link_to_nothing_says_so(service, visitor, route, reason):
    expect(visitor.open(service, route).locator("main")).to_contain_text(reason)
    visitor.forgive("status of 404")


def test_a_kind_that_the_page_does_not_know_is_shown_by_its_name(service, visitor):
    titles = visitor.open(service).evaluate(
        """async () => {
            const { kindOf, modelName } = await import("./static/ui/kinds.js");
            return [kindOf({ kind: "hot_axle" }).title, modelName({ kind: "wheel_wear" })];
        }"""
    )
    assert titles == ["Hot axle", "Wheel wear"]


def test_every_fault_in_the_data_has_a_title_of_its_own(service, visitor):
    faults = [silence.SILENT, delivery.CLOCK, delivery.CONFLICT, delivery.UNJUDGED]
    faults += [quality.FROZEN, quality.MISSING, quality.OUT_OF_RANGE, quality.STUCK, quality.UNIT]
    titles = visitor.open(service).evaluate(
        """async (faults) => {
            const { alarmTitle } = await import("./static/ui/kinds.js");
            return faults.map((fault) => alarmTitle({ kind: "data_quality", details: { fault } }));
        }""",
        [*faults, "unheard of"],
    )
    assert titles[-1] == "Data quality"
    assert len(set(titles)) == len(titles)
