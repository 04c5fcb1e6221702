"""What a scheduler meets when going from one command to the next."""

import json
import subprocess
import sys

import openpyxl
import pytest

from crudeflow import InputError, load_case, load_schedule, save
from crudeflow.cli import main
from crudeflow.model.splices import until
from tests import tiny

START = "2026-03-01T00:00"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save(tiny.case(start=START), "case.json")
    save(tiny.schedule(), "plan.json")

    def run(line):
        monkeypatch.setattr(sys, "argv", ["crudeflow", *line.split(), "--json"])
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code, json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    "line", ["new a.yaml", "convert case.json a.yaml", "advance case.json plan.json --to 2 --out a.yaml", "net small"]
)
def test_commands_that_write_files_name_them(run, tmp_path, line):
    code, answer = run(line)
    assert (code, answer["status"]) == (0, "written")
    assert (tmp_path / answer["files"][0]).exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve case.json --time-limit soon", "--time-limit"),
        ("solve case.json --horizon 1e12", "--horizon: must be"),
        ("solve case.json --horizon nan", "--horizon: must be"),
        ("simulate plan.json case.json", "plan.json: is a schedule, where a case is due"),
        ("simulate case.json case.json", "case.json: is a case, where a schedule is due"),
        ("simulate case.json plan.json --out plan.json", "plan.json is a file, not a folder"),
        ("advance case.json plan.json --to -1 --out a.yaml", "--to: must be"),
        ("replan case.json plan.json --at -1", "--at: must be"),
        ("advance small plan.json --to 2 --out a.yaml", "plan.json: "),
        ("stress small plan.json", "plan.json: must be valid"),
    ],
)
def test_errors_name_what_the_user_gave(run, line, words):
    code, answer = run(line)
    assert (code, answer["status"]) == (2, "error")
    assert words in answer["errors"][0]


def test_an_endless_horizon_is_refused(tmp_path):
    save(tiny.case(start=START, horizon=1e12), tmp_path / "case.yaml")
    with pytest.raises(InputError, match=r"case.yaml, line \d+: horizon: must be at most"):
        load_case(tmp_path / "case.yaml")


def test_a_schedule_of_a_part_of_the_horizon_can_be_used(run):
    save(until(tiny.schedule(), 3), "part.json")
    assert run("simulate case.json part.json")[0] == 1
    assert run("simulate case.json part.json --horizon 2026-03-01T03:00")[0] == 0
    assert run("stress case.json part.json --horizon 3 --runs 2 --workers 1")[0] == 0


@pytest.mark.parametrize("hour", [3, 7, 10, 15])
def test_a_shorter_horizon_cuts_off_what_crosses_it(run, hour):
    save(tiny.schedule().replace(berthings=[{"vessel": "V", "start": 6, "end": 12}]), "plan.json")
    for line in ("simulate case.json plan.json", "replan case.json plan.json --at 1 --freeze 14"):
        code, answer = run(f"{line} --horizon {hour}")
        assert (code, answer["metrics"]["throughput"]) == (0, 10 * hour)
    assert run(f"stress case.json plan.json --horizon {hour} --runs 2 --workers 1")[0] == 0


def test_a_shorter_horizon_hides_no_fault_before_it(run):
    backwards = {"from": "S", "to": "L", "start": 2, "end": 1, "quantity": 5}
    save(tiny.schedule().replace(movements=[*tiny.schedule().to_data()["movements"], backwards]), "plan.json")
    code, answer = run("simulate case.json plan.json --horizon 15")
    assert (code, [row["rule"] for row in answer["violations"]]) == (1, ["horizon"])


def test_replanning_in_place_keeps_the_old_schedule_and_reports_the_changes(run, tmp_path):
    out = tmp_path / "out"
    save(tiny.case(V={"arrival": 10}), "late.json")
    save(tiny.schedule(), out / "schedule.json")
    (out / "continuation.json").write_text("{}")
    code, answer = run("replan late.json out/schedule.json --at 3")
    assert code == 0
    assert load_schedule(out / "schedule-before.json") == tiny.schedule()
    assert answer["changes"][0]["message"] in (out / "report.html").read_text(encoding="utf-8")
    assert not (out / "continuation.json").exists()


def test_every_column_of_equipment_has_a_note_of_its_own(tmp_path):
    save(tiny.case(), tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(tmp_path / "case.xlsx")
    for sheet in ("vessels", "tanks", "pipelines", "distillers"):
        for cell in book[sheet][1]:
            assert cell.comment and not cell.comment.text.startswith(("Yes or no", "In ", "A name")), cell.value


def test_the_state_of_a_running_plant_may_carry_units(tmp_path):
    data = tiny.case().to_data()
    data["pipelines"][0] |= {"min_batch": "2 kt", "batch_sent": "1 kt"}
    (tmp_path / "case.json").write_text(json.dumps(data))
    assert load_case(tmp_path / "case.json").pipelines[0].batch_sent == 1000


@pytest.mark.parametrize("line", ["--help", "simulate case.json plan.json --out out"])
def test_no_solver_is_loaded_without_need(run, line):
    command = [sys.executable, "-X", "importtime", "-m", "crudeflow", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert not {row.split("|")[-1].strip() for row in done.stderr.splitlines()} & {"highspy", "dimod"}
