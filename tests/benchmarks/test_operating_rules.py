"""Both generators mix the operating rules in, and their hidden schedules keep them."""

import pytest

from benchmarks.graphs import small_graph
from benchmarks.operating_rules import OPERATING_METRICS, RULES
from benchmarks.refineries import refinery
from crudeflow import Case, Schedule, simulate
from tests.benchmarks.test_graphs import has_rule

FIELDS = [
    "vessels.berth",
    "vessels.laytime_pauses",
    "case.streams",
    "outages.empty",
    "stock_limits.end",
    "production.crudes",
    "production.distillers",
    "production.cost",
    "distillers.recipes",
    "distillers.min_hold",
    "pipelines.min_hold",
    "distillers.steps",
    "crudes.stock_value",
]


@pytest.mark.slow
def test_every_rule_turns_up_in_the_graphs():
    plants = [small_graph(seed, operating=True) for seed in range(100)]
    assert not any(simulate(*plant).violations for plant in plants)
    cases = [case for case, _ in plants]
    assert [rule for rule in FIELDS if not any(has_rule(case, rule) for case in cases)] == []
    assert {add.__name__ for add in RULES} <= {word for case in cases for word in case.source.split()}
    assert set(OPERATING_METRICS) <= {metric for case in cases for metric in case.objective}


def test_a_graph_keeps_its_equipment_and_repeats():
    case, _ = small_graph(1, operating=True)
    assert [tank.contents for tank in case.tanks] == [tank.contents for tank in small_graph(1)[0].tanks]
    assert case == small_graph(1, operating=True)[0] != small_graph(1)[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_refinery_still_runs_at_full_rate(seed):
    case, hidden = refinery(seed, days=7, operating=True)
    replay = simulate(Case.from_data(case), Schedule.from_data(hidden))
    assert not replay.violations
    assert replay.metrics["shortfall"] <= 1e-6 * replay.metrics["throughput"]
    assert any(add.__name__ in case["source"] for add in RULES)
