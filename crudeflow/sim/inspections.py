"""Tanks that go out of service for days with oil in them, which is seldom what a scheduler wants."""

from collections.abc import Iterator

from crudeflow.model.plant import Plant
from crudeflow.model.restrictions import repeats
from crudeflow.model.timeline import Timeline
from crudeflow.model.words import figure, hour

LONG_OUTAGE = 48.0  # hours
WELL_ABOVE_HEEL = 0.1  # of the room between a tank's heel and its capacity


def locked_in(plant: Plant, timeline: Timeline) -> Iterator[str]:
    """Warns once for each long outage. A tank that is out already, as at hour 0, can no longer be emptied for it."""
    for outage in plant.case.outages:
        name, hours = outage.equipment, outage.end - outage.start
        if name not in plant.tanks or hours < LONG_OUTAGE:
            continue
        tank = plant.tanks[name]
        left = {
            start: timeline.tank_at(name, start).level - tank.heel
            for start, _ in repeats(outage, plant.horizon)
            if start > 0 and start not in plant.emptied_at(name)
            if not any(down < start <= up for down, up in plant.outages[name])
        }
        if left and (most := max(left.values())) > WELL_ABOVE_HEEL * (tank.capacity - tank.heel):
            start = max(left, key=left.__getitem__)
            goes = f"{name} goes out of service at hour {hour(start)} for {figure(round(hours / 24, 1))} days"
            advice = "to have it emptied first, set 'empty: true' on that outage"
            yield f"{goes}, with {plant.amount(most)} above its heel; {advice}"
