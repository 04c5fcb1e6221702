"""The search's loop: annealing on two cores, and between its rounds the other operators."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from threading import Event
from types import TracebackType

from crudeflow.hierarchy.guide import guide_for
from crudeflow.model.budget import OutOfTime
from crudeflow.model.words import counted
from crudeflow.run.state import Run
from crudeflow.search.chain import Chain, Problem
from crudeflow.search.compiled import IS_COMPILED, UNCOMPILED
from crudeflow.search.partner import Partner, Request
from crudeflow.search.precedent import CHANGES
from crudeflow.solve.operators import Operator
from crudeflow.solve.prover import Prover


@dataclass(frozen=True)
class Work:
    """Work is counted in the events that annealing plays, some 500 in a millisecond, so that a seed repeats."""

    opening: float = 200_000
    opening_round: float = 10_000
    round: float = 150_000  # after which the two chains share their best plan
    before_partner: float = 40_000  # when its process is started
    partner_loads: float = 350_000
    before_proof: float = 2500  # for each hour of the horizon. With no schedule by then, the search counts as stuck
    before_bound: float = 1_000_000  # when the rate LP's library is loaded
    for_a_proof: float = 1_500_000  # of the partner, during which the first core does only a share as much
    beside_a_proof: float = 0.1
    movement: float = 300  # of simulating one
    simulation_share: float = 0.15


@dataclass(frozen=True)
class Stall:
    """The work without a gain that shows a stall, for each pair of operations in the plan."""

    first_objective: float = 10_000
    later_objective: float = 2000
    ties: float = 100
    no_schedule: float = 200  # in a run that need not use all its time
    least_first_objective: float = 3_000_000
    least_otherwise: float = 600_000
    most_for_ties: float = 3e8  # divided by the operations, since a long plan is polished slowly and gains little
    least_operations: float = 8
    few_changes: float = 10  # to an old schedule. More of them call for more patience


WORK, STALL = Work(), Stall()


class SearchLoop:
    """It is a context, at whose end the second process stops and the run gets the best plan."""

    def __init__(self, run: Run, prover: Prover, operators: Sequence[Operator]) -> None:
        self.run, self.prover, self.operators = run, prover, operators
        if not IS_COMPILED and UNCOMPILED not in run.notices:
            run.notices.append(UNCOMPILED)
        with run.stage("guide"):
            guide = guide_for(run.plant, run.objective, run.budget)
            planned = run.plant.amount(sum(guide.totals.values()))
            run.outcomes["guide"] = f"rates for {planned}, and prices for {counted(len(guide.prices[0]), 'crude')}"
        self.chain = Chain(Problem(run.plant.written, run.ranking, guide, run.precedent), run.seed)
        self.partner: Partner | None = None
        self.offered_at = self.left_to_proof = self.gained_at = 0.0
        self.leader = run.best

    def __enter__(self) -> "SearchLoop":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        try:
            if kind is OutOfTime and not self.run.impossible:
                self._collect()
        finally:
            if self.partner:
                self.partner.close()
        if not self.run.impossible and kind in (None, OutOfTime, KeyboardInterrupt):
            self._offer()

    @property
    def work(self) -> float:
        return self.chain.annealer.work + sum(operator.work for operator in self.operators)

    def open(self) -> None:
        """Takes an operator's first drafts while they gain, and anneals briefly, before the slower ones load."""
        if operator := self._next_operator():
            operator.apply(self.chain)
            while operator.has_gained and operator.supports() and self.run.budget.left:
                operator.apply(self.chain)
        while self.work < WORK.opening and self.run.budget.left and not (self.run.done or self._has_stalled()):
            self._anneal(WORK.opening_round)
            self._note_gain()
        self._offer()
        self._seek_proofs()

    def carry_on(self) -> None:
        """Goes on until the search has stalled or the time is up. At its bounds, it only breaks ties."""
        with suppress(OutOfTime):
            while self._goes_on():
                if operator := self._next_operator():
                    self._apply(operator)
                else:
                    self._anneal(min(WORK.round, self._patience() / 2))

    def leave_to(self, operator: Operator) -> None:
        """Anneals until there is a schedule, and leaves every gain after that to one operator."""
        run, first_will_do = self.run, self.run.first_will_do
        run.first_will_do = True
        try:
            self.carry_on()
        finally:
            run.first_will_do = first_will_do
        self.operators = [operator]
        with suppress(OutOfTime):
            while operator.supports() and self._goes_on():
                operator.apply(self.chain)

    def _goes_on(self) -> bool:
        """Takes stock between two steps, and returns whether there should be another."""
        run = self.run
        run.budget.check()
        if run.best:
            self.chain.hear_of(run.best.schedule, run.best.metrics, run.best.method)
        self._note_gain()
        self._seek_proofs()
        return not (run.impossible or (run.best and run.first_will_do) or self._has_stalled())

    def _seek_proofs(self) -> None:
        """A proof would take time from a search that is getting on, so it is sought only once that is stuck."""
        run, prover = self.run, self.prover
        is_late = not run.best and self.work > WORK.before_proof * run.plant.horizon
        if is_late:
            prover.check_supply()
        if is_late or self.chain.is_stuck():
            prover.start_refuting(self.chain.builder.furthest_hour)
        since = self.gained_at * run.proved(run.objective[0])  # a later objective is bounded only once gains have ended
        if self.work - since > WORK.before_bound and (run.best or prover.refutation) and not run.done:
            prover.check_supply()

    # Operators

    def _anneal(self, work: float) -> None:
        run, chain = self.run, self.chain
        with run.stage("annealing"):
            chain.set_bounds(run.bounds)
            self._share(work)
            chain.run(self._own_part(work), run.budget, run.first_will_do)
            self._collect()
            run.outcomes["annealing"] = f"{counted(chain.annealer.plays, 'plan')} played on the first core"
            if self._is_time_to_offer():
                self._offer()

    def _own_part(self, work: float) -> float:
        """While the partner searches on, the first core leaves a proof most of its time, unless it is getting on."""
        is_idle = not self.run.best and self.chain.annealer.work - self.chain.headway_at > WORK.round
        if self.partner and self.prover.refutation and is_idle and self.left_to_proof < WORK.for_a_proof:
            self.left_to_proof += work
            return work * WORK.beside_a_proof
        return work

    def _next_operator(self) -> Operator | None:
        due = [each for each in self.operators if each.is_due(self.chain)]
        if due and not self.run.best:
            self._offer()
        return next((each for each in due if each.supports()), None)

    def _apply(self, operator: Operator) -> None:
        self._offer()
        self._share(operator.usual_work(self.chain))
        operator.apply(self.chain)
        self._collect()

    # The second core

    @contextmanager
    def on_the_second_core(self) -> Iterator[None]:
        """Lets the partner search on, until it stalls, while the first core does something else."""
        self.prover.start_refuting(self.chain.builder.furthest_hour)
        self._start_partner()
        stop = Event()

        def rounds() -> None:
            idle = 0.0
            while self.partner and idle < self._patience() and not stop.is_set() and self.run.budget.left:
                headway = self.chain.gains
                self.partner.ask(self._request(WORK.round))
                self._collect()
                idle = (idle + WORK.round) * (self.chain.gains == headway)

        with ThreadPoolExecutor(1) as pool:
            thread = pool.submit(rounds)
            try:
                yield
            finally:
                stop.set()
        thread.result()

    def _start_partner(self) -> None:
        run = self.run
        if run.persistent and not (run.done or self.partner) and self.work >= WORK.before_partner:
            self.partner = Partner(self.chain.problem, f"second chain of {run.seed}")

    def _share(self, work: float) -> None:
        """Asks the partner for as much work as the first core is about to do, once it has had time to load."""
        self._start_partner()
        if self.partner and (self.work >= WORK.partner_loads or self.prover.refutation):
            self.partner.ask(self._request(work))

    def _request(self, work: float) -> Request:
        run = self.run
        return Request(self.chain.incumbent(), dict(run.bounds), work, run.budget.left, run.first_will_do)

    def _collect(self) -> None:
        if self.partner:
            self.chain.adopt(self.partner.answer())

    # Between the chain and the run

    def _is_time_to_offer(self) -> bool:
        """A simulation takes as long as thousands of plays, so a better plan may have to wait for it."""
        if self.chain.score.violation > 0:
            return False
        if not self.run.best:
            return True
        simulation = WORK.movement * len(self.run.best.schedule.movements)
        return (self.work - self.offered_at) * WORK.simulation_share >= simulation

    def _offer(self) -> None:
        run, chain = self.run, self.chain
        if chain.gains == chain.offered_gains or (run.best and not chain.may_beat(run.best.metrics)):
            return
        self.offered_at = self.work
        with run.stage("annealing"):
            chain.offer_to(run.offer_miss)

    # Stopping

    def _note_gain(self) -> None:
        if self.run.gained_on(self.leader, ties=self.run.done):
            self.gained_at = self.work
        self.leader = self.run.best

    def _patience(self) -> float:
        run, operations = self.run, max(self.chain.score.operations, STALL.least_operations)
        pairs = operations**2
        if not run.best and not run.persistent:
            return max(STALL.no_schedule * pairs, WORK.opening)
        if run.done:
            changes = run.figures(run.best).get(CHANGES, 0) if run.best else 0
            work = min(STALL.ties * pairs, STALL.most_for_ties / operations)
            return max(work, STALL.least_otherwise) * max(1.0, changes / STALL.few_changes)
        if run.proved(run.objective[0]):
            return max(STALL.later_objective * pairs, STALL.least_first_objective / 2)
        return max(STALL.first_objective * pairs, STALL.least_first_objective)

    def _has_stalled(self) -> bool:
        """Nothing has been gained for a good while, and for as long as it took to come this far."""
        if not self.run.best and (self.run.persistent or self.chain.annealer.work < self._patience()):
            return False
        if self.work - self.gained_at < max(self._patience(), self.gained_at * (not self.run.done)):
            return False
        before = self.gained_at
        self._offer()
        self._note_gain()
        return self.gained_at == before
