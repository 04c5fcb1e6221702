"""Long horizons and many links: the work stays in proportion, and every stage looks at the clock."""

import pytest

from benchmarks.plants import plant, roomy_plant
from crudeflow import Case, check, solve
from crudeflow.hierarchy import guide
from crudeflow.milp.highs import Highs, Solution
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.plant import Plant
from crudeflow.petri.snakes_net import replay
from crudeflow.proofs import bounds
from crudeflow.run.state import Run
from crudeflow.search.chain import Chain, Problem
from crudeflow.solve import search_loop
from crudeflow.solve.operators import RefiningPlans
from crudeflow.solve.prover import Prover
from crudeflow.transport.limits import End, excesses
from tests.tiny import UNHURRIED

ROOMY = Case.from_data(roomy_plant(days=40, distillers=2, crudes=12, qualities=4))


def run_of(case, seconds=UNHURRIED):
    return Run(Plant(case), case.objective, Budget.of(seconds), 0, None)


def test_a_roomy_plant_is_solved_and_its_ties_take_bounded_work(tune, monkeypatch):
    tune(search_loop.STALL, ties=1e9, most_for_ties=1e6)
    run = Chain.run

    def counted(chain, *arguments):
        assert chain.annealer.work < 1_000_000
        run(chain, *arguments)

    monkeypatch.setattr(Chain, "run", counted)
    result = solve(ROOMY, time_limit=UNHURRIED)
    assert result.status == "optimal"
    assert result.metrics["throughput"] == pytest.approx(2 * 500 * 40 * 24)


def test_a_limit_that_no_crude_breaks_takes_no_work(monkeypatch):
    roomy = Plant(ROOMY)
    assert [quality for quality, _ in excesses(roomy, {"q0": (None, 1.0)}, list(roomy.crudes))] == ["q0"]
    monkeypatch.delattr(End, "excess")
    assert not list(excesses(roomy, {"q0": (0.5, 2.0)}, list(roomy.crudes)))


def test_the_search_does_without_a_guide_whose_lps_ran_out_of_their_share(monkeypatch):
    class Slow(Highs):
        def solve(self, budget):
            assert budget.left < UNHURRIED / 2
            return Solution("stopped")

    monkeypatch.setattr(guide, "Highs", Slow)
    assert solve(ROOMY, time_limit=UNHURRIED).status == "optimal"


def test_no_rate_lp_is_built_once_the_time_is_up(monkeypatch):
    monkeypatch.delattr(bounds, "RateModel")
    prover = Prover(run_of(ROOMY, 0))
    with pytest.raises(OutOfTime):
        prover.check_supply()


def test_check_fires_a_net_of_the_links_in_use_and_only_while_there_is_time(monkeypatch):
    fire, links = replay.fire, []

    def late(net, schedule, budget):
        links.extend(net.plant.links)
        budget.deadline = 0.0
        return fire(net, schedule, budget)

    monkeypatch.setattr(replay, "fire", late)
    result = check(ROOMY, time_limit=UNHURRIED)
    assert set(links) == {(move.source, move.target) for move in result.schedule.movements}
    assert (result.status, result.stages[-1].outcome) == ("feasible", "the time limit ended the replay")


@pytest.mark.slow
def test_a_long_build_gets_on_and_is_not_broken_off_for_a_draft():
    run = run_of(case := Case.from_data(plant(1, 365, 3)[0]))
    chain = Chain(Problem(case, run.ranking, guide.guide_for(run.plant, run.objective, run.budget)), 0)
    drafts = RefiningPlans(run)
    drafts.last_work = 400_000
    chain.run(500_000, run.budget)
    assert chain.cleared > 1000
    assert not drafts.is_due(chain)
