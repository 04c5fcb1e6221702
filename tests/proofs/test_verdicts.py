import pytest

from benchmarks.features import with_features
from benchmarks.plants import plant
from crudeflow import Case, Schedule, check, load_case, simulate, solve
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import sense
from crudeflow.model.plant import Plant
from crudeflow.proofs.necessary import impossibility
from crudeflow.run.state import Run
from crudeflow.solve.prover import Prover
from tests import tiny
from tests.tiny import UNHURRIED


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        (
            "wu-short-of-crude",
            ["D1 needs 75,000 t by hour 240.0", "at most 74,000 t", "no more of #1 and #3", "short by 1,000 t"],
        ),
        ("wu-slow-line", ["D3 needs 109,920 t", "Line carries at most 300 t/h", "short by 23,120 t"]),
    ],
)
def test_impossible_plants_name_the_cause(name, phrases):
    result = check(load_case(name), time_limit=UNHURRIED, repairs=False)
    assert (result.status, result.schedule) == ("infeasible", None)
    assert all(phrase in result.reason for phrase in phrases), result.reason


def parcels(*rows):
    return [{"crude": crude, "quantity": quantity} for crude, quantity in rows]


SHARING_T1 = {
    "E": {"table": "distillers", "min_rate": 1, "max_rate": 1},
    "more_links": [{"from": ["T1", "T2"], "to": "E"}],
}
W = {"table": "vessels", "arrival": 5, "deadline": 8, "max_rate": 5, "cargo": parcels(("B", 10))}


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"D": {"demand": [201, None]}}, "short by 1 t"),
        ({"D": {"parcels": parcels(("A", 100))}}, "needs 160 t by hour 20.0 for its least rate"),
        ({"D": {"parcels": parcels(("A", 130), ("B", 70))}}, "130 t of A"),
        ({"D": {"crudes": ["B"]}}, "T1 holds A, which it does not take"),
        ({"D": {"limits": {"sulfur": [None, 1]}}}, "limit on sulfur"),
        ({"B": {"usable_from": 15}}, "D needs 120 t by hour 15.0"),
        ({"T1": {"ready_at": 2}}, "T1 is not ready until hour 2.0"),
        ({"T1": {"contents": {"A": 20}}}, "D needs 32 t by hour 4.0"),
        ({"T1": {"contents": {}}}, "D needs 32 t by hour 4.0"),
        ({"outages": [{"equipment": tank, "start": 12, "end": 13} for tank in ("T1", "T2")]}, "at hour 12.0"),
        ({"links": [*tiny.CASE["links"][:3], {"from": "T1", "to": "D"}]}, "no spare tank"),
        ({"V": {"deadline": 6}}, "move at most 30 t"),
        ({"V": {"deadline": 9}, "S": {"crudes": ["A"]}}, "no link to a tank that takes B"),
        ({"V": {"deadline": 8}, "W": W, "more_links": [{"from": "W", "to": "S"}]}, "there are 3 h at the berths"),
        ({"V": {"deadline": 20, "cargo": parcels(("B", 440))}}, "can take at most 430 t"),
        ({"B": {"keep_moving": True}, "outages": [{"equipment": "L", "start": 0.5, "end": 2}]}, "must keep moving"),
        ({"S": {"contents": {"B": 50}}, "V": {"arrival": 30}}, "L must keep some oil"),
        ({"S": {"closing_stock": [300, None]}}, "holds at most 200 t"),
        (SHARING_T1, "D and E must get 180 t"),
        ({"max_feeds": 0}, "max_feeds is 0"),
    ],
)
def test_proofs(changes, phrase):
    result = check(tiny.case(**changes), time_limit=UNHURRIED, repairs=False)
    assert result.status == "infeasible"
    assert phrase in result.reason


@pytest.mark.parametrize("seed", range(48))
def test_no_proof_or_bound_contradicts_a_valid_schedule(seed):
    data, hidden = plant(seed, days=10)
    case = Case.from_data(with_features(data, hidden, seed))
    schedule = Schedule.from_data(hidden)
    metrics = simulate(case, schedule).metrics
    metric = ("throughput", "changeovers", "assignment_cost", "tank_switches", "profit", "shortfall")[seed % 6]
    run = Run(Plant(case), [metric], Budget.of(UNHURRIED), 0, None)
    Prover(run).check_supply()
    assert (impossibility(run.plant), run.impossible) == (None, None)
    assert run.most_throughput >= metrics["throughput"] * (1 - 1e-7)
    assert metric in run.bounds or metric == "tank_switches"  # a distiller that may stop has no bound on switches
    assert sense(metric) * (metrics[metric] - run.bounds.get(metric, 0)) >= -1e-7 * metrics["throughput"]


def test_the_lemma_holds_for_wu():
    result = check(load_case("wu"), time_limit=UNHURRIED)
    assert result.status == "feasible"
    assert [condition.holds for condition in result.conditions] == [True] * 5
    assert "6,000 t for D3" in result.conditions[1].figures  # 3 distillers x 4 h x 500 t/h


def test_a_plant_can_fail_the_lemma_and_run():
    result = check(load_case("coast-10d-tight"), time_limit=UNHURRIED)
    assert result.status == "feasible"
    assert [condition.name for condition in result.conditions if not condition.holds] == ["charging tanks"]


def test_a_rule_that_the_method_cannot_honour_is_refused_by_name():
    result = solve(tiny.case(), method="rules", time_limit=UNHURRIED)
    assert (result.status, result.schedule) == ("unknown", None)
    assert "cannot honour linefill" in result.reason
