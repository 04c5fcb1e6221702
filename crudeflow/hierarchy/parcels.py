"""From the assignment to a refining schedule: merge and sequence each distiller's lots, then adjust between them."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from random import Random

from crudeflow.hierarchy.sequence import Sequencer
from crudeflow.hierarchy.supply import Supply
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Pace, Parcels, merged, unit_cost
from crudeflow.petri.evaluator.opening import parcels_of
from crudeflow.transport.assignment import Prices, Stocks, assign

Choice = tuple[Parcels, Stocks]


class RefiningSchedule:
    """A refining schedule being worked on. Every state of it is covered by the lots, in time."""

    def __init__(
        self,
        supply: Supply,
        paces: dict[str, Pace],
        objective: Sequence[str],
        rng: Random | None = None,
    ) -> None:
        """`rng` shakes the prices, to get other parcels than the best."""
        self.supply, self.paces = supply, paces
        plant = self.plant = supply.plant
        self.objective = [*objective, *(m for m in ("changeovers", "assignment_cost") if m not in objective)]
        self.tolerance = plant.quantity_tolerance / 10
        self.smallest = plant.usual_lot / 2
        self.costs, self.prices = self._priced(rng)
        given = {row.name: parcels_of(row) for row in plant.case.distillers if row.parcels is not None}
        self.free = [name for name in paces if name not in given]
        self.choices: dict[str, Choice] = {}
        for name, parcels in given.items():
            self.choices[name] = parcels, self._sequencer(name, self._left_for(name)).lots_for(parcels)
        usable = {name: self._left_for(name) for name in self.free}
        self.assignment = assign(self._left(), usable, paces, supply.held, self.prices)
        for name, assigned in self.assignment.items():
            self.choices[name] = (
                self._best(name, assigned) or self._best(name, assigned, 0) or self._by_arrival(name, assigned)
            )

    def _priced(self, rng: Random | None) -> tuple[dict[str, Prices], Prices]:
        """The unit costs of each metric, and the first of them that are not all 0."""
        oils = dict.fromkeys([*self.plant.crudes, *(lot.crude for lot in self.supply.lots)])
        pairs = [(name, crude) for name in self.paces for crude in oils]
        costs = {
            metric: {pair: unit_cost(self.plant, metric, *pair) for pair in pairs}
            for metric in self.objective
            if metric not in ("throughput", "shortfall")
        }
        prices = next((table for table in costs.values() if any(table.values())), dict.fromkeys(pairs, 0.0))
        if rng:
            spread = max(map(abs, prices.values())) or 1
            prices = {pair: price + spread * rng.random() for pair, price in prices.items()}
            costs = {metric: prices if any(table.values()) else table for metric, table in costs.items()}
        return costs, prices

    def parcels(self) -> dict[str, Parcels]:
        return {name: self.choices[name][0] for name in self.paces}

    def adjust(self, budget: Budget, rng: Random, sweeps: int) -> None:
        """Let each distiller, then each pair that shares a crude, choose anew from all that the others leave."""
        lots = self.supply.lots
        rivals = [(a, b) for a, b in permutations(self.free, 2) if any({a, b} <= lot.available.keys() for lot in lots)]
        for sweep in range(sweeps):
            before = self._rank(self.choices)
            groups: list[tuple[str, ...]] = [(name,) for name in self.free]
            if sweep:
                groups += rng.sample(rivals, min(len(rivals), 2 * len(self.free)))
            for group in groups:
                budget.check()
                self._choose_anew(group)
            if sweep and self._rank(self.choices) == before:
                return

    def _choose_anew(self, group: tuple[str, ...]) -> None:
        kept = self.choices
        self.choices = {name: choice for name, choice in kept.items() if name not in group}
        for name in group:
            if not (choice := self._best(name, self._left_for(name))):
                self.choices = kept
                return
            self.choices[name] = choice
        left = self._left()
        refilled = all(
            sum(quantity for lot, quantity in left.items() if line in lot.refills) >= holdup - self.tolerance
            for line, holdup in self.supply.held.items()
        )
        if not refilled or self._rank(self.choices) > self._rank(kept):
            self.choices = kept

    def _left(self) -> Stocks:
        """Returns what no distiller has chosen, of each lot that is not used up."""
        return {
            lot: left
            for lot in self.supply.lots
            if (left := lot.quantity - sum(taken.get(lot, 0) for _, taken in self.choices.values()))
            > self.tolerance / 100
        }

    def _left_for(self, name: str) -> Stocks:
        limits = self.plant.distillers[name].limits
        return {
            lot: q for lot, q in self._left().items() if name in lot.available and self.plant.meets(lot.crude, limits)
        }

    def _sequencer(self, name: str, lots: Stocks) -> Sequencer:
        return Sequencer(name, self.paces[name], lots, self.tolerance)

    def _best(self, name: str, lots: Stocks, share: float = 1) -> Choice | None:
        """Returns the best parcels of these lots, none of them under this share of the usual least size."""
        sequencer = self._sequencer(name, lots)
        found = sequencer.sequences(share * self.smallest, lambda c: self.prices[name, c])
        if not found:
            return None
        best = min(found, key=lambda parcels: self._rank({name: (parcels, {})}))
        return best, sequencer.lots_for(best)

    def _by_arrival(self, name: str, lots: Stocks) -> Choice:
        """Always in time, whatever it costs in changeovers."""
        order = sorted(lots, key=lambda lot: (not lot.first_for, lot.available[name]))
        return merged(tuple((lot.crude, lots[lot]) for lot in order)), lots

    def _rank(self, choices: Mapping[str, Choice]) -> list[float]:
        parcels = [(name, *parcel) for name, (sequence, _) in choices.items() for parcel in sequence]
        return [
            len(parcels)
            if metric in ("changeovers", "tank_switches", "pipeline_mixing")
            else float(f"{sum(costs[name, crude] * q for name, crude, q in parcels):.9g}")
            for metric, costs in self.costs.items()
        ]
