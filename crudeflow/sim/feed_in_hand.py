"""How long each distiller could go on after the horizon, on the settled oil in its own feed tanks."""

from dataclasses import dataclass

from crudeflow.model.case import Case, Distiller
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Simulation
from crudeflow.model.timeline import Timeline
from crudeflow.sim.oil import TRACE


@dataclass(frozen=True)
class FeedInHand:
    tanks: dict[str, float]  # the settled quantity above each heel
    shared: float  # the part of it that another distiller counts too
    settling: float  # what is in its tanks besides, but has not settled
    rate: float  # its last, or else its top rate

    @property
    def quantity(self) -> float:
        return sum(self.tanks.values())

    @property
    def hours(self) -> float | None:
        """None for a distiller that was never fed and has no rate."""
        return self.quantity / self.rate if self.rate else None


def feed_in_hand(case: Case, simulation: Simulation) -> dict[str, FeedInHand]:
    """A tank counts if the distiller may take its crudes, and has an outlet that no other distiller is using.

    Quality limits are left aside, since a blend may meet what no tank meets alone.
    """
    plant, timeline = Plant(case), simulation.timeline
    settled, stocks = _settled_tanks(plant, timeline), _stocks(plant, timeline)
    answer = {}
    for name, row in plant.distillers.items():
        tanks = {tank: q for tank, q in stocks[name].items() if tank in settled}
        periods = timeline.feeds[name]
        answer[name] = FeedInHand(
            tanks=tanks,
            shared=sum(q for tank, q in tanks.items() if sum(tank in its_tanks for its_tanks in stocks.values()) > 1),
            settling=sum(q for tank, q in stocks[name].items() if tank not in settled),
            rate=periods[-1].rate if periods else row.max_rate or row.min_rate,
        )
    return answer


def feed_ready(case: Case, simulation: Simulation) -> float:
    """The settled oil that some distiller could draw, and half of what has yet to settle."""
    left = feed_in_hand(case, simulation).values()
    settled = {tank: quantity for in_hand in left for tank, quantity in in_hand.tanks.items()}
    return sum(settled.values()) + max((in_hand.settling for in_hand in left), default=0.0) / 2


def _settled_tanks(plant: Plant, timeline: Timeline) -> set[str]:
    ready = {name: tank.ready_at for name, tank in plant.tanks.items()}
    for spell in timeline.spells:
        if spell.target in ready:
            ready[spell.target] = max(ready[spell.target], spell.end + plant.tanks[spell.target].settling)
    return {name for name, time in ready.items() if time <= plant.horizon + TIME_TOLERANCE}


def _stocks(plant: Plant, timeline: Timeline) -> dict[str, dict[str, float]]:
    """By distiller, what it could draw from each of its feed tanks, settled or not."""
    end = plant.horizon - TIME_TOLERANCE
    feeding = {name: feed.tanks if (feed := timeline.feed_at(name, end)) else {} for name in plant.distillers}

    def stock(row: Distiller, name: str) -> float:
        tank, point = plant.tanks[name], timeline.tank_at(name, plant.horizon)
        taken = (
            name not in feeding[row.name] and sum(name in on_line for on_line in feeding.values()) >= tank.max_outlets
        )
        barred = any(
            (row.crudes is not None and crude not in row.crudes) or plant.crudes[crude].usable_from > plant.horizon
            for crude, share in point.shares.items()
            if share > TRACE
        )
        return 0 if taken or barred else point.level - tank.heel

    return {
        name: {tank: q for tank in plant.feed_tanks[name] if (q := stock(row, tank)) > plant.quantity_tolerance}
        for name, row in plant.distillers.items()
    }
