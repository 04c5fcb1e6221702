"""Moves for distillers that run on recipes: a tank takes several batches in a row, and feeds once it is on spec."""

from collections.abc import Iterator
from math import inf

from crudeflow.model import blend
from crudeflow.model.case import Limits
from crudeflow.model.plan import Plan
from crudeflow.petri import tokens
from crudeflow.petri.lots.batches import Composer
from crudeflow.petri.lots.bookings import Bookings
from crudeflow.petri.lots.feeds import FeedBook
from crudeflow.petri.lots.leftovers import Leftovers
from crudeflow.petri.lots.moves import Moves, Offer
from crudeflow.petri.lots.pumps import EARLY, Intake, Pumps, first_of
from crudeflow.petri.lots.site import Trunk

NARROWING = 0.03
MOST_BATCHES = 3  # in a lot, unless it takes more to be on spec or to empty a tank


class BlendingMoves(Moves):
    def __init__(self, pumps: Pumps, plan: Plan, any_order: bool = False, most_tanks: float = inf) -> None:
        super().__init__(pumps, plan, any_order, most_tanks)
        self.composer = Composer(self.plant)
        self.stranded, self.cramped = Leftovers(self.site, plan), Leftovers(self.site, plan, NARROWING)

    def following(self, m: Bookings) -> list[Bookings]:
        found = []
        for new in super().following(m):
            if (late := sum(self._kept_waiting(new, feeder) for feeder in self.waiting(new))) == inf:
                continue
            found.append(new)
            new.tally["cramped"] = (cramped := self.cramped.short(new)) / self.plant.usual_lot
            new.tally["stranded"] = max(late, cramped and self.stranded.short(new))
        return found

    def _kept_waiting(self, m: Bookings, feeder: FeedBook) -> float:
        """The feed that a distiller is sure to lose because its lines are booked. Infinite if it must run dry."""
        feed, routes, tanks = m.feeds[feeder.name], self.routes[feeder.name], self.plant.feed_tanks[feeder.name]
        if not feed.todo or not routes or not all(route.pipes for route in routes):
            return 0.0
        for name in tanks:
            token, tank = m.tanks[name], self.plant.tanks[name]
            stocked = not token.serving and tokens.drawable(tank, token.level) > self.site.tolerance
            if stocked and feeder.band(name, token.crude or "")[1]:
                return 0.0
            if self.plant.vessels.keys() & self.plant.sources[name]:
                return 0.0
        opens = min(
            m.lines[r].clock + sum(s.quantity for s in m.lines[r].segments if s.target) / r.max_rate for r in routes
        )
        since = opens + min(self.plant.tanks[name].settling for name in tanks)
        if feeder.row.min_rate and feed.latest < min(since, feeder.closes) - EARLY:
            return inf
        return feeder.lost(feed._replace(end=min(feeder.horizon, max(since, feed.end))))

    def _serve(self, m: Bookings, queue: list[FeedBook], turn: int, fetch: bool = True) -> list[Bookings]:
        feeder = queue[turn]
        if not feeder.recipes:
            return super()._serve(m, queue, turn, fetch)
        feed, tanks = m.feeds[feeder.name], self.plant.feed_tanks[feeder.name]
        found = list(self._as_they_are(m, feeder, tanks))
        for route in self.routes[feeder.name]:
            if not fetch and not any(
                not s.target and blend.accepts(feeder.row, s.crude) for s in m.line(route).segments
            ):
                continue
            for base in self.pumps.housed(m, route, 1 + self.breadth):
                found += self._as_they_are(base, feeder, [t for t in tanks if base.tanks[t] is not m.tanks[t]])
                if all(segment.target for segment in base.line(route).segments):
                    found += self._by_line(base, queue, turn, route)
        if fetch and (parcels := list(self._landed(m, feeder))):
            return found + parcels
        landed = m
        while fetch and (more := self.port.from_vessel(landed, None, tanks, min(feed.latest, self.plant.horizon))):
            landed = more
            if ready := list(
                self._as_they_are(landed, feeder, [t for t in tanks if landed.tanks[t] is not m.tanks[t]])
            ):
                return found + ready
        return found

    def _as_they_are(self, m: Bookings, feeder: FeedBook, tanks: list[str]) -> Iterator[Bookings]:
        for name in tanks:
            if oil := m.tanks[name].crude:
                yield from self._from_stock(m, feeder, oil, [name])

    def _by_line(self, m: Bookings, queue: list[FeedBook], turn: int, route: Trunk) -> list[Bookings]:
        """With more of the crudes that the recipe lacks, or failing that without them, or with any that suit."""
        feeder = queue[turn]
        feed = m.feeds[feeder.name]
        size = min(1.2 * self.plant.usual_lot, max(feed.left, self.plant.sliver))
        stocked = self._stocked(m, feeder, route, {c: share * size for c, share in feeder.recipe(feed, size).items()})
        found = list(self._blends(stocked, queue, turn, route))
        if stocked is not m and (self.breadth > 1 or not self._in_time(m, feeder, found)):
            found += self._blends(m, queue, turn, route)
        if not self._in_time(m, feeder, found):
            more = self._stocked(stocked, feeder, route, dict.fromkeys(feeder.crudes, size / 2))
            if more is not stocked:
                found += self._blends(more, queue, turn, route)
        return found

    @staticmethod
    def _in_time(m: Bookings, feeder: FeedBook, found: list[Bookings]) -> bool:
        return any(new.feeds[feeder.name].since <= m.feeds[feeder.name].end + 1e-6 for new in found)

    def _stocked(self, m: Bookings, feeder: FeedBook, route: Trunk, wanted: dict[str, float]) -> Bookings:
        feed = m.feeds[feeder.name]
        by = min(feed.latest, self.plant.horizon)
        for crude, quantity in wanted.items():
            for _ in range(2):
                stock = ((d.crude, d.quantity) for d in self.pumps.stock(m, route) if d.ready < feed.end)
                if blend.amounts(stock).get(crude, 0) >= quantity - self.site.tolerance:
                    break
                if not (more := self.port.restocked(m, crude, route.sources, max(quantity, self.plant.usual_lot), by)):
                    break
                m = more
        return m

    def _blends(self, m: Bookings, queue: list[FeedBook], turn: int, route: Trunk) -> Iterator[Bookings]:
        feeder = queue[turn]
        feed = m.feeds[feeder.name]
        if (exits := self.pumps.exits(m, route)) is None:
            return
        stock = [
            draw
            for draw in self.pumps.stock(m, route)
            if blend.accepts(feeder.row, draw.crude)
            and max(draw.ready, blend.usable_from(self.plant, draw.crude)) < min(feed.latest, self.plant.horizon)
        ]
        if not stock:
            return
        # Crude that settles later may make a better blend, but the line has to wait for it.
        top = self.site.rates(route, None, None)[1]
        last = feed.end - feeder.half - self.site.settling - (route.holdup + self.plant.usual_lot / 2) / top
        cuts = [stock[0].ready, last]
        if self.breadth > 1 or last < stock[0].ready:
            cuts.append(feed.latest)
        usual = [sum(draw.ready <= cut + EARLY for draw in stock) for cut in cuts]
        others = [sum(draw.ready <= cut.ready + EARLY for draw in stock) for cut in stock]
        opens, found = max([stock[0].ready + route.holdup / top, *exits]), False
        for count in filter(None, dict.fromkeys(usual + others)):
            if count in usual or not found:
                for new in self._of_stock(m, queue, turn, route, stock[:count], opens):
                    found = True
                    yield new

    def _of_stock(
        self, m: Bookings, queue: list[FeedBook], turn: int, route: Trunk, stock: list[Intake], opens: float
    ) -> Iterator[Bookings]:
        feeder = queue[turn]
        feed, tanks = m.feeds[feeder.name], self.plant.feed_tanks[feeder.name]
        offers = [offer for name in tanks if (offer := self._blend_offer(m, feeder, route, name, stock, opens))]
        begun = [offer for offer in offers if offer.held > self.site.tolerance]
        for offer in begun + self._promising([offer for offer in offers if offer not in begun], 1):
            sizes = self._sizes(m, queue, turn, route, offer, "")
            for size in dict.fromkeys([*sizes, *self._true_to_recipe(m, feeder, offer, sizes[0])]):
                dribble = offer.held + size < min(self.plant.sliver / 2, feed.left - self.site.tolerance)
                if (
                    not dribble
                    and self._worth_pumping(feeder, route, size, offer.held)
                    and (draws := self._batches(m, feeder, route, offer.tank, offer.stock, size))
                ):
                    yield from self._fill(m, feeder, route, draws, offer.tank, offer.held)

    def _true_to_recipe(self, m: Bookings, feeder: FeedBook, offer: Offer, size: float) -> list[float]:
        """A smaller lot, if that is all that the stock can make without standing one crude in for another."""
        recipe = feeder.recipe(m.feeds[feeder.name], offer.held + size)
        stock = blend.amounts([(m.tanks[offer.tank].crude, offer.held), *((d.crude, d.quantity) for d in offer.stock)])
        most = min((stock[crude] / share for crude, share in recipe.items() if crude in stock), default=0)
        lacking = sum(share for crude, share in recipe.items() if crude not in stock)
        if lacking * size > self.plant.sliver:  # just enough to last until that crude comes
            return [size / 2] if size > 4 * self.plant.sliver else []
        smaller = most - offer.held
        return [smaller] if 2 * self.plant.sliver < smaller < 0.95 * size else []

    def _blend_offer(
        self, m: Bookings, feeder: FeedBook, route: Trunk, name: str, stock: list[Intake], opens: float
    ) -> Offer | None:
        token, tank = m.tanks[name], self.plant.tanks[name]
        if name not in route.targets or (len(m.used) >= self.most_tanks and name not in m.used):
            return None
        if tank.mixing and token.level > self.site.tolerance and not blend.accepts(feeder.row, token.crude or ""):
            return None
        own = [d for d in stock if d.source != name and self.pumps.space(m, route, name, d.crude) > self.site.tolerance]
        if own and not tank.mixing:  # one crude: the one that the recipe has most of
            recipe = feeder.recipe(m.feeds[feeder.name], self.plant.usual_lot)
            fit = [d.crude for d in own if blend.on_spec(self.plant, d.crude, feeder.limits[name])]
            own = [d for d in own if d.crude == max(fit, key=lambda crude: recipe.get(crude, 0), default=None)]
        if not own or not (added := self._additions(m, feeder, name, own, tokens.room(tank, token.level))):
            return None
        oil = blend.mixed([(token.crude, token.level if tank.mixing else 0.0), *added.items()])
        return self._offer(m, feeder, route, name, oil, own, sum(added.values()), opens)

    def _additions(
        self, m: Bookings, feeder: FeedBook, name: str, stock: list[Intake], size: float, sure: Intake | None = None
    ) -> dict[str, float]:
        """How much of each oil makes a lot of up to `size`, of which one draw may be `sure`."""
        token, tank = m.tanks[name], self.plant.tanks[name]
        held = (token.crude, token.level) if tank.mixing and token.level > self.site.tolerance else (None, 0.0)
        recipe = feeder.recipe(m.feeds[feeder.name], tokens.drawable(tank, token.level) + size)
        if sure:
            held = (blend.mixed([held, (sure.crude, sure.quantity)]), held[1] + sure.quantity)
            size -= sure.quantity
        oils: dict[str, float] = {}
        for draw in stock:
            oils[draw.crude] = oils.get(draw.crude, 0) + draw.quantity
        if not oils or size <= self.site.tolerance:
            return {}
        for limits in self._limits(m, feeder, name):
            if added := self.composer.additions(held, oils, size, recipe, limits):
                if sure:
                    return added | {sure.crude: added.get(sure.crude, 0) + sure.quantity}
                return dict(added)  # the composer keeps its own
        return {}

    def _limits(self, m: Bookings, feeder: FeedBook, name: str) -> Iterator[Limits]:
        """First those under which derating costs none of the planned rate, then none of the least."""
        row, feed = feeder.row, m.feeds[feeder.name]
        if not row.derating or not row.max_rate:
            yield feeder.limits[name]
            return
        for rate in (feed.left / (feeder.hours(feed.end, feeder.horizon) or inf), 0):
            room = row.max_rate / min(row.max_rate, max(rate, feeder.least * (1 + 1e-6)))
            yield blend.jointly(feeder.limits[name], {q: (None, limit * room) for q, limit in row.derating.items()})

    def _batches(
        self, m: Bookings, feeder: FeedBook, route: Trunk, name: str, stock: list[Intake], size: float
    ) -> list[Intake]:
        """The draws that make a lot: few, if it need not use up what is left, and with no sliver left in a tank."""
        added, sliver = self._additions(m, feeder, name, stock, size), self.plant.sliver
        total = sum(added.values()) - self.site.crumb
        last = tokens.drawable(self.plant.tanks[name], m.tanks[name].level) + size > m.feeds[feeder.name].left - sliver

        kept = self._worth_a_batch(added, stock)
        if len(kept) < len(added) and not (last and self.breadth > 1):
            own = [draw for draw in stock if draw.crude in kept]
            fewer = self._additions(m, feeder, name, own, size)
            if sum(fewer.values()) >= total:
                added, stock = fewer, own
        if not last:
            for first in self._nearly_emptied(added, stock):
                others = [draw for draw in stock if draw.crude != first.crude and draw.crude in added]
                clean = self._additions(m, feeder, name, others, size, first)
                if sum(clean.values()) >= total:
                    added = clean
                    break
        draws = [
            draw
            for oil, quantity in added.items()
            for draw in first_of([draw for draw in stock if draw.crude == oil], quantity)
            if draw.quantity > self.site.crumb
        ]
        # Waxy crude goes first, to be pushed out again. Going on with the crude in the line saves an interface.
        last_in = m.line(route).last_in
        return sorted(draws, key=lambda d: (d.ready, not blend.keeps_moving(self.plant, d.crude), d.crude != last_in))

    def _worth_a_batch(self, added: dict[str, float], stock: list[Intake]) -> list[str]:
        """The oils of the largest additions, and those that would be used up."""
        sliver = self.plant.sliver

        def emptied(oil: str) -> bool:
            return added[oil] >= sum(draw.quantity for draw in stock if draw.crude == oil) - sliver

        ranked = sorted(added, key=added.__getitem__, reverse=True)
        return [oil for i, oil in enumerate(ranked) if (i < MOST_BATCHES and added[oil] > sliver / 2) or emptied(oil)]

    def _nearly_emptied(self, added: dict[str, float], stock: list[Intake]) -> Iterator[Intake]:
        """The first draw of each oil, where its addition would leave a sliver of it."""
        for oil, quantity in added.items():
            first = next(draw for draw in stock if draw.crude == oil)
            if self.site.tolerance < first.quantity - quantity < self.plant.sliver:
                yield first
