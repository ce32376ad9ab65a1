"""The charts of an HTML report, opened as a file."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, Visitor, button, drag, overflowing
from wheeltap.domain.times import HOUR, MINUTE, parse_instant
from wheeltap.evaluation import charts
from wheeltap.evaluation.charts import Axis, Chart, Periods, Timeline
from wheeltap.evaluation.page import Section, Table, render_page

pytestmark = pytest.mark.xdist_group("browser")

MARKUP = "</script></figure>'\"><!--<img src=x onerror=alert(1)><b>&amp;%{y}"
START = parse_instant("2025-01-06T00:00:00Z")
STEPS = np.arange(101)
PLOTS = ".plot:not(.axis)"


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report of the given charts, far from UTC and with no network."""
    visitor = Visitor(browser, timezone_id="Asia/Tokyo", offline=True)
    report = tmp_path / "report.html"

    def opened(*blocks):
        report.write_text(render_page(MARKUP, [Section("Charts", blocks)]), "utf-8")
        visitor.page.goto(report.as_uri())
        return visitor.page

    yield opened
    visitor.context.close()
    assert (visitor.complaints, visitor.requested) == ([], [report.as_uri()])


def test_a_chart_reads_out_zooms_and_hides_a_line(show):
    lines = [charts.line("square", STEPS, STEPS**2), charts.line("same", STEPS, STEPS)]
    page = show(Chart(Axis("Step"), Axis("Size"), lines))
    plot = page.locator(PLOTS)
    size = plot.bounding_box()
    plot.hover(position={"x": 0.4 * size["width"], "y": 0.98 * size["height"]})
    expect(page.get_by_role("tooltip")).to_have_text("Step: 40square1,600same40")

    drag(plot, 0.09, 0.36)
    expect(page.locator("text.x")).to_have_text(["10", "15", "20", "25", "30", "35"])
    expect(page.locator("text.y").last).to_have_text("1,000")
    button(page, "square").click()
    expect(page.locator("text.y")).to_have_text(["10", "20", "30"])
    button(page, "Show all").click()
    expect(page.locator("text.x").last).to_have_text("100")


def test_a_cell_is_where_its_row_and_time_say_and_names_stay_text(show):
    chances = np.array([[0.1, 0.2], [0.4, np.nan]])
    slots = charts.cells(MARKUP, [START, START + 6 * HOUR], 6 * HOUR, chances)
    x, y = Axis(MARKUP, timed=True), Axis(names=["first", MARKUP])
    page = show(Chart(x, y, [slots], title=MARKUP))
    cells = page.locator(".plot rect.heat")
    assert [cell.get_attribute("fill-opacity") for cell in cells.all()] == ["0.25", "0.5", "1"]
    beside = cells.last.bounding_box()
    name = page.locator(".rows li").last.bounding_box()
    assert name["y"] + name["height"] / 2 == pytest.approx(
        beside["y"] + beside["height"] / 2, abs=1
    )

    cells.last.hover(force=True)
    said = f"{MARKUP}{MARKUP}: 6 Jan 2025, 00:00{MARKUP} (full colour is 0.400)0.400"
    expect(page.get_by_role("tooltip")).to_have_text(said)
    assert page.locator("b, img").count() == 0


def test_a_timeline_reads_out_and_zooms_in_utc(show):
    minutes = np.arange(1440)
    alarm = Periods("Alarm", "during-alarm", [(START + HOUR, START + 2 * HOUR)])
    unknown = np.full(1440, np.nan)
    signals = {MARKUP: minutes // 60.0}
    page = show(Timeline(START + minutes * MINUTE, MINUTE, unknown, unknown, signals, [alarm]))
    lane = page.locator(PLOTS).last
    ticks = page.locator(".plot.axis").first.locator("text")
    expect(lane.locator(".during-alarm")).to_have_count(1)

    drag(lane, 9.25 / 24, 11.75 / 24)
    expect(ticks).to_have_text(["09:30", "10:00", "10:30", "11:00", "11:30"])
    expect(lane.locator(".during-alarm")).to_have_count(0)
    lane.hover()
    expect(page.locator(".lane.tall").last.locator("> div")).to_have_text(f"{MARKUP}10")
    button(page, "Show all").click()
    expect(ticks.first).to_have_text("6 Jan")


def test_charts_with_little_or_nothing_in_them_still_draw(show):
    nothing = np.full(3, np.nan)
    marks = [
        [],
        [charts.dots("none", [], [])],
        [charts.line("one", [5], [7])],
        [charts.line("flat", [1, 2], [0.1 + 0.2, 0.3]), charts.level("same", 0.3)],
        [charts.line("unknown", [1, 2, 3], nothing), charts.interval("", [1, 2, 3], nothing, 1)],
        [charts.cells("empty", [0, 1], 1, np.empty((0, 2)))],
    ]
    axes = [(Axis(), Axis()), (Axis(timed=True), Axis(names=["row"]))]
    page = show(*(Chart(x, y, each) for x, y in axes for each in marks))
    expect(page.locator(PLOTS)).to_have_count(12)
    for plot in page.locator(PLOTS).all():
        drag(plot, 0.2, 0.6)
    expect(button(page, "Show all")).to_have_count(12)


def test_on_a_phone_a_tables_sentences_are_in_sight(show):
    row = ["2025-01-06 06:00", "2025-01-06 06:25", "Likely an air leak at the dryer. " * 5]
    page = show(Table(["Started", MARKUP, "Why"], [row]))
    page.set_viewport_size(PHONE)
    assert overflowing(page) == []
    assert page.locator("td").nth(1).get_attribute("data-title") == MARKUP
