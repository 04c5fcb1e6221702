"""The baselines of the benchmark give valid schedules, and none beats the optimum."""

from functools import partial
from math import inf

import pytest

from benchmarks.baselines import Measured, highs, measure, scores
from benchmarks.heuristics import genetic, rounding, tabu
from benchmarks.whole_qubo import GROUPINGS, whole_qubo
from crudeflow import load_case
from crudeflow.formulations.grid.model import Grid
from crudeflow.model.plant import Plant

HEURISTICS = {
    "genetic": partial(genetic, steps=100),
    "tabu": partial(tabu, steps=40),
    "rounding": partial(rounding, steps=40),
    **{kind: partial(whole_qubo, steps=30, grouping=kind) for kind in GROUPINGS},
}


@pytest.mark.parametrize("name", HEURISTICS)
def test_heuristics_are_valid_and_not_below_the_optimum(name, capsys):
    grid = Grid(Plant(load_case("terminal-01")), ("cost",))
    optimum, found = (measure(grid, method, inf, seed=0).cost for method in (highs, HEURISTICS[name]))
    assert optimum - 1e-5 <= found < inf
    assert "refused" not in capsys.readouterr().err


def test_scores_run_from_the_worst_mean_to_the_best():
    results = {"a": [Measured(10, 4)], "b": [Measured(15, 1)], "c": [Measured(30, 5)], "d": [Measured(inf, 8)]}
    assert scores(results) == {"a": (100, 25), "b": (75, 100), "c": (0, 0), "d": (0, 0)}
