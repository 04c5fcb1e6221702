"""The net and the period model admit every valid schedule, and each refuses a breach of any rule by its name."""

from functools import partial

import pytest

from benchmarks.refineries import generated_refinery
from benchmarks.unseen import generated
from crudeflow import simulate
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs
from crudeflow.milp.periods.frame import Freedom
from crudeflow.milp.periods.model import PeriodModel
from crudeflow.milp.periods.outline import outline
from crudeflow.milp.rules import RULES
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import COSTS, COUNTS
from crudeflow.model.plant import Plant
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.closing import closing_metrics
from crudeflow.petri.game.guards import Blocked
from crudeflow.petri.game.replay import replay
from tests import tiny
from tests.known import KNOWN, known
from tests.sim.test_rules import ALLOWED, BREACHES
from tests.tiny import UNHURRIED

ALL_RULES = {"linefill", *(rule for rule, _ in RULES)}
WITH_SCHEDULES = {
    **{name: (known, name) for name in KNOWN},
    **{f"refinery {seed}": (generated_refinery, seed) for seed in range(12)},
    **{f"desk {seed}": (partial(generated_refinery, desk_rules=True), seed) for seed in range(20, 30)},
    **{f"lines {seed}": (generated, seed) for seed in (3, 8, 17, 24, 25, 26, 30, 35)},
}
# A schedule that breaks these cannot be put as periods at all. A vessel's stay is its own: it leaves once it may.
NO_PERIODS = ("horizon", "link", "time_step")
OF_LINE_UPS = [row for row in BREACHES if "berthings" not in row[4] and "berth_time" not in row[3].get("V", {})]


def model_of(case, schedule, freedom, cuts=()):
    plant = Plant(case)
    board = Board(plant, lenient=True)
    return PeriodModel(board, outline(board, schedule, cuts), plant.usual_lot, freedom)


def broken_rules(case, schedule):
    """Those of the model, with the schedule's own line-ups, times and flows."""
    model = model_of(case, schedule, Freedom(slide=0, reach=0, soft=ALL_RULES))
    solution = Highs(model.matrices({})).solve(Budget.of(UNHURRIED))
    assert solution.status == "optimal"
    return {rule for rule, size in model.breaches(solution.values).items() if size > 2e-4}


@pytest.mark.parametrize("name", WITH_SCHEDULES)
def test_a_valid_schedule_is_a_run_of_the_net_and_a_solution_of_the_model(name):
    make, key = WITH_SCHEDULES[name]
    case, schedule = make(key)
    plant = Plant(case)
    metrics, truth = closing_metrics(plant, replay(plant, schedule)), simulate(case, schedule).metrics
    for metric in ("throughput", "lifted", "margin", "transfers", "holding_cost", "connection_cost"):
        assert metrics[metric] == pytest.approx(truth[metric], rel=1e-4, abs=1e-3), metric
    assert broken_rules(case, schedule) == set()


@pytest.mark.parametrize(("plant", "moves"), ALLOWED)
def test_both_admit_what_is_only_just_allowed(plant, moves):
    case, schedule = tiny.case(**plant), tiny.schedule(**moves)
    metrics, truth = closing_metrics(Plant(case), replay(Plant(case), schedule)), simulate(case, schedule).metrics
    assert [metrics[name] for name in (*COUNTS, *COSTS)] == [truth[name] for name in (*COUNTS, *COSTS)]
    assert broken_rules(case, schedule) == set()


@pytest.mark.parametrize(("rule", "equipment", "time", "plant", "moves"), OF_LINE_UPS)
def test_the_net_refuses_a_breach(rule, equipment, time, plant, moves):
    with pytest.raises(Blocked) as blocked:
        replay(Plant(tiny.case(**plant)), tiny.schedule(**moves))
    assert blocked.value.rule == ("berth" if rule == "cargo" else rule)  # an empty vessel has left


@pytest.mark.parametrize(
    ("rule", "equipment", "time", "plant", "moves"), [row for row in OF_LINE_UPS if row[0] not in NO_PERIODS]
)
def test_the_model_refuses_a_breach(rule, equipment, time, plant, moves):
    assert rule in broken_rules(tiny.case(**plant), tiny.schedule(**moves))


@pytest.mark.parametrize("weights", [{"throughput": -1}, {"throughput": 1, "transfers": 1}])
def test_whatever_the_model_makes_of_free_line_ups_is_valid(weights):
    """On each plant whose rules the tiny schedule breaks."""
    faults = []
    for plant in (plant for *_, plant, moves in BREACHES if not moves):
        case = tiny.case(**plant)
        model = model_of(case, tiny.schedule(), Freedom(window=(0, case.horizon)))
        highs = Highs(
            model.matrices(weights), integer=True, mip_max_nodes=10, mip_max_improving_sols=3, **PLAIN_BRANCHING
        )
        if (values := highs.solve(Budget.of(UNHURRIED)).values) is not None:
            faults.append([violation.message for violation in simulate(case, model.schedule(values)).violations])
    assert len(faults) >= 15
    assert [fault for fault in faults if fault] == []


def test_relaxed_line_ups_bound_the_free_ones():
    model = model_of(tiny.case(), tiny.schedule(), Freedom(window=(0, 20)))
    matrices = model.matrices({"tank_switches": 1})
    relaxed, whole = (Highs(matrices, integer).solve(Budget.of(UNHURRIED)).objective for integer in (False, True))
    assert relaxed <= whole == pytest.approx(2)  # both tanks have to feed
