"""Slips in ordinary files are read as they were meant, or warned of."""

import csv
from pathlib import Path

import openpyxl
import pytest

from crudeflow import InputError, check, load_case, load_schedule, save, simulate, solve
from crudeflow.files import delimited
from crudeflow.files.example import example
from crudeflow.model.cautions import cautions
from crudeflow.report.page import simulation_page
from crudeflow.study.workers import pool_size
from tests import tiny
from tests.files.test_workbooks import edited, fault

SLIPS = Path(__file__).parent / "slips"
RELEASED_PLANT = next((Path(__file__).parents[1] / "released").rglob("plant.yaml"))
BARREL = 0.158987294928


def test_a_missing_quality_is_warned_of_by_every_command_and_in_the_report():
    case = load_case(SLIPS / "quality-missing.json")
    warning = "Sour has no sulfur, so it counts as 0 against the limit of CDU; its 'Sulfur' may be meant"
    result = solve(case, objective="throughput", time_limit=tiny.UNHURRIED)
    for answer in (result, check(case, time_limit=tiny.UNHURRIED), simulate(case, result.schedule)):
        assert warning in answer.to_data()["warnings"]
    assert b"Sour has no sulfur" in simulation_page(case, result.simulation)


def test_a_crude_that_cannot_reach_the_limit_needs_no_quality():
    changes = {"B": {"qualities": {}}, "D": {"limits": {"sulfur": [None, 2]}}}
    assert any("B has no sulfur" in line for line in cautions(tiny.case(**changes)))
    assert not any(
        "sulfur" in line for line in cautions(tiny.case(**changes | {"T1": {"crudes": ["A"]}, "T2": {"crudes": ["A"]}}))
    )


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"X": {"table": "tanks", "capacity": 5}}, "No oil can reach X: no link leads to it"),
        ({"X": {"table": "tanks", "capacity": 5}, "more_links": [{"from": "S", "to": "X"}]}, "No link leads from X"),
        ({"S": {"crudes": ["A"]}}, "V brings B, which no tank that it reaches may take"),
        ({"T1": {"contents": {"A": 125}}}, "T1 opens with 125 t, 5 t over its capacity"),
    ],
)
def test_cautions(changes, warning):
    assert cautions(tiny.case()) == []
    assert any(line.startswith(warning) for line in cautions(tiny.case(**changes)))


def test_an_unlinked_vessel_and_one_left_waiting_are_warned_of():
    assert "No link leads from Borealis, so it is never unloaded" in cautions(load_case(SLIPS / "vessel-unlinked.yaml"))
    assert tiny.replay().warnings == ()
    assert tiny.replay(unload=None).warnings[0].startswith("V is left waiting at anchor from hour 5.0, with 60 t")


def test_prices_take_units(tmp_path):
    assert load_case(SLIPS / "demurrage-per-day.json").vessels[0].demurrage == 1000
    light = load_case(edited(tmp_path, crudes__margin__2="2.5/bbl")).crudes[0]
    assert light.margin == pytest.approx(2.5 / BARREL / 0.83)
    assert "does not fit" in fault(edited(tmp_path, crudes__margin__2="2.5/d"))


def test_limits_by_volume_are_converted_on_the_safe_side():
    case = load_case(SLIPS / "bbl-capacity.json")
    assert case.tanks[0].capacity == pytest.approx(120_000 * BARREL * 0.83)
    assert case.distillers[0].max_rate == pytest.approx(90_000 * BARREL * 0.83 / 24)
    assert sum("by the density of Light" in line for line in cautions(case)) == 2


def test_an_overfull_tank_takes_nothing_until_it_is_back_under():
    result = solve(tiny.case(S={"capacity": 100}), objective="throughput", time_limit=tiny.UNHURRIED)
    assert result.status == "optimal"
    assert any("over its capacity" in line for line in result.warnings)
    overfull = {"S": {"capacity": 100, "running": True}, "V": {"arrival": 0}}
    assert [v.rule for v in tiny.replay(overfull, unload=("V", "S", 0, 4, 60)).violations] == ["capacity"]
    assert tiny.replay(overfull, unload=("V", "S", 1, 4, 60)).violations == ()


def test_rounding_by_a_spreadsheet_is_no_edit():
    case = load_case(RELEASED_PLANT)
    assert simulate(case, load_schedule(SLIPS / "movements-saved-by-libreoffice.csv", case)).violations == ()


def test_a_no_break_space_after_a_key_is_a_space():
    assert load_case(SLIPS / "nbsp-after-key.yaml") == load_case(RELEASED_PLANT)


def test_a_literal_percent_sign_in_a_format_is_no_percentage(tmp_path):
    book = openpyxl.load_workbook(path := edited(tmp_path))
    book["qualities"]["C2"].number_format = '0.00" %"'
    book.save(path)
    assert load_case(path) == example()


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1250", "Płock, zbiornik ropy, żółty"),
        ("cp1251", "Нефтебаза Север"),
        ("cp1252", "Raffineria, capacità più alta"),
        ("cp1252", "Råolie på Kalundborg, sød"),
        ("cp1253", "Διυλιστήριο Ασπροπύργου"),
        ("cp932", "千葉製油所の原油タンク"),
    ],
)
def test_windows_code_pages_are_told_apart(tmp_path, encoding, name):
    save(case := example().replace(name=name), tmp_path / "plant")
    path = tmp_path / "plant" / "case.csv"
    path.write_bytes(path.read_text(encoding="utf-8-sig").encode(encoding))
    assert load_case(tmp_path / "plant") == case


def test_the_limit_on_a_csv_counts_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "MOST_CELLS", 100)
    for rows in (19, 21):
        with (tmp_path / f"{rows}.csv").open("w", newline="") as file:
            moves = [("S", "L", i, i + 1, 5) for i in range(rows - 1)]
            csv.writer(file).writerows([("from", "to", "start", "end", "quantity"), *moves])
    assert len(load_schedule(tmp_path / "19.csv").movements) == 18
    with pytest.raises(InputError, match="cells"):
        load_schedule(tmp_path / "21.csv")


def test_a_result_has_what_the_manual_promises():
    result = solve(tiny.case(D={"demand": [None, 180]}), objective="throughput", time_limit=tiny.UNHURRIED)
    assert (result.violations, result.modes, list(result.shortfall_causes)) == ((), {}, ["D"])


def test_a_pool_on_windows_stays_within_its_limit():
    assert (pool_size(100, "win32"), pool_size(100, "linux"), pool_size(8, "win32")) == (61, 100, 8)
