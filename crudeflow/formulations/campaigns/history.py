"""The periods of a campaign plan that are settled: their timed movements, and the state that they leave."""

from copy import deepcopy
from itertools import pairwise

from crudeflow.formulations.base import TimedFlow, is_on
from crudeflow.formulations.campaigns import Campaign
from crudeflow.formulations.slots.operations import Haul
from crudeflow.milp.model import Vector
from crudeflow.model import blend
from crudeflow.model.case import Case, Tank
from crudeflow.model.changed_case import ChangedCase
from crudeflow.model.plan import Stay, schedule_of
from crudeflow.model.schedule import Schedule

TRACE = 10  # a quantity so many times below the tolerance is left out of the state
TOKEN_CARGO = 1000  # so many times smaller again


class History(ChangedCase):
    """Holds what is settled, and the case as it stands after those `periods`. Hours still count from the start."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.periods = 0
        self.modes = {row.name: (row.mode, -row.mode_hours) for row in case.distillers if row.mode}  # and since when
        self.berthed = {vessel.name: 0.0 for vessel in case.vessels if vessel.alongside}  # since when
        self.flows: list[TimedFlow] = []
        self.stays: list[Stay] = []
        self.last_source: dict[str, str] = {}  # by carrier

    def after(self, campaign: Campaign, values: Vector, periods: int) -> "History":
        """Returns a copy in which the first `periods` of a solution are settled too."""
        later = deepcopy(self)
        for t in range(periods):
            later._lay_out(campaign, t, values)
        later._advance(campaign, periods, values)
        later.periods += periods
        return later

    def schedule(self) -> Schedule:
        unfinished = [Stay(name, start, self.case.horizon) for name, start in self.berthed.items()]
        return schedule_of(self.flows, self.stays + unfinished)

    def _lay_out(self, campaign: Campaign, t: int, values: Vector) -> None:
        """Gives a period's batches their hours, and notes its berthings and modes."""
        start = campaign.times[t]
        self._carry(campaign, t, values)
        for vessel in self.case.vessels:
            if is_on(campaign.berthed[vessel.name, t], values):
                self._stay(vessel.name, start, leaves=is_on(campaign.gone[vessel.name, t], values))
        for name, modes in campaign.modes[t].items():
            for mode, chosen in modes.items():
                if is_on(chosen, values) and mode != self.modes.get(name, ("",))[0]:
                    self.modes[name] = mode, start

    def _stay(self, name: str, start: float, leaves: bool) -> None:
        """Notes that a vessel is at a berth in the period from `start`."""
        starts, ends = zip(*[(a, b) for source, _, a, b, _ in self.flows if source == name] or [(start, start)])
        self.berthed.setdefault(name, min(starts))
        if leaves:
            self.stays.append(Stay(name, self.berthed.pop(name), max(ends)))

    def _carry(self, campaign: Campaign, t: int, values: Vector) -> None:
        """Lays out each carrier's batches, one after another."""
        tanks, carriers = campaign.plant.tanks, campaign.carriers
        start, end = campaign.times[t : t + 2]

        def order(op: Haul) -> tuple[bool, float, float, str, bool]:
            return (
                op.source not in self.berthed,
                max(start, op.earliest),
                -tanks[op.target].settling if op.target in tanks else 0,  # the slowest to settle is filled first
                op.target,  # what one tank gets is one batch of the line
                op.source != self.last_source.get(carriers[op]),
            )

        free_from = dict.fromkeys(carriers.values(), start)
        for op in sorted(campaign.batches[t], key=order):
            batch, carrier = campaign.batches[t][op], carriers[op]
            if (quantity := batch.quantity.at(values) * campaign.unit) > campaign.plant.quantity_tolerance:
                since = max(free_from[carrier], op.earliest)
                until = free_from[carrier] = min(end, since + batch.hours.at(values))
                self.flows += [(a, b, since, until, quantity) for a, b in pairwise(op.path)]
                self.last_source[carrier] = op.source

    def _advance(self, campaign: Campaign, settled: int, values: Vector) -> None:
        """Puts the case in its state after the settled periods. An empty vessel keeps a token until it leaves."""
        case = self.case
        trace = campaign.plant.quantity_tolerance / TRACE
        for tank in case.tanks:
            ready = (end + tank.settling for _, target, _, end, _ in self.flows if target == tank.name)
            contents = _contents(campaign, tank, settled - 1, values, trace)
            self.change("tanks", tank.name, contents=contents, ready_at=max([tank.ready_at, *ready]))
        for vessel in case.vessels:
            unloaded = campaign.moved(campaign.outlets[vessel.name], *range(settled))
            left = vessel.quantity - unloaded.at(values) * campaign.unit
            if left <= trace:
                left = trace / TOKEN_CARGO
            self.change("vessels", vessel.name, cargo=(vessel.cargo[0].model_copy(update={"quantity": left}),))
        gone = {stay.vessel for stay in self.stays}
        self.update(
            vessels=tuple(vessel for vessel in self.case.vessels if vessel.name not in gone),
            links=tuple(
                link.model_copy(update={"sources": tuple(name for name in link.sources if name not in gone)})
                for link in case.links
            ),
            outages=tuple(outage for outage in case.outages if outage.equipment not in gone),
        )


def _contents(campaign: Campaign, tank: Tank, t: int, values: Vector, trace: float) -> dict[str, float]:
    """Returns the crudes in a tank at the end of a period, with its heel."""
    held = blend.amounts(
        (oil, level.at(values) * campaign.unit) for oil, level in campaign.levels[tank.name, t].items()
    )
    contents = {crude: quantity for crude, quantity in held.items() if quantity > trace}
    if heel := campaign.stocks[tank.name].base * campaign.unit:
        crude = next(iter(contents), tank.crude or "")
        contents[crude] = contents.get(crude, 0) + heel
    return contents
