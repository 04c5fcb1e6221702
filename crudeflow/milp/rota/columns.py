"""An oil as a vector, on which every limit and every list of crudes is a linear row."""

import numpy as np

from crudeflow.milp.model import Vector
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.oil import Oil, Spec

MARGINS = "\n"  # no equipment has such a name


class OilColumns:
    """Its qualities, then its share outside each list of crudes, then its price in each table, then 1."""

    def __init__(self, board: Board) -> None:
        known = set(board.plant.crudes)
        lists = {spec.crudes for spec in (*board.intake.values(), *board.feed_specs.values())}
        self.lists = sorted((own for own in lists if own is not None and not known <= own), key=sorted)
        self.qualities = len(board.assays.nothing.qualities)
        tables = {name: getattr(row, "crudes", None) or {} for name, row in board.plant.equipment.items()}
        self.tables = {
            name: table for name, table in (tables | {MARGINS: board.margins}).items() if any(table.values())
        }
        self.size = self.qualities + len(self.lists) + len(self.tables) + 1
        self._rows: dict[Spec, Vector] = {}

    def of(self, oil: Oil) -> Vector:
        outside = [sum(share for crude, share in oil.shares.items() if crude not in own) for own in self.lists]
        return np.array([*oil.qualities, *outside, *map(oil.worth, self.tables.values()), 1.0])

    def assignment(self, name: str) -> Vector:
        """The row for what this equipment charges for an oil."""
        return np.array([*np.zeros(self.qualities + len(self.lists)), *(own == name for own in self.tables), 0.0])

    def margin(self) -> Vector:
        return self.assignment(MARGINS)

    def rows(self, spec: Spec) -> Vector:
        """Times an oil, they give its excess over each limit."""
        if spec not in self._rows:
            rows = np.zeros((len(spec.bounds), self.size))
            for row, bound in zip(rows, spec.bounds):
                row[bound.place] = bound.weight
                row[bound.basis or -1] -= bound.level * bound.weight
            listed = [i for i, own in enumerate(self.lists) if spec.crudes is not None and spec.crudes <= own]
            self._rows[spec] = np.vstack([rows, np.eye(self.size)[[self.qualities + i for i in listed]]])
        return self._rows[spec]
