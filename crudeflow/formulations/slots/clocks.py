"""The three ways, compared by Chen, Grossmann and Zheng, to tie slots to the clock."""

from crudeflow.formulations.slots.slots import Allotment, Slots
from crudeflow.milp.model import Sum


class PrioritySlots(Slots):
    """Multi-operation sequencing. A slot is only a rank, and an operation that is not in use has all its times at 0."""

    def confine(self, cell: Allotment, earliest: float) -> None:
        self.model.at_most(cell.start + cell.hours, cell.used * self.END)
        if earliest:
            self.model.at_most(cell.used * earliest, cell.start)

    def span(self, cells: list[Allotment]) -> list[tuple[Sum, Sum]]:
        return [(Sum.of(cell.start for cell in cells), Sum.of(map(self.early, cells)))]

    def early(self, cell: Allotment) -> Sum:
        return cell.start + cell.hours

    def sequence(self) -> None:
        model = self.model
        for clique in self.cliques:
            # A clock for each clique is as tight as a row for each pair of slots, and far smaller.
            free = Sum()
            for i in self.slots:
                cells = [self.cells[op][i] for op in clique]
                start, hours = Sum.of(cell.start for cell in cells), Sum.of(cell.hours for cell in cells)
                if i:
                    model.at_most(free, start + (1 - Sum.of(cell.used for cell in cells)) * self.END)
                model.at_most(free + hours, free := model.variable(0, self.END))
                model.at_most(start + hours, free)

    def break_symmetry(self) -> None:
        """An operation moves up to the slot before, unless something there stands in its way."""
        every, outages = self.operations.all, self.plant.outages
        for name, row in self.plant.distillers.items():
            if row.min_rate and not outages[name]:  # nothing comes before the feed of hour 0
                self.model.at_most(1, Sum.of(self.cells[op][0].used for op in self.operations.inlets[name]))
        in_step = {op for crew in self.crews.values() for op in crew}
        for number, op in enumerate(every):
            if op not in in_step and not any(outages[name] for name in op.path):
                rivals = [every[other] for other in sorted(self.exclusions[number])]
                for i in self.slots[1:]:
                    self.model.at_most(self.cells[op][i].used, Sum.of(self.cells[w][i - 1].used for w in rivals))


class UnitSlots(Slots):
    """Each piece of equipment has its own row of slots, and an operation lies within a slot of each that it touches."""

    def sequence(self) -> None:
        model, operations = self.model, self.operations
        units = [
            operations.inlets[n] + operations.outlets[n] for n in self.plant.equipment if n not in self.plant.vessels
        ]
        units += [
            [op for op in operations.outlets[name] if op.parcel == p]
            for name, vessel in self.plant.vessels.items()
            for p in range(len(vessel.cargo))
        ]
        for own in filter(None, units):
            start = Sum()
            for i in self.slots:
                model.at_most(start, end := model.variable(0, self.END))
                for cell in (self.cells[op][i] for op in dict.fromkeys(own)):
                    model.at_most(start, self.late(cell))
                    model.at_most(self.early(cell), end)
                    model.at_most(cell.hours, end - start)
                start = end


class Events(Slots):
    """Each operation has its own times at each event point, and waits for its rivals of the point before."""

    def sequence(self) -> None:
        every = self.operations.all
        for number, op in enumerate(every):
            for i in self.slots[1:]:
                cell, before = self.cells[op][i], self.cells[op][i - 1]
                self.model.at_most(before.start + before.hours, cell.start)
                for other in sorted(self.exclusions[number]):
                    self.model.at_most(self.early(self.cells[every[other]][i - 1]), cell.start)


FORMULATIONS: dict[str, type[Slots]] = {"priority-slots": PrioritySlots, "unit-slots": UnitSlots, "events": Events}
