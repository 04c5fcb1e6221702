"""The model. Without its products it is a tight relaxation (Lotero, Trespalacios, Grossmann and others, 2016)."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple

from crudeflow.milp.model import Matrices, Model, Sum, Vector
from crudeflow.model import blend
from crudeflow.model.case import Limits, Tank
from crudeflow.model.metrics import terms
from crudeflow.model.plan import schedule_of
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.reach import spread, takes
from crudeflow.model.schedule import Schedule

HONOURS = frozenset(
    {"time_step", "vessels", "distillers", "outages", "berths", "every on outages", "blending", "basis on blending"}
    | {f"{field} on crudes" for field in ("qualities", "margin", "density", "api_gravity", "yields")}
    | {f"{field} on {table}" for field in ("max_inlets", "max_outlets") for table in ("tanks", "vessels", "distillers")}
    | {f"{field} on tanks" for field in ("contents", "last_crude", "mixing", "crudes", "running", "limits")}
    | {f"{field} on tanks" for field in ("closing_stock", "demand", "holding_cost")}
    | {f"{field} on vessels" for field in ("cargo", "deadline", "max_rate")}
    | {f"{field} on distillers" for field in ("min_rate", "max_rate", "crudes", "limits", "demand")}
    | {f"{field} on links" for field in ("min_rate", "max_rate", "hourly_cost", "cost")}
)
PRICED = ("profit", "cost", "margin", "throughput", "assignment_cost", "connection_cost", "holding_cost")
JUNCTION = 1e-3  # of the largest tank: a running tank so small holds nothing worth planning
MOST_FLOWS = 30_000  # links times oils times steps
Pair = tuple[str, str]
Oils = dict[str, Sum]
NONE = Sum()


class Product(NamedTuple):
    """Three columns: `value` is `share` times `whole`."""

    value: int
    share: int
    whole: int


def junctions(plant: Plant) -> set[str]:
    most = JUNCTION * max(tank.capacity for tank in plant.case.tanks)
    small = {name for name, row in plant.tanks.items() if row.running and row.capacity <= most and not row.level}
    return {name for name in small if len(plant.sources[name]) == 1 and plant.sources[name][0] not in small}


def oils_of(plant: Plant) -> dict[str, list[str]]:
    """All that can ever be in each place."""
    starts = [(row.name, blend.first_oil(row) or "") for row in plant.case.tanks if row.level]
    starts += [(row.name, row.cargo[0].crude) for row in plant.case.vessels]
    oils: dict[str, list[str]] = {name: [] for name in plant.equipment}
    for place, oil in starts:
        for name in spread([place], plant.targets, lambda name, oil=oil: _takes(plant, name, oil)):  # type: ignore[misc]
            oils[name] = list(dict.fromkeys([*oils[name], oil]))
    return oils


def _takes(plant: Plant, name: str, oil: str) -> bool:
    return all(takes(plant, name, crude) for crude in blend.shares(oil))


def misfits(plant: Plant) -> list[str]:
    case = plant.case
    if not case.time_step:
        return ["a plant without a time step"]
    if any(len(row.cargo) != 1 for row in case.vessels):
        return ["cargoes of several parcels"]
    oils, small = oils_of(plant), junctions(plant)
    several = [row for row in case.tanks if len(oils[row.name]) > 1 and row.name not in small]
    stirred = spread([row.name for row in several if row.running], plant.targets, lambda _: True)
    in_port = (sum(v.arrival <= row.arrival < plant.deadline(v.name) for v in case.vessels) for row in case.vessels)
    faults = {
        "a plant without blending tanks": all(row.running for row in several),
        "tanks that change crudes without mixing": not all(row.mixing for row in several),
        "limits beyond a running blend": any(getattr(plant.equipment[name], "limits", None) for name in stirred),
        "a queue for the berths": max(in_port, default=0) > case.berths,
        "so many steps": sum(len(oils[a]) for a, _ in plant.links) * plant.horizon / case.time_step > MOST_FLOWS,
    }
    return [fault for fault, found in faults.items() if found]


class Pooling:
    """Quantities are in units of the largest blending tank."""

    def __init__(self, plant: Plant) -> None:
        assert plant.case.time_step
        self.plant, self.step, self.model = plant, plant.case.time_step, Model()
        self.oils, self.junctions = oils_of(plant), junctions(plant)
        self.pools = [name for name, row in plant.tanks.items() if len(self.oils[name]) > 1 and not row.running]
        self.unit = max(plant.tanks[name].capacity for name in self.pools)
        self.count = int(plant.horizon / self.step + TIME_TOLERANCE)
        self.products: list[Product] = []
        self.modes: list[int] = []  # the columns that say whether a blending tank fills in a step
        self.holding = NONE
        self.flows = [self._flows(t) for t in range(self.count)]
        self.totals = [{pair: Sum.of(oils.values()) for pair, oils in flows.items()} for flows in self.flows]
        self.on = [self._links(t) for t in range(self.count)]
        for tank in plant.case.tanks:
            self._tank(tank)
        self._vessels()
        self._distillers()

    def _is_open(self, name: str, t: int) -> bool:
        plant, start, end = self.plant, t * self.step, (t + 1) * self.step
        if (vessel := plant.vessels.get(name)) and not (
            vessel.arrival <= start + TIME_TOLERANCE and end <= plant.deadline(name) + TIME_TOLERANCE
        ):
            return False
        return plant.hours_in_service(name, start, end) > self.step - TIME_TOLERANCE

    def _most(self, pair: Pair) -> float:
        """In a step."""
        plant, source = self.plant, pair[0]
        rates = [plant.links[pair].max_rate, *(getattr(plant.equipment[name], "max_rate", None) for name in pair)]
        limits = [rate * self.step / self.unit for rate in rates if rate]
        limits += [row.capacity / self.unit for name in pair if (row := plant.tanks.get(name)) and not row.running]
        if source in plant.vessels:
            limits.append(plant.vessels[source].brings / self.unit)
        if source in self.junctions:
            limits.append(self._most((plant.sources[source][0], source)))
        all_oil = sum(row.level for row in plant.case.tanks) + sum(row.brings for row in plant.case.vessels)
        return min([*limits, all_oil / self.unit])

    def _flows(self, t: int) -> dict[Pair, Oils]:
        pairs = (pair for pair in self.plant.links if self._is_open(pair[0], t) and self._is_open(pair[1], t))
        return {
            (a, b): {oil: self.model.variable(0, most * _takes(self.plant, b, oil)) for oil in self.oils[a]}
            for a, b in pairs
            for most in [self._most((a, b))]
        }

    def _links(self, t: int) -> dict[Pair, Sum]:
        """A link gets a binary only if something depends on its being in use."""
        plant, model, on = self.plant, self.model, {}
        for (a, b), total in self.totals[t].items():
            link, leaving, entering = plant.links[a, b], self._pairs(a, t, 0), self._pairs(b, t, 1)
            crowded = len(leaving) > plant.equipment[a].max_outlets or len(entering) > plant.equipment[b].max_inlets
            if crowded or link.min_rate or link.hourly_cost or (a in self.pools and self._limits_on((a, b))):
                on[a, b] = Sum({model.column(0, 1, binary=True): 1.0})
                model.at_most(on[a, b] * (link.min_rate * self.step / self.unit), total)
            model.at_most(total, on.get((a, b), 1.0) * self._most((a, b)))
        for name, row in plant.equipment.items():
            for end, most in enumerate((row.max_outlets, row.max_inlets)):
                if len(pairs := self._pairs(name, t, end)) > most:
                    model.at_most(Sum.of(on[pair] for pair in pairs), most)
        return on

    def _pairs(self, name: str, t: int, end: int) -> list[Pair]:
        """The open links that leave it (0) or enter it (1)."""
        others = self.plant.sources[name] if end else self.plant.targets[name]
        return [pair for other in others if (pair := (other, name) if end else (name, other)) in self.flows[t]]

    def _moved(self, name: str, t: int, end: int) -> Oils:
        pairs = self._pairs(name, t, end)
        return {oil: Sum.of(self.flows[t][pair].get(oil, NONE) for pair in pairs) for oil in self.oils[name]}

    def _total(self, name: str, t: int, end: int) -> Sum:
        return Sum.of(self.totals[t][pair] for pair in self._pairs(name, t, end))

    def _limits_on(self, pair: Pair) -> list[dict[str, float]]:
        """For each limit that this stream must meet by itself, how far each oil is beyond it."""
        source, target = (self.plant.equipment[name] for name in pair)
        alone = pair[1] in self.junctions or (pair[1] in self.plant.distillers and target.max_inlets == 1)
        limits = [getattr(source, "limits", {}), getattr(target, "limits", {}) if alone else {}]
        return [row for own in limits for row in self._excesses(own, self.oils[pair[0]])]

    def _excesses(self, limits: Limits, oils: list[str]) -> Iterator[dict[str, float]]:
        for quality, ends in limits.items():
            law = self.plant.law(quality)
            for sign, limit in ((sign, limit) for sign, limit in zip((-1, 1), ends) if limit is not None):
                excess = {oil: sign * law.excess(blend.shares(oil), limit) / law.spread for oil in oils}
                if max(excess.values(), default=0) > 1e-12:
                    yield excess

    def _tank(self, tank: Tank) -> None:
        model, name, room = self.model, tank.name, 0.0 if tank.name in self.junctions else tank.capacity / self.unit
        first = blend.first_oil(tank)
        levels = {oil: tank.level / self.unit * (oil == first) for oil in self.oils[name]}
        stock = {oil: model.variable(level, level) for oil, level in levels.items()}
        for t in range(self.count):
            gets, sends = self._moved(name, t, 1), self._moved(name, t, 0)
            for pair in self._pairs(name, t, 0):
                for excess in self._limits_on(pair):
                    model.at_most(_weighed(self.flows[t][pair], excess), 0.0)
            if not tank.running:
                self._turns(tank, t, stock, sends)
            if name in self.pools:
                self._shares(name, t, stock)
            after = {oil: model.variable(0, room) for oil in stock}
            for oil in stock:
                model.equal(after[oil] + sends[oil], stock[oil] + gets[oil])
            model.at_most(Sum.of(after.values()), room)
            self.holding += Sum.of([*stock.values(), *after.values()]) * (tank.holding_cost * self.step / 2)
            stock = after
        self._within(Sum.of(stock.values()), tank.closing_stock)
        self._within(Sum.of(self._total(name, t, 0) for t in range(self.count)), tank.demand)

    def _turns(self, tank: Tank, t: int, stock: Oils, sends: Oils) -> None:
        """It fills or sends. Splitting its stock between the two cases is what makes the relaxation tight."""
        model, room = self.model, tank.capacity / self.unit
        self.modes.append(column := model.column(0, 1, binary=True))
        fills, drawable = Sum({column: 1.0}), {oil: model.variable(0, room) for oil in stock}
        for oil in stock:
            model.at_most(sends[oil], drawable[oil])
            model.at_most(drawable[oil], stock[oil])
        model.at_most(Sum.of(drawable.values()), (1 - fills) * room)
        model.at_most(Sum.of(stock.values()) - Sum.of(drawable.values()) + self._total(tank.name, t, 1), fills * room)
        for end, allowed in enumerate((1 - fills, fills)):
            for pair in self._pairs(tank.name, t, end):
                model.at_most(self.on[t].get(pair, self.totals[t][pair] * (1 / (self._most(pair) or 1))), allowed)
                for excess in self._limits_on(pair) if not end and pair in self.on[t] else ():
                    slack = (1 - fills - self.on[t][pair]) * (room * max(excess.values()))
                    model.at_most(_weighed(drawable, excess), slack)

    def _shares(self, name: str, t: int, stock: Oils) -> None:
        """Each stream takes the same share of every oil in the tank, before and after a junction."""
        pairs = self._pairs(name, t, 0)
        forks = (self._pairs(b, t, 0) for _, b in pairs if b in self.junctions)
        for pair in [*pairs, *(own for fork in forks if len(fork) > 1 for own in fork)]:
            share = self.model.column(0, 1)
            for oil, flow in self.flows[t][pair].items():
                if oil in stock:
                    self.products.append(Product(*flow.weights, share, *stock[oil].weights))  # type: ignore[call-arg]

    def _within(self, value: Sum, bounds: tuple[float | None, float | None] | None) -> None:
        if bounds:
            low, high = (None if end is None else end / self.unit for end in bounds)
            self.model.between(low, value, high)

    def _vessels(self) -> None:
        for name, row in self.plant.vessels.items():
            pumped = [self._total(name, t, 0) for t in range(self.count)]
            due = row.brings if self.plant.deadline(name) < inf else None
            self._within(Sum.of(pumped), (due, row.brings))
            for own in pumped if row.max_rate else ():
                self._within(own, (None, (row.max_rate or 0) * self.step))

    def _distillers(self) -> None:
        for name, row in self.plant.distillers.items():
            for t in (t for t in range(self.count) if self._is_open(name, t)):
                self._within(
                    self._total(name, t, 1), (row.min_rate * self.step, row.max_rate and row.max_rate * self.step)
                )
                for excess in self._excesses(row.limits, self.oils[name]):
                    self.model.at_most(_weighed(self._moved(name, t, 1), excess), 0.0)
            self._within(Sum.of(self._total(name, t, 1) for t in range(self.count)), row.demand)

    def matrices(self, metric: str) -> Matrices:
        """The cost is the metric, signed to be minimised."""
        plant, weights, parts = self.plant, terms(metric), []
        for flows, on in zip(self.flows, self.on):
            for (a, b), oils in flows.items():
                for oil, flow in oils.items():
                    prices = {"assignment_cost": blend.price(oil, getattr(plant.equipment[b], "crudes", None))}
                    prices["connection_cost"] = plant.links[a, b].cost
                    if b in plant.distillers:
                        prices |= {"margin": blend.margin(plant, oil), "throughput": 1.0}
                    parts.append(flow * (self.unit * sum(weights.get(key, 0) * own for key, own in prices.items())))
            hourly = Sum.of(flag * (plant.links[pair].hourly_cost * self.step) for pair, flag in on.items())
            parts.append(hourly * weights.get("connection_cost", 0))
        return self.model.matrices(Sum.of([*parts, self.holding * (self.unit * weights.get("holding_cost", 0))]))

    def schedule(self, values: Vector) -> Schedule:
        flows = [
            (a, b, t * self.step, (t + 1) * self.step, quantity)
            for t, totals in enumerate(self.totals)
            for (a, b), total in totals.items()
            if (quantity := total.at(values) * self.unit) > 1e-3 * self.plant.quantity_tolerance
        ]
        return schedule_of(flows, ())


def _weighed(oils: Oils, weights: Mapping[str, float]) -> Sum:
    return Sum.of(own * weights.get(oil, 0.0) for oil, own in oils.items())
