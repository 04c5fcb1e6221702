import random

import pytest

from benchmarks.features import FEATURES
from benchmarks.plants import LAYOUTS, plant
from crudeflow import Case, InputError, Schedule, load_case, simulate, solve
from crudeflow.formulations.lots.drafts import Drafts
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.plant import Plant
from crudeflow.petri.snakes_net.net import PlantNet
from crudeflow.petri.snakes_net.replay import fire
from crudeflow.search.chain import Chain
from crudeflow.solve import search_loop
from crudeflow.solve.retiming import Retimer
from tests import tiny
from tests.tiny import UNHURRIED

RUNNING = {"running": True, "settling": 0, "contents": {"B": 100}}


def solved(case, **options):
    result = solve(case, **{"method": "petri", "time_limit": UNHURRIED} | options)
    assert result.schedule, result.reason
    simulation = simulate(case, result.schedule)
    assert (simulation.violations, simulation.metrics) == ((), result.metrics)
    return result


def test_wu_is_solved_and_proved(tune):
    tune(search_loop.STALL, later_objective=1000)
    case = load_case("wu")
    result = solved(case, method="auto")
    assert (result.status, result.bound) == ("optimal", 265_200)
    assert [result.metrics[name] for name in case.objective] == pytest.approx([265_200, 3, 762_800, 7])
    assert fire(PlantNet(Plant(case)), result.schedule)[1] is None
    pumped = [move for move in result.schedule.movements if "Line" in (move.source, move.target)]
    assert all(move.quantity > 1000 for move in pumped)


@pytest.mark.parametrize(
    ("name", "throughput"),
    [
        ("small", 60_000),
        ("wu-shared-crude", 259_000),
        ("wu-waxy", 256_000),
        ("hou", 300_000),
        ("coast-10d-tight", 314_400),
        ("coast-30d-tight", 1_368_000),
    ],
)
def test_shipped_plants_run_at_their_bound(name, throughput):
    result = solved(load_case(name), objective="throughput")
    assert (result.status, result.metrics["throughput"]) == ("optimal", pytest.approx(throughput))


@pytest.mark.parametrize("seed", range(16, 16 + len(LAYOUTS)))
def test_generated_plants_of_every_layout(seed):
    data, hidden = plant(seed, days=10, distillers=2)
    case = Case.from_data(data)
    full = simulate(case, Schedule.from_data(hidden)).metrics["throughput"]
    assert solved(case, objective="throughput").metrics["throughput"] == pytest.approx(full)


@pytest.mark.parametrize("feature", sorted(FEATURES))
def test_wu_with_one_more_rule(feature):
    data, known = load_case("wu").to_data(), tiny.known_schedule("wu")
    data = {"outages": []} | data | {"tanks": [{"heel": 0} | tank for tank in data["tanks"]]}
    before = simulate(load_case("wu"), known)
    FEATURES[feature](data, known.to_data()["movements"], before, random.Random(2))
    throughput = solved(Case.from_data(data), objective="throughput").metrics["throughput"]
    assert throughput == pytest.approx(265_200) or (feature == "time_step" and throughput > 265_200)  # it widens rates


def test_rates_come_down_where_the_search_cannot_keep_up():
    # T2 holds at most 100 by hour 4 and has settled at 13, so T1's 100 must last longer than at full rate.
    case = tiny.case(T2={"settling": 7.6}, T1={"settling": 30})
    result = solved(case, objective="throughput")
    assert 160 < result.metrics["throughput"] < 200
    assert (result.status, result.bound) == ("feasible", 200)


@pytest.mark.parametrize(
    ("changes", "throughput"),
    [
        ({"horizon": 10.5}, 105),  # the overlap runs to the horizon
        ({"V": {"cargo": [{"crude": "B", "quantity": 900}]}}, 200),  # no room for all of it
        ({"T1": {"contents": {"A": 12}}, "T2": {"contents": {"B": 110}}}, 200),  # the first feed is nearly over
        ({"S": {"closing_stock": [70, None]}}, 200),
        ({"V": {"max_rate": 1e9}}, 200),
        ({"D": {"overlap": 0}, "T1": RUNNING, "T2": {"capacity": 1}}, 200),  # T1 must be filled as it feeds
    ],
)
def test_awkward_small_plants(changes, throughput):
    result = solved(tiny.case(**changes), method="auto", objective="throughput")
    assert result.metrics["throughput"] == pytest.approx(throughput)


def test_first_feeds_that_last_to_the_horizon():
    assert solved(load_case("small").replace(horizon=5)).metrics["throughput"] == pytest.approx(2500)


def test_tiny_margins_are_still_maximised():
    result = solved(tiny.case(A={"margin": 2e-7}, B={"margin": 5e-7}), objective="margin")
    assert result.metrics["throughput"] == pytest.approx(200)


def test_the_objective_decides():
    case = tiny.case(D={"crudes": {"A": 1, "B": 3}})
    assert solved(case, objective="throughput").metrics["assignment_cost"] == pytest.approx(400)
    assert solved(case, objective="assignment_cost").metrics["assignment_cost"] == pytest.approx(100 + 3 * 60)


def test_a_seed_repeats_a_run():
    first, second = (solved(load_case("wu-shared-crude"), seed=7) for _ in range(2))
    assert first.schedule == second.schedule


@pytest.mark.parametrize(("stop", "words"), [(KeyboardInterrupt, "interrupted"), (OutOfTime, "time limit")])
def test_a_run_that_is_cut_short_keeps_its_best(monkeypatch, stop, words):
    found = []

    def check(_):
        if any("throughput" in line for line in found):
            raise stop

    monkeypatch.setattr(Budget, "check", check)
    result = solved(load_case("coast-30d"), progress=found.append)
    assert result.status == "feasible"
    assert words in result.reason


def test_a_draft_that_fails_the_simulator_never_leaves(monkeypatch):
    drafts = []

    def spoilt(*draft):
        drafts.append(draft)
        if len(drafts) == 5:
            raise KeyboardInterrupt
        return tiny.schedule(second=None)

    monkeypatch.setattr(Chain, "schedule", spoilt)
    monkeypatch.setattr(Drafts, "next", spoilt)
    monkeypatch.setattr(Retimer, "improved", lambda *_: None)
    result = solve(tiny.case(), method="petri", time_limit=UNHURRIED)
    assert (result.status, result.schedule) == ("unknown", None)
    assert result.closest.violations


@pytest.mark.parametrize("options", [{"objective": "speed"}, {"method": "magic"}, {"time_limit": float("nan")}])
def test_bad_options(options):
    with pytest.raises(InputError):
        solve(tiny.case(), **options)
