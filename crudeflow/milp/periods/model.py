"""The period model of one schedule, or of a stretch of it."""

from collections.abc import Mapping, Sequence

from crudeflow.milp.model import Matrices, Sum, Vector
from crudeflow.milp.periods.costs import METRICS
from crudeflow.milp.periods.frame import Frame, Freedom
from crudeflow.milp.periods.outline import Firing
from crudeflow.milp.periods.plan import Plan
from crudeflow.milp.periods.seam import seam
from crudeflow.milp.periods.steadiness import unsteadiness
from crudeflow.milp.rules import RULES
from crudeflow.model.plan import Stay, schedule_of
from crudeflow.model.schedule import Schedule
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.marking import Marking

BREACH = 1e5  # the cost of a lot by which a soft rule is broken
NO_TIME = 1e-7  # hours


class PeriodModel:
    """With a `stretch`, the firings before its first marking and after its second stay as they are."""

    def __init__(
        self,
        board: Board,
        firings: Sequence[Firing],
        lot: float,
        freedom: Freedom,
        stretch: tuple[Marking, Marking] | None = None,
    ) -> None:
        start, end = (stretch[0].time, stretch[1].time) if stretch else (0.0, board.plant.horizon)
        inside = [firing for firing in firings if start < (firing.start + firing.end) / 2 < end]
        self.outside = [firing for firing in firings if not start < (firing.start + firing.end) / 2 < end]
        self.frame = Frame(board, inside, lot, freedom)
        self.plan = Plan(self.frame)
        for self.frame.rule, rows in RULES:
            rows(self.plan)
        if stretch and not self.frame.at_horizon:
            seam(self.plan, stretch[1])
        self.frame.rule = ""

    def matrices(self, weights: Mapping[str, float], steadiness: float = 0.0) -> Matrices:
        """The weights are on one unit of each metric, signed to be minimised."""
        costs = [METRICS[metric](self.plan) * weight for metric, weight in weights.items() if weight]
        costs += [Sum.of(own) * BREACH for own in self.frame.breaches.values()]
        if steadiness:
            costs.append(unsteadiness(self.frame) * steadiness)
        return self.frame.model.matrices(Sum.of(costs))

    def breaches(self, values: Vector) -> dict[str, float]:
        """The worst of each soft rule, in lots or hours."""
        return {rule: max(breach.at(values) for breach in own) for rule, own in self.frame.breaches.items()}

    def given_line_ups(self) -> dict[int, float]:
        """The columns of the free links and berths, with the values that they had."""
        values: dict[int, float] = {}
        for period in self.frame.periods:
            for pair, on in period.on.items():
                values |= dict.fromkeys(on.weights, float(pair in period.was.line_up.rates))
            for name, alongside in period.alongside.items():
                values |= dict.fromkeys(alongside.weights, float(name in period.was.alongside))
        return values

    def schedule(self, values: Vector) -> Schedule:
        flows = [flow for firing in self.outside for flow in firing.flows()]
        pieces = [stay for firing in self.outside for stay in firing.stays()]
        for period in self.frame.periods:
            start, end = period.start.at(values), period.end.at(values)
            if end - start > NO_TIME:
                in_use = (pair for pair, on in period.on.items() if on.at(values) > 0.5)
                flows += [(*pair, start, end, period.flow[pair].at(values) * self.frame.lot) for pair in in_use]
                pieces += [Stay(name, start, end) for name, flag in period.alongside.items() if flag.at(values) > 0.5]
        stays: dict[str, Stay] = {}
        for name, start, end in sorted(pieces, key=lambda stay: stay.start):
            stays[name] = Stay(name, stays[name].start if name in stays else start, end)
        return schedule_of(flows, stays.values())
