"""The pooling model, on published blending instances and on a plant whose best blend can be worked by hand."""

import numpy as np
import pytest

from crudeflow import Case, simulate, solve
from crudeflow.formulations.blending.mixing import exactly_mixed
from crudeflow.formulations.catalogue import POOLS
from crudeflow.formulations.pooling.bilinear import globally
from crudeflow.formulations.pooling.model import Pooling
from crudeflow.formulations.simplified_plant import SimplifiedPlant
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import total
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from tests import tiny
from tests.known import known, known_case

# The pool is filled in the first hour and feeds both units in the second. Fine needs 1.5, so it is 3 sweet to 1 sour.
POOL = {
    "format": 1,
    "horizon": 2,
    "time_step": 1,
    "objective": ["profit"],
    "crudes": [
        {"name": "Sweet", "qualities": {"sulfur": 1}, "margin": 1},
        {"name": "Sour", "qualities": {"sulfur": 3}, "margin": 5},
    ],
    "tanks": [
        {"name": "A", "capacity": 100, "contents": {"Sweet": 100}},
        {"name": "B", "capacity": 100, "contents": {"Sour": 100}},
        {"name": "Pool", "capacity": 40, "mixing": True, "max_inlets": 2, "max_outlets": 2},
    ],
    "distillers": [
        {"name": "Fine", "max_rate": 20, "demand": [20, None], "limits": {"sulfur": [None, 1.5]}},
        {"name": "Coarse", "max_rate": 20},
    ],
    "links": [{"from": ["A", "B"], "to": "Pool"}, {"from": "Pool", "to": ["Fine", "Coarse"]}],
}


def best_profit(data):
    """Returns the profit by the model with its products, which the simulator must confirm."""
    case = Case.from_data(data)
    pooling, budget = Pooling(Plant(case)), Budget.of(tiny.UNHURRIED)
    model = pooling.matrices("profit")
    exact = globally(model, pooling.splits, np.inf, 1e-6, -1, budget)
    replay = simulate(case, pooling.schedule(exactly_mixed(model, exact.values, pooling.splits, budget)))
    assert (replay.violations, replay.metrics["profit"]) == ((), pytest.approx(-exact.objective, rel=1e-5))
    return replay.metrics["profit"]


def test_one_pool_gives_both_units_the_same_blend():
    assert best_profit(POOL) == pytest.approx(30 * 1 + 10 * 5, rel=1e-5)


def test_each_links_cost_is_paid_once():
    links = [
        {"from": ["A", "B"], "to": "Pool", "cost": 0.25},
        {"from": "Pool", "to": "Fine", "cost": 0.5},
        {"from": "A", "to": "Fine", "cost": 0.75},  # the only feed in the first hour
    ]
    tanks = [POOL["tanks"][0] | {"max_outlets": 2}, *POOL["tanks"][1:]]
    data = POOL | {"tanks": tanks, "links": links, "distillers": POOL["distillers"][:1]}
    assert best_profit(data) == pytest.approx(20 * (1 - 0.75) + 20 * (2 - 0.25 - 0.5), rel=1e-5)


def test_a_limit_by_mass_lets_in_less_of_a_heavy_crude():
    crudes = [POOL["crudes"][0] | {"density": 0.8}, POOL["crudes"][1] | {"density": 1.0}]
    sour = 40 * 0.8 / (0.8 + 3 * 1.0)  # a quarter of the mass
    data = POOL | {"unit": "m3", "crudes": crudes, "blending": {"sulfur": {"basis": "mass"}}}
    assert best_profit(data) == pytest.approx(40 - sour + 5 * sour, rel=1e-5)


@pytest.mark.slow
def test_scip_can_be_called_many_times_in_one_process():
    pooling = Pooling(Plant(Case.from_data(POOL)))
    model = pooling.matrices("profit")
    for _ in range(70):
        exact = globally(model, pooling.splits, np.inf, 1e-6, -1, Budget.of(tiny.UNHURRIED))
        assert exact.objective == pytest.approx(-80, rel=1e-5)


def test_a_published_instance_reaches_its_record():
    result = solve(known_case("blend029"), time_limit=tiny.UNHURRIED)
    assert (result.method.partition("+")[0], result.metrics["profit"]) == ("pooling", pytest.approx(13.3594, rel=1e-5))
    assert result.bound >= 13.3594


@pytest.mark.parametrize("name", ["blend029", "blend721", "mpbp06", "mpbp06-plain", "mpbp10-plain", "mpbp19-plain"])
def test_the_relaxation_admits_a_known_schedule_at_its_profit(name):
    case, schedule = known(name)
    pooling = Pooling(Plant(case))
    for pair, by_step in pooling.flows.items():
        for step, oils in enumerate(by_step):
            moves = (m for m in schedule.movements if (m.source, m.target) == pair and m.start <= step < m.end)
            flow = sum(move.rate for move in moves) / pooling.unit
            pooling.model.between(flow - 1e-5, total(oils), flow + 1e-5)
    best = Highs(pooling.matrices("profit"), integer=True).solve(Budget.of(tiny.UNHURRIED))
    assert -best.bound >= simulate(case, schedule).metrics["profit"] - 1e-3


def test_it_refuses_what_it_cannot_model():
    assert POOLS.refused(Plant(Case.from_data(POOL | {"time_step": None}))) == ["a plant without a time step"]
    assert "pipelines" in POOLS.refused(Plant(tiny.case(time_step=1)))


def test_a_buoy_line_is_like_an_empty_one_with_shifted_cargoes():
    case, schedule = known("li03-sbm")
    simple = SimplifiedPlant(case).case
    assert (simple.pipelines[0].linefill, simple.vessels[0].cargo[0].crude) == ((), "C2")
    before, after = simulate(case, schedule), simulate(simple, schedule)
    assert (after.violations, after.metrics["profit"]) == ((), pytest.approx(before.metrics["profit"]))
