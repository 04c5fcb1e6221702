"""The three phases of Wu and others (2012) on their refinery, and where the rate LP goes beyond theirs."""

from collections import Counter
from random import Random

import pytest

from crudeflow import load_case
from crudeflow.formulations.lots.drafts import Drafts
from crudeflow.hierarchy.guide import guide_for
from crudeflow.hierarchy.parcels import RefiningSchedule
from crudeflow.hierarchy.supply import Supply
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from tests.tiny import UNHURRIED


def upper_level(name):
    plant = Plant(case := load_case(name))
    drafts = Drafts(plant, case.objective, guide_for(plant, case.objective, Budget.of(UNHURRIED)), Random(0))
    return RefiningSchedule(Supply(drafts.cautious_plant(0.2)), drafts.paces, case.objective)


def test_rates():
    totals = {name: pace.total for name, pace in upper_level("wu").paces.items()}
    assert totals == pytest.approx({"D1": 375 * 240, "D2": 230 * 240, "D3": 500 * 240})


def test_assignment():
    assignment = upper_level("wu").assignment

    def by_crude(amounts):
        return dict(sum((Counter({lot.crude: q}) for lot, q in amounts.items()), Counter()))

    assert by_crude(assignment["D1"]) == pytest.approx({"#3": 27_000, "#1": 63_000})
    assert by_crude(assignment["D2"]) == pytest.approx({"#2": 42_000, "#5": 13_200})
    assert by_crude(assignment["D3"]) == pytest.approx({"#4": 27_000, "#5": 41_800, "#6": 51_200})


def test_final_parcels():
    refining = upper_level("wu")
    refining.adjust(Budget.of(UNHURRIED), Random(0), sweeps=1)
    parcels = {name: [(crude, round(q)) for crude, q in each] for name, each in refining.parcels().items()}
    assert parcels == {
        "D1": [("#3", 27_000), ("#1", 63_000)],
        "D2": [("#2", 55_200)],
        "D3": [("#4", 27_000), ("#5", 55_000), ("#6", 38_000)],
    }


def test_a_shared_crude_is_not_counted_twice():
    assert sum(pace.total for pace in upper_level("wu-shared-crude").paces.values()) == pytest.approx(259_000)


def test_no_feed_is_planned_during_an_outage():
    pace = upper_level("wu-waxy").paces["D2"]
    assert pace.fed_by(200) == pytest.approx(pace.total) == pytest.approx(200 * 230)


def test_adjusted_parcels_never_use_crude_before_it_comes():
    refining = upper_level("coast-30d")
    before = sum(map(len, refining.parcels().values()))
    refining.adjust(Budget.of(UNHURRIED), Random(0), sweeps=4)
    plan, lots = refining.parcels(), refining.supply.lots
    assert sum(map(len, plan.values())) < before
    for time in range(12, 721, 12):
        used = Counter()
        for name, parcels in plan.items():
            fed = refining.paces[name].fed_by(time)
            for crude, quantity in parcels:
                used[crude] += max(0, min(fed, quantity))
                fed -= quantity
        for crude, quantity in used.items():
            come = [lot for lot in lots if lot.crude == crude and min(lot.available.values(), default=time) < time]
            assert quantity <= sum(lot.quantity for lot in come) + 1
