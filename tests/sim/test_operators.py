"""Operators carry out a schedule through disturbances, and a buffer gives them slack."""

from functools import cache

import pytest

from crudeflow import Disturbances, InputError, check, load_case, simulate, solve, stress
from crudeflow.sim.operators import Operators, Scenario
from crudeflow.solve.buffer import buffered
from tests import tiny

PLANTS = ["wu", "lee3", "baranwal", "terminal-04", "blend-10d"]
PHYSICAL = {"capacity", "heel", "settling", "fill_and_draw", "segregation", "outage", "pipeline_balance", "berth"}
PHYSICAL |= {"cargo", "crude", "inlets", "outlets", "link", "horizon"}


@cache
def planned(name):
    case = load_case(name)
    if name == "wu":
        return case, tiny.known_schedule(name)
    if name == "baranwal":
        return case, solve(case, method="rules", time_limit=tiny.UNHURRIED).schedule
    return case, check(case, time_limit=tiny.UNHURRIED).schedule


def week(plant=None, moves=None, **scenario):
    return Operators(tiny.case(**plant or {}), tiny.schedule(**moves or {})).carry_out(Scenario(**scenario))


@pytest.mark.parametrize("name", PLANTS)
def test_a_calm_week_is_the_schedule(name):
    case, schedule = planned(name)
    calm = Operators(case, schedule).carry_out(Scenario())
    for order in calm.orders.flows:
        assert calm.runs[order] == [pytest.approx((order.start, order.end, 1))]
    replay = simulate(case, calm.as_run())
    assert replay.status == "valid"
    assert replay.metrics == pytest.approx(simulate(case, schedule).metrics, rel=1e-6, abs=1e-4)
    assert not any(calm.starved_hours(row.name) for row in case.distillers)


@pytest.mark.parametrize("name", PLANTS)
def test_a_bad_week_is_physically_possible(name):
    case, schedule = planned(name)
    operators = Operators(case, schedule)
    harsh = Disturbances(late_hours=30, slow_chance=0.6, slow_by=0.5, outages=6)
    for number in range(6):
        scenario = harsh.scenario(operators.plant, 0, number)
        played = operators.carry_out(scenario)
        true = case.replace(
            vessels=[row.replace(arrival=played.arrivals[row.name], deadline=None) for row in case.vessels],
            outages=[*case.outages, *(dict(zip(("equipment", "start", "end"), each)) for each in scenario.outages)],
        )
        replay = simulate(true, played.as_run())
        assert not [each.message for each in replay.violations if each.rule in PHYSICAL]
        assert replay.metrics["throughput"] == pytest.approx(played.throughput, rel=1e-5)


def test_a_distiller_turns_down_rather_than_starve():
    played = week(outages=(("L", 0, 2),))  # T2 is ready at 10, so T1's 90 go at 9 an hour
    assert (played.starved_hours("D"), played.throughput) == (0, pytest.approx(190))
    assert simulate(tiny.case(), played.as_run()).status == "valid"


def test_it_starves_when_the_least_rate_is_not_enough():
    played = week(outages=(("L", 0, 5),))  # T2 is ready at 13, and 90 at 8 an hour last until 11.25
    assert (played.starved_hours("D"), played.throughput) == pytest.approx((1.75, 160))


def test_an_outage_is_not_foreseen():
    played = week(outages=(("L", 1, 3),))  # it begins after the look at hour 0
    assert played.runs[played.operators.feeds["D"][0]][0][2] == 1


def test_a_slow_pump_matters_only_below_the_planned_rate():
    assert week(slow={"L": 2 / 3}).throughput == pytest.approx(190)
    assert week({"L": {"max_rate": 50}}, slow={"L": 2 / 3}).throughput == pytest.approx(200)


def test_laytime_runs_from_the_true_arrival():
    plant = {"V": {"laytime": 1, "demurrage": 100}}
    assert [week(plant, late={"V": hours}).demurrage("V") for hours in (0, 4)] == pytest.approx([200, 100])


def test_a_running_tank_sends_until_it_needs_the_late_oil():
    plant = {"S": {"running": True, "contents": {"B": 50}}, "V": {"arrival": 1}}
    moves = {"unload": ("V", "S", 1, 3, 60)}
    played = week(plant, moves, late={"V": 3})
    assert not {each.rule for each in simulate(tiny.case(**plant), played.as_run()).violations} & PHYSICAL
    assert min(move.start for move in played.as_run().movements if move.source == "S") == 0


def test_the_delay_that_a_vessel_can_absorb():
    """V is empty at 2 and T2 ready at 10, when it is needed. T1's 100 last 2.5 h longer at the least rate."""
    case = tiny.case(S={"contents": {"B": 50}}, V={"arrival": 0, "deadline": 9}, T1={"contents": {"A": 110}})
    schedule = tiny.schedule(
        unload=("V", "S", 0, 2, 60),
        pump=("S", "L", 2, 6, 100),
        fill=("L", "T2", 2, 6, 100),
        first=("T1", "D", 0, 10, 100),
        outgoing=("T1", "D", 10, 12, 10),
        incoming=("T2", "D", 10, 12, 10),
        second=("T2", "D", 12, 20, 80),
    )
    risk = stress(case, schedule, runs=2).vessels["V"]
    assert (risk.delay_without_loss, risk.delay_without_starving, risk.delay_within_deadline) == (0, 2.5, 7)


@pytest.mark.parametrize("name", ["small", "terminal-04"])
def test_a_buffered_schedule_is_valid_on_the_true_plant(name):
    case = load_case(name)
    assert simulate(case, check(buffered(case, 2), time_limit=tiny.UNHURRIED).schedule).status == "valid"


def test_a_buffer_keeps_the_order_of_arrival():
    second = {"table": "vessels", "arrival": 6, "deadline": 8, "cargo": [{"crude": "B", "quantity": 1}]}
    case = tiny.case(W=second, arrival_order=True, more_links=[{"from": "W", "to": "S"}])
    assert [row.arrival for row in buffered(case, 5).vessels] == [6, 7]
    assert buffered(case, 0) is case
    with pytest.raises(InputError, match="buffer"):
        buffered(case, float("nan"))
