"""The continuous-time models, and the law of mixing."""

from dataclasses import replace

import numpy as np
import pytest

from crudeflow import Case, load_case, simulate, solve
from crudeflow.formulations.blending.mixing import Product, Split, discrepancy, exactly_mixed
from crudeflow.formulations.slots import search as slot_search
from crudeflow.formulations.slots.clocks import FORMULATIONS
from crudeflow.formulations.slots.operations import Operations
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Model, Sum
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from tests import tiny
from tests.ports import random_port
from tests.tiny import UNHURRIED

every_formulation = pytest.mark.parametrize("method", FORMULATIONS)


@pytest.fixture(autouse=True)
def impatient(tune):
    tune(slot_search, MOST_SLOTS=5)


def blender(**changes):
    """D takes at most 10 an hour for 10 h. Sour pays best, but the feed may be at most half sour."""
    plant = {
        "format": 1,
        "horizon": 10,
        "crudes": [{"name": "Sweet", "margin": 1}, {"name": "Sour", "margin": 3, "qualities": {"sulfur": 2}}],
        "tanks": [
            {"name": "S", "capacity": 100, "contents": {"Sour": 100}},
            {"name": "T", "capacity": 100, "contents": {"Sweet": 30}, "mixing": True},
        ],
        "distillers": [{"name": "D", "max_rate": 10, "limits": {"sulfur": [None, 1]}}],
        "links": [{"from": "S", "to": "T", "max_rate": 15}, {"from": "T", "to": "D"}],
        "objective": ["margin"],
    }
    for table in ("tanks", "distillers"):
        plant[table] = [row | changes.pop(row["name"], {}) for row in plant[table]]
    return Case.from_data(plant | changes)


BOTH_FEED = [{"from": ["S", "T"], "to": "D"}]


@every_formulation
@pytest.mark.parametrize(
    ("changes", "margin"),
    [
        ({}, 120),  # 30 of Sour go in by hour 2, and the 60 take 6 h
        ({"T": {"settling": 2}}, 120),  # there is just time
        ({"T": {"settling": 9}}, 30),  # a blend could feed for under an hour, so Sweet goes alone
        ({"D": {"max_inlets": 2}, "links": BOTH_FEED}, 120),  # blended at the distiller
        ({"D": {"max_inlets": 2, "derating": {"sulfur": 0.5}}, "links": BOTH_FEED}, 105),  # 25 of Sour fill 10 h
    ],
)
def test_blends_worked_by_hand(method, changes, margin):
    result = solve(blender(**changes), method=method, time_limit=UNHURRIED)
    assert result.method == method and result.metrics["margin"] == pytest.approx(margin, abs=1e-3)


def test_the_law_is_restored_where_a_linear_model_picks_crudes_out_of_a_blend():
    # A tank has 30 of a crude worth 1, and x of one worth 3. 40 are drawn, and each unit of x costs 0.375.
    model = Model()
    added, poor, rich = model.variable(0, 100), model.variable(0, 30), model.variable()
    model.at_most(rich, added)
    model.equal(poor + rich, 40)
    matrices = model.matrices(added * 0.375 - poor - rich * 3)
    splits = [Split({"poor": poor, "rich": rich}, {"poor": Sum(constant=30), "rich": added}, Sum(constant=1))]
    linear = Highs(matrices).solve(Budget.of(UNHURRIED)).values
    assert linear == pytest.approx([40, 0, 40]) and discrepancy(splits, linear) == pytest.approx(2**0.5 * 3 / 7)
    # The gain is 80 x / (30 + x), whose slope is 0.375 at x = 50.
    exact = exactly_mixed(matrices, linear, splits, Budget.of(UNHURRIED))
    assert exact == pytest.approx([50, 15, 25], abs=0.05) and discrepancy(splits, exact) < 1e-6


def test_a_product_in_the_objective_is_minimised():
    model = Model()
    a, b = model.variable(0, 10), model.variable(0, 10)
    model.equal(a + b, 10)
    found = exactly_mixed(model.matrices(Sum()), np.array([9.0, 1]), [], Budget.of(UNHURRIED), [Product(a, b * -1)])
    assert found == pytest.approx([5, 5], abs=0.01)


@pytest.mark.parametrize(("name", "least"), [("lee1", 79.749), ("lee4", 132.546)])
def test_published_plants(name, least):
    case = load_case(name)
    result = solve(case, method="priority-slots", time_limit=UNHURRIED)
    assert result.metrics[case.objective[0]] >= least and not simulate(case, result.schedule).violations
    assert "discrepancy" in result.stages[-1].outcome


@every_formulation
@pytest.mark.parametrize("seed", range(12))
def test_odd_solutions_on_random_ports_pass_the_simulator_at_the_same_profit(method, seed):
    case, budget = random_port(seed, feeding=False).replace(time_step=None), Budget.of(UNHURRIED)
    slots = FORMULATIONS[method](Operations(Plant(case)), 3)
    cost, products = slots.cost_terms("profit")
    model = slots.model.matrices(cost)
    noise = 0.1 * np.random.default_rng(seed).normal(size=len(model.cost))
    shaken = replace(model, cost=model.cost + noise * np.isfinite(model.high))
    values = Highs(shaken, integer=True, mip_max_improving_sols=2, **PLAIN_BRANCHING).solve(budget).values
    values = exactly_mixed(model, values, slots.splits, budget, products)
    simulation = simulate(case, slots.schedule(values))
    assert simulation.violations == ()
    modelled = -cost.at(values) - sum(a.at(values) * b.at(values) for a, b in products)
    assert simulation.metrics["profit"] == pytest.approx(modelled, abs=1e-3)


@every_formulation
def test_what_they_cannot_honour_is_refused_by_name(method):
    result = solve(tiny.case(), method=method, time_limit=UNHURRIED)
    assert result.status == "unknown" and f"{method} cannot honour linefill on pipelines" in result.reason


def test_the_search_takes_over_where_the_slots_find_no_schedule(tune):
    tune(slot_search, MOST_SLOTS=1)  # the demand takes a fill and then a feed
    result = solve(blender(D={"demand": [60, None]}), method="priority-slots", time_limit=UNHURRIED)
    assert result.metrics["margin"] == pytest.approx(120, abs=1e-3) and result.method != "priority-slots"
    assert any("took over" in warning for warning in result.warnings)
