"""What the papers' models have in common: their units, costs, and the way from a solution to a schedule."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from crudeflow.formulations.blending.components import Components, Flow
from crudeflow.milp.model import Matrices, Model, Sum, Term, Vector, pooled
from crudeflow.model.budget import Budget
from crudeflow.model.fields import Range
from crudeflow.model.metrics import terms
from crudeflow.model.plan import Stay, schedule_of, unit_cost
from crudeflow.model.schedule import Schedule

LARGEST_TANK = 100  # in the models' unit of quantity, unless tanks differ vastly in size
NEGLIGIBLE = 100  # a flow so many times below the quantity tolerance is left out of a schedule
EARLY_OBJECTIVE_SHARE = 0.6  # of the time left, for each objective but the last
ROUNDING = 1e-9
ZERO = Sum()
ONE = Sum(constant=1.0)

TimedFlow = tuple[str, str, float, float, float]  # source, target, start, end and quantity


class PlantModel:
    """A linear model of a plant, which a subclass builds in steps: periods or slots."""

    def __init__(self, components: Components) -> None:
        self.components = components
        self.plant = components.plant
        self.case = components.plant.case
        self.model = Model()
        self.unit = self.plant.scale / LARGEST_TANK
        self.costs: dict[str, list[Term]] = defaultdict(list)  # by metric
        self.fed: dict[str, list[Flow]] = defaultdict(list)  # by distiller and step

    def binary(self) -> Sum:
        return self.model.integer()

    def within(self, bounds: Range | None, *parts: Sum) -> None:
        """Holds the sum of the parts within a range, if there is one. The range is in the case's unit."""
        if bounds:
            low, high = (bound and bound / self.unit for bound in bounds)
            self.model.between(low, Sum.of(parts), high)

    def count_switches(self, switches: Sum, switch_cost: float, *metrics: str) -> None:
        """Books a distiller's tank switches, which also stand in for these other metrics."""
        self.costs["switch_cost"].append(switches * switch_cost)
        for metric in ("tank_switches", *metrics):
            self.costs[metric].append(switches)

    def limit_feeds(self) -> None:
        """Holds the feed spells, which are booked under `feeds`, to the case's `max_feeds`."""
        if self.case.max_feeds is not None:
            self.model.at_most(Sum.of(self.costs["feeds"]), self.case.max_feeds)

    def cost(self, metric: str) -> Sum:
        """Returns the metric, signed to be minimised."""
        cost = self.variable_cost(metric)
        if metric == "shortfall":
            limited = (row.name for row in self.case.distillers if row.max_rate)
            cost += sum(self.plant.most_fed(name, 0, self.case.horizon) for name in limited)
        return cost

    def variable_cost(self, metric: str) -> Sum:
        """Returns `cost` without the full feed from which a shortfall is counted."""
        booked = Sum.of(Sum.of(self.costs[name]) * weight for name, weight in terms(metric).items())
        return booked + self.feed_cost(metric)

    def feed_cost(self, metric: str, steps: int | None = None) -> Sum:
        """Returns the part of the metric that lies in what is distilled in the first `steps`, or in all."""
        cost = ZERO
        for name, feeds in self.fed.items():
            prices = {crude: unit_cost(self.plant, metric, name, crude) * self.unit for crude in self.plant.crudes}
            cost += self.components.priced(pooled(feeds[:steps]), prices)
        return cost

    def matrices(self, metric: str) -> Matrices:
        return self.model.matrices(self.cost(metric))

    def schedule_of(self, flows: Iterable[TimedFlow], stays: Iterable[Stay]) -> Schedule:
        """Returns a schedule without negligible flows, and without the stays of vessels that send nothing."""
        flows = [flow for flow in flows if flow[-1] > self.plant.quantity_tolerance / NEGLIGIBLE]
        senders = {flow[0] for flow in flows}
        return schedule_of(flows, (stay for stay in stays if stay.vessel in senders))


def objectives_in_turn(metrics: Sequence[str], budget: Budget) -> Iterator[tuple[str, Budget]]:
    """Yields each of some ranked objectives with its share of the time that is then left."""
    for metric in metrics[:-1]:
        yield metric, budget.share(EARLY_OBJECTIVE_SHARE)
    yield metrics[-1], budget


def is_on(binary: Sum, values: Vector) -> bool:
    return binary.at(values) > 1 / 2
