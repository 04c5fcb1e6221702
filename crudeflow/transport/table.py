"""The transportation table of crudes to distillers by time bucket, with the limits on blends as side rows."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise, product
from math import inf
from typing import NamedTuple

from crudeflow.milp.model import Model, Sum, pooled
from crudeflow.model.blend import jointly, main_crude, price
from crudeflow.model.case import Distiller, Limits, Recipe
from crudeflow.model.plant import Plant
from crudeflow.model.words import span
from crudeflow.petri.evaluator.columns import sides
from crudeflow.transport.limits import excesses, in_force

INSTANT = 1e-9  # hours; a lot that comes this near the end of a bucket belongs to the next


class Grade(NamedTuple):
    """A grade is all the lots of one crude that the same distillers and vessels can have, by the same pipelines."""

    crude: str
    takers: tuple[str, ...]
    crossings: frozenset[tuple[str, frozenset[str]]] = frozenset()  # distillers, and cuts of pipelines on the way there


Blend = list[tuple[Grade, Sum]]  # grades and their quantities


def total_of(blend: Blend) -> Sum:
    """Returns the quantity of a blend."""
    return Sum.of(quantity for _, quantity in blend)


def worth_of(blend: Blend, values: Mapping[str, float]) -> Sum:
    """Returns the sum of each crude's quantity times its value."""
    return Sum.of(quantity * price(grade.crude, values) for grade, quantity in blend)


def spread_of(yields: Mapping[str, float]) -> float:
    """Returns the range of the crudes' yields of a cut, by which its rows are scaled."""
    return max(yields.values()) - min(yields.values()) or 1.0


class TransportTable:
    """The table is an LP in which each grade's stock carries over from bucket to bucket. Quantities are in `unit`s.

    A `relaxed` table lets every schedule through, and widens each limit by the share `leeway`. Any other makes a plan.
    """

    def __init__(self, plant: Plant, times: Sequence[float], unit: float, relaxed: bool, leeway: float = 0.0) -> None:
        self.plant, self.buckets, self.model, self.unit = plant, list(pairwise(times)), Model(), unit
        self.times, self.relaxed, self.leeway = times, relaxed, leeway
        self.arrivals: dict[Grade, list[float]] = defaultdict(lambda: [0.0] * len(self.buckets))
        self.stock: dict[Grade, Sum] = defaultdict(Sum)  # after the last bucket
        self.cells: dict[str, list[Blend]] = defaultdict(list)  # of each distiller, in each bucket
        self.liftings: dict[str, Blend] = {}
        self.taken: list[Blend] = []  # in each bucket
        self.purchases: list[dict[Grade, int]] = []  # columns held at 0, whose reduced costs are the prices

    def enter(self, grade: Grade, quantity: float, hour: float) -> None:
        """Enters some of a grade from the start of the bucket in which it comes."""
        self.arrivals[grade][bisect_left(self.times, hour + INSTANT, hi=len(self.buckets)) - 1] += quantity

    def fill(self) -> None:
        """Adds the columns and rows of each bucket, once the `arrivals` are entered."""
        plant, model = self.plant, self.model
        for bucket, (start, end) in enumerate(self.buckets):
            self.taken.append([])
            rules = in_force(plant, start, end) if self.relaxed else plant.at((start + end) / 2)
            for row in rules.case.distillers:
                self.cells[row.name].append(self._feed(row, plant.hours_in_service(row.name, start, end)))
            for name, vessel in plant.lifters.items():  # each as late as it may be loaded
                if start < min(plant.deadline(name), plant.horizon) <= end and vessel.arrival < plant.horizon:
                    self.liftings[name] = self._blend(name, vessel.limits, f"{name}'s load")
            taken = pooled({grade: quantity} for grade, quantity in self.taken[-1])
            self.purchases.append({grade: model.column(0.0, 0.0) for grade in self.arrivals})
            for grade, column in self.purchases[-1].items():
                if comes := self.arrivals[grade][bucket] / self.unit:
                    model.reasons[model.rows] = "there is no more of {}", main_crude(grade.crude)
                left = model.variable()
                model.equal(left + taken.get(grade, 0.0), Sum({column: 1.0}) + self.stock[grade] + comes)
                self.stock[grade] = left

    def limit(self, why: str, excess: Sum) -> None:
        """Holds an excess to 0 or less, for this reason."""
        self.model.reasons[self.model.rows] = "{}", why
        self.model.at_most(excess, 0.0)

    def keep_clear(self, why: str, excess: Sum, blend: Blend) -> None:
        """Adds a limit on a blend, from which a plan does well to keep away."""
        self.limit(why, excess)

    def _modes(self, row: Distiller) -> Iterable[tuple[str, Limits]]:
        """Returns the ways in which a distiller may be fed, each in words and with its limits."""
        in_overlap = row.overlap and len(row.modes) > 1  # two modes' tanks may feed together
        if not row.modes or (self.relaxed and (in_overlap or not all(map(row.mode_of, self.plant.sources[row.name])))):
            return [(f"{row.name}'s feed", {})]
        return [(f"{row.name} in mode {name}", mode.limits) for name, mode in row.modes.items()]

    def _feed(self, row: Distiller, hours: float) -> Blend:
        """Returns a distiller's feed in the latest bucket, as a blend for each mode and recipe, within its limits."""
        feed, busy, wider = Blend(), Sum(), 1 + self.leeway
        why = f"{row.name} must keep to its recipes"
        for (whose, limits), recipe in product(self._modes(row), row.recipes or [Recipe()]):
            feed += (blend := self._blend(row.name, jointly(row.limits, limits, recipe.limits), whose))
            for crude, shares in recipe.shares.items():
                for sign, share in sides(shares):
                    over = worth_of(blend, self.plant.share_of(crude) | {crude: 1.0}) - total_of(blend) * (
                        share + sign * self.leeway
                    )
                    self.limit(why, over * sign)
            busy += total_of(blend) * (self.unit / min(recipe.max_rate or inf, row.max_rate or inf))
        if row.recipes:
            self.limit(why, busy - hours * wider)
        for cut, (low, high) in row.cut_rates.items():
            why, yields = f"{row.name} must keep its {cut} at {span((low, high))}", self.plant.yields(cut)
            draw, scale = worth_of(feed, yields), 1 / spread_of(yields)
            if high is not None:
                self.keep_clear(why, (draw - high * wider * hours / self.unit) * scale, feed)
            if low and row.max_rate:  # it draws the cut while it is fed, and a unit of feed takes 1 / max_rate hours
                self.keep_clear(why, (total_of(feed) * (low / row.max_rate / wider**2) - draw) * scale, feed)
        return feed

    def _blend(self, taker: str, limits: Limits, whose: str) -> Blend:
        """Returns a new blend, within limits, of the grades that a taker can have in the latest bucket."""
        blend = [(grade, self.model.variable()) for grade in self.arrivals if taker in grade.takers]
        self.taken[-1] += blend
        self.within(blend, limits, whose)
        return blend

    def within(self, blend: Blend, limits: Limits, whose: str) -> None:
        """Keeps a blend within limits, by a row for each end that can bind."""
        for quality, excess in excesses(self.plant, limits, [grade.crude for grade, _ in blend], self.leeway):
            over = Sum.of(quantity * excess[grade.crude] for grade, quantity in blend)
            self.keep_clear(f"{whose} must meet its limit on {quality}", over, blend)

    def shares_of(self, start: float, end: float) -> list[float]:
        """Returns the share of each bucket that lies between two hours."""
        return [max(0, min(closes, end) - max(opens, start)) / (closes - opens) for opens, closes in self.buckets]

    def distilled(self, names: Iterable[str], shares: Iterable[float]) -> Blend:
        """Returns what some distillers take in these shares of the buckets."""
        return [
            (grade, quantity * share)
            for share, *feeds in zip(shares, *map(self.cells.__getitem__, names))
            if share
            for feed in feeds
            for grade, quantity in feed
        ]

    def feeds(self, distiller: str) -> list[Sum]:
        """Returns what a distiller takes in each bucket."""
        return list(map(total_of, self.cells[distiller]))
