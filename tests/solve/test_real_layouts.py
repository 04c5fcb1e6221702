"""Plants laid out as real refineries are, and situations that schedulers have reported."""

import sys
from itertools import groupby

import pytest

from crudeflow import check, simulate, solve
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from crudeflow.run.state import Run
from crudeflow.search.chain import Chain
from crudeflow.solve import search_loop
from crudeflow.solve.procedure import carry_out
from crudeflow.solve.retiming import Retimer
from crudeflow.solve.search_loop import STALL, Stall
from crudeflow.solve.windows import Windows
from tests import tiny
from tests.known import KNOWN, known, known_case
from tests.tiny import UNHURRIED


class Reached(Exception):
    pass


def new_run(case, seed=0):
    return Run(Plant(case), case.objective, Budget.of(UNHURRIED), seed, None)


def solved_until(case, good_enough):
    """The metrics at which `auto` ends, or first satisfies the caller."""
    run = new_run(case)

    def look(_):
        if run.best and good_enough(run.best.metrics):
            raise Reached

    run.progress, run.persistent = look, True
    try:
        carry_out(run, "auto")
    except Reached:
        assert simulate(case, run.best.schedule).violations == ()
    return run.best.metrics


LEFT_TO_BENCHMARKS = ("site-assays", "site-month-mixed", "site-quarter-inline")


@pytest.mark.parametrize(
    "name", [name for name in KNOWN if name.startswith("site-") and name not in LEFT_TO_BENCHMARKS]
)
def test_a_real_layout_runs_at_full_rate(name):
    case = known_case(name)
    full = pytest.approx(Plant(case).full_rate())
    assert solved_until(case, lambda metrics: metrics["throughput"] == full)["throughput"] == full


REPORTED = {  # the least throughput and margin, and the most of other metrics
    "live-tank": {"throughput": 24_000},
    "sbm-inline-blend": {"throughput": 48_000},
    "closing-stock": {"throughput": 48_000},
    "unlimited-supply": {"throughput": 36_000},
    "side-stream": {"throughput": 36_000, "tank_switches": 3},
    "steady-receipt": {"throughput": 60_000, "tank_switches": 4},
    "demurrage-order": {"throughput": 48_000, "vessel_cost": 900},
    "depot-batches": {"pipeline_mixing": 5500},
    "four-running-tanks": {"throughput": 1800, "margin": 39_045},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REPORTED)
def test_a_reported_situation_reaches_its_right_value(name, tune):
    tune(STALL, **vars(Stall()))

    def missed(metrics):
        signs = {metric: -1 if metric in ("throughput", "margin") else 1 for metric in REPORTED[name]}
        return [metric for metric, value in REPORTED[name].items() if signs[metric] * (metrics[metric] - value) > 0.01]

    assert missed(solved_until(known_case(name), lambda metrics: not missed(metrics))) == []


def test_a_tie_goes_to_less_vessel_cost_and_then_fewer_transfers():
    case = known_case("demurrage-optimal")
    assert "vessel_cost" not in case.objective
    metrics = solve(case, time_limit=UNHURRIED).metrics
    assert (metrics["throughput"], metrics["vessel_cost"]) == pytest.approx((40_000, 900))
    assert metrics["transfers"] == 2


def test_a_run_at_its_bounds_is_called_optimal_and_ends():
    result = solve(known_case("site-jetty-header"), time_limit=UNHURRIED)
    assert (result.status, result.method.partition("+")[0]) == ("optimal", "search")
    assert "time limit" not in result.reason


def test_a_distiller_fed_straight_from_a_line_of_several_crudes(tune):
    tune(search_loop.STALL, first_objective=5000)
    linefill = [{"crude": "A", "quantity": 10}, {"crude": "B", "quantity": 10}]
    links = [*tiny.CASE["links"][:2], {"from": "L", "to": "D"}]
    case = tiny.case(links=links, L={"linefill": linefill}, S={"running": True}, D={"feeding": None})
    for method in ("auto", "petri", "milp"):
        assert solve(case, objective="throughput", method=method).metrics["throughput"] == pytest.approx(170)


def test_a_run_without_a_schedule_goes_on_until_its_time_is_up(monkeypatch):
    passes = []

    def count(self, work, budget, first_will_do=False):
        passes.append(budget)
        self.annealer.work += int(work)
        if len(passes) == 500:
            raise KeyboardInterrupt

    monkeypatch.setattr(Chain, "run", count)
    result = check(known_case("site-jetty-header"), time_limit=UNHURRIED, repairs=False)
    assert result.status == "unknown" and len(passes) >= 500


def retimer_for(case, schedule=None):
    run = new_run(case)
    if schedule:
        run.offer(schedule, "given")
    return run, Retimer(run)


def test_retiming_wins_back_rate_and_steadies_a_pump():
    """D runs at 9 after the overlap, and the vessel is unloaded at two rates."""
    uneven = {"unload": ("V", "S", 6, 7, 10), "rest": ("V", "S", 7, 9, 50), "second": ("T2", "D", 11, 20, 81)}
    run, retimer = retimer_for(tiny.case(), schedule := tiny.schedule(**uneven))
    assert run.best.metrics["throughput"] == 191
    list(retimer.stretches(schedule, run.budget))
    assert run.best.metrics["throughput"] == pytest.approx(200)
    assert sum(move.source == "V" for move in run.best.schedule.movements) == 1


def test_retiming_mends_a_draft_that_owes_a_closing_stock():
    run, retimer = retimer_for(tiny.case(T2={"closing_stock": [8, None]}), tiny.schedule())
    assert not run.best
    list(retimer.stretches(tiny.schedule(), run.budget))
    assert run.best.metrics["throughput"] == pytest.approx(200)


def test_retiming_follows_the_mixing_law_to_a_better_margin():
    run = new_run(case := known_case("four-running-tanks"))
    run.offer(solve(case, objective="throughput", method="petri", time_limit=UNHURRIED).schedule, "search")
    first = run.best
    list(Retimer(run).stretches(first.schedule, run.budget))
    assert run.best.metrics["margin"] > first.metrics["margin"] + 10


def test_a_long_schedule_is_retimed_a_stretch_at_a_time(monkeypatch):
    monkeypatch.setattr(sys.modules[Retimer.__module__], "BLENDED_PERIODS", 15)
    case, schedule = known("site-buoy-inline")
    run, retimer = retimer_for(case, schedule)
    offered = []
    run.listener = offered.append
    assert len(list(retimer.stretches(schedule, run.budget))) >= 2
    assert len(offered) >= 3
    assert run.best.metrics["throughput"] == pytest.approx(Plant(case).full_rate())


def test_windows_drop_a_needless_tank_switch():
    """D goes to T2 and back, although T1 holds enough."""
    case = tiny.case(T1={"capacity": 200, "contents": {"A": 200}}, D={"overlap": 0, "feeding": None})
    moves = {"outgoing": None, "incoming": ("T2", "D", 9, 11, 20), "second": ("T1", "D", 11, 20, 90)}
    run, retimer = retimer_for(case, tiny.schedule(**moves))
    windows = Windows(retimer, run.rng)
    for _ in range(6):
        windows.step(run.best.schedule, run.budget)
    feeds = [move.source for move in run.best.schedule.movements if move.target == "D"]
    assert ([tank for tank, _ in groupby(feeds)], run.best.metrics["throughput"]) == (["T1"], pytest.approx(200))
