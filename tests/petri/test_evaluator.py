"""The compiled token game against the simulator, which was written apart from it."""

from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.graphs import small_graph
from crudeflow import load_schedule, simulate
from crudeflow.model.operations import Plan
from crudeflow.model.plant import Plant
from crudeflow.petri.evaluator.evaluator import Evaluator
from crudeflow.search.plans import plan_of
from tests import tiny
from tests.evaluation import evaluate
from tests.known import KNOWN, SCHEDULES, known, known_case
from tests.sim.test_rules import ALLOWED, BREACHES

graph = cache(small_graph)


def close_to(metrics):
    return pytest.approx(metrics, rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_schedule_has_the_simulators_metrics_also_as_a_plan(name):
    case, schedule = known(name)
    plant = Plant(case)
    simulation = simulate(case, Plan.of(schedule, plant).schedule())
    evaluation = evaluate(plant, schedule)
    assert (simulation.violations, evaluation.violations) == ((), {})
    assert evaluation.metrics == close_to(simulation.metrics | simulation.steadiness)


@pytest.mark.parametrize(
    "path",
    sorted([*SCHEDULES.glob("rule-*.broken.json"), *SCHEDULES.glob("op-*.broken.json")]),
    ids=lambda path: path.stem,
)
def test_a_broken_schedule_breaks_the_same_rules(path):
    case, schedule = known_case(path.stem.removesuffix(".broken")), load_schedule(path)
    rules = {violation.rule for violation in simulate(case, schedule).violations}
    assert set(evaluate(Plant(case), schedule).violations) == rules != set()


@pytest.mark.parametrize(("rule", "equipment", "time", "plant", "moves"), BREACHES)
def test_each_breach_has_a_size(rule, equipment, time, plant, moves):
    assert evaluate(Plant(tiny.case(**plant)), tiny.schedule(**moves)).violations[rule] > 0


@pytest.mark.parametrize(("plant", "moves"), ALLOWED)
def test_a_near_miss_has_none(plant, moves):
    assert evaluate(Plant(tiny.case(**plant)), tiny.schedule(**moves)).violations == {}


def test_a_worse_breach_has_a_larger_size():
    plants = [Plant(tiny.case(D={"min_rate": rate, "max_rate": 20})) for rate in (11, 12, 15)]
    sizes = [evaluate(plant, tiny.schedule()).violations["feed_rate"] for plant in plants]
    assert 0 < sizes[0] < sizes[1] < sizes[2]


@settings(max_examples=150)
@given(st.integers(0, 49), st.integers(0, 99), st.sampled_from([0, 0.5, 1, 1.5]), st.sampled_from([-2, 0, 1, 3]))
def test_a_damaged_schedule_gets_the_simulators_verdict(seed, place, factor, delay):
    case, schedule = graph(seed, operating=seed >= 25)
    moves = list(schedule.movements)
    move = moves[place := place % len(moves)]
    changes = {"quantity": move.quantity * factor, "start": move.start + delay, "end": move.end + delay}
    moves[place] = move.model_copy(update=changes)
    damaged = schedule.model_copy(update={"movements": tuple(moves)})
    simulation, evaluation = simulate(case, damaged), evaluate(Plant(case), damaged)
    assert bool(evaluation.violations) == bool(simulation.violations)
    if not simulation.violations:
        assert evaluation.metrics == close_to(simulation.metrics | simulation.steadiness)


def test_a_blend_through_a_header_is_one_operation():
    case, schedule = known("site-jetty-header")
    (feed,) = (row for name, row in Plan.of(schedule, Plant(case)).rows.items() if name in Plant(case).distillers)
    assert any(len(operation.streams) > 1 for operation in feed)
    assert all(len(stream.path) == 3 for operation in feed for stream in operation.streams)


def test_a_plan_keeps_locks_and_notes():
    first, *rest = tiny.schedule().movements
    noted = first.model_copy(update={"locked": True, "note": "ask the lab"})
    schedule = tiny.schedule().model_copy(update={"movements": (noted, *rest)})
    assert noted in Plan.of(schedule, Plant(tiny.case())).schedule().movements


@pytest.mark.parametrize("name", ["wu", "site-buoy-inline", "site-jetty-charging", "site-trunk-running"])
def test_a_schedule_that_is_taken_up_plays_as_it_was_written(name):
    case, schedule = known(name)
    evaluator = Evaluator(Plant(case))
    played = simulate(case, evaluator.schedule(plan_of(schedule, evaluator)))
    assert played.violations == ()
    assert played.metrics == close_to(simulate(case, schedule).metrics)
