"""The operating rules in every form of file, with what is said when they are wrong."""

import csv
import shutil
from pathlib import Path

import openpyxl
import pytest

from crudeflow import Case, InputError, Schedule, load_case, load_schedule, save
from crudeflow.files.example import example
from crudeflow.files.layout import tables
from crudeflow.files.titles import LATER_TABLES
from crudeflow.model.cautions import cautions
from tests import tiny
from tests.files.test_workbooks import edited, fault

SOURCE = Path(__file__).parent / "operating.yaml"
RELEASED = Path(__file__).parents[1] / "released" / "files_988dfb5" / "marine.xlsx"
SAMPLE = {"table": "crudes", "made_of": {"A": 1}, "qualities": {"sulfur": 1}}
SLOP = {"streams": [{"name": "Slop", "crude": "A"}]}
SECOND_SHIP = {"table": "vessels", "arrival": 0, "cargo": [{"crude": "B", "quantity": 5}]}


@pytest.fixture(scope="module")
def case():
    return load_case(SOURCE)


def test_dates_units_shares_and_prices_are_converted(case):
    unit, pause, plan = case.distillers[0], case.vessels[0].laytime_pauses[0], case.production[0]
    assert case.crudes[0].stock_value == pytest.approx(70 / 0.158987294928)
    assert (pause.start, pause.end, pause.every, pause.counts) == (36, 48, 48, 0.4)
    assert (case.streams[0].min_rate, case.streams[0].max_rate) == (10, 20)
    assert (unit.min_hold, unit.held_hours, case.pipelines[0].min_hold) == (12, 0.5, 1.5)
    assert unit.last_rates == {"T1": 500, "Header": 0}
    assert (unit.recipes[0].shares["Heavy"], unit.recipes[0].max_rate) == ((0.4, 0.5), 500)
    assert (plan.end, plan.quantity, plan.cost) == (120, (10_000, None), pytest.approx(9))
    assert (case.stock_limits[0].start, case.stock_limits[0].end, unit.steps["sulfur"].cost) == (48, 72, 200)
    assert cautions(case) == []


def test_the_cost_of_a_step_is_not_per_quantity(tmp_path):
    (tmp_path / "a.yaml").write_text(SOURCE.read_text().replace("$200", "200/bbl"))
    assert "steps.sulfur.cost: '/bbl' does not fit: this price is per unit of the quality" in fault(tmp_path / "a.yaml")


@pytest.mark.parametrize("form", ["a.xlsx", "a.yaml", "a.json", "folder"])
def test_a_case_survives(case, tmp_path, form):
    save(case, tmp_path / form)
    assert load_case(tmp_path / form) == case


def test_percentages_in_cells_are_shares_and_every_new_column_has_a_note(case, tmp_path):
    book = openpyxl.load_workbook(path := edited(tmp_path, case))
    for cell in (book["recipe_shares"]["D2"], book["laytime_pauses"]["E2"]):
        assert cell.value == 0.4
        cell.number_format = "0%"
    book.save(path)
    assert load_case(path) == case
    assert [cell.value for cell in book["production"][2]][:3] == [None, "Heavy", "CDU"]
    assert all(cell.comment for name in (*LATER_TABLES, "production", "stock_limits") for cell in book[name][1])


def test_a_fault_names_its_cell(case, tmp_path):
    path = edited(tmp_path, case, recipe_shares__crude__2="Hevy", production__distillers__2="CDV")
    assert "sheet recipe_shares, cell D2 (low): unknown crude 'Hevy'; did you mean 'Heavy'?" in fault(path)
    assert "sheet production, cell C2 (distillers): unknown distiller 'CDV'; did you mean 'CDU'?" in fault(path)


@pytest.mark.parametrize("form", ["a.xlsx", "a.csv", "a.yaml", "folder"])
@pytest.mark.parametrize("berth", ["Jetty", "1", " pad ", None])
def test_a_berthing_keeps_its_berth(tmp_path, form, berth):
    case = tiny.case(V={"berth": [berth or "Jetty", "Buoy"]})
    stay = {"vessel": "V", "start": 6, "end": 8} | ({"berth": berth} if berth else {})
    schedule = Schedule.from_data(tiny.schedule().to_data() | {"berthings": [stay]})
    save(schedule, tmp_path / form, case)
    assert load_schedule(tmp_path / form, case) == schedule


def test_the_column_berth_is_the_users_own_unless_the_vessel_has_named_berths(tmp_path):
    (path := tmp_path / "a.csv").write_text("from,to,start,end,quantity,Berth\nV,S,6,8,60,\nV,(berth),6,8,,Buoy\n")
    assert load_schedule(path, tiny.case(V={"berth": "Buoy"})).berthings[0].model_extra == {"berth": "Buoy"}
    assert load_schedule(path, tiny.case()).berthings[0].model_extra == {"Berth": "Buoy"}


OWN_SHEETS = {
    "Streams": [("name", "crude", "owner"), ("Naphtha", "Light", "Ann")],
    "steps": [("Ring the pilot",), ("Gauge the tanks",)],
    "Recipes": [("distiller", "name", "crude", "share"), ("CDU", "summer", "Light", 0.4)],
    "Receipts": [("date", "barrels"), ("Monday", 5)],
    "Teams": [("name", "shift"), ("Ann", "A")],
}


def test_an_earlier_workbook_may_have_its_own_sheets_with_the_names_of_new_tables(tmp_path, caplog):
    book = openpyxl.load_workbook(shutil.copy(RELEASED, tmp_path / "a.xlsx"))
    for title, rows in OWN_SHEETS.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert load_case(tmp_path / "a.xlsx") == load_case(RELEASED)
    assert "'Streams' is taken for your own and is not read as streams, since it has the column 'owner'" in caplog.text


def test_such_files_in_a_folder_are_neither_read_nor_overwritten(case, tmp_path):
    save(example(), tmp_path)
    for title, rows in OWN_SHEETS.items():
        with (tmp_path / f"{title}.csv").open("w", newline="", encoding="utf-16") as file:
            csv.writer(file, delimiter=";").writerows(rows)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert load_case(tmp_path) == example()
    save(example(), tmp_path)
    with pytest.raises(InputError, match="is a file of your own, where the table streams is due"):
        save(case, tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_slip_in_a_new_table_is_still_a_fault(case, tmp_path):
    assert "unknown column 'max_rat'" in fault(edited(tmp_path, case, streams__max_rate__1="max_rat"))
    book = openpyxl.load_workbook(path := edited(tmp_path, case))
    book["steps"]["E1"] = "owner"
    book.save(path)
    assert "unknown column 'owner'" in fault(path)
    book["steps"].title = "step"
    book.save(path)
    assert "unknown sheet 'step'; name it 'steps'" in fault(path)


def test_the_later_tables_have_the_columns_that_tell_them():
    columns = {table.name: set(table.columns) for table in tables()}
    assert all(columns[name].issuperset(needed) for name, needed in LATER_TABLES.items())


def test_the_json_schema_has_the_rules():
    assert {"Stream", "Recipe", "Step", "LaytimePause"} <= Case.model_json_schema()["$defs"].keys()


def pauses(*rows):
    return {"V": {"laytime_pauses": [dict(zip(("start", "end", "every"), row)) for row in rows]}}


def recipes(*rows):
    return {"D": {"recipes": list(rows)}}


def plan(**fields):
    return {"production": [{"quantity": [1, None]} | fields]}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"V": {"berth": "S"}}, "vessels[V].berth[1]: S is the name of a tank"),
        ({"V": {"berth": ["J", "J"]}}, "names J twice"),
        ({"V": {"berth": "J", "needs_berth": False}}, "berth: is given, but 'needs_berth' is false"),
        ({"V": {"berth": ["J", "K"], "alongside": True, "arrival": 0}}, "only the berth at which it lies"),
        (
            {"V": {"berth": "J", "alongside": True, "arrival": 0}, "W": SECOND_SHIP | {"berth": "J", "alongside": 1}},
            "vessels[W].alongside: V is alongside at J already",
        ),
        (
            {"V": {"berth": "Jetty"}, "taken_berths": [{"end": 1, "berth": "Jety"}]},
            "berth 'Jety'; did you mean 'Jetty'",
        ),
        ({"V": {"berth": "Jetty"}, "outages": [{"equipment": "Jety", "start": 0, "end": 1}]}, "did you mean 'Jetty'"),
        (
            {"V": {"berth": "J"}, "restrictions": [{"equipment": "J", "start": 0, "end": 1, "max_rate": 1}]},
            "J is a berth, and only the rates of a distiller, pipeline or stream can be restricted",
        ),
        (pauses((1, 9), (2, 3)), "laytime_pauses[2]: overlaps pause 1 of this vessel from hour 2.0"),
        (pauses((1, 3, 6), (14, 16)), "laytime_pauses[2]: overlaps pause 1 of this vessel from hour 14.0"),
        (pauses((1, 5, 3)), "overlaps its own repeat from hour 4.0"),
        (pauses((5, 1)), "laytime_pauses[1].start: 5 is above its end, 1"),
        (pauses((0, 1e-9, 1e-8)), "repeats more than"),
        ({"V": {"laytime_pauses": [{"start": 1, "end": 2, "counts": 50}]}}, "a percentage needs its sign"),
        ({"streams": [{"name": "Slop", "crude": "Z"}]}, "streams[Slop].crude: unknown crude 'Z'"),
        ({"streams": [{"name": "Slop", "crude": "A", "min_rate": 2, "max_rate": 1}]}, "2 is above its max_rate"),
        ({"streams": [{"name": "S", "crude": "A"}]}, "duplicate name 'S'"),
        (SLOP | {"more_links": [{"from": "S", "to": "Slop"}]}, "links[5].to: Slop is a stream, and receives no crude"),
        (SLOP | {"spare_links": [{"to": "Slop"}]}, "spare_links[1].to: Slop is a stream"),
        ({"outages": [{"equipment": "L", "start": 1, "end": 2, "empty": True}]}, "empty: L is a pipeline, and only"),
        ({"stock_limits": [{"tanks": "S", "quantity": [1, 2], "start": 5, "end": 4}]}, "5 is above its end, 4"),
        (plan(), "production[1]: needs a cut to count, or crudes"),
        (plan(cut="x", crudes="A"), "give cut or crudes, not both"),
        (plan(crudes="Z"), "unknown crude 'Z'"),
        (plan(crudes="A", distillers="S"), "unknown distiller 'S'"),
        (plan(crudes="X") | {"X": SAMPLE}, "X counts as A; name the crude itself"),
        (recipes({"shares": {"X": [0, 1]}}) | {"X": SAMPLE}, "shares: X counts as A"),
        (recipes({"shares": {"Z": [0, 1]}}), "recipes[1].shares.Z: unknown crude 'Z'"),
        (recipes({"shares": {"A": [40, 50]}}), "a percentage needs its sign"),
        (recipes({"shares": {"A": [0.6, 1], "B": [0.5, None]}}), "the low ends add up to 1.1"),
        (recipes({"shares": {"A": [0, 0.4], "B": [0, 0.5]}}), "the high ends add up to 0.9"),
        ({"D": {"crudes": ["A"], "recipes": [{"shares": {"A": [0, 0.4]}}]}}, "the high ends add up to 0.4"),
        (recipes({"limits": {"sulphur": [0, 1]}}), "recipes[1].limits.sulphur: unknown quality"),
        (recipes({"name": "2"}, {}), "recipes 1 and 2 both go by '2'"),
        (recipes(), "recipes: must not be empty"),
        ({"D": {"steps": {"sulphur": {"max": 1}}}}, "steps.sulphur: unknown quality 'sulphur'; did you mean 'sulfur'?"),
        ({"D": {"steps": {"api_gravity": {"max": 1}}}}, "api_gravity needs a density"),
        ({"D": {"last_qualities": {"sulphur": 1}}}, "last_qualities.sulphur: unknown quality"),
        ({"D": {"last_rates": {"S": 1}}}, "last_rates.S: no link leads from S to D"),
        ({"L": {"last_rates": {"Z": 1}}}, "pipelines[L].last_rates.Z: unknown equipment 'Z'"),
        ({"D": {"modes": {"a": {"tanks": ["V"]}}}}, "V is a vessel; name a tank, or a pipeline that feeds it"),
        ({"D": {"modes": {"a": {"tanks": ["L"]}}}}, "modes.a.tanks: no link leads from L to D"),
    ],
)
def test_faults(changes, expected):
    with pytest.raises(InputError) as caught:
        tiny.case(**changes)
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    "changes",
    [
        pauses((1, 3, 4), (3, 5, 4)),
        recipes({"shares": {"A": [0, 0.4]}}, {"shares": {"A": [0.3, 0.3], "B": [0.7, None]}}),
        recipes({"shares": {"A": [0, 0.4], "B": [0, None]}}),
    ],
)
def test_near_misses_are_no_faults(changes):
    tiny.case(**changes)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"V": {"berth": ["Jetty", "jety"]}}, "'Jetty' and 'jety' count as different berths"),
        ({"V": {"berth": "J"}, "W": SECOND_SHIP}, "No berth is named for W, so the plant has another berth beside J"),
        (pauses((1, 2)), "No demurrage is given for V"),
        (pauses((45304, 45305)), "The start of a laytime pause of V is at hour 45,304"),
        ({"D": {"steps": {"sulfur": {}}}}, "The steps of D in sulfur have neither a max nor a cost"),
        (recipes({"name": "any"}), "Recipe any of D has no shares"),
        (recipes({"max_rate": 7}), "Recipe 1 of D can never be used, since its max_rate"),
        (recipes({"shares": {"C": [0.1, 1]}}) | {"C": {"table": "crudes"}}, "since no C can reach the distiller"),
        (plan(crudes="C") | {"C": {"table": "crudes"}}, "The production asks for C, but none can reach D"),
        (SLOP, "No link leads from Slop"),
        (SLOP | {"S": {"crudes": ["B"]}, "more_links": [{"from": "Slop", "to": "S"}]}, "Slop brings A, which no tank"),
    ],
)
def test_cautions(changes, expected):
    assert any(expected in line for line in cautions(tiny.case(**changes)))


def test_a_crude_that_only_a_stream_or_a_sample_brings_is_within_reach():
    changes = plan(crudes="C") | {"C": {"table": "crudes"}, "X": {"table": "crudes", "made_of": {"C": 1}}}
    changes |= {"streams": [{"name": "Slop", "crude": "X"}], "more_links": [{"from": "Slop", "to": "S"}]}
    assert cautions(tiny.case(**changes, V={"berth": ["Berth 1", "Berth 11"]})) == []
