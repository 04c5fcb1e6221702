"""The search over markings: a beam that moves a leg at a time, and backs up when it meets trouble."""

from dataclasses import dataclass, replace
from math import ceil, inf
from random import Random
from typing import NamedTuple

from crudeflow.model.budget import Budget
from crudeflow.model.plan import stay_cost
from crudeflow.petri.dispatch.risk import risk
from crudeflow.petri.dispatch.shift import Desk, Gauges, Shift
from crudeflow.petri.dispatch.style import USUAL, Style
from crudeflow.petri.game.closing import closing_metrics, debts, production_debts
from crudeflow.petri.game.marking import Marking
from crudeflow.petri.legs import Legs, Node

LOSS = 200.0  # the score of a lot that is not distilled as planned
DEBT = 1000.0  # the score of a lot by which a total is missed
OWED = 5.0  # the loss of feed that is as bad as missing a total by one unit
BACKLOG = 1.0  # the score of a lot that waits aboard
SPENDING = 6.0  # the score of distilling a lot of the scarcest crude in place of the most plentiful
RISE, SECOND_TRIES = 1.5, 3  # a rise in risk over a leg, and the tries that it is worth
WORRY, MOST_WORRY, CALM = 0.15, 4.0, 0.98  # what a dead end adds to the worry about its equipment, and a leg leaves
LEAST_LEGS, MOST_LEGS = 16, 150


@dataclass(frozen=True)
class Effort:
    width: int = 1  # markings kept after each leg
    tries: int = 1  # legs played to find them
    patience: int = 20  # times that it backs up before it puts up with a loss of feed
    stamina: int = 100  # times that it backs up at one dead end before it gives up
    finish: float = 0.2  # the weight of the objective against that of a safe position
    most_lost: float = inf  # of the planned feed; a pass that must lose more is of no interest
    throttle: float = 0.0  # for the whole pass, in case the plan counts on oil that cannot be had


class Entry(NamedTuple):
    score: float
    lost: float  # feed short of the plan, and at the horizon the totals that are missed
    node: Node
    risk: float = 0.0  # its share of the score


class Beam:
    def __init__(self, desk: Desk, rng: Random) -> None:
        self.desk, self.board, self.rng = desk, desk.board, rng
        self.legs = Legs(desk, rng)
        self.hours = self._leg_ends()
        self.root = Entry(0.0, 0.0, Node(self.board.opening()))
        self.furthest = self.root.node  # of the dead ends
        self.longest = [self.root]  # of the passes that met them
        self.slack = 10 * desk.plant.quantity_tolerance

    def _leg_ends(self) -> list[float]:
        """A leg takes about a tankful of oil."""
        desk, horizon = self.desk, self.desk.plant.horizon
        count = min(max(ceil(horizon * desk.total_rate / desk.lot), LEAST_LEGS), MOST_LEGS)
        ends = {
            min(self.board.on_grid(round(horizon * i / count) or horizon * i / count), horizon) for i in range(1, count)
        }
        return [0.0, *sorted(ends | {horizon})]

    def search(self, effort: Effort, budget: Budget, start: list[Entry] | None = None) -> list[Entry] | None:
        """One pass to the horizon: the entry at the end of each leg. It goes on from `start`, a part of another."""
        layers = [[entry] for entry in start or [self.root]]
        floor = len(layers)
        trouble = _Trouble(len(self.hours), inf if effort.throttle else layers[-1][0].lost + self.slack)
        while len(layers) < len(self.hours):
            budget.check()
            leg = len(layers)
            layer = self._layer(layers[-1], leg, effort, trouble)
            layer = [entry for entry in layer if entry.lost <= effort.most_lost + self.slack]
            if layer and layer[0].lost <= trouble.allowed[leg]:
                layers.append(layer)
                trouble.passed(leg)
                self.desk.worries.update({name: worry * CALM for name, worry in self.desk.worries.items()})
                continue
            if not layer and leg >= len(self.longest):
                self.longest = self._path(layers[-1][0], layers)
            trouble.met(leg, [*layers, layer] if layer else None)
            if trouble.count > effort.patience >> trouble.losses and trouble.fallback:
                layers = trouble.put_up(self.slack)
                continue
            if trouble.count > effort.stamina:
                return None
            if trouble.count > effort.patience:
                trouble.allow_losses()
            depth = int(self.rng.expovariate(1 / (0.7 + trouble.count**0.5 / 2.5)))
            del layers[max(floor, leg - depth) :]
        return self._path(layers[-1][0], layers)

    def _path(self, last: Entry, layers: list[list[Entry]]) -> list[Entry]:
        ancestors = {id(node) for node in last.node.lineage()}
        return [next(entry for entry in layer if id(entry.node) in ancestors) for layer in layers]

    def _layer(self, parents: list[Entry], leg: int, effort: Effort, trouble: "_Trouble") -> list[Entry]:
        """A leg that leaves the plant worse off is tried again at once, which is cheaper than backing up later."""
        entries: dict[float, Entry] = {}
        tries = effort.tries + (trouble.count > 0)
        for i in range(tries + SECOND_TRIES):
            if i >= tries and (not entries or entries[min(entries)].risk < parents[0].risk + RISE):
                break
            parent = parents[i % len(parents)]
            style = self._style(parent.node.style, leg, trouble, again=i >= len(parents))
            style = replace(style, throttle=max(style.throttle, effort.throttle))
            node = self.legs.play(parent.node, style, self.hours[leg])
            if node.blocked:
                self._learn(node, node.blocked.equipment)
            else:
                entry = self._entry(node, effort.finish)
                entries.setdefault(round(entry.score, 7), entry)
        return sorted(entries.values(), key=lambda entry: entry.score)[: effort.width]

    def _learn(self, dead_end: Node, equipment: str) -> None:
        self.desk.worries[equipment] = min(MOST_WORRY, self.desk.worries.get(equipment, 0.0) + WORRY)
        if dead_end.marking.time >= self.furthest.marking.time:
            self.furthest = dead_end

    def _style(self, before: Style, leg: int, trouble: "_Trouble", again: bool) -> Style:
        rng, style = self.rng, replace(before, throttle=0.0, eke_out=False)
        if leg == 1 and self.legs.events:
            style = style.varied(rng, rng.choice((0.2, 0.5, 1.0)))
        elif trouble.count or again:
            style = style.varied(rng, rng.choice((0.1, 0.3, 0.6)))
        if trouble.count and trouble.allowed[leg] == inf:
            style = replace(style, throttle=trouble.throttle(rng), eke_out=rng.random() < 0.7)
        return style

    def _entry(self, node: Node, finish: float) -> Entry:
        desk, marking = self.desk, node.marking
        lost = sum(max(0.0, pace.fed_by(marking.time) - marking.feeds[n].total) for n, pace in desk.guide.paces.items())
        at_horizon = marking.time >= desk.plant.horizon - self.board.moment
        if not at_horizon:
            lost += OWED * sum(debt.quantity for debt in production_debts(self.board, marking))
        elif desk.weights["lifted"]:
            lost += max(0.0, sum(desk.guide.liftings.values()) - marking.metrics["lifted"])
        score = sum(weight * marking.metrics[name] for name, weight in desk.weights.items() if weight)
        score += desk.weights["vessel_cost"] * self._vessel_cost_ahead(marking)
        score = finish * score + LOSS * lost / desk.lot
        if not at_horizon:
            aboard = sum(s.quantity for name in self._in_port(marking) for s in self.board.queue(marking, name))
            danger = risk(Gauges(Shift(desk.at(marking.time), USUAL, self.rng, marking), marking))
            return Entry(score + danger + (BACKLOG * aboard + SPENDING * node.spent) / desk.lot, lost, node, danger)
        if owed := sum(debt.quantity for debt in debts(self.board, marking)):
            owed += desk.sliver
        return Entry(score + DEBT * owed / desk.lot, lost + OWED * owed, node)

    def worth(self, marking: Marking) -> float:
        """The objective's weighted sum at the horizon; less is better."""
        metrics = closing_metrics(self.desk.plant, marking)
        return round(sum(weight * metrics[name] for name, weight in self.desk.weights.items()), 6)

    def _in_port(self, marking: Marking) -> list[str]:
        vessels = self.desk.plant.vessels
        return [*marking.alongside, *(name for name in marking.waiting if vessels[name].arrival < marking.time)]

    def _vessel_cost_ahead(self, marking: Marking) -> float:
        """What the vessels in port will cost at least."""
        plant, cost = self.desk.plant, 0.0
        for name in self._in_port(marking):
            start = marking.alongside[name].since if name in marking.alongside else marking.time
            aboard = sum(segment.quantity for segment in self.board.queue(marking, name))
            end = min(marking.time + aboard / self.desk.pumping_rate[name], plant.horizon)
            cost += stay_cost(plant, name, (start, end))
        return cost


class _Trouble:
    """The furthest leg that a pass is stuck at, and what it has learnt to put up with."""

    def __init__(self, legs: int, lost: float) -> None:
        self.allowed = [lost] * legs  # by leg, the loss that is no reason to back up
        self.leg = self.count = 0
        self.losses = 0  # put up with. Each halves its patience, since the plan may well be out of reach
        self.fallback: list[list[Entry]] | None = None  # the best way past it so far, at a loss

    def met(self, leg: int, layers: list[list[Entry]] | None) -> None:
        if leg > self.leg:
            self.leg, self.fallback = leg, None
        self.count += 1
        if layers and leg == self.leg and (not self.fallback or layers[-1][0].score < self.fallback[-1][0].score):
            self.fallback = layers

    def passed(self, leg: int) -> None:
        if self.count and leg >= self.leg:
            self.count, self.fallback = 0, None

    def put_up(self, slack: float) -> list[list[Entry]]:
        assert self.fallback
        layers, self.losses = self.fallback, self.losses + 1
        for leg in range(len(self.allowed)):
            self.allowed[leg] = max(self.allowed[leg], layers[min(leg, len(layers) - 1)][0].lost + slack)
        self.count, self.fallback = 0, None
        return layers

    def allow_losses(self) -> None:
        """Up to the dead end. Beyond it, the pass has to choose the least loss again."""
        for leg in range(self.leg):
            self.allowed[leg] = inf

    def throttle(self, rng: Random) -> float:
        return rng.choice((0.0, 0.0, 0.0, 0.3, 1.0))
