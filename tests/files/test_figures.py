"""Units, powers and times as refineries write them are read rightly, or refused with what to write."""

import json
import zipfile
from pathlib import Path

import pytest

from crudeflow import InputError, load_case
from crudeflow.files.example import example
from crudeflow.model.cautions import cautions
from crudeflow.model.clock import hour_of
from crudeflow.model.gravity import basis_of
from tests import tiny
from tests.files.test_workbooks import edited, fault

SLIPS = Path(__file__).parent / "slips"
BARREL = 0.158987294928
PLANT = """
format: 1
unit: {unit}
horizon: 24
crudes: [{{name: A, density: {density}}}]
tanks: [{{name: T, capacity: {capacity}, heel: 0}}]
distillers: [{{name: CDU, max_rate: {rate}}}]
links: [{{from: T, to: CDU}}]
"""


def plant(tmp_path, unit="m3", density="0.8", capacity="9", rate="9"):
    text = PLANT.format(unit=json.dumps(unit), density=density, capacity=capacity, rate=rate)
    (tmp_path / "plant.yaml").write_text(text, encoding="utf-8")
    return load_case(tmp_path / "plant.yaml")


@pytest.mark.parametrize(
    ("typed", "m3"),
    [
        *((typed, 1000) for typed in ("10^3 m3", "10³ m³", "10**3 m3", "1e3 m3", "10³", "1,000 m3", "1 thousand m3")),
        *((typed, 2500) for typed in ("2.5\u00d710³ m3", "2.5 x 10^3 m3", "2.5 10³ m3", "2.5 '000 m3", "2.5 x1000 m3")),
        ("10⁴ t", 12_500),
        ("620,000 bbl", 620_000 * BARREL),
        ("1,620,000.5 bbls", 1_620_000.5 * BARREL),
        ("42 gal", BARREL),
        ("2 MMbbl", 2e6 * BARREL),
    ],
)
def test_quantities(typed, m3, tmp_path):
    assert plant(tmp_path, capacity=typed).tanks[0].capacity == pytest.approx(m3)


@pytest.mark.parametrize(
    ("unit", "m3_an_hour"),
    [
        *((unit, BARREL / 24) for unit in ("b/d", "bpd", "BPSD", "BPCD", "BOPD", "bbl/day", "barrels per day")),
        *((unit, BARREL / 0.024) for unit in ("kb/d", "kbpd", "KBD", "10³ bbl/d", "'000 bpd")),
        ("bbl/hr", BARREL),
        ("m³/hr", 1),
        ("t/d", 1.25 / 24),
        ("gpm", BARREL / 42 * 60),
    ],
)
def test_rates(unit, m3_an_hour, tmp_path):
    assert plant(tmp_path, rate=f"1.5 {unit}").distillers[0].max_rate == pytest.approx(1.5 * m3_an_hour)


@pytest.mark.parametrize("typed", ["0.85 g/cc", "850 g/L", "850 kg/m³", "7.0936 lb/gal", "850 +/- 5 kg/m3"])
def test_densities(typed, tmp_path):
    assert plant(tmp_path, density=typed).crudes[0].density == pytest.approx(0.85, rel=1e-4)


@pytest.mark.parametrize("unit", ["10^3 m3", "10³ m³", "10**3 m3", "1e3 m3", "\u00d710³ m3", "'000 m3", "1,000 m3"])
def test_a_multiple_as_the_unit_of_a_case_or_a_column(unit, tmp_path):
    assert (plant(tmp_path, unit=unit, capacity="5000 m3").tanks[0].capacity, basis_of(unit)) == (5, "volume")
    path = edited(tmp_path, tanks__heel__1=f"heel ({unit.replace('m3', 'kg').replace('m³', 'kg')})")
    assert load_case(path).tanks == example().tanks


def test_the_case_in_thousands_of_cubic_metres():
    case = load_case(SLIPS / "powers.yaml")
    assert (case.tanks[0].capacity, case.distillers[0].max_rate) == (50, 0.5)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"rate": "90 MBD"}, "'MBD' could mean a thousand or a million barrels; write kbbl/d or MMbbl/d"),
        ({"capacity": "90 MT"}, "write t, kt or 10^6 t"),
        ({"capacity": "90 tons"}, "write t, short ton or long ton"),
        ({"capacity": "90 drums"}, "unknown unit 'drums'; choose from t, kt"),
        ({"capacity": "1,250 kt"}, "could be 1250 or 1.25"),
        ({"capacity": "43¹ t"}, "must be a number"),
        ({"capacity": "5 t", "unit": "104 t"}, "write 10^4 t"),
        ({"capacity": "5 bbl", "unit": "Mbbl"}, "case's unit: 'Mbbl' could mean"),
    ],
)
def test_doubtful_figures_say_what_to_write(typed, message, tmp_path):
    with pytest.raises(InputError) as caught:
        plant(tmp_path, **typed)
    assert message in str(caught.value)


def test_barrels_in_thousands_among_decimal_commas_are_refused(tmp_path):
    assert "could be 12000 or 12" in fault(edited(tmp_path, tanks__heel__2="12,000 bbl", tanks__heel__3="2,5"))
    assert load_case(edited(tmp_path, tanks__heel__2="12,125 t", tanks__heel__3="2,5")).tanks[0].heel == 12.125


def test_a_multiple_of_a_currency_is_refused(tmp_path):
    assert "multiple of a currency" in fault(edited(tmp_path, vessels__fee__2=5, vessels__fee__1="fee ('000 $)"))


def rewritten(path, *changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for old, new in changes:
        assert any(old in xml for xml in parts.values())
        parts = {name: xml.replace(old, new) for name, xml in parts.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    return path


def test_a_saved_zero_counts_only_if_it_was_calculated(tmp_path):
    path = rewritten(edited(tmp_path, tanks__heel__2="=5-5"), (b"<v />", b"<v>0</v>"))
    assert "(heel): is a formula that was never calculated" in fault(path)
    assert load_case(rewritten(path, (b' fullCalcOnLoad="1"', b""))).tanks[0].heel == 0


def test_a_digit_that_is_formatted_as_raised_is_a_power(tmp_path):
    runs = b'<r><t>10</t></r><r><rPr><vertAlign val="superscript"/></rPr><t>3</t></r><r><t>t</t></r>'
    path = rewritten(edited(tmp_path, tanks__heel__2="103t"), (b"<t>103t</t>", runs))
    assert load_case(path).tanks[0].heel == 1000


def test_a_date_without_dashes_is_refused(tmp_path):
    assert "vessels[Receipt].arrival: 20240113 looks like a date" in fault(SLIPS / "dates-as-numbers.yaml")
    assert "write 2026-03-03 06:30" in fault(edited(tmp_path, vessels__arrival__2="202603030630"))
    assert "write a date with dashes" in fault(edited(tmp_path, vessels__arrival__2=20260303))
    data = tiny.case().to_data() | {"outages": [{"equipment": "D", "start": 1, "end": 20240113}]}
    (tmp_path / "plant.json").write_text(json.dumps(data))
    assert "or give the case a start" in fault(tmp_path / "plant.json")
    with pytest.raises(InputError, match="looks like a date"):
        hour_of(example(), "20260303", "--at")


@pytest.mark.parametrize(
    ("changes", "owner"),
    [
        ({"V": {"arrival": 45304}}, "arrival of V"),
        ({"V": {"deadline": 45304}}, "deadline of V"),
        ({"V": {"berthing_hours": [{"start": 0, "end": 45304}]}}, "end of the berthing hours of V"),
        ({"S": {"ready_at": 45304}}, "ready_at of S"),
        ({"B": {"usable_from": 45304}}, "usable_from of B"),
        ({"outages": [{"equipment": "S", "start": 45304, "end": 45305}]}, "start of an outage of S"),
        ({"restrictions": [{"equipment": "D", "start": 1, "end": 45304, "max_rate": 9}]}, "end of a restriction of D"),
        ({"taken_berths": [{"end": 45304}]}, "end of a taken berth"),
    ],
)
def test_a_time_far_beyond_the_horizon_is_warned_of(changes, owner):
    warning = cautions(tiny.case(start="2024-01-12", **changes))[0]
    assert warning.startswith(f"The {owner} is at hour 45,304")
    assert "2024-01-13 00:00" in warning


def test_a_wrong_year_is_warned_of_but_not_a_later_month():
    assert [len(cautions(tiny.case(V={"arrival": days * 24}))) for days in (60, 365)] == [0, 1]
