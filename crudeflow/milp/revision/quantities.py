"""A timetable in which quantities may change too, so that a tight plant can keep its throughput and its routes.

Each batch still reaches the same tank, a tank that was emptied is emptied again, and a blend keeps its recipe.
"""

from collections import defaultdict
from itertools import groupby

from crudeflow.milp.model import Sum
from crudeflow.milp.revision.blocks import Block, blocks_of
from crudeflow.milp.revision.timetable import PER_HOUR_LOST, Timetable
from crudeflow.model.case import Pipeline, Tank
from crudeflow.model.plant import Plant

LARGEST = 50.0  # times its old size; the crumb of a block may have to grow a great deal


def resizable(plant: Plant) -> bool:
    in_series = any(a in plant.pipelines and b in plant.pipelines for a, b in plant.links)
    given = any(row.parcels for row in plant.distillers.values())
    return not (in_series or given or any(tank.packet for tank in plant.tanks.values()))


class Resized(Timetable):
    def _blocks(self) -> list[Block]:
        """Cut where each batch reaches the end of its line, so that a block delivers one batch."""
        blocks, cuts = blocks_of(self.moves, self.frozen), []
        for name, line in self.plant.pipelines.items():
            own, sent = [block for block in blocks if block.out_of(name)], 0.0
            tails, dust = [position for position, _ in _tails(line, own)], self.plant.quantity_tolerance
            for block in own:
                size, hours = block.out_of(name), block.end - block.start
                within = (tail for tail in tails if sent + dust < tail < sent + size - dust)
                cuts += [(name, block.start + hours * (tail - sent) / size) for tail in within]
                sent += size
        return blocks_of(self.moves, self.frozen, cuts)

    def _shares(self, block: Block) -> list[Sum]:
        shares = super()._shares(block) if not self._feeds(block) else [Sum(constant=1.0)]
        overlap = self._feeds(block) and len(block.pieces) > 1
        if overlap or any(name in self.plant.vessels for name in block.equipment):
            return shares
        return [self.model.variable(0, LARGEST) for _ in shares]

    def _quantities(self) -> None:
        self.share: dict[Block, Sum] = defaultdict(Sum)
        for part in self.parts:
            self.share[part.block] += part.share
        self.unit = self.plant.usual_lot * 10 / self.plant.horizon  # an hour's flow, roughly
        self.batch: dict[Block, object] = {}
        for line in self.plant.pipelines.values():
            self._line(line)
        for tank in self.plant.tanks.values():
            self._tank(tank)
        lost = Sum()
        for name, row in self.plant.distillers.items():
            fed = Sum.of(share * block.into(name) for block, share in self.share.items())
            lost += sum(block.into(name) for block in self.share) - fed
            if row.demand:
                self._amount(row.demand[0], fed, row.demand[1])
        self.costs.append(self.model.excess(lost * (1 / self.unit)) * PER_HOUR_LOST)
        spells: dict[int, list[tuple[float, Sum]]] = defaultdict(list)
        for block, share in self.share.items():
            for piece in block.pieces:
                spells[id(self.changed[piece.number])].append((piece.quantity, share))
        for own in spells.values():  # none shrinks to a sliver
            least = min(self.plant.sliver, sum(quantity for quantity, _ in own))
            self._amount(least, Sum.of(share * quantity for quantity, share in own), None)

    def _amount(self, low: float | None, quantity: Sum, high: float | None) -> None:
        if any(quantity.weights.values()):  # what cannot change is for the simulator to judge
            self.model.between(low and low / self.unit, quantity * (1 / self.unit), high and high / self.unit)

    def _line(self, line: Pipeline) -> None:
        own = [block for block in self.share if block.out_of(line.name)]
        was, sent = [0.0], [Sum()]
        for block in own:
            was.append(was[-1] + block.out_of(line.name))
            sent.append(sent[-1] + self.share[block] * block.out_of(line.name))
        tails, dust = _tails(line, own), self.plant.quantity_tolerance
        for position, count in tails:
            tail = sent[count] + (position - was[count])
            if position > was[-1] + dust:
                self._amount(0, tail - sent[-1], None)
            else:
                i = min(range(len(was)), key=lambda i: abs(was[i] - position))
                self._amount(position - was[i], tail - sent[i], position - was[i])
        for block, before in zip(own, was):
            self.batch[block] = line.name, sum(position <= before + dust for position, _ in tails)

    def _tank(self, tank: Tank) -> None:
        name, was, level = tank.name, tank.level, Sum(constant=tank.level)
        own = [block for block in self.share if name in block.equipment]
        first_feed = any(row.feeding == name for row in self.plant.distillers.values())
        for filling, group in groupby(own, lambda block: bool(block.into(name))):
            blocks = list(group)
            if filling and tank.mixing:
                self._keep_recipe(name, was, level, blocks)
            for block in blocks:
                gain = block.into(name) - block.out_of(name)
                was, level = was + gain, level + self.share[block] * gain
                if was <= tank.heel + self.plant.quantity_tolerance and (block is not own[-1] or first_feed):
                    self._amount(was, level, was)
                else:
                    self._amount(None if filling else min(was, tank.heel), level, max(was, tank.capacity))
        if tank.demand:
            sent = Sum.of(self.share[block] * block.out_of(name) for block in own)
            self._amount(tank.demand[0], sent, tank.demand[1])
        if tank.closing_stock:
            self._amount(tank.closing_stock[0], level, tank.closing_stock[1])

    def _keep_recipe(self, name: str, was: float, level: Sum, fills: list[Block]) -> None:
        scale = self.model.variable()
        if was > self.plant.quantity_tolerance:
            self._amount(0, level - scale * was, 0)
        for _, blocks in groupby(fills, lambda block: self.batch.get(block, block)):
            self._amount(0, Sum.of((self.share[block] - scale) * block.into(name) for block in blocks), 0)


def _tails(line: Pipeline, blocks: list[Block]) -> list[tuple[float, int]]:
    """For each batch but the last: how much leaves the line up to its tail, and how many blocks are pumped by then."""
    tails, position, count = [], 0.0, 0
    for parcel in line.linefill:
        position += parcel.quantity
        tails.append((position, 0))
    for _, group in groupby(blocks, lambda block: [p.number for p in block.pieces if p.target == line.name]):
        run = list(group)
        position, count = position + sum(block.out_of(line.name) for block in run), count + len(run)
        tails.append((position, count))
    return tails[:-1]
