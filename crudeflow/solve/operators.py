"""The search's operators beside annealing. Each gets work by what it has lately gained for it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from random import Random
from typing import TYPE_CHECKING

from crudeflow.formulations.lots.drafts import Drafts, is_fed_tank_by_tank
from crudeflow.model.result import improved_by
from crudeflow.model.words import counted
from crudeflow.run.state import Found, Run
from crudeflow.search.building import luby
from crudeflow.search.chain import Chain
from crudeflow.search.ranking import ORDER_ONLY
from crudeflow.solve.retiming import Retimer
from crudeflow.solve.windows import Windows

if TYPE_CHECKING:
    from crudeflow.solve.benders import BendersChain

EVENTS_PER_MILLISECOND = 500
EVENTS_PER_LOT = 100
PARCELS = "parcels"
FIRST_SHARE, LEAST_SHARE, MOST_SHARE = 0.4, 0.05, 1.5  # of the work of annealing
RISE, FALL = 2.0, 0.7  # of a share, after a step that gained and after one that did not


class Operator(ABC):
    """It works on the search's best plan, and offers the run or the search what it finds."""

    first_work: float  # a guess at a step's, for each operation of the plan
    least_opening_share = 0.0  # until there is a schedule

    def __init__(self, run: Run) -> None:
        self.run = run
        self.share, self.has_gained = FIRST_SHARE, False
        self.work = self.last_work = self.last_at = 0.0

    @cached_property
    def retimer(self) -> Retimer:
        return Retimer(self.run)

    def usual_work(self, chain: Chain) -> float:
        return self.last_work or self.first_work * max(1.0, chain.score.operations)

    def is_due(self, chain: Chain) -> bool:
        """Returns whether its share of the work in which annealing has made no headway pays for a step."""
        idle = chain.annealer.work - max(chain.headway_at, self.last_at)
        return idle * max(self.share, self.least_opening_share * (not self.run.best)) >= self.usual_work(chain)

    def supports(self) -> bool:
        """Returns whether there is anything for it to do."""
        return bool(self.run.best or self.run.miss) and not self.run.done

    def apply(self, chain: Chain) -> None:
        """Takes one step, and adapts its share of the work."""
        before, chain_before = self.run.best, chain.headway_at
        self.last_work = self._step(chain) + 1
        self.work, self.last_at = self.work + self.last_work, chain.annealer.work
        self.has_gained = self.run.gained_on(before, ties=False) or chain.headway_at > chain_before
        if self.has_gained:
            self.share = min(MOST_SHARE, max(FIRST_SHARE, RISE * self.share))
        else:
            self.share = max(LEAST_SHARE, FALL * self.share)

    @abstractmethod
    def _step(self, chain: Chain) -> float:
        """Returns the work that it did."""

    def _lp_work(self) -> float:
        """Returns the work of the period model since the last call."""
        work, self.retimer.work = self.retimer.work, 0.0
        return work * EVENTS_PER_MILLISECOND

    def _found(self) -> Found:
        found = self.run.best or self.run.miss
        assert found
        return found


class RefiningPlans(Operator):
    """It drafts a schedule by Wu's two levels, which the search then mends and improves."""

    first_work, least_opening_share = 0, 1.0

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.drafts: Drafts | None = None

    def supports(self) -> bool:
        run = self.run
        is_mending = run.precedent and run.precedent.schedule.movements and (run.best or not run.miss)
        return not (run.done or is_mending) and is_fed_tank_by_tank(run.plant)

    def _step(self, chain: Chain) -> float:
        run = self.run
        with run.stage(PARCELS):
            drafts = self.drafts = self.drafts or Drafts(
                run.plant, run.objective, chain.problem.guide, Random(run.seed)
            )
            work, fed = drafts.work, run.best.metrics["throughput"] if run.best else None
            if draft := drafts.next(luby(drafts.count + 1), run.budget, fed):
                run.try_out(draft, PARCELS)
                chain.start_from(draft, PARCELS)
            run.outcomes[PARCELS] = f"{counted(drafts.count, 'refining schedule')} cut into lots"
        return (drafts.work - work + len(run.plant.tanks)) * EVENTS_PER_LOT


class FlowLp(Operator):
    """It finds the best flows and times for the line-ups that a schedule has, a stretch at a time."""

    first_work = 1500

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.stretches: Iterator[None] | None = None
        self.seen: Found | None = None

    def supports(self) -> bool:
        run = self.run
        unproved = next((metric for metric in run.objective if not run.proved(metric)), None)
        if run.best and unproved in ORDER_ONLY:
            return False
        return super().supports() and bool(self.stretches or (run.best or run.miss) is not self.seen)

    def _step(self, chain: Chain) -> float:
        found = self._found()
        if not self.stretches:
            self.stretches = self.retimer.stretches(found.schedule, self.run.budget, improved_by(found.method, "lp"))
        if next(self.stretches, "finished"):
            self.stretches = None
        self.seen = self._found()
        return self._lp_work()


class MilpWindow(Operator):
    """It frees the line-ups of some tanks in up to twelve periods, which on a small plant can be the whole horizon."""

    first_work = 6000

    @cached_property
    def windows(self) -> Windows:
        return Windows(self.retimer, Random(self.run.seed))

    def _step(self, chain: Chain) -> float:
        found = self._found()
        self.windows.step(found.schedule, self.run.budget, found.method)
        return self._lp_work()


class BendersMoves(Operator):
    """It takes sets of moves from a master, which a sampler solves, or with the method `milp` HiGHS."""

    first_work = 5000
    step_work = 100_000

    def __init__(self, run: Run, method: str) -> None:
        super().__init__(run)
        self.method = method
        self.chain: BendersChain | None = None

    def supports(self) -> bool:
        return bool(self.run.best) and (self.method == "milp" or self.run.annealing.may_sample)

    def _step(self, chain: Chain) -> float:
        from crudeflow.solve.benders import BendersChain  # it loads dimod

        run, found = self.run, self._found()
        with run.stage(self.method):
            benders = self.chain = self.chain or BendersChain(run, chain.problem, self.method)
            benders.set_bounds(run.bounds)
            benders.adopt(chain.incumbent())
            benders.hear_of(found.schedule, found.metrics, found.method)
            gains, work = benders.gains, benders.annealer.work
            benders.run(self.step_work, run.budget)
            if benders.gains > gains and chain.adopt(benders.incumbent()):
                chain.offer_to(run.offer_miss)
            run.outcomes[self.method] = counted(benders.masters, "master")
        return benders.annealer.work - work
