"""Schedules as workbooks and CSV, edited by hand."""

import json
from contextlib import chdir
from datetime import timedelta

import openpyxl
import pytest
from typer.testing import CliRunner

from crudeflow import InputError, Schedule, load_case, load_schedule, save
from crudeflow.cli import app

CASE = load_case("small").replace(start="2026-10-24T06:00", time_zone="Europe/Berlin")
FEED = {"from": "Feed1", "to": "CDU", "start": 2, "end": 12, "quantity": 5000}
ODD = Schedule.from_data(
    {
        "format": 1,
        "movements": [
            FEED | {"locked": True, "note": "=slow"},
            FEED | {"start": 20.5, "end": 21.5, "quantity": 1e4 / 3},  # 02:30, before and after the clocks go back
            FEED | {"start": 200 / 7, "end": 100 / 3},
        ],
        "berthings": [{"vessel": "Aurora", "start": 12, "end": 130 / 7}],
    }
)
COLUMNS = {"start": "C", "end": "D", "rate": "F", "quantity": "G"}


def run(*arguments, cwd):
    with chdir(cwd):
        return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.mark.parametrize("case", [CASE, None], ids=["dates", "hours"])
def test_an_unedited_workbook_is_exact(tmp_path, case):
    save(ODD, tmp_path / "a.xlsx", case)
    assert load_schedule(tmp_path / "a.xlsx", case) == ODD


@pytest.mark.parametrize("name", ["a.csv", "folder"])
def test_csv_keeps_movements_and_berthings(tmp_path, name):
    save(ODD, tmp_path / name, CASE)
    again = load_schedule(tmp_path / name, CASE)
    for a, b in zip((*again.movements, *again.berthings), (*ODD.movements, *ODD.berthings), strict=True):
        assert a.to_data() == pytest.approx(b.to_data(), abs=1e-9)
    with pytest.raises(InputError, match="is a date, which needs the case"):
        load_schedule(tmp_path / name)


@pytest.mark.parametrize(
    ("edits", "expected", "follower"),
    [
        ({"start": 0, "end": 10}, (0, 10, 5000), None),
        ({"start": 0}, (0, 10, 5000), "end"),
        ({"end": 10}, (2, 10, 4000), "quantity"),
        ({"rate": 400}, (2, 14.5, 5000), "end"),
        ({"quantity": "4 kt"}, (2, 10, 4000), "end"),
        ({"start": 0, "end": 8}, (0, 8, 4000), "quantity"),
        ({"end": 10, "quantity": 3000}, (2, 10, 3000), "rate"),
        ({"start": 0, "rate": None}, (0, 12, 5000), None),
        ({"rate": 1000, "start": None}, (7, 12, 5000), None),
    ],
)
def test_an_edit_wins_and_the_rest_follows(tmp_path, caplog, edits, expected, follower):
    save(ODD, tmp_path / "a.xlsx", CASE)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    for name, value in edits.items():
        dated = name in ("start", "end") and value is not None
        book["movements"][f"{COLUMNS[name]}2"] = CASE.start + timedelta(hours=value) if dated else value
    book.save(tmp_path / "a.xlsx")
    move = load_schedule(tmp_path / "a.xlsx", CASE).movements[0]
    assert (move.start, move.end, move.quantity) == pytest.approx(expected)
    assert f"row 2: to fit the edit, its {follower} is now" in caplog.text if follower else not caplog.text


def test_any_three_give_the_fourth(tmp_path):
    rows = ["2;12;500;", "2;;12 kt/d;5000", ";12;500;5000", "2026-10-24 08:00;12;;5 kt", "2;12;500,1;5000"]
    header = "From;To;Start;End;Rate (t/h);Quantity\n"
    (tmp_path / "a.csv").write_text(header + "".join(f"Feed1;CDU;{row}\n" for row in rows))
    assert [move.to_data() for move in load_schedule(tmp_path / "a.csv", CASE).movements] == [FEED] * 5
    (tmp_path / "a.json").write_text(json.dumps({"format": 1, "movements": [FEED | {"end": None, "rate": "12 kt/d"}]}))
    assert load_schedule(tmp_path / "a.json", CASE).movements[0].to_data() == FEED
    for row, words in [
        ("2;12;400;5000", "cell E2 .*is 4,000, not 5,000"),
        ("2;;;5", "needs three"),
        ("2;;0;5", "above"),
    ]:
        (tmp_path / "a.csv").write_text(f"{header}Feed1;CDU;{row}\n")
        with pytest.raises(InputError, match=words):
            load_schedule(tmp_path / "a.csv", CASE)


def test_from_a_new_workbook_to_a_broken_rule(tmp_path):
    assert run("new", "plant.xlsx", cwd=tmp_path).exit_code == 0
    assert run("solve", "plant.xlsx", "--time-limit", "10", cwd=tmp_path).exit_code == 0
    path, case = tmp_path / "out" / "schedule.xlsx", load_case(tmp_path / "plant.xlsx")
    assert load_schedule(path, case) == load_schedule(path.with_suffix(".json"))
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["movements", "berthings", "refining", "levels", "qualities", "metrics"]
    row = [row for row in book["movements"].rows if row[1].value == "CDU"][-1]
    for cell in row[2:4]:
        cell.value -= timedelta(hours=2)
    book.save(path)
    done = run("simulate", "plant.xlsx", str(path), cwd=tmp_path)
    assert done.exit_code == 1
    assert "at hour 118.0 (2026-03-07 04:00)" in done.stdout


def test_a_workbook_that_cannot_be_written_does_not_cost_the_run(tmp_path):
    (tmp_path / "out" / "schedule.xlsx").mkdir(parents=True)
    done = run("solve", "small", "--time-limit", "10", cwd=tmp_path)
    assert done.exit_code == 0
    assert "schedule.xlsx: cannot be written" in done.output
    assert load_schedule(tmp_path / "out" / "schedule.json").movements


def test_convert_takes_schedules_and_replaces_only_when_told(tmp_path):
    save(ODD, tmp_path / "a.json")
    assert run("convert", "a.json", "a.xlsx", "--case", "small", cwd=tmp_path).exit_code == 0
    with pytest.raises(InputError, match="exists already"):
        run("convert", "small", "a.xlsx", cwd=tmp_path)
    assert load_schedule(tmp_path / "a.xlsx") == ODD
    assert run("convert", "small", "a.xlsx", "--force", cwd=tmp_path).exit_code == 0
    assert load_case(tmp_path / "a.xlsx") == load_case("small")


def test_a_sheet_saved_as_csv_loses_nothing_to_rounding(tmp_path):
    header = "from;to;start;end;rate;quantity;written_start;written_end;written_quantity\n"
    row = "Feed1;CDU;24.10.2026 06:08:34;24.10.2026 16:00:00;338,2 t/h;3.333,3 t;0,142857143;10;3333,333333\n"
    (tmp_path / "a.csv").write_text(header + row)
    move = load_schedule(tmp_path / "a.csv", CASE).movements[0]
    assert (move.start, move.end, move.quantity) == (0.142857143, 10, 3333.333333)
