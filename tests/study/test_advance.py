"""Advancing a case, and ending in a safe state."""

import random
from functools import cache

import pytest

from benchmarks.features import with_features
from benchmarks.plants import plant
from crudeflow import Case, InputError, Schedule, advance, load_case, simulate, solve
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import sense
from crudeflow.model.plant import Plant
from crudeflow.model.splices import since, spliced, until
from crudeflow.proofs.necessary import impossibility
from crudeflow.run.state import Run
from crudeflow.sim.feed_in_hand import feed_in_hand
from crudeflow.solve.prover import Prover
from tests import tiny
from tests.tiny import UNHURRIED

ADDITIVE = ("throughput", "shortfall", "margin", "assignment_cost", "holding_cost", "connection_cost", "tank_mixing")


@cache
def scheduled(name):
    if name == "baranwal":
        return load_case(name), solve(load_case(name), method="rules", time_limit=UNHURRIED).schedule
    if isinstance(name, str):
        return load_case(name), tiny.known_schedule(name)
    data, hidden = plant(name, days=10, blending=name % 3 == 0)
    return Case.from_data(with_features(data, hidden, name) | {"time_step": None}), Schedule.from_data(hidden)


@pytest.mark.parametrize("name", ["wu", "wu-waxy", "hou", "baranwal", *range(16)])
def test_simulating_in_two_parts_equals_simulating_straight_through(name):
    (case, schedule), rng = scheduled(name), random.Random(str(name))
    whole = simulate(case, schedule)
    moves = [move for move in schedule.movements if move.start > 0 and move.end < case.horizon]
    # In the middle of movements, such as overlaps, and at their very ends.
    for hour in [
        rng.choice([m.start, m.end, (m.start + m.end) / 2, (m.start + m.end) / 2]) for m in rng.choices(moves, k=8)
    ]:
        first = simulate(case.replace(horizon=hour), until(schedule, hour))
        second = simulate(advance(case, schedule, hour), since(schedule, hour))
        assert second.violations == (), hour
        for metric in (*ADDITIVE, "tank_switches", "changeovers"):
            total = first.metrics[metric] + second.metrics[metric]
            assert total == pytest.approx(whole.metrics[metric], rel=1e-6, abs=1e-3), (metric, hour)
        for tank in case.tanks:
            stocks = [
                {c: q for c, q in s.closing_stock[tank.name].items() if q > 1e-5 * tank.capacity}
                for s in (whole, second)
            ]
            assert stocks[0] == pytest.approx(stocks[1], abs=1e-5 * tank.capacity)
        assert simulate(case, spliced(schedule, since(schedule, hour), hour)).metrics == pytest.approx(
            whole.metrics, abs=1e-3
        )


@pytest.mark.parametrize("name", ["wu", "wu-waxy", 1, 3, 4, 6])
def test_no_proof_contradicts_the_rest_of_a_schedule_in_mid_overlap(name):
    case, schedule = scheduled(name)
    periods = [period for feed in simulate(case, schedule).timeline.feeds.values() for period in feed]
    for period in sorted(periods, key=lambda period: (-len(period.tanks), period.start))[:2]:
        hour = period.start + 0.95 * (period.end - period.start)
        later = advance(case, schedule, hour)
        rest = simulate(later, since(schedule, hour)).metrics
        for metric in ("throughput", "tank_switches", "changeovers"):
            run = Run(Plant(later), [metric], Budget.of(UNHURRIED), 0, None)
            Prover(run).check_supply()
            assert (impossibility(run.plant), run.impossible) == (None, None)
            assert sense(metric) * (rest[metric] - run.bounds.get(metric, rest[metric])) >= -1e-2


def test_a_full_tank_takes_over_in_an_overlap_that_is_under_way():
    later = advance(tiny.case(T2={"capacity": 100}), tiny.schedule(), 9.5)
    assert solve(later, objective="throughput", time_limit=UNHURRIED).metrics["throughput"] == pytest.approx(105)


def test_the_state_worked_by_hand():
    later = advance(tiny.case(start="2026-03-01T06:00"), tiny.schedule(), 7)
    assert (later.horizon, later.start.hour) == (13, 13)
    assert [(tank.level, tank.ready_at) for tank in later.tanks] == [(40, 0), (30, 0), (100, 1)]
    assert (later.vessels[0].alongside, later.vessels[0].quantity) == (True, pytest.approx(30))
    unit = advance(tiny.case(), tiny.schedule(), 9.5).distillers[0]
    assert (unit.outgoing, unit.last_tank, unit.overlap_left, unit.feeding) == ("T1", "T2", 1.5, "T1")


@pytest.mark.parametrize(
    ("hour", "changes", "moves", "rule"),
    [
        (10, {}, [("T2", "D", 0, 10, 95)], "overlap"),  # the overlap under way is cut short
        (
            15,
            {"T1": {"contents": {"A": 120}}, "D": {"feeding": None}},
            [("T1", "D", 0, 2, 20), ("T2", "D", 0, 2, 0)],
            "overlap",
        ),
        (2, {"S": {"packet": 100}}, [], "packet"),
        (2, {"L": {"min_batch": 100}}, [], "min_batch"),
        (7, {"V": {"may_pause": False}}, [("V", "S", 1, 2, 30)], "pause"),
        (
            15,
            {"D": {"modes": {"a": {"tanks": ["T1"]}, "b": {"tanks": ["T2"], "min_run": 9}}}},
            [("T1", "D", 0, 1, 1)],
            "mode",
        ),
    ],
)
def test_what_is_under_way_binds_the_rest(hour, changes, moves, rule):
    later = advance(tiny.case(**changes), tiny.schedule(), hour)
    assert simulate(later, since(tiny.schedule(), hour)).violations == ()
    assert rule in {violation.rule for violation in simulate(later, tiny.schedule_of(moves)).violations}


def test_a_broken_past_is_refused_and_a_broken_future_is_not():
    late = tiny.case(V={"arrival": 7})
    assert advance(late, tiny.schedule(), 5).vessels[0].arrival == 2
    with pytest.raises(InputError, match="does not arrive until"):
        advance(late, tiny.schedule(), 9)
    with pytest.raises(InputError, match="horizon"):
        advance(tiny.case(), tiny.schedule(), 20)


@pytest.mark.parametrize("hour", [2, 7, 9.5, 10.9, 15])
def test_an_advanced_case_can_be_solved(hour):
    result = solve(advance(tiny.case(), tiny.schedule(), hour), objective="throughput", time_limit=UNHURRIED)
    whole = simulate(tiny.case(), spliced(tiny.schedule(), result.schedule, hour))
    assert (whole.violations, whole.metrics["throughput"]) == ((), pytest.approx(200))


def test_a_schedule_can_end_with_feed_in_hand():
    case = load_case("small").replace(horizon=72)
    plain, safe = (solve(case, objective="throughput", in_hand=hours, time_limit=UNHURRIED) for hours in (0, 30))
    hours = [feed_in_hand(case, each.simulation)["CDU"].quantity / 400 for each in (plain, safe)]
    assert hours[0] < 30 <= hours[1] + 1e-6 and safe.safe_for == 30
    assert not safe.warnings
    later = advance(load_case("small"), safe.schedule, 72).replace(horizon=30)
    assert simulate(later, safe.continuation).violations == ()


def test_an_ending_that_cannot_be_had_is_not_called_impossible():
    result = solve(tiny.case(), in_hand=100, time_limit=UNHURRIED)
    assert result.status == "unknown" and "beyond the plant's own rules" in result.reason
