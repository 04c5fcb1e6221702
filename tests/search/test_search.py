"""The search: from nothing, from a damaged schedule, on two cores, and without a compiler."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import dimod
import pytest

import crudeflow
from benchmarks.graphs import small_graph
from crudeflow import simulate, solve
from crudeflow.hierarchy.guide import guide_for
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from crudeflow.search.chain import Chain, Problem
from crudeflow.search.compiled import IS_COMPILED, UNCOMPILED
from crudeflow.search.partner import Partner, Request
from crudeflow.solve import search_loop
from tests.evaluation import Evaluation
from tests.known import known, known_case
from tests.tiny import UNHURRIED


def problem_of(case):
    return Problem(case, case.objective, guide_for(Plant(case), case.objective, Budget.of(UNHURRIED)))


def chain_for(case, seed=1):
    return Chain(problem_of(case), seed)


def run_until(chain, is_enough, most_work):
    while not is_enough(chain.score) and chain.annealer.work < most_work:
        chain.run(5000, Budget.of(UNHURRIED))
    return simulate(chain.plant.written, chain.schedule())


def is_lossless(score):
    return score.violation == 0 and score.values[0] < 1e-6 and score.values[1] < 1e-6


def test_the_tests_run_on_the_compiled_search():
    assert IS_COMPILED


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_month_at_a_coastal_refinery_runs_at_full_rate_without_demurrage(seed):
    case = known_case("calder")
    simulation = run_until(chain_for(case, seed), is_lossless, 3e6)
    assert simulation.violations == ()
    assert simulation.metrics["throughput"] == pytest.approx(Plant(case).full_rate())
    assert simulation.metrics["vessel_cost"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("seed", range(25))
def test_what_the_search_holds_valid_is_valid_and_has_its_metrics(seed):
    case, _ = small_graph(seed)
    chain = chain_for(case)
    chain.run(30_000, Budget.of(UNHURRIED))
    simulation = simulate(case, chain.evaluator.schedule(chain.best))
    evaluation = Evaluation.of(chain.evaluator.tally)
    assert chain.score.violation == pytest.approx(sum(evaluation.violations.values()))
    if not evaluation.violations:
        assert simulation.violations == ()
        assert evaluation.metrics == pytest.approx(simulation.metrics | simulation.steadiness, rel=1e-4, abs=1e-2)


def test_a_damaged_schedule_is_repaired():
    case, schedule = known("site-jetty-inline")
    feeds = [move for move in schedule.movements if move.target in Plant(case).distillers]
    damaged = schedule.model_copy(update={"movements": tuple(set(schedule.movements) - set(feeds[2:4]))})
    assert simulate(case, damaged).violations
    chain = chain_for(case)
    chain.start_from(damaged, "given")
    assert run_until(chain, is_lossless, 1e6).violations == ()
    assert chain.method == "given+search"


def test_a_rate_comes_down_where_the_crude_is_short():
    chain = chain_for(case := known_case("rule-turndown"))
    chain.run(100_000, Budget.of(UNHURRIED))
    simulation = simulate(case, chain.schedule())
    assert (simulation.violations, simulation.metrics["throughput"]) == ((), pytest.approx(17_000))


def test_the_second_process_does_what_the_first_would():
    case = known_case("site-jetty-inline")
    partner, chain = Partner(problem_of(case), "seed"), Chain(problem_of(case), "seed")
    chain.run(20_000, Budget.of(UNHURRIED))
    try:
        partner.ask(Request(None, {}, 20_000, UNHURRIED, False))
        assert partner.answer() == chain.incumbent() is not None
        partner.process.kill()
        partner.ask(Request(None, {}, 20_000, UNHURRIED, False))
        assert partner.answer() is None
    finally:
        partner.close()


def test_a_seed_repeats_on_two_cores(tune):
    tune(search_loop.WORK, before_partner=0, partner_loads=0, opening=10_000, before_bound=1e9)
    tune(search_loop.STALL, later_objective=50)
    first, second = (solve(known_case("site-jetty-inline"), time_limit=UNHURRIED, seed=3) for _ in range(2))
    assert first.schedule == second.schedule is not None


def test_without_a_compiler_the_same_files_give_the_same_schedule_and_say_how_to_mend_it(tmp_path):
    """Uncompiled, every index is checked too."""
    package = Path(crudeflow.__file__).parent
    shutil.copytree(package, tmp_path / "crudeflow", ignore=shutil.ignore_patterns("*.so", "*.pyd", "__pycache__"))
    case = Path(__file__).parents[1] / "cases" / "site-jetty-header.json"
    (tmp_path / "crudeflow" / "_compiled.py").write_text("raise ImportError")  # or an editable install would supply it
    script = (
        "import json, sys, crudeflow; result = crudeflow.check(crudeflow.load_case(sys.argv[1]), time_limit=600); "
        "print(json.dumps([result.warnings, result.metrics]))"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", script, case], capture_output=True, cwd=tmp_path, env=environment)
    warnings, metrics = json.loads(run.stdout)
    compiled = crudeflow.check(crudeflow.load_case(case), time_limit=UNHURRIED)
    assert UNCOMPILED in warnings and UNCOMPILED not in compiled.warnings
    assert metrics == pytest.approx(compiled.metrics)


def test_a_chosen_sampler_is_used_by_auto(tune):
    class Counting(dimod.RandomSampler):
        def sample(self, bqm, **parameters):
            calls.append(len(bqm))
            raise KeyboardInterrupt

    calls = []
    tune(search_loop.STALL, later_objective=1e4)
    result = solve(known_case("site-jetty-inline"), time_limit=UNHURRIED, sampler=Counting())
    assert calls and result.schedule


def one_unit(tanks, unit, **more):
    """Two tanks may feed D, from 8 to 10 an hour for 40 h."""
    tanks = [{"name": name, "capacity": 500, "contents": contents} for name, contents in tanks.items()]
    data = {"format": 1, "horizon": 40, "crudes": [{"name": "A"}, {"name": "B"}], "tanks": tanks}
    data["distillers"] = [{"name": "D", "min_rate": 8, "max_rate": 10} | unit]
    return crudeflow.Case.from_data(data | {"links": [{"from": ["T1", "T2"], "to": "D"}]} | more)


def test_a_first_plan_goes_on_with_the_rates_that_are_held():
    held = {"max_inlets": 2, "min_hold": 12, "held_hours": 3, "last_rates": {"T1": 3.21, "T2": 5.67}}
    chain = chain_for(one_unit({"T1": {"A": 300}, "T2": {"B": 300}}, held))
    chain.run(3000, Budget.of(UNHURRIED), first_will_do=True)
    schedule = chain.schedule()
    assert not simulate(chain.plant.written, schedule).violations
    opening = {move.source: move.rate for move in schedule.movements if move.start == 0}
    assert opening == pytest.approx(held["last_rates"])


def test_a_violation_is_dated_from_the_start_of_its_period():
    chain = chain_for(one_unit({"T1": {"A": 100}, "T2": {}}, {}))
    plan = chain.evaluator.new_plan()
    plan.rows[0].insert(0).add_route(chain.evaluator.routes["T1", "D"], 1.0)
    chain.evaluator.schedule(plan)
    assert chain.evaluator.tally.first_violation == pytest.approx(10)
