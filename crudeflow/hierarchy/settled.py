"""The periods of a campaign plan that are settled: their timed movements, and the state that they leave."""

from collections import defaultdict
from copy import copy
from itertools import pairwise

from crudeflow.milp.campaign import Campaign
from crudeflow.milp.model import Vector
from crudeflow.model.case import Case, Parcel
from crudeflow.model.plan import Stay, schedule_of
from crudeflow.model.schedule import Schedule


class Settled:
    def __init__(self, case: Case) -> None:
        self.case, self.periods = case, 0  # the case is in its state after that many
        self.berth_times = {vessel.name: vessel.berth_time for vessel in case.vessels}
        self.modes: dict[str, tuple[str, float]] = {}  # with the hour at which each began
        self.berthed: dict[str, float] = {}
        self.flows: list[tuple[str, str, float, float, float]] = []
        self.stays: list[Stay] = []
        self.last: dict[str, tuple[str, ...]] = {}  # by carrier, the path that it used last

    def after(self, campaign: Campaign, values: Vector, periods: int) -> "Settled":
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
        """Each carrier goes on with what it was doing, and then fills first the tanks that take longest to settle."""
        plant, (start, end) = campaign.plant, campaign.times[t : t + 2]
        jobs, ends = defaultdict(list), {}
        for op, batch in campaign.batches[t].items():
            if (quantity := batch.quantity.at(values) * campaign.unit) > plant.quantity_tolerance:
                jobs[campaign.carriers[op]].append((op, quantity, batch.hours.at(values)))
        for carrier, own in jobs.items():
            last, now = self.last.get(carrier), start
            if carrier in plant.distillers:
                own.sort(key=lambda job: job[0].path != last)
            else:
                rests = {name: tank.settling for name, tank in plant.tanks.items()}
                own.sort(key=lambda job: (-rests[job[0].target], job[0].target, job[0].path != last))
                own.sort(key=lambda job: (max(start, job[0].earliest), job[0].parcel or 0))
            for op, quantity, hours in own:
                now, self.last[carrier] = max(now, op.earliest), op.path
                ends[op.source] = until = min(end, now + hours)
                self.flows += [(a, b, now, until, quantity) for a, b in pairwise(op.path)]
                now = until
        for name, vessel in plant.vessels.items():
            if campaign.berthed[name][t].at(values) > 0.5:
                since = self.berthed.setdefault(name, max(start, vessel.arrival))
                if campaign.gone[name][t].at(values) > 0.5:
                    emptied = max(flow[3] for flow in self.flows if flow[0] == name)
                    least = self.berth_times[name]
                    self.stays.append(Stay(name, self.berthed.pop(name), max(emptied, since + least)))
        for name, modes in campaign.modes.items():
            mode = next((mode for mode, chosen in modes[t].items() if chosen.at(values) > 0.5), None)
            if mode and mode != self.modes.get(name, ("",))[0]:
                self.modes[name] = mode, start

    def _advance(self, campaign: Campaign, settled: int, values: Vector) -> None:
        """The case in its state after the settled periods. Hours still count from the start."""
        case, unit, now = self.case, campaign.unit, campaign.times[settled]
        moved: dict[tuple[str, int | None], float] = defaultdict(float)
        for batches in campaign.batches[:settled]:
            for op, batch in batches.items():
                moved[op.source, op.parcel] += (quantity := batch.quantity.at(values) * unit)
                moved[op.target, -1] += quantity
        dust = campaign.plant.quantity_tolerance / 10
        tanks = []
        for tank in case.tanks:
            contents: dict[str, float] = defaultdict(float)
            for component, level in campaign.levels[tank.name][settled - 1].items():
                for crude, share in campaign.components.shares[component].items():
                    contents[crude] += share * level.at(values) * unit
            contents = {crude: quantity for crude, quantity in contents.items() if quantity > dust}
            if heel := campaign.stocks[tank.name].base * unit:
                crude = next(iter(contents), tank.crude or "")
                contents[crude] = contents.get(crude, 0) + heel
            ready = max([tank.ready_at, *(flow[3] + tank.settling for flow in self.flows if flow[1] == tank.name)])
            demand = _less(tank.demand, moved[tank.name, None])
            tanks.append(tank.model_copy(update={"contents": contents, "ready_at": ready, "demand": demand}))
        vessels, gone = [], {stay.vessel for stay in self.stays}
        for vessel in case.vessels:
            left = [(parcel.crude, parcel.quantity - moved[vessel.name, p]) for p, parcel in enumerate(vessel.cargo)]
            cargo = tuple(Parcel(crude=crude, quantity=quantity) for crude, quantity in left if quantity > dust)
            due = self.berth_times[vessel.name] - (now - self.berthed.get(vessel.name, now))
            if not cargo and vessel.name in self.berthed:  # empty, but it has yet to stay its least time
                cargo = (Parcel(crude=left[-1][0], quantity=dust / 1000),)
            if vessel.name not in gone:
                vessels.append(vessel.model_copy(update={"cargo": cargo, "berth_time": max(0, due)}))
        links = (
            link.model_copy(update={"sources": tuple(s for s in link.sources if s not in gone)}) for link in case.links
        )
        self.case = case.model_copy(
            update={
                "tanks": tuple(tanks),
                "vessels": tuple(vessels),
                "links": tuple(links),
                "outages": tuple(outage for outage in case.outages if outage.equipment not in gone),
                "distillers": tuple(
                    row.model_copy(update={"demand": _less(row.demand, moved[row.name, -1])}) for row in case.distillers
                ),
            }
        )


Bounds = tuple[float | None, float | None] | None


def _less(bounds: Bounds, done: float) -> Bounds:
    return bounds and (bounds[0] and max(0, bounds[0] - done), bounds[1] and max(0, bounds[1] - done))
