"""The engine on MILPs so small that every combination of their binaries can be tried."""

from dataclasses import replace
from functools import cache
from itertools import pairwise, product

import dimod
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from crudeflow import load_case, simulate, solve
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Matrices, Model, Sum
from crudeflow.milp.restriction import restricted
from crudeflow.model.budget import Budget
from crudeflow.qubo import dives, slack_encoding
from crudeflow.qubo.classic import classic
from crudeflow.qubo.dives import dive
from crudeflow.qubo.master import Master
from crudeflow.qubo.outcome import Outcome
from crudeflow.qubo.samplers import Sampler
from crudeflow.qubo.subproblem import Cut, Subproblem
from tests.qubo.oracle import exact_benders, solve_master
from tests.tiny import UNHURRIED

SEEDS = range(30)
LOOPS = {
    "exact": lambda model, outcome, seed=0, start=None: exact_benders(model, outcome, unhurried(), start),
    "slack": lambda model, outcome, seed=0, start=None: classic(model, outcome, unhurried(), Sampler(), seed, 6, start),
    "dive": lambda model, outcome, seed=0, start=None: dive(model, outcome, unhurried(), Sampler(), seed, 2, start),
}


def unhurried():
    return Budget.of(UNHURRIED)


@pytest.fixture
def short_rounds(monkeypatch):
    monkeypatch.setattr(dives, "ROUND_WORK", 400)


@cache
def random_milp(seed):
    """Rows of every sense around a hidden point. It is fractional for every third seed, so there may be no solution."""
    rng = np.random.default_rng(seed)
    binary = rng.permutation(np.arange(9) < 5)
    low, high = np.where(binary, 0.0, rng.choice([0, 0, -2], 9)), np.where(binary, 1.0, rng.choice([3, 6, np.inf], 9))
    cost = np.where(high < np.inf, rng.uniform(-5, 5, 9), rng.uniform(0, 5, 9))
    hidden = np.where(binary, rng.integers(2, size=9) if seed % 3 else rng.random(9), rng.uniform(0, 2, 9))
    matrix = rng.integers(-4, 5, (7, 9)) * (rng.random((7, 9)) < 0.6) * rng.choice([1, 0.7], (7, 1))
    matrix[0] *= binary
    below, above = np.array([(0, 0), (1, 0.5), (np.inf, 0.5), (1, np.inf)])[rng.choice(4, 7, p=[0.1, 0.2, 0.4, 0.3])].T
    sums = matrix @ hidden
    return Matrices(cost, sparse.csr_array(matrix), sums - below, sums + above, low, high, binary, rng.uniform(-9, 9))


@cache
def solutions(seed):
    """The least cost of each feasible combination, by a route that shares no code with the engine."""
    model, found = random_milp(seed), {}
    rows = LinearConstraint(model.matrix, model.row_low, model.row_high)
    for x in product((0.0, 1.0), repeat=model.binary.sum()):
        low, high = model.low.copy(), model.high.copy()
        low[model.binary] = high[model.binary] = x
        if (result := milp(model.cost, constraints=rows, bounds=Bounds(low, high))).success:
            found[x] = result.fun + model.offset
    return found


def optimum(seed):
    return min(solutions(seed).values(), default=np.inf)


def assert_solves(model, values, objective):
    sums = model.matrix @ values
    assert np.all(model.row_low - 1e-6 <= sums) and np.all(sums <= model.row_high + 1e-6)
    assert np.all(model.low - 1e-6 <= values) and np.all(values <= model.high + 1e-6)
    assert values[model.binary] == pytest.approx(np.round(values[model.binary]), abs=1e-6)
    assert model.cost @ values + model.offset == pytest.approx(objective, abs=1e-6)


def test_the_random_models_include_some_with_no_solution():
    assert 2 <= sum(not solutions(seed) for seed in SEEDS) <= len(SEEDS) / 3


@pytest.mark.parametrize("seed", SEEDS)
def test_exact_benders_reaches_the_monolithic_optimum(seed):
    model = random_milp(seed)
    LOOPS["exact"](model, outcome := Outcome())
    whole = Highs(model, integer=True, mip_rel_gap=0.0).solve(unhurried())
    assert [outcome.objective, outcome.bound, whole.objective] == pytest.approx([optimum(seed)] * 3, abs=1e-5)
    assert outcome.closed
    assert bool(outcome.best) == (optimum(seed) < np.inf)
    assert not outcome.best or outcome.trace[-1].bound == outcome.bound


@pytest.mark.parametrize("seed", SEEDS)
def test_no_cut_removes_a_solution(seed):
    subproblem, rng, known = Subproblem(random_milp(seed)), np.random.default_rng(seed), solutions(seed)
    corners = [(np.array(x), np.array(x)) for x in product((0.0, 1.0), repeat=5)]
    for low, high in corners + [np.sort(rng.integers(2, size=(2, 5)), axis=0).astype(float) for _ in range(10)]:
        point = subproblem.solve(low, high, unhurried())
        assert point.cut.feasibility == point.infeasible
        for x, cost in known.items():
            assert point.cut.at(np.array(x)) <= (0 if point.infeasible else cost) + 1e-6
        if np.array_equal(low, high):  # and each cut bites where it was made
            assert point.objective == pytest.approx(known.get(tuple(low), np.inf))
            assert point.cut.at(low) > 0 if point.infeasible else point.cut.at(low) == pytest.approx(point.objective)


def test_a_farkas_cut_rules_out_more_than_the_point_that_gave_it():
    # Three pumps of 4 must move 7, which takes two of them.
    model = Model()
    pumps, flows = [model.integer() for _ in range(3)], [model.variable() for _ in range(3)]
    for pump, flow in zip(pumps, flows):
        model.at_most(flow, 4 * pump)
    model.at_most(7, Sum.of(flows))
    subproblem = Subproblem(model.matrices(model.variable()))
    cut = subproblem.solve(np.zeros(3), np.zeros(3), unhurried()).cut
    assert [cut.constant, *cut.slope] == pytest.approx([7 / 4, -1, -1, -1])


@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize("seed", SEEDS[:15])
def test_the_optimum_lies_between_bound_and_best_in_every_round(seed, loop, short_rounds):
    model, best = random_milp(seed), optimum(seed)
    LOOPS[loop](model, outcome := Outcome(), seed=seed)
    bounds = [-np.inf if row.bound is None else row.bound for row in outcome.trace if row.bound is not None or row.best]
    costs = [np.inf if row.best is None else row.best for row in outcome.trace]
    assert all(a <= b + 1e-6 for a, b in pairwise([*bounds, outcome.bound, best, outcome.objective, *costs[::-1]]))
    if outcome.best:
        assert_solves(model, outcome.best.values, outcome.objective)


def test_dives_find_the_optimum_of_most_small_models(short_rounds):
    hits = []
    for seed in filter(solutions, SEEDS):
        LOOPS["dive"](random_milp(seed), outcome := Outcome())
        hits.append(outcome.objective == pytest.approx(optimum(seed)))
    assert np.mean(hits) >= 0.8


@pytest.mark.parametrize("loop", LOOPS)
def test_a_start_is_not_lost(loop, short_rounds):
    start = min(solutions(1), key=solutions(1).get)
    LOOPS[loop](random_milp(1), outcome := Outcome(), start=np.array(start))
    assert outcome.objective == pytest.approx(optimum(1))


@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize("binaries", [True, False])
def test_a_loop_ends_when_every_solution_is_rejected(loop, binaries, short_rounds):
    model = random_milp(1) if binaries else replace(random_milp(1), binary=np.zeros(9, bool))
    LOOPS[loop](model, outcome := Outcome(on_solution=lambda values: False))
    assert outcome.best is None and outcome.bound <= optimum(1) + 1e-6 and len(outcome.trace) <= 33


@pytest.mark.parametrize("loop", LOOPS)
def test_a_model_with_no_binaries_is_just_solved(loop):
    model = replace(random_milp(1), binary=np.zeros(9, bool))
    LOOPS[loop](model, outcome := Outcome())
    assert outcome.closed and outcome.objective == pytest.approx(Highs(model).solve(unhurried()).objective)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_restriction_keeps_the_optimum(seed):
    model, rng = random_milp(seed), np.random.default_rng(seed)
    for count in range(6):
        chosen, values = rng.permutation(5)[:count], rng.integers(2, size=count).astype(float)
        costs = [cost for x, cost in solutions(seed).items() if np.array_equal(np.array(x)[chosen], values)]
        part = restricted(model, np.flatnonzero(model.binary)[chosen], values)
        solution = part and Highs(part.model, integer=True, mip_rel_gap=0.0).solve(unhurried())
        assert (solution.objective if solution else np.inf) == pytest.approx(min(costs, default=np.inf), abs=1e-5)
        if costs:
            assert_solves(model, part.whole(solution.values), solution.objective)


@pytest.mark.parametrize(
    ("sums", "cut", "fixed", "ground", "cost"),
    [
        ((-np.inf, 2), None, None, [1, 1], 1),
        ((-np.inf, 1), None, None, [0, 1], 3),
        ((-np.inf, 1.5), None, None, [0, 1], 3),
        ((1, 1), None, None, [0, 1], 3),
        ((1, np.inf), Cut(0, np.array([0.0, 1]), feasibility=True), None, [1, 0], 5),
        ((-np.inf, 2), Cut(-1.9, np.array([1.0, 1]), feasibility=True), None, [0, 1], 3),
        ((-np.inf, 2), None, 1, [1, 0], 5),
    ],
)
def test_the_ground_state_of_the_slack_encoding_is_the_masters_optimum(sums, cut, fixed, ground, cost):
    # The objective is at least 7 - 2a - 4b, and its three bits count from 0 to 7.
    model = Model()
    model.between(sums[0], Sum.of(model.integer(i != fixed) for i in range(2)), sums[1])
    master = Master(model.matrices(model.variable()))
    master.add(Cut(7, np.array([-2.0, -4])))
    master.add(cut)
    lowest = dimod.ExactSolver().sample(slack_encoding.encode(master, 0, 7, bits=3).model()).first
    assert ([lowest.sample[0], lowest.sample[1]], lowest.energy) == (ground, pytest.approx(cost))
    assert solve_master(master, unhurried()).values == pytest.approx([*ground, cost])


@pytest.fixture
def no_branching(monkeypatch):
    original = Highs.__init__

    def relaxed_only(self, *arguments, **options):
        original(self, *arguments, **options)
        assert not self.integer

    monkeypatch.setattr(Highs, "__init__", relaxed_only)


@pytest.mark.parametrize(("encoding", "excess"), [("rounding", 0.01), ("slack", 0.3)])
def test_both_encodings_schedule_a_terminal_without_branching(encoding, excess, no_branching):
    case = load_case("terminal-01")
    result = solve(case, method="benders", encoding=encoding, time_limit=UNHURRIED)
    assert result.method == "benders" and not simulate(case, result.schedule).violations
    assert result.bound <= 37.8925 <= result.metrics["cost"] + 1e-3 <= 37.892 * (1 + excess)
    assert result.master.num_variables == max(row.qubo_size for row in result.trace) > 0


def test_a_pipeline_plant_is_scheduled_without_branching(no_branching, short_rounds):
    result = solve(load_case("small"), method="benders", time_limit=UNHURRIED)
    assert result.metrics["throughput"] == pytest.approx(60_000)
    assert "master" in next(stage.outcome for stage in result.stages if stage.name == "benders")
