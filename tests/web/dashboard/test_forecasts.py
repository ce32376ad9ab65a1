"""Forecasts, models, jobs and reports, for a fleet whose every name is markup."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, button, drag, link, overflowing, region
from tests.support.service import Service, eventually, wheeltap
from wheeltap.domain.batches import Events
from wheeltap.domain.times import DAY, HOUR, SECOND
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.events import CRITICAL, START, planted_events
from wheeltap_sim.faults import SuddenAirLeak
from wheeltap_sim.files import encode
from wheeltap_sim.lifetimes import run_to_failure, still_running
from wheeltap_sim.turnouts import simulate_turnouts

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]

MARKUP = "=<b>bold</b>/<img src=x onerror=alert(1)>%{y}&amp;#?"
TRAIN, TURNOUT, MOTOR = (f"{MARKUP}{name}" for name in ("T1", "turnout-01", "running-001"))
CODE = MARKUP + CRITICAL
DAYS = 120
JOBS = {
    "warning": {"critical": CODE, "horizon": "72h", "steps": "12h", "temperatures": 0},
    "disruption": {"critical": CODE, "neurons": 10, "hidden_units": 0},
    "degradation": {"ahead": 10, "limit": 300},
    "life": {"notice": 500},
}


def leak():
    start = START + DAYS * DAY
    faults = [SuddenAirLeak(start + 5 * HOUR)]
    readings = simulate_apu(start, 6 * HOUR, seed=1, faults=faults, period=10 * SECOND)
    return encode(readings, owner_id=TRAIN)


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    with Service(tmp_path_factory.mktemp("forecasts"), warmup=240) as service:
        trains = planted_events(["T1", "T2", "T3", "T4"], DAYS, days_between=10, noise_codes=2)
        for name, events in trains.items():
            codes = [MARKUP + events.codes[index] for index in events.code_indexes]
            service.post("/v1/events", encode(Events.of(events.times, codes), "csv", MARKUP + name))
        service.post("/v1/readings", leak())
        motors = run_to_failure(6, usual_life=60) | still_running(1, usual_life=60)[0]
        for name, series in (simulate_turnouts(1, 150, cycle=30) | motors).items():
            service.post("/v1/measurements", encode(series, owner_id=MARKUP + name))
        eventually(lambda: service.get("/v1/units")["total"] == 8)
        eventually(lambda: service.alarms(kind="apu_anomaly"))
        for kind, params in JOBS.items():
            job = finished(service, service.post("/v1/jobs", json={"kind": kind, "params": params}))
            assert job["state"] == "succeeded", job["message"]
            service.post(f"/v1/models/{job['model_id']}/promote")
        yield service


def finished(service, job):
    path = f"/v1/jobs/{job['id']}"
    eventually(lambda: service.get(path)["finished_at"], 240)
    return service.get(path)


def assert_markup_stayed_text(page, shown=MARKUP):
    expect(page.locator("body")).to_contain_text(shown)
    assert page.locator("b, img[src=x]").count() == 0


@pytest.mark.parametrize(
    ("route", "owner", "kind", "title", "mark", "count"),
    [
        ("trains", TRAIN, "warning", f"Event warning: {CODE}", "path.measured", 1),
        ("trains", TRAIN, "disruption", f"Disruption risk: {CODE}", "rect.bar", 28),
        ("units", TURNOUT, "degradation", "Degradation", "path.interval", 1),
        ("units", MOTOR, "life", "Remaining life", "rect.interval", 1),
    ],
    ids=list(JOBS),
)
def test_each_forecast_is_drawn(service, visitor, route, owner, kind, title, mark, count):
    place = f"{route}/{quote(owner, safe='')}"
    page = visitor.open(service, f"#/{place}")
    expect(page.locator("h1")).to_have_text(owner)
    expect(region(page, title).locator(f".plot {mark}")).to_have_count(count)
    (forecast,) = (f for f in service.get(f"/v1/{place}/forecasts")["items"] if f["kind"] == kind)
    expect(region(page, title)).to_contain_text(forecast["summary"][:25])
    assert_markup_stayed_text(page)


def test_a_forecast_stays_zoomed_through_a_refresh(service, visitor):
    page = visitor.open(service, f"#/trains/{quote(TRAIN, safe='')}")
    card = region(page, f"Disruption risk: {CODE}")
    drag(card.locator(".plot").first, 0.01, 0.49)
    visitor.await_refresh()
    expect(card.locator(".plot rect.bar")).to_have_count(14)
    button(card, "Show all").click()
    expect(card.locator(".plot rect.bar")).to_have_count(28)


def test_markup_stays_text_on_every_page_and_each_fits_a_tablet_and_a_phone(service, visitor):
    eventually(lambda: service.alarms(kind="end_of_life"))
    one_of_each_kind = {alarm["kind"]: alarm["id"] for alarm in service.alarms()}
    for alarm_id in one_of_each_kind.values():
        remark = {"verdict": "confirmed", "note": MARKUP, "by": MARKUP}
        service.post(f"/v1/alarms/{alarm_id}/feedback", json=remark)
    page = visitor.page
    lists = ["", "trains", "compare", "units", "alarms", "alarms?state=all", "models", "activity"]
    owners = [f"trains/{quote(TRAIN, safe='')}", f"units/{quote(MOTOR, safe='')}"]
    for route in [*lists, *owners, *(f"alarms/{each}" for each in one_of_each_kind.values())]:
        page.goto("about:blank")
        visitor.open(service, f"#/{route}")
        assert_markup_stayed_text(page)
        for size in ({"width": 768, "height": 1024}, PHONE):
            page.set_viewport_size(size)
            assert overflowing(page) == [], (route, size)
        widths = page.locator("td.wide, td.fault, .alarms li > div:has(p)").evaluate_all(
            "all => all.filter((each) => each.innerText).map((each) => each.clientWidth)"
        )
        assert min(widths, default=300) >= 300, f"{route} squeezes its sentences"


def test_job_reports_draw_their_charts_and_keep_markup_as_text(service, visitor):
    page = visitor.open(service, "#/models")
    for job, shown in [
        ("Event warning", CODE),
        ("Disruption risk", CODE),
        ("Degradation", TURNOUT),
        ("Remaining life", "Life model"),
    ]:
        with page.expect_popup() as opened:
            link(region(page, "Jobs").get_by_role("row").filter(has_text=job), "Report").click()
        report = opened.value
        report.wait_for_load_state()
        expect(report.locator(".plot").first).to_be_visible()
        assert_markup_stayed_text(report, shown)
        report.close()
    assert all(url.startswith(service.url) for url in visitor.requested)


def test_the_replay_report_draws_its_charts_and_keeps_markup_as_text(visitor, tmp_path):
    readings = tmp_path / "leak.csv"
    report = tmp_path / "report.html"
    readings.write_bytes(leak())
    wheeltap("replay", readings, "--warmup", 240, "--report", report)
    visitor.page.goto(report.as_uri())
    expect(visitor.page.locator(".plot").first).to_be_visible()
    assert_markup_stayed_text(visitor.page)
    assert visitor.requested == [report.as_uri()]


def test_a_version_shows_its_backtest_and_is_rolled_back_and_promoted(service, visitor):
    (model,) = (m for m in service.get("/v1/models")["items"] if m["kind"] == "warning")
    page = visitor.open(service, "#/models")
    row = page.get_by_role("row").filter(has_text=model["id"])
    comparison = model["backtest"]["baseline"]
    scores = [f"{comparison[side]:#.4g}" for side in ("score", "opponent_score")]
    expect(row.locator(".sides strong")).to_have_text(scores)
    for verb, state in [("Roll back", "Not serving"), ("Promote", "Serving")]:
        button(row, verb).click()
        button(page.get_by_role("dialog"), verb).click()
        expect(row.get_by_role("cell").nth(1)).to_have_text(state)
        assert service.get(f"/v1/models/{model['id']}")["serving"] == (state == "Serving")


def test_a_version_begins_with_what_it_would_have_caught(service, visitor):
    (model,) = (m for m in service.get("/v1/models")["items"] if m["kind"] == "life")
    row = visitor.open(service, "#/models").get_by_role("row").filter(has_text=model["id"])
    expect(row.get_by_role("cell").nth(2)).to_contain_text(re.compile("^Would have caught"))
    expect(row).to_contain_text("(lower is better)")


def test_a_model_is_imported_from_a_file(service, visitor, tmp_path):
    measurements = tmp_path / "turnout.csv"
    model = tmp_path / "turnout.model"
    (series,) = simulate_turnouts(1, 150, cycle=30).values()
    measurements.write_bytes(encode(series, owner_id="elsewhere"))
    wheeltap("fit", "degradation", measurements, "--ahead", 5, "--out", model)
    known = {each["id"] for each in service.get("/v1/models")["items"]}
    page = visitor.open(service, "#/models")
    dialog = page.get_by_role("dialog")
    button(page, "Import a model").click()
    page.get_by_label("Model file").set_input_files(measurements)
    button(dialog, "Import").click()
    expect(dialog.get_by_role("alert")).to_contain_text("not a model file. Send data with Add data")
    visitor.forgive("status of 422")

    page.get_by_label("Model file").set_input_files(model)
    button(dialog, "Import").click()
    expect(dialog).to_have_count(0)
    (imported,) = {each["id"] for each in service.get("/v1/models")["items"]} - known
    expect(page.get_by_role("row").filter(has_text=imported)).to_contain_text("Not serving")


def test_a_job_is_corrected_started_and_cancelled(service, visitor):
    page = visitor.open(service, "#/models")
    dialog = page.get_by_role("dialog")
    button(page, "Fit a model").click()
    page.get_by_label("Kind").select_option("Disruption risk")
    page.get_by_label("Critical").fill(CODE)
    page.get_by_label("Notice").fill("9d")
    button(dialog, "Start job").click()
    expect(dialog.get_by_role("alert")).to_contain_text("the notice must be from 6h to 7d")
    visitor.forgive("status of 422")

    page.get_by_label("Notice").fill("1d")
    page.get_by_text("More options").click()
    page.get_by_label("Neurons").fill("1000")  # Long enough to be cancelled.
    button(dialog, "Start job").click()
    row = region(page, "Jobs").locator("tbody tr").first
    expect(row).to_contain_text(re.compile("Queued|Running"))
    button(row, "Cancel").click()
    expect(row).to_contain_text("Cancelled")
    job = service.get("/v1/jobs")["items"][0]
    assert (job["cancelled"], job["params"]["neurons"]) == (True, 1000)
