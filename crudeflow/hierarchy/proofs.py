"""What holds for every schedule: that there is none, or that none beats a bound."""

from functools import cached_property
from itertools import takewhile
from typing import Any

import cvxpy as cp
import numpy as np

from crudeflow.hierarchy.rates import RateModel
from crudeflow.hierarchy.run import Run
from crudeflow.hierarchy.shortage import shortage
from crudeflow.hierarchy.supply import Supply
from crudeflow.model.metrics import COUNTS, sense
from crudeflow.model.plant import RELATIVE_TOLERANCE
from crudeflow.model.words import figure

MOST_INTEGERS = 16  # beyond this the bounds on counts are slow to find, and seldom met


class Prover:
    def __init__(self, run: Run, integers: bool = True) -> None:
        self.run, self.plant, self.integers = run, run.plant, integers
        self.tried: set[str] = set()
        self.counting: list[Any] = []

    @cached_property
    def model(self) -> RateModel:
        return RateModel(Supply(self.plant), self.run.budget)

    def begin(self) -> None:
        run = self.run
        with run.stage("proofs"):
            run.most_throughput = self._bound("throughput", [])
            if run.most_throughput is None:
                run.impossible = shortage(RateModel(self.model.supply, run.budget, leeway=2 * RELATIVE_TOLERANCE))
        if run.impossible:
            run.outcomes["proofs"] = "not schedulable"
        elif run.most_throughput is not None:
            self.tighten()

    def tighten(self) -> None:
        """Bound the first objective that is not proved yet, among the schedules that are best in those before it."""
        run = self.run
        while not run.done:
            held = list(takewhile(run.proved, run.objective))
            if (metric := run.objective[len(held)]) in self.tried:
                return
            self.tried.add(metric)
            with run.stage("proofs"):
                value = run.most_throughput if metric == "throughput" and not held else self._bound(metric, held)
            if value is not None:
                run.raise_bound(metric, value)
                run.outcomes["proofs"] = "bounds: " + ", ".join(f"{m} {figure(b)}" for m, b in run.bounds.items())

    def _bound(self, metric: str, held: list[str]) -> float | None:
        if (cost := self._cost(metric)) is None:
            return 0.0 if sense(metric) < 0 or metric == "shortfall" else None
        rules = self.model.floors()
        for name in held:
            if self.run.best and (limit := self._cost(name)) is not None:
                scale, value = self._scale(name), sense(name) * self.run.best.metrics[name]
                rules.append(limit <= (value + 1e-6 + 1e-9 * abs(value)) / scale)
        if (least := self.model.minimise(cost, rules + self.counting)) is None:
            return None
        return round(sense(metric) * least * self._scale(metric), 4 if metric in COUNTS else 6) + 0.0

    def _scale(self, metric: str) -> float:
        return 1 if metric in COUNTS else self.model.cost(metric)[1]

    def _cost(self, metric: str) -> Any | None:
        """At most the metric, signed to be minimised, in any schedule."""
        model = self.model
        if metric in ("changeovers", "tank_switches"):
            return self._count(metric)
        cost, _ = model.cost(metric)
        if metric == "shortfall" and cost is not None:
            return (
                cost + sum((row.max_rate or 0) * h for row, h in zip(model.rows, model.hours.sum(axis=1))) / model.unit
            )
        return cp.Constant(0) if cost is None and metric == "throughput" else cost

    def _count(self, metric: str) -> Any | None:
        """Each further crude takes a changeover, and each further tankful a switch."""
        model, plant = self.model, self.plant

        def counts(name: str) -> bool:
            row, tanks = plant.distillers[name], [plant.tanks.get(source) for source in plant.sources[name]]
            steady = metric == "changeovers" or bool(row.min_rate and row.max_inlets == 1)
            return steady and all(tank and not tank.mixing and not tank.running for tank in tanks)

        uses = list(dict.fromkeys((name, lot.crude) for lot, name in model.pairs if counts(name)))
        if not self.integers or not 0 < len(uses) <= MOST_INTEGERS:
            return None
        rows = {use: i for i, use in enumerate(uses)}
        entries = (
            (rows[name, lot.crude], p, 1.0) for p, (lot, name) in enumerate(model.pairs) if (name, lot.crude) in rows
        )
        if metric == "changeovers":
            sizes = [sum(lot.quantity for lot in model.supply.lots if lot.crude == crude) for _, crude in uses]
        else:
            sizes = [
                max(plant.tanks[t].capacity - plant.tanks[t].heel for t in plant.sources[name]) for name, _ in uses
            ]
        spells = cp.Variable(len(uses), integer=True)
        self.counting += [
            model.sums(len(uses), entries) <= cp.multiply(np.array(sizes) / model.unit, spells),
            spells >= 0,
        ]
        names = list(dict.fromkeys(name for name, _ in uses))
        opening = {name: 1 + bool(plant.distillers[name].outgoing) for name in names}  # feeds that follow no switch
        free = [opening[name] + len(plant.outages[name]) * (metric == "tank_switches") for name in names]
        return cp.sum(
            cp.pos(np.array([[own == name for own, _ in uses] for name in names], float) @ spells - np.array(free))
        )
