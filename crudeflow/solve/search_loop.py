"""The loop of `auto`: annealing on two cores, and the flow LP and the MILP window as its further operators."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic
from types import TracebackType

from crudeflow.hierarchy.guide import guide_for
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.words import counted
from crudeflow.search.chain import Chain
from crudeflow.search.partner import Partner, Request
from crudeflow.solve.operators import FlowLp, MilpWindow, Operator
from crudeflow.solve.prover import Prover
from crudeflow.solve.run import TIES, Found, Run

# Work is counted in the events that annealing plays, some 500 in a millisecond, so that a seed repeats.
FIRST_ROUND = 20_000
ROUND = 150_000
OPENING = 250_000
MOVEMENT_WORK = 300  # of simulating one
SIMULATION_SHARE = 0.15


@dataclass(frozen=True)
class Patience:
    """The work without a gain that shows a stall, for each pair of operations in the plan."""

    first_objective: float = 4000
    later_objective: float = 1000
    ties: float = 100
    least_operations: float = 8


PATIENCE = Patience()


class SearchLoop:
    """It is a context, at whose end the second process stops and the run gets the best plan."""

    def __init__(self, run: Run, prover: Prover) -> None:
        self.run, self.prover = run, prover
        self.ranking = list(dict.fromkeys([*run.objective, *TIES]))
        with run.stage("guide"):
            self.guide = guide = guide_for(run.plant, run.objective, run.budget)
            planned = run.plant.amount(sum(pace.total for pace in guide.paces.values()) + sum(guide.liftings.values()))
            run.outcomes["guide"] = f"rates for {planned}, and a price for each crude"
        self.chain = Chain(run.plant, self.ranking, run.rng.randrange(2**31), guide)
        self.operators: list[Operator] = [FlowLp(run), MilpWindow(run)]
        self.partner: Partner | None = None
        self.partner_seed = run.rng.randrange(2**31)
        self.known: Found | None = None  # the run's best schedule, when the chain last heard of it
        self.offered_gains, self.offered_at = 0, 0.0
        self.gained_at, self.leader = 0.0, run.best

    def __enter__(self) -> "SearchLoop":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        if self.partner:
            self.partner.close()
        self.partner = None
        if not self.run.impossible:
            self._offer()

    @property
    def work(self) -> float:
        return self.chain.annealer.work + sum(operator.work for operator in self.operators)

    def open(self) -> None:
        """Looks briefly for a first schedule on one core, and for a proof or a bound if it has no perfect one."""
        run = self.run
        while self.work < OPENING and not run.done and not self._has_stalled():
            self._anneal(FIRST_ROUND, alone=True)
            self._note_gain()
        self._offer()
        if not run.done:
            self.partner = Partner(run.plant.written, self.ranking, self.partner_seed, self.guide)
        self.prover.start_refuting(self.chain.stuck_at())

    def work_meanwhile(self) -> None:
        """Keeps the second core at work while the first does something else."""
        if self.partner:
            self.partner.ask(self._request(self._patience()))

    def carry_on(self) -> None:
        """Goes on until a bound is met, the search has stalled, or the time is up."""
        run = self.run
        with suppress(OutOfTime):
            self._collect()
            while not run.impossible and not (run.best and run.first_will_do) and not self._has_stalled():
                run.budget.check()
                self._hear()
                if operator := self._next_operator():
                    self._apply(operator)
                else:
                    self._anneal(min(ROUND, self._patience() / 2), alone=self.work < 2 * OPENING)
                self._note_gain()
                self._seek_bound()

    def _seek_bound(self) -> None:
        run = self.run
        if self.work > 4 * OPENING and not run.proved(run.objective[0]):
            self.prover.check_supply()

    def _anneal(self, work: float, alone: bool) -> None:
        run, chain = self.run, self.chain
        with run.stage("search"):
            chain.set_bounds(run.bounds)
            if self.partner and not alone:
                self.partner.ask(self._request(work))
            chain.run(work, self._budget(), run.first_will_do)
            self._collect()
            run.outcomes["search"] = f"{counted(chain.annealer.plays, 'plan')} played"
            if self._is_time_to_offer():
                self._offer()
        run.budget.check()

    def _budget(self) -> Budget:
        return self.run.budget

    def _request(self, work: float) -> Request:
        return Request(self.chain.incumbent(), dict(self.run.bounds), work, self.run.budget.left, self.run.first_will_do)

    def _collect(self) -> None:
        if self.partner and (candidate := self.partner.answer()):
            self.chain.adopt(candidate)

    def _hear(self) -> None:
        """Gives the chain a better schedule that something else has found."""
        if self.run.best and self.run.best is not self.known:
            self.known = self.run.best
            self.chain.start_from(self.known.schedule, self.known.method)

    def _is_time_to_offer(self) -> bool:
        """A simulation takes as long as thousands of plays, so a better plan may have to wait for it."""
        if self.chain.score.violation > 0:
            return False
        if not self.run.best:
            return True
        return (self.work - self.offered_at) * SIMULATION_SHARE >= MOVEMENT_WORK * len(self.run.best.schedule.movements)

    def _offer(self) -> None:
        run, chain = self.run, self.chain
        if chain.gains == self.offered_gains or (run.best and not chain.may_beat(run.best.metrics)):
            return
        self.offered_gains, self.offered_at, before = chain.gains, self.work, run.best
        with run.stage("search"):
            run.offer_miss(chain.schedule(), chain.method)
        if run.best is not before:
            self.known = run.best

    def _next_operator(self) -> Operator | None:
        """Returns the operator that is furthest behind its share of the work, if any is."""
        annealed = self.chain.annealer.work
        due = [each for each in self.operators if each.is_due(annealed, annealed - self.chain.headway_at, self.chain.score.operations)]
        if due:
            self._offer()
        return next((each for each in due if each.supports()), None)

    def _apply(self, operator: Operator) -> None:
        if self.partner:
            self.partner.ask(self._request(operator.usual_work(self.chain.score.operations)))
        operator.apply(self.chain.annealer.work)
        self._collect()

    def _note_gain(self) -> None:
        if self.run.gained_on(self.leader, ties=self.run.done):
            self.gained_at = self.work
        self.leader = self.run.best

    def _patience(self) -> float:
        run, operations = self.run, max(self.chain.score.operations, PATIENCE.least_operations)
        if run.done:
            return PATIENCE.ties * operations**2
        if run.proved(run.objective[0]):
            return PATIENCE.later_objective * operations**2
        return PATIENCE.first_objective * operations**2

    def _has_stalled(self) -> bool:
        """Nothing has been gained for a good while, and for as long as it took to come this far."""
        if self.run.persistent and not self.run.best:
            return False
        if self.work - self.gained_at < max(self._patience(), self.gained_at * (not self.run.done)):
            return False
        self._offer()
        before = self.gained_at
        self._note_gain()
        return self.gained_at == before
