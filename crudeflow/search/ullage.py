"""What must be drawn from the tanks before the cargoes that are due can be unloaded."""

import cython

from crudeflow.petri.evaluator.constants import NEVER, Floats, Ints, floats, ints
from crudeflow.petri.evaluator.marking import Marking
from crudeflow.petri.evaluator.oil import Oil
from crudeflow.petri.evaluator.tank import Tank
from crudeflow.petri.evaluator.vessel import Vessel

if not cython.compiled:
    from math import exp

FURTHEST_CARGO = 3.0  # times the foresight


class Cargo:
    """A vessel, and the tanks into which it can unload."""

    vessel: Vessel
    tanks: list[Tank]

    def __init__(self, vessel: Vessel, tanks: list[Tank]) -> None:
        self.vessel = vessel
        self.tanks = tanks


class Ullage:
    """It stows the parcels greedily, in the order of their arrival."""

    marking: Marking
    cargoes: list[Cargo]  # by arrival
    tanks: list[Tank]  # of any cargo
    foresight: float = 1.0  # the hours in which a cargo's weight falls by the factor e
    free: Floats  # by node, after the parcels so far
    crudes: Ints

    def __init__(self, marking: Marking, cargoes: list[Cargo]) -> None:
        self.marking = marking
        self.cargoes = cargoes
        self.tanks = list(dict.fromkeys([tank for cargo in cargoes for tank in cargo.tanks]))
        self.free = floats(len(marking.nodes))
        self.crudes = ints(len(marking.nodes))

    def needed(self) -> float:  # cpdef
        """Returns the quantity to be drawn, of which less counts for a later cargo."""
        for tank in self.tanks:
            self.free[tank.index] = max(0.0, tank.capacity - tank.level_now())
            self.crudes[tank.index] = tank.crude
        total = 0.0
        for cargo in self.cargoes:
            hours = max(0.0, cargo.vessel.arrival - self.marking.tally.now)
            if hours > FURTHEST_CARGO * self.foresight:
                break
            if cargo.vessel.left_at >= NEVER:
                total += exp(-hours / self.foresight) * self._unload(cargo)
        return total

    def _unload(self, cargo: Cargo) -> float:
        vessel = cargo.vessel
        moved = vessel.moved_now()
        needed = 0.0
        for place in range(vessel.parcel, len(vessel.parcels)):
            needed += self._stow(cargo, vessel.parcels[place], vessel.parcel_ends[place] - moved)
            moved = vessel.parcel_ends[place]
        return needed

    def _stow(self, cargo: Cargo, oil: Oil, quantity: float) -> float:
        """Returns the least that must be drawn: either of the same oil, or all of another tank's."""
        crude = oil.main_crude()
        has_a_tank = False
        for tank in cargo.tanks:
            if (tank.mixing or self.crudes[tank.index] == crude) and tank.wants(oil):
                quantity = self._fill(tank, quantity)
                has_a_tank = True
        needed = 0.0
        while quantity > 0:
            emptiest = self._emptiest_other(cargo, oil, crude)
            if emptiest is None or (has_a_tank and self._stock_in(emptiest) >= quantity):
                return needed + quantity
            needed += self._stock_in(emptiest)
            self.crudes[emptiest.index] = crude
            self.free[emptiest.index] = emptiest.capacity - emptiest.heel
            quantity = self._fill(emptiest, quantity)
            has_a_tank = True
        return needed

    def _fill(self, tank: Tank, quantity: float) -> float:
        """Returns what does not fit."""
        taken = min(quantity, self.free[tank.index])
        self.free[tank.index] -= taken
        return quantity - taken

    def _stock_in(self, tank: Tank) -> float:
        return max(0.0, tank.capacity - tank.heel - self.free[tank.index])

    def _emptiest_other(self, cargo: Cargo, oil: Oil, crude: int) -> Tank | None:
        emptiest: Tank | None = None
        for tank in cargo.tanks:
            if tank.mixing or self.crudes[tank.index] == crude or not tank.wants(oil):
                continue
            if emptiest is None or self._stock_in(tank) < self._stock_in(emptiest):
                emptiest = tank
        return emptiest
