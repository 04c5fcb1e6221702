"""Least spells as a dispatcher minds them: which links must go on, and how fast one may run if it is to last."""

from collections.abc import Mapping, Sequence
from math import inf

from crudeflow.petri.dispatch.flowsheet import Route
from crudeflow.petri.dispatch.shift import Gauges
from crudeflow.petri.game.marking import Pair


class LeastSpells:
    def __init__(self, gauges: Gauges, last_rates: Mapping[Pair, float]) -> None:
        self.gauges, self.board, self.last_rates = gauges, gauges.board, last_rates
        self._dues: dict[Pair, float] = {}
        under_way = self.board.spells_under_way(gauges.marking) if self.board.least_spells else ()
        self.bound = {pair: hours for pair in under_way if (hours := self._hours_due(pair))}

    def _hours_due(self, pair: Pair) -> float:
        board, time = self.board, self.gauges.time
        if pair not in board.least_spells:
            return 0.0
        if pair not in self._dues:
            cut_off = min(board.plant.horizon, *(board.outage(name, time)[0] for name in pair))
            hours = min(board.on_grid(board.spell_due(self.gauges.marking, pair)), cut_off) - time
            self._dues[pair] = hours if hours > board.moment else 0.0
        return self._dues[pair]

    def hours(self, route: Route) -> float:
        """For which it has to run, if it runs now."""
        return max(map(self._hours_due, route.links)) if self.board.least_spells else 0.0

    def binds(self, route: Route) -> bool:
        return bool(self.bound) and any(pair in self.bound for pair in route.links)

    def awaiting(self, rates: Mapping[Pair, float]) -> list[Pair]:
        """The links that must go on, and have not been given a rate yet."""
        return [pair for pair in self.bound if pair not in rates]

    def lasting_draw(self, route: Route, rates: Mapping[Pair, float]) -> float:
        """What more a route can carry, if its origin is to see out every spell that it is in."""
        gauges, origin = self.gauges, route.origin
        stock = gauges.aboard(origin) if origin in gauges.plant.vessels else gauges.stock[origin]
        return self._lasting([route], rates, stock, 0)

    def lasting_fill(self, routes: Sequence[Route], rates: Mapping[Pair, float]) -> float:
        """The same for routes together, and their receiver."""
        gauges, receiver = self.gauges, routes[0].receiver
        if receiver in gauges.plant.distillers or not self.board.least_spells:
            return inf
        room = gauges.aboard(receiver) if receiver in gauges.plant.vessels else gauges.room(receiver)
        return self._lasting(routes, rates, room, -1)

    def _lasting(self, routes: Sequence[Route], rates: Mapping[Pair, float], quantity: float, end: int) -> float:
        name, own = routes[0].nodes[end], [route.links[end] for route in routes]
        others = {pair: self.last_rates.get(pair, 0.0) for pair in self.bound if name in pair and pair not in own}
        others |= {pair: rate for pair, rate in rates.items() if name in pair}
        hours = max([*map(self.hours, routes), *(self._hours_due(pair) for pair in others if pair[end] == name)])
        if hours < self.gauges.desk.step:
            return inf
        return quantity / hours - sum(rate if pair[end] == name else -rate for pair, rate in others.items())
