"""Plans, searches by lots and retimes in turn, until a bound is met or more attempts stop paying."""

from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from math import inf

from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import COUNTS, better, terms
from crudeflow.model.plan import Detail, Plan
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import counted
from crudeflow.petri.lots.search import Tactics, realise
from crudeflow.petri.lots.site import Site
from crudeflow.run.state import Run
from crudeflow.solve.papers.plans import Planner
from crudeflow.solve.prover import Prover
from crudeflow.solve.retiming import Retimer
from crudeflow.solve.settings import LOTS
from crudeflow.solve.stopping import is_settled, lots_have_stalled

OF_THE_ORDER = (*COUNTS, "pipeline_mixing", "tank_mixing", "switch_cost")  # metrics that retiming leaves as they are
MANNERS = {"vessel_cost": 0.05, "transfers": 0.02, "changeovers": 0.05}  # weights, asked for or not


class LotSearch:
    def __init__(self, run: Run, prover: Prover, retimer: Retimer) -> None:
        self.run, self.prover, self.retimer = run, prover, retimer
        self.site, self.planner = Site(run.plant), Planner(run)
        self.plan = self.planner.first()
        self.attempts = self.markings = self.drafts = 0
        self.planned = (0, 0)  # the attempts and markings when the plan was made
        self.retimed: set[Detail] = set()
        self.cause: str | None = None

    def go(self, leave: float = 0.0) -> None:
        """Once the first objective is at its bound, it stops in time to `leave` that share of the seconds."""
        run, idle, own = self.run, 0, None
        while self.plan and not lots_have_stalled(run, idle):
            before = run.best
            if own is None and is_settled(run):
                own = run.budget.share(1 - leave)
            try:
                self.attempt(self.tactics, own or run.budget)
            except OutOfTime:
                run.budget.check()
                return
            idle = 0 if run.gained_on(before, ties=False) else idle + 1
            if run.best:
                self.prover.tighten()

    def attempt(self, tactics: Callable[[Plan], Tactics], budget: Budget, drafts: int = 2, retime: bool = True) -> None:
        """One search. The upper level then hears how it went, and may propose another plan for the next."""
        run = self.run
        assert self.plan
        if self.attempts and self._plan_is_spent():
            self.plan = self.planner.another(self.cause) or self.plan
            self.planned = (self.attempts, self.markings)
        self.attempts += 1
        with run.stage("search"):
            outcome = realise(self.site, self.plan, tactics(self.plan), run.rng, budget)
        self.markings += outcome.markings
        self.drafts += len(outcome.details)
        run.outcomes["search"] = f"{self.markings:,} markings in {counted(self.attempts, 'attempt')}"
        self.cause = None if outcome.details else "line"
        if outcome.obstacle:
            self.cause = outcome.obstacle.cause
        fresh = [detail for detail in outcome.details if detail not in self.retimed]
        fresh = fresh[: 1 if run.first_will_do else drafts]
        if retime and not run.first_will_do:
            self.retimed.update(fresh[:1])
        if fresh:
            self._verify(fresh, retime)

    def _plan_is_spent(self) -> bool:
        """One that failed gets a second chance, but other recipes are a better hope than a wider beam."""
        if self.cause is None:
            return True
        tried = self.attempts - self.planned[0] >= 4 or self.markings - self.planned[1] >= LOTS.plan_worth
        return tried and (bool(self.site.blenders) or self.run.rng.random() < LOTS.new_plan)

    def _verify(self, details: list[Detail], retime: bool) -> None:
        """Simulate the search's drafts, and retime the first if it is anywhere near the best."""
        run, schedules = self.run, [detail.schedule() for detail in details]
        with run.stage("search"):
            drafts = [run.offer(schedule, "petri") for schedule in schedules]
        if run.best and (run.first_will_do or not retime):
            return
        for schedule, draft in zip(schedules, drafts):
            if not self._is_promising(schedule, draft.metrics):
                continue
            for _ in self.retimer.stretches(self.retimer.snapped(schedule, run.budget), run.budget):
                run.budget.check()
            if run.best:
                return

    def _is_promising(self, schedule: Schedule, metrics: Mapping[str, float]) -> bool:
        """Whether retiming could make it the best."""
        run = self.run
        if not run.best or run.listener or run.best.schedule is schedule:
            return True
        leading = list(takewhile(lambda metric: run.proved(metric) or metric in OF_THE_ORDER, run.objective))
        fixed = [metric for metric in leading if metric in OF_THE_ORDER]
        if len(leading) == len(run.objective):  # nothing is left that retiming could win
            return better(metrics, run.best.metrics, fixed)
        return not better(run.best.metrics, metrics, fixed)

    def tactics(self, plan: Plan) -> Tactics:
        """The first attempt is plain and prudent. Later ones vary, and turn restless while a bound is out of reach."""
        run, rng, total = self.run, self.run.rng, sum(pace.total for pace in plan.paces.values())
        proved, striving = run.proved(run.objective[0]), not is_settled(run)
        restless = striving and self.attempts > LOTS.calm_attempts
        width, weights, most_lost = self._width(total, restless), self._weights(), self._most_lost(total)
        if self.attempts == 1:
            return Tactics(width=width, retreats=1, prudence=0.9, most_lost=most_lost, eager=True, weights=weights)
        behind = total - (run.best.metrics["throughput"] if run.best else 0)
        dogged = not proved and rng.random() < LOTS.dogged
        return Tactics(
            width=width,
            retreats=1 if run.done else 2 + dogged,
            prudence=rng.uniform(0.1, 0.7) if proved else rng.uniform(0.4, 1),
            noise=self._noise(restless),
            most_lost=most_lost,
            tolerated=max(0, min(behind / 2, total / 100)) * rng.random() if striving and self.attempts > 2 else 0,
            eager=rng.random() < 0.6,
            any_order="pipeline_mixing" in weights and bool(run.best) and rng.random() < 0.6,
            by_parcel=bool(self.site.at_jetty) and striving and rng.random() < LOTS.by_parcel,
            variety=rng.choice((0, 1, 3)) if restless else 0,
            weights=weights,
        )

    def _noise(self, restless: bool) -> float:
        if self.attempts <= 2:
            return 0.0
        return self.run.rng.choice((0, 0.1, 0.3, 0.6, 1.5) if restless else (0, 0.1, 0.3))

    def _width(self, total: float, restless: bool) -> int:
        run, lots = self.run, max(1.0, total / self.run.plant.usual_lot)
        width = 8 if run.done else LOTS.widths[(self.attempts - 1) % len(LOTS.widths)]
        width = min(width, max(2, int(LOTS.most_markings / lots)))
        if self.site.at_jetty and self.site.blenders and not is_settled(run):  # each marking has many ways to unload
            width = max(1, width // 3)
        if restless and run.rng.random() < LOTS.hasty:
            width = min(width, run.rng.choice((1, 2, 4)))
        return width

    def _most_lost(self, total: float) -> float:
        """Retiming can win a little back."""
        run = self.run
        if not run.best or run.objective[0] not in ("throughput", "shortfall"):
            return inf
        regained = 0.1 if run.proved(run.objective[0]) else 0.5
        return max(0.0, total - run.best.metrics["throughput"]) + regained * run.plant.usual_lot

    def _weights(self) -> dict[str, float]:
        run = self.run
        scale = 1.0 if run.best or self.attempts < 3 else 0.2
        if run.proved(run.objective[0]):
            scale = run.rng.choice((1, 2))
        weights = _ranked((*run.objective, "transfers") if run.done else run.objective, scale)
        if run.plant.case.max_feeds is not None:
            weights["feeds"] = run.rng.choice((0.1, 0.3, 0.6))
        return weights


def _ranked(objective: Sequence[str], scale: float) -> dict[str, float]:
    """Each objective counts for a third of the one before it."""
    weights = dict(MANNERS)
    for rank, metric in enumerate(metric for metric in objective if metric not in ("throughput", "shortfall")):
        for name in terms(metric):
            weights[name] = weights.get(name, 0) + 2 * scale / 3**rank
    return weights
