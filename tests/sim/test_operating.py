"""The metrics, warnings and timelines of the operating rules, worked out by hand on tiny plants."""

from math import exp

import pytest

from crudeflow import Case, simulate
from crudeflow.sim.operators import Operators, Scenario
from tests import tiny
from tests.sim.test_rules import (
    JETTY,
    LOADING,
    SLOWER,
    V_PAUSES,
    W_LEAVES,
    at_berths,
    hold,
    lifter,
    outage,
    plan,
    slop,
    trickle,
)

VALUES = {"A": {"stock_value": 7}, "B": {"stock_value": 2}}
NIGHTS = {"demurrage": 10, "laytime": 1, "laytime_pauses": [{"start": 0, "end": 2, "every": 4, "counts": 0.25}]}
NO_OVERLAP = {"outgoing": None, "incoming": None}


@pytest.mark.parametrize(
    ("metric", "value", "plant", "moves"),
    [
        ("feed_changes", 3, {}, SLOWER),
        ("feed_changes", 2, outage("D", 9, 11), NO_OVERLAP),
        ("feed_changes", 2, hold(0, last_rates={"T1": 10}), {}),
        ("feed_changes", 3, hold(0, last_rates={}), {}),
        ("plan_cost", 30, plan(["A"], [110, None], cost=3), {}),
        ("cost", 8, plan(["B"], [0, 16], end=12, cost=2), {}),
        ("step_cost", 8, {"D": {"steps": {"sulfur": {"cost": 4}}}}, {}),
        ("cost", 10, {"D": {"steps": {"sulfur": {"cost": 4}}, "last_qualities": {"sulfur": 1.5}}}, {}),
        ("vessel_cost", 10 * (3 - 0.75 - 1), {"V": NIGHTS}, {}),
        ("vessel_cost", 10 * (15 - 7 * 0.75 - 1), {"V": NIGHTS}, {"unload": None}),
        ("stock_value", 2 * (70 + 20), VALUES, {}),
        ("profit", 700 + 2 * (10 + 20 + 60), VALUES, {"unload": None}),
        ("stock_value", 2 * (60 + 20), VALUES | lifter(), LOADING),  # what is lifted has been sold
        ("stock_value", 2 * (70 + 20 + 40), VALUES | slop(), trickle(0, 20, 20)),
    ],
)
def test_metric(metric, value, plant, moves):
    simulation = tiny.replay(plant, **moves)
    assert simulation.violations == ()
    assert simulation.metrics[metric] == pytest.approx(value)


@pytest.mark.parametrize(
    ("count", "moves"),
    [
        (0, {}),
        (0, {"unload": ("V", "S", 6, 6.1, 3), "the same": ("V", "S", 6.1, 8, 57)}),
        (1, {"unload": ("V", "S", 6, 6.1, 2), "faster": ("V", "S", 6.1, 8, 57)}),
        (1, {"unload": ("V", "S", 6, 8, 1)}),
        (1, V_PAUSES),
    ],
)
def test_awkward_orders(count, moves):
    assert tiny.replay(**moves).steadiness["awkward_orders"] == count


def test_only_limited_qualities_count_as_steps():
    assert tiny.replay().steadiness["quality_steps"] == 0
    assert tiny.replay({"D": {"limits": {"sulfur": [0, 3]}}}).steadiness["quality_steps"] == pytest.approx(1)


def day_tank(linefill, **unit):
    """B displaces A from a running tank, so the sulfur that it sends drifts as 3 - 2 exp(-t / 10)."""
    tanks = [
        {"name": "S", "capacity": 200, "contents": {"B": 200}},
        {"name": "Day", "capacity": 200, "contents": {"A": 100}, "mixing": True, "running": True},
    ]
    route = [("S", "Day"), ("Day", "L"), ("L", "D")]
    plant = {"tanks": tanks, "vessels": [], "distillers": [{"name": "D", **unit}]}
    plant["pipelines"] = [{"name": "L", "max_rate": 10, "linefill": linefill}]
    plant["links"] = [{"from": source, "to": target} for source, target in route]
    moves = [(*pair, hour, hour + 1, 10) for pair in route for hour in range(20)]
    return simulate(Case.from_data(tiny.CASE | plant), tiny.schedule_of(moves))


@pytest.mark.parametrize(("linefill", "hours"), [([], 20), ([{"crude": "A", "quantity": 25}], 17.5)])
def test_a_drift_pays_once_and_is_no_jump(linefill, hours):
    simulation = day_tank(linefill, steps={"sulfur": {"max": 0, "cost": 1}})
    assert simulation.violations == ()
    assert simulation.metrics["step_cost"] == pytest.approx(2 - 2 * exp(-hours / 10), abs=2e-3)


def test_a_drift_may_not_pass_between_two_recipes():
    (violation,) = day_tank([], recipes=[{"shares": {"B": [0, 0.41]}}, {"shares": {"B": [0.44, 1]}}]).violations
    assert (violation.rule, violation.time) == ("recipe", pytest.approx(5.28, abs=0.05))


def test_a_sample_counts_as_its_crude():
    sample = {"table": "crudes", "qualities": {"sulfur": 1.2}, "made_of": {"A": 1}}
    plant = VALUES | {"A1": sample, "T1": {"contents": {"A1": 110}, "heel": 10}} | plan(["A"], [100, 100])
    simulation = tiny.replay(plant | {"D": {"recipes": [{"shares": {"A": [0.5, 1]}}, {"shares": {"B": [1, 1]}}]}})
    assert simulation.violations == ()
    assert simulation.metrics["stock_value"] == pytest.approx(7 * 10 + 2 * 90)


def test_a_stream_flows_but_holds_no_stock():
    simulation = tiny.replay(slop(), **trickle(0, 20, 20))
    assert [spell.crudes for spell in simulation.timeline.spells if spell.source == "Slop"] == [{"B": 20}]
    assert "Slop" not in simulation.closing_stock


@pytest.mark.parametrize(("rate", "cause"), [(2, "no crude"), (1, "other")])
def test_a_stream_has_no_more_crude_once_it_is_at_its_top_rate(rate, cause):
    plant = slop() | {"E": {"table": "distillers", "max_rate": 5}, "more_links": [{"from": "Slop", "to": "E"}]}
    causes = tiny.replay(plant, slop=("Slop", "E", 0, 20, 20 * rate)).shortfall_causes
    assert causes["E"][cause] == 20 * (5 - rate)


def inspection_warnings(plant):
    return [warning for warning in tiny.replay(plant).warnings if "out of service" in warning]


def test_a_tank_that_goes_out_for_days_with_oil_in_it_is_warned_of():
    assert inspection_warnings(outage("S", 10, 82)) == [
        "S goes out of service at hour 10.0 for 3 days, with 70 t above its heel; "
        "to have it emptied first, set 'empty: true' on that outage"
    ]


@pytest.mark.parametrize(
    "plant",
    [outage("S", 10, 34), outage("S", 5, 82), outage("S", 0, 82), outage("S", 21, 82), outage("S", 10, 82, empty=True)],
)
def test_no_warning_is_given_if_little_is_at_stake_or_nothing_can_be_done(plant):
    assert inspection_warnings(plant) == []


def as_run(plant, moves, **scenario):
    case = tiny.case(**plant)
    week = Operators(case, tiny.schedule(**moves)).carry_out(Scenario(**scenario))
    return week, simulate(case, week.as_run())


def test_operators_queue_vessels_at_their_own_berth():
    plant = at_berths(["Jetty", "Buoy"], "Jetty") | {"berth_gap": 1, "berths": 2}
    for berth, start in (("Jetty", 9), ("Buoy", 6)):
        _, replay = as_run(plant, W_LEAVES | {"berthings": [("V", 6, 8, berth)]}, late={"W": 7})
        assert replay.violations == ()
        assert replay.timeline.stays["V"][0] == start


@pytest.mark.parametrize(("late", "stay"), [(2, (7, 12)), (4, (11, 13))])
def test_operators_wait_while_a_berth_is_out_of_service(late, stay):
    _, replay = as_run(JETTY | outage("Jetty", 8, 11), {}, late={"V": late})
    assert replay.violations == ()
    assert replay.timeline.stays["V"] == stay


def test_operators_leave_the_pauses_out_of_the_laytime():
    week, _ = as_run({"V": NIGHTS}, {}, late={"V": 3})
    assert week.demurrage("V") == 0  # it lies from hour 8 to 10, all at night


def test_an_empty_tank_that_a_running_mixer_fills_holds_all_that_came():
    plant = {"V": {"arrival": 0}, "S": {"mixing": True, "running": True, "contents": {"A": 60}}}
    plant |= {"X": {"table": "tanks", "capacity": 60, "mixing": True}, "more_links": [{"from": "S", "to": "X"}]}
    replay = simulate(tiny.case(**plant), tiny.schedule_of([("V", "S", 0, 2, 60), ("S", "X", 0, 2, 60)]))
    assert replay.closing_stock["X"] == pytest.approx({"A": 60 * (1 - exp(-1)), "B": 60 * exp(-1)})
