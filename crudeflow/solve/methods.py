"""Which stages each method runs on a case, and in which order."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from crudeflow.hierarchy import rules
from crudeflow.hierarchy.campaigning import ByCampaigns
from crudeflow.hierarchy.detailing import OnGrid, by_windows
from crudeflow.hierarchy.engines import benders, milp
from crudeflow.hierarchy.run import Found, Run
from crudeflow.hierarchy.slotting import OnSlots
from crudeflow.hierarchy.stand_in import StandIn
from crudeflow.milp import campaign, grid, operations
from crudeflow.milp.components import Components
from crudeflow.milp.timing import FORMULATIONS
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import terms
from crudeflow.model.plant import Plant
from crudeflow.model.result import Simulation
from crudeflow.model.splicing import since
from crudeflow.model.words import listed
from crudeflow.petri import site
from crudeflow.petri.necessary import impossibility
from crudeflow.solve.general import General

if TYPE_CHECKING:  # these load cvxpy, which takes a second that a terminal need not spend
    from crudeflow.hierarchy.proofs import Prover
    from crudeflow.hierarchy.realising import Realising

ENGINES = {"benders": [benders], "milp": [milp], "auto": [benders, milp], "petri": []}
SECONDS_FOR_BOUNDS = 8  # with fewer, loading the rate LP would take time that the slots need
SECONDS_TO_LOAD = 3  # the rate LP, for bounds on later objectives
OPENING_SECONDS = 5  # at least, for the first attack on a time grid
FEW_CONNECTIONS = 1000  # links times periods, up to which HiGHS alone is the best opening
FEW_LOTS = 6  # tankfuls for each distiller, up to which slots do better than periods


def _few_lots(plant: Plant) -> bool:
    oil = sum(tank.level for tank in plant.case.tanks) + sum(vessel.quantity for vessel in plant.case.vessels)
    return oil / plant.usual_lot / len(plant.distillers) <= FEW_LOTS


def _blends_in_line(plant: Plant) -> bool:
    return any(row.max_inlets > 1 and row.limits for row in plant.case.distillers)


def _fed_tank_by_tank(plant: Plant) -> bool:
    """Each distiller draws from one settled tank at a time, as in the papers."""
    tanks = [plant.tanks.get(source) for name in plant.distillers for source in plant.sources[name]]
    return all(tank and not tank.running for tank in tanks) and all(
        row.max_inlets == 1 for row in plant.case.distillers
    )


def _blending_feed_tanks(plant: Plant) -> bool:
    return any(plant.tanks[name].mixing for name in plant.charging_tanks)


def _suitable_first(plant: Plant, volume: bool) -> list[str]:
    """The approaches in the order to try them. `volume` says that the search can go for throughput."""
    case, components = plant.case, Components(plant)
    blends = any(map(components.blends, plant.tanks)) or _blends_in_line(plant)
    turns = any(line.linefill for line in case.pipelines) or any(row.overlap for row in case.distillers)
    usual = ["time grid", "search"] if case.time_step and len(components.shares) == 1 else ["search", "time grid"]
    if _few_lots(plant) and volume:
        return [*usual, "slots", "campaign plan"]
    if _few_lots(plant) and blends:
        return ["slots", *usual, "campaign plan"]
    if blends and not turns and not volume:
        return ["campaign plan", *usual, "slots"]
    return [*usual, "campaign plan", "slots"]


class Methods:
    def __init__(self, run: Run, method: str) -> None:
        self.run, self.method, self.engines = run, method, ENGINES.get(method, [])
        self.off_net, self.off_grid = site.refused(run.plant), grid.refused(run.plant)
        self.on_grid = bool(self.engines) and not self.off_grid
        self.realising: Realising | None = None
        self.general: General | None = None
        self.specialised = False

    @cached_property
    def prover(self) -> "Prover":
        from crudeflow.hierarchy.proofs import Prover

        return Prover(self.run, integers=self.method != "benders")

    def carry_out(self) -> None:
        run, method = self.run, self.method
        with run.stage("proofs"):
            run.impossible = impossibility(run.plant)
            run.outcomes["proofs"] = "not schedulable" if run.impossible else "no necessary condition fails"
        if run.impossible:
            return
        if method in FORMULATIONS:
            self._slots(method)
        elif method == "rules":
            rules.by_rules(run)
        elif method == "campaigns":
            self._campaigns()
        elif method in ("auto", "petri"):
            self._auto()
        elif self.on_grid and (self.off_net or run.plant.case.time_step or not run.plant.pipelines):
            self._grid()
        elif not self.off_net:
            self._net()
        elif method == "milp":
            General(run).carry_on(run.budget)
        else:
            run.obstacle = f"lots cannot honour {listed(self.off_net)}, nor the time grid {listed(self.off_grid)}"
        if not run.best or run.wants_supply:
            self._bound()

    def carry_out_on(self, stand_in: StandIn) -> None:
        """Proofs come from the given plant alone. What fails on the stand-in is only an obstacle."""
        run = self.run
        with run.stage("proofs"):
            run.impossible = impossibility(run.plant)
        self._bound()
        if run.impossible:
            return
        inner = Run(Plant(stand_in.case), run.objective, run.budget, run.rng.randrange(2**31), None)
        inner.began, inner.annealing, inner.first_will_do = run.began, run.annealing, run.first_will_do
        inner.persistent = run.persistent
        inner.stages, inner.outcomes, inner.trace = run.stages, run.outcomes, run.trace

        def judge(found: Found) -> Simulation:
            before, run.best = run.best, None  # the stand-in decides which is better
            try:
                return run.offer(stand_in.schedule(found.schedule), found.method)
            finally:
                if run.best and inner.plant.horizon > run.plant.horizon:
                    run.continuation = since(found.schedule, run.plant.horizon)
                run.best = run.best or before

        inner.judge = judge
        try:
            Methods(inner, self.method).carry_out()
        finally:
            run.obstacle, run.master = inner.obstacle, inner.master
            if inner.impossible:
                run.obstacle = (
                    f"with all that was asked for beyond the plant's own rules, {inner.impossible.rstrip('.')}"
                )
        if run.best:
            self.prover.tighten()

    def first(self, whole: Budget) -> None:
        """`carry_out` in the run's budget, or in all of `whole` if that is what a first schedule takes."""
        with suppress(OutOfTime):
            self.carry_out()
        if not self.run.best and not self.run.impossible and not self.run.budget.left:
            self.run.budget.deadline, self.run.first_will_do = whole.deadline, True  # the prover holds this budget
            try:
                self.carry_out()
            finally:
                self.run.first_will_do = False

    def weighted(self, weights: Mapping[str, float], budget: Budget) -> None:
        """Looks for the schedule that is best in a weighted sum of metrics."""
        if self.on_grid:
            OnGrid(self.run).weighted(self.engines[-1], weights, budget)

    def _auto(self) -> None:
        """The general chain, and on the papers' kinds of plant the models that were made for those."""
        run = self.run
        general = self.general = General(run, windows=self.method != "petri")
        self._top_rates()
        suited = self._suited()
        general.open(run.budget.share(0.08 if suited else 0.25))
        if run.best and run.first_will_do:
            return
        if suited and not (run.proved("throughput") and _blending_feed_tanks(run.plant) and self._for_volume()):
            self.specialised = True
            self._specialists(0.35 if run.proved(run.objective[0]) else 0.8)
        else:
            if not run.proved(run.objective[0]):
                self._bound()
            with run.first_within(0.75):
                general.carry_on(run.budget)
            if not run.done and not run.proved(run.objective[0]) and run.budget.left:
                self._specialists(0.4)
        if not (self.specialised and run.proved(run.objective[0]) and run.best and run.best.detail):
            general.carry_on(run.budget)
        if run.best and not run.done and not run.first_will_do and run.budget.left > SECONDS_TO_LOAD:
            self._bound()
            self.prover.tighten()

    def _top_rates(self) -> None:
        """The bound that needs no LP."""
        run, plant = self.run, self.run.plant
        if run.objective[0] == "throughput" and (most := plant.full_rate()) is not None:
            run.raise_bound("throughput", most)

    def _for_volume(self) -> bool:
        return self.run.objective[0] == "throughput"

    def _suited(self) -> bool:
        """Whether the plant is of a kind that some specialised model was made for."""
        plant = self.run.plant
        if not self.off_net and _fed_tank_by_tank(plant):
            return True
        if self.method == "petri" or self._for_volume():
            return False
        in_campaigns = any(row.modes or row.derating for row in plant.case.distillers) and not campaign.refused(plant)
        on_slots = _few_lots(plant) and not operations.refused(plant)
        return in_campaigns or on_slots or bool(plant.case.time_step and self.on_grid)

    def _specialists(self, share: float) -> None:
        """The one that suits the plant best. Each has this share of the time to find a schedule.

        The search by lots is the quickest to full throughput. If it gives up short of the bound, the slots have a turn.
        """
        run, plant = self.run, self.run.plant
        approaches = {
            "search": (self.off_net, self._net),
            "time grid": (self.off_grid, self._grid),
            "campaign plan": (campaign.refused(plant), self._campaigns),
            "slots": (operations.refused(plant), self._blending),
        }
        volume = self._for_volume() and not self.off_net
        names = ["search"] if self.method == "petri" else _suitable_first(plant, volume)
        fitting = [name for name in names if not approaches[name][0]]
        obstacle, had_one = run.obstacle, bool(run.best)
        try:
            with run.afresh():
                for i, name in enumerate(fitting):
                    short = name == "slots" and volume and _few_lots(plant) and not run.proved("throughput")
                    if run.done or (run.best and not short) or (i and had_one and not short):
                        continue
                    rivalled = name == "slots" and "search" in fitting[i:] and not _blends_in_line(plant)
                    # Slots that suit a plant have a schedule long before their time is up.
                    own = 0.4 if rivalled and run.budget.left > 2 * SECONDS_FOR_BOUNDS else share
                    with run.first_within(1 if run.best else own):
                        approaches[name][1]()
                    share *= 0.6
        finally:
            run.obstacle = obstacle  # only the general search reads its reason off a marking

    def _bound(self) -> None:
        if self.run.most_throughput is None and not self.run.impossible:
            self.prover.begin()

    def _campaigns(self) -> None:
        run = self.run
        if features := campaign.refused(run.plant):
            run.obstacle = f"the campaign plan cannot honour {listed(features)}"
            return
        if self.method == "auto" and not rules.refused(run.plant):
            rules.by_rules(run)  # at once, in case the time is too short for a plan
        self._bound()
        if not run.done:
            ByCampaigns(run).solve()

    def _slots(self, method: str, share: float = 1.0) -> None:
        if features := operations.refused(self.run.plant):
            self.run.obstacle = f"{method} cannot honour {listed(features)}"
        else:
            OnSlots(self.run, method).solve(self.run.budget.share(share))

    def _blending(self) -> None:
        """Slots suit a few long operations. Holding cost is linear on the time grid, which therefore has a turn."""
        run = self.run
        holding = any(t.holding_cost for t in run.plant.case.tanks) and "holding_cost" in terms(run.objective[0])
        if run.budget.left > SECONDS_FOR_BOUNDS:
            self._bound()
        if run.impossible:
            return
        self._slots("priority-slots", 0.3 if holding and self.on_grid else 1)
        for periods in (8, 16, 32) if self.on_grid else ():
            if holding or not run.best:
                OnGrid(run, periods).solve(milp, run.budget.share(1 if periods == 32 else 0.5))

    def _grid(self, share: float = 1.0) -> None:
        run = self.run
        formulation, budget, engines = OnGrid(run), run.budget.share(share), self.engines
        opening = Budget.of(min(budget.left, max(OPENING_SECONDS, budget.left / 2)))
        if self.method == "auto" and (step := run.plant.case.time_step):
            priced = sum(bool(link.min_rate or link.hourly_cost) for link in run.plant.links.values())
            if priced * run.plant.horizon / step > FEW_CONNECTIONS:
                formulation.by_tallies(opening)
            else:
                formulation.solve(milp, opening, raced=True)
        for engine in engines:
            if not run.done and budget.left:
                formulation.solve(engine, budget.share(1 if engine is engines[-1] else 0.6))
        if not run.best:
            run.obstacle = run.obstacle or "no schedule was found on the time grid"

    def _net(self) -> None:
        from crudeflow.hierarchy.realising import Realising

        run, auto, piped = self.run, self.method == "auto", bool(self.run.plant.pipelines)
        self._bound()
        if run.impossible:
            return
        self.realising = realising = Realising(run, self.prover)
        detailed = self.method in ("benders", "milp")
        leave = 0.35 if auto and (self.on_grid or piped) else 0
        if self.on_grid:  # it can use running tanks and shared outlets, which the search does not
            realising.go(12, detailed, leave)
            if not run.best:
                self._grid(0.6)
        if not run.best or not self.on_grid:
            realising.go(draft=detailed, leave=leave)
        if self.on_grid and auto and run.best and run.best.detail and not run.proved(run.objective[0]):
            self._grid(0.7 if piped else 1)
        for engine in self.engines:
            if not run.done:
                by_windows(run, engine, run.budget.share(1 if engine is self.engines[-1] else 0.5), not auto)
        if run.best:
            self.prover.tighten()
