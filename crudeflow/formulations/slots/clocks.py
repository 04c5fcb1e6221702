"""The three ways, compared by Chen, Grossmann and Zheng, to tie slots to the clock."""

from itertools import pairwise

from crudeflow.formulations.base import ZERO
from crudeflow.formulations.slots.slots import END, Cell, Slots, summed
from crudeflow.milp.model import Sum


class PrioritySlots(Slots):
    """Multi-operation sequencing. A slot is only a rank, and an operation that is not in use has all its times at 0."""

    def confine(self, cell: Cell, earliest: float) -> None:
        self.model.at_most(cell.end, cell.used * END)
        if earliest:
            self.model.at_most(cell.used * earliest, cell.start)

    def span(self, cells: list[Cell]) -> list[tuple[Sum, Sum]]:
        only = summed(cells)
        return [(only.start, only.end)]

    def early(self, cell: Cell) -> Sum:
        return cell.end

    def sequence(self) -> None:
        """Gives each clique a clock. That is as tight as a row for each pair of slots, and far smaller."""
        model = self.model
        for clique in self.cliques:
            free = ZERO
            for i in self.slots:
                only = summed(self.in_slot(clique, i))
                if i:
                    model.at_most(free, self.late(only))
                model.at_most(free + only.hours, free := model.variable(0, END))
                model.at_most(only.end, free)

    def break_symmetry(self) -> None:
        """Moves an operation up to the slot before, unless something there stands in its way."""
        outages = self.plant.outages
        for row in self.case.distillers:
            if row.min_rate and not outages[row.name]:  # nothing comes before the feed of hour 0
                self.model.at_most(1, self.used(self.inlets[row.name], 0))
        for op, rivals in self.rivals.items():
            if op not in self.synchronised and not any(outages[name] for name in op.path):
                for before, i in pairwise(self.slots):
                    self.model.at_most(self.cells[op][i].used, self.used(rivals, before))


class UnitSlots(Slots):
    """Each piece of equipment has its own row of slots, and an operation lies within a slot of each that it touches."""

    def sequence(self) -> None:
        model = self.model
        units = [self.at(name) for name in self.plant.equipment if name not in self.plant.vessels]
        for vessel in self.case.vessels:
            units += [[op for op in self.outlets[vessel.name] if op.parcel == p] for p in range(len(vessel.cargo))]
        for operations in filter(None, units):
            start = ZERO
            for i in self.slots:
                end = model.variable(0, END)
                model.at_most(start, end)
                for cell in self.in_slot(operations, i):
                    model.at_most(start, self.late(cell))
                    model.at_most(self.early(cell), end)
                    model.at_most(cell.hours, end - start)
                start = end


class Events(Slots):
    """Each operation has its own times at each event point, and waits for its rivals of the point before."""

    def sequence(self) -> None:
        for op, cells in self.cells.items():
            for before, i in pairwise(self.slots):
                self.model.at_most(cells[before].end, cells[i].start)
                for rival in self.in_slot(self.rivals[op], before):
                    self.model.at_most(self.early(rival), cells[i].start)


FORMULATIONS: dict[str, type[Slots]] = {"priority-slots": PrioritySlots, "unit-slots": UnitSlots, "events": Events}
