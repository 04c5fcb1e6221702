"""Actuals as other systems export them, and those that bring something new. At hour 5, T1 is due to hold 50 t of A."""

from datetime import date, datetime

import openpyxl
import pytest

from crudeflow import InputError, advance, load_case, replan, save, simulate, update
from crudeflow.files.actuals import load_actuals
from tests import tiny

START = "2026-03-01T06:00"
CASE = tiny.case(start=START, A={"density": 0.8}, B={"density": 0.9})
SHIP = {"name": "W", "arrival": 1, "deadline": 6, "cargo": [{"crude": "B", "quantity": 30}]}


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    def from_text(text):
        path = tmp_path / f"export.{request.param}"
        if request.param == "csv":
            path.write_text(text, encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            for line in text.splitlines():
                book.active.append(
                    [float(each) if each.replace(".", "").isdigit() else each for each in line.split(",")]
                )
            book.save(path)
        return load_actuals(path, CASE, 5, {"S": 0.9, "T1": 0.8, "T2": 0.9})

    return from_text


def updated(case, schedule, at, **actuals):
    return update(case, schedule, at=at, actuals=actuals, time_limit=tiny.UNHURRIED)


@pytest.mark.parametrize(
    "text",
    [
        "tank,level,unit\nT1,60,m3",
        "Tank,Level m3\nT1,60",
        "Tank,m3\nT1,60",
        "Tank No.,Net volume in m³\nT1,60",
        "Tank,Ullage (m3),GSV (m3),Temperature\nT1,90,60,31",
        "Site,North\nTank,Mass_t\nT1,48",
        "Tank,Volume\n,m3\nT1,60",
        "Tank,Volume \uff08m3\uff09\nT1,60",
        "Tank,Volume (10³ m3)\nT1,0.06",
        "Asset,Value\nT1,48",
    ],
)
def test_a_gauge_is_read_in_its_unit(read, text):
    assert read(text).levels == {"T1": pytest.approx(48)}


@pytest.mark.parametrize(
    ("text", "results"),
    [
        ("tank,sulfur\nT1,1.75", {"sulfur": 1.75}),
        ("Tank,Sulphur (wt%),Density @ 15°C (kg/m3)\nT1,1.75 %,850", {"sulfur": 1.75, "density": 0.85}),
        ("tank,quality,value,unit\nT1,Density,850,kg/m3\nT1,sulfur,1.2,%", {"sulfur": 1.2, "density": 0.85}),
        ("tank,quality,value\nT1,API,33", {"api_gravity": 33}),
    ],
)
def test_a_laboratory_table_sets_no_level(read, text, results):
    actuals = read(text)
    assert (actuals.levels, actuals.qualities["T1"]) == ({}, pytest.approx(results))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Tank,Ullage (m3)\nT1,60", "cell B1: .* is the room above the oil"),
        ("Tank,Pumpable volume (m3)\nT1,60", "only a part of the oil"),
        ("Tank,Ullage\nName,m3\nT1,60", "is the room above the oil"),
        ("tank,level\nT1,60\nTotal,60", "row 3: looks like a row of totals"),
        ("Tank,Dip\nT1,12", "is a height"),
        ("Tank,Level (mm)\nT1,60", "mm"),
        ("Tank,Level %\nT1,60", "%"),
        ("Tank,Volume\nT1,60", "is a volume, but the case is in t"),
        ("Tank,Viscosity\nT1,60", "unknown column 'Viscosity'"),
        ("tank,sulfer\nT1,1", "did you mean 'sulfur'"),
        ("tank,level (t),unit\nT1,60,m3", "says m3, but the header says t"),
        ("tank,volume (m3),mass (t)\nT1,60,48", "second column for the level"),
        ("tank,quality,value (ppm)\nT1,sulfur,17500", "17,500 ppm, but the case's crudes have from 1 to 3"),
        ("tank,sulfur ppm\nT1,17500", "17,500 ppm"),
        ("tank,quality,value\nT1,sulfur (ppm),17500", "17,500 ppm"),
        ("tank,density\nT1,850", "must be in t/m3"),
    ],
)
def test_a_header_that_is_not_understood_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize("results", [{"sulfur": "17500 ppm"}, {"sulfur (ppm)": 17500}])
def test_a_result_in_another_unit_is_refused_in_plain_data(results):
    with pytest.raises(InputError, match="17,500 ppm"):
        load_actuals({"qualities": {"T1": results}}, CASE, 5, {})


def test_a_far_off_result_without_a_unit_is_doubted():
    assert "check its unit" in updated(CASE, tiny.schedule(), 5, qualities={"T1": {"sulfur": 17500}}).warnings[0]


@pytest.mark.parametrize("now", [datetime(2026, 3, 1, 11), "2026-03-01 11:00"])
def test_python_takes_dates(now):
    plan = tiny.schedule()
    assert advance(CASE, plan, now) == advance(CASE, plan, 5)
    assert replan(CASE, plan, at=now).frozen_until == 5
    result = updated(CASE, plan, now, vessels=[{"name": "V", "arrival": datetime(2026, 3, 1, 12)}])
    assert (result.case.horizon, result.case.vessels[0].arrival) == (15, 1)
    changed = CASE.replace(horizon=date(2026, 3, 2), outages=[{"equipment": "L", "start": now, "end": 7}])
    assert (changed.horizon, changed.outages[0].start) == (18, 5)
    assert CASE.replace(start="2026-03-01T09:00", horizon=now).horizon == 2
    with pytest.raises(InputError, match="a date needs a case with a start"):
        advance(tiny.case(), plan, now)


def test_a_new_crude_is_allowed_where_the_one_that_it_is_like_is():
    case = CASE.replace(tanks=[CASE.tanks[0].replace(crudes={"B": 2}, mixing=True), *CASE.tanks[1:]])
    crudes = [{"name": "C", "like": "B", "qualities": {"sulfur": 2}}]
    ship = {"name": "V", "cargo": [{"crude": "C", "quantity": "50 m3"}]}
    result = updated(case, tiny.schedule(), 5, crudes=crudes, vessels=[ship | {"deadline": 12}])
    assert (result.case.crudes[2].margin, result.case.tanks[0].crudes) == (5, {"B": 2, "C": 2})
    assert result.simulation.closing_stock["S"]["C"] == pytest.approx(45)


def test_a_workbook_brings_a_new_crude(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "crudes": [["name", "density"], ["C", 0.85]],
        "crude_qualities": [["crude", "quality", "value"], ["C", "sulfur", 2]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "actuals.xlsx")
    [crude] = load_actuals(path, CASE, 5, {}).crudes
    assert (crude.name, crude.density, crude.qualities) == ("C", 0.85, {"sulfur": 2})


def test_a_ship_comes_after_the_last_has_left(tmp_path):
    case = tiny.case(links=[{"from": "V", "to": "S", "max_rate": 30}, *tiny.CASE["links"][1:]])
    first = updated(case, tiny.schedule(), 9)
    second = updated(first.case, first.schedule, 1)
    save(second.case, tmp_path / "case.xlsx")
    third = updated(load_case(tmp_path / "case.xlsx"), second.schedule, 1, vessels=[SHIP])
    [link] = [link for link in third.case.links if link.sources == ("W",)]
    assert (link.targets, link.max_rate, third.case.spare_links) == (("S",), 30, ())
    assert third.simulation.closing_stock["S"] == pytest.approx({"B": 100})


def test_a_ship_brings_its_own_links_to_a_case_that_has_none():
    first = updated(tiny.case(), tiny.schedule(), 9)
    case = first.case.replace(spare_links=[])
    with pytest.raises(InputError, match="give them under 'links'"):
        updated(case, first.schedule, 1, vessels=[SHIP])
    result = updated(case, first.schedule, 1, vessels=[SHIP], links=[{"from": "W", "to": "S"}])
    assert result.simulation.closing_stock["S"] == pytest.approx({"B": 100})


@pytest.mark.parametrize(("overlap", "to"), [(0, 9), (0, 10), (2, 10), (2, 11), (2, 12)])
def test_a_receipt_that_fed_a_distiller_is_advanced_past(overlap, to):
    receipt = {"arrival": 0, "needs_berth": False, "cargo": [{"crude": "A", "quantity": 100 if overlap else 90}]}
    case = tiny.case(
        V=receipt,
        T1={"capacity": 200, "contents": {"A": 200}},
        D={"overlap": overlap, "feeding": None},
        links=[{"from": ["V", "T1"], "to": "D"}],
    )
    shared = [("V", "D", 9, 11, 10), ("T1", "D", 9, 11, 10)] if overlap else [("T1", "D", 9, 11, 20)]
    plan = tiny.schedule_of([("V", "D", 0, 9, 90), *shared, ("T1", "D", 11, 20, 90)])
    assert simulate(case, plan).violations == ()
    assert advance(case, plan, to).distillers[0].last_crude == "A"
    assert updated(case, plan, to).changes == ()
