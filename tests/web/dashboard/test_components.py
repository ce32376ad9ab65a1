"""A described fleet of simulated intercity trains. Each test has trains of its own."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, Visitor, answer, button, link, overflowing, region
from tests.support.service import Service, eventually
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, parse_instant
from wheeltap_sim import intercity
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import FrozenLogger, SlowAirLeak, SuddenAirLeak, WarmingBearing
from wheeltap_sim.files import encode

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]

START = parse_instant("2025-01-06T06:00:00Z")
ONSET = START + 7 * HOUR
MARKUP = "<img src=x onerror=alert(1)>"
RANKED = intercity.DESCRIPTION.replace("classes.intercity", "classes.ranked")
FLEET = f"""
{intercity.DESCRIPTION}
{RANKED.replace("IC-*", "R-*").replace("south", "east")}
[classes.metro]
trains = ["M-*"]
labels = {{ depot = "{MARKUP}" }}

[codes.0642]
name = "Inverter {MARKUP}"
advice = "Isolate the inverter."
alarm = "critical"
"""


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("components")
    (folder / "fleet.toml").write_text(FLEET, "utf-8")
    with Service(folder, warmup=300, fleet=folder / "fleet.toml") as service:
        yield service


def send(service, train_id, readings):
    service.post("/v1/readings", encode(readings, owner_id=train_id))
    eventually(lambda: service.get(f"/v1/trains/{train_id}")["readings"] >= len(readings))


def send_intercity(service, train_id, *faults, lasting=10 * HOUR, seed=1, period=10 * SECOND):
    train = intercity.IntercitySimulator(
        START, seed=seed, faults=faults, period=period, night_stops=False
    )
    send(service, train_id, train.read_until(START + lasting))


def metro(lasting, *faults):
    return simulate_apu(START, lasting, seed=1, faults=faults, period=10 * SECOND)


def component(page, name):
    return region(page, "Components").get_by_role("listitem", name=name, exact=True)


def lane(page, title):
    return page.locator(".lane.tall").filter(has=page.get_by_label(f"{title} over time"))


def test_a_hot_bearing_is_named_and_charted_with_its_limit(service, visitor):
    send_intercity(service, "IC-hot", WarmingBearing(ONSET, growth=HOUR))
    page = visitor.open(service, "#/trains/IC-hot")
    alarms = region(page, "To do")
    expect(link(alarms, "Anomaly: axles")).to_be_visible()
    expect(alarms).not_to_contain_text(re.compile("compressor", re.IGNORECASE))
    expect(lane(page, "Axle 3")).to_contain_text("°C")

    link(component(page, "air-b"), "Chart").click()
    expect(lane(page, "Reservoir pressure")).to_contain_text(re.compile(r"MR_PRESS[78]\d\d.\d kPa"))
    expect(lane(page, "Oil temperature")).to_contain_text(re.compile(r"T_OIL_B1\d\d.\d °F"))
    expect(lane(page, "Oil temperature").locator(".band")).to_be_visible()
    expect(page.locator(".lane .during-alarm")).to_have_count(0)

    link(alarms, "Limit exceeded: axles").click()
    expect(region(page, "Why it was raised")).to_contain_text(re.compile("Limit.*Axle 3.*70.00 °C"))
    expect(lane(page, "Axle 3").locator(".threshold")).to_have_count(1)

    answer(page, "Take")
    assert [each["acknowledged"] for each in service.alarms(train_id="IC-hot")] == [True, True]


def test_each_signal_of_a_leak_has_a_lane(service, visitor):
    send_intercity(service, "IC-leak", SuddenAirLeak(ONSET))
    alarm, *_ = service.alarms(train_id="IC-leak", kind="apu_anomaly", state="open")
    page = visitor.open(service, f"#/alarms/{alarm['id']}")
    expect(page.locator("h1")).to_have_text(f"IC-leak · Anomaly: {alarm['component']}")
    assert alarm["signals"]
    for signal in alarm["signals"]:
        lanes = page.locator(".lane.tall").filter(has_text=signal["name"])
        expect(lanes.locator("path.measured")).to_have_attribute("d", re.compile(r"^M[-\d. ]+h0L"))


def test_one_component_is_rebaselined_and_the_others_stay_warm(service, visitor):
    send_intercity(service, "IC-renewed")
    page = visitor.open(service, "#/trains/IC-renewed")
    button(component(page, "air-b"), "Re-baseline").click()
    button(page.get_by_role("dialog", name="air-b of IC-renewed"), "Re-baseline").click()

    expect(component(page, "air-b")).to_contain_text("Warming up, 0%")
    expect(page.locator(".facts.large")).to_contain_text("Warming up, 0%")
    for other in ("air-a", "axles"):
        expect(component(page, other)).to_contain_text("Monitoring")
    expect(component(page, "air-a")).to_contain_text(re.compile(r"cut-in 7[45]\d kPa \(learned"))
    judged = service.get("/v1/trains/IC-renewed")["components"][0]["values"]["judged"]
    expect(component(page, "air-a")).to_contain_text(f"{judged:,} judged")


def test_a_compressor_whose_signals_cannot_show_a_leak_says_so(service, visitor):
    send(service, "M-oil", metro(8 * HOUR).with_signals(("Oil_temperature",)))
    page = visitor.open(service, "#/trains/M-oil")
    expect(component(page, "compressor")).to_contain_text("Cannot show a leak")
    expect(page.locator(".notice").filter(has_text="leak")).to_have_count(1)


def test_a_frozen_logger_never_reads_as_monitoring(service, visitor):
    send(service, "M-frozen", metro(10 * HOUR, FrozenLogger(ONSET)))
    page = visitor.open(service, "#/?q=M-frozen")
    for next_step in (link(page, "M-frozen").click, visitor.await_refresh):
        expect(page.locator("main")).to_contain_text("Logger frozen: compressor")
        expect(page.locator("main")).not_to_contain_text("Monitoring")
        next_step()
    expect(component(page, "compressor")).to_contain_text("Not monitored")


def test_a_clock_that_went_back_is_shown_and_can_be_followed(service, visitor):
    send(service, "M-clock", metro(HOUR))
    rolled_over = START - 1024 * 7 * DAY
    earlier = simulate_apu(rolled_over, HOUR, seed=1, period=10 * SECOND)
    service.post("/v1/trains/M-clock/readings", encode(earlier))
    page = visitor.open(service, "#/trains/M-clock")
    expect(component(page, "compressor")).to_contain_text("Not monitoredLogger's clock wrong")

    button(page, "Re-baseline").click()
    page.get_by_label("Which time is right").select_option("earlier")
    button(page.get_by_role("dialog"), "Re-baseline").click()
    expect(component(page, "compressor")).to_contain_text("No readings yet")
    after = simulate_apu(rolled_over + 2 * HOUR, HOUR, seed=1, period=10 * SECOND)
    service.post("/v1/trains/M-clock/readings", encode(after))
    expect(page.locator("time").first).to_contain_text("2005")


def test_a_brief_excursion_is_watched_and_stays_on_the_chart(service, visitor):
    readings = metro(9 * HOUR, SuddenAirLeak(ONSET, ONSET + 9 * MINUTE))
    is_early = readings.times < ONSET + 9 * MINUTE
    send(service, "M-brief", readings.take(is_early))
    page = visitor.open(service, "#/trains/M-brief")
    expect(component(page, "compressor")).to_contain_text("Being watched since 6 Jan 2025, 13:0")

    send(service, "M-brief", readings.take(~is_early))
    expect(page.locator("time").first).to_have_text("6 Jan 2025, 14:59")
    expect(component(page, "compressor")).not_to_contain_text("Being watched")
    expect(page.locator("rect.excursion")).to_contain_text("from 6 Jan 2025, 13:0")
    expect(page.locator(".facts.large")).to_contain_text("No alarm")


def test_a_leak_in_a_backlog_says_that_it_came_late(service, visitor):
    leaks = SuddenAirLeak(ONSET, ONSET + 2 * HOUR), SuddenAirLeak(ONSET + 7 * HOUR)
    readings = metro(16 * HOUR, *leaks)
    is_backlog = (readings.times >= ONSET - HOUR) & (readings.times < ONSET + 4 * HOUR)
    service.post("/v1/trains/M-late/readings", encode(readings.take(~is_backlog)))
    eventually(lambda: service.alarms(train_id="M-late", kind="apu_anomaly"))
    service.post("/v1/trains/M-late/readings", encode(readings.take(is_backlog)))
    page = visitor.open(service, "#/alarms?train_id=M-late&state=resolved&kind=apu_anomaly")
    expect(page.locator(".alarms")).to_contain_text("Found in data that came late")


def test_a_code_has_its_name_and_advice_wherever_it_appears(service, visitor):
    service.post("/v1/trains/M-coded/events", "timestamp,code\n2025-01-06T06:00:00Z,0642\n")
    name = f"Inverter {MARKUP} (0642)"
    page = visitor.open(service, "#/trains/M-coded")
    for place in (region(page, "Events in this period"), page.locator("rect.event")):
        expect(place).to_contain_text(name)
        expect(place).to_contain_text("Isolate the inverter.")
    link(page, f"Fault code: {name}").click()
    expect(region(page, "Why it was raised")).to_contain_text(f"{name}Isolate the inverter.")
    expect(page.get_by_role("group", name=name, exact=True).locator(".event")).to_have_count(1)


def test_the_fleet_and_its_work_are_filtered_by_class_and_label(service, visitor):
    rows = "".join(f"{id_}-sorted,2025-01-06T06:00:00Z,0642\n" for id_ in ("M", "IC", "X"))
    service.post("/v1/events", "train_id,timestamp,code\n" + rows)
    page = visitor.open(service, "#/?q=sorted")
    names = page.locator("td.id .name")
    expect(names).to_have_count(3)
    page.get_by_label("Class").select_option("intercity")
    expect(names).to_have_text(["IC-sorted"])
    page.get_by_label("Label").select_option(label=f"depot: {MARKUP}")
    expect(page.get_by_text("No train matches.")).to_be_visible()
    page.get_by_label("Class").select_option(label="Every class")
    expect(names).to_have_text(["M-sorted"])

    page.locator(".tile").first.click()
    expect(page.locator(".work")).to_contain_text("M-sorted")
    expect(page.locator(".work")).not_to_contain_text(re.compile("IC-|X-"))


def test_an_old_leak_leads_its_class_and_the_pages_fit_a_phone(service, browser):
    old_leak = SlowAirLeak(START - 100 * DAY, growth=2500 * DAY)
    for seed, faults in enumerate([[], [], [], [old_leak]]):
        send_intercity(service, f"R-{seed}", *faults, lasting=DAY, seed=seed, period=30 * SECOND)
    visitor = Visitor(browser, viewport=PHONE)
    page = visitor.open(service, "#/compare")

    worst = region(page, "Class ranked").locator("tbody tr").first
    expect(worst).to_contain_text(re.compile("R-3.*1 of 8.*kPa/min.*Look for an air leak"))
    assert overflowing(page) == []
    link(worst, "R-3").click()
    expect(page.get_by_text("It stands out from its class")).to_be_visible()
    expect(region(page, "Against its class")).to_contain_text(re.compile("1 of 8.*2 of 8"))
    assert overflowing(page) == []
    visitor.context.close()
    assert visitor.complaints == []
