"""Plans, searches and retimes in turn, until a bound is met or more attempts stop paying."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import takewhile
from math import inf

from crudeflow.hierarchy.planner import Planner
from crudeflow.hierarchy.proofs import Prover
from crudeflow.hierarchy.run import Run
from crudeflow.milp.retime import retimed
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import better, terms
from crudeflow.model.plan import Detail, Plan
from crudeflow.petri.search import Style, realise
from crudeflow.petri.site import Site

WIDTHS = (1, 3, 6, 12, 24, 6, 24, 48)
MOST_FAILURES = 500
PATIENCE = 80  # attempts in a row that come no nearer to a bound
_BOUNDED = ("throughput", "shortfall", "margin")  # the rate LP's bound on these is usually within reach
MOST_MARKINGS = 1200  # in one attempt that meets no trouble
PLAN_WORTH = 40  # markings that take about as long as a plan does


class Realising:
    def __init__(self, run: Run, prover: Prover) -> None:
        self.run, self.prover, self.site, self.planner = run, prover, Site(run.plant), Planner(run)
        self.plan = self.planner.first()
        self.attempts = self.markings = 0
        self.planned = (0, 0)  # the attempts and markings when the plan was made
        self.retimed: set[Detail] = set()
        self.cause: str | None = None
        if not self.plan:
            run.obstacle = "the rate LP found no rates that keep the distillers running"

    def go(self, tries: int = MOST_FAILURES, draft: bool = False, leave: float = 0.0) -> None:
        """Gives up after `tries` attempts without a schedule.

        Once the first objective is at its bound, it stops if only a `draft` is wanted, and otherwise in time to
        `leave` that share of the remaining seconds to later stages.
        """
        run, idle, own = self.run, 0, self.run.budget.share(1 - leave)
        while self.plan and (run.best or self.attempts < tries):
            before = run.best
            try:
                self.attempt(
                    partial(_style, run, self.site, attempt=self.attempts + 1), own if _settled(run) else run.budget
                )
            except OutOfTime:
                return run.budget.check()
            if run.best:
                self.prover.tighten()
                idle = 0 if not before or _gained(run.best.metrics, before.metrics, run.objective) else idle + 1
                if idle >= _patience(run) or (draft and _settled(run)):
                    return None
            elif self.attempts in (1, 10, 100):
                run.say(f"no schedule yet: {run.obstacle}")
        return None

    def attempt(self, style: Callable[[Plan], Style], budget: Budget, drafts: int = 2, retime: bool = True) -> None:
        """One search. The upper level then hears how it went, and may propose another plan for the next."""
        run = self.run
        assert self.plan
        # A plan that failed gets a second chance, but other recipes are a better hope than a wider beam.
        spent = self.attempts - self.planned[0] >= 4 or self.markings - self.planned[1] >= PLAN_WORTH
        if self.attempts and (self.cause is None or (spent and (self.attempts % 2 == 0 or self.site.blenders))):
            self.plan = self.planner.another(self.cause) or self.plan
            self.planned = (self.attempts, self.markings)
        self.attempts += 1
        with run.stage("search"):
            outcome = realise(self.site, self.plan, style(self.plan), run.rng, budget)
        self.markings += outcome.markings
        run.outcomes["search"] = f"{self.markings:,} markings in {self.attempts} attempt{'s' * (self.attempts > 1)}"
        run.obstacle = outcome.obstacle.message if outcome.obstacle else run.obstacle
        self.cause = outcome.obstacle.cause if outcome.obstacle else None if outcome.details else "line"
        fresh = [detail for detail in outcome.details if detail not in self.retimed]
        fresh = fresh[: 1 if run.first_will_do else drafts]
        self.retimed.update(fresh[:1] if retime and not run.first_will_do else ())
        _verify(run, fresh, retime)


def _settled(run: Run) -> bool:
    """Whether there is a schedule, and no bound on the first objective is left to strive for."""
    return run.proved(run.objective[0]) or (bool(run.best) and run.objective[0] not in _BOUNDED)


def _patience(run: Run) -> int:
    """How many attempts in a row may gain nothing."""
    if run.first_will_do:
        return 0
    if run.listener and len(run.objective) > 1 and _settled(run):  # the hunt for trade-offs goes on from here
        return 0
    if run.done:  # only the ties are left: demurrage and transfers
        return 2
    if run.proved(run.objective[0]):
        return 7
    return PATIENCE if run.objective[0] in _BOUNDED else 14


def _gained(new: dict[str, float], old: dict[str, float], objective: Sequence[str]) -> bool:
    """A thousandth off a later objective is kept, but is no reason to go on."""
    changed = next((metric for metric in objective if better(new, old, [metric])), None)
    if changed is None:
        return False
    return changed == objective[0] or abs(new[changed] - old[changed]) > 1e-3 * abs(old[changed])


def _verify(run: Run, details: list[Detail], retime: bool) -> None:
    """Simulate the search's drafts, and retime the first if it is anywhere near the best."""
    if not details:
        return
    with run.stage("search"):
        drafts = [run.offer(detail, "petri") for detail in details]
    if run.best and (run.first_will_do or not retime):
        return
    with run.stage("retiming"):
        for detail, draft in zip(details, drafts):
            counted = [metric for metric in run.objective if run.proved(metric) or metric in _FIXED]
            leading = list(takewhile(counted.__contains__, run.objective))
            fixed = [metric for metric in leading if metric in _FIXED]
            if run.best and not run.listener and better(run.best.metrics, draft.metrics, fixed):
                continue
            if timed := retimed(run.plant, detail, run.objective, run.budget):
                run.offer(timed, "petri")
            run.outcomes["retiming"] = "quantities and times by LP, in the search's order"
            if run.best:
                return


_FIXED = ("changeovers", "tank_switches", "tanks_used", "transfers", "pipeline_mixing", "tank_mixing", "switch_cost")


def _style(run: Run, site: Site, plan: Plan, attempt: int) -> Style:
    total = sum(pace.total for pace in plan.paces.values())
    lots = max(1.0, total / run.plant.usual_lot)
    width = min(8 if run.done else WIDTHS[(attempt - 1) % len(WIDTHS)], max(2, int(MOST_MARKINGS / lots)))
    most_lost, proved = inf, run.proved(run.objective[0])
    if run.best and run.objective[0] in ("throughput", "shortfall"):  # retiming can win a little back
        most_lost = max(0.0, total - run.best.metrics["throughput"]) + (0.1 if proved else 0.5) * run.plant.usual_lot
    restless = attempt > 4 and not _settled(run)
    behind = total - (run.best.metrics["throughput"] if run.best else 0)
    if site.at_jetty and site.blenders and not _settled(run):  # each marking has many ways to unload
        width = max(1, width // 3)
    if restless and attempt % 3:  # many short attempts find more than a few long ones
        width = min(width, run.rng.choice((1, 2, 4)))
    scarce = {"feeds": run.rng.choice((0.1, 0.3, 0.6))} if run.plant.case.max_feeds is not None else {}
    return Style(
        width=width,
        retreats=1 if attempt == 1 or run.done else 2 if proved or attempt % 4 else 3,
        prudence=0.9 if attempt == 1 else run.rng.uniform(0.1, 0.7) if proved else run.rng.uniform(0.4, 1),
        noise=0 if attempt <= 2 else run.rng.choice((0, 0.1, 0.3, *(0.6, 1.5) * restless)),
        most_lost=most_lost,
        tolerated=max(0, min(behind / 2, total / 100)) * run.rng.random() if attempt > 2 and not _settled(run) else 0,
        eager=run.rng.random() < 0.6 if attempt > 1 else True,
        any_order="pipeline_mixing" in _weights(run.objective, 1) and bool(run.best) and run.rng.random() < 0.6,
        by_parcel=bool(site.at_jetty) and attempt > 1 and not _settled(run) and attempt % 5 != 0,
        variety=run.rng.choice((0, 1, 3)) if restless else 0,
        weights=scarce
        | _weights(
            (*run.objective, *["transfers"] * run.done),
            run.rng.choice((1, 2)) if proved else 1 if run.best or attempt < 3 else 0.2,
        ),
    )


def _weights(objective: Sequence[str], scale: float) -> dict[str, float]:
    """Each objective counts for a third of the one before it."""
    weights = {"vessel_cost": 0.05, "transfers": 0.02, "changeovers": 0.05}
    ranked = [metric for metric in objective if metric not in ("throughput", "shortfall")]
    for rank, metric in enumerate(ranked):
        for name in terms(metric):
            weights[name] = weights.get(name, 0) + 2 * scale / 3**rank
    return weights
