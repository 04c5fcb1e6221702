"""The report in real Chromium. Every page must load and run without an error or a request."""

import json
import re
import shutil
from contextlib import contextmanager

import pytest

from crudeflow import Case, Result, Schedule, simulate
from crudeflow.model.result import Round
from crudeflow.report.page import simulation_page, solution_page, trade_offs_page
from tests import tiny
from tests.known import known

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH; install it to test the report")
playwright = pytest.importorskip("playwright.sync_api", reason="playwright, from the dev extra, drives the browser")

NAMES = {
    "T1": "</script>",
    "T2": "<b>T2</b>",
    "S": "=1+1",
    "L": "<!--plotly.js-->",
    "V": "{{7*7}}",
    "D": '"><img src=x>',
    "A": "__proto__",
    "B": "<i>&amp;",
    "sulfur": "<u>S</u>",
}
DATES = {"start": "2026-03-28T18:00", "time_zone": "Europe/Berlin"}  # the clocks go forward at hour 8
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def renamed(item):
    return json.loads(re.sub(r'"(\w+)"', lambda word: json.dumps(NAMES.get(word[1], word[1])), json.dumps(item)))


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    @contextmanager
    def opened(html):
        path = tmp_path_factory.mktemp("report") / "report.html"
        path.write_bytes(html)
        page, faults = browser.new_page(viewport={"width": 1200, "height": 800}, offline=True), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
        page.goto(path.as_uri())
        settle(page)
        yield page
        page.close()
        assert not faults

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield opened
        browser.close()


@pytest.fixture(scope="module")
def broken(visit):
    """The tiny plant with awkward names and dates. T2 is drawn at hour 9, an hour before it has settled."""
    case = Case.from_data(renamed(tiny.data(T2={"settling": 6}, name="</title>", **DATES)))
    with visit(simulation_page(case, simulate(case, Schedule.from_data(renamed(tiny.schedule().to_data()))))) as page:
        yield page


@pytest.fixture
def page(broken):
    broken.get_by_role("button", name="Whole horizon").click()
    settle(broken)
    return broken


def settle(page):
    page.wait_for_selector("body[aria-busy=false]")


def window(page):
    """The one range that all charts show."""
    settle(page)
    (shared,) = {tuple(each) for each in page.locator(".lanes").evaluate_all("a => a.map(c => c.layout.xaxis.range)")}
    return shared


def place(page, name, time):
    """Where an hour of a lane of the Gantt chart is on the screen, while the whole horizon shows."""
    label = page.locator(".names div").filter(has_text=name).first
    label.evaluate("name => name.scrollIntoView({block: 'center'})")
    row, area = label.bounding_box(), page.locator(".nsewdrag").first.bounding_box()
    return area["x"] + area["width"] * time / 20, row["y"] + 0.7 * row["height"]


def test_dragging_one_chart_zooms_them_all_and_a_double_click_goes_back(page):
    assert window(page) == (0, 20)
    page.mouse.move(*place(page, NAMES["D"], 5))
    page.mouse.down()
    page.mouse.move(*place(page, NAMES["D"], 10), steps=3)
    page.mouse.up()
    page.locator(".window").filter(has_not_text="18:00").wait_for()
    assert window(page) == pytest.approx((5, 10), abs=0.1)
    page.mouse.dblclick(*place(page, NAMES["D"], 12), delay=400)  # slower than Plotly would count
    page.locator(".window").filter(has_text="18:00").wait_for()
    assert window(page) == (0, 20)


def test_a_click_on_a_violation_goes_there(page):
    page.get_by_role("button", name="2026-03-29 04:00").click()
    assert window(page) == (6.5, 11.5)
    playwright.expect(page.locator(".pointed").first).to_be_in_viewport()
    assert page.locator(".pointed b").first.text_content() == NAMES["T2"]
    assert page.locator(".lanes .point").count() == 2


def test_names_stay_text(page):
    assert page.title().startswith("</title>")
    assert {NAMES[name] for name in ("T1", "T2", "S", "L", "D")} <= set(page.locator(".names b").all_text_contents())
    assert {NAMES["T1"], NAMES["T2"], NAMES["V"]} <= set(page.locator(".textpoint").all_text_contents())
    assert page.locator(".legend li").all_text_contents()[:2] == [NAMES["A"], NAMES["B"]]
    page.mouse.move(*place(page, NAMES["D"], 10))
    for text in (NAMES["T2"], f"{NAMES['A']} 50%", f"{NAMES['B']} 50%", "Overlap"):
        playwright.expect(page.locator("#tip")).to_contain_text(text)
    assert page.locator("main img, main u, .textpoint tspan, #tip b").count() == 0


def test_the_axis_shows_the_plants_dates_through_a_clock_change(page):
    axis = page.locator(".lanes").first.evaluate("chart => chart.layout.xaxis")
    ticks = dict(zip(axis["ticktext"], axis["tickvals"]))
    assert (ticks["Sun 29 Mar"], ticks["Sun 06:00"]) == (6, 11)
    assert page.locator(".window").text_content() == "Sat 28 Mar 18:00 to Sun 29 Mar 15:00"


def test_charts_are_redrawn_to_fit_the_paper(page):
    page.evaluate("addEventListener('beforeprint', () => window.printed = charts.map(c => c.plot.layout.width))")
    assert page.pdf(prefer_css_page_size=True).startswith(b"%PDF")
    assert max(page.evaluate("printed")) < 900


def found(**moves):
    schedule = tiny.schedule(**moves)
    simulation = simulate(tiny.case(), schedule)
    given = {"status": "feasible", "reason": "", "objective": ("throughput", "margin")}
    return given | {"schedule": schedule, "simulation": simulation, "metrics": simulation.metrics}


def test_benders_bounds(visit):
    trace = (Round(0.1, 2, None, 0, 1, 9), Round(0.2, 3, 7, 1, 1, 9), Round(0.3, 5, 5, 2, 1, 9))
    with visit(solution_page(tiny.case(), Result(**found(), trace=trace))) as page:
        assert page.locator("[data-plot=rounds] .point").count() == 5


def test_trade_offs(visit):
    options = (Result(**found()), Result(**found(second=("T2", "D", 11, 20, 81))))
    with visit(trade_offs_page(tiny.case(), Result(**found(), trade_offs=options), ["a.json", "b.json"])) as page:
        assert page.locator(".best").all_text_contents() == ["200", "700"]
        assert page.locator("[data-plot=front] .point").count() == page.locator(".lanes").count() == 2


@pytest.mark.slow
def test_a_refinery_shows_its_ships_by_name_and_explains_its_marks(visit):
    case, schedule = known("calder-full")
    with visit(simulation_page(case, simulate(case, schedule))) as page:
        port = page.locator(".chart", has=page.locator("figcaption", has_text="Port"))
        assert {"VLCC Dijlah", "Afra Niger"} <= set(port.locator(".textpoint").all_text_contents())
        step = page.locator(".chart", has=page.locator("figcaption", has_text="Steps")).locator(".point").first
        step.scroll_into_view_if_needed()
        box = step.bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        playwright.expect(page.locator("#tip")).to_contain_text("api_gravity steps by 2.178")
