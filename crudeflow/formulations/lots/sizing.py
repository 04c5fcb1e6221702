"""Wu's lower level, as a draft for the search: a beam search that cuts each distiller's parcels into tankfuls."""

from math import inf

from crudeflow.formulations.lots.bookings import Batch, Bookings, Queue
from crudeflow.formulations.lots.feeds import Lots, open_hours
from crudeflow.model import blend
from crudeflow.model.budget import Budget
from crudeflow.model.operations import Path

# The terms of a draft's score, in usual lots.
LATENESS = 5.0  # for an hour
NOISE = 0.1
# These are weighed by a draft's prudence, as the line's time is.
RISK = 6.0
BLOCKED_TANK = 0.5

RETREATS = 3  # at one spot, each further back and with a wider beam. A draft that is late already makes no more
FAIR_LOT = 0.6  # of a usual one
SECOND_CHANCE = 0.3  # that the second most urgent distiller may go first


class LotSizing:
    """Each layer of the beam adds one feed, for the distiller that runs out first."""

    def __init__(self, lots: Lots) -> None:
        self.lots, self.plant, self.rng = lots, lots.plant, lots.rng
        self.fair_hours = FAIR_LOT * self.plant.usual_lot * len(lots.rates) / sum(lots.rates.values())
        self.tanks_of: dict[Path, list[str]] = {}  # by the lines that fill them
        for tank, routes in lots.sources.items():
            for lines in routes:
                self.tanks_of.setdefault(lines, []).append(tank)
        self.served = {
            lines: [name for name in lots.rates if set(tanks) & set(self.plant.feed_tanks[name])]
            for lines, tanks in self.tanks_of.items()
        }
        self.paths = {
            lines: (lots.sources[tank][lines][0], *lines, tank) for lines, (tank, *_) in self.tanks_of.items()
        }
        self.drafts_scored = 0

    def draft(self, width: int, budget: Budget) -> Bookings:
        """Returns the least late bookings that reach the horizon, or else those that got furthest."""
        empty = Bookings(self.plant, self.lots.rates)
        layers = [[self._opening(empty.copy()) for _ in range(width)]]
        retreats, trouble, allowed = 0, 0, 0.0  # at one spot, its layer, and the lateness that is put up with
        while layers[-1][0].due:
            budget.check()
            if allowed > self.fair_hours:  # the draft is too late to be worth a wide beam
                width, retreats = 1, RETREATS
            beam = self._next_beam(layers[-1], width * (1 + retreats))
            is_in_trouble = not beam or beam[0].lateness > allowed
            if is_in_trouble and retreats < RETREATS:
                retreats, trouble = retreats + 1, max(trouble, len(layers))
                del layers[max(1, len(layers) - retreats * (2 + len(self.lots.rates))) :]
            elif beam:
                layers.append(beam)
                allowed = max(allowed, beam[0].lateness)
                retreats *= allowed > 0 or len(layers) <= trouble + len(self.lots.rates)
            else:
                break
        return min(map(self._closed, layers[-1]), key=lambda booked: (len(booked.due), booked.lateness))

    def _next_beam(self, beam: list[Bookings], width: int) -> list[Bookings]:
        """Returns the best of the bookings that have one more feed, or are complete."""
        children = [child for booked in beam for child in self._children(booked)]
        self.drafts_scored += len(children)
        scored = {round(self._score(child), 6): child for child in children}
        order = sorted(scored, key=lambda score: NOISE * self.rng.random() - score)
        return [scored[score] for score in order[:width]]

    def _children(self, booked: Bookings) -> list[Bookings]:
        if not booked.due:
            return [booked]
        urgent = sorted(booked.due, key=booked.due.__getitem__)
        booked.unload_until(booked.due[urgent[0]])
        served = urgent[: 1 + (self.rng.random() < SECOND_CHANCE)]
        return [child for distiller in served for child in self.lots.feeds(booked, distiller)]

    def _opening(self, booked: Bookings) -> Bookings:
        """Books the tanks that feed at hour 0, and gives the oil in each line a tank at random."""
        for name in self.lots.rates:
            row = self.plant.distillers[name]
            if tank := row.feeding or (row.on_line and row.last_tank):
                self.lots.feed(booked, name, tank, min(self.lots.totals[name], booked.tanks[tank].stock))
        for lines, tanks in self.tanks_of.items():
            batches = []
            for parcel in (parcel for name in reversed(lines) for parcel in self.plant.pipelines[name].linefill):
                tank = min(tanks, key=lambda name: self._drawbacks(booked, name, parcel.crude, parcel.quantity))
                batches.append(Batch(tank, parcel.quantity, booked.tanks[tank].free))
                booked.add(tank, parcel.crude, parcel.quantity)
            booked.queues[lines] = Queue(0.0, tuple(batches))
        return booked

    def _drawbacks(self, booked: Bookings, tank: str, crude: str, quantity: float) -> tuple[bool, bool, float]:
        oil = booked.oil_after(tank, crude, quantity)
        has_a_use = any(blend.accepts(row, oil) for row in self.plant.case.distillers)
        fits = booked.room(tank) >= quantity and blend.accepts(self.plant.tanks[tank], oil) and has_a_use
        is_stocked = self.plant.tanks[tank].level > self.plant.tanks[tank].heel and booked.tanks[tank].free <= 0
        return not fits, is_stocked, booked.tanks[tank].free + self.rng.random()

    def _closed(self, booked: Bookings) -> Bookings:
        """Pushes out of the lines what is still due, with any crude that is left."""
        booked.unload_until(self.plant.horizon)
        for lines, (tank, *_) in self.tanks_of.items():
            left = sum(batch.quantity for batch in booked.queues[lines].batches if batch.due < inf)
            for source in self.lots.stocked(booked, tank, lines):
                part = min(left, booked.tanks[source].stock)
                booked.pump(source, lines, Batch(tank, part))
                left -= part
            booked.lateness += left / self.plant.usual_lot * self.fair_hours
        return booked

    def _score(self, booked: Bookings) -> float:
        """Returns the feed that is booked, less the strain on lines and tanks, in usual lots."""
        progress = sum(map(booked.fed, self.lots.rates)) / self.plant.usual_lot
        strain = BLOCKED_TANK * sum(not booked.is_empty(name) for name in self.lots.sources)
        strain += sum(self._strain(booked, lines) for lines in self.tanks_of)
        lateness = booked.lateness + sum(booked.opening(path, 0.0)[1] for path in self.paths.values())
        return progress - self.lots.prudence * strain - LATENESS * lateness - sum(booked.waste.values())

    def _strain(self, booked: Bookings, lines: Path) -> float:
        """Returns the lots that are distilled before the next can be pumped, and the risk that it comes too late."""
        tanks, path, rates = self.tanks_of[lines], self.paths[lines], self.lots.rates
        opens, outages = booked.opening(path, 0.0)[0], [span for name in lines for span in self.plant.outages[name]]
        starts = sorted(max(opens, booked.tanks[name].free) for name in tanks if booked.is_empty(name)) or [opens]
        urgent = sorted(booked.due.keys() & self.served[lines], key=lambda name: (booked.due[name], name))
        cover = self.fair_hours  # the hours of feed that the line can bring each of the next distillers in time
        for place, distiller in enumerate(urgent[: len(starts)]):
            due, demand = booked.last_fill_for(tanks[0], booked.due[distiller]), 0.0
            for before in range(place, -1, -1):
                demand += rates[urgent[before]]
                cover = min(cover, open_hours(starts[before], due, outages) * booked.top_rates[path] / demand)
        distilled = sum(rates.values()) / len(self.tanks_of) * starts[0]
        return distilled / self.plant.usual_lot + RISK * (1 - cover / self.fair_hours) ** 2
