"""A schedule as a firing sequence of the net."""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from math import inf

from crudeflow.model.errors import InputError
from crudeflow.model.features import FIRST_RULES, unhonoured
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Movement, Schedule
from crudeflow.model.words import hour, listed
from crudeflow.petri.snakes_net.net import Key, PlantNet
from crudeflow.petri.snakes_net.transitions import Command, NotEnabled, need


def beyond_the_net(plant: Plant) -> list[str]:
    """The rules of a case for which the net has no guard."""
    case = plant.case
    names = [field for field in ("time_step", "max_feeds") if getattr(case, field) is not None]
    for rows, fields in (
        (case.tanks, ("mixing", "running", "limits", "demand", "closing_stock", "packet")),
        (case.pipelines, ("min_batch",)),
        (case.distillers, ("limits", "derating", "demand", "modes", "on_line")),
        (case.vessels, ("alongside",)),
    ):
        names += [field for field in fields if any(getattr(row, field) for row in rows)]
    if any(row.max_inlets > 1 for row in case.pipelines):
        names.append("blending in a pipeline")
    return list(dict.fromkeys([*names, *unhonoured(case, FIRST_RULES)]))


def fire(net: PlantNet, schedule: Schedule) -> tuple[int, str | None]:
    """The number of firings, and what blocked the sequence, if anything did. The net is left in its last marking."""
    if unguarded := beyond_the_net(net.plant):
        raise InputError(f"the net has no guards for {listed(unguarded)}; use simulate for this plant")
    sequence = _FiringSequence(net, schedule)
    try:
        sequence.run()
    except NotEnabled as blocked:
        return sequence.firings, str(blocked)
    return sequence.firings, None


class _FiringSequence:
    def __init__(self, net: PlantNet, schedule: Schedule) -> None:
        self.net, self.plant, self.berthings = net, net.plant, schedule.berthings
        self.moves = [move for move in schedule.movements if abs(move.quantity) > net.plant.quantity_tolerance]
        self.firings = 0

    def fire(self, key: Key, order: Command) -> None:
        self.net.fire(key, order)
        self.firings += 1

    def run(self) -> None:
        plant = self.plant
        for move in self.moves:
            what = f"{move.source} to {move.target} at hour {hour(move.start)}"
            need((move.source, move.target) in plant.links, f"the net has no transition for {what}")
            inside = -TIME_TOLERANCE <= move.start < move.end - TIME_TOLERANCE <= plant.horizon
            need(inside and move.quantity > 0, f"{what} is not a forward movement inside the horizon")
        calls = self.port_calls()
        times = {0.0, plant.horizon, *(time for move in self.moves for time in (move.start, move.end))}
        times |= {time for outages in plant.outages.values() for span in outages for time in span}
        waiting = sorted(self.moves, key=lambda move: -move.start)
        active: list[Movement] = []
        judged = 0.0
        for start, end in pairwise(sorted(times)):
            while calls and calls[-1][0] <= start + TIME_TOLERANCE:
                self.fire(*calls.pop()[2:])
            while waiting and waiting[-1].start <= start:
                active.append(waiting.pop())
            active = [move for move in active if move.end > start]
            rates: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
            for move in active:
                rates[move.source][move.target] += move.rate
            while start < end:
                until = min([end, *self.colour_changes(start, rates)])
                brief = until - judged <= TIME_TOLERANCE
                judged = judged if brief else until
                self.step(Command(start, until, brief=brief), dict(rates))
                start = until
        while calls:
            self.fire(*calls.pop()[2:])
        for name in (*plant.vessels, *plant.distillers):
            self.fire((name, "close"), Command(plant.horizon, plant.horizon))

    def port_calls(self) -> list[tuple[float, float, Key, Command]]:
        """Berthings and departures, the last first. A vessel that is not emptied never departs."""
        calls = []
        for berthing in self.berthings:
            need(berthing.vessel in self.plant.vessels, f"the net has no vessel {berthing.vessel}")
        for name, vessel in self.plant.vessels.items():
            work = [move for move in self.moves if move.source == name]
            stays = [(b.start, b.end) for b in self.berthings if b.vessel == name]
            if work and not stays:
                stays = [(min(move.start for move in work), max(move.end for move in work))]
            emptied = sum(move.quantity for move in work) >= vessel.quantity - self.plant.quantity_tolerance
            for start, end in stays:
                calls.append((start, vessel.arrival, (name, "berth"), Command(start, end)))
                if emptied:
                    calls.append(
                        (
                            max(start, end - TIME_TOLERANCE),
                            -1 if end - TIME_TOLERANCE > start else inf,
                            (name, "depart"),
                            Command(end, end),
                        )
                    )
        return sorted(calls, key=lambda call: call[:2], reverse=True)

    def colour_changes(self, now: float, rates: dict[str, dict[str, float]]) -> list[float]:
        """When a vessel or pipeline comes to its next segment, so that each firing moves one colour."""
        changes = []
        for name, own in rates.items():
            if name not in self.plant.tanks:
                segments = self.net.token(name, "cargo" if name in self.plant.vessels else "segments")
                if segments and now < (time := now + segments[0].quantity / sum(own.values())):
                    changes.append(time)
        return changes

    def step(self, order: Command, rates: dict[str, dict[str, float]]) -> None:
        plant = self.plant
        for name, row in plant.distillers.items():
            left_first = name not in rates.get(row.feeding or "", ())
            if self.net.token(name, "feeding").bound and left_first and not order.brief:
                self.fire((name, "release"), order)
        for name in self.senders(order, rates):
            own = order._replace(rates=tuple(rates.get(name, {}).items()))
            self.send(name, own)
            for target, _ in own.rates:
                self.fire((name, target, "link"), order)
        for name in dict.fromkeys(target for own in rates.values() for target in own if target in plant.tanks):
            self.fire((name, "fill"), order)
        for name in plant.distillers:
            self.fire((name, "feed"), order)

    def senders(self, order: Command, rates: dict[str, dict[str, float]]) -> list[str]:
        """The tanks and vessels that send, and then every pipeline after those that feed it."""
        pipelines = self.plant.pipelines
        upstream = {line: [s for s in pipelines if line in rates.get(s, ())] for line in pipelines}
        try:
            lines = list(TopologicalSorter(upstream).static_order())
        except CycleError:
            raise NotEnabled(f"pipelines feed each other in a ring at hour {hour(order.start)}") from None
        return [*(name for name in rates if name not in pipelines), *lines]

    def send(self, name: str, order: Command) -> None:
        if name in self.plant.tanks:
            if self.net.token(name, "unsettled"):
                self.fire((name, "settle"), order)
            self.fire((name, "draw"), order)
        elif name in self.plant.vessels:
            self.fire((name, "unload"), order)
        else:
            self.fire((name, "pump"), order)
