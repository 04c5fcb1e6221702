"""The time-grid model against the simulator."""

from dataclasses import replace

import numpy as np
import pytest

from crudeflow import Case, load_case, simulate, solve
from crudeflow.formulations.blending.mixing import exactly_mixed
from crudeflow.formulations.catalogue import GRID
from crudeflow.formulations.grid.model import Grid
from crudeflow.formulations.grid.search import GridSearch
from crudeflow.milp.highs import Highs
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import sense
from crudeflow.model.plant import Plant
from crudeflow.qubo.subproblem import Subproblem
from crudeflow.run.state import Run
from tests import tiny
from tests.ports import random_port
from tests.tiny import UNHURRIED

# D takes up to 10 an hour for 12 h. T1 holds 30 of A, and V brings 90 of B.
PORT = {
    "format": 1,
    "horizon": 12,
    "time_step": 2,
    "crudes": [{"name": "A", "margin": 1}, {"name": "B", "margin": 2}],
    "vessels": [
        {
            "name": "V",
            "arrival": 0,
            "max_rate": 25,
            "cargo": [{"crude": "B", "quantity": 90}],
        }
    ],
    "tanks": [{"name": "T1", "capacity": 60, "contents": {"A": 30}}, {"name": "T2", "capacity": 60}],
    "distillers": [{"name": "D", "max_rate": 10}],
    "links": [{"from": "V", "to": ["T1", "T2"]}, {"from": ["T1", "T2"], "to": "D"}],
}


def port(**changes):
    """A key that names a vessel, tank or distiller changes its fields. Other keys are the case's."""
    tables = ("vessels", "tanks", "distillers")
    rows = {table: [row | changes.pop(row["name"], {}) for row in PORT[table]] for table in tables}
    return Case.from_data(PORT | rows | changes)


def optimised(case, metric, shake=None):
    """The model's value of a metric, and the simulator's. `shake` adds random costs, to reach odd corners."""
    assert not GRID.refused(Plant(case))
    grid, budget = Grid(Plant(case), (metric,)), Budget.of(UNHURRIED)
    cost = grid.cost(metric)
    model = grid.model.matrices(cost)
    if shake is not None:
        model = replace(model, cost=model.cost + np.random.default_rng(shake).normal(size=len(model.cost)))
    solver = Highs(model, integer=True, mip_rel_gap=1e-7 if shake is None else 0.5, mip_feasibility_tolerance=1e-8)
    if (values := solver.solve(budget).values) is None:
        return None
    if grid.splits and (values := exactly_mixed(model, values, grid.splits, budget)) is None:
        return None
    simulation = simulate(case, grid.schedule(values))
    assert simulation.violations == ()
    return sense(metric) * cost.at(values), simulation.metrics[metric]


@pytest.mark.parametrize(("name", "cost"), [("terminal-01", 37.892), ("terminal-04", 30.111)])
def test_terminals_reach_their_known_optimum(name, cost):
    modelled, simulated = optimised(load_case(name), "cost")
    assert modelled == pytest.approx(simulated, abs=1e-5) and simulated == pytest.approx(cost, abs=1e-3)
    result = solve(load_case(name), method="milp", time_limit=UNHURRIED)
    assert (result.status, result.bound) == ("optimal", pytest.approx(cost, abs=1e-3))


@pytest.mark.parametrize(
    ("changes", "metric", "best"),
    [
        # T1's 30 last until hour 4, and the B that T2 and then T1 get keeps D at full rate.
        ({}, "throughput", 110),
        # T2 has settled only at hour 6, and T1, filled again by then, at 10.
        ({"T1": {"settling": 4}, "T2": {"settling": 4}}, "throughput", 90),
        # V gives nothing until hour 4, so T2 feeds from 6.
        ({"outages": [{"equipment": "V", "start": 0, "end": 4}]}, "throughput", 90),
        ({"outages": [{"equipment": "D", "start": 8, "end": 12}]}, "throughput", 70),
        # No tank takes B.
        ({"T1": {"crudes": ["A"]}, "T2": {"crudes": ["A"]}}, "margin", 30),
    ],
)
def test_several_crudes_worked_by_hand(changes, metric, best):
    assert optimised(port(**changes), metric) == pytest.approx((best, best), abs=1e-2)


def test_a_vessel_cannot_save_its_waiting_cost_by_berthing_idle():
    # No tank takes its cargo, so it waits for all 12 h.
    case = port(V={"waiting_cost": 1}, T1={"crudes": ["A"]}, T2={"crudes": ["A"]})
    assert optimised(case, "cost") == pytest.approx((12, 12))


def test_the_simulator_passes_odd_solutions_of_random_ports_at_the_same_profit():
    solved = list(
        filter(
            None, (optimised(random_port(seed, parcels=1, feeding=False), "profit", shake=seed) for seed in range(24))
        )
    )
    assert len(solved) >= 12  # some of the ports cannot be run
    assert [modelled for modelled, _ in solved] == pytest.approx([simulated for _, simulated in solved], abs=1e-2)


def test_what_it_cannot_honour_is_refused_by_name():
    assert {"linefill on pipelines", "overlap on distillers"} <= set(GRID.refused(Plant(tiny.case())))
    assert GRID.refused(Plant(port(time_step=None))) == ["a plant without a time step"]
    cargo = [{"crude": "A", "quantity": 40}, {"crude": "B", "quantity": 50}]
    assert GRID.refused(Plant(port(V={"cargo": cargo}))) == ["cargoes of several crudes"]


@pytest.mark.parametrize(("name", "cost"), [("terminal-01", 37.892), ("terminal-09", 104.534)])
def test_tallies_come_near_the_optimum_and_start_the_whole_grid(name, cost):
    case = load_case(name)
    run = Run(Plant(case), ["cost"], Budget.of(UNHURRIED), 0, None)
    GridSearch(run).by_tallies(run.budget)
    assert run.bounds["cost"] <= cost + 1e-3 <= run.best.metrics["cost"] + 2e-3 <= 1.05 * cost
    grid = Grid(run.plant, ("cost",))
    model = grid.model.matrices(grid.cost("cost"))
    start = grid.choices(run.best.schedule)[model.binary]
    assert Subproblem(model).solve(start, start, run.budget).objective <= run.best.metrics["cost"] + 1e-4
