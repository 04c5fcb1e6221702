"""The business rules at the jetty: vessels in order of arrival, each into the emptiest tank that takes its crude."""

from math import inf

from crudeflow.formulations.business_rules.yard import MOMENT, Yard
from crudeflow.hierarchy.figures import opening_stock
from crudeflow.model.plan import Stay

LOW = 4  # a tank with less than a part in so many of its capacity will not make much more room
TRACE = 10  # a parcel is empty so many times below the quantity tolerance


class Jetty:
    def __init__(self, yard: Yard) -> None:
        self.yard = yard
        self.plant = yard.plant
        vessels = sorted(self.plant.case.vessels, key=lambda row: row.arrival)
        self.aboard = {row.name: opening_stock(self.plant, row.name) for row in vessels}
        self.stays: dict[str, Stay] = {}

    def work(self) -> None:
        """Starts to unload each idle vessel that is alongside, or may berth."""
        for name, cargo in self.aboard.items():
            if not cargo or name in self.yard.outgoing or self.yard.is_ahead(self.plant.vessels[name].arrival):
                continue
            if name in self.stays or self._may_berth(name):
                self._unload(name)
            if name not in self.stays and self.plant.case.arrival_order:
                break

    def _tanks(self, name: str) -> list[str]:
        return [tank for tank in self.plant.targets[name] if self.yard.takes(tank, self.aboard[name][0][0])]

    def _may_berth(self, name: str) -> bool:
        """Returns whether a berth is free, and there is room for the first parcel or never will be more.

        A vessel that cannot finish would hold the berth.
        """
        plant, yard = self.plant, self.yard
        if sum(yard.is_ahead(stay.end) for stay in self.stays.values()) >= plant.case.berths:
            return False
        tanks = self._tanks(name)
        room = sum(plant.tanks[tank].capacity - yard.level[tank] for tank in tanks)
        all_low = all(yard.stock(tank) < plant.tanks[tank].capacity / LOW for tank in tanks)
        return all_low or room >= self.aboard[name][0][1]

    def _unload(self, name: str) -> None:
        plant, yard = self.plant, self.yard
        row = plant.vessels[name]
        cargo = self.aboard[name]
        crude, left = cargo[0]
        tanks = [tank for tank in self._tanks(name) if yard.room(tank) >= min(left, plant.sliver)]
        if not tanks:
            return
        tank = min(tanks, key=lambda tank: (yard.price(tank, crude), -yard.room(tank)))
        rate = min(row.max_rate or inf, yard.link_rate(name, tank), left / MOMENT)
        if (hours := yard.open_for(name, tank)) < MOMENT:
            return
        quantity = min(left, yard.room(tank), rate * hours)
        yard.move(name, tank, quantity, max(MOMENT, quantity / rate), crude)
        cargo[0] = crude, left - quantity
        if left - quantity <= plant.quantity_tolerance / TRACE:
            del cargo[0]
        start = self.stays[name].start if name in self.stays else yard.now
        end = plant.horizon if cargo else max(yard.outgoing[name].end, start + row.berth_time)
        self.stays[name] = Stay(name, start, min(end, plant.horizon))
