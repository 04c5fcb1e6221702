"""Least spells as a dispatcher minds them: which links must go on, and how fast one may run if it is to last."""

from collections.abc import Mapping
from math import inf

from crudeflow.petri.dispatch.flowsheet import Route
from crudeflow.petri.dispatch.shift import Gauges
from crudeflow.petri.game.marking import Pair


class LeastSpells:
    def __init__(self, gauges: Gauges, last_rates: Mapping[Pair, float]) -> None:
        self.gauges, self.board, self.last_rates = gauges, gauges.board, last_rates
        under_way = self.board.spells_under_way(gauges.marking) if self.board.least_spells else ()
        self.bound = {pair: hours for pair in under_way if (hours := self._hours_due(pair))}

    def _hours_due(self, pair: Pair) -> float:
        board, time = self.board, self.gauges.time
        if pair not in board.least_spells:
            return 0.0
        cut_off = min(board.plant.horizon, *(board.outage(name, time)[0] for name in pair))
        hours = min(board.on_grid(board.spell_due(self.gauges.marking, pair)), cut_off) - time
        return hours if hours > board.moment else 0.0

    def hours(self, route: Route) -> float:
        """For which it has to run, if it runs now."""
        return max(map(self._hours_due, route.links)) if self.board.least_spells else 0.0

    def binds(self, route: Route) -> bool:
        return bool(self.bound) and any(pair in self.bound for pair in route.links)

    def awaiting(self, rates: Mapping[Pair, float]) -> list[Pair]:
        """The links that must go on, and have not been given a rate yet."""
        return [pair for pair in self.bound if pair not in rates]

    def lasting_rate(self, route: Route, rates: Mapping[Pair, float]) -> float:
        """What more a route can carry, if its origin and its receiver are to see out every spell that they are in."""
        gauges, origin, receiver = self.gauges, route.origin, route.receiver
        flows = {pair: self.last_rates.get(pair, 0.0) for pair in self.awaiting(rates) if pair not in route.links}
        flows |= rates
        stock = gauges.aboard(origin) if origin in gauges.plant.vessels else gauges.stock[origin]
        top = self._lasting(route, origin, stock, flows, 0)
        if receiver in gauges.plant.distillers:
            return top
        room = gauges.aboard(receiver) if receiver in gauges.plant.vessels else gauges.room(receiver)
        return min(top, self._lasting(route, receiver, room, flows, 1))

    def _lasting(self, route: Route, name: str, quantity: float, flows: Mapping[Pair, float], end: int) -> float:
        hours = max([self.hours(route), *(self._hours_due(pair) for pair in flows if pair[end] == name)])
        if hours < self.gauges.desk.step:
            return inf
        taken = sum(rate for pair, rate in flows.items() if pair[end] == name)
        return quantity / hours - taken + sum(rate for pair, rate in flows.items() if pair[1 - end] == name)
