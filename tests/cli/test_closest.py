"""What the commands write and say about a nearest miss."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from crudeflow import load_schedule, save
from crudeflow.cli.common import app
from crudeflow.solve import procedure
from crudeflow.solve.procedure import carry_out
from tests import tiny
from tests.misses import only_misses, starved

CLOSEST = Path("out", "closest.json")


@pytest.fixture(autouse=True)
def plant(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tiny.case(start="2027-03-01T06:00"), "plant.json")
    only_misses(monkeypatch, starved())


def run(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


@pytest.mark.parametrize("command", ["solve", "check", "pareto"])
def test_an_unknown_writes_and_shows_its_miss(command):
    done = run(f"{command} plant.json --out out")
    assert done.exit_code == 3
    assert load_schedule(CLOSEST).movements == starved().movements
    assert not list(Path("out").glob("schedule.*"))
    assert "D, 2027-03-02 00:30: feed_rate, 1.5 h" in done.stdout
    assert f"crudeflow desk plant.json {CLOSEST}" in done.stdout
    page = Path("out", "report.html").read_text(encoding="utf-8")
    for text in ("The nearest miss: not a valid schedule", ">1.5 h<", "2027-03-02 00:30", "Tank levels"):
        assert text in page
    assert "The simulator passed it" not in page


def test_the_json_keeps_the_miss_apart_and_simulate_agrees():
    answer = json.loads(run("solve plant.json --json").stdout)
    assert (answer["status"], answer["violations"], answer["metrics"]) == ("unknown", [], {})
    closest = answer["closest"]
    assert [(row["size"], row["unit"], row["date"]) for row in closest["violations"]] == [
        (1.5, "h", "2027-03-02 00:30")
    ]
    replayed = json.loads(run(f"simulate plant.json {closest['file']} --json").stdout)
    assert (replayed["violations"], replayed["metrics"]) == (closest["violations"], closest["metrics"])
    assert "[feed_rate] 1.5 h" in run(f"simulate plant.json {CLOSEST}").stdout


def test_check_without_a_folder_writes_nothing():
    assert "With --out DIR" in run("check plant.json").stdout
    assert not Path("out").exists()


def test_the_advice_keeps_a_shortened_horizon():
    save(tiny.case(horizon=21), "longer.json")
    assert f"crudeflow simulate longer.json {CLOSEST} --horizon 20" in run("solve longer.json --horizon 20").stdout


def test_a_miss_converts_to_a_workbook():
    run("solve plant.json")
    assert run(f"convert {CLOSEST} plan.xlsx --case plant.json").exit_code == 0


@pytest.mark.parametrize("command", ["solve", "check", "pareto --objective throughput"])
def test_a_schedule_removes_an_earlier_miss(monkeypatch, command):
    run("solve plant.json")
    only_misses(monkeypatch, tiny.schedule())
    assert run(f"{command} plant.json --out out").exit_code == 0
    assert not CLOSEST.exists()


def test_a_run_with_nothing_leaves_an_earlier_miss_and_says_so(monkeypatch):
    run("solve plant.json")
    only_misses(monkeypatch)
    assert f"{CLOSEST} is from an earlier run" in run("solve plant.json").output
    assert CLOSEST.exists()


def test_replanning_a_miss_keeps_a_copy_of_it(monkeypatch):
    run("solve plant.json")
    monkeypatch.setattr(procedure, "carry_out", carry_out)
    before = CLOSEST.read_bytes()
    assert run(f"replan plant.json {CLOSEST} --at 0").exit_code == 0
    assert Path("out", "schedule-before.json").read_bytes() == before
    assert not CLOSEST.exists()
