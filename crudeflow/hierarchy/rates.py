"""The rate LP: how much each distiller can run in each time bucket.

Crude flows from lots to distillers, so a group of distillers that shares a crude cannot count it twice. The LP plans
the search's rates. When it is relaxed every schedule satisfies it, which makes it a source of bounds and proofs too.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from math import ceil, floor, inf
from typing import NamedTuple

from crudeflow.hierarchy.figures import calendar, feed_capacity, heel_held, least_sent, most_pumped, total_feed
from crudeflow.hierarchy.recipes import in_turn
from crudeflow.hierarchy.supply import Supply
from crudeflow.milp.model import Sum, pooled
from crudeflow.model.blend import amounts, counts_as
from crudeflow.model.case import Distiller, Production
from crudeflow.model.metrics import terms
from crudeflow.model.plan import unit_cost
from crudeflow.model.plant import Plant
from crudeflow.model.reach import spread
from crudeflow.model.words import hour, listed, some
from crudeflow.petri.evaluator.columns import sides
from crudeflow.petri.evaluator.opening import parcels_of
from crudeflow.transport.limits import closed
from crudeflow.transport.table import Blend, Grade, TransportTable, total_of, worth_of

MOST_BUCKETS, MOST_CELLS = 200, 4000  # a cell is a crude for a distiller in a bucket
SHORTEST_BUCKET = 1e-6  # hours
UNITS_IN_A_TANK = 100  # in the largest, which keeps the LP's figures near 1


class Need(NamedTuple):
    """A need says how much must have been had by some hour. Its first three fields word it for a proof."""

    who: str
    of_what: str  # empty if any oil will do
    why: str
    quantity: float
    time: float
    missing: Sum


class RateModel(TransportTable):
    """The rate LP is the table with the plant's ceilings as rows. Its `floors` are left for each user to enforce.

    With `times` it makes a plan in those buckets. Without, it is a relaxation, in buckets that fit the plant's dates.
    """

    def __init__(self, supply: Supply, times: Sequence[float] = (), leeway: float = 0.0) -> None:
        plant, self.supply = supply.plant, supply
        super().__init__(plant, times or _dates(supply), plant.scale / UNITS_IN_A_TANK, not times, leeway)
        self.needs: list[Need] = []
        self.floors: list[Sum] = []  # what is missing of each need, and of the least rate in each bucket
        self.penalties: dict[str, Sum] = defaultdict(Sum)  # for missing targets and soft production, by metric
        self._share_out_lots()
        self.whole = {name: list(chain(*feeds)) for name, feeds in self.cells.items()}
        for row in plant.case.distillers:
            self._rates(row)
            self._parcels(row)
            self._qualities(row)
        for name, blend in self.liftings.items():
            quantity, deadline = plant.vessels[name].quantity, plant.deadline(name)
            most = min(quantity, most_pumped(plant, name, plant.vessels[name].arrival, plant.horizon))
            self.model.at_most(total_of(blend), most / self.unit)
            self._need(f"{name} must load", "", "", quantity * (deadline < inf), deadline, total_of(blend))
        for production in plant.case.production:
            self._production(production)
        self._tanks()
        self._stocks()

    def _need(self, who: str, of_what: str, why: str, quantity: float, time: float, had: Sum) -> None:
        if quantity > 0:
            self.floors.append(missing := quantity / self.unit - had)
            self.needs.append(Need(who, of_what, why, quantity, time, missing))

    def _so_far(self, parts: Iterable[Sum]) -> Iterable[tuple[float, Sum]]:
        """Yields the end of each bucket with the sum of the parts up to it, in one column to keep the rows short."""
        total = Sum()
        for time, part in zip(self.times[1:], parts):
            self.model.equal(total + part, total := self.model.variable())
            yield time, total

    def _share_out_lots(self) -> None:
        """Fills the table with the lots, which must cross the pipelines in time and leave what must stay."""
        plant, supply, cuts = self.plant, self.supply, _cuts(self.plant)
        near = {(name, cut): _upstream(plant, name, cut) for name in plant.distillers for cut in cuts}
        refills: dict[str, dict[Grade, Sum]] = {name: defaultdict(Sum) for name in supply.held}
        for lot in supply.lots:
            takers, quantity = supply.takers(lot), min(lot.quantity, supply.plenty)
            grade = Grade(lot.crude, tuple(takers), frozenset(key for key in near if lot.place not in near[key]))
            self.enter(grade, quantity, min(takers.values(), default=0.0))
            for name in lot.refills:
                refills[name][grade] += self.model.variable(0.0, quantity / self.unit)
        self.fill()
        for name, stays in refills.items():
            self.limit(f"{name} must keep some oil", supply.held[name] / self.unit - Sum.of(stays.values()))
        for grade, stay in pooled(refills.values()).items():
            self.model.at_most(stay, self.stock[grade])
        for cut in cuts:
            lines = [line for line in plant.case.pipelines if line.name in cut]
            why = " and ".join(f"{line.name} carries at most {line.max_rate:,g} {plant.case.unit}/h" for line in lines)
            piped = (
                Sum.of(
                    q for name, feed in zip(self.cells, feeds) for grade, q in feed if (name, cut) in grade.crossings
                )
                for feeds in zip(*self.cells.values())
            )
            for time, total in self._so_far(piped):
                self.limit(why, total - sum(plant.most_fed(line.name, 0, time) for line in lines) / self.unit)

    def _rates(self, row: Distiller) -> None:
        """Holds a feed to its rates and its total."""
        name, who = row.name, f"{row.name} needs"
        feeds, least = self.feeds(name), 0.0
        for feed, hours, (time, fed) in zip(feeds, self.buckets, self._so_far(feeds)):
            self.model.between(None, feed, feed_capacity(self.plant, name, *hours, self.relaxed) / self.unit)
            least += (due := self.plant.least_fed(name, *hours))
            self.floors.append(due / self.unit - feed)
            self._need(who, "", "at the least rate", least, time, fed)
        self.model.between(None, fed, min(total_feed(row)[1], closed(row.demand)[1]) / self.unit)
        self._need(who, "", "to meet demand", closed(row.demand)[0], time, fed)
        self._need(who, "", "for the given parcels", total_feed(row)[0] * bool(row.parcels), time, fed)

    def of_crude(self, blend: Blend, crude: str) -> Sum:
        """Returns the quantity in a blend of the oils that count as a crude."""
        return Sum.of(quantity for grade, quantity in blend if counts_as(self.plant, grade.crude) == crude)

    def _parcels(self, row: Distiller) -> None:
        """Adds what a distiller must have had of each crude: from its first tank, and for its given parcels."""
        plant, name, who = self.plant, row.name, f"{row.name} needs"
        hours, total = plant.hours_in_service(name, 0, plant.horizon), total_feed(row)[0]
        for lot in self.supply.lots:
            if lot.first_for == name and row.max_inlets == 1:  # it feeds until it is empty, alone but for two overlaps
                crude, least = counts_as(plant, lot.crude), min(lot.quantity, row.min_rate * (hours - 2 * row.overlap))
                had = self.of_crude(self.whole[name], crude)
                self._need(who, f" of {crude}", f"from {lot.place}", least, plant.horizon, had)
        parcels = parcels_of(row)
        for crude in dict.fromkeys(crude for crude, _ in parcels):
            for time, had in self._so_far(self.of_crude(feed, crude) for feed in self.cells[name]):
                run = plant.hours_in_service(name, 0, time) - row.overlap  # the next parcel may start that much early
                done = max(row.min_rate * run, total - (row.max_rate or inf) * max(hours - run, SHORTEST_BUCKET))
                if time == plant.horizon:
                    done = total
                elif row.max_inlets > 1:  # feeds side by side need not keep to the order of their starts
                    continue
                due = amounts(in_turn(parcels, done)).get(crude, 0.0)
                self._need(who, f" of {crude}", "for the given parcels", due, time, had)

    def _qualities(self, row: Distiller) -> None:
        """Adds a distiller's derating and targets. Under a law that is not linear they are not linear in the flows."""
        plant, whole = self.plant, self.whole[row.name]
        for quality, limit in row.derating.items():
            if (law := plant.law(quality)).linear:
                for feed, hours in zip(self.cells[row.name], self.buckets):
                    most = plant.most_fed(row.name, *hours) * (1 + self.leeway) / self.unit
                    self.limit(f"{quality} derates {row.name}", worth_of(feed, law.values) * (1 / limit) - most)
        for quality, target in row.targets.items():
            if (law := plant.law(quality)).linear:
                for sign, end in sides(target.range):
                    off = (worth_of(whole, law.values) - total_of(whole) * end) * sign
                    self.penalties["target_cost"] += self.model.excess(off) * target.cost

    def _production(self, row: Production) -> None:
        """Adds a row of production. Where the buckets do not fit its hours, they are rounded in its favour."""
        plant, (low, high), (start, end) = self.plant, closed(row.quantity), self.plant.window(row)
        names, shares = list(filter(row.counts, plant.distillers)), self.shares_of(start, end)
        most, least = (worth_of(self.distilled(names, map(way, shares)), plant.produced(row)) for way in (ceil, floor))
        over, what = least - high / self.unit, row.cut or listed(row.crudes)
        if row.cost is not None:
            for missed in low / self.unit - most, over:
                self.penalties["plan_cost"] += self.model.excess(missed) * row.cost
            return
        who = f"{listed(row.distillers or ['The distillers'])} must {'yield' if row.cut else 'run'}"
        self._need(who, f" of {what}, counted from hour {hour(start)},", "to meet production", low, end, most)
        self.limit(f"the production of {what} has a ceiling", over)

    def _tanks(self) -> None:
        """Splits the whole feeds by source, for the tanks that have limits, or a least or most that they must send."""
        plant, sent = self.plant, defaultdict[str, Blend](list)
        ruled = {name for name, tank in plant.tanks.items() if tank.limits or tank.demand or least_sent(plant, name)}
        for name, whole in self.whole.items():
            if ruled.isdisjoint(plant.sources[name]):
                continue
            parts = [{grade.crude: quantity * -1} for grade, quantity in whole]
            for source in plant.sources[name]:
                upstream = spread([source], plant.sources)
                parts.append({lot.crude: self.model.variable() for lot in self.supply.lots if lot.place in upstream})
                if tank := plant.tanks.get(source):
                    sent[source] += (blend := [(Grade(crude, ()), quantity) for crude, quantity in parts[-1].items()])
                    self.within(blend, tank.limits, f"what {source} sends")
            for balance in pooled(parts).values():
                self.model.equal(balance, 0.0)
        for name, blend in sent.items():
            (low, high), total = closed(plant.tanks[name].demand), total_of(blend)
            self.limit(f"{name} may send only so much", total - high / self.unit)
            if plant.distillers.keys() >= set(plant.targets[name]):  # or else it could send its oil elsewhere
                self._need(f"{name} must send", "", "to meet demand", low, plant.horizon, total)
                self._need(f"{name} must send", "", "to make room", least_sent(plant, name), plant.horizon, total)

    def _stocks(self) -> None:
        """Holds all that has left the plant to what the floors on stock leave spare, whichever oil it is."""
        plant = self.plant
        for time, gone in self._so_far(map(total_of, self.taken)):
            for row in plant.case.stock_limits:
                (least, _), (start, end) = row.quantity, plant.window(row)
                if least and start <= time <= end:
                    oil = sum(tank.level - heel_held(tank) * (tank.name not in row.tanks) for tank in plant.case.tanks)
                    oil += sum(each.brings for each in plant.carriers.values() if each.arrival < time)
                    self.limit(
                        f"{some(row.tanks)} must keep {plant.amount(least)}", gone - max(0, oil - least) / self.unit
                    )

    def cost(self, metric: str) -> Sum:
        """Returns the part of a metric that depends on who distils and loads what. It is signed to be minimised."""
        plant, weights = self.plant, terms(metric)
        parts = [self.penalties[name] for name in weights]
        for name, whole in self.whole.items():
            parts.append(worth_of(whole, {crude: unit_cost(plant, metric, name, crude) for crude in plant.crudes}))
        loaded = {
            crude: weights.get("lifted", 0) - weights.get("stock_value", 0) * row.stock_value
            for crude, row in plant.crudes.items()
        }
        return Sum.of(parts + [worth_of(blend, loaded) for blend in self.liftings.values()]) * self.unit


def _dates(supply: Supply) -> list[float]:
    """Returns the hours at which a lot comes or a rule begins or ends, and fewer of them on a large plant."""
    plant = supply.plant
    times = sorted(calendar(plant).union(*(lot.available.values() for lot in supply.lots)))
    inner = [time for time, following in pairwise(times) if min(time, following - time) > SHORTEST_BUCKET]
    crowding = max(1 / MOST_BUCKETS, len(plant.crudes) * len(plant.distillers) / MOST_CELLS)
    return [0.0, *inner[:: int(len(inner) * crowding) + 1], plant.horizon]


def _upstream(plant: Plant, distiller: str, cut: frozenset[str]) -> set[str]:
    """Returns the equipment from which oil reaches a distiller without passing any pipeline of the cut."""
    return spread([distiller], plant.sources, lambda name: name not in cut)


def _cuts(plant: Plant) -> list[frozenset[str]]:
    """Returns the likely bottlenecks: each pipeline, the last pipelines before each distiller, and all of the last."""
    lines = frozenset(plant.pipelines)
    last = [
        lines & {source for place in _upstream(plant, name, lines) for source in plant.sources[place]}
        for name in plant.distillers
    ]
    cuts = [*(frozenset([line]) for line in plant.pipelines), *last, frozenset().union(*last)]
    return [cut for cut in dict.fromkeys(cuts) if cut]
