"""The morning update. The tiny plant's T1 feeds until hour 11, T2 from hour 9, and V unloads from hour 6 to 8."""

import json
import subprocess
import sys
from pathlib import Path
from random import Random

import openpyxl
import pytest

from benchmarks.mornings import line_ups_kept
from crudeflow import InputError, advance, check, load_case, load_schedule, replan, save, simulate, solve, update
from crudeflow.model.splices import since
from tests import tiny
from tests.known import known

START = "2026-03-01T06:00"


def updated(actuals=None, at=5, case=None, schedule=None, **options):
    case, schedule = case or tiny.case(start=START), schedule or tiny.schedule()
    result = update(case, schedule, at=at, actuals=actuals, time_limit=tiny.UNHURRIED, **options)
    assert result.schedule, result.reason
    assert simulate(result.case, result.schedule).violations == ()
    return result


def level(case, name):
    return next(tank.level for tank in case.tanks if tank.name == name)


@pytest.mark.parametrize("at", [0, 2, 7, 9.5, 11, 15])
def test_without_news_the_plan_carries_over(at):
    result = updated(at=at)
    assert (result.changes, result.cause, result.case.horizon) == ((), None, 20 - at)
    assert result.schedule.movements == since(tiny.schedule(), at).movements
    assert result.schedule.origin == result.case.start


def test_a_gauge_is_taken_and_the_plan_retimed():
    result = updated({"levels": {"T1": 53}})
    [gauge] = result.gauges
    assert (gauge.planned, gauge.measured, gauge.doubtful) == (pytest.approx(50), 53, False)
    assert (level(result.case, "T1"), result.method) == (53, "search")
    assert result.metrics["throughput"] == pytest.approx(150)
    assert {change.kind for change in result.changes} <= {"moved", "resized"}
    assert "T1" in result.cause


def test_a_gauge_keeps_the_composition_and_a_wild_one_is_doubted():
    case = tiny.case(S={"mixing": True, "capacity": 400, "contents": {"A": 60, "B": 180}}, T2={"mixing": True})
    result = updated({"levels": {"S": 200}}, case=case)
    assert result.case.tanks[0].contents == pytest.approx({"A": 50, "B": 150})
    assert any("S reads 200 t, where 140 t was expected" in warning for warning in result.warnings)


def test_a_tank_at_its_heel_does_not_stay_bound():
    later = advance(tiny.case(), tiny.schedule(), 11)
    assert (later.distillers[0].feeding, later.distillers[0].last_tank) == (None, "T2")
    assert updated({"levels": {"T1": 0.5}}, at=11).changes == ()


def test_a_stale_feeding_from_an_earlier_release_is_not_heeded():
    result = check(load_case(Path(__file__).parents[1] / "files/slips/gauge-520.yaml"), time_limit=tiny.UNHURRIED)
    assert result.status == "feasible"
    assert any("out of date" in warning for warning in result.warnings)


def test_a_vessel_is_found_late_after_its_planned_berthing():
    result = updated({"vessels": [{"name": "V", "arrival": "2026-03-01 18:00"}]}, at=10)
    [vessel] = result.case.vessels
    assert (vessel.arrival, vessel.quantity, vessel.alongside) == (2, 60, False)
    assert level(result.case, "S") == pytest.approx(10)
    assert [(move.start, move.quantity) for move in result.schedule.movements if move.source == "V"] == [(2, 60)]


def test_a_deadline_that_a_late_vessel_cannot_meet_moves_with_it():
    result = updated({"vessels": [{"name": "V", "arrival": 12}]}, case=tiny.case(V={"deadline": 9}))
    assert result.case.vessels[0].deadline == 12 + (9 - tiny.case().vessels[0].arrival) - 5
    assert "deadline" in result.warnings[0]


def test_a_vessel_is_cancelled_and_another_is_like_it():
    new = {"name": "W", "like": "V", "arrival": 9, "deadline": 15, "cargo": [{"crude": "B", "quantity": 40}]}
    result = updated({"vessels": [{"name": "V", "cancelled": True}, new]})
    [vessel] = result.case.vessels
    assert (vessel.name, vessel.arrival, vessel.max_rate) == ("W", 4, tiny.case().vessels[0].max_rate)
    assert sorted(change.kind for change in result.changes) == ["added", "dropped"]


def test_a_laboratory_result_holds_for_the_oil_in_that_tank_alone():
    result = updated({"qualities": {"T2": {"sulfur": 2.5}}})
    crudes = {row.name: row.qualities["sulfur"] for row in result.case.crudes}
    assert (crudes["B"], crudes[result.case.tanks[2].crude]) == (3, 2.5)
    later = updated(case=result.case, schedule=result.schedule, at=1, actuals={"qualities": {"T2": {"sulfur": 2.4}}})
    assert len(later.case.crudes) == len(result.case.crudes)


def test_a_laboratory_result_can_make_the_plant_impossible():
    case = tiny.case(D={"limits": {"sulfur": [None, 3]}})
    result = update(case, tiny.schedule(), at=5, actuals={"qualities": {"T1": {"sulfur": 9}}})
    assert (result.status, result.schedule, result.case.horizon) == ("infeasible", None, 15)


def test_recorded_movements_replace_the_planned_ones():
    result = updated({"movements": [{"from": "V", "to": "S", "start": 7, "end": 8, "quantity": 25}]}, at=8.5)
    assert (level(result.case, "S"), result.case.vessels[0].quantity) == pytest.approx((35, 35))


def test_nothing_flowed_during_an_outage_that_is_over():
    result = updated({"outages": [{"equipment": "L", "start": 3, "end": 3.4}]})
    assert (level(result.case, "T2"), level(result.case, "S")) == pytest.approx((90, 20))


def test_the_horizon_is_extended_and_the_plan_with_it():
    case = load_case("small").replace(horizon=72)
    plan = solve(case, objective="throughput", time_limit=tiny.UNHURRIED).schedule
    result = updated(at=24, case=case, schedule=plan, extend=24)
    assert (result.case.horizon, result.metrics["throughput"]) == (72, pytest.approx(72 * 500))


def test_a_real_layout_keeps_its_line_ups_when_every_gauge_is_off():
    case, plan = known("site-jetty-inline")
    rng, planned = Random(1), advance(case, plan, 24)
    levels = {tank.name: tank.level + rng.choice((-0.003, 0.003)) * tank.capacity for tank in planned.tanks}
    result = updated({"levels": levels}, 24, case, plan)
    assert line_ups_kept(plan, result.schedule, 24) > 0.95
    assert result.metrics["throughput"] > 0.999 * result.throughput_before


@pytest.mark.parametrize(
    ("actuals", "words"),
    [
        ({"levels": {"T11": 5}}, "levels.T11: unknown tank 'T11'; did you mean 'T1'?"),
        ({"levels": {"T1": 5000}}, "5,000 t cannot be in T1"),
        ({"levels": {"T1": -1}}, "must be at least 0"),
        ({"levels": {"T1": "5 bbl"}}, "density"),
        ({"level": {}}, "did you mean 'levels'?"),
        ({"qualities": {"T1": {"sulfer": 1}}}, "did you mean 'sulfur'?"),
        ({"vessels": [{"name": "VV", "arrival": 3}]}, "unknown vessel 'VV'"),
        ({"vessels": [{"name": "W", "like": "X", "arrival": 3}]}, "unknown vessel 'X'"),
        ({"vessels": [{"name": "W", "like": "V"}]}, "needs an arrival"),
        ({"outages": [{"equipment": "Q", "start": 1, "end": 2}]}, "unknown equipment 'Q'"),
        ({"movements": [{"from": "S", "to": "L", "start": 0, "end": 9, "quantity": 1}]}, "must lie between"),
        ({"movements": [{"from": "S", "to": "D", "start": 0, "end": 2, "quantity": 1}]}, "no link leads"),
        ({"movements": [{"from": "S", "to": "L", "start": 0, "end": 2, "quantity": 9}]}, "give both ends"),
    ],
)
def test_bad_actuals_are_named(actuals, words):
    with pytest.raises(InputError) as error:
        updated(actuals)
    assert words in str(error.value)


@pytest.mark.parametrize("options", [{"at": -1}, {"at": 20}, {"extend": -1}, {"at": 22, "extend": 5}])
def test_bad_hours_are_refused(options):
    with pytest.raises(InputError):
        updated(**options)


@pytest.mark.parametrize(
    "text",
    [
        "tank,level\nT1,47\n",
        "T1,47\n",
        "Read at,Level,Tank\n06:00,47,T1\n",
        "Gauges\nTank No;Volume (kt)\nT1;0,047\n",
        "T1\t47000 kg\n",
        "T1,58.75 m3\n",
    ],
)
def test_a_plain_export_of_levels(tmp_path, text):
    (path := tmp_path / "gauges.csv").write_text(text)
    case = tiny.case(A={"density": 0.8}, B={"density": 0.9})
    assert level(updated(path, case=case).case, "T1") == pytest.approx(47)


def test_a_workbook_of_actuals_and_the_place_of_its_fault(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "levels"
    book.active.append(["Tank", "Level (t)"])
    book.active.append(["T1", 47])
    for row in (["name", "arrival"], ["V", 9]):
        (book["vessels"] if "vessels" in book else book.create_sheet("vessels")).append(row)
    book.save(path := tmp_path / "actuals.xlsx")
    result = updated(path)
    assert (level(result.case, "T1"), result.case.vessels[0].arrival) == (47, 4)
    book["levels"]["A2"] = "T9"
    book.save(path)
    with pytest.raises(InputError, match=r"actuals.xlsx: sheet levels, cell A2.*unknown tank"):
        updated(path)


def test_a_schedule_is_aligned_by_its_start(tmp_path):
    case = tiny.case(start=START)
    save(plan := solve(case, objective="throughput").schedule, path := tmp_path / "schedule.json")
    assert json.loads(path.read_text())["start"] == "2026-03-01T06:00:00"
    later = advance(case, plan, 7)
    assert simulate(later, load_schedule(path, later)).violations == ()
    assert replan(later, load_schedule(path), at=0).changes == ()


def test_a_start_that_is_the_users_own_key_is_kept():
    with_start = tiny.schedule().replace(start="soon")
    assert updated(schedule=with_start).schedule.start == "soon"


def test_a_case_states_its_ending():
    case = load_case("small").replace(horizon=72, in_hand=12)
    assert solve(case, objective="throughput").safe_for == 12
    assert solve(case, objective="throughput", in_hand=0).safe_for == 0


def test_only_a_plant_that_runs_on_and_must_stop_is_warned_of():
    def stranded(**changes):
        return [line for line in replan(tiny.case(**changes), tiny.schedule(), at=0).warnings if "would strand" in line]

    assert (len(stranded(start=START)), stranded(), stranded(start=START, T1={"settling": 0})) == (1, [], [])


def test_two_mornings_on_the_command_line(tmp_path):
    save(tiny.case(start=START), tmp_path / "case.json")
    save(tiny.schedule(), tmp_path / "schedule.json")
    (tmp_path / "gauges.csv").write_text("tank,level\nT1,47\n")

    def run(*options):
        command = [sys.executable, "-m", "crudeflow", "update", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    first = run("case.json", "schedule.json", "--at", "2026-03-01 11:00", "--actuals", "gauges.csv")
    assert (first.returncode, "The old plan no longer held" in first.stdout) == (0, True)
    page = (tmp_path / "out/report.html").read_text()
    assert page.index("What changed, and why") < page.index("Planned against measured") < page.index('class="timed"')
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    second = json.loads(run("out/case.xlsx", "out/schedule.xlsx", "--at", "2", "--json").stdout)
    assert (second["status"], second["changes"], second["horizon"]) == ("feasible", [], 13)
    assert (tmp_path / second["out"] / "case.json").exists()
    assert run("out/case.json", "out/schedule.json", "--at", "2", "--out", "out").returncode == 2
    assert before == {path: path.read_bytes() for path in before}


def test_a_tank_that_was_blended_to_its_limit_can_be_drawn():
    case = tiny.case(T1={"contents": {"B": 100}}, D={"limits": {"sulfur": [None, 3 * (1 - 4e-6)]}})
    assert simulate(case, tiny.schedule()).violations == ()
    assert solve(case, objective="throughput", method="petri").metrics["throughput"] == pytest.approx(200)


def test_blends_do_not_pile_up_in_a_tank():
    blends = {f"blend {i}": {"table": "crudes", "qualities": {"sulfur": i}} for i in (1, 3)}
    case = tiny.case(**blends, T1={"mixing": True, "contents": {"blend 1": 75, "blend 3": 25}}, D={"feeding": None})
    later = advance(case, tiny.schedule(), 5)
    [merged] = [row for row in later.crudes if row.name in later.tanks[1].contents]
    assert (merged.qualities["sulfur"], level(later, "T1")) == pytest.approx((1.5, 50))


def test_a_running_tank_that_is_gauged_over_its_capacity_is_filled_only_once_it_is_under():
    case = tiny.case(
        vessels=[],
        S={"contents": {"B": 200}},
        T1={"running": True, "settling": 0, "capacity": 50, "contents": {"B": 50}},
        D={"overlap": 0},
        links=[{"from": "S", "to": "T1"}, {"from": "T1", "to": "D"}],
    )
    plan = tiny.schedule_of([("S", "T1", 0, 20, 200), ("T1", "D", 0, 20, 200)])
    result = update(case, plan, at=5, actuals={"levels": {"T1": 52}}, time_limit=tiny.UNHURRIED)
    [change] = result.changes
    assert (change.after.target, change.after.start) == ("T1", pytest.approx(0.2))
