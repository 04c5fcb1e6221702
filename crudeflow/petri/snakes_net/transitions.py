"""What each transition of the net requires and does, on the tokens of its places.

A rule returns the new tokens, or raises `NotEnabled`. Its parameters are named after its input places.
"""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

from crudeflow.model.case import Distiller, Equipment, Link, Pipeline, Tank, Vessel
from crudeflow.model.plan import merged
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.model.words import hour
from crudeflow.petri import tokens
from crudeflow.petri.tokens import Plug

Tokens = dict[str, Any]
SOON = TIME_TOLERANCE


class NotEnabled(Exception):
    """Why a transition is not enabled."""


class Command(NamedTuple):
    """The control input: a stretch of time, and the rate to each target during it."""

    start: float
    end: float
    rates: tuple[tuple[str, float], ...] = ()
    brief: bool = False  # within the time tolerance, so that only its quantities count

    @property
    def hours(self) -> float:
        return self.end - self.start


class OpenTransfer(NamedTuple):
    source: str
    target: str
    crude: str | None
    rate: float


class Control(NamedTuple):
    """A tank's one token, shared by filling, settling and drawing."""

    crude: str | None
    ready: float
    drawn_until: float = 0.0


class Feeding(NamedTuple):
    tanks: frozenset[str] = frozenset()
    since: float = 0.0  # when that set of tanks began
    outgoing: frozenset[str] = frozenset()  # in an overlap, the tanks that may be the old one
    last: str | None = None
    until: float = 0.0  # the end of the last feed
    bound: bool = False  # to the tank that fed it at hour 0
    spells: tuple[tuple[str, str, float], ...] = ()


class Alongside(NamedTuple):
    since: float
    until: float
    unloaded_until: float | None = None
    gone: bool = False


def need(condition: Any, fault: str) -> None:
    if not condition:
        raise NotEnabled(fault)


def within(rate: float, low: float, high: float | None) -> bool:
    slack = RELATIVE_TOLERANCE * max(rate, 1e-9)
    return low - slack <= rate <= (high or inf) + slack


class Rules:
    def __init__(self, plant: Plant, row: Equipment) -> None:
        self.plant, self.name, self.equipment, self.tolerance = plant, row.name, row, plant.quantity_tolerance

    def down(self, time: float) -> bool:
        return tokens.window(time, self.plant.outages[self.name])[0] > time

    def line_up(self, order: Command, inlets: int) -> None:
        if not order.brief:
            need(not (inlets or order.rates) or not self.down(order.start + order.hours / 2), "it is out of service")
            need(inlets <= self.equipment.max_inlets, "it has too many sources at once")
            need(len(order.rates) <= self.equipment.max_outlets, "it has too many targets at once")

    def flows(self, order: Command, crude: str | None) -> list[OpenTransfer]:
        return [OpenTransfer(self.name, target, crude, rate) for target, rate in order.rates]


def carry(link: Link, target: str, order: Command, outlet: OpenTransfer) -> Tokens:
    need(outlet.target == target, "nothing is sent this way")
    need(order.brief or within(outlet.rate, link.min_rate, link.max_rate), "the rate is outside the link's bounds")
    return {"intake": outlet}


class TankRules(Rules):
    def __init__(self, plant: Plant, row: Tank) -> None:
        super().__init__(plant, row)
        self.row = row

    def fill(
        self, order: Command, intake: list[OpenTransfer], control: Control, unsettled: float, room: float
    ) -> Tokens:
        self.line_up(order._replace(rates=()), len(intake))
        need(order.brief or control.drawn_until <= order.start, "it is being drawn from")
        for flow in intake:
            quantity = flow.rate * order.hours
            if quantity > self.tolerance:
                level = self.row.capacity - room
                fits = tokens.takes(self.row, control.crude, level, flow.crude or "", self.tolerance)
                need(fits and all(other.crude == flow.crude for other in intake), f"it cannot take {flow.crude}")
                control = control._replace(crude=flow.crude)
            unsettled, room = unsettled + quantity, room - quantity
        need(room >= -self.tolerance, "it has no room left")
        if not order.brief and self.row.settling:
            control = control._replace(ready=tokens.settled_at(self.row, control.ready, order.end))
        return {"control": control, "unsettled": unsettled, "room": room}

    def settle(self, order: Command, control: Control, unsettled: float, settled: float) -> Tokens:
        need(order.brief or order.start >= control.ready - SOON, f"it has not settled until {hour(control.ready)}")
        return {"control": control, "unsettled": 0.0, "settled": settled + unsettled}

    def draw(self, order: Command, control: Control, settled: float, room: float) -> Tokens:
        self.line_up(order, 0)
        need(order.brief or order.start >= control.ready - SOON, f"it has not settled until {hour(control.ready)}")
        quantity = sum(rate for _, rate in order.rates) * order.hours
        need(settled >= quantity - self.tolerance, "it has too little settled oil above its heel")
        control = control if order.brief else control._replace(drawn_until=order.end)
        outlet = self.flows(order, control.crude)
        return {"control": control, "settled": settled - quantity, "room": room + quantity, "outlet": outlet}


class PipelineRules(Rules):
    def __init__(self, plant: Plant, row: Pipeline) -> None:
        super().__init__(plant, row)
        self.row = row

    def pump(self, order: Command, intake: list[OpenTransfer], segments: tuple[Plug, ...]) -> Tokens:
        """Inlet and outlet are one transition, so the line is always full."""
        self.line_up(order, len(intake))
        rate = sum(rate for _, rate in order.rates)
        if not order.brief:
            need(
                within(sum(flow.rate for flow in intake), rate, rate) and bool(intake) == bool(rate),
                "what enters does not equal what leaves",
            )
            need(not rate or within(rate, self.row.min_rate, self.row.max_rate), "the rate is outside its bounds")
            need(rate or tokens.may_stand(self.plant, segments), "it stands still with crude that must keep moving")
        queue = [*segments, *(Plug(flow.crude, flow.rate * order.hours) for flow in intake if flow.crude)]
        front, rest = tokens.split(queue, rate * order.hours, self.tolerance * 1e-6)
        kept = tuple(Plug(*run) for run in merged(tuple(segment[:2] for segment in rest))) if self.row.linefill else ()
        return {"segments": kept, "outlet": self.flows(order, _main(front))}


def _main(segments: list[Plug]) -> str | None:
    return max(segments, key=lambda segment: segment.quantity).crude if segments else None


class VesselRules(Rules):
    def __init__(self, plant: Plant, row: Vessel) -> None:
        super().__init__(plant, row)
        self.row = row

    def berth(self, order: Command, stay: Alongside | None, berths: tuple[int, frozenset[str]]) -> Tokens:
        free, served = berths
        need(stay is None, "it has berthed before")
        need(order.start >= self.row.arrival - SOON, "it has not arrived")
        need(free, "no berth is free")
        ahead = {
            v.name for v in self.plant.case.vessels if self.plant.case.arrival_order and v.arrival < self.row.arrival
        }
        need(ahead <= served, "an earlier vessel is still waiting")
        return {"stay": Alongside(order.start, order.end), "berths": (free - 1, served | {self.name})}

    def unload(self, order: Command, stay: Alongside | None, cargo: tuple[Plug, ...]) -> Tokens:
        self.line_up(order, 0)
        rate = sum(rate for _, rate in order.rates)
        if not order.brief:
            need(stay and order.end <= stay.until + SOON, "it is not alongside")
            need(within(rate, 0, self.row.max_rate), "the rate is above its pumps'")
        if stay:
            resumes = stay.unloaded_until is not None and order.start > stay.unloaded_until + SOON
            need(self.row.may_pause or not resumes, "it has paused, and may not")
            stay = stay._replace(unloaded_until=order.end)
        need(rate * order.hours <= sum(segment.quantity for segment in cargo) + self.tolerance, "it is empty")
        front, rest = tokens.split(cargo, rate * order.hours, self.tolerance * 1e-6)
        return {"stay": stay, "cargo": tuple(rest), "outlet": self.flows(order, _main(front))}

    def depart(self, order: Command, stay: Alongside, berths: tuple[int, frozenset[str]]) -> Tokens:
        horizon = self.plant.horizon
        need(order.start >= min(horizon, stay.since + self.row.berth_time) - SOON, "it has not stayed long enough")
        need(order.start <= min(horizon, self.plant.deadline(self.name)) + SOON, "it is late")
        return {"stay": stay._replace(gone=True), "berths": (berths[0] + 1, berths[1])}

    def close(self, order: Command, stay: Alongside | None) -> Tokens:
        need(not stay or stay.unloaded_until is not None, "it berthed and unloaded nothing")
        need((stay and stay.gone) or self.plant.deadline(self.name) == inf, "it has missed its deadline")
        return {"stay": stay}


class DistillerRules(Rules):
    def __init__(self, plant: Plant, row: Distiller) -> None:
        super().__init__(plant, row.model_copy(update={"max_inlets": row.max_inlets + bool(row.overlap)}))
        self.row = row

    def release(self, order: Command, feeding: Feeding, settled: float, unsettled: float) -> Tokens:
        """Let go of the tank that fed at hour 0."""
        outages = (self.plant.outages[name] for name in (self.name, self.row.feeding or ""))
        stopped = tokens.window(order.start + SOON, *outages)[0] > order.start + SOON
        need(stopped or settled + unsettled <= self.tolerance, f"{self.row.feeding} is not empty yet")
        return {"feeding": feeding._replace(bound=False), "settled": settled, "unsettled": unsettled}

    def feed(self, order: Command, intake: list[OpenTransfer], feeding: Feeding) -> Tokens:
        """Fires through every hour of the horizon, so a distiller never stops."""
        row, rates = self.row, {flow.source: flow.rate for flow in intake}
        spells = list(feeding.spells)
        for flow in sorted(intake, key=lambda flow: flow.source != feeding.last):
            if (quantity := flow.rate * order.hours) > self.tolerance:
                usable = tokens.distillable_from(self.plant, row, flow.crude) if flow.crude else inf
                need(order.start >= usable - SOON, f"it cannot take {flow.crude} now")
            if row.parcels is not None:
                own = [i for i, spell in enumerate(spells) if spell[0] == flow.source]
                if own and (flow.source in feeding.tanks or order.brief):
                    spells[own[-1]] = (*spells[own[-1]][:2], spells[own[-1]][2] + quantity)
                elif not order.brief:
                    spells.append((flow.source, flow.crude or "", quantity))
        feeding = feeding._replace(spells=tuple(spells))
        if order.brief:
            return {"feeding": feeding}
        self.line_up(order, len(intake))
        running = self.down(order.start + order.hours / 2) or within(sum(rates.values()), row.min_rate, row.max_rate)
        need(running, "its feed is outside its rates")
        need(not feeding.bound or row.feeding in rates, f"it must go on with {row.feeding}")
        if row.overlap:
            feeding = self._overlap(order, rates, feeding)
        return {"feeding": feeding._replace(tanks=frozenset(rates), until=order.end if rates else feeding.until)}

    def _overlap(self, order: Command, rates: Mapping[str, float], feeding: Feeding) -> Feeding:
        before, now, last = feeding.tanks, frozenset(rates), feeding.last
        if now != before:
            if len(before) == 2:
                old = feeding.outgoing - now
                need(old and abs(order.start - feeding.since - self.row.overlap) <= SOON, "the overlap is cut short")
                last = min(before - {min(old)})
            outages = self.plant.outages[self.name]
            restart = any(feeding.until - SOON <= a and b <= order.start + SOON for a, b in outages)
            outgoing = now & before or frozenset(tank for tank in now if restart or last in (None, tank))
            need(outgoing or not now, "it changes tanks without an overlap")
            feeding = feeding._replace(since=order.start, outgoing=outgoing, last=min(now) if len(now) == 1 else last)
        if len(now) == 2:
            need(order.end - feeding.since <= self.row.overlap + SOON, "the overlap goes on too long")
            need(within(min(rates.values()), sum(rates.values()) / 4, None), "one tank gives less than a quarter")
        return feeding

    def close(self, order: Command, feeding: Feeding) -> Tokens:
        if self.row.parcels is not None:
            got = merged(tuple(spell[1:] for spell in feeding.spells))
            given = merged(tuple((parcel.crude, parcel.quantity) for parcel in self.row.parcels))
            alike = (a[0] == b[0] and abs(a[1] - b[1]) <= self.tolerance for a, b in zip(got, given))
            need(len(got) == len(given) and all(alike), "it has not had its parcels")
        return {"feeding": feeding}
