import json
import subprocess
import sys

import pytest

from crudeflow import InputError, load_case, replan, save, simulate
from crudeflow.model.splices import until
from crudeflow.solve.search_loop import STALL
from crudeflow.study.changes import changes
from tests import tiny

SPARE = {
    "T3": {"table": "tanks", "capacity": 120, "settling": 4},
    "more_links": [{"from": "L", "to": "T3"}, {"from": "T3", "to": "D"}],
}


@pytest.fixture(autouse=True)
def patient_with_changes(brief_search, tune):
    tune(STALL, least_otherwise=100_000)


def out(equipment, start, end):
    return [{"equipment": equipment, "start": start, "end": end}]


def replanned(case, schedule=None, **options):
    """Checks what holds for every answer."""
    old = schedule or tiny.schedule()
    result = replan(case, old, time_limit=tiny.UNHURRIED, **{"at": 0} | options)
    assert bool(result.schedule) == (result.status == "feasible")
    if result.schedule:
        assert not simulate(case, result.schedule).violations
        assert not changes(case, until(old, result.frozen_until), until(result.schedule, result.frozen_until))
        assert all(move in result.schedule.movements for move in old.movements if move.locked)
    return result


def kinds(found):
    return sorted((change.kind, (change.after or change.before).source) for change in found)


def locking(schedule, source, target):
    moves = [move.replace(locked=(move.source, move.target) == (source, target)) for move in schedule.movements]
    return schedule.replace(movements=moves)


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        ({"unload": ("V", "S", 6, 7, 30), "rest": ("V", "S", 7, 8, 30)}, []),
        ({"unload": ("V", "S", 9, 11, 60)}, [("moved", "V")]),
        ({"unload": ("V", "S", 6, 8, 50)}, [("resized", "V")]),
        ({"fill": ("L", "T1", 0, 4, 100)}, [("rerouted", "L")]),
        ({"unload": None}, [("dropped", "V")]),
        ({"more": ("S", "L", 12, 13, 5)}, [("added", "S")]),
    ],
)
def test_changes_are_named(edit, expected):
    assert kinds(changes(tiny.case(), tiny.schedule(), tiny.schedule(**edit))) == expected


def test_a_schedule_that_stands_is_kept():
    result = replanned(tiny.case(V={"arrival": 2}), at=1)
    assert result.schedule == tiny.schedule()
    assert not result.changes


def test_a_late_vessel_moves_alone_and_no_further_than_it_must():
    result = replanned(tiny.case(V={"arrival": 10}), at=3)
    [change] = result.changes
    assert (change.kind, change.after.start, change.after.end) == ("moved", 10, 12)


def test_a_transfer_pauses_for_an_outage():
    result = replanned(tiny.case(outages=out("L", 2, 3)), at=1)
    assert kinds(result.changes) == [("added", "L"), ("added", "S"), ("resized", "L"), ("resized", "S")]
    assert result.metrics["throughput"] == pytest.approx(200)


def test_a_batch_shrinks_when_there_is_no_time_to_pump_it_all():
    old = tiny.schedule(pump=("S", "L", 0, 4.4, 110), fill=("L", "T2", 0, 4.4, 110))
    slow = tiny.case(L={"max_rate": 21}, S={"contents": {"B": 130}})  # 105 by hour 5 would settle just in time
    result = replanned(slow, old)
    assert kinds(result.changes) == [("resized", "L"), ("resized", "S")]


def test_a_free_tank_takes_over():
    result = replanned(tiny.case(outages=out("T2", 0, 20), **SPARE))
    assert kinds(result.changes) == [("rerouted", "L"), ("rerouted", "T3")]


def test_a_new_cargo_with_a_deadline_is_added():
    vessel = {"table": "vessels", "arrival": 7, "deadline": 15, "cargo": [{"crude": "B", "quantity": 40}]}
    result = replanned(tiny.case(W=vessel, more_links=[{"from": "W", "to": "S"}]), at=3)
    assert kinds(result.changes) == [("added", "W")]


def test_a_cancelled_cargo_is_dropped():
    assert kinds(replanned(tiny.case(V={"arrival": 30}), at=3).changes) == [("dropped", "V")]


def test_throughput_comes_before_few_changes():
    result = replanned(tiny.case(), tiny.schedule(second=("T2", "D", 11, 20, 75)), at=12)
    assert result.metrics["throughput"] == pytest.approx(199 - 2 / 3)  # 10 an hour but for hour 11 to 12
    assert "rises" in result.reason


def test_a_shutdown_loses_only_its_own_hours():
    case = load_case("wu")
    result = replanned(case.replace(outages=out("D2", 150, 170)), tiny.known_schedule("wu"), at=24, freeze=12)
    assert len(result.changes) <= 3
    assert result.metrics["throughput"] == pytest.approx(265200 - 20 * 230)
    assert "No schedule loses less" in result.reason


def test_others_slide_around_a_lock():
    old = locking(tiny.schedule(), "V", "S")
    assert kinds(replanned(tiny.case(outages=out("L", 0, 1)), old).changes) == [("moved", "L"), ("moved", "S")]


def test_a_shutdown_is_planned_round_a_lock():
    case, old = load_case("wu"), tiny.known_schedule("wu")
    lock = next(move for move in old.movements if move.target == "D1" and move.start > 100)
    locked = old.replace(movements=[move.replace(locked=move is lock) for move in old.movements])
    result = replanned(case.replace(outages=out("D2", 60, 80)), locked, at=24)
    assert result.metrics["throughput"] == pytest.approx(265200 - 20 * 230, rel=1e-3)


def test_notes_stay_with_their_movements():
    old = tiny.schedule()
    old = old.replace(movements=[move.replace(note=f"by {move.source}") for move in old.movements], author="A")
    new = replanned(tiny.case(V={"arrival": 10}), old, at=3).schedule
    assert (new.author, {move.note for move in new.movements if move.source == "V"}) == ("A", {"by V"})


@pytest.mark.parametrize(
    ("options", "locked", "words"),
    [({"at": 7}, False, "in the past"), ({"at": 3, "freeze": 4}, False, "frozen hours"), ({}, True, "is locked")],
)
def test_what_cannot_stand_is_named(options, locked, words):
    old = locking(tiny.schedule(), "V", "S") if locked else tiny.schedule()
    result = replanned(tiny.case(V={"arrival": 10}), old, **options)
    assert (result.status, result.violations[0].rule) == ("infeasible", "berth")
    assert all(text in result.reason for text in ("60 t from V to S", words, "does not arrive until 10.0"))


def test_impossible_comes_with_a_proof():
    result = replanned(tiny.case(outages=out("L", 1, 20)), at=1)
    assert result.status == "infeasible"
    assert result.reason.startswith("Counting hours from 1.0")


@pytest.mark.parametrize("options", [{"at": -1}, {"at": 20}, {"at": float("nan")}, {"freeze": -1}])
def test_bad_hours_are_refused(options):
    with pytest.raises(InputError):
        replanned(tiny.case(), **options)


def test_command(tmp_path):
    save(tiny.case(V={"arrival": 10}, start="2026-03-01T00:00"), tmp_path / "late.json")
    save(tiny.schedule(), tmp_path / "old.json")

    def run(*options):
        command = [sys.executable, "-m", "crudeflow", "replan", "late.json", "old.json", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    done = run("--at", "2026-03-01 03:00", "--json")
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["frozen_until"], answer["changes"][0]["kind"]) == (0, 3, "moved")
    assert {"schedule.json", "report.html"} <= {path.name for path in (tmp_path / "out").iterdir()}
    assert run("--at", "noon").returncode == 2
