"""No proof or bound contradicts a valid schedule, however much the tanks differ in size."""

import random

import pytest

from benchmarks.graphs import small_graph
from crudeflow import Case, simulate, solve
from crudeflow.formulations.catalogue import POOLS, grid_with
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import sense
from crudeflow.model.plant import Plant
from crudeflow.proofs.necessary import impossibility
from crudeflow.proofs.timed.proof import disproof, trials
from crudeflow.run.engines import milp
from crudeflow.run.state import Run
from crudeflow.solve.prover import Prover
from tests import tiny
from tests.formulations.test_pooling import POOL
from tests.known import known
from tests.ports import random_port
from tests.tiny import UNHURRIED


class Witness(Run):
    """It keeps every bound that is claimed, also those that the run would throw away."""

    def __init__(self, case, metric):
        super().__init__(Plant(case), [metric], Budget.of(UNHURRIED), 0, None)
        self.claims = []

    def raise_bound(self, metric, value):
        self.claims.append((metric, value))
        super().raise_bound(metric, value)

    def refuted_by(self, schedule):
        replay = simulate(self.plant.written, schedule)
        assert not replay.violations
        beaten = [(name, bound, replay.metrics[name]) for name, bound in self.claims]
        return [each for each in beaten if sense(each[0]) * (each[1] - each[2]) > 1e-4 + 1e-5 * abs(each[1])]


def with_odd_tanks(case, seed):
    """The case with a huge tank, a tiny one or both, which take no schedule away."""
    rng, data = random.Random(seed), case.to_data()
    tanks, crude = data["tanks"], data["crudes"][0]["name"]
    old, size = rng.choice(tanks), rng.choice([1e7, 1e10])
    huge = {"name": "Field", "capacity": size, "contents": {crude: size * rng.choice([0.5, 1])}}
    small = {"name": "Sump", "capacity": rng.choice([0.01, 0.5]), "running": rng.random() < 0.5}
    if seed % 4 == 0:
        old["capacity"] = size
    for tank in [[], [huge], [small], [huge, small]][seed % 4]:
        tanks.append(tank)
        if rng.random() < 0.7:
            data["links"].append({"from": tank["name"], "to": old["name"]})
        if rng.random() < 0.5:
            data["links"].append({"from": old["name"], "to": tank["name"]})
    return Case.from_data(data)


@pytest.mark.parametrize("seed", range(24))
def test_proofs_and_the_rate_lp_hold_beside_huge_and_tiny_tanks(seed):
    plain, hidden = small_graph(seed)
    run = Witness(with_odd_tanks(plain, seed), plain.objective[0])
    prover = Prover(run)
    prover.check_conditions()
    prover.check_supply()
    assert (impossibility(run.plant), run.impossible, run.refuted_by(hidden)) == (None, None, [])
    assert disproof(run.plant, next(iter(trials(run.plant, run.plant.horizon))), run.budget) is None


def one_crude(case):
    data = case.to_data()
    for row in data["tanks"]:
        row["contents"] = {"A": sum(row["contents"].values())}
    for row in data["vessels"]:
        row["cargo"] = [parcel | {"crude": "A"} for parcel in row["cargo"]]
    return Case.from_data(data | {"crudes": data["crudes"][:1], "max_feeds": None})


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_of_the_grid_holds_beside_huge_and_tiny_tanks(seed):
    plain = one_crude(random_port(seed, parcels=1, feeding=False))
    runs = [Witness(case, "profit") for case in (plain, with_odd_tanks(plain, seed))]
    for run in runs:
        grid_with(milp).solve(run)
    for found in filter(None, (run.best for run in runs)):
        # A huge tank widens the tolerance, under which a token movement of the plain plant no longer counts.
        if not simulate(runs[1].plant.written, found.schedule).violations:
            assert runs[1].refuted_by(found.schedule) == []


@pytest.mark.parametrize("seed", [*range(7), 24])
def test_the_bound_of_the_pools_holds_beside_huge_and_tiny_tanks(seed):
    plain = Case.from_data(POOL)
    best = solve(plain, time_limit=UNHURRIED).schedule
    run = Witness(with_odd_tanks(plain, seed), "profit")
    POOLS.solve(run)
    assert run.best and run.refuted_by(best) == []


def test_a_real_tank_beside_a_huge_one_is_no_junction():
    case, _ = known("junction")
    result = solve(case, time_limit=UNHURRIED)
    assert result.metrics["margin"] == pytest.approx(20_000)
    assert result.bound >= 20_000


def test_a_model_that_empties_its_junctions_claims_no_bound():
    data = POOL | {
        "tanks": [*POOL["tanks"], {"name": "Tee", "capacity": 0.001, "running": True, "mixing": True, "max_outlets": 2}]
    }
    links = [POOL["links"][0], {"from": "Pool", "to": "Tee"}, {"from": "Tee", "to": ["Fine", "Coarse"]}]
    run = Witness(Case.from_data(data | {"links": links}), "profit")
    POOLS.solve(run)
    assert (run.best.metrics["profit"], run.claims, run.done) == (pytest.approx(80, rel=1e-3), [], False)


def test_a_huge_tank_does_not_blur_the_grid():
    case, schedule = known("grid-huge")
    data = case.to_data()
    data["pipelines"][0].pop("linefill")  # which the grid refuses, and which makes no difference with one crude
    run = Witness(Case.from_data(data), "profit")
    grid_with(milp).solve(run)
    assert run.claims and run.refuted_by(schedule) == []
    assert run.best.metrics["profit"] >= 24_253 - 1e-3


@pytest.mark.parametrize("bound_comes_first", [True, False])
def test_a_bound_that_a_schedule_beats_is_thrown_away_with_those_after_it(bound_comes_first):
    run = Run(Plant(tiny.case()), ["throughput", "tank_switches"], Budget.of(UNHURRIED), 0, None)
    metrics = tiny.replay().metrics
    steps = [
        lambda: run.raise_bound("tank_switches", metrics["tank_switches"]),
        lambda: run.raise_bound("throughput", metrics["throughput"] - 1),
    ]
    steps.insert(2 * bound_comes_first, lambda: run.offer(tiny.schedule(), "given"))
    for step in steps:
        step()
    assert (run.bounds, run.proved("throughput"), run.done) == ({}, False, False)
