"""A rota's rules, with their exact values, and their slopes in its times and shares."""

from typing import NamedTuple

import numpy as np

from crudeflow.milp.model import Vector
from crudeflow.milp.rota.duty import TOUCH, Rota, Shares, Stint, Vat, follows, spells
from crudeflow.milp.rota.farm import Farm
from crudeflow.model.mixing import kept

STRICT = 30.0  # the weight of a row that only keeps a rota well formed
EMPTY = 1e-6  # lots


class Event(NamedTuple):
    """The variables that move it, or 0."""

    shift: int
    own: int


class Turnover(NamedTuple):
    """A tank from the start of its fills to the next draw. The last is at the horizon, and has no fill."""

    tank: int
    start: float
    end: float
    lowest: Vector
    highest: Vector


class Tangent:
    """A quantity here is a vector: its value, then its slope in each variable. A row must not be above 0.

    The variables are departures from the rota: in the events' times, and in the tanks' parts of each stint.
    Rows are in lots, with an hour counted as what the fastest draw takes in it.
    """

    def __init__(self, farm: Farm, rota: Rota) -> None:
        self.farm, self.rota = farm, rota
        self.pace = farm.pace
        self.scales: list[float] = [0.0]  # the lots that one unit of each variable moves
        self.events = self._events()
        self.tilts = [self._tilts(stint) for stint in rota]
        self.size = len(self.scales)
        self.one = np.eye(1, self.size)[0]
        self.times = [(self._time(a, own.start), self._time(b, own.end)) for own, (a, b) in zip(rota, self.events)]
        self.rows: list[Vector] = []
        self.stock_rows: list[tuple[int, int, float, float]] = []  # each one's row, tank, hour, and sign on the level
        self.turnovers: list[Turnover] = []
        self.blends: list[list[tuple[float, Vector]]] = [[(-1.0, oil)] for oil in farm.opening_oils]  # from each hour
        self.flows = [self._flows(i) for i in range(len(rota))]
        self.oils: dict[tuple[int, int], Vector] = {}  # that each tank gives in each stint
        stints_of: list[list[int]] = [[] for _ in farm.tanks]
        for i in sorted(range(len(rota)), key=lambda i: rota[i].start):
            for tank in rota[i].shares:
                stints_of[tank].append(i)
        for tank, own in enumerate(stints_of):
            self._stocks(tank, own)
            self._turns(tank, own)
        self._blends()
        self._least_spells()
        self.tank_rows = len(self.rows)  # the rest are on the vessels alone
        self.stays = self._calls()
        self.matrix = np.array(self.rows)
        self.breach = float(np.maximum(0, self.matrix[:, 0]).sum())

    def _variable(self, scale: float) -> int:
        self.scales.append(scale)
        return len(self.scales) - 1

    def _events(self) -> list[tuple[Event, Event]]:
        """Each stint's start and end. All that a vessel pumps without a pause moves as one."""
        events: list[tuple[Event, Event]] = []
        shift = 0
        for i, stint in enumerate(self.rota):
            duty, before = stint.duty, self.rota[i - 1] if i else None
            if not (before and duty.vessel and before.duty.vessel == duty.vessel and follows(before, stint)):
                shift = self._variable(self.pace) if duty.vessel else 0
            start = events[-1][1] if before and before.duty is duty else Event(shift, 0)
            last = i + 1 == len(self.rota) or self.rota[i + 1].duty is not duty
            events.append((start, Event(shift, 0 if last or duty.fixed else self._variable(duty.rate))))
        return events

    def _tilts(self, stint: Stint) -> dict[int, int]:
        return {} if stint.duty.fixed else {tank: self._variable(1.0) for tank in list(stint.shares)[1:]}

    def _time(self, event: Event, value: float) -> Vector:
        time = np.zeros(self.size)
        time[event.shift] = time[event.own] = 1
        time[0] = value
        return time

    def _at_most(self, value: Vector, limit: float = 0.0, weight: float = 1.0) -> None:
        row = value * weight
        row[0] -= limit * weight
        self.rows.append(row)

    def _flows(self, i: int) -> dict[int, Vector]:
        (duty, _, _, shares), (start, end) = self.rota[i], self.times[i]
        whole = (end - start) * duty.rate
        flows = {tank: whole * share for tank, share in shares.items()}
        first = flows[next(iter(shares))]
        for tank, variable in self.tilts[i].items():
            flows[tank][variable] += 1
            first[variable] -= 1
        if self.events[i][0] != self.events[i][1]:
            self._at_most(whole, weight=-STRICT)
        for tank, flow in flows.items() if not duty.fixed else ():
            least, most = duty.tanks[tank]
            if self.tilts[i]:
                self._at_most(whole * least - flow, weight=STRICT)
            if most < 1 - 1e-6:
                self._at_most(flow - whole * most, weight=STRICT)
        return flows

    def _level_row(self, tank: int, time: float, level: Vector, limit: float, sign: float) -> None:
        self.stock_rows.append((len(self.rows), tank, time, sign))
        self._at_most(level, limit / self.farm.lot, sign)

    def _stocks(self, tank: int, stints: list[int]) -> None:
        farm, row = self.farm, self.farm.tanks[tank]
        level, oil = self.one * (row.level / farm.lot), np.outer(farm.opening_oils[tank], self.one)
        limits, drawn = farm.columns.rows(farm.board.output[row.name]), False
        for i in stints:
            stint, flow = self.rota[i], self.flows[i][tank]
            if not stint.duty.fills:
                if not drawn and len(limits):
                    self.rows += list(limits @ oil)
                self.oils[i, tank], level, drawn = oil, level - flow, True
                continue
            if drawn:
                self._level_row(tank, stint.start, level, row.heel, -1)
            held = max(level[0], 0.0)
            total = max(held + flow[0], EMPTY)
            gap = stint.duty.oil - oil[:, 0]
            added = (flow * held - level * flow[0]) / total**2  # the new oil's share
            added[0] = flow[0] / total
            blend = oil * (1 - added[0]) + gap[:, None] * added
            blend[:, 0] = oil[:, 0] + gap * added[0]
            self.blends[tank].append((stint.start, blend[:, 0]))
            if drawn or len(self.blends[tank]) == 2:
                self.turnovers.append(Turnover(tank, stint.start, stint.end, level, level))
            level, oil, drawn = level + flow, blend, False
            self.turnovers[-1] = self.turnovers[-1]._replace(end=stint.end, highest=level)
            self._level_row(tank, stint.end, level, row.capacity, 1)
        if drawn:
            self._level_row(tank, farm.plant.horizon, level, row.heel, -1)
        for limit, sign in zip(row.closing_stock or (), (-1, 1)):
            if limit is not None:
                self._level_row(tank, farm.plant.horizon, level, limit, sign)
        self.turnovers.append(Turnover(tank, farm.plant.horizon, farm.plant.horizon, level, level))

    def _before(self, earlier: Vector, later: Vector, hours: float = 0.0) -> None:
        if later[0] - earlier[0] - hours < 1 / self.pace:  # no step closes a wider gap
            self._at_most(earlier - later, -hours, self.pace)

    def _turns(self, tank: int, stints: list[int]) -> None:
        """Its fills, draws and outages stay in their order, and no more run at once than it has inlets or outlets."""
        rota, row, plant = self.rota, self.farm.tanks[tank], self.farm.plant
        most = {True: row.max_inlets, False: row.max_outlets}
        crowded = {True: len(plant.sources[row.name]) > most[True], False: len(plant.targets[row.name]) > most[False]}
        latest: dict[tuple[str, bool], int] = {}
        for i in stints:
            stint, (start, end) = rota[i], self.times[i]
            others = []
            for (node, fills), j in latest.items():
                if fills != stint.duty.fills:
                    self._before(self.times[j][1], start, row.settling if fills else 0.0)
                elif node != stint.duty.node and crowded[fills]:
                    others.append(j)
            others.sort(key=lambda j: -rota[j].end)
            for j in others[most[stint.duty.fills] - 1 :]:
                self._before(self.times[j][1], start)
            latest[stint.duty.channel] = i
            if row.ready_at and not stint.duty.fills:
                self._before(self.one * row.ready_at, start)
            for first, last in self.farm.outages[tank]:
                if first + last < stint.start + stint.end:
                    self._before(self.one * last, start)
                else:
                    self._before(end, self.one * first)

    def _blends(self) -> None:
        vats: dict[str, Vector] = {}  # the oil in each
        draws = (i for i, stint in enumerate(self.rota) if len(stint.duty.limits))
        for i in sorted(draws, key=lambda i: self.rota[i].start):
            duty, given = self.rota[i].duty, np.zeros((self.farm.columns.size, self.size))
            for tank, flow in self.flows[i].items():
                oil = self.oils[i, tank]
                given += oil * flow[0]
                given[:, 1:] += oil[:, :1] * flow[1:]
            if vat := duty.vat:
                old = vats[vat.name] if vat.name in vats else np.outer(vat.oil, self.one)
                vats[vat.name] = self._vat(i, vat, old, given)
            else:
                self.rows += list(duty.limits @ given - duty.allowance[:, None] * given[-1])

    def _vat(self, i: int, vat: Vat, old: Vector, given: Vector) -> Vector:
        """Its oil after a stint, which must meet the limits if it is drawn then."""
        duty, start, end, shares = self.rota[i]
        level, gets = vat.level + duty.rate * (start - duty.start) * (1 - vat.outflow), duty.rate * (end - start)
        after = max(level + gets * (1 - vat.outflow), EMPTY)
        new = 1 - kept(level, gets, gets * vat.outflow)
        entering = np.sum([self.oils[i, tank][:, 0] * share for tank, share in shares.items()], axis=0)
        blend = old * (1 - new)
        blend[:, 0] += entering * new
        # The slopes: by other oil coming in, and then by more of the same.
        per_lot = new / gets if gets > EMPTY else 1 / after
        blend[:, 1:] += (given[:, 1:] - entering[:, None] * given[-1, 1:]) * per_lot
        longer = (self.times[i][1] / after - self.times[i][0] / max(level, EMPTY))[1:] * (duty.rate * (1 - new))
        blend[:, 1:] += (entering - old[:, 0])[:, None] * longer
        if vat.drawn and (vat.outflow or i + 1 == len(self.rota) or self.rota[i + 1].duty is not duty):
            self.rows += list((duty.limits @ blend - duty.allowance[:, None] * self.one) * after)
        return blend

    def _least_spells(self) -> None:
        farm, rota = self.farm, self.rota
        lines = [row for row in farm.plant.case.pipelines if row.min_batch]
        for tank, first, last in spells(rota) if farm.board.least_spells or lines else ():
            duty, start, end = rota[first].duty, rota[first].start, rota[last].end
            pair = farm.link(duty, tank)
            if end > farm.plant.horizon - TOUCH:
                continue
            if pair in farm.board.least_spells and not any(farm.board.down(name, end + TOUCH) for name in pair):
                hours = farm.board.least_spells[pair]
                if start < TOUCH:
                    hours = farm.board.spell_due(farm.intervals[0].before, pair)
                self._before(self.times[first][0], self.times[last][1], hours)
            for line in (line for line in lines if line.name == pair[0]):
                batch = np.sum([self.flows[i][tank] for i in range(first, last + 1)], axis=0)
                self._at_most(batch, (line.min_batch - (line.batch_sent if start < TOUCH else 0.0)) / farm.lot, -1)

    def _calls(self) -> dict[str, tuple[Vector, Vector]]:
        """Returns the start and end of each stay that may move."""
        farm, stays = self.farm, dict[str, tuple[Vector, Vector]]()
        for i, (stint, (start, end)) in enumerate(zip(self.rota, self.times)):
            before = self.rota[i - 1] if i else None
            if before and before.duty.channel == stint.duty.channel and self.events[i - 1][1] != self.events[i][0]:
                self._at_most(self.times[i - 1][1] - start, weight=STRICT * self.pace)
            if name := stint.duty.vessel:
                first, last = stays.get(name, (start, end))
                stays[name] = start if start[0] < first[0] else first, end if end[0] > last[0] else last
        for name, (start, end) in stays.items():
            earliest, latest, after = farm.leeways[name]
            self._at_most(start, earliest, -STRICT * self.pace)
            self._at_most(end, latest, STRICT * self.pace)
            if after in stays:
                self._at_most(stays[after][1] - start, -farm.plant.case.berth_gap, STRICT * self.pace)
        return stays

    def stepped(self, step: Vector) -> Rota:
        """The rota with its variables at these values; the first is 1."""
        rota: Rota = []
        for stint, (start, end), flows in zip(self.rota, self.times, self.flows):
            shares = stint.shares
            if len(shares) > 1:
                shares = _shares_of({tank: float(flow @ step) for tank, flow in flows.items()}) or shares
            rota.append(Stint(stint.duty, float(start @ step), float(end @ step), shares))
        return rota


def _shares_of(quantities: dict[int, float]) -> Shares:
    """A tank that is left with nothing drops out."""
    total = sum(quantities.values())
    own = {tank: quantity for tank, quantity in quantities.items() if total > EMPTY and quantity > 1e-7 * total}
    return {tank: quantity / sum(own.values()) for tank, quantity in own.items()}
