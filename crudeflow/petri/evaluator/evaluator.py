"""A plant's token game with its lanes, and the way between its plans and schedules."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from random import Random

from crudeflow.model.operations import Path, row_of
from crudeflow.model.plan import Stay, schedule_of
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule
from crudeflow.model.spells import spells
from crudeflow.petri.evaluator.blender import Blender
from crudeflow.petri.evaluator.commitments import Commitment
from crudeflow.petri.evaluator.constants import CHANGES, MOST_OVERLAP_SHARE, NEVER, OPENING, WIDEST
from crudeflow.petri.evaluator.distiller import Distiller
from crudeflow.petri.evaluator.game import Game
from crudeflow.petri.evaluator.lane import Lane
from crudeflow.petri.evaluator.line import Line
from crudeflow.petri.evaluator.node import Link, Node
from crudeflow.petri.evaluator.opening import SLOTS, Opening
from crudeflow.petri.evaluator.plan import Plan, Route
from crudeflow.petri.evaluator.tank import Tank
from crudeflow.petri.evaluator.vessel import Vessel

QUICKEST_FILL = 1 / 200  # the share of the horizon in which a route without a top rate moves a tankful
BRISK = 4  # times the usual rate: the least for such a route


def paths_of(plant: Plant) -> Iterator[Path]:
    """Yields every way from a tank or vessel, through any lines, to the next equipment that is not a line."""
    paths: list[Path] = [(name,) for name in (*plant.carriers, *plant.tanks)]
    for path in paths:
        for target in plant.targets[path[-1]]:
            if target in plant.pipelines and target not in path:
                paths.append((*path, target))
            elif target not in plant.pipelines and (target != path[0] or plant.tanks[target].running):
                yield (*path, target)


class Evaluator:
    """Sets up a plant's game, with a lane for each row that a plan of the plant can have."""

    def __init__(self, plant: Plant, old: Schedule | None = None) -> None:
        """With an `old` schedule, a play counts its changes to it, and breaks a rule if it changes a lock."""
        self.plant, self.opening = plant, Opening(plant, strict=True)
        self.names, self.tally = list(plant.equipment), self.opening.tally
        self.before_parcels = {
            source for row in plant.case.distillers if row.parcels is not None for source in plant.sources[row.name]
        }
        owners = {path: row_of(path, plant) for path in paths_of(plant)}
        vessels = sorted(plant.carriers, key=lambda name: plant.carriers[name].arrival)
        routes_of: dict[str, list[Route]] = {name: [] for name in (*plant.distillers, *vessels, *owners.values())}
        transfers = [name for name in (*plant.pipelines, *plant.tanks) if name in routes_of]
        self.owners = [*plant.distillers, *vessels, *transfers]
        lane_of = {name: index for index, name in enumerate(self.owners)}
        self.routes = {path: self._route(index, path, lane_of[owners[path]]) for index, path in enumerate(owners)}
        for path, route in self.routes.items():
            routes_of[owners[path]].append(route)
        self._relate_routes()
        blender = Blender(self.opening.blank)
        lanes = [self._lane(index, routes_of[name], blender) for name, index in lane_of.items()]
        self.game = Game(self.opening.marking, lanes, len(plant.distillers), len(plant.distillers) + len(vessels))
        self.game.routes = list(self.routes.values())
        self.opening.marking.feed_tanks = self._feed_tanks()
        self.game.coupled = any(row.running for row in plant.case.tanks)
        self.held_until = {
            link: hour
            for link in self.opening.links.values()
            if link.rate_before > 0 and (hour := link.target.held_since + link.target.min_hold) > 0
        }
        if old:
            self._commit_to(old)
        self.game.save(OPENING)

    def _commit_to(self, old: Schedule) -> None:
        links = self.opening.links
        moves = [move for move in old.movements if (move.source, move.target) in links]
        for spell in spells(moves, self.plant.quantity_tolerance):
            link = links[spell.source, spell.target]
            link.old_spells.append(Commitment(spell.start, spell.end, spell.quantity))
            link.locks += [Commitment(move.start, move.end, move.quantity) for move in spell.movements if move.locked]
            self.tally.metrics[CHANGES] += 1
        self.opening.marking.locked_links = [link for link in links.values() if link.locks]

    def _feed_tanks(self) -> list[Tank]:
        feeding = (route.source for route in self.routes.values() if isinstance(route.target, Distiller))
        return [node for node in dict.fromkeys(feeding) if isinstance(node, Tank)]

    def _route(self, index: int, path: Path, lane: int) -> Route:
        route = Route()
        route.index, route.lane = index, lane
        nodes = [self.opening.nodes[name] for name in path]
        route.dated_nodes = [node for node in nodes if node.regime.down or node.regime.end < NEVER or node.min_hold]
        route.links = [self.opening.links[pair] for pair in pairwise(path)]
        route.lines = [node for node in reversed(nodes) if isinstance(node, Line)]
        route.source, route.target = nodes[0], nodes[-1]
        route.first, route.last = route.links[0], route.links[-1]
        route.volume = sum(line.volume for line in route.lines)
        route.fills_for_parcels = path[-1] in self.before_parcels
        route.fills_a_blend = getattr(route.target, "mixing", False) and bool(
            route.target.regime.aims + route.target.recipes[0].limits
        )
        route.nominal_rate = self._nominal_rate(route.links, nodes)
        return route

    def _nominal_rate(self, links: list[Link], nodes: list[Node]) -> float:
        """Returns a top rate for a route, or NEVER if the case gives it one."""
        if min([link.max_rate for link in links] + [node.regime.max_rate for node in nodes]) < NEVER:
            return NEVER
        sizes = [node.capacity for node in nodes if isinstance(node, Tank)]
        sizes += [node.quantity for node in nodes if isinstance(node, Vessel)]
        hours = self.tally.time_step or min(1.0, self.tally.horizon * QUICKEST_FILL)
        least = max(link.min_rate for link in links) + max(node.regime.min_rate for node in nodes)
        return max(min(sizes) / hours, BRISK * self.tally.usual_rate, 2 * least)

    def _relate_routes(self) -> None:
        by_end, by_start = defaultdict[object, list[Route]](list), defaultdict[object, list[Route]](list)
        by_source = defaultdict[str, list[Route]](list)
        for path, route in self.routes.items():
            route.other_sources, route.other_targets = by_end[route.lane, path[1:]], by_start[route.lane, path[:-1]]
            route.onward = by_source[path[-1]]
            for family in (route.other_sources, route.other_targets, by_source[path[0]]):
                family.append(route)

    def _lane(self, index: int, routes: list[Route], blender: Blender) -> Lane:
        marking, owner = self.opening.marking, self.opening.nodes[self.owners[index]]
        lane = Lane(index, marking, blender)
        lane.saved_lanes = [Lane(index, marking, blender) for _ in range(SLOTS)]
        lane.routes = routes
        lane.width = self._width(routes)
        for route in lane.routes:
            route.blends = lane.width > 1
        targets = {route.target for route in lane.routes}
        lane.continuous = len(targets) == 1 and targets.pop().passes_on
        if isinstance(owner, Vessel):
            lane.vessel, lane.continuous = owner, not (owner.may_pause and owner.rests)
        elif isinstance(owner, Distiller):
            lane.distiller, lane.overlap, lane.continuous = owner, owner.overlap, True
            self._take_up_feed(lane, owner)
        return lane

    @staticmethod
    def _width(routes: list[Route]) -> int:
        """Returns the most routes that could run at once, by the valves at which they join or fork."""
        joins, forks = Counter[int](), Counter[int]()
        width = 1
        for link in dict.fromkeys(link for route in routes for link in route.links):
            joins[link.target.index] += 1
            forks[link.source.index] += 1
            inlets = link.target.max_inlets - bool(getattr(link.target, "overlap", 0))
            width = max(
                width, min(inlets, joins[link.target.index]), min(link.source.max_outlets, forks[link.source.index])
            )
        return min(width, WIDEST)

    @staticmethod
    def _take_up_feed(lane: Lane, distiller: Distiller) -> None:
        """Sets up the tank that is on line at hour 0, and an overlap that is under way."""
        for route in lane.routes:
            if distiller.on_line and route.last.source.index == distiller.last_source:
                lane.engaged[0], lane.engaged_count, lane.stopped_at = route, 1, 0.0
            if route.last.source.index == distiller.outgoing:
                lane.outgoing, lane.overlap_end = route, distiller.overlap_left
                lane.outgoing_left = getattr(route.source, "level", NEVER) - getattr(route.source, "heel", 0.0)
                lane.outgoing_share = MOST_OVERLAP_SHARE

    def new_plan(self) -> Plan:
        return Plan(len(self.owners))

    def plan_under_way(self, rng: Random) -> Plan:
        """Returns a plan that goes on with the rates that are held at hour 0, which no move would hit by chance."""
        plan = self.new_plan()
        if not self.held_until:
            return plan
        for lane, row in zip(self.game.lanes, plan.rows):
            if held := self._held_routes(lane, rng):
                operation, target = row.insert(0), rng.choice(list(held.values())).target
                operation.rate, operation.until = 0.0, max(self.held_until[link] for link in held)
                operation.adapts, operation.holds = False, lane.continuous
                for link, route in list(held.items())[:WIDEST]:
                    operation.rate += link.rate_before
                    operation.add_route(route.with_target(target), link.rate_before / operation.rate)
        return plan

    def _held_routes(self, lane: Lane, rng: Random) -> dict[Link, Route]:
        """Returns a route of the lane for each link whose rate is held. What the case leaves open of it is drawn."""
        held: dict[Link, Route] = {}
        for route in lane.routes:
            first = next((link for link in route.links if link in self.held_until), None)
            if first and all(link.rate_before for link in route.links):
                held[first] = rng.choice([route, held.get(first, route)])
        return held

    def schedule(self, plan: Plan) -> Schedule:
        """Plays a plan to the horizon, and returns what happened. The tally then holds its figures."""
        game, marking = self.game, self.opening.marking
        game.restore(OPENING)
        game.extending, game.mending, game.cutoff = False, False, NEVER
        movements: list[tuple[Link, float, float, float]] = []
        marking.movements = movements
        game.play(plan, self.plant.horizon)
        game.close()
        marking.movements = None
        flows = (
            (self.names[link.source.index], self.names[link.target.index], start, end, rate * (end - start))
            for link, start, end, rate in movements
        )
        stays = (
            Stay(
                name,
                vessel.berthed_at,
                min(vessel.left_at, self.plant.horizon),
                self.opening.berth_names[vessel.berth.index],
            )
            for name, vessel in zip(self.plant.vessels, marking.vessels)
            if vessel.berthed_at < NEVER
        )
        return schedule_of(flows, stays)
