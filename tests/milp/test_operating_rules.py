"""The flow LP makes a nearly right schedule exact under each operating rule, and the model prices them truly."""

from itertools import combinations, product

import pytest

from crudeflow import load_schedule, simulate
from crudeflow.milp.highs import Highs
from crudeflow.milp.periods.flows import Freedom
from crudeflow.milp.periods.model import PeriodModel
from crudeflow.milp.periods.outline import Outliner
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Stay, schedule_of
from crudeflow.model.plant import Plant
from crudeflow.run.state import Run
from crudeflow.solve.retiming import Retimer
from tests.known import SCHEDULES, known, known_case
from tests.milp.test_period_model import broken_rules, model_of
from tests.tiny import UNHURRIED


def feeds(*rows):
    """Each row has a tank, a start, an end and a rate."""
    return [(tank, "CDU", start, end, rate * (end - start)) for tank, start, end, rate in rows]


SLOP = [("Recovered", "Slops", *row) for row in [(0, 40, 400), (40, 60, 400), (60, 100, 400)]]
DRAFTS = {
    "op-reserve": feeds(("A", 0, 70, 88), ("A", 70, 100, 190)),
    "op-recipes": feeds(("A", 0, 28, 195), ("A", 28, 100, 76), ("B", 28, 100, 80)),
    "op-steps": feeds(("A", 0, 42, 200), ("A", 42, 51, 90), ("B", 42, 51, 110), ("B", 51, 100, 200)),
    "op-hold": feeds(("A", 0, 100, 112)),
    "op-stream": SLOP + feeds(("A", 0, 100, 190), ("Slops", 0, 100, 10)),
    "op-month-plan": feeds(("A", 0, 18, 200), ("B", 18, 100, 200)),
    "op-inspection": feeds(("A", 0, 18, 200), ("B", 18, 100, 200)),
    "op-stock-value": feeds(("A", 0, 50, 200), ("B", 50, 100, 200)),
}


def retimed(case, draft):
    run = Run(Plant(case), case.objective, Budget.of(UNHURRIED), 0, None)
    list(Retimer(run).stretches(draft, run.budget))
    return run.best


@pytest.mark.parametrize("name", DRAFTS)
def test_a_nearly_right_draft_becomes_the_best_schedule(name):
    case, best = known(name)
    found, due = retimed(case, schedule_of(DRAFTS[name], ())).metrics, simulate(case, best).metrics
    assert found[case.objective[0]] == pytest.approx(due[case.objective[0]], rel=1e-6)
    assert found["feed_changes"] <= due["feed_changes"]


def test_vessels_keep_their_named_berths_and_wait_for_an_outage():
    stays = [Stay("Big", 6, 17, "Buoy"), Stay("Small", 1, 12, "Jetty"), Stay("Either", 13, 24, "Jetty")]
    flows = [(stay.vessel, "A", stay.start, stay.end, 10_000) for stay in stays]
    found = retimed(known_case("op-berths"), schedule_of(flows, stays))
    assert found.metrics["vessel_cost"] == pytest.approx(3000)
    assert {row.vessel: row.berth_name for row in found.schedule.berthings} == {row.vessel: row.berth for row in stays}


def test_a_rate_that_was_changed_just_before_hour_0_is_held():
    case = known_case("op-hold")
    unit = case.distillers[0].to_data() | {"last_rates": {"A": 110}, "held_hours": 2}
    found = retimed(case.replace(distillers=[unit]), schedule_of(feeds(("A", 0, 8, 112), ("A", 8, 100, 115)), ()))
    first, second = found.schedule.movements
    assert (first.rate, found.metrics["throughput"]) == pytest.approx((110, 12_000))
    assert second.start >= 10 - 1e-6


@pytest.mark.parametrize(("name", "metric"), [("op-laytime", "vessel_cost"), ("op-steps", "step_cost")])
def test_a_cost_is_the_simulators(name, metric):
    case, schedule = known(name)
    matrices = model_of(case, schedule, Freedom(slide=0, trust_region=0)).matrices({metric: 1})
    assert Highs(matrices).solve(Budget.of(UNHURRIED)).objective == pytest.approx(
        simulate(case, schedule).metrics[metric]
    )


BROKEN = {
    "op-berths": "berth",
    "op-hold": "min_hold",
    "op-inspection": "empty",
    "op-month-plan": "production",
    "op-recipes": "recipe",
    "op-reserve": "stock",
    "op-steps": "step",
    "op-stream": "rate",
}


@pytest.mark.parametrize("name", BROKEN)
def test_the_model_refuses_a_broken_schedule_for_its_own_rule(name):
    assert broken_rules(known_case(name), load_schedule(SCHEDULES / f"{name}.broken.json")) == {BROKEN[name]}


@pytest.mark.parametrize("name", ["op-steps", "op-hold", "op-month-plan", "op-recipes"])
def test_a_stretch_leaves_the_rest_of_the_schedule_valid(name):
    """Whether it takes the most or the least that it can of the dearer crude."""
    case, schedule = known(name)
    plant = Plant(case)
    intervals = Outliner(plant).outline(schedule, [20, 45, 70])
    for (first, last), sign in product(combinations(intervals, 2), (-1, 1)):
        model = PeriodModel(plant, intervals, plant.usual_lot, Freedom(), (first.before, last.after))
        values = (
            Highs(model.matrices({"margin": sign, "throughput": sign}, tidy=True)).solve(Budget.of(UNHURRIED)).values
        )
        assert not simulate(case, model.schedule(values)).violations
