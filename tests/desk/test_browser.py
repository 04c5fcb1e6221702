"""The desk in real Chromium."""

import pytest

from crudeflow import load_case, load_schedule, simulate
from tests import tiny
from tests.desk.served import Served
from tests.known import known
from tests.report.test_browser import CHROMIUM, DATES, NAMES, QUIET, playwright, renamed

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH to test the desk")]
expect = playwright.expect
expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield (launched := driver.chromium.launch(executable_path=CHROMIUM, args=QUIET))
        launched.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Starts a desk, and gives it with a page. No page may fail, or ask anything of another address."""
    desks, faults, context = [], [], browser.new_context(viewport={"width": 1366, "height": 768})

    def visit(desk):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda r: r.url.startswith(f"http://127.0.0.1:{desk.port}/") or faults.append(r.url))
        page.goto(desk.address)
        page.wait_for_selector(".vis-item.move")
        return page

    def start(case=None, schedule=None):
        desks.append(desk := Served(tmp_path, case, schedule))
        desk.visit = lambda: visit(desk)
        return desk, desk.visit()

    yield start
    context.close()
    for desk in desks:
        desk.kill()
    assert not faults


def drag(page, box, hours, at=0.5, to_y=None):
    pixels = page.locator("#axis").bounding_box()["width"] / 20
    x, y = box["x"] + min(box["width"] * at, box["width"] - 2), box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    x += 6 if hours >= 0 else -6  # the first few pixels only tell a drag from a click
    page.mouse.move(x, y)
    page.mouse.move(x + hours * pixels, y if to_y is None else to_y, steps=8)
    page.mouse.up()


def bar(page, label):
    return page.locator(".vis-item.move", has_text=label).first.bounding_box()


def flows(desk, source):
    return [
        (m["start"], m["end"], m["quantity"], m["locked"]) for m in desk.state()["movements"] if m["source"] == source
    ]


def verdict(page):
    return expect(page.locator("#verdict h1"))


def test_a_drag_overfills_a_tank_and_mend_keeps_it(opened, tmp_path):
    """S has room for the cargo only once the line has drawn on it, and T2 must be ready by hour 9."""
    case = tiny.case(V={"arrival": 0}, S={"capacity": 115, "running": True}, L={"max_rate": 50})
    desk, page = opened(case)
    verdict(page).to_have_text("Valid schedule")
    drag(page, bar(page, "V → S"), -6)
    expect(page.locator("#violations")).to_contain_text("S overfills at hour")
    expect(page.locator(".vis-item.violation").first).to_be_attached()
    assert flows(desk, "V") == [(0, 2, 60, True)]

    page.get_by_role("button", name="Mend").click()
    expect(page.locator("#job h2")).to_have_text("Done")
    verdict(page).to_have_text("Valid schedule")
    assert flows(desk, "V") == [(0, 2, 60, True)]

    page.keyboard.press("Control+z")
    verdict(page).to_contain_text("violation")
    page.keyboard.press("Control+Shift+z")
    verdict(page).to_have_text("Valid schedule")

    page.get_by_text("Download").click()
    with page.expect_download() as download:
        page.get_by_text("Schedule workbook").click()
    download.value.save_as(path := tmp_path / "downloaded.xlsx")
    schedule = load_schedule(path, case)
    assert simulate(case, schedule).violations == ()
    assert [(move.start, move.locked) for move in schedule.movements if move.source == "V"] == [(0, True)]
    assert load_schedule(tmp_path / "schedule.json") == tiny.schedule()


def test_a_late_vessel_in_a_second_tab_and_after_a_kill(opened):
    desk, page = opened()
    other = desk.visit()
    page.bring_to_front()
    drag(page, page.locator(".vis-item.arrival .vis-item-content").bounding_box(), 7)
    expect(other.locator("#violations")).to_contain_text("does not arrive until 1")
    assert (late := desk.state()["vessels"][0]["arrival"]) == pytest.approx(12, abs=0.3)
    page.get_by_role("button", name="Mend").click()
    expect(page.locator("#job h2")).to_have_text("Done")
    assert flows(desk, "V") == [(late, late + 2, 60, False)]

    desk.kill()
    expect(page.locator("#notice")).to_contain_text("does not answer")
    page.close()
    other.close()
    desk.start()
    page = desk.visit()
    verdict(page).to_have_text("Valid schedule")
    assert flows(desk, "V") == [(late, late + 2, 60, False)]
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#violations")).to_contain_text("does not arrive until 1")
    assert load_case(desk.folder / "case.json") == tiny.case()


def test_a_transfer_moves_at_both_ends_and_to_another_tank(opened):
    desk, page = opened()
    drag(page, bar(page, "→ L"), -1, at=1)
    verdict(page).to_contain_text("violation")
    assert flows(desk, "S") == flows(desk, "L") == [(0, 3, 75, True)]
    row = page.locator(".vis-label", has_text="T1").bounding_box()
    fill = page.locator(".vis-item.move.target", has_text="L →").bounding_box()
    drag(page, fill, 0, to_y=row["y"] + row["height"] / 2)
    expect(page.locator("#movement [name=target]")).to_have_value("T1")


def test_an_outage_is_drawn_proved_fatal_and_repaired(opened):
    desk, page = opened()
    axis, row = page.locator("#axis").bounding_box(), page.locator(".vis-label.pipeline").bounding_box()
    page.keyboard.down("Shift")
    drag(page, {"x": axis["x"] + 1, "y": row["y"], "width": 2, "height": row["height"]}, 15)
    page.keyboard.up("Shift")
    expect(page.locator("#outages")).to_contain_text("L: hour 0 to hour 15")
    page.get_by_role("button", name="Mend").click()
    expect(page.locator("#job h2")).to_contain_text("Impossible")
    expect(page.locator("#job .reason")).to_contain_text("short by")
    expect(page.locator("#job h2")).to_have_text("Impossible")
    page.locator(".repair").first.click()
    verdict(page).to_have_text("Valid schedule")
    assert desk.state()["scenarios"][0]["undo"].startswith("the repair")


def test_names_stay_text_and_dates_can_be_typed(opened):
    case = type(tiny.case()).from_data(renamed(tiny.data(name="</title>", **DATES)))
    desk, page = opened(case, type(tiny.schedule()).from_data(renamed(tiny.schedule().to_data())))
    assert {NAMES[name] for name in ("T1", "T2", "L", "D")} <= set(page.locator(".vis-label b").all_text_contents())
    page.locator(".vis-item.move", has_text=f"{NAMES['V']} → ").first.click()
    page.locator("#movement [name=end]").fill("2026-03-29 04:00")  # the clocks have gone forward
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#lock")).to_have_text("Unlock")
    assert flows(desk, NAMES["V"]) == [(6, 9, 60, True)]
    for name in ("Qualities and rates", "Pipelines", "Plant"):
        page.get_by_role("tab", name=name).click()
        expect(page.get_by_role("tab", name=name)).to_have_attribute("aria-selected", "true")
    page.mouse.move(page.locator("#axis").bounding_box()["x"] + 20, 130)
    expect(page.locator("#curves .chip.sending")).to_have_count(3)
    assert page.locator("img, u").count() == 0


def test_a_vessel_changes_berth_by_a_drop_and_by_the_form(opened):
    desk, page = opened(*known("op-berths"))
    row = page.locator(".vis-label.berth", has_text="Buoy").bounding_box()
    drag(page, bar(page, "Either → A"), 0, to_y=row["y"] + row["height"] / 2)
    expect(page.locator("#violations")).to_contain_text("Either berths at Buoy at hour 10.0, with Big still alongside")
    expect(page.locator("#berth [name=berth]")).to_have_value("Buoy")
    assert flows(desk, "Either") == [(10, 20, 10000, False)]
    page.locator("#berth [name=berth]").select_option("Jetty")
    page.locator("#berth button").click()
    verdict(page).to_have_text("Valid schedule")
    page.get_by_role("tab", name="Production and vessels").click()
    expect(page.locator("#curves tr", has_text="Either")).to_contain_text("Jetty")


def test_an_empty_outage_and_a_stream_on_a_whole_refinery(opened):
    _, page = opened(*known("calder-full"))
    page.get_by_text("What if").click()
    form = page.locator("#add-outage")
    expect(form.locator("[name=empty]")).to_be_hidden()  # a berth comes first
    form.locator("[name=equipment]").select_option("TK2")
    form.locator("[name=empty]").check()
    form.locator("[name=start]").fill("800")
    form.locator("[name=end]").fill("830")
    form.get_by_role("button").click()
    expect(page.locator("#violations")).to_contain_text("TK2 goes out of service")
    expect(page.locator("#outages li").last).to_contain_text("emptied first")
    page.locator(".vis-item.move.source", has_text="→ TK16").click(position={"x": 40, "y": 7})
    expect(page.locator("#movement [name=source]")).to_have_value("Slop make")
    page.locator("#movement [name=quantity]").fill("40000")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#violations")).to_contain_text("Slop make sends")


def test_a_page_without_the_token_is_refused(browser, tmp_path, request):
    request.addfinalizer((desk := Served(tmp_path)).kill)
    stranger = browser.new_page()
    assert stranger.goto(f"http://127.0.0.1:{desk.port}/").status == 403
    addresses = (desk.address.replace("/?", "/orders?"), f"http://127.0.0.1:{desk.port}/orders")
    assert [stranger.goto(address).status for address in addresses] == [200, 200]
    stranger.close()
