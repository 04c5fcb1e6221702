"""QUBO arithmetic against dimod's, and one suite that every sampler must pass."""

import time
from dataclasses import replace
from itertools import product

import dimod
import numpy as np
import pytest
from scipy import sparse

from crudeflow import InputError, load_case, solve
from crudeflow.model.budget import Budget
from crudeflow.qubo import dives, embedding, subqubo
from crudeflow.qubo.embedding import in_range
from crudeflow.qubo.quadratic import Qubo
from crudeflow.qubo.samplers import NAMED, Sampler
from crudeflow.solve import chain
from tests.tiny import UNHURRIED


class Homemade(dimod.Sampler):
    """As awkward as dimod allows: it works in spins, takes no options, and lists the variables backwards."""

    parameters = properties = property(lambda self: {})

    def sample_ising(self, h, j):
        model, names = dimod.BQM.from_ising(h, j), sorted(h, reverse=True)
        states = np.random.default_rng(0).choice([-1, 1], (2000, len(names)))
        return dimod.SampleSet.from_samples_bqm((states, names), model, sort_labels=False)


class Watched:
    """Notes the size of each model that a sampler gets, and the most calls that were under way at once."""

    def __init__(self, sampler):
        self.inner = Sampler(sampler).sampler
        self.parameters, self.sizes, self.calls, self.most_calls = self.inner.parameters, [], [], 0

    def sample(self, model, **options):
        self.sizes.append(model.num_variables)
        self.calls.append(model)
        time.sleep(1e-4)  # lets another thread in
        self.most_calls = max(self.most_calls, len(self.calls))
        self.calls.pop()
        return self.inner.sample(model, **options)


every_sampler = pytest.mark.parametrize("sampler", [*NAMED, pytest.param(Homemade(), id="homemade")])
both_layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])


def random_qubo(size, seed=0, layout=np.asarray):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.5), 1)
    return Qubo(rng.normal(size=size), layout(upper + upper.T), 1.5)


def states(size):
    return np.array(list(product((0.0, 1.0), repeat=size)))


@both_layouts
def test_energies_and_flips_agree_with_dimod(layout):
    qubo = random_qubo(6, layout=layout)
    model = qubo.model()
    for x in states(6):
        flipped = model.energies((np.abs(x - np.eye(6)), range(6)))
        assert qubo.energy(x) == pytest.approx(model.energy(dict(enumerate(x))))
        assert qubo.energy(x) + qubo.impacts(x) == pytest.approx(flipped)


@both_layouts
def test_squares_are_expanded(layout):
    rng = np.random.default_rng(0)
    linear, rows, targets, weights = rng.normal(size=5), rng.normal(size=(3, 5)), rng.normal(size=3), rng.random(3)
    qubo = Qubo.of_squares(linear, layout(rows), targets, weights)
    for x in states(5):
        assert qubo.energy(x) == pytest.approx(linear @ x + weights @ (rows @ x - targets) ** 2)


@both_layouts
def test_clamping_keeps_the_energy(layout):
    qubo, free, x = random_qubo(7, layout=layout), np.array([5, 0, 3]), np.array([1.0, 1, 0, 1, 1, 0, 1])
    part = qubo.clamped(free, x)
    for values in states(3):
        x[free] = values
        assert part.energy(values) == pytest.approx(qubo.energy(x))


@both_layouts
def test_descent_ends_where_no_flip_helps(layout):
    qubo = random_qubo(6, layout=layout)
    for x in states(6):
        low = qubo.descend(x)
        assert qubo.energy(low) <= qubo.energy(x) and qubo.impacts(low).min() >= -1e-9


@every_sampler
@pytest.mark.parametrize(
    "qubo",
    [random_qubo(1), random_qubo(12), random_qubo(12, layout=sparse.csr_array), Qubo(np.zeros(3), np.zeros((3, 3)))],
    ids=["single", "dense", "sparse", "flat"],
)
@pytest.mark.filterwarnings("error")
def test_samples_are_binary_distinct_and_lowest_first(sampler, qubo):
    samples = Sampler(sampler).sample(qubo, np.random.default_rng(0))
    energies = [qubo.energy(x) for x in samples]
    assert np.shape(samples)[1] == qubo.size and np.isin(samples, (0, 1)).all()
    assert len(set(map(tuple, samples))) == len(samples) and energies == pytest.approx(sorted(energies))


@every_sampler
def test_ground_states_of_small_models_are_found(sampler):
    for seed in range(5):
        qubo, rng = random_qubo(7, seed), np.random.default_rng(seed)
        found = subqubo.minimise(qubo, np.zeros(7), Sampler(sampler), rng, Budget.of(UNHURRIED))
        assert min(map(qubo.energy, found)) == pytest.approx(min(map(qubo.energy, states(7))))


@every_sampler
def test_a_seed_repeats(sampler):
    first, second = (Sampler(sampler).sample(random_qubo(60), np.random.default_rng(7)) for _ in range(2))
    assert np.array_equal(first, second)


@every_sampler
@pytest.mark.parametrize("cap", [1, 7, 24, 25])
def test_the_cap_is_never_exceeded(sampler, cap):
    qubo, watched, start = random_qubo(25, layout=sparse.csr_array), Watched(sampler), np.ones(25)
    best = subqubo.minimise(qubo, start, Sampler(watched, cap), np.random.default_rng(0), Budget.of(UNHURRIED))[0]
    assert max(watched.sizes) <= cap and sum(watched.sizes) >= 25
    assert qubo.energy(best) < qubo.energy(start) and qubo.impacts(best).min() >= -1e-9


@every_sampler
def test_a_terminal_is_scheduled_within_the_cap_and_the_run_repeats(sampler, monkeypatch):
    monkeypatch.setattr(dives, "ROUND_WORK", 600)
    case, watched = load_case("terminal-01"), Watched(sampler)
    first, second = (
        solve(
            case, method="benders", sampler=watched, max_qubo=3, max_sampler_calls=10**9, seed=5, time_limit=UNHURRIED
        )
        for _ in range(2)
    )
    assert first.metrics["cost"] <= 37.892 * 1.1 and first.schedule == second.schedule
    assert [replace(row, seconds=0) for row in first.trace] == [replace(row, seconds=0) for row in second.trace]
    assert max(watched.sizes) <= 3 < first.master.num_variables
    assert watched.most_calls == 1  # a user's sampler need not be safe in threads


def test_the_exact_solver_gets_no_more_than_it_can_enumerate():
    assert Sampler("dimod:ExactSolver").cap == 16


@pytest.mark.parametrize(
    ("sampler", "message"),
    [("aneal", "anneal"), ("dimod:Missing", "cannot create"), (object(), "not a dimod sampler")],
)
def test_a_wrong_sampler_is_an_input_error(sampler, message):
    with pytest.raises(InputError, match=message):
        solve(load_case("terminal-04"), method="benders", sampler=sampler)


def test_a_class_will_do_for_a_sampler():
    assert Sampler(Homemade).sample(random_qubo(3), np.random.default_rng(0))


class Offline(Homemade):
    def sample_ising(self, h, j):
        raise ConnectionError("no solver is free")


class Silent(Homemade):
    def sample_ising(self, h, j):
        return dimod.SampleSet.from_samples([], dimod.SPIN, energy=[])


@pytest.mark.parametrize(("sampler", "message"), [(Offline(), "no solver is free"), (Silent(), "no sample")])
def test_a_sampler_that_fails_is_named(sampler, message):
    result = solve(load_case("small"), objective="transfers", method="benders", sampler=sampler, time_limit=UNHURRIED)
    assert result.schedule
    assert [message in warning for warning in result.warnings if type(sampler).__name__ in warning] == [True]


def test_a_real_annealer_is_embedded_and_gets_few_calls(monkeypatch):
    mock, seen = pytest.importorskip("dwave.system.testing").MockDWaveSampler(), []
    sample = mock.sample
    monkeypatch.setattr(mock, "sample", lambda model, **options: seen.append(model) or sample(model, **options))
    result = solve(load_case("terminal-01"), method="benders", sampler=mock, max_sampler_calls=20, time_limit=600)
    assert (len(seen), sum(row.sampler_calls for row in result.trace)) == (20, 20)
    assert ["cap of 20 calls" in warning for warning in result.warnings if "sampler" in warning] == [True]
    assert all(set(model.variables) <= set(mock.nodelist) for model in seen)
    assert result.trace[0].samples_used and not result.trace[-1].samples_used
    assert result.metrics["cost"] == pytest.approx(37.892, rel=0.01)


@pytest.mark.slow
def test_a_full_size_annealer_is_embedded_once_and_gets_no_more_than_fits(monkeypatch):
    annealer = pytest.importorskip("dwave.system.testing").MockDWaveSampler
    faulty = annealer(topology_type="pegasus", topology_shape=[16]).edgelist[::700]
    mock = annealer(topology_type="pegasus", topology_shape=[16], broken_edges=faulty)
    cliques, clique = [], embedding._clique
    monkeypatch.setattr(embedding, "_clique", lambda sampler: cliques.append(clique(sampler)) or cliques[-1])
    later_stage = Sampler(Sampler(mock).sampler)
    for size in (1, 9, later_stage.cap):
        assert len(later_stage.sample(random_qubo(size), np.random.default_rng(0))[0]) == size
    assert [len(chains) for chains in cliques] == [later_stage.cap] == [75]


def test_a_graph_of_another_maker_gets_the_clique_that_fits():
    pytest.importorskip("dwave.system")
    ring = dimod.StructureComposite(dimod.RandomSampler(), range(36), [(i, (i + 1) % 36) for i in range(36)])
    sampler = Sampler(ring)
    assert sampler.cap == 3 and sampler.sample(random_qubo(3), np.random.default_rng(0))


@pytest.mark.parametrize(("sampler", "capped"), [("dwave.samplers:SteepestDescentSolver", True), ("descent", False)])
def test_only_a_sampler_that_is_not_built_in_has_a_cap_on_calls(sampler, capped, tune, brief_formulations):
    tune(chain, USUAL_CALLS=2)
    result = solve(load_case("terminal-01"), method="benders", sampler=sampler, time_limit=UNHURRIED)
    assert (sum(row.sampler_calls for row in result.trace) == 2) == capped
    assert any("cap of 2 calls" in line and "--max-sampler-calls" in line for line in result.warnings) == capped


def test_a_huge_field_is_cut_down_without_moving_the_best_state():
    model = dimod.BQM({0: 1e6, 1: -1, 2: -1}, {(0, 1): -3, (1, 2): 1.5}, 0, "BINARY")
    spins = in_range(model)
    best = dimod.ExactSolver().sample(spins).change_vartype("BINARY").first.sample
    assert model.energy(best) == dimod.ExactSolver().sample(model).first.energy
    assert min(map(abs, spins.quadratic.values())) > 0.1 and max(map(abs, spins.linear.values())) <= 1
