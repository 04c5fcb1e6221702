"""The campaign model: modes, batches and berthings, period by period, for a stretch of a long horizon.

Within a period each carrier (a berth, a line, a distiller) does its operations one after another, and each tank is
filled or drawn, not both. So the order inside a period needs no variables, and any order can be run. Beyond the
stretch, a few coarse periods keep only quantities, qualities and hours, so that good stock is saved for later.
"""

from collections.abc import Iterable, Mapping, Sequence

from crudeflow.formulations.campaigns import feeds, lines, port, tanks
from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.milp.model import Sum
from crudeflow.model.budget import Budget
from crudeflow.model.features import first_rules_but
from crudeflow.model.metrics import terms
from crudeflow.model.plan import unit_cost
from crudeflow.model.plant import Plant

HONOURS = first_rules_but("parcels on distillers")


def misfits(plant: Plant) -> list[str]:
    case = plant.case
    overlap = any(row.overlap and len(plant.sources[row.name]) > 1 for row in case.distillers)
    if case.time_step and (overlap or any(line.linefill for line in case.pipelines)):
        return ["time_step with linefill or overlap"]
    return [] if all(plant.feed_tanks.values()) else ["distillers that no tank feeds"]


class Campaign(Frame):
    def __init__(
        self,
        plant: Plant,
        times: Sequence[float],
        detailed: int,
        modes: Mapping[str, tuple[str, float]],
        alongside: Iterable[str],
        feeding: Mapping[str, str],
        budget: Budget,
    ) -> None:
        """`plant` is in its state at `times[0]`: in these `modes` since these hours, with these vessels berthed, and
        with these tanks `feeding`. The first `detailed` periods can be run as they stand."""
        super().__init__(plant, times, detailed, budget)
        for vessel in plant.case.vessels:
            port.add_vessel(self, vessel, vessel.name in alongside)
        port.add_berths(self)
        for pipes in self.operations.holdups:
            lines.add_line(self, pipes)
        for tank in plant.case.tanks:
            tanks.add_tank(self, tank)
        for row in plant.case.distillers:
            feeds.add_distiller(self, row, modes.get(row.name), feeding.get(row.name))
        feeds.add_combinations(self)
        if plant.case.max_feeds is not None:
            self.model.at_most(Sum.of(self.costs["feeds"]), plant.case.max_feeds)

    def cost(self, metric: str) -> Sum:
        """The metric, signed to be minimised, less a constant."""
        parts = [Sum.of(self.costs[name]) * weight for name, weight in terms(metric).items() if name in self.costs]
        return Sum.of([*parts, self.feed_cost(metric, self.periods)])

    def feed_cost(self, metric: str, periods: range) -> Sum:
        """The part of the metric that lies in what is distilled."""
        parts = []
        for name in self.plant.distillers:
            prices = {crude: unit_cost(self.plant, metric, name, crude) * self.unit for crude in self.plant.crudes}
            for t in periods:
                parts += [self.components.priced(b.flow, prices) for b in self.of(self.operations.inlets[name], t)]
        return Sum.of(parts)
