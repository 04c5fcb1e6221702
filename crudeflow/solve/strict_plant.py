"""A stricter or longer plant that the methods solve in place of the given one, and the way back from its schedules."""

from dataclasses import dataclass
from typing import Any

from crudeflow.model.case import Case, Distiller, Outage, Parcel, Pipeline, Tank
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Berthing, Movement, Schedule
from crudeflow.model.splices import until

_CARRIED_OVER: dict[str, Any] = {"last_tank": None, "on_line": False, "outgoing": None, "overlap_left": 0}


@dataclass(frozen=True)
class Ending:
    """What a schedule must leave for the next."""

    in_hand: float = 0.0  # hours of settled feed
    safe_for: float = 0.0  # hours for which the plant can go on, lines and vessels included

    @classmethod
    def of(cls, case: Case, in_hand: float | None = None, safe_for: float | None = None) -> "Ending":
        """The case's own, unless others are given."""
        most = 10 * case.horizon
        return cls(
            min(case.in_hand, most) if in_hand is None else in_hand,
            min(case.safe_for, most) if safe_for is None else safe_for,
        )

    @property
    def hours(self) -> float:
        return max(self.in_hand, self.safe_for)


class StrictPlant:
    def __init__(self, given: Case, stricter: Case, ending: Ending, simplified: bool = False) -> None:
        self.given, self.case, self.keeps_tanks_on_line = given, stricter, False
        self.outgoing: dict[str, float] = {}  # by distiller, what the outgoing tank gives in an overlap under way
        for row in given.distillers if simplified else ():
            if row.overlap and row.on_line and row.last_tank:
                self._go_on(row, row.last_tank)
                self.keeps_tanks_on_line = True
        shifted = [self._shift_cargoes(row) for row in given.pipelines if row.linefill and simplified]
        self.shifts_cargoes = any(shifted)
        if ending.hours:
            self._lengthen(ending.hours, ending.in_hand)

    def _change(self, table: str, name: str, **fields: Any) -> None:
        rows = tuple(row.model_copy(update=fields) if row.name == name else row for row in getattr(self.case, table))
        self.case = self.case.model_copy(update={table: rows})

    def _shut(self, name: str, start: float, end: float) -> None:
        outage = Outage(equipment=name, start=max(0, start), end=end)
        self.case = self.case.model_copy(update={"outages": (*self.case.outages, outage)})

    def _go_on(self, row: Distiller, tank: str) -> None:
        """The tank on line feeds until it is empty. It is lent what an outgoing tank still has to give."""
        self._change("distillers", row.name, feeding=tank, **_CARRIED_OVER)
        if row.outgoing:
            old, new = (Plant(self.case).tanks[name] for name in (row.outgoing, tank))
            hours = min(row.overlap_left, self.given.horizon)
            stock, usual = max(0, old.level - old.heel), (row.max_rate or row.min_rate) * hours
            lent = self.outgoing[row.name] = stock if stock <= 0.75 * usual or row.feeding == old.name else usual / 2
            for each, change in ((old, -lent), (new, lent)):
                contents = {c: q * (1 + change / each.level) for c, q in each.contents.items() if each.level}
                self._change(
                    "tanks", each.name, contents=contents
                )  # it may open above its capacity, but never refills so
            self._shut(old.name, 0, hours)

    def _shift_cargoes(self, line: Pipeline) -> bool:
        """A line that only vessels feed, in order, is like an empty one if each vessel brings what it will push out."""
        plant = Plant(self.case)
        ships = sorted(
            (plant.vessels[n] for n in plant.sources[line.name] if n in plant.vessels), key=lambda v: v.arrival
        )
        in_order = self.case.arrival_order or len(ships) == 1
        alone = all(plant.targets[row.name] == [line.name] for row in ships)
        if len(ships) < len(plant.sources[line.name]) or not in_order or not alone:
            return False
        queue = list(line.linefill)
        for ship in ships:
            queue += ship.cargo
            cargo, left = [], ship.brings
            while left > plant.quantity_tolerance:
                first = queue.pop(0)
                cargo.append(Parcel(crude=first.crude, quantity=min(left, first.quantity)))
                if first.quantity > left + plant.quantity_tolerance:
                    queue.insert(0, Parcel(crude=first.crude, quantity=first.quantity - left))
                left -= first.quantity
            self._change("vessels", ship.name, cargo=tuple(cargo))
        self._change("pipelines", line.name, linefill=())
        return True

    def _lengthen(self, hours: float, in_hand: float) -> None:
        """For the first `in_hand` hours beyond the horizon, no oil becomes ready in a feed tank."""
        plant, end = Plant(self.case), self.case.horizon
        if step := self.case.time_step:
            hours, in_hand = (step * -(-each // step) for each in (hours, in_hand))
        rows: list[Tank | Distiller] = [*self.case.tanks, *self.case.distillers]
        for row in rows:
            if row.demand:
                low, high = row.demand
                table, factor = "tanks" if row.name in plant.tanks else "distillers", 1 + hours / end
                self._change(table, row.name, demand=(low and low * factor, high and high * factor))
        if in_hand:
            self._hold_back_refills(plant, in_hand)
            for vessel in self.case.vessels:
                if (vessel.deadline or 0) > end:  # it would begin to bind
                    self._change("vessels", vessel.name, deadline=None)
        production = tuple(row.model_copy(update={"end": plant.window(row)[1]}) for row in self.case.production)
        self.case = self.case.model_copy(update={"horizon": end + hours, "production": production})

    def _hold_back_refills(self, plant: Plant, in_hand: float) -> None:
        end = plant.horizon
        for source in dict.fromkeys(s for tank in plant.charging_tanks for s in plant.sources[tank]):
            if source not in plant.charging_tanks:
                rests = [plant.tanks[tank].settling for tank in plant.targets[source] if tank in plant.charging_tanks]
                self._shut(source, end - max(rests), end + in_hand - min(rests) if in_hand > min(rests) else end)

    def schedule(self, found: Schedule) -> Schedule:
        """For the given plant."""
        schedule = until(found, self.given.horizon) if self.case.horizon > self.given.horizon else found
        movements = list(schedule.movements)
        for row in (row for row in self.given.distillers if row.name in self.outgoing):
            hours = min(row.overlap_left, self.given.horizon)
            rate = self.outgoing[row.name] / hours
            for move in [move for move in movements if move.target == row.name and move.start < hours - TIME_TOLERANCE]:
                movements.remove(move)
                middle = min(move.end, hours)
                for a, b, own in ((move.start, middle, move.rate - rate), (middle, move.end, move.rate)):
                    if b > a:
                        movements.append(Movement.of(move.source, row.name, a, b, own * (b - a)))
            movements.append(Movement.of(row.outgoing or "", row.name, 0, hours, rate * hours))
        working = {name for move in movements for name in (move.source, move.target)}
        berthings: list[Berthing] = [stay for stay in schedule.berthings if stay.vessel in working]
        movements.sort(key=lambda move: (move.start, move.end))
        return schedule.model_copy(update={"movements": tuple(movements), "berthings": tuple(berthings)})
