"""The markings that follow from one more feed: which distiller, crude and tank, and how large a lot."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from crudeflow.model.blend import amounts, keeps_moving
from crudeflow.model.plan import Plan
from crudeflow.petri import tokens
from crudeflow.petri.lots.bookings import Bookings
from crudeflow.petri.lots.deliveries import Port
from crudeflow.petri.lots.direct_cargo import DirectCargo
from crudeflow.petri.lots.feeds import FeedBook
from crudeflow.petri.lots.pumps import Intake, Pumps, first_of
from crudeflow.petri.lots.site import Trunk


class Offer(NamedTuple):
    """A tank that could take the next lot."""

    tank: str
    start: float
    size: float  # the most that it could take and feed
    in_time: float  # the most that could be pumped without slowing the distiller
    rate: float
    held: float
    stock: list[Intake]
    novelty: tuple[bool, bool]  # a change of crude, and a first use


class Moves:
    def __init__(self, pumps: Pumps, plan: Plan, any_order: bool = False, most_tanks: float = inf) -> None:
        self.pumps, self.port, self.site, self.plant = pumps, Port(pumps), pumps.site, pumps.plant
        self.feeders = {name: FeedBook(self.site, row, plan) for name, row in self.plant.distillers.items()}
        self.routes = {
            name: list(dict.fromkeys(route for tank in tanks for route in self.site.into[tank]))
            for name, tanks in self.plant.feed_tanks.items()
        }
        demand = sum(feeder.rate for feeder in self.feeders.values()) or 1.0
        self.lead = 0.6 * self.plant.usual_lot * len(self.feeders) / demand  # hours that a fair lot lasts
        self.any_order, self.most_tanks = any_order, most_tanks
        self.breadth = 1  # grows where the search is in trouble
        self.variety, self.by_parcel = 0, False
        self.landing = DirectCargo(self.port)

    def waiting(self, m: Bookings) -> list[FeedBook]:
        """The distillers that need another feed, the most urgent first."""
        dues = sorted((self.feeders[name].due(feed), name) for name, feed in m.feeds.items() if not feed.done)
        return [self.feeders[name] for _, name in dues]

    def following(self, m: Bookings) -> list[Bookings]:
        queue = self.waiting(m)
        found = self._serve(m, queue, 0)
        if (not found or self.breadth > 1) and queue[0].release(released := m.copy()):
            found += self._serve(released, queue, 0)
        # Another distiller goes first if its crude is in the way, or may have to if this one cannot be served well.
        loose = {s.crude for line in m.lines.values() for s in line.segments if s.due == inf}
        for i, feeder in enumerate(queue[1:], 1):
            near = feeder.due(m.feeds[feeder.name]) < queue[0].due(m.feeds[queue[0].name]) + self.lead
            if self.any_order and found:
                found += self._serve(m, queue, i)
            elif (near and i < self.breadth + (not found)) or loose.intersection(feeder.crudes):
                found += self._serve(m, queue, i, fetch=near)
        if not found or self.breadth > 2:
            found += self._after_pushing(m, queue)
        if queue[0].finish(last := m.copy()):
            found.append(last)
        return found

    def _after_pushing(self, m: Bookings, queue: list[FeedBook]) -> Iterator[Bookings]:
        """Serve the most urgent distiller once one of its lines has delivered what it owes."""
        for route in self.routes[queue[0].name]:
            served = (feed for name, feed in m.feeds.items() if route in self.routes[name])
            pushed = self.delivered(m, route, [c for feed in served for c in amounts(feed.todo[:1])])
            if pushed and pushed is not m:
                yield from self._serve(pushed, queue, 0)

    def delivered(self, m: Bookings, route: Trunk, liked: list[str | None]) -> Bookings | None:
        """Push out of the line all that a feed is waiting for, or that may not stand."""
        segments = m.line(route).segments
        last = max((i for i, s in enumerate(segments) if s.due < inf or keeps_moving(self.plant, s.crude)), default=-1)
        if not (quantity := sum(segment.quantity for segment in segments[: last + 1])):
            return m
        due = min(segments[last].due, self.plant.horizon)
        base: Bookings | None = m
        for _ in range(3):
            if not base or (pushed := self.pumps.flushed(base, route, quantity, liked)):
                return base and pushed
            fresh = self.port.from_vessel(base, None, route.sources, due)
            upstream = (self.port.restocked(base, c, route.sources, quantity, due) for c in self.plant.crudes)
            base = fresh or next(filter(None, upstream), None)
        return None

    def _serve(self, m: Bookings, queue: list[FeedBook], turn: int, fetch: bool = True) -> list[Bookings]:
        feeder = queue[turn]
        feed, found = m.feeds[feeder.name], list[Bookings]()
        if fetch:
            found += self._landed(m, feeder)
        planned = [crude for crude, _ in feed.todo]
        first = planned[:1]
        if not feeder.strict and feed.todo and feed.todo[0][1] < 4 * self.plant.sliver:
            first = planned[:2]
        for crude in first:
            found += self._with_crude(m, queue, turn, crude, fetch)
        if feeder.strict:
            return found
        late = not any(new.feeds[feeder.name].since <= feed.end + 1e-6 for new in found)
        for crude in feeder.crudes:
            if crude not in first:
                found += self._with_crude(m, queue, turn, crude, fetch and (late or self.breadth > 2))
        return found

    def _landed(self, m: Bookings, feeder: FeedBook) -> Iterator[Bookings]:
        if not self.by_parcel:
            return
        for new, name in self.landing.fills(m, feeder, self.breadth, self.variety):
            yield from self._from_stock(new, feeder, new.tanks[name].crude or "", [name])

    def _with_crude(self, m: Bookings, queue: list[FeedBook], turn: int, crude: str, fetch: bool) -> Iterator[Bookings]:
        """Without `fetch`, only crude that is already in a feed tank or on its way there."""
        feeder = queue[turn]
        feed, tanks = m.feeds[feeder.name], self.plant.feed_tanks[feeder.name]
        yield from self._from_stock(m, feeder, crude, tanks)
        for route in self.routes[feeder.name]:
            in_line = any(not s.target and s.crude == crude for s in m.line(route).segments)
            if not fetch and not in_line:
                continue
            bases = self.pumps.housed(m, route, 1 + self.breadth)
            if in_line and (quota := self._quota(m, feeder, crude)) < route.holdup:
                bases += self.pumps.housed(m, route, self.breadth, quota)
            for base in bases:
                if in_line:
                    yield from self._from_stock(
                        base, feeder, crude, [t for t in tanks if base.tanks[t] is not m.tanks[t]]
                    )
                if all(segment.target for segment in base.line(route).segments):
                    yield from self._through(base, queue, turn, crude, route)
        if fetch and (landed := self.port.from_vessel(m, crude, tanks, min(feed.latest, self.plant.horizon))):
            yield from self._from_stock(landed, feeder, crude, [t for t in tanks if landed.tanks[t] is not m.tanks[t]])

    def _quota(self, m: Bookings, feeder: FeedBook, crude: str) -> float:
        feed = m.feeds[feeder.name]
        return next((quantity for c, quantity in feed.todo if c == crude or feeder.recipes), inf)

    def _lots(self, m: Bookings, feeder: FeedBook, crude: str, most: float) -> list[float]:
        """Feeds of up to `most` that leave no sliver of their parcel."""
        quota, sliver = self._quota(m, feeder, crude), 2 * self.plant.sliver
        if most >= quota - self.site.tolerance:
            beyond = not feeder.strict and most > quota + self.site.tolerance
            return [min(most, quota), most] if beyond else [min(most, quota)]
        rest = min(quota, m.feeds[feeder.name].left)
        batch = min((route.min_batch for route in self.routes[feeder.name]), default=0)
        sliver = max(sliver, 1.01 * feeder.shortest * feeder.top, batch)
        return [most, min(most, max(rest - sliver, rest / 2))] if self.site.tolerance < rest - most < sliver else [most]

    def _from_stock(self, m: Bookings, feeder: FeedBook, crude: str, tanks: list[str]) -> Iterator[Bookings]:
        for name in tanks:
            token = m.tanks[name]
            if token.crude != crude or token.serving:
                continue
            stock = tokens.drawable(self.plant.tanks[name], token.level)
            if stock > self.site.tolerance:
                for quantity in self._lots(m, feeder, crude, stock):
                    if self._feed(new := m.copy(), feeder, name, crude, quantity):
                        yield new

    def _feed(self, m: Bookings, feeder: FeedBook, name: str, crude: str, quantity: float) -> bool:
        """Book a feed, and bind the line to deliver in time what is still in it for that tank."""
        token, tank = m.tanks[name], self.plant.tanks[name]
        ready, route = max(token.free, token.ready), token.line if token.incoming else None
        if route:
            if (exits := self.pumps.exits(m, route)) is None:
                return False
            segments = m.lines[route].segments
            ready = tokens.settled_at(tank, ready, max(t for t, s in zip(exits, segments) if s.target == name))
        if (begins := feeder.book(m, name, crude, ready, quantity)) is None:
            return False
        if route:
            due = begins - tank.settling
            bound = tuple(s._replace(due=min(s.due, due)) if s.target == name else s for s in segments)
            m.lines[route] = m.lines[route]._replace(segments=bound)
        return True

    def _through(self, m: Bookings, queue: list[FeedBook], turn: int, crude: str, route: Trunk) -> Iterator[Bookings]:
        feeder = queue[turn]
        feed = m.feeds[feeder.name]
        wanted = min(1.2 * self.plant.usual_lot, self._quota(m, feeder, crude), max(feed.left, self.plant.sliver))
        base: Bookings | None = m
        for _ in range(3):
            assert base
            stock = [draw for draw in self.pumps.stock(base, route, crude) if draw.crude == crude]
            if stock:
                yield from self._fills(base, queue, turn, route, stock)
            if sum(draw.quantity for draw in stock if draw.ready < feed.end) >= wanted - self.site.tolerance:
                return
            by = min(feed.latest, self.plant.horizon)
            if not (base := self.port.restocked(base, crude, route.sources, max(wanted, self.plant.usual_lot), by)):
                return

    def _fills(
        self, m: Bookings, queue: list[FeedBook], turn: int, route: Trunk, stock: list[Intake]
    ) -> Iterator[Bookings]:
        feeder, crude, site = queue[turn], stock[0].crude, self.site
        if (exits := self.pumps.exits(m, route)) is None:
            return
        top = site.rates(route, None, None)[1]
        opens = max([stock[0].ready + route.holdup / top, *exits])
        offers = []
        for name in self.plant.feed_tanks[feeder.name]:
            if len(m.used) >= self.most_tanks and name not in m.used:
                continue
            if name not in route.targets or (space := self.pumps.space(m, route, name, crude)) <= site.tolerance:
                continue
            own = [draw for draw in stock if draw.source != name]
            space = min(space, sum(draw.quantity for draw in own))
            if own and (offer := self._offer(m, feeder, route, name, crude, own, space, opens)):
                offers.append(offer)
        for offer in self._promising(offers, self.breadth):
            sizes = self._sizes(m, queue, turn, route, offer, crude)
            for quantity in dict.fromkeys(self._clean_cut(size, offer.stock, offer.size) for size in sizes):
                draws = self.pumps.in_packets(first_of(offer.stock, quantity))
                if self._worth_pumping(feeder, route, sum(draw.quantity for draw in draws), offer.held):
                    yield from self._fill(m, feeder, route, draws, offer.tank, offer.held)

    def _offer(
        self,
        m: Bookings,
        feeder: FeedBook,
        route: Trunk,
        name: str,
        crude: str,
        stock: list[Intake],
        most: float,
        opens: float,
    ) -> Offer | None:
        """`crude` is what the tank would then hold, and the line `opens` to it at that hour."""
        feed, token, tank = m.feeds[feeder.name], m.tanks[name], self.plant.tanks[name]
        least, top = feeder.band(name, crude)
        if least > top or (since := feeder.handover(feed, name, crude, max(opens, token.free))) is None:
            return None
        held = tokens.drawable(tank, token.level)
        if (size := feeder.fit(feed, name, crude, since, held + most)[0] - held) <= self.site.tolerance:
            return None
        start = tokens.window(max(opens, token.free), route.outages, self.plant.outages[name])[0]
        rate = self.site.rates(route, stock[0].source, name)[1]
        needed = feeder.edges(feed.end)[0] if feed.tank else feed.end
        in_time = rate * tokens.open_hours(
            start, needed + since - feed.end - tank.settling, route.outages, self.plant.outages[name]
        )
        return Offer(name, start, size, in_time, rate, held, stock, (token.crude != crude, name not in m.used))

    def _sizes(
        self, m: Bookings, queue: list[FeedBook], turn: int, route: Trunk, offer: Offer, crude: str
    ) -> list[float]:
        """How much to try pumping into a tank."""
        feeder, (_, start, size, in_time, rate, held, _, _) = queue[turn], offer
        feed, sizes = m.feeds[feeder.name], [min(size, in_time)]
        fair = self._fair_share(m, queue, turn, route, start, rate)
        if fair < 0.9 * sizes[0]:
            sizes += [fair, (fair + sizes[0]) / 2]
        if self.breadth > 1:
            sizes.append(sizes[0] * self.pumps.rng.uniform(0.3, 0.95))
        sizes += [sizes[0] * self.pumps.rng.uniform(0.1, 1) for _ in range(self.variety)]
        if in_time < 0.7 * size:  # a slower distiller buys time for a larger lot
            spare_hours = min(feed.latest, self.plant.horizon) - feed.end
            sizes += [min(size, in_time + rate * spare_hours * part) for part in (0.4, 0.999)]
            sizes.append(min(size, max(3 * self.plant.sliver, route.min_batch)))
        lots = [lot for each in sizes for lot in self._lots(m, feeder, crude, held + each)]
        return [tokens.in_packets(self.plant.tanks[offer.tank].packet, lot) - held for lot in lots]

    def _worth_pumping(self, feeder: FeedBook, route: Trunk, quantity: float, held: float) -> bool:
        enough = quantity >= max(route.min_batch - self.site.crumb, 20 * self.site.tolerance)
        return enough and quantity + held >= feeder.shortest * feeder.least

    def _promising(self, offers: list[Offer], breadth: int) -> list[Offer]:
        """The tanks that take most in time, those free first, and the smallest that does as well."""
        if len(offers) <= 2 + breadth:
            return offers
        most = max(min(offer.size, offer.in_time) for offer in offers)
        picks = []
        for key in (
            lambda o: (
                -round(min(o.size, o.in_time) / self.plant.sliver),
                o.start,
                o.novelty,
                self.plant.tanks[o.tank].capacity,
            ),
            lambda o: (o.start, -min(o.size, o.in_time), o.novelty),
            lambda o: (min(o.size, o.in_time) < 0.4 * most, o.novelty, o.start),
        ):
            picks += sorted(offers, key=key)[:breadth]
        return list({offer.tank: offer for offer in picks}.values())

    def _fair_share(
        self, m: Bookings, queue: list[FeedBook], turn: int, route: Trunk, start: float, rate: float
    ) -> float:
        """The lot that leaves the line time to bring each of the next distillers as many hours of feed."""
        total, share = queue[turn].rate, inf
        for i, other in enumerate(queue[:4]):
            if i != turn and route in self.routes[other.name]:
                total += other.rate
                hours = tokens.open_hours(
                    start, other.due(m.feeds[other.name]) - other.half - self.site.settling, route.outages
                )
                share = min(share, hours * rate * queue[turn].rate / (total or 1))
        return max(share, 2 * self.plant.sliver)

    def _clean_cut(self, quantity: float, stock: list[Intake], most: float) -> float:
        """A lot that ends near the bottom of a storage tank ends at the bottom, so no sliver is left or drawn."""
        bottom = 0.0
        for draw in stock:
            bottom += draw.quantity
            if abs(quantity - bottom) < self.plant.sliver and bottom <= most and quantity < most - self.site.tolerance:
                return bottom
        return quantity

    def _unbroken(self, m: Bookings, feeder: FeedBook, route: Trunk, draws: list[Intake], name: str) -> list[float]:
        """A rate at which the line is still moving when crude comes to push out the tail, which is no batch alone."""
        quantity, start = sum(draw.quantity for draw in draws), max(m.line(route).clock, draws[0].ready)
        if sum(draw.quantity for draw in self.pumps.stock(m, route) if draw.ready <= start) >= quantity + route.holdup:
            return []
        due = feeder.due(m.feeds[feeder.name]) - feeder.half - self.plant.tanks[name].settling
        hours = tokens.open_hours(start, due, route.outages) - 1.001 * route.holdup / route.max_rate
        return [quantity / hours] if hours * route.max_rate > quantity else []

    def _fill(
        self, m: Bookings, feeder: FeedBook, route: Trunk, draws: list[Intake], name: str, held: float
    ) -> Iterator[Bookings]:
        lot = held + sum(draw.quantity for draw in draws)
        crude, feed = draws[0].crude, m.feeds[feeder.name]
        rates = [inf]
        if route.holdup and any(keeps_moving(self.plant, draw.crude) for draw in draws):
            # Go slowly, so as to be still moving when the next tank is free.
            frees = [m.tanks[t].free for t in route.targets if t != name and self.pumps.space(m, route, t, crude)]
            frees += [other.end + self.feeders[d].half for d, other in m.feeds.items() if other.tank]
            hours = min(frees, default=0) - max(m.line(route).clock, draws[0].ready)
            if hours > lot / route.max_rate:
                rates.append(lot / hours)
            rates.append(max(route.min_rate, feeder.rate))
        elif route.min_batch and route.holdup:
            rates += self._unbroken(m, feeder, route, draws, name)
        for gentle in rates:
            new = m.copy()
            due = inf if gentle == inf else feed.end - feeder.half - self.plant.tanks[name].settling
            pumped = self.pumps.pump(new, route, draws, name, due, gentle)
            if pumped and self._feed(new, feeder, name, new.tanks[name].crude or crude, lot):
                new.count("slivers", sum(draw.quantity < self.plant.sliver for draw in draws) / 2)
                yield new
