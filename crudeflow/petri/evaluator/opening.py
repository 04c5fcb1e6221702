"""Builds a plant's marking at hour 0."""

from array import array
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import TypeVar

from crudeflow.model.case import Distiller as DistillerRow
from crudeflow.model.case import Production as ProductionRow
from crudeflow.model.case import Recipe as RecipeRow
from crudeflow.model.case import Step as StepRow
from crudeflow.model.case import StockLimit as StockLimitRow
from crudeflow.model.fields import Range
from crudeflow.model.plan import Parcels, merged
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.petri.evaluator.columns import Columns, given_or, sides
from crudeflow.petri.evaluator.constants import NEVER, OPENING, RULES, Floats, Ints, copy_fields, floats
from crudeflow.petri.evaluator.distiller import Distiller
from crudeflow.petri.evaluator.feed_rules import Choice, Mode, Recipe, Step
from crudeflow.petri.evaluator.line import Line
from crudeflow.petri.evaluator.marking import Marking, Snapshot
from crudeflow.petri.evaluator.node import Link, Node
from crudeflow.petri.evaluator.oil import Limit, Oil
from crudeflow.petri.evaluator.regimes import regimes_of
from crudeflow.petri.evaluator.scales import usual_rate
from crudeflow.petri.evaluator.spans import Calendar, Span
from crudeflow.petri.evaluator.tally import Tally
from crudeflow.petri.evaluator.tank import Tank
from crudeflow.petri.evaluator.totals import Production, StockLimit, Total
from crudeflow.petri.evaluator.vessel import Berth, Port, Vessel
from crudeflow.petri.ports import berths_by_merit, most_inlets

Kind = TypeVar("Kind", bound=Node)
Ranged = TypeVar("Ranged", bound=Total)
STRICTNESS = 0.01  # the share of the format's tolerances that the search may use
QUANTITY_STRICTNESS = STRICTNESS * 10
DRIFT_MARGIN = 5e-4  # of the crudes' range, so that a program that mixes in time steps also passes a day tank
SPARE_BATCHES = 40  # that a line has room for beyond its linefill
LEAST_BATCH_HOURS = 0.02  # of the usual rate
BATCHES_PER_TANK = 100  # a least batch is no more than one of these
FASTEST_PUMP = 100  # times the usual rate, for a vessel without a top rate
SLOTS = 2
NO_RECIPES = (RecipeRow(),)


def _floats(values: Iterable[float]) -> Floats:
    return array("d", list(values) or [0.0])


def _ints(values: Iterable[int]) -> Ints:
    return array("i", list(values) or [0])


def _ends(bounds: Range | None) -> tuple[float, float]:
    low, high = bounds or (None, None)
    return low or 0.0, given_or(high, NEVER)


def _place(names: Sequence[str], name: str | None) -> int:
    """Returns a name's place in a list, or -1 for no name."""
    if name:
        return names.index(name)
    return -1


def parcels_of(row: DistillerRow) -> Parcels:
    """Returns a distiller's given parcels, with neighbours of one crude as one."""
    return merged(tuple((parcel.crude, parcel.quantity) for parcel in row.parcels or ()))


class Opening:
    """The marking at hour 0, and its parts by name. A `strict` one allows itself less than the format's tolerances."""

    def __init__(self, plant: Plant, strict: bool) -> None:
        self.plant, self.case = plant, plant.case
        self.tally = self._tally(strict)
        self.columns = Columns(plant, self.tally.rate_tolerance)
        self.index = {name: index for index, name in enumerate(plant.equipment)}
        self.regimes = {name: regimes_of(name, index, self.columns) for name, index in self.index.items()}
        self._lay_out_port()
        self.stock_values = self.columns.column_if_any({row.name: row.stock_value for row in self.case.crudes})
        self.productions = [self._production(row) for row in self.case.production]
        self._nodes()  # only to learn which columns there are
        self.nodes = self._nodes()
        self.links = {pair: self._link(pair) for pair in plant.links}
        self._add_copies()
        self.marking = self._marking()

    def _lay_out_port(self) -> None:
        """Numbers the berths: one that is never taken, for all that need none, then those without a name."""
        plant, always = self.plant, self._calendar(())
        self.berth_names = [None] * (1 + self.case.berths) + plant.named_berths
        self.port = Port(len(self.berth_names), self.case.berth_gap)
        self.no_berth, *self.plain_berths = (Berth(i, always) for i, name in enumerate(self.berth_names) if not name)
        self.named_berths: dict[str | None, Berth] = {
            name: Berth(i, self._calendar(plant.outages[name])) for i, name in enumerate(self.berth_names) if name
        }

    def _tally(self, strict: bool) -> Tally:
        tally = Tally()
        copy_fields(tally, self.plant, "horizon", "quantity_tolerance", "least_order_hours", "least_order")
        tally.time_step, tally.usual_rate = self.case.time_step or 0.0, usual_rate(self.plant)
        tally.time_tolerance, tally.rate_tolerance = TIME_TOLERANCE, RELATIVE_TOLERANCE
        if strict:
            tally.time_tolerance *= STRICTNESS
            tally.rate_tolerance *= STRICTNESS
            tally.quantity_tolerance *= QUANTITY_STRICTNESS
            tally.drift_margin = DRIFT_MARGIN
        return tally

    def _add_copies(self) -> None:
        """Gives each node and link a copy for each marking that can be saved."""
        copies = [self._nodes() for _ in range(SLOTS)]
        for name, node in self.nodes.items():
            node.saved_nodes = [saved[name] for saved in copies]
        for link in self.links.values():
            link.saved_links = [self._bare_link(link.source, link.target) for _ in copies]

    def _all(self, kind: type[Kind]) -> list[Kind]:
        return [node for node in self.nodes.values() if isinstance(node, kind)]

    def _marking(self) -> Marking:
        nodes = list(self.nodes.values())
        marking = Marking(self.tally, self.port, nodes, list(self.links.values()))
        marking.vessels, marking.distillers = self._all(Vessel), self._all(Distiller)
        marking.mixers = [tank for tank in self._all(Tank) if tank.mixing and tank.running]
        later = (regime for regimes in self.regimes.values() for regime in regimes[1:])
        marking.calendar = sorted(later, key=lambda regime: regime.start)
        marking.productions = self.productions
        marking.stock_limits = [self._stock_limit(*each) for each in self.plant.stock_ranges()]
        if self.stock_values >= 0:
            marking.stock_values = Limit(0, self.stock_values, self.columns.ones, 0.0, 1.0, False)
        marking.combinations = self._combinations()
        marking.combination_count = len(self.case.mode_combinations)
        marking.max_feeds = given_or(self.case.max_feeds, NEVER)
        marking.under_way = self._under_way()
        marking.snapshots = [Snapshot(nodes, self.port) for _ in range(SLOTS)]
        if self.case.arrival_order:
            self._queue([vessel for vessel in marking.vessels if vessel.needs_berth])
        self._take_berths(marking.vessels)
        marking.save(OPENING)
        return marking

    def _under_way(self) -> list[Link]:
        """Returns the links whose spell or rate is given, and one for each source with a packet or batch begun."""
        links = [link for link in self.links.values() if link.has_begun or link.rate_before >= 0]
        owing = {link.source: link for link in self.links.values() if link.quantity_before}
        return list(dict.fromkeys([*links, *owing.values()]))

    def _queue(self, vessels: list[Vessel]) -> None:
        """Puts each vessel behind those that arrive last before it."""
        for vessel in vessels:
            latest = max((other.arrival for other in vessels if other.arrival < vessel.arrival), default=None)
            vessel.ahead = [other for other in vessels if other.arrival == latest]

    def _take_berths(self, vessels: list[Vessel]) -> None:
        for vessel in vessels:
            if vessel.alongside:
                vessel.come_alongside(0.0, vessel.first_berth())
        free_from = self.port.free_from
        for taken in self.case.taken_berths:
            berth = self.named_berths.get(taken.berth) or min(self.plain_berths, key=lambda each: free_from[each.index])
            free_from[berth.index] = max(free_from[berth.index], taken.end)

    def _calendar(self, spans: Iterable[tuple[float, float]]) -> Calendar:
        return Calendar(self.tally, [Span(start, end, 1.0) for start, end in spans])

    def _ranged(self, total: Ranged, hours: tuple[float, float], bounds: Range) -> Ranged:
        total.tally, (total.start, total.end), (total.low, total.high) = self.tally, hours, _ends(bounds)
        return total

    def _production(self, row: ProductionRow) -> Production:
        production = self._ranged(Production(), self.plant.window(row), row.quantity)
        production.column = self.columns.column(self.plant.produced(row))
        production.cost, production.made, production.saved = given_or(row.cost, NEVER), 0.0, floats(SLOTS)
        return production

    def _stock_limit(self, rule: str, row: StockLimitRow) -> StockLimit:
        limit = self._ranged(StockLimit(), (row.start, given_or(row.end, NEVER)), row.quantity)
        limit.rule = RULES.index(rule)
        limit.tanks = [tank for name in row.tanks if isinstance(tank := self.nodes[name], Tank)]
        return limit

    def _combinations(self) -> Ints:
        return _ints(
            _place(list(row.modes), entry.get(row.name))
            for entry in self.case.mode_combinations
            for row in self.case.distillers
        )

    def _crude(self, name: str | None) -> int:
        return _place(self.columns.crudes, self.plant.counts_as(name))

    def _mixing_costs(self, table: Mapping[str, Mapping[str, float]]) -> Floats:
        crudes = self.columns.crudes
        return _floats(table.get(first, {}).get(second, 0.0) for first in crudes for second in crudes)

    def _nodes(self) -> dict[str, Node]:
        plant = self.plant
        self.blank = self.columns.oil({})
        self.pure = {crude: self.columns.oil({crude: 1.0}) for crude in plant.crudes}
        self.tank_costs = self._mixing_costs(self.case.mixing_costs.tank)
        tanks = {name: self._tank(name) for name in plant.tanks}
        nodes: dict[str, Node] = {name: self._vessel(name) for name in plant.carriers}
        nodes |= tanks
        nodes |= {name: self._line(name) for name in plant.pipelines}
        nodes |= {name: self._distiller(name, tanks) for name in plant.distillers}
        for name, node in nodes.items():
            row = plant.equipment[name]
            node.index, node.regime = self.index[name], self.regimes[name][0]
            node.price = self.columns.column_if_any(getattr(row, "crudes", None) or {})
            node.max_inlets = most_inlets(row)
            node.max_outlets = row.max_outlets
            node.choosy = node.choosy or bool(node.regime.bans)
            node.outages, node.recipes = self._calendar(plant.outages[name]), self._recipes(name)
        for name, holder in (plant.pipelines | plant.distillers).items():
            node, slack = nodes[name], self.tally.time_tolerance
            node.min_hold, node.held_since = holder.min_hold, -given_or(holder.held_hours, NEVER)
            node.was_fed = bool(holder.last_rates)
            node.free_changes = self._calendar((hour, hour + 2 * slack) for hour in plant.free_changes(name))
        return nodes

    def _degree(self, name: str) -> int:
        return max(len(self.plant.sources[name]), len(self.plant.targets[name]))

    def _bare_link(self, source: Node, target: Node) -> Link:
        """Returns a link without its rules. Only one into a distiller gets room for oil, since links can be many."""
        link = Link(source, target)
        if isinstance(target, Distiller):
            link.feeds, link.carried = True, Oil(self.blank.crudes, self.blank.crudes)
        return link

    def _link(self, pair: tuple[str, str]) -> Link:
        row, link = self.plant.links[pair], self._bare_link(self.nodes[pair[0]], self.nodes[pair[1]])
        copy_fields(link, row, "min_rate", "hourly_cost", "cost", "min_spell")
        link.max_rate = row.max_rate or NEVER
        link.hours_before = given_or(row.spell_hours, row.min_spell)
        link.has_begun = bool(row.spell_hours)
        source = vars(self.plant.equipment[pair[0]])
        link.quantity_before = source.get("packet_sent") or source.get("batch_sent", 0.0)
        if (rates := vars(self.plant.equipment[pair[1]]).get("last_rates")) is not None:
            link.rate_before = rates.get(pair[0], 0.0)
        if isinstance(link.target, Distiller):
            link.mode = link.target.modes_by_source[self.index[pair[0]]]
        return link

    def _tank(self, name: str) -> Tank:
        row, tank = self.plant.tanks[name], Tank(self.tally, self.blank, self._degree(name))
        copy_fields(tank, row, "capacity", "heel", "level", "mixing", "running", "settling", "holding_cost")
        tank.passes_on, tank.choosy = row.running, not row.mixing and len(self.plant.crudes) > 1
        tank.stirs, tank.idle = row.mixing or self.plant.has_samples, row.heel * (not row.mixing)
        tank.packet, tank.ready = row.packet or 0.0, row.ready_at
        tank.least_demand, tank.most_demand = _ends(row.demand)
        tank.least_closing, tank.most_closing = _ends(row.closing_stock)
        tank.least_batch = min(LEAST_BATCH_HOURS * self.tally.usual_rate, (row.capacity - row.heel) / BATCHES_PER_TANK)
        tank.least_batch = max(tank.least_batch, self.tally.quantity_tolerance)
        tank.mixing_costs = self.tank_costs
        tank.oil = tank.sent = self.columns.oil(row.contents)
        tank.crude = self._crude(row.crude)
        return tank

    def _line(self, name: str) -> Line:
        row = self.plant.pipelines[name]
        most_batches = len(row.linefill) + SPARE_BATCHES * bool(row.linefill)
        line = Line(self.tally, self.blank, self._degree(name), most_batches)
        line.volume, line.min_batch = row.holdup, row.min_batch
        line.waxy = self.columns.column_if_any({crude.name: crude.keep_moving for crude in self.case.crudes})
        line.mixing_costs = self._mixing_costs(self.case.mixing_costs.pipeline)
        line.last_crude = -1
        for place, parcel in enumerate(row.linefill):
            line.batches[place] = self.columns.oil({parcel.crude: 1.0})
            line.quantities[place], line.last_crude = parcel.quantity, self._crude(parcel.crude)
        line.batch_count = len(row.linefill)
        line.show_outlet()
        return line

    def _vessel(self, name: str) -> Vessel:
        plant = self.plant
        row, vessel = plant.carriers[name], Vessel(self.tally, self.blank, self._degree(name))
        copy_fields(vessel, row, "arrival", "quantity", "needs_berth", "alongside", "berth_time", "may_pause")
        copy_fields(vessel, row, "waiting_cost", "berth_cost", "fee", "laytime", "demurrage")
        vessel.port, vessel.ahead, vessel.deadline = self.port, [], min(plant.deadline(name), NEVER)
        vessel.top_rate = min(plant.pumping_rate(name), max(row.quantity, FASTEST_PUMP * self.tally.usual_rate))
        vessel.laytime_pauses = Calendar(self.tally, [Span(*pause) for pause in plant.laytime_pauses(name)])
        vessel.berthing_hours = self._calendar([(0.0, NEVER)])
        if row.berthing_hours and not row.alongside:
            vessel.berthing_hours = self._calendar(plant.berthing_hours[name])
        vessel.berths = [self.named_berths[berth] for berth in berths_by_merit(plant, name)] or self.plain_berths
        if not row.needs_berth:
            vessel.berths = [self.no_berth]
        vessel.berth, vessel.rests = vessel.berths[0], name in plant.vessels
        vessel.parcels = [self.pure[parcel.crude] for parcel in row.cargo]
        vessel.parcel_ends = _floats(accumulate(parcel.quantity for parcel in row.cargo))
        if row.cargo:
            vessel.sent = vessel.parcels[0]
        if row.unloading:
            vessel.pumped_until = 0.0
        return vessel

    def _distiller(self, name: str, tanks: dict[str, Tank]) -> Distiller:
        row, columns = self.plant.distillers[name], self.columns
        distiller = Distiller(self.tally, self.blank, self._degree(name))
        copy_fields(distiller, row, "overlap", "switch_cost", "on_line", "overlap_left")
        distiller.margin = columns.column({crude.name: crude.margin for crude in self.case.crudes})
        distiller.least_demand, distiller.most_demand = _ends(row.demand)
        distiller.deratings = [columns.quality(quality, None, limit) for quality, limit in row.derating.items()]
        distiller.targets = [columns.quality(quality, *aim.range, aim.cost) for quality, aim in row.targets.items()]
        distiller.slows = bool(row.derating or row.cut_rates or row.recipes)
        distiller.productions = [
            each for each, given in zip(self.productions, self.case.production) if given.counts(name)
        ]
        distiller.steps = [self._step(row, quality) for quality in self.plant.steady_qualities(name)]
        distiller.steady = Choice([limit for step in distiller.steps for limit in step.limits])
        distiller.inlets_before = len(row.last_rates or ())
        distiller.feeding = tanks.get(row.feeding or "")
        distiller.last_source = self.index.get(row.last_tank or "", -1)
        distiller.last_crude, distiller.outgoing = self._crude(row.last_crude), self.index.get(row.outgoing or "", -1)
        self._set_modes(distiller, row)
        self._set_parcels(distiller, row)
        return distiller

    def _step(self, row: DistillerRow, quality: str) -> Step:
        step, given = Step(), row.steps.get(quality, StepRow())
        step.tally, step.quality = self.tally, self.columns.quality(quality, None, given.max, given.cost)
        step.spread, step.last = self.plant.law(quality).value_spread, row.last_qualities.get(quality, NEVER)
        step.limits = [self.columns.quality_limit(quality, side, 0.0) for side, _ in sides((given.max, given.max))]
        return step

    def _recipes(self, name: str) -> list[Recipe]:
        """Returns a distiller's recipes, or for a tank those of the distillers that it feeds, the fastest first."""
        fed = filter(None, map(self.plant.distillers.get, [name, *self.plant.targets[name]]))
        recipes = []
        for row in [row for distiller in fed for row in distiller.recipes or NO_RECIPES] or NO_RECIPES:
            recipes.append(Recipe(self.columns.share_limits(row.shares) + self.columns.limits(row.limits)))
            recipes[-1].max_rate = row.max_rate or NEVER
        free = [recipe for recipe in recipes if not recipe.limits and recipe.max_rate >= NEVER]
        return free[:1] or sorted(recipes, key=lambda recipe: -recipe.max_rate)

    def _set_modes(self, distiller: Distiller, row: DistillerRow) -> None:
        names = list(row.modes)
        distiller.modes = []
        for given in row.modes.values():
            mode = Mode(self.columns.limits(given.limits))
            mode.min_run = given.min_run
            mode.never_after = _ints(other in given.never_after for other in names)
            distiller.modes.append(mode)
        distiller.modes_by_source = _ints(_place(names, row.mode_of(source)) for source in self.index)
        distiller.mode = _place(names, row.mode)
        distiller.mode_since = -row.mode_hours

    def _set_parcels(self, distiller: Distiller, row: DistillerRow) -> None:
        parcels = parcels_of(row)
        distiller.has_parcels = distiller.choosy = row.parcels is not None
        distiller.parcel_count = len(parcels)
        distiller.parcel_crudes = _ints(self._crude(crude) for crude, _ in parcels)
        distiller.parcel_quantities = _floats(quantity for _, quantity in parcels)
        distiller.parcel_totals = _floats(
            sum(quantity for other, quantity in parcels[: place + 1] if other == crude)
            for place, (crude, _) in enumerate(parcels)
        )
