"""The guards of the net's coloured transitions. Each plays the evaluator, and refuses if that measures a violation."""

from collections.abc import Collection
from dataclasses import dataclass

from crudeflow.model.plant import Plant
from crudeflow.model.words import hour
from crudeflow.petri.evaluator.constants import CHECKPOINT, OPENING, RULES
from crudeflow.petri.evaluator.replay import Batch, Replay
from crudeflow.petri.evaluator.timetable import LineUp, Pair, Rates

Oil = tuple[tuple[str, float], ...]  # the token of a continuous place: crudes and their quantities

# Where a firing breaks several rules, the first of these is reported.
REASONS = {
    "inlets": "{name} cannot take oil from so many sources at once",
    "outlets": "{name} cannot send to so many targets at once",
    "outage": "{name} must wait for the end of an outage",
    "min_spell": "{name} must go on with its source for its least spell",
    "berth": "{name} may not berth or leave at this hour",
    "deadline": "{name} is not done and gone by its deadline",
    "feed_rate": "{name} is not fed within its rates",
    "fill_and_draw": "{name} cannot be filled and drawn at once",
    "settling": "{name} has not settled until hour {ready}",
    "capacity": "{name} is full",
    "heel": "{name} is at its heel",
    "stock": "{name} and the tanks of its group are outside their stock limit",
    "empty": "{name} is not at its heel when its outage begins",
    "pipeline_balance": "{name} must deliver what it takes in",
    "rate": "{name} cannot move oil at this rate",
    "keep_moving": "{name} stands still with crude that must keep moving",
    "cargo": "{name} would move more than its cargo",
    "pause": "{name} may not pause",
    "crude": "{name} may not take this crude",
    "segregation": "{name} holds one crude at a time",
    "packet": "{name} must send a whole number of packets before it stops",
    "min_batch": "{name} must send its least batch before it stops",
    "initial_feed": "{name} must go on with its first tank until that is empty",
    "overlap": "{name} must change tanks with an overlap of the right hours and shares",
    "mode": "{name} may not run in this mode",
    "quality": "{name} would have oil that is off spec",
    "recipe": "{name} would have a feed that follows none of its recipes",
    "step": "{name} would have too large a step in quality",
    "min_hold": "{name} must hold its rates for longer",
    "derating": "{name} must run slower on this oil",
    "cut_rate": "{name} would yield a cut outside its rates",
    "usable_from": "{name} may not have this crude yet",
    "max_feeds": "the distillers have more feeds than are allowed",
    "parcels": "{name} has not had its parcels as given",
    "demand": "{name} is off its demand",
    "closing_stock": "{name} is off its closing stock",
    "production": "a cut or crude is off its production",
}
# The evaluator measures these when a play ends, but no later flow can mend them.
LASTING = ("rate", "cargo", "max_feeds")


class Blocked(Exception):
    """It says why a transition is not enabled."""


@dataclass(frozen=True, eq=False)
class Clock:
    """The token that holds what belongs to no one place."""

    time: float
    rates: Rates  # of the last flow
    slot: int  # in which the evaluator has saved this marking


class Guards:
    """A guard holds, or raises `Blocked`. It leaves the new `clock` and `tokens` for the transition's output arcs.

    It plays on from one saved marking and saves to the other, so that a refusal changes nothing.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant, self.replay = plant, Replay(plant, plant.quantity_tolerance)
        self.clock = Clock(0.0, {}, OPENING)

    def oil(self) -> dict[tuple[str, str], Oil]:
        """Returns what each tank and line holds, outlet end first, and what each distiller has had."""
        replay, batches = self.replay, {}
        for name in replay.tanks:
            stock = replay.stock(name)
            batches["stock", name] = [Batch(stock.shares, stock.level)]
        for name, line in replay.lines.items():
            if line.volume:
                batches["linefill", name] = replay.linefill(name)
        for name, distiller in zip(self.plant.distillers, replay.marking.distillers):
            batches["feed", name] = [Batch(replay.shares(distiller.distilled), 1.0)]
        return {
            key: tuple((crude, quantity * share) for shares, quantity in held for crude, share in shares.items())
            for key, held in batches.items()
        }

    def flow(self, clock: Clock, valves: frozenset[Pair], line_up: LineUp) -> bool:
        """Lets a line-up run, if just the valves of its links are open."""
        for source, target in sorted(valves ^ line_up.rates.keys()):
            raise Blocked(f"{source} is not lined up with {target} as ordered")
        self.play(clock, line_up)
        self.tokens = list(self.oil().values())
        return True

    def play(self, clock: Clock, line_up: LineUp) -> None:
        """Plays a line-up, whatever the discrete part says."""
        replay = self.replay
        replay.restore(clock.slot)
        replay.switch(clock.rates, line_up)
        replay.run_until(line_up.end)
        self._save(line_up.end, line_up.rates, clock)
        replay.marking.close()
        self._refuse(LASTING)
        if all(distiller.inlet_count <= 1 for distiller in replay.marking.distillers):
            self._refuse(["overlap"])

    def sail(self, clock: Clock, name: str) -> bool:
        """Lets a vessel leave."""
        self.replay.restore(clock.slot)
        self.replay.vessels[name].leave(clock.time)
        self._save(clock.time, clock.rates, clock)
        return True

    def finish(self, clock: Clock) -> bool:
        """Checks the totals that are due at the horizon."""
        self.replay.restore(clock.slot)
        self.replay.marking.close()
        self._refuse(REASONS)
        return True

    def _save(self, time: float, rates: Rates, before: Clock) -> None:
        self._refuse(REASONS)
        self.clock = Clock(time, rates, OPENING + CHECKPOINT - before.slot)
        self.replay.marking.save(self.clock.slot)

    def _refuse(self, rules: Collection[str]) -> None:
        """Raises `Blocked` if one of these rules has been broken."""
        tally = self.replay.tally
        for rule in rules:
            if tally.violations[RULES.index(rule)] > 0:
                name, node = list(self.replay.nodes.items())[tally.culprits[RULES.index(rule)]]
                raise Blocked(REASONS[rule].format(name=name, ready=hour(getattr(node, "ready", 0.0))))
