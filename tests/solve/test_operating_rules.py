"""The operating rules through the whole solver, and the steadiness that it seeks when no rule asks for it."""

import pytest

from crudeflow import Case, solve
from crudeflow.model.metrics import sense
from crudeflow.solve.search_loop import STALL
from tests.known import known
from tests.tiny import UNHURRIED

BEST = {
    "op-berths": 3000,
    "op-hold": 12_000,
    "op-inspection": 68_000,
    "op-laytime": 300,
    "op-month-plan": 61_000,
    "op-recipes": 17_000,
    "op-reserve": 12_000,
    "op-steps": 52_800,
    "op-stock-value": 121_000,
    "op-stream": 97_200,
}


@pytest.fixture(autouse=True)
def little_patience(tune):
    tune(STALL, least_first_objective=4e5, least_otherwise=2e5, first_objective=2000)


@pytest.mark.parametrize(("name", "best"), BEST.items())
def test_the_best_value_is_found_and_no_bound_cuts_it_off(name, best):
    case, _ = known(name)
    result, metric = solve(case, time_limit=UNHURRIED), case.objective[0]
    assert result.metrics[metric] == pytest.approx(best, rel=1e-4)
    assert result.bound is None or sense(metric) * (result.bound - best) <= 1e-6 * best


def test_a_vessel_with_a_choice_leaves_free_the_berth_that_a_later_one_needs():
    data = known("op-berths")[0].to_data() | {"outages": []}
    big, _, either = data["vessels"]
    data["vessels"], data["links"] = [big | {"arrival": 2}, either], [{"from": ["Big", "Either"], "to": "A"}]
    result = solve(Case.from_data(data), time_limit=UNHURRIED)
    assert result.metrics["vessel_cost"] == pytest.approx(0)
    assert {stay.vessel: stay.berth_name for stay in result.schedule.berthings} == {"Big": "Buoy", "Either": "Jetty"}


def test_with_no_field_set_the_feed_changes_seldom_and_in_small_steps():
    sulfur = {"A": 0.5, "B": 2.5, "C": 1.0, "D": 2.0}
    case = Case.from_data(
        {
            "format": 1,
            "horizon": 100,
            "objective": ["throughput"],
            "crudes": [{"name": name, "qualities": {"sulfur": value}} for name, value in sulfur.items()],
            "tanks": [{"name": f"T{name}", "capacity": 5000, "contents": {name: 2500}} for name in sulfur],
            "distillers": [{"name": "U", "max_rate": 100, "limits": {"sulfur": [None, 3]}}],
            "links": [{"from": [f"T{name}" for name in sulfur], "to": "U"}],
        }
    )
    result = solve(case, time_limit=UNHURRIED)
    assert "".join(parcel.crude for parcel in result.simulation.parcels) in ("ACDB", "BDCA")
    assert result.metrics["feed_changes"] == 3


def test_a_ship_does_not_pause_for_nothing():
    result = solve(known("op-laytime")[0].replace(objective=["transfers"]), time_limit=UNHURRIED)
    assert result.simulation.steadiness["awkward_orders"] == 0
    assert len(result.schedule.movements) == 2
