"""Keeps each distiller fed."""

from collections.abc import Iterator, Sequence
from math import inf

from crudeflow.model.case import Distiller
from crudeflow.petri.dispatch.blends import TRICKLE, Draws, Option, Want, best_blend, on_spec, rated
from crudeflow.petri.dispatch.costs import drawing_cost, drawing_price
from crudeflow.petri.dispatch.fills import is_open, oils_of
from crudeflow.petri.dispatch.flowsheet import Route
from crudeflow.petri.dispatch.orders import Job, Orders
from crudeflow.petri.dispatch.wishes import Wishes
from crudeflow.petri.game.guards import DRIFT_MARGIN, go_together, may_enter, must_stay, needs_overlap, parcel_of
from crudeflow.petri.game.oil import ROUNDING, Oil, Spec, blended, yield_of

STARVING = 400.0  # the cost of feeding nothing
SECOND_THOUGHTS = 0.5  # what another line-up must gain, beyond its switches, to replace one that works
SHORT_CAMPAIGN = 30.0  # the cost of entering a mode with no stock for its least run


class Feeder:
    """For one distiller at one event."""

    def __init__(self, orders: Orders, row: Distiller) -> None:
        self.orders, self.row, self.name = orders, row, row.name
        self.gauges, self.board, self.time = orders.gauges, orders.board, orders.time
        self.feed = orders.marking.feeds[row.name]
        self.rate = self._rate()
        self.standing = next((job for job in orders.standing if job.receiver == row.name), None)
        self.has_header = row.name in orders.flowsheet.header_fed
        self.want = Want(row.min_rate, self.rate, STARVING, orders.flowsheet.most_origins[row.name])
        self.wishes = Wishes(self.gauges, row) if row.targets or self.board.windows else None

    def _rate(self) -> float:
        if self.board.down(self.name, self.time):
            return 0.0
        rate = self.gauges.rate(self.name)
        if rate and any(low for low, _ in self.row.cut_rates.values()):
            rate = max(rate, self._rate_for_cuts())
        if self.row.demand and self.row.demand[1] is not None:
            rate = min(rate, (self.row.demand[1] - self.feed.total) / self.orders.desk.step)
        return rate if rate * self.gauges.left > self.board.crumb else 0.0

    def _rate_for_cuts(self) -> float:
        """At which the leanest oil that it can draw on would still give each cut its least rate."""
        oils, rates = [self.orders.arriving(route) for route in self.orders.flowsheet.into[self.name]], [0.0]
        for cut, (low, _) in self.row.cut_rates.items():
            shares = [share for oil in oils if (share := self.board.assays.value(oil, yield_of(cut)))]
            if low and shares:
                rates.append(low / min(shares))
        return min(max(rates), self.row.max_rate or inf)

    def falls_short(self, job: Job | None) -> float:
        """The share of the rate aimed at that a job fails to give."""
        if not self.rate:
            return 0.0
        missing = 1 - sum(job.rates if job else ()) / self.rate
        return missing if missing > TRICKLE**2 else 0.0

    def kept(self) -> Job | None:
        """The standing job, if it can go on in full."""
        job = self.standing
        if not job or not self.rate or self.time >= job.until - self.board.moment:
            return None
        if self.row.overlap and len({route.nodes[-2] for route in job.routes}) > 1:
            return None
        plain = not self.row.overlap and self.name not in self.board.parcels and not self.row.modes
        if plain and abs(sum(job.rates) - self.rate) <= ROUNDING * self.rate and is_open(self.orders, job, 0.0):
            return job
        blend = self._again(job)
        if not blend or blend.total < self.rate * (1 - ROUNDING):
            return None
        if self.row.overlap and self._handover_is_due(blend.options[0]):
            return None
        return self._job(blend)

    def _again(self, job: Job) -> Draws | None:
        options = list(self._options(job.routes))
        if len(options) < len(job.routes) or (len(options) > 1 and not self.orders.have_ports(job.routes)):
            return None
        return rated(self.orders, options, self.want, job.rates)

    def chosen(self) -> Job | None:
        """The best job, with the standing one among the candidates."""
        if not self.rate:
            return None
        if self.row.overlap and (self._handing_over() or needs_overlap(self.board, self.row, self.feed, self.time)):
            return self._with_overlap()
        options = list(self._options(self.gauges.routes_to(self.name)))
        if must_stay(self.board, self.orders.marking, self.row):
            for option in options:
                if option.route.nodes[-2] == self.row.feeding:
                    option.cost -= 10 * STARVING
        blend = best_blend(self.orders, options, self.want)
        old = self.standing and self._again(self.standing)
        if old and (not blend or old.cost <= blend.cost + SECOND_THOUGHTS):
            blend = old
        return self._job(blend) if blend else None

    def _options(self, routes: Sequence[Route]) -> Iterator[Option]:
        orders, row = self.orders, self.row
        for route in routes:
            high = orders.top_rate(route)
            if not high:
                continue
            mode = self.board.modes[route.nodes[-2], self.name]
            entering, arriving = self.gauges.oil(route.origin), orders.arriving(route)
            spec, entry_spec = self.board.feed_specs[self.name, mode], self._entry_spec(mode)
            if not (spec.takes(arriving) and entry_spec.takes(entering) and route.spec.passes(entering)):
                continue
            if (row.modes and not self._may_run(mode)) or self._embargoed(arriving, entering):
                continue
            stock = self._stock(route, arriving)
            if not stock:
                continue
            excess = spec.excess(arriving)
            if self.has_header:
                excess = excess + entry_spec.excess(entering)
            price = drawing_price(orders, route, self.name, self.rate)
            high = min(high, stock / orders.desk.step)
            option = Option(route, high, stock, price, self._cost(route, mode), excess, self._burden(route), mode)
            option.bound = self._is_bound(route)
            if self.wishes:
                option.wishes = self.wishes.of(entering)
            if row.cut_rates:
                self._limit_cuts(option, arriving)
            yield option

    def _is_bound(self, route: Route) -> bool:
        """By a least spell that no other route to this distiller could see out."""
        bound, routes = self.orders.spells.bound, self.orders.flowsheet.into[self.name]
        return bool(bound) and any(
            pair in bound and not any(pair in other.links for other in routes if other is not route)
            for pair in route.links
        )

    def _limit_cuts(self, option: Option, oil: Oil) -> None:
        credit, tiny = [], ROUNDING * self.rate
        for cut, (low, high) in self.row.cut_rates.items():
            share, drift = self.board.assays.value(oil, yield_of(cut)), self._drift(option.route, yield_of(cut))
            if low:
                credit.append((share - drift) / low)
            if high is not None:
                option.burden.append((share + drift) / max(high, tiny))
        option.credit = credit

    def _drift(self, route: Route, quality: str) -> float:
        """The room to keep for the blend of a running tank to change in."""
        tank, values = self.orders.plant.tanks.get(route.origin), self.board.assays.laws[quality].values.values()
        return 3 * DRIFT_MARGIN * (max(values) - min(values)) if tank and tank.running and tank.mixing else 0.0

    def _entry_spec(self, mode: str | None) -> Spec:
        """What enters a header now decides the top rate later."""
        flowsheet = self.orders.flowsheet
        spec = flowsheet.entry_specs[self.name, mode]
        if self.has_header and (self.row.derating or self.row.cut_rates) and self.orders.style.versatile:
            return self.board.assays.both(spec, flowsheet.full_rate_specs[self.name])
        return spec

    def _embargoed(self, *oils: Oil) -> bool:
        embargoes, time = self.board.embargoes, self.time + self.board.moment
        return bool(embargoes) and any(embargoes.get(crude, 0.0) > time for oil in oils for crude in oil.crudes)

    def _burden(self, route: Route) -> list[float]:
        if not self.row.derating:
            return []
        top, assays, oil = self.row.max_rate or inf, self.board.assays, self.orders.arriving(route)
        burdens = []
        for name, limit in self.row.derating.items():
            over = assays.beyond(oil, name, limit)
            if over > limit * ROUNDING:
                over += self._drift(route, name)
            burdens.append((limit + over) / (top * limit))
        return burdens

    def _derated(self, blend: Draws) -> tuple[float, ...]:
        """The burdens are exact only for qualities that blend linearly."""
        assays, load = self.board.assays, 1.0
        for name, limit in self.row.derating.items():
            if not assays.laws[name].linear:
                oil = blended([(self.orders.arriving(route), rate) for route, rate in zip(blend.routes, blend.rates)])
                load = max(load, blend.total * assays.value(oil, name) / (limit * (self.row.max_rate or inf)))
        return tuple(rate / load for rate in blend.rates)

    def _stock(self, route: Route, oil: Oil) -> float:
        """What the route can give before it has to be replaced."""
        orders, stock = self.orders, self.gauges.stock[route.origin]
        if route.origin in orders.plant.tanks and orders.plant.tanks[route.origin].running:
            stock += orders.gets.get(route.origin, 0.0) * self.gauges.left
        if self.name in self.board.parcels:
            place = parcel_of(self.board, self.name, self.feed, oil.main, orders.is_new(route))
            if place is None or self.feed.parcels[place] <= self.board.crumb:
                return 0.0
            allowance = self.rate * self.row.overlap * 0.75 + self.board.crumb
            if place > self.feed.parcel >= 0 and self.feed.parcels[self.feed.parcel] > allowance:
                return 0.0
            stock = min(stock, self.feed.parcels[place])
        if route.with_outages:
            stock = min(stock, max(orders.hours_open(route) * self.rate, self.rate * orders.desk.step))
        return stock

    def _may_run(self, mode: str | None) -> bool:
        if mode is None or not may_enter(self.board, self.row, self.feed, mode, self.time + self.row.overlap):
            return False
        feeds = (job for job in self.orders.jobs if job.kind == "feed")
        modes = {job.receiver: self.board.modes[job.routes[0].nodes[-2], job.receiver] for job in feeds}
        return go_together(self.board, {name: own for name, own in modes.items() if own} | {self.name: mode})

    def _cost(self, route: Route, mode: str | None) -> float:
        orders, weights = self.orders, self.orders.shift.weights
        cost = drawing_cost(orders, route)
        if not orders.is_new(route):
            return cost
        if route.links[-1] in orders.marking.spells:
            return cost + weights["transfers"]
        cost += weights["tank_switches"] + weights["switch_cost"] * self.row.switch_cost
        if orders.arriving(route).main != self.feed.crude:
            cost += weights["changeovers"]
        if route.origin not in orders.marking.feed_tanks:
            cost += weights["tanks_used"]
        if mode and mode != self.feed.mode:
            rules = self.row.modes[mode]
            stock = sum(self.gauges.stock.get(tank, inf) for tank in rules.tanks)
            if stock < min(rules.min_run, self.gauges.left) * self.rate:
                cost += SHORT_CAMPAIGN
        return cost

    def _job(self, blend: Draws) -> Job:
        rates, until = self._derated(blend), inf
        if self.orders.style.eke_out and len(rates) == 1:
            rates = (self._eked_out(blend.options[0], rates[0]),)
        if self.row.overlap and len(blend.routes[0].nodes) == 2:
            chances = (
                self._hours_to_handover(blend.options[0], rates[0], s) for s in (self.orders.style.handover, 0.25)
            )
            until = self.time + next((hours for hours in chances if hours > self.board.moment), inf)
        if self.wishes:
            until = min(until, self.wishes.until)
        return Job("feed", blend.routes, rates, until, oils_of(self.orders, blend.routes))

    def _eked_out(self, option: Option, rate: float) -> float:
        """The rate at which a tank lasts until the next that has oil for this distiller has settled."""
        orders, ready = self.orders, []
        for route in orders.flowsheet.into[self.name]:
            name, stock = route.origin, orders.marking.tanks[route.origin]
            spare = name != option.route.origin and name not in orders.on_line and self.gauges.stock[name]
            if spare and any(
                use.distiller == self.name and use.as_is.passes(stock.oil) for use in orders.flowsheet.uses[name]
            ):
                ready.append(stock.ready)
        hours = self.board.on_grid(min(ready, default=0.0)) - self.time + self.row.overlap / 4
        least = max(self.row.min_rate, option.route.low, rate / 20)
        return min(rate, max(least, option.stock / hours)) if hours > self.row.overlap / 4 else rate

    def _handing_over(self) -> bool:
        return bool(self.feed.outgoing) and self.feed.handover > self.time + self.board.moment

    def _handover_is_due(self, option: Option) -> bool:
        return self._hours_to_handover(option, self.rate, self.orders.style.handover) <= self.board.moment

    def _hours_to_handover(self, option: Option, rate: float, share: float) -> float:
        """Until the overlap in which the tank on line gives this share, and ends empty."""
        stop = min(self.board.outage(self.name, self.time)[0] - self.time, self.gauges.left)
        stock = self._to_give(option.route)
        tank_stop = self.board.outage(option.route.origin, self.time)[0] - self.time
        if stock >= rate * stop - self.board.crumb and tank_stop >= stop:
            return inf
        return min(stock / rate - share * self.row.overlap, tank_stop - self.row.overlap)

    def _to_give(self, route: Route) -> float:
        stock = self.gauges.stock.get(route.origin, 0.0)
        if self.name in self.board.parcels:
            place = parcel_of(self.board, self.name, self.feed, self.gauges.oil(route.origin).main, False)
            stock = stock if place is None else min(stock, self.feed.parcels[place])
        return stock

    def _with_overlap(self) -> Job | None:
        options = list(self._options(self.gauges.routes_to(self.name)))
        staying = [option for option in options if option.route.nodes[-2] == self.feed.tank]
        if self._handing_over():
            leaving = [option for option in options if option.route.nodes[-2] == self.feed.outgoing]
            return self._overlap(leaving, staying, self.feed.handover - self.time)
        blend = best_blend(self.orders, staying, self.want)
        if blend and len(blend.routes[0].nodes) > 2:  # a header, whose own tanks change freely
            return self._job(blend)
        if staying:
            hours = min(self.row.overlap, self.gauges.left)
            least = min(self.rate * self.row.overlap, self.rate * self.gauges.left - staying[0].stock)
            fresh = [o for o in options if o not in staying and o.route.nodes[-2] != self.feed.outgoing]
            if not self._handover_is_due(staying[0]):
                fresh = [option for option in fresh if self._is_worth_a_hop(staying[0], option)]
            if job := self._overlap(staying, [o for o in fresh if o.stock >= least * (1 - ROUNDING)], hours):
                return job
        return self._job(blend) if blend else None

    def _is_worth_a_hop(self, staying: Option, other: Option) -> bool:
        """A tank is left before it is empty only to drain a smaller one, which can then be refilled meanwhile."""
        orders = self.orders
        if not orders.style.hop or must_stay(self.board, orders.marking, self.row):
            return False
        needs_more = staying.stock + other.stock < self.rate * self.gauges.left
        return needs_more and 2 * self.rate * self.row.overlap < other.stock < staying.stock / 2

    def _overlap(self, leaving: list[Option], coming: list[Option], hours: float) -> Job | None:
        """The outgoing tank gives all that it can, and each at least a quarter."""
        if not leaving:
            return None
        hours, old = min(hours, self.gauges.left), leaving[0]
        old.high = min(old.high, self._to_give(old.route) / hours)
        old.price, old.stock, old.wishes = -1e3, inf, ()
        if self.feed.bound and old.high <= 0.75 * self.rate * (1 + ROUNDING):
            old.low = old.high
        old.excess = [*old.excess, -0.75, 0.25]
        best = None
        for new in coming:
            if not self._handing_over() and not on_spec(new.excess):
                continue
            new.high = min(new.high, new.stock / hours)
            own_price = new.price + sum(wish for wish in new.wishes if wish > 0)
            new.price, new.wishes = 0.0, ()
            new.excess = [*self._old_excess(old, new), 0.25, -0.75]
            blend = rated(self.orders, [old, new], self.want)
            if blend:
                cost = new.cost + own_price + STARVING * (1 - blend.total / self.rate)
                if new.stock < min(3 * self.row.overlap, self.gauges.left - hours) * self.rate:
                    cost += 3.0
                if not best or cost < best.cost:
                    best = blend._replace(cost=cost)
        return Job("feed", best.routes, tuple(best.rates), self.time + hours) if best else None

    def _old_excess(self, old: Option, new: Option) -> list[float]:
        """Through an overlap the outgoing tank's mode holds."""
        mode, route = self.board.modes[old.route.nodes[-2], self.name], new.route
        excess = self.board.feed_specs[self.name, mode].excess(self.orders.arriving(route))
        if self.has_header:
            return excess + self._entry_spec(mode).excess(self.gauges.oil(route.origin))
        return excess
