"""The periods of a campaign plan that are settled: their timed movements, and the state that they leave."""

from collections import defaultdict
from copy import copy
from itertools import pairwise
from typing import NamedTuple, TypeVar

from crudeflow.formulations.base import TimedFlow, is_on
from crudeflow.formulations.campaigns import Campaign
from crudeflow.formulations.slots.operations import Haul
from crudeflow.milp.model import Vector
from crudeflow.model import blend
from crudeflow.model.case import Case, Tank, Vessel
from crudeflow.model.fields import Record
from crudeflow.model.plan import Stay, schedule_of
from crudeflow.model.schedule import Schedule

TRACE = 10  # a quantity so many times below the tolerance is left out of the state
TOKEN_CARGO = 1000  # so many times smaller again

Row = TypeVar("Row", bound=Record)


class Booking(NamedTuple):
    """A batch with the figures that a solution gives it, in the case's units."""

    op: Haul
    quantity: float
    hours: float


class History:
    """Holds what is settled, and the case as it stands after those `periods`. Hours still count from the start."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.periods = 0
        self.modes = {row.name: (row.mode, -row.mode_hours) for row in case.distillers if row.mode}  # and since when
        self.berthed = {vessel.name: 0.0 for vessel in case.vessels if vessel.alongside}  # since when
        self.flows: list[TimedFlow] = []
        self.stays: list[Stay] = []
        self.last_source: dict[str, str] = {}  # by carrier

    def after(self, campaign: Campaign, values: Vector, periods: int) -> "History":
        """Returns a copy in which the first `periods` of a solution are settled too."""
        later = copy(self)
        vars(later).update({name: copy(value) for name, value in vars(self).items()})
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
        start, end = campaign.times[t : t + 2]
        for carrier, jobs in _bookings(campaign, t, values).items():
            self._carry(campaign, carrier, jobs, start, end)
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

    def _carry(self, campaign: Campaign, carrier: str, jobs: list[Booking], start: float, end: float) -> None:
        """Lays out one carrier's batches, one after another."""
        tanks = campaign.plant.tanks

        def order(job: Booking) -> tuple[bool, float, float, str, bool]:
            op = job.op
            return (
                op.source not in self.berthed,
                max(start, op.earliest),
                -tanks[op.target].settling if op.target in tanks else 0,  # the slowest to settle is filled first
                op.target,  # what one tank gets is one batch of the line
                op.source != self.last_source.get(carrier),
            )

        now = start
        for op, quantity, hours in sorted(jobs, key=order):
            now = max(now, op.earliest)
            until = min(end, now + hours)
            self.flows += [(a, b, now, until, quantity) for a, b in pairwise(op.path)]
            self.last_source[carrier] = op.source
            now = until

    def _advance(self, campaign: Campaign, settled: int, values: Vector) -> None:
        """Puts the case in its state after the settled periods."""
        case = self.case
        trace = campaign.plant.quantity_tolerance / TRACE
        gone = {stay.vessel for stay in self.stays}
        self.case = _changed(
            case,
            tanks=tuple(
                self._tank_after(tank, _contents(campaign, tank, settled - 1, values, trace)) for tank in case.tanks
            ),
            vessels=tuple(
                _vessel_after(campaign, vessel, settled, values, trace)
                for vessel in case.vessels
                if vessel.name not in gone
            ),
            links=tuple(
                _changed(link, sources=tuple(name for name in link.sources if name not in gone)) for link in case.links
            ),
            outages=tuple(outage for outage in case.outages if outage.equipment not in gone),
        )

    def _tank_after(self, tank: Tank, contents: dict[str, float]) -> Tank:
        settled = (end + tank.settling for _, target, _, end, _ in self.flows if target == tank.name)
        return _changed(tank, contents=contents, ready_at=max([tank.ready_at, *settled]))


def _changed(row: Row, **fields: object) -> Row:
    return row.model_copy(update=fields)


def _vessel_after(campaign: Campaign, vessel: Vessel, settled: int, values: Vector, trace: float) -> Vessel:
    """Returns a vessel with the cargo that it still has. An empty one keeps a token until it leaves."""
    left = vessel.quantity - campaign.moved(campaign.outlets[vessel.name], *range(settled)).at(values) * campaign.unit
    if left <= trace:
        left = trace / TOKEN_CARGO
    return _changed(vessel, cargo=(_changed(vessel.cargo[0], quantity=left),))


def _bookings(campaign: Campaign, t: int, values: Vector) -> dict[str, list[Booking]]:
    """Returns, by carrier, the batches that move oil in a period."""
    jobs = defaultdict(list)
    for op, batch in campaign.batches[t].items():
        if (quantity := batch.quantity.at(values) * campaign.unit) > campaign.plant.quantity_tolerance:
            jobs[campaign.carriers[op]].append(Booking(op, quantity, batch.hours.at(values)))
    return jobs


def _contents(campaign: Campaign, tank: Tank, t: int, values: Vector, trace: float) -> dict[str, float]:
    """Returns the crudes in a tank at the end of a period, with its heel."""
    contents: dict[str, float] = defaultdict(float)
    for component, level in campaign.levels[tank.name, t].items():
        for crude, share in blend.shares(component).items():
            contents[crude] += share * level.at(values) * campaign.unit
    contents = {crude: quantity for crude, quantity in contents.items() if quantity > trace}
    if heel := campaign.stocks[tank.name].base * campaign.unit:
        crude = next(iter(contents), tank.crude or "")
        contents[crude] = contents.get(crude, 0) + heel
    return contents
