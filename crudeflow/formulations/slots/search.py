"""Runs a continuous-time model: more slots while they pay, exact mixing, then changes around the best sequence."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from crudeflow.formulations.blending.mixing import NOTHING, discrepancy, exactly_mixed, tangent
from crudeflow.formulations.slots.clocks import FORMULATIONS
from crudeflow.formulations.slots.operations import Haul, Operations
from crudeflow.formulations.slots.slots import Slots
from crudeflow.milp.highs import PLAIN_BRANCHING, Highs, Solution, side_by_side
from crudeflow.milp.model import Matrices, Sum, Vector
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import same, sense
from crudeflow.model.words import figure
from crudeflow.run.state import Run

EARLY_OBJECTIVE_SHARE = 0.6  # of the time left, for each objective but the last
PATIENCE = 40  # pairs of neighbourhoods in a row that gain nothing
OFF_SPEC_PATIENCE = 10  # the same, while the feed is off specification

MOST_SLOTS = 16
NODES = 1500  # for one number of slots; ten times as many while there is no schedule
LEAST_SECONDS = 2.5  # a shorter search seldom gets as far as a first solution
RETURNS = 4
FINE = 1000  # for oil off spec, in the objective's largest weight
# What is freed lies near the new slot, at some tanks, at some tanks and not in use, or at one distiller's tanks.
NEIGHBOURHOODS = ("slot", "tanks", "unused", "distiller")


@dataclass(frozen=True)
class SlotSequence:
    slots: Slots
    values: Vector
    cost: float
    off_spec: bool = False  # then it is only a step towards a schedule


class SlotSearch:
    def __init__(self, run: Run, method: str) -> None:
        self.run, self.method, self.operations = run, method, Operations(run.plant)
        self.metric = run.objective[0]
        self.held: dict[str, float] = {}
        self.built: dict[tuple[int, bool], Slots] = {}
        self.best: SlotSequence | None = None  # it obeys the law of mixing
        self.false: list[SlotSequence] = []  # these promised more, and broke it
        self.tried: set[bytes] = set()
        self.freedom = 32.0  # assignments that a neighbourhood frees

    def solve(self, budget: Budget) -> None:
        """Takes the objectives in turn, each held to its best while the next is sought."""
        run = self.run
        with run.stage(self.method):
            for self.metric in run.objective:
                own = budget.share(1 if self.metric == run.objective[-1] else EARLY_OBJECTIVE_SHARE)
                if self.best:
                    self.best = replace(self.best, cost=self._cost(self.best.slots, self.best.values))
                with suppress(OutOfTime):
                    if not self._found:
                        self._grow(own)
                    self._improve(own, PATIENCE)
                if not self.best or self.best.off_spec or run.done or not budget.left:
                    break
                self.held[self.metric], self.built, self.tried, self.false = self.best.cost, {}, set(), []
        if not run.best:
            run.obstacle = run.obstacle or f"no exactly mixed schedule was found on {self.method}"

    @property
    def _found(self) -> bool:
        return bool(self.best and not self.best.off_spec)

    @property
    def _met(self) -> bool:
        return self.run.done or self.run.proved(self.metric)

    def _slots(self, number: int, canonical: bool) -> Slots:
        if (number, canonical) not in self.built:
            slots = self.built[number, canonical] = FORMULATIONS[self.method](self.operations, number)
            if canonical:
                slots.break_symmetry()
            for metric, value in self.held.items():
                cost, products = slots.cost(metric)
                if not products:
                    scale = 1 / (max(map(abs, cost.weights.values()), default=0) or 1)
                    slots.model.at_most(cost * scale, (value + 2e-8 * abs(value)) * scale)
        return self.built[number, canonical]

    def _cost(self, slots: Slots, values: Vector) -> float:
        cost, products = slots.cost(self.metric)
        fine = self._fine(slots) * values[list(slots.off_spec)].sum()
        return float(cost.at(values) + fine + sum(a.at(values) * b.at(values) for a, b in products))

    def _fine(self, slots: Slots) -> float:
        return FINE * (max(map(abs, slots.cost(self.metric)[0].weights.values()), default=0) or 1)

    def _lenient(self, slots: Slots, model: Matrices) -> Matrices:
        """A blended feed may be off spec, at a price. From an exactly mixed point, neighbourhoods can work that off."""
        cost, high = model.cost.copy(), model.high.copy()
        cost[list(slots.off_spec)], high[list(slots.off_spec)] = self._fine(slots), inf
        return replace(model, cost=cost, high=high)

    def _linear(self, slots: Slots) -> Matrices:
        return slots.model.matrices(slots.cost(self.metric, rough=True)[0])

    def _grow(self, budget: Budget) -> None:
        """Until two more slots have gained nothing, or a search cannot be finished.

        More slots are only slower where two searches in a row were cut short. So those have further turns first.
        """
        number = idle = unfinished = returns = 0
        while (number := number + 1) <= MOST_SLOTS:
            before = self.best
            solution = self._search_slots(number, budget)
            self._rescue(number, budget)
            budget.check()
            if self._found and self.best is not before:
                self._improve(budget.share(0.3), 4)
            idle = idle + 1 if self._found and self.best is before else 0
            if self._met or idle == 2 or (self._found and solution.status == "stopped"):
                return
            unfinished = unfinished + 1 if solution.status == "stopped" else 0
            if unfinished == 2 and returns < RETURNS:
                number, unfinished, returns = number - 2, 0, returns + 1

    def _search_slots(self, number: int, budget: Budget) -> Solution:
        """Searches the whole model with so many slots, and again while its optimum cannot be mixed exactly."""
        slots = self._slots(number, True)
        model = self._linear(slots)
        for _ in range(3):
            nodes = NODES * (1 if self.best or self.false else 10)
            seconds = max(budget.left * (0.15 if number > 2 else 0.05), min(LEAST_SECONDS, 0.7 * budget.left))
            solution = self._search([(slots, model)] * 2, Budget.of(seconds), mip_max_nodes=nodes)[0]
            if self._found or solution.status != "optimal" or solution.values is None:
                break
            model = _without(model, solution.values)
        return solution

    def _rescue(self, number: int, budget: Budget) -> None:
        """While there is no schedule, looks for one around the sequences that are off spec or false."""
        if self.best and self.best.off_spec:
            self.freedom = 40
            self._improve(budget, OFF_SPEC_PATIENCE, until_found=True)
            if not self._found:  # a fresh start is a better hope
                self.best = None
        elif not self.best and number > 2:
            self._improve(budget.share(0.3), 15)

    def _search(self, pair: list[tuple[Slots, Matrices]], budget: Budget, **options: Any) -> list[Solution]:
        first, second = solvers = [self._solver(slots, model, options) for slots, model in pair]
        try:
            solutions = side_by_side(first, second, budget, rivals=pair[0] is pair[1])
        except OutOfTime:
            return [Solution("stopped")]
        for (slots, _), solver, solution in zip(pair, solvers, solutions):
            if solution.values is not None:
                for values in solver.incumbents()[:4]:
                    self._repair(slots, values)
        if solutions[0].interrupted:
            raise KeyboardInterrupt
        return solutions

    def _solver(self, slots: Slots, model: Matrices, options: dict[str, Any]) -> Highs:
        seed, scale = self.run.rng.randrange(2**31 - 1), np.abs(model.cost).max(initial=0) or 1
        own = PLAIN_BRANCHING | {"mip_improving_solution_save": True, "mip_rel_gap": 1e-6, "random_seed": seed}
        if self.best and not self.best.off_spec and not slots.cost(self.metric)[1]:
            own["objective_bound"] = (self.best.cost - 1e-6 * abs(self.best.cost)) / scale
        scaled = replace(model, cost=model.cost / scale, offset=model.offset / scale)
        return Highs(scaled, integer=True, **own, **options)

    def _repair(self, slots: Slots, linear: Vector) -> None:
        run, (cost, products) = self.run, slots.cost(self.metric)
        promised = self._cost(slots, linear)
        if (key := np.round(linear, 3).tobytes()) in self.tried or not (products or self._gains(promised)):
            return
        self.tried.add(key)
        model = slots.model.matrices(cost)
        values = exactly_mixed(model, linear, slots.splits, run.budget, products)
        if values is None and slots.off_spec and not self._found:
            model = self._lenient(slots, model)
            values = exactly_mixed(model, linear, slots.splits, run.budget, products)
        if values is not None and (crumbs := slots.crumbs(values)):
            model.high[crumbs] = 0
            values = exactly_mixed(model, values, slots.splits, run.budget, products)
        if values is not None and values[list(slots.off_spec)].sum() > NOTHING:
            near = SlotSequence(slots, values, self._cost(slots, values), off_spec=True)
            self.best = min(near, self.best or near, key=lambda sequence: sequence.cost)
            return
        if values is None or not self._gains(exact := self._cost(slots, values)):
            self.false = [*self.false[-5:], SlotSequence(slots, linear, promised)]
            return
        if not run.offer(slots.schedule(values), self.method).violations:
            self.best, error = SlotSequence(slots, values, exact), discrepancy(slots.splits, linear)
            first, then = (figure(sense(self.metric) * value) for value in (promised, exact))
            run.outcomes[self.method] = (
                f"{len(slots.slots)} slots; {self.metric} {first} with a discrepancy of {round(error, 9):.2g}, "
                f"then {then} exactly mixed"
            )

    def _gains(self, cost: float) -> bool:
        return not self.best or self.best.off_spec or (cost < self.best.cost and not same(cost, self.best.cost))

    def _improve(self, budget: Budget, patience: int, until_found: bool = False) -> None:
        """Searches two neighbourhoods at a time."""
        idle = 0
        while idle < patience and not (self.run.done or self.run.proved(self.metric)) and budget.left:
            if not self.best and not self.false:
                return
            best, pair = self.best, list(filter(None, (self._neighbourhood(), self._neighbourhood())))
            own = Budget.of(max(0.3 * budget.left, min(1, self.run.budget.left)))
            if pair:
                for solution in self._search([pair[0], pair[-1]], own, mip_max_nodes=60 + 10 * idle):
                    self.freedom = min(300, max(15, self.freedom * (0.8 if solution.status == "stopped" else 1.06)))
            gained = self.best and (
                not best or best.off_spec > self.best.off_spec or best.cost - self.best.cost > 1e-5 * abs(best.cost)
            )
            idle = 0 if gained else idle + 1
            if until_found and self._found:
                return

    def _neighbourhood(self) -> tuple[Slots, Matrices] | None:
        """Opens a new slot in the best sequence, or a false one, and frees some operations around it."""
        rng, best, hopes = self.run.rng, self.best, [each for each in self.false if self._gains(each.cost)]
        centre = rng.choice(hopes) if hopes and (not best or (not best.off_spec and rng.random() < 0.25)) else best
        if not centre or not (opened := self._opened(centre)):
            return None
        slots, values, place = opened
        model = self._lenient(slots, self._linear(slots)) if centre.off_spec else self._linear(slots)
        low, high = model.low.copy(), model.high.copy()
        for used in self._kept(slots, values, place):
            low[list(used.weights)] = high[list(used.weights)] = round(used.at(values))
        model = replace(model, low=low, high=high)
        plain = centre is best and not centre.off_spec and rng.random() >= 0.6
        return slots, model if plain else tangent(model, slots.splits, values)

    def _opened(self, best: SlotSequence) -> tuple[Slots, Vector, int] | None:
        """The same schedule without its idle slots, and mostly with a new one, whose place is returned."""
        old, x = best.slots, best.values
        busy = [i for i in old.slots if any(cells[i].quantity.at(x) > 1e-6 for cells in old.cells.values())] or [0]
        place = self.run.rng.randint(1, len(busy))
        sources = list(busy)
        if len(busy) < 3 or self.run.rng.random() < 0.6:
            sources.insert(place, busy[place - 1])
        slots = self._slots(len(sources), False)
        model, in_step = self._linear(slots), {op for crew in old.crews.values() for op in crew}
        model = self._lenient(slots, model) if best.off_spec else model
        low, high = model.low.copy(), model.high.copy()

        def fix(variable: Sum, value: float, slack: float = 0.0) -> None:
            low[list(variable.weights)], high[list(variable.weights)] = max(0, value - slack), value + slack

        for op, cells in slots.cells.items():
            for i, (cell, source) in enumerate(zip(cells, sources)):
                was, new = old.cells[op][source], i == place and len(sources) > len(busy)
                moves = not new and was.quantity.at(x) > 1e-6
                fix(cell.used, round(was.used.at(x)) if moves or op in in_step or not i else 0)
                for component, flow in cell.flow.items():
                    if moves:
                        fix(flow, was.flow[component].at(x), 1e-5)
                    else:
                        fix(flow, 0.0)
        values = (
            Highs(replace(model, low=low, high=high), integer=True, **PLAIN_BRANCHING).solve(self.run.budget).values
        )
        return None if values is None else (slots, values, place)

    def _kept(self, slots: Slots, values: Vector, place: int) -> list[Sum]:
        """The assignments that stay as they are: those far from the new slot or from some equipment, or in use."""
        rng, plant = self.run.rng, self.run.plant
        kind, ranks = rng.choice(NEIGHBOURHOODS), {name: rng.random() for name in plant.tanks}
        barred = rng.choice((None, False, False, True))  # the tangent misleads least if fills or feeds stay put
        if faulty := [name for column, name in slots.off_spec.items() if values[column] > NOTHING]:
            kind, barred = "distiller", rng.choice((None, False))
        if kind == "distiller":
            ranks |= {name: rng.random() - 1 for name in plant.sources[rng.choice(faulty or list(plant.distillers))]}

        def distance(op: Haul, i: int, used: Sum) -> float:
            nearest = min(ranks.get(name, 1) for name in op.path)
            other = 3 if (op.target in plant.distillers) == barred else 0
            if kind == "slot":
                return other + abs(i - place) + nearest / 2
            if faulty and nearest >= 0:
                return 9
            return other + nearest + (kind == "unused" and used.at(values) > 0.5) + 1e-3 * rng.random()

        cells = [(op, i, cell.used) for op, own in slots.cells.items() for i, cell in enumerate(own)]
        return [used for *_, used in sorted(cells, key=lambda cell: distance(*cell))[int(self.freedom) :]]


def _without(model: Matrices, values: Vector) -> Matrices:
    """Cuts off one combination of the binaries."""
    ones = model.binary & (values > 0.5)
    row = sparse.csr_array([np.where(ones, 1.0, -1.0) * model.binary])
    return replace(
        model,
        matrix=sparse.vstack([model.matrix, row]),
        row_low=np.append(model.row_low, -inf),
        row_high=np.append(model.row_high, ones.sum() - 1),
    )
