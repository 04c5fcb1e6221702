"""A nearest miss on the desk."""

import sys
from pathlib import Path

import pytest

from crudeflow import load_schedule, save
from crudeflow.desk import solver
from crudeflow.desk.desk import Desk
from crudeflow.desk.project import Project
from tests import tiny
from tests.desk.test_desk import do
from tests.misses import starved

WORKER_THAT_MISSES = f"""
import sys
sys.path.insert(0, {str(Path(__file__).parents[2])!r})
from pytest import MonkeyPatch
from crudeflow.desk.worker import main
from tests.misses import only_misses, starved
only_misses(MonkeyPatch(), starved())
main()
"""


@pytest.fixture
def case(tmp_path):
    save(tiny.case(), tmp_path / "plant.json")
    return str(tmp_path / "plant.json")


@pytest.fixture
def missing_solver(monkeypatch):
    monkeypatch.setattr(solver, "COMMAND", (sys.executable, "-c", WORKER_THAT_MISSES))


def test_a_miss_opens_with_its_sizes_and_is_saved_under_another_name(case, tmp_path):
    save(starved(), tmp_path / "closest.json")
    desk = Desk(Project(case, tmp_path / "closest.json"))
    assert [(row["equipment"], row["size"]) for row in desk.state("levels")["violations"]] == [("D", "1.5 h")]
    do(desk, "limit", equipment="D", quality=None, low=0, high=10)
    do(desk, "save")
    assert load_schedule(tmp_path / "plant-schedule.json").movements == starved().movements


def test_an_empty_desk_takes_the_miss_of_its_solve(case, missing_solver):
    desk = Desk(Project(case, None))
    do(desk, "solve", task="optimise", seconds=tiny.UNHURRIED)
    state = desk.state("levels")
    assert set(desk.store.draft().schedule.movements) == set(starved().movements)
    assert (state["broken"], state["job"]["outcome"]["status"]) == (1, "unknown")
    assert "nearest miss, which is not valid" in state["job"]["outcome"]["reason"]


def test_a_miss_never_replaces_the_users_schedule(case, missing_solver, tmp_path):
    save(draft := tiny.schedule(second=None), tmp_path / "plan.json")
    desk = Desk(Project(case, tmp_path / "plan.json"))
    do(desk, "solve", task="optimise", seconds=tiny.UNHURRIED)
    assert (desk.job.outcome["status"], desk.store.draft().schedule) == ("unknown", draft)
