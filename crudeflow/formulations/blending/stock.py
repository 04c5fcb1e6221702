"""One tank's contents from step to step, for any model that has steps: periods or slots."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from crudeflow.formulations.blending.components import Components, Flow, pooled
from crudeflow.formulations.blending.mixing import Split
from crudeflow.milp.model import Model, Sum
from crudeflow.model.case import Limits, Tank


class Draw(NamedTuple):
    flow: Flow
    used: Sum  # 1 if the link is in use
    limits: Sequence[Limits]  # those that this flow must meet by itself


class TankContents:
    """Linear, so a blend may leave in any proportions. `splits` lists where the law of mixing is still due."""

    def __init__(self, model: Model, components: Components, tank: Tank, unit: float) -> None:
        self.model, self.components, self.tank = model, components, tank
        self.blends = components.blends(tank.name)
        # Otherwise the levels are of drawable oil, since a heel takes the colour of what comes in.
        self.base = 0.0 if self.blends else min(tank.heel, tank.level) / unit
        self.room, self.heel = tank.capacity / unit - self.base, tank.heel / unit - self.base
        self.short = tank.level < tank.heel
        opening = components.opening.get(tank.name)
        self.levels: Flow = {opening: Sum(constant=tank.level / unit - self.base)} if opening else {}
        self.splits: list[Split] = []

    @property
    def level(self) -> Sum:
        return Sum.of(self.levels.values()) + self.base

    def step(self, gets: Flow, draws: Sequence[Draw], binary: Callable[[], Sum], most: float) -> None:
        """`most` bounds what a running tank can get in this step."""
        model, before, sent = self.model, self.levels, pooled([draw.flow for draw in draws])
        if not gets and not sent:
            return
        self.levels = {c: model.variable(0, self.room) for c in before | gets | sent}
        for c, level in self.levels.items():
            model.equal(level, before.get(c, Sum()) + gets.get(c, Sum()) - sent.get(c, Sum()))
        total = Sum.of(self.levels.values())
        if self.short:  # its heel fills before anything is drawn
            for draw in draws:
                model.at_most(draw.used * self.heel, total)
        if self.blends:
            model.between(0 if self.short else self.heel, total, self.room)
            self._blend(before, draws)
        elif len(self.levels) > 1:
            held = {c: binary() for c in self.levels}
            model.equal(Sum.of(held.values()), 1)
            for c, level in self.levels.items():
                if self.tank.running:
                    model.at_most(before.get(c, Sum()) + gets.get(c, Sum()), held[c] * (self.room + most))
                    model.at_most(level, held[c] * self.room)
                else:
                    model.at_most(level + sent.get(c, Sum()), held[c] * self.room)

    def _blend(self, before: Flow, draws: Sequence[Draw]) -> None:
        """What stays behind is the same blend, so it meets the same limits. That rules out most false solutions."""
        for draw in draws:
            if len(before) > 1:
                self.splits.append(Split({c: draw.flow.get(c, Sum()) for c in before}, before, draw.used))
            if barred := [level for c, level in self.levels.items() if c not in draw.flow]:
                self.model.at_most(Sum.of(barred), (1 - draw.used) * self.room)
            for limits in draw.limits:
                for excess, worst in self.components.excesses(self.levels, limits):
                    self.model.at_most(excess, (1 - draw.used) * (worst * self.room))
