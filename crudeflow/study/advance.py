"""The plant's simulated state at some hour, as a new case."""

from collections.abc import Collection, Iterator, Sequence
from itertools import takewhile
from math import ceil, isfinite
from typing import Any

from crudeflow.model.case import (
    Case,
    Distiller,
    Hours,
    Link,
    Outage,
    Parcel,
    Pipeline,
    Production,
    Restriction,
    Tank,
    Vessel,
)
from crudeflow.model.clock import Clock, Time, hour_of
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.plan import merged
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Violation
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import aligned, until
from crudeflow.model.timeline import Transfer
from crudeflow.model.words import figure
from crudeflow.sim.logbook import outside
from crudeflow.sim.simulator import simulate
from crudeflow.study.named_blends import blend_named, merge_blends, tidy_blends
from crudeflow.study.vessel_links import spare_links

Data = dict[str, Any]
QUEUE_STEP = 1e-6  # hours between the arrivals of waiting vessels: it keeps their order, within the tolerance on times


def advance(case: Case, schedule: Schedule, to: Time) -> Case:
    """The case as it stands at an hour or date, which becomes its hour 0. The schedule must be valid until then."""
    to = hour_of(case, to, "hour")
    check_hour(case, to)
    if to <= TIME_TOLERANCE:
        return case
    state = State(case, aligned(schedule, case), to)
    if state.broken:
        raise InputError(
            [Problem(f"{violation.message} [{violation.rule}]", place="schedule") for violation in state.broken]
        )
    return state.case()


def check_hour(case: Case, to: float) -> None:
    if not (isfinite(to) and 0 <= to < case.horizon - TIME_TOLERANCE):
        raise InputError([Problem(f"must be from 0 to before the horizon, {figure(case.horizon)}", place="hour")])
    if case.time_step and abs(to - round(to / case.time_step) * case.time_step) > TIME_TOLERANCE:
        raise InputError([Problem(f"must be a multiple of the time step, {figure(case.time_step)}", place="hour")])


class State:
    """Of the plant at some hour, whatever rules were `broken` on the way."""

    def __init__(self, case: Case, schedule: Schedule, now: float) -> None:
        self.plant, self.now = Plant(case), now
        self.data = self.plant.case.to_data()
        self.leaves = {stay.vessel: stay.end for stay in schedule.berthings}
        self.simulation = simulate(case.replace(horizon=now), until(schedule, now))
        self.timeline, self.dust = self.simulation.timeline, self.plant.quantity_tolerance
        self.broken = [violation for violation in self.simulation.violations if not self._premature(violation)]

    def _premature(self, violation: Violation) -> bool:
        """Whether it is only that the schedule is not over yet."""
        name, rule = violation.equipment, violation.rule
        if rule in ("packet", "min_batch"):
            return any(spell.start == violation.time for spell in self._under_way(name))
        if rule == "berth":
            return "loads nothing" in violation.message and self.leaves.get(name, 0) > self.now
        if rule == "production":
            return not any(row.cut == name and self._is_missed(row) for row in self.plant.case.production)
        return rule in ("demand", "closing_stock", "parcels")

    def _made(self, row: Production) -> float:
        return self.timeline.produced(self.plant.yields(row.cut), *self.plant.window(row))

    def _is_missed(self, row: Production) -> bool:
        over = self.plant.window(row)[1] <= self.now
        return outside(self._made(row), row.quantity if over else (None, row.quantity[1]), self.dust)

    def _under_way(self, source: str) -> list[Transfer]:
        return [s for s in self.timeline.spells if s.source == source and s.end >= self.now - TIME_TOLERANCE]

    def _sent_so_far(self, source: str, earlier: float) -> list[float]:
        """By each spell under way. One that began at hour 0 carries on from what was sent `earlier`."""
        return [spell.quantity if spell.start else spell.quantity + earlier for spell in self._under_way(source)]

    def _later(self, time: float) -> float:
        return round(max(0.0, time - self.now), 9)

    def case(self) -> Case:
        case, data = self.plant.case, self.data
        for table, change in (("tanks", self._tank), ("pipelines", self._pipeline), ("distillers", self._distiller)):
            for row, fields in zip(getattr(case, table), data.get(table, ())):
                fields |= change(row)
        for crude, fields in zip(case.crudes, data["crudes"]):
            fields["usable_from"] = self._later(crude.usable_from)
        vessels = (fields | self._vessel(row) for row, fields in zip(case.vessels, data.get("vessels", ())))
        data["vessels"] = [fields for fields in vessels if fields["cargo"] or fields["lifts"]]
        self._name_blends()
        gone = self.plant.vessels.keys() - {fields["name"] for fields in data["vessels"]}
        data["links"] = [fields for row in case.links for fields in self._links(row, gone)]
        data["spare_links"] = spare_links(case, gone)
        for fields in data.get("distillers", ()):
            forget_feeds(fields, gone)
        data["outages"] = [fields for row in case.outages if row.equipment not in gone for fields in self._to_come(row)]
        data["restrictions"] = [fields for row in case.restrictions for fields in self._to_come(row)]
        data["production"] = [self._production(row) for row in case.production if self.plant.window(row)[1] > self.now]
        data["taken_berths"] = [{"end": self._later(end)} for end in self._berths_taken(gone) if self._later(end)]
        if case.max_feeds is not None:
            feeds = (spell for spell in self.timeline.spells if spell.target in self.plant.distillers)
            data["max_feeds"] = max(0, case.max_feeds - sum(spell.end < self.now - TIME_TOLERANCE for spell in feeds))
        if clock := Clock.of(case):
            data["start"] = clock.date(self.now)
        return Case.from_data(data | {"horizon": self._later(case.horizon)})

    def _links(self, link: Link, gone: set[str]) -> Iterator[Data]:
        """A pair whose least spell is under way gets a row of its own."""
        sources, targets = ([name for name in ends if name not in gone] for ends in (link.sources, link.targets))
        data = link.to_data() | {"to": targets, "spell_hours": 0 if link.min_spell else None}
        for source in list(sources) if link.min_spell else ():
            spells = [spell for spell in self._under_way(source) if spell.target in targets]
            if spells:
                sources.remove(source)
                yield from (
                    data | {"from": [source], "to": [spell.target], "spell_hours": self._lasted(link, spell)}
                    for spell in spells
                )
                if rest := [
                    name for name in targets if name != source and all(spell.target != name for spell in spells)
                ]:
                    yield data | {"from": [source], "to": rest}
        if any(a != b for a in sources for b in targets):
            yield data | {"from": sources}

    def _lasted(self, link: Link, spell: Transfer) -> float:
        before = link.min_spell if link.spell_hours is None else link.spell_hours
        return min(link.min_spell, round(self.now - spell.start + (0 if spell.start > TIME_TOLERANCE else before), 9))

    def _production(self, row: Production) -> Data:
        end = None if row.end is None else self._later(row.end)
        return {
            "cut": row.cut,
            "start": self._later(row.start),
            "end": end,
            "quantity": _less(row.quantity, self._made(row)),
        }

    def _berths_taken(self, gone: set[str]) -> Iterator[float]:
        """Until when, by the gaps after the vessels that are done."""
        case, stays = self.plant.case, self.timeline.stays
        yield from (berth.end for berth in case.taken_berths)
        for row in case.vessels if case.berth_gap else ():
            if row.name in gone and row.name in stays and row.needs_berth:
                start, end = stays[row.name]
                yield max(end, start + row.berth_time) + case.berth_gap

    def _tank(self, tank: Tank) -> Data:
        closing, spells = self.timeline.tanks[tank.name][-1], self.timeline.spells
        stock = {oil: share * closing.level for oil, share in closing.shares.items() if round(share * closing.level, 6)}
        level, top = sum(stock.values()), tank.highest_level
        kept = min(level, top if level > tank.capacity + self.dust else tank.capacity)
        held = {crude: quantity for crude, quantity in stock.items() if quantity > 1e-9 * level > 0}
        contents = {crude: quantity * kept / sum(held.values()) for crude, quantity in held.items()}
        shares = self.plant.by_crude(closing.shares)
        main = max(shares, key=shares.__getitem__, default=tank.last_crude)
        settled = max([tank.ready_at, *(spell.end + tank.settling for spell in spells if spell.target == tank.name)])
        fields: Data = {
            "contents": contents,
            "last_crude": None if contents else main,
            "ready_at": self._later(settled),
        }
        fields["demand"] = _less(tank.demand, sum(spell.quantity for spell in spells if spell.source == tank.name))
        if tank.packet:
            sent = sum(self._sent_so_far(tank.name, tank.packet_sent)) % tank.packet
            fields["packet_sent"] = sent if self.dust < sent < tank.packet - self.dust else 0
        return fields

    def _pipeline(self, line: Pipeline) -> Data:
        slugs = self.timeline.pipelines[line.name][-1].contents if line.linefill else ()
        sent = self._sent_so_far(line.name, line.batch_sent)
        # A tank that was drawn beyond its last drop has sent oil of no crude.
        known = next((slug.shares for slug in slugs if slug.shares), None)
        known = known or {parcel.crude: 1.0 for parcel in line.linefill[:1]}
        return {
            "linefill": [
                {"crude": slug.shares or known, "quantity": slug.quantity} for slug in slugs if slug.quantity > 0
            ],
            "batch_sent": max(sent, default=0) if line.min_batch else 0,
        }

    def _name_blends(self) -> None:
        """A parcel of linefill has one crude, so a blend in a line gets a row among the crudes."""
        for parcel in (parcel for line in self.data.get("pipelines", ()) for parcel in line["linefill"]):
            shares = {crude: share for crude, share in parcel["crude"].items() if share > 1e-9}
            parcel["crude"] = blend_named(self.plant, self.data, shares)
        merge_blends(self.plant, self.data)
        tidy_blends(self.data)

    def _distiller(self, row: Distiller) -> Data:
        feeds = [spell for spell in self.timeline.spells if spell.target == row.name]
        feeds.sort(key=lambda spell: (spell.start, spell.source != row.outgoing, spell.end))
        on_line = [spell for spell in feeds if spell.end >= self.now - TIME_TOLERANCE]
        fields: Data = {"outgoing": None, "overlap_left": 0, "on_line": bool(on_line)}
        fields["demand"] = _less(row.demand, sum(spell.quantity for spell in feeds))
        fields["feeding"] = row.feeding if self._is_still_bound(row, on_line) else None
        if feeds:
            last = (on_line or feeds)[-1]
            crudes = self.plant.by_crude(last.crudes)
            main = min(crudes, key=lambda crude: (-crudes[crude], crude), default=row.last_crude)
            fields |= {"last_tank": last.source, "last_crude": main}
        if row.overlap and len(on_line) == 2:
            ends = row.overlap_left if row.outgoing and not on_line[1].start else on_line[1].start + row.overlap
            if ends > self.now + TIME_TOLERANCE:
                fields |= {"outgoing": on_line[0].source, "overlap_left": self._later(ends)}
        if row.modes:
            fields |= self._campaign(row)
        if row.parcels is not None:
            fields["parcels"] = self._parcels_left(row.name, row.parcels)
        return fields

    def _is_still_bound(self, row: Distiller, on_line: Sequence[Transfer]) -> bool:
        """To the tank that was feeding at hour 0."""
        if not row.feeding or not any(spell.source == row.feeding and not spell.start for spell in on_line):
            return False
        lowest = min(point.level for point in self.timeline.tanks[row.feeding])
        return lowest > self.plant.tanks[row.feeding].heel + self.dust

    def _campaign(self, row: Distiller) -> Data:
        periods = self.timeline.feeds[row.name]
        mode = periods[-1].mode if periods else row.mode
        run = list(takewhile(lambda period: period.mode == mode, reversed(periods)))
        began = -row.mode_hours if len(run) == len(periods) and mode == row.mode else run[-1].start
        return {"mode": mode, "mode_hours": self.now - began if mode else 0}

    def _parcels_left(self, distiller: str, parcels: Sequence[Parcel]) -> list[Data]:
        fed = [parcel.quantity for parcel in self.simulation.parcels if parcel.distiller == distiller]
        due = merged(tuple((parcel.crude, parcel.quantity) for parcel in parcels))
        left = [(crude, quantity - done) for (crude, quantity), done in zip(due, [*fed, *[0.0] * len(due)])]
        return [{"crude": crude, "quantity": quantity} for crude, quantity in left if quantity > self.dust]

    def _vessel(self, vessel: Vessel) -> Data:
        sent = sum(spell.quantity for spell in self.timeline.spells if vessel.name in (spell.source, spell.target))
        begun, room, cargo = sent > 0 or vessel.unloading, (vessel.lifts or 0) - sent, []
        for parcel in vessel.cargo:
            if parcel.quantity - sent > self.dust:
                cargo.append({"crude": parcel.crude, "quantity": parcel.quantity - max(0, sent)})
            sent -= parcel.quantity
        fields: Data = {
            "cargo": cargo,
            "lifts": room if room > self.dust else None,
            "arrival": self._later(vessel.arrival),
        }
        if vessel.berthing_hours:
            never = {"start": self.plant.horizon, "end": self.plant.horizon}  # it lies beyond the new horizon
            fields["berthing_hours"] = [hours for row in vessel.berthing_hours for hours in self._to_come(row)] or [
                never
            ]
        fields["laytime"] = max(0, vessel.laytime - max(0, self.now - vessel.arrival))
        fields["deadline"] = None if vessel.deadline is None else self._later(vessel.deadline)
        if stay := self.timeline.stays.get(vessel.name):
            due = self._later(stay[0] + vessel.berth_time)
            return fields | {
                "alongside": True,
                "unloading": begun and not vessel.may_pause,
                "berth_time": due,
                "fee": 0,
            }
        if self.plant.case.arrival_order and vessel.arrival <= self.now:
            ahead = {other.arrival for other in self.plant.case.vessels if other.arrival < vessel.arrival}
            fields["arrival"] = QUEUE_STEP * len(ahead)
        return fields

    def _to_come(self, row: Outage | Restriction | Hours) -> Iterator[Data]:
        """The hours under way, and those to come. Berthing hours still count at their last moment."""
        start, end = row.start, row.end
        now = self.now - TIME_TOLERANCE / 2 if isinstance(row, Hours) else self.now
        if row.every and start < self.now:
            shift = row.every * ceil((self.now - start) / row.every)
            start, end = start + shift, end + shift
            if end - row.every > now:
                yield row.to_data() | {"start": 0, "end": self._later(end - row.every), "every": None}
        if end > now:
            yield row.to_data() | {"start": self._later(start), "end": self._later(end)}


def forget_feeds(distiller: Data, gone: Collection[str]) -> None:
    """A vessel that has left the case can no longer be a distiller's last feed, nor take part in an overlap."""
    if distiller.get("last_tank") in gone:
        outgoing = distiller.get("outgoing")
        distiller |= {"last_tank": outgoing, "on_line": bool(outgoing), "outgoing": None, "overlap_left": 0}
    if distiller.get("last_tank") in gone:
        distiller |= {"last_tank": None, "on_line": False}
    if distiller.get("outgoing") in gone:
        distiller |= {"outgoing": None, "overlap_left": 0}


def _less(bounds: tuple[float | None, float | None] | None, done: float) -> list[float | None] | None:
    return bounds and [bound and max(0, bound - done) for bound in bounds]
