"""The campaign model: modes, batches and berthings, period by period, for a stretch of a long horizon.

Within a period each carrier (a berth, a line, a distiller) does its operations one after another, and each tank is
filled or drawn, not both. So the order inside a period needs no variables, and any order can be run. Beyond the
stretch, a few coarse periods keep only quantities, qualities and hours, so that good stock is saved for later.
"""

from collections.abc import Iterable, Mapping, Sequence

from crudeflow.formulations.campaigns import feeds, lines, port, tanks
from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.model.budget import Budget
from crudeflow.model.features import first_rules_but
from crudeflow.model.plant import Plant

HONOURS = first_rules_but("parcels on distillers")


def misfits(plant: Plant) -> list[str]:
    """Returns what puts a plant's layout beyond the campaign model."""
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
        """Builds the model for a `plant` in its state at `times[0]`.

        It has been in these `modes` since these hours, with these vessels `alongside` and these tanks `feeding`.
        """
        super().__init__(plant, times, detailed, budget)
        for vessel in plant.case.vessels:
            port.add_vessel(self, vessel, vessel.name in alongside)
        for t in range(detailed):
            port.add_berths(self, t)
        for pipes in self.operations.holdups:
            lines.add_line(self, pipes)
        for tank in plant.case.tanks:
            tanks.add_tank(self, tank)
        for row in plant.case.distillers:
            feeds.add_distiller(self, row, modes.get(row.name), feeding.get(row.name))
        if plant.case.mode_combinations:
            for t in self.periods:
                feeds.add_combinations(self, t)
        self.limit_feeds()
