"""The invalid schedule that came closest is handed over, and never passes for an answer."""

import pytest

from crudeflow import check, load_schedule, simulate, solve
from crudeflow.model.splices import since
from crudeflow.solve import procedure
from crudeflow.solve.chain import new_run, verdict_of
from crudeflow.study.optimise import optimise
from tests import tiny
from tests.known import SCHEDULES, known_case
from tests.misses import only_misses, starved


def tiny_run():
    return new_run(tiny.case(), None, "auto", tiny.UNHURRIED, 0, None)


@pytest.mark.parametrize("path", sorted(SCHEDULES.glob("rule-*.broken.json")), ids=lambda path: path.stem)
def test_an_unknown_carries_its_nearest_miss(path):
    case, broken = known_case(path.name.removesuffix(".broken.json")), load_schedule(path)
    run = new_run(case, None, "auto", tiny.UNHURRIED, 0, None)
    run.offer_miss(broken, "stand-in")
    result, replay = verdict_of(run, None), simulate(case, broken)
    assert (result.status, result.schedule, result.metrics, result.violations) == ("unknown", None, {}, ())
    assert result.closest.schedule.movements == broken.movements
    assert (result.closest.violations, result.closest.metrics) == (replay.violations, replay.metrics)
    assert replay.violations[0].message in result.reason
    data = result.to_data()
    assert (data["violations"], data["metrics"], data["closest"]["metrics"]) == ([], {}, replay.metrics)
    assert data["closest"]["violations"][0]["size"] > 0


def test_a_later_miss_replaces_the_earlier_one():
    run = tiny_run()
    run.offer_miss(starved(), "first")
    run.offer_miss(tiny.schedule(second=None), "second")
    assert verdict_of(run, None).closest.method == "second"


def test_a_miss_that_is_valid_after_all_is_the_answer():
    run = tiny_run()
    run.offer_miss(starved(), "stand-in")
    assert not run.offer_miss(tiny.schedule(), "stand-in").violations
    result = verdict_of(run, None)
    assert (result.schedule, result.closest) == (tiny.schedule(), None)
    assert "closest" not in result.to_data()


def test_a_proof_leaves_no_miss():
    run = tiny_run()
    run.offer_miss(starved(), "stand-in")
    run.impossible = "There is too little crude."
    assert verdict_of(run, None).closest is None


def test_another_obstacle_stays_the_reason(monkeypatch):
    only_misses(monkeypatch, starved(), obstacle="the line is too slow")
    result = solve(tiny.case(), time_limit=tiny.UNHURRIED)
    assert result.reason == "Neither a schedule nor a proof was found: the line is too slow."
    assert result.closest


@pytest.mark.parametrize("stricter", [{"buffer": 2}, {"safe_for": 2}])
def test_the_miss_of_a_stricter_plant_is_judged_on_the_given_one(monkeypatch, stricter):
    only_misses(monkeypatch, starved())
    result = solve(tiny.case(), time_limit=tiny.UNHURRIED, **stricter)
    assert result.closest.violations == simulate(tiny.case(), starved()).violations


@pytest.mark.parametrize("stricter", [{"buffer": 2}, {"safe_for": 2}])
def test_a_schedule_that_fails_only_the_stricter_plant_is_neither_miss_nor_answer(monkeypatch, stricter):
    only_misses(monkeypatch, starved(), tiny.schedule())
    result = solve(tiny.case(), time_limit=tiny.UNHURRIED, **stricter)
    assert (result.status, result.schedule, result.closest) == ("unknown", None, None)
    assert "keeps the plant's own rules" in result.reason


@pytest.mark.parametrize("buffer", [0, 2])
def test_an_interrupted_run_keeps_its_miss(monkeypatch, buffer):
    def interrupted(run, name):
        run.offer_miss(starved(), "stand-in")
        raise KeyboardInterrupt

    monkeypatch.setattr(procedure, "carry_out", interrupted)
    result = solve(tiny.case(), time_limit=tiny.UNHURRIED, buffer=buffer)
    assert result.closest.violations == simulate(tiny.case(), starved()).violations
    assert result.reason.endswith("The run was interrupted.")


def test_check_has_the_miss_too(monkeypatch):
    only_misses(monkeypatch, starved())
    result = check(tiny.case(), time_limit=tiny.UNHURRIED)
    assert (result.status, result.closest.schedule) == ("unknown", starved())


def test_optimising_has_no_miss_beside_a_valid_draft(monkeypatch):
    only_misses(monkeypatch, starved())
    assert optimise(tiny.case(in_hand=1), tiny.schedule(), 0, tiny.UNHURRIED, print, print).closest is None


def test_the_miss_after_frozen_hours_is_joined_to_them(monkeypatch):
    only_misses(monkeypatch, since(starved(), 5))
    closest = optimise(tiny.case(), starved(), 5, tiny.UNHURRIED, print, print).closest
    assert closest.violations == simulate(tiny.case(), starved()).violations
