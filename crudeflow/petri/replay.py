"""A schedule as a firing sequence of the net."""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from math import inf

from crudeflow.model.errors import InputError
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Movement, Schedule
from crudeflow.model.words import hour, listed
from crudeflow.petri.net import Key, PlantNet
from crudeflow.petri.rules import Blocked, Order, need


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
    return list(dict.fromkeys(names)) + ["blending in a pipeline"] * any(row.max_inlets > 1 for row in case.pipelines)


def fire(net: PlantNet, schedule: Schedule) -> tuple[int, str | None]:
    """The number of firings, and what blocked the sequence, if anything did. The net is left in its last marking."""
    if unguarded := beyond_the_net(net.plant):
        raise InputError(f"the net has no guards for {listed(unguarded)}; use simulate for this plant")
    sequence = _Sequence(net, schedule)
    try:
        sequence.run()
    except Blocked as blocked:
        return sequence.firings, str(blocked)
    return sequence.firings, None


class _Sequence:
    def __init__(self, net: PlantNet, schedule: Schedule) -> None:
        self.net, self.plant, self.berthings = net, net.plant, schedule.berthings
        self.moves = [move for move in schedule.movements if abs(move.quantity) > net.plant.quantity_tolerance]
        self.firings = 0

    def fire(self, key: Key, order: Order) -> None:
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
                self.step(Order(start, until, brief=brief), dict(rates))
                start = until
        while calls:
            self.fire(*calls.pop()[2:])
        for name in (*plant.vessels, *plant.distillers):
            self.fire((name, "close"), Order(plant.horizon, plant.horizon))

    def port_calls(self) -> list[tuple[float, float, Key, Order]]:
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
                calls.append((start, vessel.arrival, (name, "berth"), Order(start, end)))
                if emptied:
                    calls.append(
                        (
                            max(start, end - TIME_TOLERANCE),
                            -1 if end - TIME_TOLERANCE > start else inf,
                            (name, "depart"),
                            Order(end, end),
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

    def step(self, order: Order, rates: dict[str, dict[str, float]]) -> None:
        plant = self.plant
        for name, row in plant.distillers.items():
            if (
                self.net.token(name, "feeding").bound
                and name not in rates.get(row.feeding or "", ())
                and not order.brief
            ):
                self.fire((name, "release"), order)
        upstream = {line: [s for s in plant.pipelines if line in rates.get(s, ())] for line in plant.pipelines}
        try:
            lines = list(TopologicalSorter(upstream).static_order())
        except CycleError:
            raise Blocked(f"pipelines feed each other in a ring at hour {hour(order.start)}") from None
        for name in [*(name for name in rates if name not in plant.pipelines), *lines]:
            own = order._replace(rates=tuple(rates.get(name, {}).items()))
            if name in plant.tanks and self.net.token(name, "unsettled"):
                self.fire((name, "settle"), own)
            self.fire((name, "draw" if name in plant.tanks else "unload" if name in plant.vessels else "pump"), own)
            for target, _ in own.rates:
                self.fire((name, target, "link"), order)
        for name in dict.fromkeys(target for own in rates.values() for target in own if target in plant.tanks):
            self.fire((name, "fill"), order)
        for name in plant.distillers:
            self.fire((name, "feed"), order)
