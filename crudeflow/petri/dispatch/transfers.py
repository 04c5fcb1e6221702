"""Moves oil from tank to tank, towards the distillers that will run short first."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from crudeflow.model.case import Tank
from crudeflow.petri.dispatch.costs import MUST, accepts, idling_cost, landing, most_on_spec, scarcity
from crudeflow.petri.dispatch.fills import filling, least_rate
from crudeflow.petri.dispatch.flowsheet import Flowsheet, Route, Use
from crudeflow.petri.dispatch.needs import Need, Pool, needs_in
from crudeflow.petri.dispatch.orders import Orders
from crudeflow.petri.dispatch.recipes import Batch, Recipe, best_recipe
from crudeflow.petri.game.marking import Segment, split
from crudeflow.petri.game.oil import blended

CATCH_UP = 1.5  # a running tank that is low is filled at this multiple of its outflow
BRIMFUL = 0.1  # of a running tank; with less room it is only kept level
_NO_TANK = Tank(name="the line", capacity=1, mixing=True)


class Way(NamedTuple):
    """The transfers that end in the same last line with linefill, or with none the direct ones into one pool."""

    line: str | None
    routes: dict[str, list[Route]]  # by receiver
    pool: Pool


def ways_of(flowsheet: Flowsheet) -> list[Way]:
    """Those nearest to the distillers first."""
    groups: dict[tuple[str | None, Pool | None], dict[str, list[Route]]] = {}
    for name in flowsheet.tanks:
        for route in flowsheet.into[name]:
            if _leads_downstream(flowsheet, route):
                key = (route.held[0], None) if route.held else (None, _pool(flowsheet, [name]))
                groups.setdefault(key, {}).setdefault(name, []).append(route)
    ways = [Way(line, routes, pool or _pool(flowsheet, list(routes))) for (line, pool), routes in groups.items()]
    return sorted(ways, key=lambda way: len(way.pool.places))


def _leads_downstream(flowsheet: Flowsheet, route: Route) -> bool:
    before, after = flowsheet.hops[route.origin], flowsheet.hops[route.receiver]
    tank = flowsheet.plant.tanks[route.receiver]
    return any(hops < before.get(name, inf) for name, hops in after.items()) or bool(tank.closing_stock or tank.demand)


def _pool(flowsheet: Flowsheet, tanks: list[str]) -> Pool:
    reach: dict[str, int] = {}
    for tank in tanks:
        for name, hops in flowsheet.hops[tank].items():
            reach[name] = max(hops, reach.get(name, 0))
    places = [*flowsheet.tanks, *flowsheet.plant.pipelines]
    near = (p for p in places if any(hops <= reach.get(name, -1) for name, hops in flowsheet.hops[p].items()))
    return Pool(tuple(sorted(reach)), tuple(near), max(1, len(reach.keys() & flowsheet.plant.distillers)))


class Pumper:
    """For one way at one event. `pinned` tanks cannot be taken off line."""

    def __init__(self, orders: Orders, way: Way, pinned: set[str]) -> None:
        self.orders, self.way, self.pinned = orders, way, pinned
        self.gauges, self.desk, self.plant, self.flowsheet = orders.gauges, orders.desk, orders.plant, orders.flowsheet
        queue = orders.marking.queues[way.line] if way.line else ()
        self.waxy = any(segment.oil.crudes & orders.board.waxy for segment in queue)
        self.needs: list[Need] = []

    def pump(self, only: str | None = None) -> None:
        """Gives the way the jobs that it should have, or `only` that of one receiver."""
        if self.way.line in self.orders.load:
            return
        receivers = [name for name in self.way.routes if only in (None, name) and self._is_open(name)]
        if not receivers:
            return
        self.needs = needs_in(self.gauges, self.way.pool)
        if self.way.line:
            self._through_linefill(receivers)
            return
        for need in self._wanting():
            self._directly(need, [name for name in receivers if self._is_open(name)])

    def _wanting(self) -> list[Need | None]:
        """None stands for the tanks' own totals."""
        hoarding = self.orders.style.hoard and any(self.orders.marking.waiting + tuple(self.orders.marking.alongside))
        needs = [need for need in self.needs if need.short > self.orders.board.crumb or (hoarding and not need.crude)]
        return [*needs, None]

    def _is_open(self, name: str) -> bool:
        orders, tank = self.orders, self.plant.tanks[name]
        if name in self.pinned or name in orders.gets or orders.may_fill(name) <= 0:
            return False
        if not any(orders.top_rate(route) for route in self.way.routes[name]):
            return False
        room, volume = self.gauges.room(name), self.flowsheet.volume[name]
        if self._is_filling(name) or self.waxy or self.gauges.owed_to(name):
            return True
        if tank.mixing and not self.flowsheet.usefulness(self.gauges.oil(name), name):
            return True
        if tank.running:
            return len(self.way.routes) == 1 or not self.way.line or room >= min(volume / 4, self.desk.lot / 4)
        if orders.style.caution * scarcity(orders, name) > 1.5 and self.gauges.stock[name] > volume / 4:
            return False
        return room >= min(volume * (1 - orders.style.top_up), self.desk.lot)

    def _is_filling(self, name: str) -> bool:
        return any(target == name for _, target in self.orders.marking.spells)

    def _uses(self, name: str, need: Need | None) -> Sequence[Use | None]:
        uses = self.flowsheet.uses[name]
        if need is None:
            return (*uses[:1], None) if self.gauges.owed_to(name) else ()
        hops = self.flowsheet.hops[name].get(need.distiller)
        return [use for use in uses if use.distiller == need.distiller and use.hops == hops]

    def _routes(self, name: str, need: Need | None, tank: str) -> list[Route]:
        """Into one receiver, from origins that are further from the distiller than the tank that is to be served."""
        if need is None:
            return self.way.routes[name]
        hops, distiller = self.flowsheet.hops, need.distiller
        return [r for r in self.way.routes[name] if hops[r.origin].get(distiller, inf) > hops[tank][distiller]]

    def _directly(self, need: Need | None, receivers: list[str]) -> None:
        best = None
        for name in sorted(receivers, key=self._receiver_cost):
            stock = self.orders.marking.tanks[name]
            quantity = self._quantity(name, need, self._rate(name))
            if not quantity:
                continue
            for use in self._uses(name, need):
                based = stock.level if self.plant.tanks[name].mixing else self._drawable(name)
                batch = Batch(self.plant.tanks[name], use, need, stock.oil, based, quantity, self._rate(name))
                recipe = best_recipe(self.orders, batch, self._routes(name, need, name))
                if recipe and (not best or recipe.cost < best.cost):
                    best = recipe
            if best:
                self._start(best, best.quantity)
                return

    def _drawable(self, name: str) -> float:
        quantity = self.orders.marking.tanks[name].level - self.plant.tanks[name].heel
        return quantity if quantity > self.orders.board.crumb else 0.0

    def _receiver_cost(self, name: str) -> float:
        orders = self.orders
        cost = (
            idling_cost(orders, name) + orders.shift.whim("", name) - min(self.gauges.room(name) / self.desk.lot, 1.5)
        )
        start, _ = orders.board.outage(name, orders.time)
        if start - orders.time < 2 * self.desk.lot / self.desk.total_rate * self.way.pool.units:
            cost += 1.0
        if name not in orders.marking.feed_tanks:
            cost += orders.shift.weights["tanks_used"]
        return cost - 2.0 if self._is_filling(name) else cost

    def _rate(self, name: str) -> float:
        """A running tank with a supply of its own is kept level, so that its inflow is as steady as its outflow."""
        orders, top = self.orders, min(self.desk.brisk, max(route.high for route in self.way.routes[name]))
        if self.plant.tanks[name].running and not self._shares_a_line(name) and (sends := orders.load.get(name)):
            low = self.gauges.room(name) > BRIMFUL * self.flowsheet.volume[name]
            least = min(least_rate(orders, [route], [1.0]) for route in self.way.routes[name])
            top = max(least, sends * CATCH_UP if low else sends)
        elif self.plant.tanks[name].running and orders.style.gentle and (sends := orders.load.get(name)):
            top = min(top, self._in_one_batch(name, sends))
        if self.waxy:
            top = min(top, max(self.gauges.room(name) / self._hours_until_another_is_free(name), top / 50))
        return min(top, orders.may_fill(name))

    def _in_one_batch(self, name: str, sends: float) -> float:
        """The rate at which a running tank can take all that it lacks to the horizon without a break."""
        lacks, room = sends * self.gauges.left - self.gauges.stock[name], self.gauges.room(name)
        if not room < lacks < 3 * room:
            return inf
        least = min(least_rate(self.orders, [route], [1.0]) for route in self.way.routes[name])
        return max(least, sends * lacks / (lacks - room))

    def _shares_a_line(self, name: str) -> bool:
        return len(self.way.routes) > 1 and any(len(route.nodes) > 2 for route in self.way.routes[name])

    def _hours_until_another_is_free(self, name: str) -> float:
        hours = [self._hours_until_free(other) for other in self.way.routes if other != name]
        return max(min([self.gauges.left, *hours]), self.desk.step)

    def _hours_until_free(self, name: str) -> float:
        """Were each distiller to empty its tanks in turn, the one on line first."""
        hours = 0.0
        for need in self.needs:
            if any(holding.place == name for holding in need.holdings):
                ahead = (h.quantity for h in need.holdings if h.place == name or h.place in self.orders.on_line)
                hours = sum(ahead) / need.rate + need.overlap / 2
        start, end = self.orders.board.outage(name, self.orders.time + hours)
        return end - self.orders.time if start <= self.orders.time + hours else hours

    def _quantity(self, name: str, need: Need | None, rate: float) -> float:
        """What a tank should get: no more than is needed, and no more than lets it settle in time. 0 if none."""
        tank, room, sliver = self.plant.tanks[name], self.gauges.room(name), self.desk.sliver
        if need is None:
            return min(room, self.gauges.owed_to(name))
        if tank.mixing and self._drawable(name) and not self.flowsheet.usefulness(self.gauges.oil(name), name):
            return room  # a blend that is half made
        if tank.running and name in self.orders.load:
            spare = rate - self.orders.load[name]
            room = max(room, self.desk.lot) if spare <= 0 else room * rate / spare
        quantity = min(room, max(self.flowsheet.volume[name] * self.orders.style.batch - self._drawable(name), sliver))
        if tank.running:
            quantity = room
        if need.crude or (need.short > 0 and not (self.orders.style.hoard and self.orders.marking.waiting)):
            quantity = min(quantity, max(need.short + self.gauges.owed_to(name), 0.0 if need.crude else sliver))
        if self._shares_a_line(name):
            quantity = min(quantity, max(self._hours_before_others(need, name, rate) * rate, 4 * sliver))
        return min(quantity, self._in_time(name, need, rate))

    def _in_time(self, name: str, need: Need, rate: float) -> float:
        tank = self.plant.tanks[name]
        if tank.running or need.distiller in self.plant.lifters:
            return inf
        others = sum(h.quantity for h in need.holdings if h.place != name and h.place in self.plant.tanks)
        if others >= need.rate * self.gauges.left:
            return inf
        hours = others / need.rate - tank.settling - need.overlap / 4 - self.desk.step
        if hours * rate >= self.desk.sliver / 4:
            return hours * rate
        return 0.0 if self.gauges.stock[name] and hours > -tank.settling - self.desk.step * 2 else 4 * self.desk.sliver

    def _hours_before_others(self, need: Need, name: str, rate: float) -> float:
        """Until the line has to turn to another distiller, if each in turn is to get a fair batch in time."""
        hours, ahead = inf, self.way.routes[name][0].holdup / rate
        for other in self.needs:
            if other is not need and other.short > self.orders.board.crumb:
                ahead += min(other.short, self.orders.style.foresight * self.desk.lot) / rate
                lead = self.plant.tanks[name].settling + other.overlap / 4
                hours = min(hours, other.hours - lead - ahead)
        return hours

    def _start(self, recipe: Recipe, quantity: float) -> None:
        self.orders.add(filling(self.orders, "transfer", recipe.routes, recipe.rates, quantity))

    def _through_linefill(self, receivers: list[str]) -> None:
        """The tank is chosen for what comes out, and what goes in for this tank or else for the next."""
        orders = self.orders
        for name, need, quantity in self._landings(receivers):
            rate = self._rate(name)
            linefill = [s for line in self.way.routes[name][0].held for s in orders.marking.queues[line]]
            taken = self._taken(name, linefill, quantity)
            holdup = sum(segment.quantity for segment in linefill)
            recipe = None
            if taken >= holdup - orders.board.crumb and quantity - holdup > orders.board.crumb:
                recipe = self._for_this_tank(name, need, linefill, quantity - holdup, rate)
            if recipe:
                self._start(recipe, recipe.quantity)
                return
            taken = self._leaving_it_useful(name, linefill, taken)
            if taken and (
                recipe := self._for_next_tank(name, list(split(tuple(linefill), taken, orders.board.crumb)[1]), rate)
            ):
                self._start(recipe, min(taken, recipe.quantity))
                return

    def _landings(self, receivers: list[str]) -> Iterator[tuple[str, Need | None, float]]:
        """The tanks that could take what is at the outlet, best first, with whom it is for and how much."""
        orders, found = self.orders, []
        assert self.way.line
        front = orders.marking.queues[self.way.line][0]
        in_line = any(holding.place == self.way.line for need in self.needs for holding in need.holdings)
        owing = any(self.gauges.owed_to(name) or any(map(orders.owed, self.way.routes[name])) for name in receivers)
        if not (self.waxy or owing or self._wanting()[0] or (in_line and self._lacks_the_linefill())):
            return
        for name in receivers:
            if not accepts(orders, name, front.oil):
                continue
            need = self._customer(name, front)
            quantity = self._quantity_through(name, need)
            if quantity > orders.board.crumb:
                cost = self._receiver_cost(name) + self._misfit(name, front)
                if all(map(orders.owed, self.way.routes[name])):
                    cost -= MUST
                found.append((cost, name, need, quantity))
        for _, name, need, quantity in sorted(found, key=lambda row: row[0]):
            yield name, need, quantity

    def _misfit(self, name: str, front: Segment) -> float:
        """A mixing tank that is nearly empty can be mended by what follows."""
        tank = self.plant.tanks[name]
        if tank.mixing and (self._is_filling(name) or self.gauges.room(name) > 2 * front.quantity):
            return 0.0 if any(use.as_is.takes(front.oil) for use in self.flowsheet.uses[name]) else 8.0
        return landing(self.orders, name, front.oil, front.quantity).cost

    def _lacks_the_linefill(self) -> bool:
        return any(
            need.short + sum(h.quantity for h in need.holdings if h.place == self.way.line) > self.orders.board.crumb
            for need in self.needs
        )

    def _customer(self, name: str, front: Segment) -> Need | None:
        served = [
            need for need in self.needs if any(use and use.as_is.takes(front.oil) for use in self._uses(name, need))
        ]
        for place in (name, self.way.line):
            for need in served:
                if any(h.place == place and (place == name or h.oil is front.oil) for h in need.holdings):
                    return need
        return next((need for need in served if need.crude in (None, front.oil.main)), None)

    def _quantity_through(self, name: str, need: Need | None) -> float:
        room, rate = self.gauges.room(name), self._rate(name)
        if need is None:
            return room
        in_line = sum(holding.quantity for holding in need.holdings if holding.place == self.way.line)
        wanted = replace(need, short=need.short + in_line)
        self.needs = [wanted if other is need else other for other in self.needs]
        quantity = self._quantity(name, wanted, rate)
        self.needs = [need if other is wanted else other for other in self.needs]
        if self.waxy and not quantity:
            return min(room, self.desk.sliver)
        return max(quantity, min(room, in_line, self._in_time(name, need, rate)))

    def _taken(self, name: str, linefill: list[Segment], quantity: float) -> float:
        """How much of the linefill the tank will get."""
        taken, mixing = 0.0, self.plant.tanks[name].mixing
        for oil, part in linefill:
            if not self.orders.board.intake[name].takes(oil) or not (mixing or oil is linefill[0].oil):
                break
            taken += part
        return min(taken, quantity)

    def _leaving_it_useful(self, name: str, linefill: list[Segment], taken: float) -> float:
        """As much of what a tank would take as does not spoil it, if no more is to follow."""
        stock, useful = self.orders.marking.tanks[name], 0.0
        if not self.plant.tanks[name].mixing or self.waxy:
            return taken
        oil, level = stock.oil, stock.level
        for arriving, part in linefill:
            part = min(part, taken - (level - stock.level))
            after = blended([(oil, level), (arriving, part)])
            most = max([most_on_spec(use.as_is, oil, level, arriving) for use in self.flowsheet.uses[name]] or [0.0])
            if self.flowsheet.usefulness(after, name):
                useful = level - stock.level + part
            elif 0 < most < part:
                useful = level - stock.level + most
            oil, level = after, level + part
        return useful if useful >= min(taken, self.desk.sliver / 20) else 0.0

    def _for_this_tank(
        self, name: str, need: Need | None, linefill: list[Segment], free: float, rate: float
    ) -> Recipe | None:
        if need and need.short <= self.orders.board.crumb and need not in self._wanting():
            need = None
        stock = self.orders.marking.tanks[name]
        held = stock.level if self.plant.tanks[name].mixing else 0.0
        base = blended([*linefill, (stock.oil, held)])
        based = held + sum(segment.quantity for segment in linefill)
        batches = (Batch(self.plant.tanks[name], use, need, base, based, free, rate) for use in self._uses(name, need))
        recipes = (best_recipe(self.orders, batch, self._routes(name, need, name)) for batch in batches)
        return min(filter(None, recipes), key=lambda recipe: recipe.cost, default=None)

    def _for_next_tank(self, name: str, begun: list[Segment], rate: float) -> Recipe | None:
        """`begun` is the linefill that this receiver leaves."""
        for need in self._next_needs(begun):
            tanks = [tank for tank in self.way.routes if self._uses(tank, need)]
            for tank in sorted(tanks, key=lambda tank: (tank == name, self._hours_until_free(tank)))[:2]:
                for use in self._uses(tank, need):
                    batch = self._next_batch(tank, use, need, begun, rate)
                    if recipe := best_recipe(self.orders, batch, self._routes(name, need, tank)):
                        return recipe
        # No distiller needs more, so any oil will do to push out what is in the line.
        filler = Batch(_NO_TANK, None, None, self.orders.board.assays.nothing, 0.0, self.desk.lot, rate)
        return best_recipe(self.orders, filler, self.way.routes[name])

    def _next_needs(self, begun: list[Segment]) -> list[Need | None]:
        """A batch that has only just begun goes on, unless another distiller cannot wait."""
        needs = self._wanting()
        for need in needs:
            last = need and need.holdings and need.holdings[-1]
            if need and last and begun and last.place == self.way.line and last.oil is begun[-1].oil:
                name = next(iter(self.way.routes))
                young = begun[-1].quantity < self.orders.style.batch * self.desk.lot / 2
                if young and self._hours_before_others(need, name, self._rate(name) or self.desk.brisk) > 0:
                    return [need, *(other for other in needs if other is not need)]
        return needs

    def _next_batch(self, tank: str, use: Use | None, need: Need | None, begun: list[Segment], rate: float) -> Batch:
        row, nothing = self.plant.tanks[tank], self.orders.board.assays.nothing
        size = max(self.flowsheet.volume[tank] * self.orders.style.batch, self.desk.sliver)
        parts = []
        if row.mixing:
            ahead = sum(segment.quantity for segment in begun)
            parts = list(split(tuple(begun), ahead - ahead % size)[1])
            size -= ahead % size
            parts.append(Segment(self.orders.marking.tanks[tank].oil, row.heel))
        if need and need.short > 0 and (need.crude or not self.orders.marking.waiting):
            size = min(size, need.short + self.gauges.owed_to(tank))
        base = blended([(nothing, 0.0), *parts])
        return Batch(row, use, need, base, sum(part.quantity for part in parts), max(size, self.desk.sliver / 10), rate)
