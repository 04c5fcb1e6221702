"""The campaign plan, on a plant small enough to work by hand and on the start of the published month."""

import pytest

from crudeflow import Case, load_case, simulate, solve
from crudeflow.formulations.campaigns import Campaign
from crudeflow.formulations.campaigns import search as campaigns
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from tests import tiny
from tests.ports import random_port
from tests.tiny import UNHURRIED


@pytest.fixture(autouse=True)
def impatient(tune):
    tune(campaigns, PATIENCE=1)


def refinery(**changes):
    """D takes 1 an hour for 40 h. The line moves 4 an hour in the first 5 h of every 10. A and B each hold 10."""
    plant = {
        "format": 1,
        "horizon": 40,
        "crudes": [{"name": "Light", "qualities": {"residue": 1}}, {"name": "Heavy", "qualities": {"residue": 4}}],
        "tanks": [
            {"name": "PortA", "capacity": 50, "contents": {"Light": 40}},
            {"name": "PortB", "capacity": 50, "contents": {"Heavy": 40}},
            {"name": "A", "capacity": 10, "contents": {"Light": 10}, "crudes": ["Light"]},
            {"name": "B", "capacity": 10, "contents": {"Heavy": 10}, "mixing": True},
        ],
        "pipelines": [{"name": "Line", "max_rate": 4}],
        "distillers": [{"name": "D", "max_rate": 1, "modes": {"a": {"tanks": ["A"]}, "b": {"tanks": ["B"]}}}],
        "links": [
            {"from": ["PortA", "PortB"], "to": "Line"},
            {"from": "Line", "to": ["A", "B"]},
            {"from": ["A", "B"], "to": "D"},
        ],
        "outages": [{"equipment": "Line", "start": 5, "end": 10, "every": 10}],
        "objective": ["shortfall"],
    }
    for table in ("tanks", "pipelines", "distillers"):
        plant[table] = [row | changes.pop(row["name"], {}) for row in plant[table]]
    return Case.from_data(plant | changes)


def modes(a=(), b=()):
    return {"modes": {"a": {"tanks": ["A"], **dict(a)}, "b": {"tanks": ["B"], **dict(b)}}}


@pytest.mark.parametrize(
    ("changes", "shortfall"),
    [
        ({}, 0),
        ({"Line": {"min_batch": 11}}, 20),  # no tank has room for a batch
        ({"PortA": {"packet": 11}, "PortB": {"packet": 11}}, 20),
        ({"PortA": {"packet": 5}, "PortB": {"packet": 10}}, 0),
        # Only B can feed, and its Heavy never meets the limit: there is no room to blend.
        ({"D": modes(b={"limits": {"residue": [None, 2]}}), "A": {"ready_at": 40}}, 40),
        # Heavy halves the rate, and is all that there is.
        ({"D": {"derating": {"residue": 2}}, "A": {"ready_at": 40}, "PortA": {"ready_at": 40}}, 22.5),
        # One mode only, and a tank cannot feed while it fills: in periods of 5 h, it feeds 0-10, 15-25 and 35-40.
        ({"D": modes({"never_after": ["b"]}, {"never_after": ["a"]})}, 15),
    ],
)
def test_shortfalls_worked_by_hand(changes, shortfall):
    result = solve(refinery(**changes), method="campaigns", time_limit=UNHURRIED)
    assert (result.method, result.metrics["shortfall"]) == ("campaigns", pytest.approx(shortfall, abs=1e-4))
    assert result.bound <= shortfall + 1e-4


def test_periods_let_a_tank_settle_as_its_line_opens():
    assert campaigns.periods(Plant(load_case("baranwal")))[:4] == pytest.approx([0, 14, 19.8, 38])


def test_a_tank_with_two_outlets_leaves_no_binary_out_of_the_search():
    """One that the search did not decide would be rounded later, and could cancel a feed."""
    plant = Plant(load_case("baranwal"))
    plan = Campaign(plant, campaigns.periods(plant)[:4], 3, {}, (), Budget.of(UNHURRIED))
    assert plan.model.matrices(plan.cost("shortfall")).binary.sum() == len(plan.choices)


def test_the_first_days_of_baranwal_lose_nothing_and_repeat():
    case = load_case("baranwal").replace(horizon=152)
    first, second = (solve(case, method="campaigns", objective="shortfall", time_limit=UNHURRIED) for _ in range(2))
    assert (first.status, first.schedule) == ("optimal", second.schedule)
    assert simulate(case, first.schedule).metrics["shortfall"] == pytest.approx(0, abs=1e-4)


def plain_port(seed):
    """A random port without the rules that the plan cannot honour."""
    data = random_port(seed, parcels=1, feeding=False).to_data()
    for row in (data, *data["vessels"], *data["distillers"]):
        for rule in ("time_step", "max_feeds", "may_pause", "berth_time", "demand"):
            row.pop(rule, None)
    return Case.from_data(data)


@pytest.mark.parametrize("seed", range(8))
def test_the_simulator_refuses_no_plan_for_a_random_port(seed):
    result = solve(plain_port(seed), method="campaigns", objective="profit", time_limit=UNHURRIED)
    assert result.method == "campaigns", result.warnings


def test_a_plant_that_it_cannot_honour_is_handed_over_with_the_reason():
    result = solve(tiny.case(), method="campaigns", objective="throughput", time_limit=UNHURRIED)
    assert result.schedule and result.method != "campaigns"
    assert any("the campaign plan cannot honour linefill" in warning for warning in result.warnings)
