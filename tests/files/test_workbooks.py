"""Cases as workbooks and folders of CSV files."""

import csv
import io
import zipfile
from datetime import datetime

import openpyxl
import pytest

from crudeflow import InputError, load_case, save
from crudeflow.files.example import example
from crudeflow.files.load import shipped_cases
from crudeflow.files.schema import record_shape
from crudeflow.model.case import Case

FORMS = ["plant.xlsx", "plant"]
NAMES = ["=1+1", "010", 'a, "b"; c', " pad ", "(none)", "Танк 罐", "'-x", "_x0041_", "#REF!", "1e3", "e\u0301", "Total"]


def odd_case():
    """Awkward names, figures that need all 17 digits, and the empty values that differ from a default."""
    a, b, vessel, line, unit, *tanks = NAMES
    return Case.from_data(
        {
            "format": 1,
            "name": "two\nlines\x1b",
            "assumptions": ["one, two", ""],
            "start": "2026-10-24T06:00",
            "time_zone": "Europe/Berlin",
            "horizon": 100 / 3,
            "crudes": [{"name": a, "qualities": {b: 0.1 + 0.2}, "api_gravity": 31.125}, {"name": b}],
            "vessels": [{"name": vessel, "arrival": 20.5, "deadline": 21.5, "cargo": [{"crude": a, "quantity": 1}]}],
            "tanks": [
                {"name": tanks[0], "capacity": 9, "crudes": [], "demand": [None, None], "ready_at": 1 / 7},
                {"name": tanks[1], "capacity": 9, "crudes": {a: 0, b: 2}, "limits": {b: [None, None]}},
                *({"name": name, "capacity": 1.125, "crudes": [a, b]} for name in tanks[2:]),
            ],
            "pipelines": [{"name": line, "max_rate": 1e-7}],
            "distillers": [
                {"name": unit, "parcels": [], "modes": {a: {"tanks": []}, b: {"tanks": tanks, "limits": {b: [0, 1]}}}}
            ],
            "links": [{"from": [vessel, line], "to": tanks}],
            "mode_combinations": [{unit: a}, {}, {unit: b}],
            "mixing_costs": {"pipeline": {a: {}}, "tank": {a: {b: 3}}},
        }
    )


def edited(tmp_path, case=None, **cells):
    """The example's workbook, with `sheet__column__row=value` typed in."""
    save(case or example(), tmp_path / "plant.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plant.xlsx")
    for key, value in cells.items():
        sheet, column, row = key.split("__")
        book[sheet].cell(int(row), [cell.value for cell in book[sheet][1]].index(column) + 1).value = value
    book.save(tmp_path / "plant.xlsx")
    return tmp_path / "plant.xlsx"


def fault(path):
    with pytest.raises(InputError) as caught:
        load_case(path)
    return str(caught.value)


@pytest.mark.parametrize("form", FORMS)
def test_every_shipped_case_survives(tmp_path, form):
    for name in shipped_cases():  # each over the last, whose tables must not linger
        save(case := load_case(name), tmp_path / form)
        assert load_case(tmp_path / form) == case, name


@pytest.mark.parametrize("form", [*FORMS, "plant.yaml"])
def test_odd_names_and_empty_values_survive(tmp_path, form):
    save(odd_case(), tmp_path / form)
    assert load_case(tmp_path / form) == odd_case()


def test_every_field_has_a_place_and_most_a_note(tmp_path):
    book = openpyxl.load_workbook(edited(tmp_path))
    text = " ".join([*book.sheetnames, *(str(c.value) for sheet in book for row in sheet.rows for c in row)])

    def names(shape):
        return [name for key, part in shape.parts.items() for name in (key, *names(part))]

    assert [name for name in names(record_shape(Case)) if name not in text] == []
    assert "drawn below" in next(cell for cell in book["tanks"][1] if cell.value == "heel").comment.text
    assert any("crudes!" in choice.formula1 for choice in book["cargo"].data_validations.dataValidation)


def test_names_are_never_formulas(tmp_path):
    save(odd_case(), tmp_path / "plant.xlsx")
    save(odd_case(), tmp_path / "plant")
    book = openpyxl.load_workbook(tmp_path / "plant.xlsx")
    assert not [c for sheet in book for row in sheet.rows for c in row if c.data_type in ("f", "e")]
    assert "\n'=1+1," in (tmp_path / "plant" / "crudes.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("typed", "tonnes"),
    [
        ("40000", 40000),
        (" 40 000,5 ", 40000.5),
        ("1,040,000", 1040000),
        ("40.000,25", 40000.25),
        ("٤٠٠٠٠", 40000),
        ("1.1 kt", 1100),
        ("1000 m³", 910),
        ("100 kbbl", 100_000 * 0.158987294928 * 0.91),
    ],
)
def test_typed_quantities(tmp_path, typed, tonnes):
    assert load_case(edited(tmp_path, cargo__quantity__2=typed)).vessels[0].quantity == pytest.approx(tonnes)


@pytest.mark.parametrize(
    "typed", [12, "0.5 d", datetime(2026, 3, 2, 18), "2.3.2026 18:00", "Mar 2, 2026 6:00 PM", "02-Mar-26 18:00"]
)
def test_typed_times(tmp_path, typed):
    assert load_case(edited(tmp_path, vessels__arrival__2=typed)).vessels[0].arrival == 12


def test_a_doubt_is_settled_by_other_cells(tmp_path):
    cells = {"vessels__arrival__2": "03/04/2026", "vessels__deadline__2": "13/04/2026"}
    case = load_case(edited(tmp_path, **cells, tanks__heel__2="1,250", tanks__settling__2="7,5"))
    assert (case.vessels[0].arrival, case.tanks[0].heel) == (32 * 24 - 6, 1.25)


@pytest.mark.parametrize(
    ("cell", "typed", "expected"),
    [
        ("cargo__quantity__2", "1,250", "sheet cargo, cell C2 (quantity): '1,250' could be 1250 or 1.25"),
        ("vessels__arrival__2", "03/04/2026", "sheet vessels, cell B2 (arrival): '03/04/2026' could be day first"),
        ("vessels__arrival__2", "46084.5", "could be hours, or 2026-03-03 12:00"),
        ("vessels__arrival__2", "2026-03-03 06:00+01:00", "has no time_zone"),
        ("cargo__quantity__2", "=2*3", "formula without a saved result"),
        ("cargo__quantity__2", "#DIV/0!", "spreadsheet error"),
        ("cargo__quantity__2", "5 t/h", "does not fit"),
        ("cargo__quantity__2", "5 Mbbl", "write kbbl or MMbbl"),
        ("cargo__vessel__2", "Aurra", "cell A2 (vessel): unknown vessel 'Aurra'; did you mean 'Aurora'?"),
        ("tanks__packet__2", "9 kbbl", "their densities differ"),
        ("tanks__capacity__2", None, "sheet tanks, cell B2 (capacity): is required"),
        ("tanks__heel__1", "heal", "unknown column 'heal'; did you mean 'heel'?"),
        ("tanks__heel__1", None, "has no header"),
        ("tanks__name__6", "Total", "row 6: looks like a row of totals"),
        ("tanks__mixing__2", "maybe", "must be yes or no"),
        ("contents__crude__2", "Lite", "sheet contents, cell"),
    ],
)
def test_faults_name_their_cell(tmp_path, cell, typed, expected):
    path = edited(tmp_path, **{cell: typed})
    assert expected in fault(path)


def test_a_missing_density_says_so(tmp_path):
    path = edited(tmp_path, load_case("small"), cargo__quantity__2="250 kbbl")
    assert "needs a density or api_gravity for Heavy" in fault(path)


def test_dates_and_units_in_yaml_across_a_clock_change(tmp_path):
    text = shipped_cases()["small"].read_text() + "start: 2026-03-28 12:00\ntime_zone: Europe/Berlin\n"
    text = text.replace("{name: Heavy}", "{name: Heavy, api_gravity: 10}").replace("40000", "1000 m3")
    text = text.replace("max_rate: 5000", "max_rate: 120 kt/day")

    def arriving(date):
        (tmp_path / "a.yaml").write_text(text.replace("arrival: 12", f"arrival: {date}"))
        return tmp_path / "a.yaml"

    vessel = load_case(arriving("2026-03-29 12:00")).vessels[0]
    assert (vessel.arrival, vessel.max_rate, vessel.quantity) == (23, 5000, pytest.approx(999.016))
    assert "line 10: vessels[Aurora].arrival: 2026-03-29 02:30 does not exist" in fault(arriving("2026-03-29 02:30"))
    assert "comes twice" in fault(arriving("2026-10-25 02:30"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_csv_as_a_european_spreadsheet_saves_it(tmp_path, encoding, delimiter):
    save(case := example().replace(name="Ölhafen Süd", source=""), tmp_path / "plant")
    for path in list((tmp_path / "plant").iterdir()):
        header, *rows = csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig")))
        rows = [[cell.replace(".", ",").replace("50000", "50.000") for cell in row] for row in rows]
        header = [f" {name.replace('_', ' ').upper()} " for name in header]
        path.unlink()
        with path.with_name(path.name.title()).open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows([["Week 10, draft"], [], header, ["", ""], *rows])
    assert load_case(tmp_path / "plant") == case


def test_a_code_page_may_be_named(tmp_path):
    save(case := example().replace(name="Нефть"), tmp_path / "plant")
    path = tmp_path / "plant" / "case.csv"
    path.write_bytes(path.read_text(encoding="utf-8-sig").encode("koi8-r"))
    assert load_case(tmp_path / "plant", encoding="koi8-r") == case


def test_slips_that_would_lose_data(tmp_path):
    save(example(), folder := tmp_path / "plant")
    tanks = (folder / "tanks.csv").read_text()
    (folder / "tanks.csv").write_text(tanks.replace("Port2,50000", "Port2,50,000"))
    assert "if 50,000 is one number" in fault(folder)
    (folder / "tanks.csv").write_text(tanks)
    (folder / "outage.csv").write_text("equipment,start,end\nLine,0,1\n")
    assert "name it 'outages'" in fault(folder)


@pytest.mark.parametrize(
    ("piece", "times", "expected"),
    [
        (b" ", 51_000_000, "50 MB"),
        (b"<c>", 1_000_001, "1,000,000 cells"),
        (b"<!ENTITY", 1, "entities"),
        (b"", 0, "xlsx"),
    ],
)
def test_oversized_and_damaged_workbooks(tmp_path, piece, times, expected):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", piece * times)
    assert expected in fault(tmp_path / "a.xlsx")
