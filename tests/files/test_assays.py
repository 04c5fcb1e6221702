"""Assays and the rules that rest on them, in every form of file."""

import csv

import openpyxl
import pytest

from crudeflow import InputError, load_case, save
from crudeflow.files.assay_words import field_of
from crudeflow.files.example import TEMPLATES, example, template
from crudeflow.files.measures import Measures
from crudeflow.model.cautions import cautions
from tests import tiny
from tests.files.test_workbooks import edited, fault
from tests.known import KNOWN, known_case

WIDE = [("Crude", "margin", "acid (mg KOH/g)", "Naphtha yield (%)"), ("Light", 2, 0.1, 29), ("Heavy", 3, 0.4, 16)]
RESTRICTED = [
    {"equipment": "D", "start": 0, "end": 5, "max_rate": 9},
    {"equipment": "D", "start": 2, "end": 3, "every": 6, "min_rate": 0, "limits": {"sulfur": [None, 2]}},
]
CASES = {
    **{name: (known_case, name) for name in KNOWN if name.startswith(("rule-", "site-assays"))},
    **{name: (template, name) for name in TEMPLATES},
    "restricted": (lambda rows: tiny.case(restrictions=rows, taken_berths=[{"end": 2}]), RESTRICTED),
}


@pytest.mark.parametrize("name", CASES)
def test_round_trip(name, tmp_path):
    make, key = CASES[name]
    for form in ("a.xlsx", "a.yaml", "a.json", "folder"):
        save(case := make(key), tmp_path / form)
        assert load_case(tmp_path / form) == case, form


def with_assays(tmp_path, rows):
    book = openpyxl.load_workbook(path := edited(tmp_path))
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            book["assays"].cell(number, column).value = value
    book.save(path)
    return path


@pytest.mark.parametrize("rows", [WIDE, list(zip(*WIDE))], ids=["by rows", "by columns"])
def test_a_wide_table_is_read_either_way_round(rows, tmp_path):
    light, heavy = load_case(with_assays(tmp_path, rows)).crudes
    assert (light.margin, light.qualities, light.yields) == (2, {"sulfur": 0.4, "acid": 0.1}, {"Naphtha": 0.29})
    assert (heavy.density, heavy.yields) == (0.91, {"Naphtha": 0.16})


def test_a_wide_table_adds_crudes_and_takes_yields_formatted_as_percentages(tmp_path):
    book = openpyxl.load_workbook(
        path := with_assays(tmp_path, [("crude", "API", "yield of gas"), ("Brent", 38, 0.03)])
    )
    book["assays"]["C2"].number_format = "0%"
    book.save(path)
    assert load_case(path).crudes[-1].to_data() == {"name": "Brent", "api_gravity": 38, "yields": {"gas": 0.03}}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("crude", "sulfur"), ("Light", 0.5)], "is given twice"),
        ([("crude", "acid"), ("light", 0.5)], "cell A2: unknown crude 'light'; did you mean 'Light'?"),
        ([("crude", "acid"), ("Light", "low")], "cell B2 (acid of Light): must be a number"),
        ([("crude", "acid"), (None, 0.5)], "is under no crude"),
        ([("Property", "Value"), ("API", 33), ("acid", 0.1)], "cell B1: 'Value' does not look like a crude"),
        ([(None, "Whole crude"), ("API", 33), ("acid", 0.1)], "'Whole crude' does not look like a crude"),
        ([("Property", "Brent", "Naphtha"), ("API", 38, 65)], "cell C1: 'Naphtha' does not look like a crude"),
        ([("Brent", None), ("API", 33), ("acid", 0.1)], "sheet assays: names no crude"),
        ([("Property", "Min", "Max"), ("API", 33, 35)], "sheet assays: names no crude"),
        ([("crude", "API", "density"), ("Brent", 38, 0.9)], "38 is 0.834 t/m3, but the density is 0.9"),
        ([("crude", "gas yield"), ("Light", "0.29 ± 5 %")], "does not show whether 0.29 is a percentage"),
        ([("crude", "gas yield"), ("Light", 29)], "must be a share from 0 to 1"),
        ([("crude", "gas yield (vol%)"), ("Light", 29)], "is by volume, but this is a share of the case's"),
    ],
)
def test_faults_in_a_wide_table_name_their_cell(rows, message, tmp_path):
    assert message in fault(with_assays(tmp_path, rows))


DENSITY = "Density @ 15°C (kg/m3)"
LAYOUTS = {
    "totals": [("Crude", DENSITY, "acid"), ("Brent", 835, 0.1), ("Total", 835, 0.1), ("Weighted average", 835, 0.1)],
    "names third": [("No.", "Field", "Crude name", DENSITY, "acid"), (1, "North Sea", "Brent", 835, 0.1)],
    "total first": [("No.", "Crude", DENSITY, "acid \uff08%\uff09"), (1, "Brent", 835, 0.1), ("Total", None, 835, 0.1)],
    "names last": [(DENSITY, "acid", "Crude"), (835, 0.1, "Brent")],
    "one crude": [("Crude", "Brent"), ("Origin", "UK"), ("Property", "Value"), (DENSITY, 835), ("acid", 0.1)],
    "units": [("Property", "Unit", "Brent"), ("Density at 60 °F", "g/cc", 0.835), ("acid", "mg KOH/g", 0.1)],
    "title": [("Assays", "March"), ("Crude", "Density, kg/m³", "acid"), ("Brent", 835, 0.1)],
    "gaps": [
        ("Crude", DENSITY, "acid", "wax", "API", "gas yield"),
        ("Brent", "835 ± 2", "0.1 +/- 0.05", "-", "n/a", "N.D."),
    ],
    "sum of yields": [("Crude", DENSITY, "acid", "Total yield (%)"), ("Brent", 835, 0.1, 100)],
}


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_assays_as_suppliers_lay_them_out(layout, turned, tmp_path):
    rows = [(*row, *[None] * (max(map(len, LAYOUTS[layout])) - len(row))) for row in LAYOUTS[layout]]
    save(example(), tmp_path)
    with (tmp_path / "assays.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(zip(*rows) if turned else rows)
    added = [row.to_data() for row in load_case(tmp_path).crudes[2:]]
    assert added == [{"name": "Brent", "density": 0.835, "qualities": {"acid": 0.1}}]


@pytest.mark.parametrize(
    ("label", "field"),
    [
        ("Density (15 °C)", ("density",)),
        ("Density at 15.6 deg C [kg/l]", ("density",)),
        ("Density @ 20°C", ("density",)),
        ("Density @ 50°C (kg/m3)", ("qualities", "Density @ 50°C")),
        ("°API", ("api_gravity",)),
        ("API gravity @ 60°F", ("api_gravity",)),
        ("Gravity (°API)", ("api_gravity",)),
        ("Viscosity @ 20°C (cSt)", ("qualities", "Viscosity @ 20°C")),
        ("Total sulfur (wt%)", ("qualities", "Total sulfur")),
    ],
)
def test_labels(label, field):
    assert field_of(label)[0] == field


def test_rounded_yields_are_kept_with_a_warning_and_an_agreeing_gravity_yields_to_the_density():
    case = tiny.case(A={"yields": {"gas": 0.402, "residue": 0.6}, "density": 0.83, "api_gravity": 38})
    assert (case.crudes[0].yields["gas"], Measures(case).densities["A"]) == (0.402, 0.83)
    assert cautions(case) == ["The yields of A add up to a little more than 100 %, and are used as they are"]


def test_a_cut_is_not_converted_by_the_density_of_a_crude(tmp_path):
    case = example().replace(crudes=[row.replace(yields={"gas": 0.1}) for row in example().crudes])
    cells = {"cut_rates__distiller__2": "CDU", "cut_rates__cut__2": "gas"}
    assert (
        load_case(edited(tmp_path, case, **cells, cut_rates__high__2="1.2 kt/d")).distillers[0].cut_rates["gas"][1]
        == 50
    )
    assert "is of a cut, whose density is not known" in fault(
        edited(tmp_path, case, **cells, cut_rates__high__2="9 kbpd")
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"blending": {"sulfur": {"basis": "volume"}}},
            "blending by volume needs a density or api_gravity for A and B",
        ),
        ({"D": {"limits": {"api_gravity": [30, None]}}}, "api_gravity needs a density or api_gravity for A and B"),
        ({"D": {"cut_rates": {"gas": [0, 1]}}}, "distillers[D].cut_rates.gas: no crude yields 'gas'"),
        ({"production": [{"cut": "gas", "quantity": [1, None]}]}, "production[1].cut: no crude yields 'gas'"),
        ({"A": {"yields": {"gas": 0.6, "residue": 0.5}}}, "crudes[A].yields: they add up to 1.1"),
        ({"blending": {"sulfur": {"index": {"power": 2, "offset": -2}}}}, "crudes[A].qualities.sulfur: 1 is outside"),
        ({"blending": {"sulfur": {"index": "viscosity"}}, "A": {"qualities": {}}}, "crudes[A]: has no sulfur"),
        ({"blending": {"sulfur": {"index": "pour"}}}, "must be 'viscosity', or a table with a power"),
        ({"blending": {"sulfur": {"index": {"powr": 2}}}}, "did you mean 'power'?"),
        ({"blending": {"sulphur": {"basis": "mass"}}}, "did you mean 'sulfur'?"),
        ({"V": {"lifts": 5}}, "give cargo or lifts, not both"),
        ({"V": {"limits": {"sulfur": [0, 1]}}}, "needs 'lifts'"),
        (
            {"restrictions": [{"equipment": "S", "start": 0, "end": 1, "max_rate": 5}]},
            "S is a tank, and only the rates",
        ),
        ({"restrictions": [{"equipment": "D", "start": 0, "end": 1}]}, "restricts nothing"),
        ({"restrictions": [{"equipment": "D", "start": 0, "end": 1, "max_rate": 0}]}, "give it an outage"),
        ({"stock_limits": [{"tanks": ["S", "L"], "quantity": [1, None]}]}, "unknown tank 'L'"),
    ],
)
def test_contradictions_are_named(changes, message):
    with pytest.raises(InputError) as caught:
        tiny.case(**changes)
    assert [message in line for line in caught.value.messages] == [True]
