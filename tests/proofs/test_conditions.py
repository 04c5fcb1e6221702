"""The proofs and bounds by themselves, with no search."""

import pytest

from benchmarks.graphs import small_graph
from crudeflow import simulate
from crudeflow.hierarchy import quality_rows
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import sense
from crudeflow.model.plant import Plant
from crudeflow.proofs.bounds import Relaxation
from crudeflow.proofs.necessary import impossibility
from crudeflow.proofs.timed.proof import Trial, disproof
from tests import tiny
from tests.tiny import UNHURRIED

SWEET = {"sulfur": [None, 0.5]}
SECOND_DISTILLER = {"table": "distillers", "min_rate": 1, "max_rate": 1}


def relaxation(case):
    return Relaxation(Plant(case), Budget.of(UNHURRIED))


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
        ({"T1": {"limits": SWEET}, "T2": {"limits": SWEET}}, "; from T2 only B is at hand"),
        ({"D": {"modes": {"sweet": {"tanks": ["T1", "T2"], "limits": SWEET}}}}, "in mode sweet no blend of A and B"),
        (
            {"B": {"qualities": {"sulfur": 3, "wax": 2}}, "D": {"limits": {"sulfur": [None, 1.5], "wax": [1, None]}}},
            "together: with sulfur at most 1.5, the most wax that can be reached is 0.5",
        ),
        (
            {"E": SECOND_DISTILLER, "more_links": [{"from": ["T1", "T2"], "to": "E"}]},
            "D and E must be fed at hour 0.0, but only T1 is in service",
        ),
    ],
)
def test_a_failed_condition_says_why(changes, phrase):
    assert phrase in impossibility(Plant(tiny.case(**changes)))


def test_crude_that_comes_late_cannot_sweeten_an_earlier_feed(monkeypatch):
    case = tiny.case(
        T1={"contents": {"B": 100}},
        T2={"mixing": True},
        V={"arrival": 11.2, "cargo": [{"crude": "A", "quantity": 100}]},
        D={"min_rate": 0, "feeding": None, "limits": {"sulfur": [None, 2]}},
    )
    # A needs 0.8 h through the line and 4 h to settle, which leaves D 4 h.
    assert relaxation(case).bound("throughput", {}) == pytest.approx(40)
    monkeypatch.setattr(quality_rows, "MOST_CELLS", 0)
    assert relaxation(case).bound("throughput", {}) == pytest.approx(80)  # in total, as much B as A


def test_a_plant_with_no_oil_is_short_of_all_its_feed():
    case = tiny.case(
        S={"contents": {}}, T1={"contents": {}}, L={"linefill": []}, vessels=[], links=tiny.CASE["links"][1:]
    )
    assert relaxation(case).bound("throughput", {}) is None
    assert "no crude that it takes can reach it by then: short by 160 t" in relaxation(case).shortage()


@pytest.mark.parametrize("seed", range(24))
def test_nothing_cuts_off_the_hidden_schedule_of_a_random_graph(seed):
    case, hidden = small_graph(seed)
    plant, metrics = Plant(case), simulate(case, hidden).metrics
    assert impossibility(plant) is None
    assert disproof(plant, Trial(case.horizon, 6), Budget.of(UNHURRIED)) is None
    for metric in ("throughput", "profit", "lifted"):
        bound = relaxation(case).bound(metric, {})
        assert sense(metric) * (metrics[metric] - bound) >= -1e-6 * (1 + abs(bound))
