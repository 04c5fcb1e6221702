"""The period model admits every valid schedule, and refuses a violation of any rule by its name."""

from functools import partial
from math import inf

import pytest

from benchmarks.graphs import small_graph
from benchmarks.refineries import generated_refinery
from benchmarks.unseen import generated
from crudeflow import simulate
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.model import Model
from crudeflow.milp.periods.flows import Freedom
from crudeflow.milp.periods.model import PeriodModel
from crudeflow.milp.periods.outline import Outliner
from crudeflow.milp.rules import RULES
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from tests import tiny
from tests.known import KNOWN, known
from tests.sim.test_rules import ALLOWED, BREACHES
from tests.tiny import UNHURRIED

ALL_RULES = {"empty", *(rule for rule, _ in RULES)}
WITH_SCHEDULES = {
    **{name: (known, name) for name in KNOWN},
    **{f"refinery {seed}": (generated_refinery, seed) for seed in range(12)},
    **{f"desk {seed}": (partial(generated_refinery, desk_rules=True), seed) for seed in range(20, 30)},
    **{f"operated {seed}": (partial(small_graph, operating=True), seed) for seed in range(20)},
    **{f"lines {seed}": (generated, seed) for seed in (3, 8, 17, 24, 25, 26, 30, 35)},
}
# A schedule that breaks these cannot be put as periods at all. A vessel's stay is its own: it leaves once it may.
NO_PERIODS = ("horizon", "link", "time_step")
# An outline makes up a stay that is missing, with its hours and a berth.
OF_LINE_UPS = [
    row
    for row in BREACHES
    if "berthings" not in row[4]
    and "berth_time" not in (vessel := row[3].get("V", {}))
    and vessel != {"berth": ["Jetty", "Buoy"]}
]


def model_of(case, schedule, freedom):
    plant = Plant(case)
    intervals = Outliner(plant).outline(schedule)
    return PeriodModel(plant, intervals, plant.usual_lot, freedom, (intervals[0].before, intervals[-1].after))


def broken_rules(case, schedule):
    """Those of the model, with the schedule's own line-ups, times and flows."""
    model = model_of(case, schedule, Freedom(slide=0, trust_region=0, soft=ALL_RULES))
    solution = Highs(model.matrices({}), primal_feasibility_tolerance=5e-5).solve(Budget.of(UNHURRIED))
    if solution.status == "infeasible":  # a level lies between 0 and the capacity by its variable's bounds
        return {"capacity", "heel"}
    return {rule for rule, size in model.violations(solution.values).items() if size > 2e-4}


@pytest.mark.parametrize("name", WITH_SCHEDULES)
def test_a_valid_schedule_is_a_solution_of_the_model(name):
    make, key = WITH_SCHEDULES[name]
    assert broken_rules(*make(key)) == set()


@pytest.mark.parametrize(("plant", "moves"), ALLOWED)
def test_the_model_admits_what_is_only_just_allowed(plant, moves):
    assert broken_rules(tiny.case(**plant), tiny.schedule(**moves)) == set()


@pytest.mark.parametrize("seed", range(100, 130))
def test_an_outline_ends_with_the_simulators_stocks_and_any_stretch_of_it_fits_the_rest(seed):
    case, schedule = small_graph(seed, operating=seed % 2 == 0)
    plant, timeline = Plant(case), simulate(case, schedule).timeline
    outliner = Outliner(plant)
    outliner.outline(schedule, [case.horizon / 3])  # it must leave nothing behind
    intervals = outliner.outline(schedule)
    for name, stock in intervals[-1].after.tanks.items():
        truth = timeline.tank_at(name, case.horizon)
        for crude in plant.crudes:
            held, due = (each.level * each.shares.get(crude, 0.0) for each in (stock, truth))
            assert held == pytest.approx(due, abs=2e-3 * plant.tanks[name].capacity)
    for first, last in zip(intervals[::3], intervals[2::3]):
        freedom = Freedom(slide=0, trust_region=0, soft={*ALL_RULES, "seam"})
        model = PeriodModel(plant, intervals, plant.usual_lot, freedom, (first.before, last.after))
        values = Highs(model.matrices({})).solve(Budget.of(UNHURRIED)).values
        assert model.violations(values).get("seam", 0.0) < 1e-6


@pytest.mark.parametrize(
    ("rule", "equipment", "time", "plant", "moves"), [row for row in OF_LINE_UPS if row[0] not in NO_PERIODS]
)
def test_the_model_refuses_a_breach(rule, equipment, time, plant, moves):
    assert rule in broken_rules(tiny.case(**plant), tiny.schedule(**moves))


@pytest.mark.parametrize("weights", [{"throughput": -1}, {"throughput": 1, "transfers": 1}])
def test_whatever_the_model_makes_of_free_line_ups_is_valid(weights):
    """On each plant whose rules the tiny schedule breaks. A held rate is exact only within a trust region."""
    faults = []
    for plant in (plant for rule, *_, plant, moves in BREACHES if not moves and rule != "min_hold"):
        case = tiny.case(**plant)
        model = model_of(case, tiny.schedule(), Freedom(window=(0, case.horizon), tanks=Plant(case).tanks))
        highs = Highs(
            model.matrices(weights), integer=True, mip_max_nodes=10, mip_max_improving_sols=3, **PLAIN_BRANCHING
        )
        if (values := highs.solve(Budget.of(UNHURRIED)).values) is not None:
            faults.append([violation.message for violation in simulate(case, model.schedule(values)).violations])
    assert len(faults) >= 15
    assert [fault for fault in faults if fault] == []


def test_relaxed_line_ups_bound_the_free_ones():
    model = model_of(tiny.case(), tiny.schedule(), Freedom(window=(0, 20), tanks=("S", "T1", "T2")))
    matrices = model.matrices({"tank_switches": 1})
    relaxed, whole = (Highs(matrices, integer).solve(Budget.of(UNHURRIED)).objective for integer in (False, True))
    assert relaxed <= whole == pytest.approx(2)  # both tanks have to feed


def test_a_row_with_an_infinite_limit_limits_nothing():
    model = Model()
    model.at_most(quantity := model.variable(0, 5), inf)
    model.at_most(-inf, quantity)
    matrices = model.matrices(quantity * -1)
    assert (list(matrices.row_low), list(matrices.row_high)) == ([-inf, -inf], [inf, inf])
    assert Highs(matrices).solve(Budget.of(UNHURRIED)).objective == -5
