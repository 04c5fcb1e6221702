"""Runs a continuous-time model as its paper does: a MILP with ever more slots, and exact mixing of its solutions."""

from contextlib import suppress
from math import inf

from crudeflow.formulations.base import objectives_in_turn
from crudeflow.formulations.blending.mixing import discrepancy, exactly_mixed
from crudeflow.formulations.slots.clocks import FORMULATIONS
from crudeflow.formulations.slots.operations import Operations
from crudeflow.formulations.slots.slots import Slots
from crudeflow.milp.highs import PLAIN_BRANCHING, SEEDS, Highs, Solution
from crudeflow.milp.model import Vector
from crudeflow.model.budget import Budget, OutOfTime
from crudeflow.model.metrics import sense
from crudeflow.model.words import figure
from crudeflow.run.state import Run

MOST_SLOTS = 16
PATIENCE = 2  # further slots that may gain nothing
TRIES = 3  # with one number of slots, while no solution can be mixed exactly
SLOTS_SHARE = 0.4  # of the time left, for one MILP
FIRST_SCHEDULE_SHARE = 0.35  # of the time, after which it gives up if it has no schedule
INCUMBENTS = 4  # of one MILP, that are mixed exactly
GAP = 1e-6
HOLD_TOLERANCE = 2e-8  # relative, on an objective that is held to its best
BRANCHING = PLAIN_BRANCHING | {"mip_improving_solution_save": True, "mip_rel_gap": GAP, "mip_max_nodes": 3000}


class SlotSearch:
    """Takes the objectives in turn, each held to its best while the next is sought."""

    def __init__(self, run: Run, method: str) -> None:
        self.run = run
        self.method = method
        self.operations = Operations(run.plant)
        self.held: dict[str, float] = {}  # the earlier objectives' best values
        self.least_cost = inf  # of an exactly mixed solution, in the present objective
        self.slot_count = 1  # of that solution

    def solve(self) -> None:
        run = self.run
        with run.stage(self.method):
            for self.metric, share in objectives_in_turn(run.objective, run.budget):
                self.least_cost = inf
                with suppress(OutOfTime):
                    self._add_slots(share)
                if self.least_cost == inf or run.done:
                    break
                self.held[self.metric] = self.least_cost

    def _add_slots(self, budget: Budget) -> None:
        """Adds one slot at a time, until that gains nothing more or a MILP cannot be finished."""
        first_schedule = budget.share(FIRST_SCHEDULE_SHARE)
        for count in range(self.slot_count, MOST_SLOTS + 1):
            solution = self._search(self._slots(count), budget)
            if self.least_cost < inf:
                is_over = solution.status == "stopped" or count >= self.slot_count + PATIENCE
            else:
                is_over = not first_schedule.left
            if is_over or self.run.done or self.run.proved(self.metric):
                return

    def _slots(self, count: int) -> Slots:
        """Returns the model with so many slots, in which the earlier objectives are held."""
        slots = FORMULATIONS[self.method](self.operations, count)
        slots.break_symmetry()
        for metric, value in self.held.items():
            cost, products = slots.cost_terms(metric)
            if not products:
                slots.model.at_most((cost - value - HOLD_TOLERANCE * abs(value)).normalised(), 0)
        return slots

    def _search(self, slots: Slots, budget: Budget) -> Solution:
        """Solves the MILP and mixes its best solutions. While none can be mixed, it cuts the optimum off."""
        cost, _ = slots.cost_terms(self.metric, rough=True)
        scale = cost.largest_weight or 1
        model = slots.model.matrices(cost.normalised())
        highs = Highs(model, integer=True, random_seed=self.run.rng.randrange(SEEDS), **BRANCHING)
        if self.least_cost < inf and not slots.cost_terms(self.metric)[1]:
            highs.set(objective_bound=(self.least_cost - GAP * abs(self.least_cost)) / scale)
        for _ in range(TRIES):
            solution = highs.branch(budget.share(SLOTS_SHARE))
            if solution.values is None:
                break
            for linear in highs.incumbents()[:INCUMBENTS] or [solution.values]:
                self._mix(slots, linear)
            if self.least_cost < inf or solution.status == "stopped":
                break
            highs.exclude(model.binary, solution.values)
        return solution

    def _mix(self, slots: Slots, linear: Vector) -> None:
        """Restores the law of mixing in a linear solution, and offers the run that schedule if it gains."""
        run = self.run
        cost, products = slots.cost_terms(self.metric)
        values = exactly_mixed(slots.model.matrices(cost), linear, slots.splits, run.budget, products, slots.too_brief)
        if values is None:
            return
        promised, exact = (cost.at(x) + sum(a.at(x) * b.at(x) for a, b in products) for x in (linear, values))
        if exact + GAP * abs(exact) >= self.least_cost:
            return
        if not run.offer(slots.schedule(values), self.method).violations:
            self.least_cost = exact
            self.slot_count = len(slots.slots)
            sign = sense(self.metric)
            run.outcomes[self.method] = (
                f"{self.slot_count} slots; {self.metric} {figure(sign * promised)} with a discrepancy of "
                f"{round(discrepancy(slots.splits, linear), ndigits=9):.2g}, then {figure(sign * exact)} exactly mixed"
            )
