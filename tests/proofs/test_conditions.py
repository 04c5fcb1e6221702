"""The proofs and bounds by themselves, with no search."""

import pytest

from benchmarks.graphs import small_graph
from crudeflow import Case, simulate
from crudeflow.hierarchy import rates
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import sense
from crudeflow.model.plant import Plant
from crudeflow.proofs.bounds import bound
from crudeflow.proofs.necessary import impossibility
from crudeflow.proofs.shortage import shortage
from crudeflow.proofs.timed.proof import Trial, disproof
from tests import tiny
from tests.tiny import UNHURRIED

SWEET = {"sulfur": [None, 0.5]}


def bound_of(case, metric):
    return bound(Plant(case), metric, {}, Budget.of(UNHURRIED))


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"S": {"heel": 50, "closing_stock": [None, 40]}}, "cannot be drawn below its heel"),
        (
            {"D": {"overlap": 0, "parcels": [{"crude": "B", "quantity": 180}]}},
            "T1 holds A and its first parcel is B",
        ),
        ({"A": {"usable_from": 3}}, "T1 holds A, which is not usable until hour 3.0"),
        ({"D": {"limits": {"sulfur": [2, None]}}}, "at hour 0 with sulfur at least 2, but T1 holds A at 1"),
    ],
)
def test_a_failed_condition_says_why(changes, phrase):
    assert phrase in impossibility(Plant(tiny.case(**changes)))


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"T1": {"limits": SWEET}, "T2": {"limits": SWEET}}, "what T2 sends must meet its limit on sulfur"),
        ({"D": {"modes": {"sweet": {"tanks": ["T1", "T2"], "limits": SWEET}}}}, "D in mode sweet must meet its limit"),
        (
            {"B": {"qualities": {"sulfur": 3, "wax": 2}}, "D": {"limits": {"sulfur": [None, 1.5], "wax": [1, None]}}},
            "limit on sulfur and D's feed must meet its limit on wax",
        ),
        ({"D": {"recipes": [{"shares": {"B": [0, 0]}}]}}, "D must keep to its recipes"),
        ({"T2": {"demand": [210, None]}}, "T2 must send 210 t by hour 20.0 to meet demand, but at most 160 t"),
    ],
)
def test_the_rate_lp_says_which_limits_leave_a_shortage(changes, phrase):
    assert phrase in shortage(Plant(tiny.case(**changes)), Budget.of(UNHURRIED))


def test_oil_may_go_round_through_a_line_any_number_of_times():
    """L is flushed at once, and then carries the plant's 40 t round twelve times, as T's demand requires."""
    case = Case.from_data(
        {
            "format": 1,
            "horizon": 20,
            "crudes": [{"name": "A"}, {"name": "B"}],
            "tanks": [
                {"name": "T", "capacity": 50, "contents": {"A": 39}, "demand": [500, None]}
                | {"mixing": True, "running": True}
            ],
            "pipelines": [{"name": "L", "max_rate": 25, "linefill": [{"crude": "B", "quantity": 1}]}],
            "links": [{"from": "T", "to": "L"}, {"from": "L", "to": "T"}],
        }
    )
    assert simulate(case, tiny.schedule_of([("T", "L", 0, 20, 500), ("L", "T", 0, 20, 500)])).violations == ()
    for integer in (False, True):
        assert disproof(Plant(case), Trial(20, 4, integer), Budget.of(UNHURRIED)) is None


def test_crude_that_comes_late_cannot_sweeten_an_earlier_feed(monkeypatch):
    case = tiny.case(
        T1={"contents": {"B": 100}},
        T2={"mixing": True},
        V={"arrival": 11.2, "cargo": [{"crude": "A", "quantity": 100}]},
        D={"min_rate": 0, "feeding": None, "limits": {"sulfur": [None, 2]}},
    )
    # A needs 0.8 h through the line and 4 h to settle, which leaves D 4 h.
    assert bound_of(case, "throughput") == pytest.approx(40)
    monkeypatch.setattr(rates, "MOST_CELLS", 1)
    assert bound_of(case, "throughput") == pytest.approx(160)  # in one bucket, as much B as the 80 of A


def test_a_plant_with_no_oil_is_short_of_all_its_feed():
    case = tiny.case(
        S={"contents": {}}, T1={"contents": {}}, L={"linefill": []}, vessels=[], links=tiny.CASE["links"][1:]
    )
    assert bound_of(case, "throughput") is None
    assert "at most 0 t can be had: short by 160 t" in shortage(Plant(case), Budget.of(UNHURRIED))


@pytest.mark.parametrize("seed", range(24))
def test_nothing_cuts_off_the_hidden_schedule_of_a_random_graph(seed):
    case, hidden = small_graph(seed)
    plant, metrics = Plant(case), simulate(case, hidden).metrics
    assert impossibility(plant) is None
    assert shortage(plant, Budget.of(UNHURRIED)) is None
    assert disproof(plant, Trial(case.horizon, 6), Budget.of(UNHURRIED)) is None
    for metric in ("throughput", "profit", "lifted"):
        best = bound_of(case, metric)
        assert sense(metric) * (metrics[metric] - best) >= -1e-6 * (1 + abs(best))
