"""Turns what the equipment noted during a replay into a timeline, when someone asks for it."""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from functools import cached_property

from crudeflow.model.cautions import cautions
from crudeflow.model.plant import Span
from crudeflow.model.schedule import Schedule
from crudeflow.model.timeline import FeedPeriod, LinePoint, Slug, TankPoint, Timeline, Transfer
from crudeflow.sim.inspections import locked_in
from crudeflow.sim.logbook import Logbook
from crudeflow.sim.port_rules import left_waiting
from crudeflow.sim.recipes import recipe_in_force
from crudeflow.sim.replay import Replay
from crudeflow.sim.shortfall import modes_by_day, shortfall_causes
from crudeflow.sim.spells import Spell
from crudeflow.sim.steadiness import steady_stretches


class History:
    """Keeps the notes and not the replay, whose clock can be neither copied nor pickled."""

    def __init__(
        self,
        replay: Replay,
        schedule: Schedule,
        spells: list[Spell],
        stays: dict[str, Span],
        changes: dict[str, list[float]],
    ) -> None:
        self.plant, self.spells, self.stays = replay.plant, spells, stays
        self.berths = {name: berth for name in stays if (berth := self.plant.berth_of(name, schedule))}
        self.changes = changes
        self.jumps = {(name, q): jumps for name, node in replay.distillers.items() for q, jumps in node.jumps.items()}
        self.levels = {name: node.levels for name, node in replay.tanks.items()}
        self.feeds = {name: node.feeds for name, node in replay.distillers.items()}
        self.feeds |= {name: replay.vessels[name].loadings for name in self.plant.lifters}
        self.last_qualities = {name: node.qualities for name, node in replay.distillers.items()}
        self.fills = {name: node.fills for name, node in replay.pipelines.items()}
        self.sendings = {name: node.sendings for name, node in replay.nodes.items()}

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(
            tanks={name: tuple(TankPoint(t, q, dict(s)) for t, q, s in points) for name, points in self.levels.items()},
            feeds={name: self._feeds(name) for name in self.plant.distillers},
            pipelines={
                name: tuple(LinePoint(time, tuple(Slug(q, dict(s)) for q, s in slugs)) for time, slugs in tank_fills)
                for name, tank_fills in self.fills.items()
            },
            spells=tuple(map(self._transfer, self.spells)),
            stays=self.stays,
            loadings={name: self._periods(name) for name in self.plant.lifters},
            supplies={name: self._supply(name) for name in self.plant.streams},
            berths=self.berths,
            changes=self.changes,
            jumps=self.jumps,
            last_qualities=self.last_qualities,
        )

    @cached_property
    def modes(self) -> dict[str, list[list[str]]]:
        return modes_by_day(self.plant, self.timeline)

    @cached_property
    def shortfall_causes(self) -> dict[str, dict[str, float]]:
        return shortfall_causes(self.plant, self.timeline)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        plant = self.plant
        return (
            *cautions(plant.written),
            *left_waiting(plant, self.spells, self.stays),
            *locked_in(plant, self.timeline),
        )

    def _periods(self, name: str) -> tuple[FeedPeriod, ...]:
        row = self.plant.distillers.get(name)
        return tuple(
            FeedPeriod(start, end, tanks, sum(tanks.values()), dict(shares), row.mode_of(lead or "") if row else None)
            for start, end, tanks, shares, lead in self.feeds[name]
            if end - start > 1e-9  # the clock's rounding
        )

    def _feeds(self, name: str) -> tuple[FeedPeriod, ...]:
        if not (recipes := self.plant.distillers[name].recipes):
            return self._periods(name)
        log, recipe, periods = Logbook(self.plant), None, []
        for period in self._periods(name):
            recipe = recipe_in_force(recipes, period.shares, period.rate, recipe, log)
            periods.append(replace(period, recipe=recipe))
        return tuple(periods)

    def _supply(self, name: str) -> tuple[FeedPeriod, ...]:
        moves = (move for spell in self.spells if spell.source == name for move in spell.movements)
        return tuple(
            FeedPeriod(start, end, rates, rates[name], {self.plant.streams[name].crude: 1.0}, None)
            for start, end, rates in steady_stretches(moves, 0.0, self.plant.horizon)
            if rates
        )

    def _transfer(self, spell: Spell) -> Transfer:
        sendings = self.sendings[spell.source]
        crudes: dict[str, float] = {}
        for move in spell.movements:
            first = bisect_right(sendings, move.start, key=lambda sent: sent[1])
            for start, end, shares in sendings[first : bisect_left(sendings, move.end, key=lambda sent: sent[0])]:
                if (hours := min(end, move.end) - max(start, move.start)) > 1e-9:
                    for crude, share in shares.items():
                        crudes[crude] = crudes.get(crude, 0) + share * move.rate * hours
        return Transfer(spell.source, spell.target, spell.start, spell.end, spell.quantity, crudes)
