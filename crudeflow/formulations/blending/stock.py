"""One tank's contents from step to step, for any model that has steps: periods or slots."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from crudeflow.formulations.base import ZERO, PlantModel
from crudeflow.formulations.blending.components import Flow
from crudeflow.formulations.blending.mixing import Split
from crudeflow.milp.model import Sum, pooled, total
from crudeflow.model.case import Limits, Tank


class Draw(NamedTuple):
    flow: Flow
    used: Sum  # 1 if the link is in use
    limits: Sequence[Limits]  # those that this flow must meet by itself


class TankContents:
    """The rows are linear, so a blend may leave in any proportions until the law of mixing is restored."""

    def __init__(self, plan: PlantModel, tank: Tank) -> None:
        self.plan = plan
        self.model = plan.model
        self.tank = tank
        self.blends = plan.components.blends(tank.name)
        self.floor = min(tank.heel, tank.level) / plan.unit  # the level never falls below it
        # Unless it blends, the levels are of drawable oil, since a heel counts as the crude that comes in.
        self.base = 0.0 if self.blends else self.floor
        self.room = tank.capacity / plan.unit - self.base
        self.heel = tank.heel / plan.unit - self.base
        self.short = tank.level < tank.heel
        self.levels: Flow = {}
        if opening := plan.components.opening.get(tank.name):
            self.levels[opening] = Sum(constant=tank.level / plan.unit - self.base)

    @property
    def level(self) -> Sum:
        return total(self.levels) + self.base

    def step(
        self, gets: Flow, draws: Sequence[Draw], binary: Callable[[], Sum], most: float, hours: float = 0.0
    ) -> list[Split]:
        """Adds a step's balances and costs, and returns the draws on which the law of mixing is still due.

        `most` bounds what a running tank can get in this step, and the stock is held for so many `hours`.
        """
        plan = self.plan
        before = self.levels
        level = self.level
        sent = pooled(draw.flow for draw in draws)
        splits = []
        if gets or sent:
            self._balance(gets, sent, draws)
            if self.blends:
                splits = self._blend(before, draws)
            elif len(self.levels) > 1:
                self._segregate(pooled([before, gets]), sent, binary, most)
        plan.costs["assignment_cost"].append(plan.components.priced(gets, self.tank.crudes) * plan.unit)
        if price := self.tank.holding_cost * hours * plan.unit:
            plan.costs["holding_cost"].append((level + self.level) * (price / 2))
        return splits

    def _balance(self, gets: Flow, sent: Flow, draws: Sequence[Draw]) -> None:
        before = self.levels
        self.levels = {c: self.model.variable(0, self.room) for c in before | gets | sent}
        for c, level in self.levels.items():
            self.model.equal(level, before.get(c, ZERO) + gets.get(c, ZERO) - sent.get(c, ZERO))
        if self.short:  # its heel fills before anything is drawn
            for draw in draws:
                self.model.at_most(draw.used * self.heel, total(self.levels))

    def _segregate(self, passing: Flow, sent: Flow, binary: Callable[[], Sum], most: float) -> None:
        """Allows one component in a step. `passing` is what it held before and what it gets."""
        model = self.model
        held = {c: binary() for c in self.levels}
        model.equal(total(held), 1)
        for c, level in self.levels.items():
            if self.tank.running:
                model.at_most(passing.get(c, ZERO), held[c] * (self.room + most))
            else:
                level += sent.get(c, ZERO)
            model.at_most(level, held[c] * self.room)

    def _blend(self, before: Flow, draws: Sequence[Draw]) -> list[Split]:
        """Holds what stays behind to the draws' limits, as it is the same blend. That rules out most false optima."""
        model = self.model
        model.between(0 if self.short else self.heel, total(self.levels), self.room)
        splits = []
        for flow, used, tables in draws:
            if len(before) > 1:
                splits.append(Split.of(flow, before, used))
            if barred := [level for c, level in self.levels.items() if c not in flow]:
                model.at_most(Sum.of(barred), (1 - used) * self.room)
            for limits in tables:
                for excess, worst in self.plan.components.excesses(self.levels, limits):
                    model.at_most(excess, (1 - used) * (worst * self.room))
        return splits
