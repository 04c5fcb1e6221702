"""What the planner and the outlook see ahead: feed at hand, room for cargoes, and stops that follow from them."""

import pytest

from crudeflow import Case, simulate
from crudeflow.model.plant import Plant
from crudeflow.petri.evaluator.evaluator import Evaluator
from tests import tiny
from tests.search.test_search import chain_for, is_lossless, run_until

PARCELS = [{"crude": "A", "quantity": 100}, {"crude": "B", "quantity": 60}]


def blending_plant(tanks, links):
    """D takes 10 an hour with at most 2.1 of sulfur. There is too little sweet oil to run on that alone."""
    stores = [
        {"name": "Sweet", "capacity": 500, "contents": {"A": 450}},
        {"name": "Sour", "capacity": 900, "contents": {"B": 900}},
    ]
    unit = {"name": "D", "min_rate": 10, "max_rate": 10, "limits": {"sulfur": [1.7, 2.1]}}
    plant = {"tanks": stores + tanks, "links": links, "distillers": [unit], "vessels": [], "pipelines": []}
    return Case.from_data(tiny.data(horizon=80, **plant))


def day_tank_plant():
    day = {"name": "Day", "capacity": 150, "heel": 50, "contents": {"A": 50, "B": 50}, "mixing": True, "running": True}
    return blending_plant([day], [{"from": ["Sweet", "Sour"], "to": "Day", "max_rate": 15}, {"from": "Day", "to": "D"}])


def played(case, *operations):
    """Returns the schedule of a plan whose operations are each a path and its settings."""
    evaluator = Evaluator(Plant(case))
    plan = evaluator.new_plan()
    for path, settings in operations:
        route = evaluator.routes[path]
        row = plan.rows[route.lane]
        operation = row.insert(row.count)
        operation.add_route(route, 1.0)
        for name, value in settings.items():
            setattr(operation, name, value)
    return evaluator.schedule(plan)


def sent(schedule, source):
    return sum(move.quantity for move in schedule.movements if move.source == source)


@pytest.mark.parametrize(("meets_need", "quantity"), [(True, 60), (False, 110)])
def test_a_transfer_can_stop_when_the_tanks_hold_what_the_parcels_call_for(meets_need, quantity):
    case = tiny.case(D={"parcels": PARCELS})
    assert sent(played(case, (("S", "L", "T2"), {"meets_need": meets_need})), "S") == pytest.approx(quantity)


@pytest.mark.parametrize("rate", [6, 10, 15])
def test_a_day_tank_is_filled_just_up_to_its_limit(rate):
    case = day_tank_plant()

    def rules_broken(**stop):
        schedule = played(case, (("Day", "D"), {}), (("Sour", "Day"), {"rate": rate, **stop}))
        return sent(schedule, "Sour"), {violation.rule for violation in simulate(case, schedule).violations}

    quantity, rules = rules_broken(keeps_spec=True)
    assert quantity > 0 and "quality" not in rules
    assert "quality" in rules_broken(quantity=1.05 * quantity)[1]


def test_a_day_tank_with_one_inlet_is_filled_in_turns():
    assert run_until(chain_for(day_tank_plant()), is_lossless, 2e5).violations == ()


def test_charging_tanks_with_one_inlet_are_blended_in_turn():
    tanks = [{"name": name, "capacity": 150, "mixing": True, "settling": 3} for name in ("T1", "T2")]
    tanks[0]["contents"] = {"A": 75, "B": 75}
    links = [{"from": ["Sweet", "Sour"], "to": ["T1", "T2"], "max_rate": 30}, {"from": ["T1", "T2"], "to": "D"}]
    assert run_until(chain_for(blending_plant(tanks, links)), is_lossless, 2e5).violations == ()


@pytest.mark.parametrize(
    ("contents", "needed"),
    [({"B": 110}, 0), ({"B": 170}, 30), ({"A": 25}, 25), ({"A": 190}, 190)],
    ids=["room", "too full", "a rest of another crude", "full of another crude"],
)
def test_the_ullage_that_a_cargo_needs(contents, needed):
    ullage = chain_for(tiny.case(S={"contents": contents}, V={"arrival": 0})).annealer.costs.outlook.ullage
    assert ullage.needed() == pytest.approx(needed)


@pytest.mark.parametrize(
    ("parcels", "hours"),
    [(None, 14), (PARCELS, 14), (PARCELS[::-1], 4)],
    ids=["any order", "the short parcel last", "the short parcel first"],
)
def test_feed_at_hand_counts_only_in_the_order_of_the_parcels(parcels, hours):
    chain = chain_for(tiny.case(T2={"contents": {"B": 40}}, D={"parcels": parcels, "feeding": None}))
    cover = chain.annealer.costs.outlook.cover
    cover.survey()
    assert cover.hours[chain.evaluator.opening.index["D"]] == pytest.approx(hours)
