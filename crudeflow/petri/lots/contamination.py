"""Mixing that no recipe asked for: linefill and cargo have to go somewhere."""

from functools import lru_cache

from crudeflow.model import blend
from crudeflow.model.case import Distiller
from crudeflow.petri import tokens
from crudeflow.petri.lots.bookings import TankToken
from crudeflow.petri.lots.site import Site

HOPE = 0.95  # how near to the best crude the one that mends a blend is taken to be
MOST_KNOWN = 4096  # answers are kept, since sister markings ask the same


class Contamination:
    def __init__(self, site: Site) -> None:
        self.site, self.plant = site, site.plant
        plant = site.plant
        self.fed = {t: [plant.distillers[d] for d in plant.targets[t] if d in plant.distillers] for t in plant.tanks}
        self.limits = {(t, row.name): blend.feed_limits(plant, t, row) for t, rows in self.fed.items() for row in rows}
        self.ends = {(t, row.name): self._ends(t, row) for t, rows in self.fed.items() for row in rows}
        self.most, self.harm = lru_cache(MOST_KNOWN)(self._most), lru_cache(MOST_KNOWN)(self._harm)

    def _ends(self, name: str, row: Distiller) -> list[tuple[str, int, float, float]]:
        """Each end of each limit: quality, sign, value, and how far within it a mending crude lies."""
        crudes = [c for c in self.plant.crudes if blend.accepts(row, c) and blend.accepts(self.plant.tanks[name], c)]
        return [
            (q, sign, end, HOPE * max([0, *(sign * (end - blend.quality(self.plant, c, q)) for c in crudes)]))
            for q, ends in self.limits[name, row.name].items()
            for sign, end in zip((-1, 1), ends)
            if end is not None
        ]

    def after(self, name: str, token: TankToken, oil: str, quantity: float) -> str:
        """What a tank will hold once it has this too."""
        mixes = self.plant.tanks[name].mixing and oil != token.crude and token.level > self.site.tolerance
        return blend.mixed([(token.crude, token.level), (oil, quantity)]) if mixes else oil

    def _most(self, name: str, token: TankToken, oil: str) -> float:
        """How much a mixing tank can take, and still have room to be brought on spec."""
        room = tokens.room(self.plant.tanks[name], token.level)
        held = token.crude if token.crude and token.level > self.site.tolerance else oil
        mosts = []
        for row in self.fed[name]:
            if blend.accepts(row, oil) and blend.accepts(row, held):
                most = room
                for quality, sign, end, mend in self.ends[name, row.name]:
                    if (new := sign * (blend.quality(self.plant, oil, quality) - end)) > 0:
                        old = sign * (blend.quality(self.plant, held, quality) - end)
                        most = min(most, (room * mend - token.level * old) / (new + mend))
                if most >= room:
                    return room
                mosts.append(most)
        # Oil that nobody can use even blended is only put away.
        return room if (best := max(mosts, default=room)) <= 0 and held == oil else max(0.0, best)

    def _harm(self, name: str, token: TankToken, oil: str, quantity: float, settled: bool) -> float:
        """Worst is a blend that no distiller takes, as nothing can mend it."""
        plant, tank, fed = self.plant, self.plant.tanks[name], self.fed[name]
        before = token.crude if token.level > self.site.tolerance else None
        after = self.after(name, token, oil, quantity)
        takers = [row for row in fed or plant.case.distillers if blend.accepts(row, after)]
        if not takers:
            return 10.0 if before and after != before else 0.0
        if not fed:  # in storage a crude is best kept pure, and open to all that take it
            lost = sum(blend.accepts(row, oil) for row in plant.case.distillers) - len(takers)
            return 3 * lost + 4 * (1 - blend.shares(after).get(blend.main_crude(oil), 0))

        def ready(own: str) -> bool:
            return any(blend.on_spec(plant, own, self.limits[name, row.name]) for row in takers)

        lost = sum(blend.accepts(row, before) for row in fed) - len(takers) if before and tank.heel else 0
        stocked = bool(before) and token.level > tank.heel + self.site.tolerance and ready(before or "")
        if ready(after):  # though a tank that had settled must settle again
            return lost + (1 if stocked and settled else 0)
        return lost + (2 if stocked else 0) + (token.level + quantity) / tank.capacity
