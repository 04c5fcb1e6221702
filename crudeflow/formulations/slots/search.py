"""Runs a continuous-time model: more slots while they pay, exact mixing, then changes around the best sequence."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress, product
from math import inf

import numpy as np
from scipy import sparse

from crudeflow.formulations.base import EARLY_OBJECTIVE_SHARE, SEEDS, is_on, largest_weight
from crudeflow.formulations.blending.mixing import NOTHING, discrepancy, exactly_mixed, linearised
from crudeflow.formulations.matrices import with_fixed, with_rows
from crudeflow.formulations.slots.clocks import FORMULATIONS
from crudeflow.formulations.slots.operations import Haul, Operations
from crudeflow.formulations.slots.slots import Slots
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs, Solution, side_by_side
from crudeflow.milp.model import Matrices, Sum, Vector
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import same, sense
from crudeflow.model.words import figure
from crudeflow.run.state import Run

# Pairs of neighbourhoods in a row that may gain nothing:
PATIENCE = 40
OFF_SPEC_PATIENCE = 10  # while the feed is off specification
RESCUE_PATIENCE = 15  # while no sequence could be mixed
GROWING_PATIENCE = 4  # before a further slot is tried
BRIEF_SHARE = 0.3  # of the time left, for those last two, and for one pair of neighbourhoods

# The searches of a whole model:
MOST_SLOTS = 16
FEW_SLOTS = 2  # so few are soon searched, and seldom enough
FEW_SLOTS_SHARE = 0.05  # of the time left
SLOTS_SHARE = 0.15
LEAST_SECONDS = 2.5  # a shorter search seldom gets as far as a first solution
MOST_SHARE = 0.7
NODES = 1500
FIRST_NODES = 15_000  # while there is no sequence
TRIES = 3  # with one number of slots
RETURNS = 4  # to fewer slots

GAP = 1e-6
HEADWAY = 1e-5  # relative; a smaller gain counts as none
HOLD_TOLERANCE = 2e-8  # relative, on an objective that is held to its best
INCUMBENTS = 4  # of a search, that are mixed exactly
REMEMBERED = 6  # sequences that could not be
DIGITS = 3  # to which a solution is one that was tried before
OFF_SPEC_PENALTY = 1000  # in the objective's largest weight

# The searches of neighbourhoods.
# What is freed lies near the new slot, at some tanks, at some tanks and not in use, or at one distiller's tanks.
NEIGHBOURHOODS = ("slot", "tanks", "unused", "distiller")
NEAR_NODES = 60
NODES_PER_IDLE_PAIR = 10
FIRST_FREEDOM = 32  # assignments that are freed
OFF_SPEC_FREEDOM = 40
LEAST_FREEDOM = 15
MOST_FREEDOM = 300
GROWTH = 1.06  # of the freedom, after a search that was finished
SHRINKAGE = 0.8
UNMIXED_CHANCE = 0.25  # that the centre is a sequence that could not be mixed
LINEARISED_CHANCE = 0.6  # that the law of mixing is linearised at the best sequence
NEW_SLOT_CHANCE = 0.6
FAR = 3  # on the distance of a fill or feed that is to stay put
VERY_FAR = 9
TIE_BREAK = 1e-3
LEAST_FLOW = 1e-6
FLOW_TOLERANCE = 1e-5


@dataclass(frozen=True)
class SlotSequence:
    slots: Slots
    values: Vector
    cost: float
    off_spec: bool = False  # then it is only a step towards a schedule


class SlotSearch:
    """A MILP over ever more slots, then a large neighbourhood search. Successive LP mixes each solution exactly."""

    def __init__(self, run: Run, method: str) -> None:
        self.run = run
        self.method = method
        self.operations = Operations(run.plant)
        self.metric = run.objective[0]
        self.held: dict[str, float] = {}  # the earlier objectives' best values
        self.built: dict[tuple[int, bool], Slots] = {}
        self.best: SlotSequence | None = None  # it obeys the law of mixing
        self.unmixed: deque[SlotSequence] = deque(maxlen=REMEMBERED)  # these promised more, and broke it
        self.tried: set[bytes] = set()
        self.freedom: float = FIRST_FREEDOM

    def solve(self, budget: Budget) -> None:
        """Takes the objectives in turn, each held to its best while the next is sought."""
        run = self.run
        with run.stage(self.method):
            for self.metric in run.objective:
                share = budget.share(1 if self.metric == run.objective[-1] else EARLY_OBJECTIVE_SHARE)
                if self.best:
                    self.best = replace(self.best, cost=self._cost(self.best.slots, self.best.values))
                with suppress(OutOfTime):
                    if not self._incumbent:
                        self._grow(share)
                    self._improve(share, PATIENCE)
                if not self._incumbent or run.done or not budget.left:
                    break
                self.held[self.metric] = self._incumbent.cost
                for memory in (self.built, self.tried, self.unmixed):
                    memory.clear()
        if not run.best:
            run.obstacle = run.obstacle or f"no exactly mixed schedule was found on {self.method}"

    @property
    def _incumbent(self) -> SlotSequence | None:
        """Returns the best sequence, if it is a schedule."""
        return self.best if self.best and not self.best.off_spec else None

    @property
    def _met(self) -> bool:
        return self.run.done or self.run.proved(self.metric)

    def _slots(self, number: int, canonical: bool) -> Slots:
        """Returns the model with so many slots. A `canonical` one has its symmetry broken."""
        if (number, canonical) not in self.built:
            slots = self.built[number, canonical] = FORMULATIONS[self.method](self.operations, number)
            if canonical:
                slots.break_symmetry()
            for metric, value in self.held.items():
                cost, products = slots.cost_terms(metric)
                if not products:
                    scale = 1 / largest_weight(cost)
                    slots.model.at_most(cost * scale, (value + HOLD_TOLERANCE * abs(value)) * scale)
        return self.built[number, canonical]

    def _cost(self, slots: Slots, values: Vector) -> float:
        cost, products = slots.cost_terms(self.metric)
        penalty = OFF_SPEC_PENALTY * largest_weight(cost) * _off_spec(slots, values)
        return cost.at(values) + penalty + sum(a.at(values) * b.at(values) for a, b in products)

    def _matrices(self, slots: Slots, rough: bool = True, lenient: bool = False) -> Matrices:
        """Returns the linear model. If `lenient`, a blended feed may be off spec, at a price.

        From an exactly mixed point, neighbourhoods can work that off.
        """
        model = slots.model.matrices(slots.cost_terms(self.metric, rough)[0])
        if lenient:
            model.cost[list(slots.off_spec)] = OFF_SPEC_PENALTY * largest_weight(slots.cost(self.metric))
            model.high[list(slots.off_spec)] = inf
        return model

    def _grow(self, budget: Budget) -> None:
        """Adds slots until two more have gained nothing, or a search cannot be finished.

        More slots are only slower where two searches in a row were cut short. So those have further turns first.
        """
        number = idle = unfinished = returns = 0
        while number < MOST_SLOTS:
            number += 1
            before = self.best
            stopped = self._search_slots(number, budget).status == "stopped"
            self._rescue(number, budget)
            budget.check()
            if self._incumbent:
                if self.best is not before:
                    self._improve(budget.share(BRIEF_SHARE), GROWING_PATIENCE)
                idle = idle + 1 if self.best is before else 0
                if stopped or idle == 2:
                    return
            if self._met:
                return
            unfinished = unfinished + 1 if stopped else 0
            if unfinished == 2 and returns < RETURNS:
                number -= unfinished
                unfinished = 0
                returns += 1

    def _search_slots(self, number: int, budget: Budget) -> Solution:
        """Searches the whole model with so many slots, and again while its optimum cannot be mixed exactly."""
        slots = self._slots(number, True)
        model = self._matrices(slots)
        share = SLOTS_SHARE if number > FEW_SLOTS else FEW_SLOTS_SHARE
        for _ in range(TRIES):
            nodes = NODES if self.best or self.unmixed else FIRST_NODES
            seconds = max(budget.left * share, min(LEAST_SECONDS, MOST_SHARE * budget.left))
            solution = self._search([(slots, model)], Budget.of(seconds), nodes)[0]
            if self._incumbent or solution.status != "optimal" or solution.values is None:
                break
            ones = model.binary & (solution.values > 1 / 2)
            no_good = sparse.csr_array([np.where(ones, 1.0, -1.0) * model.binary])
            model = with_rows(model, no_good, -inf, ones.sum() - 1)
        return solution

    def _rescue(self, number: int, budget: Budget) -> None:
        """Looks for a first schedule around the sequences that are off spec or could not be mixed."""
        if self.best and self.best.off_spec:
            self.freedom = OFF_SPEC_FREEDOM
            self._improve(budget, OFF_SPEC_PATIENCE, until_found=True)
            self.best = self._incumbent  # without one, a fresh start is a better hope
        elif not self.best and number > FEW_SLOTS:
            self._improve(budget.share(BRIEF_SHARE), RESCUE_PATIENCE)

    def _search(self, tasks: list[tuple[Slots, Matrices]], budget: Budget, nodes: int) -> list[Solution]:
        """Searches two models side by side, or one with two seeds, and mixes their best solutions exactly."""
        pair = [tasks[0], tasks[-1]]
        first, second = solvers = [self._solver(slots, model, nodes) for slots, model in pair]
        try:
            solutions = side_by_side(first, second, budget, rivals=len(tasks) == 1)
        except OutOfTime:
            return [Solution("stopped")]
        for (slots, _), solver, solution in zip(pair, solvers, solutions):
            if solution.values is not None:
                for values in solver.incumbents()[:INCUMBENTS]:
                    self._repair(slots, values)
        if solutions[0].interrupted:
            raise KeyboardInterrupt
        return solutions

    def _solver(self, slots: Slots, model: Matrices, nodes: int) -> Highs:
        scale = np.abs(model.cost).max(initial=0) or 1
        options = {"mip_improving_solution_save": True, "mip_rel_gap": GAP, "mip_max_nodes": nodes}
        if (best := self._incumbent) and not slots.cost_terms(self.metric)[1]:
            options["objective_bound"] = (best.cost - GAP * abs(best.cost)) / scale
        scaled = replace(model, cost=model.cost / scale, offset=model.offset / scale)
        return Highs(scaled, integer=True, random_seed=self.run.rng.randrange(SEEDS - 1), **PLAIN_BRANCHING, **options)

    def _repair(self, slots: Slots, linear: Vector) -> None:
        """Mixes a linear solution exactly. Offers it to the run if it gains, and else keeps it as a starting point."""
        promised = self._cost(slots, linear)
        key = np.round(linear, DIGITS).tobytes()
        if key in self.tried or not (self._gains(promised) or slots.cost_terms(self.metric)[1]):
            return
        self.tried.add(key)
        values = self._mixed(slots, linear)
        cost = inf if values is None else self._cost(slots, values)
        if values is not None and _off_spec(slots, values) > NOTHING:
            if not self.best or cost <= self.best.cost:
                self.best = SlotSequence(slots, values, cost, off_spec=True)
        elif values is None or not self._gains(cost):
            self.unmixed.append(SlotSequence(slots, linear, promised))
        elif not self.run.offer(slots.schedule(values), self.method).violations:
            self.best = SlotSequence(slots, values, cost)
            sign = sense(self.metric)
            self.run.outcomes[self.method] = (
                f"{len(slots.slots)} slots; {self.metric} {figure(sign * promised)} with a discrepancy of "
                f"{round(discrepancy(slots.splits, linear), ndigits=9):.2g}, then {figure(sign * cost)} exactly mixed"
            )

    def _mixed(self, slots: Slots, linear: Vector) -> Vector | None:
        """Returns an exactly mixed solution near a linear one. While there is no schedule, it may be off spec."""
        products = slots.cost_terms(self.metric)[1]
        model = self._matrices(slots, rough=False)
        values = exactly_mixed(model, linear, slots.splits, self.run.budget, products)
        if values is None and slots.off_spec and not self._incumbent:
            model = self._matrices(slots, rough=False, lenient=True)
            values = exactly_mixed(model, linear, slots.splits, self.run.budget, products)
        if values is not None and (brief := slots.too_brief(values)):
            model.high[brief] = 0
            values = exactly_mixed(model, values, slots.splits, self.run.budget, products)
        return values

    def _gains(self, cost: float) -> bool:
        best = self._incumbent
        return not best or (cost < best.cost and not same(cost, best.cost))

    def _improve(self, budget: Budget, patience: int, until_found: bool = False) -> None:
        """Searches two neighbourhoods at a time, and adapts their size to whether the searches finish."""
        idle = 0
        while idle < patience and not self._met and budget.left and (self.best or self.unmixed):
            before = self.best
            if tasks := list(filter(None, (self._neighbourhood(), self._neighbourhood()))):
                share = Budget.of(max(BRIEF_SHARE * budget.left, min(1, self.run.budget.left)))
                for solution in self._search(tasks, share, NEAR_NODES + NODES_PER_IDLE_PAIR * idle):
                    self.freedom *= SHRINKAGE if solution.status == "stopped" else GROWTH
                    self.freedom = min(MOST_FREEDOM, max(LEAST_FREEDOM, self.freedom))
            idle = 0 if _is_headway(before, self.best) else idle + 1
            if until_found and self._incumbent:
                return

    def _neighbourhood(self) -> tuple[Slots, Matrices] | None:
        """Opens a new slot in the best sequence, or in an unmixed one, and frees some operations around it."""
        rng = self.run.rng
        centre = self.best
        hopes = [each for each in self.unmixed if self._gains(each.cost)]
        if hopes and (not centre or (self._incumbent and rng.random() < UNMIXED_CHANCE)):
            centre = rng.choice(hopes)
        if not centre:
            return None
        place, sources = self._reslotted(centre)
        slots = self._slots(len(sources), False)
        model = self._matrices(slots, lenient=centre.off_spec)
        moved = Highs(_copied(centre, slots, model, sources), integer=True, **PLAIN_BRANCHING)
        if (values := moved.solve(self.run.budget).values) is None:
            return None
        model = with_fixed(model, list(self._kept(slots, values, place).weights), values)
        if centre is not self._incumbent or rng.random() < LINEARISED_CHANCE:
            model = linearised(model, slots.splits, values)
        return slots, model

    def _reslotted(self, centre: SlotSequence) -> tuple[int, list[int]]:
        """Returns a random place, and the sequence's busy slots, mostly with the one before that place repeated."""
        rng = self.run.rng
        old = centre.slots
        moves = (
            any(cells[i].quantity.at(centre.values) > LEAST_FLOW for cells in old.cells.values()) for i in old.slots
        )
        sources = list(compress(old.slots, moves)) or [0]
        place = rng.randint(1, len(sources))
        if len(sources) <= FEW_SLOTS or rng.random() < NEW_SLOT_CHANCE:
            sources.insert(place, sources[place - 1])
        return place, sources

    def _kept(self, slots: Slots, values: Vector, place: int) -> Sum:
        """Returns the assignments that stay: those far from the new slot or from some equipment, or in use."""
        rng, plant = self.run.rng, self.run.plant
        kind = rng.choice(NEIGHBOURHOODS)
        ranks = {name: rng.random() for name in plant.tanks}
        # The linearised law misleads least if the fills (False) or the feeds (True) stay put.
        staying = rng.choice((None, False, False, True))
        if faulty := [name for column, name in slots.off_spec.items() if values[column] > NOTHING]:
            kind = "distiller"
            staying = rng.choice((None, False))
        if kind == "distiller":
            ranks |= {name: rng.random() - 1 for name in plant.sources[rng.choice(faulty or list(plant.distillers))]}

        def distance(assignment: tuple[Haul, int]) -> float:
            op, i = assignment
            nearest = min(ranks.get(name, 1) for name in op.path)
            far = FAR * ((op.target in plant.distillers) == staying)
            if kind == "slot":
                return far + abs(i - place) + nearest / 2
            if faulty and nearest >= 0:
                return VERY_FAR
            in_use = kind == "unused" and is_on(slots.cells[op][i].used, values)
            return far + nearest + in_use + TIE_BREAK * rng.random()

        kept = sorted(product(slots.cells, slots.slots), key=distance)[int(self.freedom) :]
        return Sum.of(slots.cells[op][i].used for op, i in kept)


def _copied(centre: SlotSequence, slots: Slots, model: Matrices, sources: list[int]) -> Matrices:
    """Returns the model with each slot's assignments and flows fixed at those of its source in `centre`.

    A slot that repeats the one before it moves nothing.
    """
    x = centre.values
    low = model.low.copy()
    high = model.high.copy()

    def fix(variable: Sum, value: float, tolerance: float = 0.0) -> None:
        (column,) = variable.weights
        low[column] = max(0, value - tolerance)
        high[column] = value + tolerance

    for op, cells in slots.cells.items():
        for i, (cell, source) in enumerate(zip(cells, sources)):
            was = centre.slots.cells[op][source]
            moves = source not in sources[:i] and was.quantity.at(x) > LEAST_FLOW
            fix(cell.used, is_on(was.used, x) and (moves or op in slots.synchronised or not i))
            for component, flow in cell.flow.items():
                if moves:
                    fix(flow, was.flow[component].at(x), FLOW_TOLERANCE)
                else:
                    fix(flow, 0)
    return replace(model, low=low, high=high)


def _off_spec(slots: Slots, values: Vector) -> float:
    return float(values[list(slots.off_spec)].sum())


def _is_headway(before: SlotSequence | None, after: SlotSequence | None) -> bool:
    if not before or not after:
        return bool(after)
    return before.off_spec > after.off_spec or before.cost - after.cost > HEADWAY * abs(before.cost)
