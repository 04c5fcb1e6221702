"""The Benders operator: its master, its cuts, and what the sampler is given."""

from itertools import product

import dimod
import numpy as np
import pytest

from crudeflow import solve
from crudeflow.hierarchy.guide import guide_for
from crudeflow.milp.highs import Highs
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from crudeflow.qubo.move_master import MoveMaster
from crudeflow.run.state import Annealing, Run
from crudeflow.search.chain import Problem
from crudeflow.solve.benders import MOST_MOVES, BendersChain
from tests.known import known, known_case
from tests.tiny import UNHURRIED


def random_master(seed, size=8):
    rng = np.random.default_rng(seed)
    pairs = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.3), 1) / 4
    forbidden = np.triu(rng.random((size, size)) < 0.2, 1)
    return MoveMaster(rng.normal(size=size), pairs + pairs.T, forbidden | forbidden.T)


def best_set(master):
    sets = (np.flatnonzero(bits).tolist() for bits in product((0, 1), repeat=len(master.costs)))
    return min(filter(master.allows, sets), key=master.estimate)


@pytest.mark.parametrize("seed", range(10))
def test_the_qubo_and_the_milp_have_the_masters_optimum(seed):
    master = random_master(seed)
    ground = dimod.ExactSolver().sample(master.qubo().model()).first.sample
    assert [move for move, bit in sorted(ground.items()) if bit] == best_set(master)
    solution = Highs(master.matrices(), integer=True).solve(Budget.of(UNHURRIED))
    assert solution.objective == pytest.approx(master.estimate(best_set(master)))


@pytest.mark.parametrize("error", [None, 50.0])
def test_a_cut_rules_out_the_set_that_failed(error):
    master = random_master(1, size=12)
    failed = best_set(master)
    master.add_cut(failed, error)
    assert len(failed) > 2 and not set(failed) <= set(best_set(master))


def improved(name, work, method="benders", **options):
    """The chain after it has worked on a known schedule, and the run."""
    case, schedule = known(name)
    run = Run(Plant(case), case.objective, Budget.of(UNHURRIED), 1, None)
    run.annealing = Annealing(**options)
    run.offer(schedule, "given")
    chain = BendersChain(run, Problem(case, run.ranking, guide_for(run.plant, case.objective, run.budget)), method)
    chain.start_from(schedule, "given")
    chain.run(work, run.budget)
    chain.offer_to(run.offer)
    return run


def test_annealing_beats_random_samples_and_a_seed_repeats():
    first, again = (improved("site-buoy-inline", 300_000) for _ in range(2))
    control = improved("site-buoy-inline", 300_000, sampler="random")
    assert first.best.metrics["tank_switches"] < control.best.metrics["tank_switches"]
    assert (first.best.schedule, first.best.method) == (again.best.schedule, "given+benders")
    trace = first.annealing.trace
    assert sum(row.sampler_calls for row in trace) == first.annealing.calls
    assert all(row.sampler_calls > row.optimality_cuts + row.feasibility_cuts for row in trace if row.samples_used)
    assert any(row.feasibility_cuts for row in trace)


@pytest.mark.parametrize(("method", "name"), [("milp", "site-buoy-inline"), ("benders", "wu")])
def test_it_improves_a_known_schedule_by_either_engine_and_on_tanks_that_do_not_mix(method, name):
    run = improved(name, 300_000, method)
    assert run.best.method == f"given+{method}"
    assert bool(run.annealing.calls) == (method == "benders")


class Counting(dimod.RandomSampler):
    def __init__(self):
        super().__init__()
        self.sizes = []

    def sample(self, model, **options):
        self.sizes.append(model.num_variables)
        return super().sample(model, **options)


@pytest.mark.parametrize(("max_qubo", "largest"), [(None, MOST_MOVES), (1, 1), (7, 7)])
def test_a_sampler_of_ones_own_gets_no_more_variables_than_it_may(max_qubo, largest):
    improved("site-buoy-inline", 60_000, sampler=(sampler := Counting()), max_qubo=max_qubo)
    assert max(sampler.sizes) <= largest


def test_it_runs_on_a_real_annealers_graph():
    mock = pytest.importorskip("dwave.system.testing").MockDWaveSampler()
    assert any(row.samples_used for row in improved("site-jetty-inline", 15_000, sampler=mock).annealing.trace)


def test_a_run_keeps_to_its_calls_and_then_ends():
    result = solve(known_case("site-buoy-inline"), method="benders", max_sampler_calls=6, time_limit=UNHURRIED)
    assert sum(row.sampler_calls for row in result.trace) == 6
    assert "time limit" not in result.reason
