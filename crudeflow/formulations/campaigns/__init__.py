"""The campaign model: modes, batches and berthings, period by period, for a stretch of a long horizon.

Within a period each carrier (a berth, a line, a distiller) does its operations one after another, and each tank is
filled or drawn, not both. So the order inside a period needs no variables, and any order can be run. Beyond the
stretch, a few coarse periods keep only quantities, qualities and hours, so that good stock is saved for later.
"""

from collections.abc import Iterable, Mapping, Sequence

from crudeflow.formulations.campaigns import feeds, port, tanks
from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.model.budget import Budget
from crudeflow.model.features import first_rules_but
from crudeflow.model.plant import Plant

HONOURS = first_rules_but(
    "time_step",
    "max_feeds",
    "usable_from on crudes",
    "linefill on pipelines",
    "demand on tanks",
    "may_pause on vessels",
    "berth_time on vessels",
    "overlap on distillers",
    "feeding on distillers",
    "parcels on distillers",
    "demand on distillers",
)
SEVERAL_PARCELS = "cargoes of several parcels"
LEFT_TO_SEARCH = first_rules_but("parcels on distillers") | {SEVERAL_PARCELS}


def misfits(plant: Plant) -> list[str]:
    """Returns what puts a plant's layout beyond the campaign model."""
    if any(len(vessel.cargo) > 1 for vessel in plant.case.vessels):
        return [SEVERAL_PARCELS]
    return [] if all(plant.feed_tanks.values()) else ["distillers that no tank feeds"]


class Campaign(Frame):
    def __init__(
        self,
        plant: Plant,
        times: Sequence[float],
        detailed: int,
        modes: Mapping[str, tuple[str, float]],
        alongside: Iterable[str],
        budget: Budget,
    ) -> None:
        """Builds the model for a `plant` in its state at `times[0]`.

        It has been in these `modes` since these hours, and has these vessels `alongside`.
        """
        super().__init__(plant, times, detailed, budget)
        for vessel in plant.case.vessels:
            port.add_vessel(self, vessel, vessel.name in alongside)
        for t in range(detailed):
            port.add_berths(self, t)
        for tank in plant.case.tanks:
            tanks.add_tank(self, tank)
        for row in plant.case.distillers:
            feeds.add_distiller(self, row, modes.get(row.name))
        if plant.case.mode_combinations:
            for t in self.periods:
                feeds.add_combinations(self, t)
