"""Moving oil along a route: what goes in at the inlet pushes as much out at the outlet."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import inf
from random import Random
from typing import NamedTuple

from crudeflow.model import blend
from crudeflow.model.plan import Operation
from crudeflow.petri import tokens
from crudeflow.petri.lots.bookings import Bookings, LineToken, TankToken
from crudeflow.petri.lots.contamination import Contamination
from crudeflow.petri.lots.site import Site, Trunk
from crudeflow.petri.tokens import Plug

EARLY = 1e-7  # hours that are only rounding


class Intake(NamedTuple):
    source: str
    crude: str
    quantity: float
    ready: float


@dataclass(slots=True)
class Displacement:
    draw: Intake
    out: Plug
    start: float
    end: float
    latest: float
    least_rate: float
    follows_on: bool  # the line may not stand still before it


class Pumps:
    """Methods that return a bool change the marking, and leave it unusable when they fail."""

    def __init__(self, site: Site, rng: Random, noise: float) -> None:
        self.site, self.plant, self.rng, self.noise = site, site.plant, rng, noise
        self.spoiling = Contamination(site)

    def stock(self, m: Bookings, route: Trunk, crude: str | None = None) -> list[Intake]:
        """What the route's tanks could send: the earliest first, and then the smallest, which frees a tank.

        A blend counts as the crude that it has most of.
        """
        found, clock, tanks = [], m.line(route).clock, self.plant.tanks
        for name in route.sources:
            token = m.tanks.get(name)
            if not token or not token.crude or token.serving or token.incoming:
                continue
            if crude in (None, blend.main_crude(token.crude)):
                tank = tanks[name]
                quantity = tokens.in_packets(tank.packet, tokens.drawable(tank, token.level))
                if quantity > 20 * self.site.tolerance and (
                    not tank.limits or blend.on_spec(self.plant, token.crude, tank.limits)
                ):
                    ready, _ = tokens.window(max(clock, token.free, token.ready), self.plant.outages[name])
                    found.append(Intake(name, token.crude, quantity, ready))
        return sorted(found, key=lambda draw: (draw.ready, draw.quantity))

    def in_packets(self, draws: list[Intake]) -> list[Intake]:
        """The draws, each cut down to whole packets of its tank."""
        sizes = (tokens.in_packets(self.plant.tanks[draw.source].packet, draw.quantity) for draw in draws)
        return [draw._replace(quantity=size) for draw, size in zip(draws, sizes) if size]

    def space(self, m: Bookings, route: Trunk, name: str, crude: str) -> float:
        token, tank = m.tanks[name], self.plant.tanks[name]
        if token.serving or (token.incoming and token.line is not route):
            return 0.0
        if tank.mixing and self.site.blenders:
            return self.spoiling.most(name, token, crude) if blend.accepts(tank, crude) else 0.0
        fits = tokens.takes(tank, token.crude, token.level, crude, self.site.tolerance)
        return tokens.room(tank, token.level) if fits else 0.0

    def book(self, m: Bookings, route: Trunk, name: str, crude: str, quantity: float, due: float = inf) -> Plug:
        token, tank = m.tanks[name], self.plant.tanks[name]
        if crude != token.crude and not tank.mixing:
            m.count("tank_mixing", self.plant.case.mixing_costs.tank.get(token.crude or "", {}).get(crude, 0))
        m.count("assignment_cost", quantity * blend.price(crude, tank.crudes))
        oil = self.spoiling.after(name, token, crude, quantity)
        m.tanks[name] = TankToken(
            oil, token.level + quantity, token.free, token.ready, token.incoming + quantity, route
        )
        return Plug(crude, quantity, name, token.free, due)

    def homes(
        self, m: Bookings, route: Trunk, oil: Plug, time: float, wanted: Collection[str] = (), source: str = ""
    ) -> list[str]:
        """Tanks for oil that has none yet: those free in time first, and of these the one that wastes least room."""
        ranked = []
        hours = oil.quantity / self.site.rates(route, None, None)[1]
        chosen = [t for t in wanted if t in route.targets and t != source] if len(wanted) == 1 else []
        if chosen and not route.pipes and self.space(m, route, chosen[0], oil.crude) >= oil.quantity - self.site.crumb:
            return chosen
        for name in route.targets:
            space = self.space(m, route, name, oil.crude)
            if name == source or space < min(oil.quantity, self.plant.sliver / 4) - self.site.tolerance:
                continue
            token, tank = m.tanks[name], self.plant.tanks[name]
            start, stop = tokens.window(max(time, token.free), self.plant.outages[name])
            empty = tokens.drawable(tank, token.level) <= self.site.tolerance
            if space >= oil.quantity - self.site.tolerance:
                waste = (space - oil.quantity) / tank.capacity if empty else 0.2
            else:
                waste = 1.2 - space / oil.quantity + (oil.quantity - space < self.plant.sliver)
            cost = (start - time) / 8 + waste + (stop < start + hours + tank.settling)
            if name not in wanted:
                cost += 5
            # A tank that has long been free may yet serve a vessel that arrives earlier but is needed later.
            cost += 0.2 * min(1, (start - token.free) / 100)
            if tank.demand:
                cost += self._demand_cost(m, name, tank.demand, min(space, oil.quantity))
            if tank.mixing and self.site.blenders:
                settled = start > token.free + tank.settling / 2 + EARLY
                cost += self.spoiling.harm(name, token, oil.crude, min(space, oil.quantity), settled)
            ranked.append((cost + self.noise * self.rng.random(), name))
        return [name for _, name in sorted(ranked)]

    def _demand_cost(self, m: Bookings, name: str, demand: tuple[float | None, float | None], quantity: float) -> int:
        """A tank can send only what it gets, and should not get what it may not send."""
        least, most = demand
        passed = m.tally.get(f"sent {name}", 0) + tokens.drawable(self.plant.tanks[name], m.tanks[name].level)
        cost = 0
        if most is not None and passed + quantity > most:
            cost += 2
        if passed < (least or 0):
            cost -= 2
        return cost

    def pump(
        self,
        m: Bookings,
        route: Trunk,
        draws: Sequence[Intake],
        target: str | None = None,
        due: float = inf,
        gentle: float = inf,
        wanted: Collection[str] = (),
    ) -> list[Operation] | None:
        """Pump the draws in, for `target` or else for whichever tank suits when they come out.

        `gentle` is a rate to keep to where nothing is due. Returns the operations, or None if it cannot be done.
        """
        line = m.line(route)
        queue = list(line.segments)
        if target:
            for crude, batch_draws in groupby(draws, lambda draw: draw.crude):
                queue.append(self.book(m, route, target, crude, sum(draw.quantity for draw in batch_draws), due))
        else:
            queue += [Plug(draw.crude, draw.quantity) for draw in draws]
        pieces: list[Displacement] = []
        time, crumb = line.clock, self.site.crumb
        for draw in draws:
            left, time = draw.quantity, max(time, draw.ready)
            while left > crumb and queue:
                if not queue[0].target and not self._house(m, route, queue, left, time, wanted, draw.source):
                    return None
                if not (piece := self._piece(route, queue, draw, left, time, gentle)):
                    return None
                piece.follows_on = self._holds_waxy(route, queue)
                pieces.append(piece)
                _, queue = tokens.split(queue, piece.out.quantity, crumb)
                left, time = left - piece.out.quantity, piece.end
        if self.site.waxy and not self._close_gaps(pieces, line.clock):
            return None
        (receiver, batch), time = line.batch, line.clock
        for piece in pieces:
            if piece.out.target != receiver or piece.start > time + EARLY:
                if 0 < batch < route.min_batch - self.site.tolerance:
                    return None
                receiver, batch = piece.out.target, 0.0
            batch, time = batch + piece.out.quantity, piece.end
        operations = self._commit(m, route, pieces)
        if route.pipes and pieces:
            m.lines[route] = LineToken(tuple(queue), time, pieces[-1].draw.crude, (receiver, batch))
        return operations

    def _house(
        self,
        m: Bookings,
        route: Trunk,
        queue: list[Plug],
        most: float,
        time: float,
        wanted: Collection[str],
        source: str,
    ) -> bool:
        head = queue[0]
        if not (homes := self.homes(m, route, head, time, wanted, source)):
            return False
        quantity = min(most, head.quantity, self.space(m, route, homes[0], head.crude))
        _, rest = tokens.split([head], quantity, self.site.crumb)
        queue[:1] = [self.book(m, route, homes[0], head.crude, quantity), *rest]
        return True

    def _piece(
        self, route: Trunk, queue: list[Plug], draw: Intake, most: float, time: float, gentle: float
    ) -> Displacement | None:
        head, outages = queue[0], self.plant.outages
        least, rate = self.site.rates(route, draw.source, head.target)
        start, stop = tokens.window(
            max(time, head.release), route.outages, outages[draw.source], outages[head.target or ""]
        )
        latest = min(head.due, self.plant.horizon)
        if least > rate or start >= latest or draw.source == head.target:
            return None
        if gentle < rate:
            rate = min(rate, max(gentle, least, head.quantity / (latest - start)))
        quantity = min(most, head.quantity, (stop - start) * rate)
        end = start + quantity / rate
        if end > latest + EARLY:
            return None
        return Displacement(draw, head._replace(quantity=quantity), start, end, min(latest, stop), least, False)

    def _holds_waxy(self, route: Trunk, queue: Sequence[Plug]) -> bool:
        if not self.site.waxy or not route.holdup:
            return False
        return not tokens.may_stand(self.plant, tokens.split(queue, route.holdup, self.site.crumb)[0])

    @staticmethod
    def _close_gaps(pieces: list[Displacement], clock: float) -> bool:
        """Slow down, or start later, so that the line never stands with waxy crude in it."""
        for before, piece in zip(pieces[-2::-1], pieces[::-1]):
            if piece.follows_on and piece.start > before.end + EARLY:
                if piece.start > before.latest + EARLY:
                    return False
                before.end = piece.start
                if before.least_rate:
                    before.start = max(before.start, before.end - before.out.quantity / before.least_rate)
        return not (pieces and pieces[0].follows_on and pieces[0].start > clock + EARLY)

    def _commit(self, m: Bookings, route: Trunk, pieces: list[Displacement]) -> list[Operation]:
        operations, last_in, tanks = [], m.line(route).last_in, m.tanks
        for piece in pieces:
            draw, out, name = piece.draw, piece.out, piece.out.target or ""
            operations.append(
                Operation(
                    (draw.source, *route.pipes, name), piece.start, piece.end, out.quantity, draw.crude, out.crude
                )
            )
            if token := tanks.get(draw.source):
                tanks[draw.source] = token._replace(level=token.level - out.quantity, free=piece.end)
                if self.plant.tanks[draw.source].demand:
                    m.count(f"sent {draw.source}", out.quantity)
            crude, level, free, ready, incoming, line, serving = tanks[name]
            ready = tokens.settled_at(self.plant.tanks[name], ready, piece.end)
            incoming = incoming - out.quantity if incoming - out.quantity > self.site.tolerance else 0.0
            tanks[name] = TankToken(crude, level, max(free, piece.end), ready, incoming, line, serving)
            if route.pipes and draw.crude in self.site.astray[route]:
                m.count("astray", out.quantity / self.plant.usual_lot)
            if route.pipes and draw.crude != last_in:
                m.count(
                    "pipeline_mixing", self.plant.case.mixing_costs.pipeline.get(last_in or "", {}).get(draw.crude, 0)
                )
                last_in = draw.crude
        transfers = len({op.path[0] for op in operations})
        if route.pipes:
            transfers += len({op.path[-1] for op in operations})
        m.count("transfers", transfers)
        m.log = (operations, m.log)
        return operations

    def exits(self, m: Bookings, route: Trunk) -> list[float] | None:
        """The earliest hour by which each segment in the line can be out, or None if one would be late."""
        line, ends = m.line(route), []
        time = line.clock
        for segment in line.segments:
            rate = self.site.rates(route, None, segment.target)[1]
            outages = self.plant.outages[segment.target] if segment.target else ()
            hours, time = segment.quantity / rate, max(time, segment.release)
            while hours > 0:
                start, stop = tokens.window(time, route.outages, outages)
                time, hours = min(stop, start + hours), hours - (stop - start)
            if time > segment.due + EARLY:
                return None
            ends.append(time)
        return ends

    def housed(self, m: Bookings, route: Trunk, choices: int, most: float = inf) -> list[Bookings]:
        """Ways to give the oil in the line a tank, from the outlet as far as `most` or as tanks can be found."""
        segments = m.line(route).segments
        first = next((i for i, segment in enumerate(segments) if not segment.target), None)
        if first is None:
            return [m]
        time = max([m.line(route).clock, *(self.exits(m, route) or [])[:first]])
        head = segments[first]
        homes = self.homes(m, route, head, time)
        if homes:  # the roomiest tank that is free as early, in case the linefill begins a long run
            early = [name for name in homes if m.tanks[name].free <= max(time, m.tanks[homes[0]].free)]
            homes.insert(1, max(early, key=lambda name: self.space(m, route, name, head.crude)))
        found = []
        for home in list(dict.fromkeys(homes))[:choices]:
            new, done, rest = m.copy(), list(segments[:first]), list(segments[first:])
            left = most
            while rest:
                quantity = min(left, rest[0].quantity, self.space(new, route, home, rest[0].crude))
                done.append(self.book(new, route, home, rest[0].crude, quantity))
                _, rest = tokens.split(rest, quantity, self.site.crumb)
                left -= quantity
                if not rest or left <= self.site.crumb or not (others := self.homes(new, route, rest[0], time)):
                    break
                home = others[0]
            new.lines[route] = m.line(route)._replace(segments=(*done, *rest))
            found.append(new)
        return found

    def flushed(self, m: Bookings, route: Trunk, quantity: float, liked: Collection[str | None]) -> Bookings | None:
        """Push a quantity out of the line with whatever crude is at hand."""
        stock, waxy = self.stock(m, route), self.site.waxy
        astray = self.site.astray.get(route, ())
        for order in (
            lambda draw: (
                draw.crude in waxy,
                draw.crude not in liked,
                draw.crude in astray,
                draw.ready,
                draw.quantity < quantity,
            ),
            lambda draw: (draw.crude in waxy, draw.ready, draw.quantity < quantity),
            lambda draw: (draw.ready, -draw.quantity),
        ):
            draws, new = first_of(sorted(stock, key=order), quantity), m.copy()
            if sum(draw.quantity for draw in draws) >= quantity - self.site.crumb and self.pump(new, route, draws):
                return new
        return None


def first_of(stock: Sequence[Intake], quantity: float) -> list[Intake]:
    draws: list[Intake] = []
    for draw in stock:
        if quantity <= draw.quantity * (1 + 1e-12):
            return [*draws, draw._replace(quantity=quantity)]
        draws.append(draw)
        quantity -= draw.quantity
    return draws
