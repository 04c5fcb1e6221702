"""HiGHS and SCIP hear a request to stop, and their failures prove nothing."""

import _thread
import signal
from dataclasses import replace
from threading import Event, Timer

import numpy as np
import pyscipopt
import pytest
from scipy import sparse

from crudeflow.formulations.pooling.bilinear import globally
from crudeflow.milp.highs import Highs, run_aside
from crudeflow.milp.model import Matrices
from crudeflow.model.budget import Budget
from tests.tiny import UNHURRIED


def market_split(rows=6, columns=50):
    """Returns a small model that branch and bound cannot finish."""
    weights = np.random.default_rng(0).integers(100, size=(rows, columns)).astype(float)
    halves, ones = weights.sum(axis=1) // 2, np.ones(columns)
    return Matrices(
        cost=ones,
        low=0 * ones,
        high=ones,
        binary=ones > 0,
        matrix=sparse.csr_array(weights),
        row_low=halves,
        row_high=halves,
        offset=0.0,
    )


@pytest.fixture
def stop_soon():
    """Stops the main thread as the desk does, from another thread, which needs the interpreter to be free."""
    handler, timer = signal.signal(signal.SIGINT, signal.default_int_handler), Timer(0.5, _thread.interrupt_main)
    yield timer.start
    timer.cancel()
    signal.signal(signal.SIGINT, handler)


def test_highs_solves_again_after_it_was_stopped(stop_soon):
    highs = Highs(market_split(), integer=True)
    stop_soon()
    assert highs.solve(Budget.of(UNHURRIED)).interrupted
    highs.set(mip_max_nodes=30)
    assert not highs.solve(Budget.of(UNHURRIED)).interrupted
    assert highs.highs.getInfo().mip_node_count >= 30


def test_scip_hears_a_stop_and_prints_nothing(stop_soon, capfd):
    stop_soon()
    solution = globally(market_split(), [], np.inf, 0.0, -1, Budget.of(UNHURRIED))
    assert (solution.status, solution.interrupted, capfd.readouterr().out) == ("stopped", True, "")


def test_a_model_that_scip_refuses_proves_nothing():
    model = market_split()
    solution = globally(replace(model, cost=1e30 * model.cost), [], np.inf, 0.0, 1, Budget.of(UNHURRIED))
    assert (solution.status, solution.values, solution.bound) == ("stopped", None, -np.inf)


def test_a_failure_of_scip_in_its_search_proves_nothing(monkeypatch):
    class Failing(pyscipopt.Model):
        def optimizeNogil(self):
            raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr(pyscipopt, "Model", Failing)
    solution = globally(market_split(), [], 7.0, 0.0, 1, Budget.of(UNHURRIED))
    assert (solution.status, solution.bound) == ("stopped", -np.inf)


def test_running_out_of_memory_aside_reaches_the_caller():
    def search():
        raise MemoryError

    with pytest.raises(MemoryError):
        run_aside(search, Event().set, Budget.of(UNHURRIED))
