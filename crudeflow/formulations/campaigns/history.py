"""The periods of a campaign plan that are settled: their timed movements, and the state that they leave."""

from collections import defaultdict
from copy import copy
from itertools import pairwise
from typing import NamedTuple, TypeVar

from crudeflow.formulations.base import ROUNDING, Bounds, TimedFlow, is_on
from crudeflow.formulations.campaigns import Campaign
from crudeflow.formulations.slots.operations import Haul
from crudeflow.milp.model import Vector
from crudeflow.model import blend
from crudeflow.model.case import Case, Distiller, Parcel, Pipeline, Tank, Vessel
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
    crudes: dict[str, float]


class History:
    """Holds what is settled, and the case as it stands after those `periods`. Hours still count from the start."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.periods = 0
        self.berth_times = {vessel.name: vessel.berth_time for vessel in case.vessels}
        self.modes = {row.name: (row.mode, -row.mode_hours) for row in case.distillers if row.mode}  # and since when
        self.berthed = {vessel.name: 0.0 for vessel in case.vessels if vessel.alongside}  # since when
        self.flows: list[TimedFlow] = []
        self.stays: list[Stay] = []
        self.feeding = {row.name: row.feeding for row in case.distillers if row.feeding}
        self.first_feeds = dict(self.feeding)  # of the distillers that have not left the tank of hour 0
        self.spells = len(self.feeding)
        self.max_feeds = case.max_feeds
        self.linefill: dict[tuple[str, ...], list[tuple[str, float]]] = {}  # of the routes that have moved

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
        jobs = _bookings(campaign, t, values)
        for row in self.case.distillers:
            self._feed(row, jobs.pop(row.name, []), start, end)
            if not campaign.open_hours([row.name], t):
                self.feeding.pop(row.name, None)
        self.first_feeds = dict(self.first_feeds.items() & self.feeding.items())
        for carried in jobs.values():
            self._transfer(campaign, carried, start, end)
        for vessel in self.case.vessels:
            if is_on(campaign.berthed[vessel.name, t], values):
                self._stay(vessel, start, leaves=is_on(campaign.gone[vessel.name, t], values))
        for name, modes in campaign.modes[t].items():
            for mode, chosen in modes.items():
                if is_on(chosen, values) and mode != self.modes.get(name, ("",))[0]:
                    self.modes[name] = mode, start

    def _stay(self, vessel: Vessel, start: float, leaves: bool) -> None:
        """Notes that a vessel is at a berth in the period from `start`."""
        name = vessel.name
        starts, ends = zip(*[(a, b) for source, _, a, b, _ in self.flows if source == name] or [(start, start)])
        since = self.berthed.setdefault(name, max(start, vessel.arrival) if vessel.berth_time else min(starts))
        if leaves:
            self.stays.append(Stay(name, self.berthed.pop(name), max(*ends, since + self.berth_times[name])))

    def _feed(self, row: Distiller, jobs: list[Booking], now: float, end: float) -> None:
        """Lays out a distiller's feeds. The tank that was feeding goes on first, and an overlap is shared equally."""
        jobs.sort(key=lambda job: job.op.source != self.feeding.get(row.name))
        half = row.overlap / 2 if len(jobs) == 2 else 0
        for i, (op, quantity, hours, _) in enumerate(jobs):
            until = min(end, now + hours)
            if i:
                spans = [(now - half, now + half, 0.5), (now + half, until, 1)]
            else:
                spans = [(now, until - half, 1), (until - half, until + half, 0.5)]
            for a, b, share in spans:
                self.flows.append((op.source, row.name, a, b, quantity / hours * share * (b - a)))
            self.spells += op.source != self.feeding.get(row.name)
            self.feeding[row.name] = op.source
            now = until

    def _transfer(self, campaign: Campaign, jobs: list[Booking], start: float, end: float) -> None:
        """Lays out one carrier's transfers, one after another."""
        tanks = campaign.plant.tanks

        def order(job: Booking) -> tuple[bool, bool, bool, float, int, float, str]:
            op = job.op
            return (
                op.source not in self.berthed,
                not campaign.operations.must_not_pause(op),
                op.target not in tanks,  # what is to stay in a line goes in last
                max(start, op.earliest),
                op.parcel or 0,
                -tanks[op.target].settling if op.target in tanks else 0,  # the slowest to settle is filled first
                op.target,
            )

        jobs.sort(key=order)
        now = start
        pumped = defaultdict(list)
        for op, quantity, hours, _ in jobs:
            if not hours:
                continue
            now = max(now, op.earliest)
            until = min(end, now + hours)
            path = op.path
            if op.pipes in campaign.operations.holdups:
                path = (op.source, *op.pipes)
                pumped[op.pipes].append((now, until, quantity))
            self.flows += [(a, b, now, until, quantity) for a, b in pairwise(path)]
            now = until
        for pipes, spans in pumped.items():
            self._deliver(pipes[-1], self._pushed_out(campaign, pipes, jobs), spans)

    def _pushed_out(self, campaign: Campaign, pipes: tuple[str, ...], jobs: list[Booking]) -> list[tuple[str, float]]:
        """Returns the tanks that get the linefill and then the batches behind it, with quantities, and refills it."""
        jobs = [job for job in jobs if job.op.pipes == pipes]
        opening = [(p.crude, p.quantity) for name in reversed(pipes) for p in campaign.plant.pipelines[name].linefill]
        due = [(job.op.target, dict(job.crudes)) for job in jobs if job.op.source == pipes[0]]
        lots = []
        for crude, left in self.linefill.get(pipes, opening):
            for target, crudes in due:
                if (part := min(left, crudes.get(crude, 0))) > 0:
                    lots.append((target, part))
                    left -= part
                    crudes[crude] -= part
        self.linefill[pipes] = []
        for op, quantity, hours, crudes in jobs:
            if op.target == pipes[-1]:
                self.linefill[pipes] += crudes.items()
            elif hours:
                lots.append((op.target, quantity))
        return lots

    def _deliver(self, line: str, lots: list[tuple[str, float]], pumped: list[tuple[float, float, float]]) -> None:
        """Lays out the lots that leave a line, as the pumping pushes them out."""
        for now, until, quantity in pumped:
            rate = quantity / (until - now)
            while lots and until - now > ROUNDING:
                target, left = lots.pop(0)
                part = min(left, (until - now) * rate)
                self.flows.append((line, target, now, now := now + part / rate, part))
                if left - part > ROUNDING * part:
                    lots.insert(0, (target, left - part))

    def _advance(self, campaign: Campaign, settled: int, values: Vector) -> None:
        """Puts the case in its state after the settled periods."""
        case = self.case
        sent: dict[tuple[str, int | None], float] = defaultdict(float)  # by source and parcel
        received: dict[str, float] = defaultdict(float)
        for batches in campaign.batches[:settled]:
            for op, batch in batches.items():
                quantity = batch.quantity.at(values) * campaign.unit
                sent[op.source, op.parcel] += quantity
                received[op.target] += quantity
        trace = campaign.plant.quantity_tolerance / TRACE
        gone = {stay.vessel for stay in self.stays}
        self.case = _changed(
            case,
            pipelines=self._pipelines_after(),
            max_feeds=self.max_feeds and self.max_feeds - self.spells,
            tanks=tuple(
                self._tank_after(tank, _contents(campaign, tank, settled - 1, values, trace), sent[tank.name, None])
                for tank in case.tanks
            ),
            vessels=tuple(
                self._vessel_after(vessel, sent, campaign.times[settled], trace)
                for vessel in case.vessels
                if vessel.name not in gone
            ),
            links=tuple(
                _changed(link, sources=tuple(name for name in link.sources if name not in gone)) for link in case.links
            ),
            outages=tuple(outage for outage in case.outages if outage.equipment not in gone),
            distillers=tuple(
                _changed(row, demand=_less(row.demand, received[row.name]), feeding=self.first_feeds.get(row.name))
                for row in case.distillers
            ),
        )

    def _tank_after(self, tank: Tank, contents: dict[str, float], sent: float) -> Tank:
        settled = (end + tank.settling for _, target, _, end, _ in self.flows if target == tank.name)
        return _changed(
            tank, contents=contents, ready_at=max([tank.ready_at, *settled]), demand=_less(tank.demand, sent)
        )

    def _vessel_after(
        self, vessel: Vessel, sent: dict[tuple[str, int | None], float], now: float, trace: float
    ) -> Vessel:
        name = vessel.name
        cargo = []
        for p, parcel in enumerate(vessel.cargo):
            if (left := parcel.quantity - sent[name, p]) > trace:
                cargo.append(_changed(parcel, quantity=left))
        if not cargo and name in self.berthed:  # empty, but it has yet to stay its least time
            cargo.append(_changed(vessel.cargo[-1], quantity=trace / TOKEN_CARGO))
        due = self.berth_times[name] - (now - self.berthed.get(name, now))
        return _changed(vessel, cargo=tuple(cargo), berth_time=max(0, due))

    def _pipelines_after(self) -> tuple[Pipeline, ...]:
        """Returns the pipelines. Those in series are one to the model, so the first holds all their linefill."""
        fills: dict[str, tuple[Parcel, ...]] = {}
        for pipes, segments in self.linefill.items():
            fills |= dict.fromkeys(pipes, ())
            fills[pipes[0]] = tuple(Parcel(crude=crude, quantity=quantity) for crude, quantity in segments)
        return tuple(_changed(line, linefill=fills.get(line.name, line.linefill)) for line in self.case.pipelines)


def _changed(row: Row, **fields: object) -> Row:
    return row.model_copy(update=fields)


def _bookings(campaign: Campaign, t: int, values: Vector) -> dict[str, list[Booking]]:
    """Returns, by carrier, the batches that move oil in a period."""
    jobs = defaultdict(list)
    for op, batch in campaign.batches[t].items():
        if (quantity := batch.quantity.at(values) * campaign.unit) > campaign.plant.quantity_tolerance:
            crudes = {c: part for c, flow in batch.flow.items() if (part := flow.at(values) * campaign.unit) > 0}
            jobs[campaign.carriers[op]].append(Booking(op, quantity, batch.hours.at(values), crudes))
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


def _less(bounds: Bounds, done: float) -> Bounds:
    """Returns a range on a total, less what is done."""
    return bounds and (bounds[0] and max(0, bounds[0] - done), bounds[1] and max(0, bounds[1] - done))
