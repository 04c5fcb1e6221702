"""The slot models know no linefill. This plant stands in for one whose buoy lines have some."""

from crudeflow.model.case import Case, Parcel, Pipeline
from crudeflow.model.changed_case import ChangedCase
from crudeflow.model.plant import Plant


class SimplifiedPlant(ChangedCase):
    """Its schedules are schedules of the given plant. Its proofs and bounds say nothing of that plant."""

    def __init__(self, given: Case) -> None:
        super().__init__(given)
        for line in given.pipelines:
            if line.linefill:
                self._shift_cargoes(line)

    def _shift_cargoes(self, line: Pipeline) -> None:
        """A line that only vessels feed, in order, is like an empty one if each vessel brings what it will push out."""
        plant = Plant(self.case)
        if not all(name in plant.vessels and plant.targets[name] == [line.name] for name in plant.sources[line.name]):
            return
        ships = sorted((plant.vessels[name] for name in plant.sources[line.name]), key=lambda ship: ship.arrival)
        if len(ships) > 1 and not self.case.arrival_order:
            return
        queue = list(line.linefill)
        for ship in ships:
            queue += ship.cargo
            cargo, left = [], ship.brings
            while left > plant.quantity_tolerance:
                first = queue.pop(0)
                cargo.append(Parcel(crude=first.crude, quantity=min(left, first.quantity)))
                if first.quantity > left + plant.quantity_tolerance:
                    queue.insert(0, Parcel(crude=first.crude, quantity=first.quantity - left))
                left -= first.quantity
            self.change("vessels", ship.name, cargo=tuple(cargo))
        self.change("pipelines", line.name, linefill=())
