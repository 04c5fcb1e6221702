"""Proofs, bounds, repairs and prices under the operating rules."""

from random import Random

import pytest

from benchmarks.graphs import small_graph
from crudeflow import Case, check, simulate
from crudeflow.formulations.lots.drafts import Drafts
from crudeflow.hierarchy.guide import guide_for
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import METRICS, sense
from crudeflow.model.plant import Plant
from crudeflow.proofs.bounds import bound
from crudeflow.proofs.concessions import conceded, concessions
from crudeflow.proofs.grade_room import grade_room
from crudeflow.proofs.necessary import impossibility
from crudeflow.proofs.quick import quickest_refutation
from crudeflow.proofs.shortage import shortage
from crudeflow.proofs.timed.proof import Trial, disproof
from tests import tiny
from tests.known import KNOWN, known, known_case

TINY = [name for name in KNOWN if name.startswith("op-")]
SLOP = {"name": "Slop", "crude": "A", "min_rate": 30, "max_rate": 30}


def unhurried():
    return Budget.of(tiny.UNHURRIED)


def varied(name, table=None, **changes):
    """A known case with some fields changed, or those of each row of a table."""
    data = known_case(name).to_data()
    return Case.from_data(data | ({table: [row | changes for row in data[table]]} if table else changes))


def assert_nothing_cuts_off(case, schedule, metrics=METRICS):
    plant, replay = Plant(case), simulate(case, schedule)
    assert replay.violations == ()
    assert (impossibility(plant), shortage(plant, unhurried())) == (None, None)
    for trial in (Trial(case.horizon, 8), Trial(case.horizon / 4, 3, integer=True)):
        assert disproof(plant, trial, unhurried()) is None
    for metric in metrics:
        if (best := bound(plant, metric, {}, unhurried())) is not None:
            assert sense(metric) * (replay.metrics[metric] - best) >= -1e-5 * (1 + abs(best)), metric


@pytest.mark.parametrize("name", TINY)
def test_nothing_cuts_off_a_known_schedule(name):
    assert_nothing_cuts_off(*known(name))


@pytest.mark.slow
def test_nothing_cuts_off_the_known_month_at_a_refinery():
    assert_nothing_cuts_off(*known("calder-full"), ["profit"])


@pytest.mark.parametrize("seed", range(10))
def test_nothing_cuts_off_the_hidden_schedule_of_a_random_graph(seed):
    assert_nothing_cuts_off(*small_graph(seed, operating=True), ["throughput", "profit", "stock_value", "plan_cost"])


@pytest.mark.parametrize("name", ["inspection", "month-plan", "recipes", "reserve", "stock-value", "stream"])
def test_the_rate_lp_proves_a_best_schedule_optimal(name):
    case, schedule = known(f"op-{name}")
    metric = case.objective[0]
    assert bound(Plant(case), metric, {}, unhurried()) == pytest.approx(simulate(case, schedule).metrics[metric])


def test_a_stream_may_bring_far_more_than_the_tanks_hold():
    case = varied(
        "op-reserve",
        tanks=[{"name": "A", "capacity": 0.1}],
        streams=[{"name": "S", "crude": "Light"}],
        links=[{"from": ["A", "S"], "to": "CDU"}],
        stock_limits=[],
    )
    assert bound(Plant(case), "throughput", {}, unhurried()) == pytest.approx(200 * 100)


def test_a_heel_takes_the_value_of_the_crude_that_comes_last():
    case = tiny.case(B={"stock_value": 9}, T2={"heel": 20, "contents": {"A": 20}})
    assert_nothing_cuts_off(case, tiny.schedule(), ["stock_value", "profit"])


def test_a_ship_is_not_late_while_its_laytime_pauses():
    def has_room(**vessel):
        case = tiny.case(S={"crudes": ["B"]}, V={"cargo": [{"crude": "B", "quantity": 420}], "max_rate": 420} | vessel)
        return all(condition.holds for condition in grade_room(Plant(case)))

    assert (has_room(laytime=1), has_room(laytime=1, laytime_pauses=[{"start": 5, "end": 15}])) == (False, True)


IMPOSSIBLE = [
    (
        varied("op-month-plan", production=[{"crudes": ["Sweet"], "end": 50, "quantity": [12_000, None]}]),
        "must run 12,000 t of Sweet, counted from hour 0.0, by hour 50.0",
        "production",
    ),
    (varied("op-inspection", "outages", start=10), "A must be drawn down by 4,000 t by hour 10.0", "empty"),
    (varied("op-reserve", "stock_limits", quantity=[17_000, None]), "A must gain 1,000 t by hour 40.0", "stock"),
    (varied("op-reserve", "distillers", min_rate=100), "A must keep 10,000 t", "least rate"),
    (tiny.case(streams=[SLOP], more_links=[{"from": "Slop", "to": "S"}]), "Slop must send", "least rate"),
    (varied("op-berths", "vessels", berth="Buoy", deadline=25), "there are 25 h at Buoy", "berth"),
    (varied("op-recipes", "distillers", recipes=[{"shares": {"Sweet": [1, 1]}}], min_rate=150), "recipes", "recipes"),
]


@pytest.mark.parametrize(("case", "words", "kind"), IMPOSSIBLE)
def test_an_impossible_plant_gets_a_proof_which_a_concession_lifts(case, words, kind):
    refutes = quickest_refutation(Plant(case), unhurried())
    assert words in refutes(Plant(case))
    changed = (conceded(case, each.fields(each.steps[-1])) for each in concessions(case) if each.kind == kind)
    assert not all(refutes(Plant(each)) for each in changed)


@pytest.mark.slow
def test_a_repair_may_put_off_an_inspection():
    result = check(varied("op-inspection", "outages", start=10), time_limit=tiny.UNHURRIED)
    assert result.status == "infeasible"
    assert any(repair.edits[0].place == ("outages", 0, "start") for repair in result.repairs)


def test_a_soft_plan_proves_nothing_and_is_not_conceded():
    case = varied("op-month-plan", production=[{"crudes": ["Sweet"], "quantity": [50_000, None], "cost": 2}])
    assert shortage(Plant(case), unhurried()) is None
    assert bound(Plant(case), "plan_cost", {}, unhurried()) == pytest.approx(2 * (50_000 - 20_000))
    assert "production" not in {each.kind for each in concessions(case)}


@pytest.mark.parametrize("name", ["op-month-plan", "op-stock-value"])
def test_the_prices_favour_what_the_plan_asks_for_and_what_is_worth_least_in_stock(name):
    case = known_case(name)
    prices = guide_for(Plant(case), case.objective, unhurried()).prices[0]
    assert prices["Sweet"] < prices["Sour"]


def test_a_draft_counts_on_no_stream():
    case = tiny.case(streams=[SLOP | {"min_rate": 0}], more_links=[{"from": "Slop", "to": "S"}])
    drafts = Drafts(Plant(case), case.objective, guide_for(Plant(case), case.objective, unhurried()), Random(0))
    fed = sum(move.quantity for move in drafts.next(1, unhurried()).movements if move.target == "D")
    assert fed == pytest.approx(200)
