"""What a feed should be like, though no guard insists: near its targets, and on course for the production."""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf

from crudeflow.model.case import Distiller
from crudeflow.petri.dispatch.shift import Gauges
from crudeflow.petri.game.oil import Oil

OFF_COURSE = 20.0  # the cost of a feed that is a whole range of yields off the course, early in a row's hours
SAFETY = 0.01  # of that range, by which the course keeps clear of the limit


class Wishes:
    """Each is a cost that blends linearly, and is paid if it comes out above 0."""

    def __init__(self, gauges: Gauges, row: Distiller) -> None:
        self.gauges, self.board = gauges, gauges.board
        self.until = inf  # when they have to be looked at again
        self.costs: list[Callable[[Oil], float]] = [*self._targets(row), *self._production()]

    def of(self, oil: Oil) -> list[float]:
        return [cost(oil) for cost in self.costs]

    def _targets(self, row: Distiller) -> Iterator[Callable[[Oil], float]]:
        for quality, target in row.targets.items():
            weight = self.gauges.shift.weights["target_cost"] * target.cost * self.gauges.desk.lot
            for sign, end in zip((-1, 1), target.range):
                if end is not None:
                    yield partial(self._off_target, quality, end, sign * weight)

    def _off_target(self, quality: str, end: float, weight: float, oil: Oil) -> float:
        return weight * self.board.assays.beyond(oil, quality, end)

    def _production(self) -> Iterator[Callable[[Oil], float]]:
        gauges, time = self.gauges, self.gauges.time
        for i, (start, end) in enumerate(self.board.windows):
            if start - self.board.moment <= time < end - self.board.moment:
                self.until = min(self.until, time + max((end - time) / 3, gauges.desk.brief / 4))
                haste = min(10.0, ((end - start) / (end - time)) ** 0.5)
                for sign, share in courses(gauges, i):
                    yield partial(self._off_course, i, share, sign * haste * gauges.shift.style.quota)

    def _off_course(self, row: int, share: float, weight: float, oil: Oil) -> float:
        yields = self.board.yields[row]
        return OFF_COURSE * weight * (oil.worth(yields) - share) / (max(yields.values()) - min(yields.values()) or 1)


def courses(gauges: Gauges, row: int) -> Iterator[tuple[int, float]]:
    """The least (-1) and the most (1) that the rest of the planned feed may yield for a row of `production`."""
    board, made = gauges.board, gauges.marking.produced[row]
    (start, end), yields = board.windows[row], board.yields[row].values()
    feed = sum(pace.fed_by(end) - pace.fed_by(max(start, gauges.time)) for pace in gauges.desk.guide.paces.values())
    for sign, limit in zip((-1, 1), board.case.production[row].quantity):
        if limit is not None and feed > board.crumb and (sign > 0 or made < limit):
            share = (limit - made) / feed - sign * SAFETY * (max(yields) - min(yields))
            yield sign, min(max(share, min(yields) - SAFETY), max(yields) + SAFETY)
