"""The papers' models know no overlap under way, and the slots no linefill. This plant stands in for one with those."""

from crudeflow.model.case import Case, Distiller, Parcel, Pipeline
from crudeflow.model.changed_case import ChangedCase
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.schedule import Movement, Schedule

MOST_OVERLAP_SHARE = 0.75


class SimplifiedPlant(ChangedCase):
    """Its schedules convert to schedules of the given plant. Its proofs and bounds say nothing of that plant."""

    def __init__(self, given: Case, shifts_cargoes: bool) -> None:
        super().__init__(given)
        self.given = given
        self.lent: dict[str, float] = {}  # by distiller, what the outgoing tank gives in an overlap under way
        for row in given.distillers:
            if row.overlap and row.on_line and row.last_tank:
                self._keep_on_line(row, row.last_tank)
        for line in given.pipelines:
            if line.linefill and shifts_cargoes:
                self._shift_cargoes(line)

    def _keep_on_line(self, row: Distiller, tank: str) -> None:
        """Lets the tank on line feed until it is empty, and lends it what an outgoing tank still has to give."""
        self.change("distillers", row.name, feeding=tank, last_tank=None, on_line=False, outgoing=None, overlap_left=0)
        if not row.outgoing:
            return
        old, new = (Plant(self.case).tanks[name] for name in (row.outgoing, tank))
        hours = min(row.overlap_left, self.given.horizon)
        lent, feed = max(0, old.level - old.heel), (row.max_rate or row.min_rate) * hours
        if lent > MOST_OVERLAP_SHARE * feed and row.feeding != old.name:
            lent = feed / 2
        self.lent[row.name] = lent
        for each, change in ((old, -lent), (new, lent)):  # it may open above its capacity, but never refills so
            contents = {crude: held * (1 + change / each.level) for crude, held in each.contents.items() if each.level}
            self.change("tanks", each.name, contents=contents)
        self.shut(old.name, 0, hours)

    def _shift_cargoes(self, line: Pipeline) -> None:
        """A line that only vessels feed, in order, is like an empty one if each vessel brings what it will push out."""
        plant = Plant(self.case)
        if not all(name in plant.vessels and plant.targets[name] == [line.name] for name in plant.sources[line.name]):
            return
        ships = sorted((plant.vessels[name] for name in plant.sources[line.name]), key=lambda ship: ship.arrival)
        if len(ships) > 1 and not self.case.arrival_order:
            return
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
            self.change("vessels", ship.name, cargo=tuple(cargo))
        self.change("pipelines", line.name, linefill=())

    def schedule(self, found: Schedule) -> Schedule:
        """Returns a schedule for the given plant, in which the outgoing tanks give what they lent."""
        movements = list(found.movements)
        for row in (row for row in self.given.distillers if row.name in self.lent):
            hours = min(row.overlap_left, self.given.horizon)
            lent_rate = self.lent[row.name] / hours
            for move in [move for move in movements if move.target == row.name and move.start < hours - TIME_TOLERANCE]:
                movements.remove(move)
                middle = min(move.end, hours)
                for start, end, rate in ((move.start, middle, move.rate - lent_rate), (middle, move.end, move.rate)):
                    if end > start:
                        movements.append(Movement.of(move.source, row.name, start, end, rate * (end - start)))
            movements.append(Movement.of(row.outgoing or "", row.name, 0, hours, lent_rate * hours))
        return found.model_copy(update={"movements": tuple(sorted(movements, key=lambda move: (move.start, move.end)))})
