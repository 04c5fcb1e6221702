"""The period model of one schedule, or of a stretch of it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from crudeflow.milp.model import Matrices, Sum, Vector
from crudeflow.milp.periods.costs import METRICS
from crudeflow.milp.periods.frame import NO, Freedom, Period, PeriodFrame
from crudeflow.milp.periods.outline import Interval
from crudeflow.milp.periods.seam import seam
from crudeflow.milp.periods.states import States
from crudeflow.milp.periods.steadiness import unsteadiness
from crudeflow.milp.rules import RULES
from crudeflow.model.plan import Stay, schedule_of, whole_stays
from crudeflow.model.schedule import Schedule
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.marking import Marking

BREACH = 1e5  # the cost of a lot by which a soft rule is broken
NO_TIME = 1e-7  # hours


class PeriodModel:
    """With a `stretch`, the intervals before its first marking and after its second stay as they are.

    Unless it is `sewn` to them, it may end in a state that does not suit the later ones.
    """

    def __init__(
        self,
        board: Board,
        intervals: Sequence[Interval],
        lot: float,
        freedom: Freedom,
        stretch: tuple[Marking, Marking] | None = None,
        sewn: bool = True,
    ) -> None:
        start, end = (stretch[0].time, stretch[1].time) if stretch else (0.0, board.plant.horizon)
        inside = [interval for interval in intervals if start < (interval.start + interval.end) / 2 < end]
        self.outside = [interval for interval in intervals if not start < (interval.start + interval.end) / 2 < end]
        self.frame = PeriodFrame(board, inside, lot, freedom)
        self.states = States(self.frame)
        for self.frame.rule, rows in RULES:
            rows(self.states)
        if stretch and sewn and not self.frame.at_horizon:
            seam(self.states, stretch[1])
        self.frame.rule = ""

    def matrices(self, weights: Mapping[str, float], steadiness: float = 0.0, more: Sum = NO) -> Matrices:
        """The weights are on one unit of each metric, signed to be minimised."""
        costs = [METRICS[metric](self.states) * weight for metric, weight in weights.items() if weight]
        costs += [Sum.of(own) * BREACH for own in self.frame.breaches.values()]
        if steadiness:
            costs.append(unsteadiness(self.frame) * steadiness)
        return self.frame.model.matrices(Sum.of([*costs, more]))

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

    def neighbourhoods(self) -> list[list[list[int]]]:
        """Families of groups of the free links' columns: by period, in order, and by equipment."""
        by_period, by_equipment = [], defaultdict[str, list[int]](list)
        for period in self.frame.periods:
            by_period.append([column for on in period.on.values() for column in on.weights])
            for pair, on in period.on.items():
                for name in pair:
                    by_equipment[name] += on.weights
        return [[group for group in family if group] for family in (by_period, by_equipment.values())]

    def _steady_runs(self) -> list[list[Period]]:
        """When snapping, a rate may change only where the line-up does."""
        runs: list[list[Period]] = []
        for period in self.frame.periods:
            if self.frame.freedom.snap and runs and not period.was.differs_from(runs[-1][-1].was):
                runs[-1].append(period)
            else:
                runs.append([period])
        return runs

    def schedule(self, values: Vector) -> Schedule:
        flows = [flow for interval in self.outside for flow in interval.flows()]
        pieces = [stay for interval in self.outside for stay in interval.stays()]
        for run in self._steady_runs():
            period, start, end = run[0], run[0].start.at(values), run[-1].end.at(values)
            if end - start > NO_TIME:
                for pair in (pair for pair, on in period.on.items() if on.at(values) > 0.5):
                    flows.append((*pair, start, end, sum(own.flow[pair].at(values) for own in run) * self.frame.lot))
                pieces += [Stay(name, start, end) for name, flag in period.alongside.items() if flag.at(values) > 0.5]
        return schedule_of(flows, whole_stays(pieces).values())
