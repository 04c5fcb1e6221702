"""Filling one feed tank straight from vessels, parcel by parcel. The rest of the cargo waits for its own turn."""

from collections.abc import Iterator
from itertools import islice

from crudeflow.model import blend
from crudeflow.petri import tokens
from crudeflow.petri.lots.bookings import Bookings
from crudeflow.petri.lots.deliveries import Delivery, Port
from crudeflow.petri.lots.feeds import FeedBook

MOST_PARCELS = 4  # in one tank


class DirectCargo:
    def __init__(self, port: Port) -> None:
        self.port, self.pumps, self.site, self.plant = port, port.pumps, port.site, port.plant

    def fills(self, m: Bookings, feeder: FeedBook, breadth: int, variety: int) -> Iterator[tuple[Bookings, str]]:
        """Markings in which a tank has been filled for this distiller, each with that tank."""
        feed = m.feeds[feeder.name]
        tanks = [t for t in self.plant.feed_tanks[feeder.name] if not m.tanks[t].serving]
        tanks = sorted((t for t in tanks if m.tanks[t].free < feed.latest), key=lambda t: m.tanks[t].free)
        for name in tanks[: 3 + breadth]:
            for new in self._filled(m, feeder, name, 1 + breadth, variety, MOST_PARCELS):
                yield new, name

    def _filled(
        self, m: Bookings, feeder: FeedBook, name: str, vessels: int, variety: int, parcels: int
    ) -> Iterator[Bookings]:
        feed, tank = m.feeds[feeder.name], self.plant.tanks[name]
        for vessel, crude, whole in islice(self._parcels(m, feeder, name), vessels):
            for size in self._sizes(m, feeder, name, crude, whole.quantity, variety):
                if not (new := self.port.unloaded(m, vessel, delivery=whole._replace(quantity=size))):
                    continue
                token = new.tanks[name]
                if token.level <= m.tanks[name].level or token.ready > feed.latest:
                    continue
                yield new
                if parcels > 1 and size == whole.quantity and tokens.room(tank, token.level) > self.plant.sliver:
                    off_spec = not feeder.band(name, token.crude or "")[1]
                    yield from self._filled(new, feeder, name, 1 + off_spec, 0, parcels - 1)

    def _parcels(self, m: Bookings, feeder: FeedBook, name: str) -> Iterator[tuple[str, str, Delivery]]:
        """Of each vessel that comes in time, the first parcel that suits the distiller and the tank."""
        feed = m.feeds[feeder.name]
        wanted = [crude for crude, _ in feed.todo[:1]] if feeder.strict else feeder.crudes
        for vessel, token in m.vessels.items():
            if token.clock >= min(feed.latest, self.plant.horizon):
                continue
            for route in self.site.berth_routes[vessel]:
                if route.pipes or name not in route.targets:
                    continue
                ahead = 0.0
                for parcel in token.cargo:
                    space = self.pumps.space(m, route, name, parcel.crude) if parcel.crude in wanted else 0.0
                    if space > 20 * self.site.tolerance:
                        yield vessel, parcel.crude, Delivery(name, ahead, min(space, parcel.quantity))
                        break
                    ahead += parcel.quantity

    def _sizes(self, m: Bookings, feeder: FeedBook, name: str, crude: str, most: float, variety: int) -> list[float]:
        """All of it, what the distiller has yet to run, and as much as leaves a blend on spec."""
        feed, token, tank = m.feeds[feeder.name], m.tanks[name], self.plant.tanks[name]
        held = tokens.drawable(tank, token.level)
        sizes = [feed.left - held, next((q for c, q in feed.todo if c == crude), 0) - held]
        sizes.append(tokens.in_packets(tank.packet, held + most) - held)
        sizes += [most * self.pumps.rng.uniform(0.2, 0.9) for _ in range(min(variety, 2))]
        if tank.mixing and token.crude:
            for quality, ends in feeder.limits[name].items():
                old, new = (blend.quality(self.plant, oil, quality) for oil in (token.crude, crude))
                for sign, end in zip((-1, 1), ends):
                    if end is not None and sign * old < sign * end < sign * new:
                        sizes.append(token.level * (end - old) / (new - end))
        return [most, *dict.fromkeys(q for q in sizes if self.plant.sliver / 2 < q < most - self.site.tolerance)]
