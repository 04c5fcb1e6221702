"""The periods of a campaign plan that are settled: their timed movements, and the state that they leave."""

from collections import defaultdict
from copy import copy
from itertools import pairwise
from typing import NamedTuple

from crudeflow.formulations.campaigns import Campaign
from crudeflow.formulations.slots.operations import Haul
from crudeflow.milp.model import Vector
from crudeflow.model.case import Case, Distiller, Parcel, Pipeline, Tank, Vessel
from crudeflow.model.plan import Stay, schedule_of
from crudeflow.model.schedule import Schedule

Moved = dict[tuple[str, int | None], float]  # out of equipment, by parcel if it has any, and into it under -1


class Booking(NamedTuple):
    op: Haul
    quantity: float
    hours: float
    crudes: dict[str, float]


class Chronicle:
    def __init__(self, case: Case) -> None:
        self.case, self.periods = case, 0  # the case is in its state after that many
        self.berth_times = {vessel.name: vessel.berth_time for vessel in case.vessels}
        self.modes = {row.name: (row.mode, -row.mode_hours) for row in case.distillers if row.mode}  # and since when
        self.berthed = {vessel.name: 0.0 for vessel in case.vessels if vessel.alongside}
        self.flows: list[tuple[str, str, float, float, float]] = []
        self.stays: list[Stay] = []
        self.feeding = {row.name: row.feeding for row in case.distillers if row.feeding}
        self.past_first: frozenset[str] = frozenset()  # the distillers that have left the tank of hour 0
        self.spells, self.max_feeds = len(self.feeding), case.max_feeds
        self.linefill: dict[tuple[str, ...], list[tuple[str, float]]] = {}  # of the routes that have moved

    def after(self, campaign: Campaign, values: Vector, periods: int) -> "Chronicle":
        later = copy(self)
        vars(later).update({name: copy(own) for name, own in vars(self).items() if isinstance(own, list | dict)})
        for t in range(periods):
            later._lay_out(campaign, t, values)
        later._advance(campaign, periods, values)
        later.periods += periods
        return later

    def schedule(self) -> Schedule:
        unfinished = [Stay(name, start, self.case.horizon) for name, start in self.berthed.items()]
        return schedule_of(self.flows, self.stays + unfinished)

    def _lay_out(self, campaign: Campaign, t: int, values: Vector) -> None:
        plant, (start, end) = campaign.plant, campaign.times[t : t + 2]
        jobs = defaultdict(list)
        for op, batch in campaign.batches[t].items():
            if (quantity := batch.quantity.at(values) * campaign.unit) > plant.quantity_tolerance:
                crudes = {c: part for c, flow in batch.flow.items() if (part := flow.at(values) * campaign.unit) > 0}
                jobs[campaign.carriers[op]].append(Booking(op, quantity, batch.hours.at(values), crudes))
        for name, row in plant.distillers.items():
            self._feed(row, jobs.pop(name, []), start, end)
            if not campaign.open_hours([name], t):
                self.feeding.pop(name, None)
            if self.feeding.get(name) != row.feeding:
                self.past_first = self.past_first | {name}
        for own in jobs.values():
            self._transfer(campaign, own, start, end)
        for vessel in plant.vessels.values():
            if campaign.berthed[vessel.name][t].at(values) > 0.5:
                self._stay(vessel, start, leaves=campaign.gone[vessel.name][t].at(values) > 0.5)
        for name, modes in campaign.modes.items():
            mode = next((mode for mode, chosen in modes[t].items() if chosen.at(values) > 0.5), None)
            if mode and mode != self.modes.get(name, ("",))[0]:
                self.modes[name] = mode, start

    def _stay(self, vessel: Vessel, start: float, leaves: bool) -> None:
        """The vessel is at a berth in the period from `start`."""
        name = vessel.name
        own = [flow for flow in self.flows if flow[0] == name]
        begins = min((flow[2] for flow in own), default=start)
        since = self.berthed.setdefault(name, max(start, vessel.arrival) if vessel.berth_time else begins)
        if leaves:
            emptied = max((flow[3] for flow in own), default=start)
            self.stays.append(Stay(name, self.berthed.pop(name), max(emptied, since + self.berth_times[name])))

    def _feed(self, row: Distiller, jobs: list[Booking], now: float, end: float) -> None:
        """The tank that was feeding goes on first."""
        jobs.sort(key=lambda job: job.op.source != self.feeding.get(row.name))
        half = row.overlap / 2 if len(jobs) == 2 else 0
        for i, job in enumerate(jobs):
            until, rate = min(end, now + job.hours), job.quantity / job.hours
            if i:
                spans = [(now - half, now + half, 0.5), (now + half, until, 1)]
            else:
                spans = [(now, until - half, 1), (until - half, until + half, 0.5)]
            for a, b, share in spans:
                self.flows.append((job.op.source, row.name, a, b, rate * share * (b - a)))
            self.spells += job.op.source != self.feeding.get(row.name)
            now, self.feeding[row.name] = until, job.op.source

    def _transfer(self, campaign: Campaign, jobs: list[Booking], start: float, end: float) -> None:
        """The tanks that take longest to settle are filled first, and what is to stay in a line goes in last."""
        tanks, now = campaign.plant.tanks, start
        jobs.sort(key=lambda job: (-tanks[job.op.target].settling if job.op.target in tanks else 1, job.op.target))
        jobs.sort(key=lambda job: (job.op.target not in tanks, max(start, job.op.earliest), job.op.parcel or 0))
        unbroken = {name for name, vessel in campaign.plant.vessels.items() if not vessel.may_pause}
        jobs.sort(key=lambda job: (job.op.source not in self.berthed, job.op.source not in unbroken))
        pumped = defaultdict(list)
        for op, quantity, hours, _ in (job for job in jobs if job.hours):
            now = max(now, op.earliest)
            until = min(end, now + hours)
            path = (op.source, *op.pipes) if op.pipes in campaign.operations.holdups else op.path
            self.flows += [(a, b, now, until, quantity) for a, b in pairwise(path)]
            pumped[op.pipes].append((now, until, quantity))
            now = until
        for pipes in filter(pumped.__contains__, campaign.operations.holdups):
            self._deliver(campaign, pipes, [job for job in jobs if job.op.pipes == pipes], pumped[pipes])

    def _deliver(
        self, campaign: Campaign, pipes: tuple[str, ...], jobs: list[Booking], pumped: list[tuple[float, float, float]]
    ) -> None:
        """Deals out the linefill, and then the batches behind it, as the pumping pushes them out."""
        old = [(p.crude, p.quantity) for name in reversed(pipes) for p in campaign.plant.pipelines[name].linefill]
        due, lots = [(job.op.target, dict(job.crudes)) for job in jobs if job.op.source == pipes[0]], []
        for crude, left in self.linefill.get(pipes, old):
            for target, crudes in due:
                if (part := min(left, crudes.get(crude, 0))) > 0:
                    lots.append((target, part))
                    left, crudes[crude] = left - part, crudes[crude] - part
        lots += [(job.op.target, job.quantity) for job in jobs if job.hours and job.op.target != pipes[-1]]
        for now, until, quantity in pumped:
            rate = quantity / (until - now)
            while lots and until - now > 1e-9:
                target, part = lots[0][0], min(lots[0][1], (until - now) * rate)
                self.flows.append((pipes[-1], target, now, now := now + part / rate, part))
                if (rest := lots[0][1] - part) > 1e-9 * part:
                    lots[0] = target, rest
                else:
                    del lots[0]
        self.linefill[pipes] = [pair for job in jobs if job.op.target == pipes[-1] for pair in job.crudes.items()]

    def _advance(self, campaign: Campaign, settled: int, values: Vector) -> None:
        """The case in its state after the settled periods. Hours still count from the start."""
        case, now, dust = self.case, campaign.times[settled], campaign.plant.quantity_tolerance / 10
        moved: Moved = defaultdict(float)
        for batches in campaign.batches[:settled]:
            for op, batch in batches.items():
                quantity = batch.quantity.at(values) * campaign.unit
                moved[op.source, op.parcel] += quantity
                moved[op.target, -1] += quantity
        gone = {stay.vessel for stay in self.stays}
        tanks = (self._tank_after(t, _contents(campaign, t, settled - 1, values, dust), moved) for t in case.tanks)
        vessels = (self._vessel_after(v, moved, now, dust) for v in case.vessels if v.name not in gone)
        links = (
            link.model_copy(update={"sources": tuple(s for s in link.sources if s not in gone)}) for link in case.links
        )
        self.case = case.model_copy(
            update={
                "pipelines": self._pipelines_after(),
                "max_feeds": self.max_feeds and self.max_feeds - self.spells,
                "tanks": tuple(tanks),
                "vessels": tuple(vessels),
                "links": tuple(links),
                "outages": tuple(outage for outage in case.outages if outage.equipment not in gone),
                "distillers": tuple(self._distiller_after(row, moved) for row in case.distillers),
            }
        )

    def _tank_after(self, tank: Tank, contents: dict[str, float], moved: Moved) -> Tank:
        ready = max([tank.ready_at, *(flow[3] + tank.settling for flow in self.flows if flow[1] == tank.name)])
        demand = _less(tank.demand, moved[tank.name, None])
        return tank.model_copy(update={"contents": contents, "ready_at": ready, "demand": demand})

    def _vessel_after(self, vessel: Vessel, moved: Moved, now: float, dust: float) -> Vessel:
        left = [(parcel.crude, parcel.quantity - moved[vessel.name, p]) for p, parcel in enumerate(vessel.cargo)]
        cargo = tuple(Parcel(crude=crude, quantity=quantity) for crude, quantity in left if quantity > dust)
        due = self.berth_times[vessel.name] - (now - self.berthed.get(vessel.name, now))
        if not cargo and vessel.name in self.berthed:  # empty, but it has yet to stay its least time
            cargo = (Parcel(crude=left[-1][0], quantity=dust / 1000),)
        return vessel.model_copy(update={"cargo": cargo, "berth_time": max(0, due)})

    def _pipelines_after(self) -> tuple[Pipeline, ...]:
        """Pipelines in series are one to the model, so the first holds all their linefill."""
        lines = {line.name: line for line in self.case.pipelines}
        for (first, *others), segments in self.linefill.items():
            parcels = tuple(Parcel(crude=crude, quantity=quantity) for crude, quantity in segments)
            lines[first] = lines[first].model_copy(update={"linefill": parcels})
            for name in others:
                lines[name] = lines[name].model_copy(update={"linefill": ()})
        return tuple(lines.values())

    def _distiller_after(self, row: Distiller, moved: Moved) -> Distiller:
        update: dict[str, object] = {"demand": _less(row.demand, moved[row.name, -1])}
        if row.name in self.past_first:
            update["feeding"] = None
        return row.model_copy(update=update)


def _contents(campaign: Campaign, tank: Tank, t: int, values: Vector, dust: float) -> dict[str, float]:
    """The crudes in a tank at the end of a period, with its heel."""
    contents: dict[str, float] = defaultdict(float)
    for component, level in campaign.levels[tank.name][t].items():
        for crude, share in campaign.components.shares[component].items():
            contents[crude] += share * level.at(values) * campaign.unit
    contents = {crude: quantity for crude, quantity in contents.items() if quantity > dust}
    if heel := campaign.stocks[tank.name].base * campaign.unit:
        crude = next(iter(contents), tank.crude or "")
        contents[crude] = contents.get(crude, 0) + heel
    return contents


Bounds = tuple[float | None, float | None] | None


def _less(bounds: Bounds, done: float) -> Bounds:
    return bounds and (bounds[0] and max(0, bounds[0] - done), bounds[1] and max(0, bounds[1] - done))
