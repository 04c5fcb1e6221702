"""A group of blending tanks, and the duties that a schedule gives it. The rest of the plant stays as it is."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf, isclose

import numpy as np

from crudeflow.milp.periods.outline import Interval
from crudeflow.milp.rota.calls import is_late, leeways, stays_in
from crudeflow.milp.rota.columns import OilColumns
from crudeflow.milp.rota.duty import TOUCH, Duty, Rota, Shares, Stint, follows, tidied
from crudeflow.milp.rota.onward import Onward
from crudeflow.model.plan import Stay, schedule_of
from crudeflow.model.plant import Span
from crudeflow.model.schedule import Schedule
from crudeflow.petri.dispatch.flowsheet import Flowsheet
from crudeflow.petri.game.line_up import Streams
from crudeflow.petri.game.marking import Pair


def tank_groups(flowsheet: Flowsheet) -> list[list[str]]:
    """Of the tanks that mix and settle, those that are equally far from the port."""
    layer = [name for name in flowsheet.tanks if not flowsheet.into[name]]
    seen, groups = set(layer), []
    while layer:
        rows = (flowsheet.plant.tanks[name] for name in layer)
        groups.append([row.name for row in rows if row.mixing and not (row.running or row.packet or row.demand)])
        reached = {route.receiver for name in layer for route in flowsheet.routes_from(name)} - seen
        layer = [name for name in flowsheet.tanks if name in reached]
        seen |= reached
    return [group for group in groups if len(group) > 1]


class Farm:
    """Quantities are in lots, and tanks go by their place in `names`."""

    def __init__(self, flowsheet: Flowsheet, intervals: Sequence[Interval], names: Sequence[str]) -> None:
        self.board, self.plant, self.lot = flowsheet.board, flowsheet.plant, flowsheet.lot
        self.intervals, self.names, self.place = intervals, names, {name: i for i, name in enumerate(names)}
        self.tanks = [self.plant.tanks[name] for name in names]
        self.columns = OilColumns(self.board)
        self.opening_oils = [self.columns.of(intervals[0].before.tanks[name].oil) for name in names]
        self.leeways = leeways(self.board, intervals, self.place)
        self.outages: list[list[Span]] = [self.plant.outages[name] for name in names]
        onward, self.rota = Onward(flowsheet, self.columns, intervals, names), Rota()
        for node in dict.fromkeys(source for name in names for source in self.plant.sources[name]):
            self.rota += _joined(list(self._fills(node)))
        for node in dict.fromkeys(target for name in names for target in self.plant.targets[name]):
            self.rota += _joined(list(self._draws(node, onward)))
        self.rota = _with_last_of_batches(self.rota)
        self.pace = max((own.duty.rate for own in self.rota if not own.duty.fills), default=1 / self.plant.horizon)

    def link(self, duty: Duty, tank: int) -> Pair:
        return (duty.node, self.names[tank]) if duty.fills else (self.names[tank], duty.node)

    def _shares(self, rates: dict[str, float]) -> tuple[float, Shares]:
        own = {self.place[name]: rate for name, rate in rates.items() if name in self.place}
        total = sum(own.values())
        return total, {tank: rate / total for tank, rate in own.items()}

    def _ranges(self, pairs: dict[int, Pair], rate: float, shares: Shares) -> dict[int, tuple[float, float]]:
        links = {tank: self.plant.links[pair] for tank, pair in pairs.items() if pair in self.plant.links}
        ranges = {tank: (own.min_rate / rate, min(1.0, (own.max_rate or inf) / rate)) for tank, own in links.items()}
        return {tank: own for tank, own in ranges.items() if own[0] <= 1 + 1e-6 or tank in shares}

    def _fills(self, node: str) -> Iterator[Stint]:
        none = np.zeros((0, self.columns.size))
        for interval in self.intervals:
            line_up = interval.line_up
            rate, shares = self._shares(line_up.out.get(node, {}))
            if not rate:
                continue
            oil = Streams(self.board, interval.before, line_up, interval.hours).leaving(node)
            takers = (i for i, name in enumerate(self.names) if i in shares or self.board.intake[name].takes(oil))
            duty = Duty(
                node,
                True,
                interval.start,
                interval.end,
                rate / self.lot,
                tanks=self._ranges({i: (node, self.names[i]) for i in takers}, rate, shares),
                most=self.plant.equipment[node].max_outlets - (len(line_up.out[node]) - len(shares)),
                oil=self.columns.of(oil),
                limits=none,
                allowance=np.zeros(0),
                vessel=next((name for name in (node, *line_up.into.get(node, ())) if name in self.leeways), None),
                fixed=node in self.place,
            )
            yield Stint(duty, interval.start, interval.end, shares)

    def _draws(self, node: str, onward: Onward) -> Iterator[Stint]:
        for interval, start, end, limits, allowance, vat, joined in onward.passages(node):
            inlets = interval.line_up.into[node]
            rate, shares = self._shares(inlets)
            mode = interval.after.feeds[node].mode if node in self.plant.distillers else None
            pairs = {i: (name, node) for i, name in enumerate(self.names)}
            pairs = {i: pair for i, pair in pairs.items() if i in shares or self.board.modes.get(pair) == mode}
            duty = Duty(
                node,
                False,
                start,
                end,
                rate / self.lot,
                tanks=self._ranges(pairs, rate, shares),
                most=self.plant.equipment[node].max_inlets - (len(inlets) - len(shares)),
                oil=np.zeros(self.columns.size),
                limits=limits,
                allowance=allowance,
                vat=vat,
                fixed=self._is_bound(node, interval),
                joined=joined,
            )
            yield Stint(duty, start, end, shares)

    def _is_bound(self, node: str, interval: Interval) -> bool:
        if row := self.plant.distillers.get(node):
            first_feed = interval.before.feeds[node].bound and row.feeding in interval.line_up.into[node]
            return bool(row.overlap or row.parcels is not None or first_feed)
        beyond = (self.plant.tanks.get(name) for name in (node, *self.plant.targets[node]))
        return node in self.place or any(tank and not tank.mixing for tank in beyond)

    def stays(self, rota: Rota) -> dict[str, Stay]:
        """Of the vessels that may move."""
        spans: dict[str, Span] = {}
        for duty, start, end, _ in rota:
            if duty.vessel:
                first, last = spans.get(duty.vessel, (start, end))
                spans[duty.vessel] = min(first, start), max(last, end)
        return {name: Stay(name, *span) for name, span in spans.items()}

    def late(self, rota: Rota) -> list[Stay]:
        return [stay for stay in self.stays(rota).values() if is_late(self.plant.vessels[stay.vessel], stay.end)]

    def schedule(self, rota: Rota) -> Schedule:
        stays = self.stays(rota)
        flows = [flow for interval in self.intervals for flow in interval.flows() if flow[0] not in stays]
        flows = [flow for flow in flows if flow[0] not in self.place and flow[1] not in self.place]
        for duty, start, end, shares in rota:
            quantity = duty.rate * self.lot * (end - start)
            if duty.vessel and duty.vessel != duty.node:
                flows.append((duty.vessel, duty.node, start, end, quantity))
            if duty.fills or duty.node not in self.place:  # a transfer within the group is a fill and a draw
                flows += [(*self.link(duty, tank), start, end, quantity * own) for tank, own in shares.items()]
        return schedule_of(flows, (stays_in(self.intervals) | stays).values())


def _joined(pieces: Rota) -> Rota:
    """Pieces that continue each other get one duty."""
    runs: list[Rota] = []
    for piece in pieces:
        if runs and _continues(runs[-1][-1], piece):
            runs[-1].append(piece)
        else:
            runs.append([piece])
    rota: Rota = []
    for run in runs:
        first, last = run[0].duty, run[-1].duty
        rate = sum(own.duty.rate * (own.end - own.start) for own in run) / (last.end - first.start)
        in_batch = first.vat and not first.vat.outflow
        allowance = last.allowance if in_batch else np.max([own.duty.allowance for own in run], axis=0)
        duty = replace(first, end=last.end, rate=rate, allowance=allowance)
        rota += [own._replace(duty=duty) for own in run]
    return tidied(rota)


def _continues(earlier: Stint, later: Stint) -> bool:
    a, b = earlier.duty, later.duty
    if not follows(earlier, later) or not isclose(a.rate, b.rate, rel_tol=1e-6):
        return False
    if (a.vessel, a.fixed, a.joined, a.most, a.tanks.keys()) != (b.vessel, b.fixed, b.joined, b.most, b.tanks.keys()):
        return False
    if a.fixed and not all(isclose(own, later.shares.get(i, 0), abs_tol=1e-7) for i, own in earlier.shares.items()):
        return False
    if a.limits.shape != b.limits.shape or not np.allclose(a.limits, b.limits, 1e-6, 1e-9):
        return False
    if a.joined and not np.allclose(a.allowance, b.allowance, 0, 1e-7):
        return False
    if a.vat and b.vat:
        return _goes_on_filling(a, b) and isclose(a.vat.outflow, b.vat.outflow, rel_tol=1e-6)
    return not a.vat and not b.vat and bool(np.abs(a.oil - b.oil).max() < 1e-9)


def _goes_on_filling(a: Duty, b: Duty) -> bool:
    """Whether the second finds the same vat as the first has left it."""
    assert a.vat and b.vat
    level = a.vat.level + a.rate * (a.end - a.start) * (1 - a.vat.outflow)
    return a.vat.name == b.vat.name and abs(level - b.vat.level) < 10 * TOUCH


def _with_last_of_batches(rota: Rota) -> Rota:
    """Marks the duties after which a vat is not drawn yet."""
    marked: dict[Duty, Duty] = {}
    latest: dict[str, Duty] = {}
    for duty in sorted(dict.fromkeys(stint.duty for stint in rota), key=lambda duty: duty.start):
        if duty.vat:
            before, latest[duty.vat.name] = latest.get(duty.vat.name), duty
            if (
                before
                and before.vat
                and not (before.vat.outflow or duty.vat.outflow)
                and _goes_on_filling(before, duty)
            ):
                marked[before] = replace(before, vat=before.vat._replace(drawn=False))
    return [stint._replace(duty=marked.get(stint.duty, stint.duty)) for stint in rota]
