"""The upper level's side of the exchange with the search: it hears why a plan failed, and proposes another."""

from random import Random

from crudeflow.hierarchy.parcels import RefiningSchedule
from crudeflow.hierarchy.rates import best_paces
from crudeflow.hierarchy.recipes import best_recipes
from crudeflow.hierarchy.supply import Supply
from crudeflow.model.metrics import same
from crudeflow.model.plan import Pace, Plan
from crudeflow.model.words import counted
from crudeflow.run.state import Run

CAUTIONS = (0.0, 0.2, 0.5, 1.0, 1.6, 2.5)
EASES = (0.0, 0.3, 0.04, 1.0, 0.0, 0.6, 0.1)
SLIGHT_EASES = (0.0, 0.0, 0.015, 0.04, 0.1)  # a little spare crude and time, of which retiming wins some back
LAST_EASES = (0.0, 0.0, 0.0, 0.04)  # within a hundredth of the plan


class Planner:
    def __init__(self, run: Run) -> None:
        self.run = run
        self._rates: dict[tuple[int, float], tuple[Supply, dict[str, Pace] | None]] = {}
        self.caution = CAUTIONS.index(1.0)
        self.failures = 0
        self.plans = 0

    def first(self) -> Plan | None:
        """With the most caution that costs no throughput, if that is within reach of the bound."""
        most = self.run.most_throughput
        while self.caution and (total := self._total(self.caution)) is None:
            self.caution -= 1
        if most is not None and (total := self._total(self.caution)) is not None and not same(total, most):
            full = (c for c in (2, 1) if c < self.caution and same(self._total(c) or 0, most))
            self.caution = next(full, self.caution)
        return self._plan(0.0, shaken=False)

    def another(self, cause: str | None) -> Plan | None:
        """`cause` is what stopped the last plan, or None if it was realised in full."""
        run, rng = self.run, self.run.rng
        self.failures += cause is not None
        if cause == "crude":  # count on crude later
            step = 1
        elif cause is None and not run.proved(run.objective[0]):  # be bolder
            step = -1
        else:
            step = 0
        if rng.random() < 0.35:
            step = rng.choice((-1, 1))
        wanted = self.caution + step
        if 0 <= wanted < len(CAUTIONS) and (total := self._total(wanted)) is not None:
            fed = run.best.metrics["throughput"] if run.best and run.objective[0] in ("throughput", "shortfall") else 0
            if total >= fed * (1 if run.proved(run.objective[0]) else 0.98) - run.plant.quantity_tolerance:
                self.caution = wanted
        ease = 0.0
        if cause and not run.best:
            ease = EASES[self.failures % len(EASES)]
        elif run.best and not run.proved(run.objective[0]):
            fed = run.best.metrics["throughput"]
            far = fed < 0.99 * (self._total(self.caution) or 0)
            ease = rng.choice(SLIGHT_EASES if far else LAST_EASES) if far or cause else 0.0
        shaken = cause is not None and rng.random() < (0.3 if run.proved(run.objective[0]) else 0.7)
        return self._plan(ease, shaken)

    def _paces(self, caution: int, ease: float = 0.0) -> tuple[Supply, dict[str, Pace] | None]:
        if (caution, ease) not in self._rates:
            with self.run.stage("rates"):
                supply = Supply(self.run.plant, CAUTIONS[caution])
                self._rates[caution, ease] = supply, best_paces(supply, self.run.objective, self.run.budget, ease)
        return self._rates[caution, ease]

    def _total(self, caution: int) -> float | None:
        paces = self._paces(caution)[1]
        return None if paces is None else sum(pace.total for pace in paces.values())

    def _plan(self, ease: float, shaken: bool) -> Plan | None:
        run = self.run
        supply, paces = self._paces(self.caution, ease)
        if paces is None:
            run.outcomes["rates"] = "none keep the distillers running"
            return None
        rng = Random(run.rng.random())
        with run.stage("assignment"):
            recipes = best_recipes(supply, paces, run.objective, run.budget, rng if shaken else None)
            if recipes is None:
                return None
            refining = RefiningSchedule(supply, paces, run.objective, rng if shaken else None, recipes)
        with run.stage("parcels"):
            # Left as assigned, the parcels use up what is in the charging tanks, which a tight plant needs.
            if not (shaken and rng.random() < 0.5):
                refining.adjust(run.budget, rng, sweeps=6 if self.plans else 2)
        plan = refining.plan()
        self.plans += 1
        if self.plans == 1:
            total = run.plant.amount(sum(pace.total for pace in paces.values()))
            run.outcomes["rates"] = f"{total} in {len(next(iter(paces.values())).rates)} time buckets"
            run.outcomes["assignment"] = f"{len(supply.lots)} lots to {len(paces)} distillers"
        run.outcomes["parcels"] = f"{counted(self.plans, 'refining schedule')} proposed"
        return plan
