"""Proofs of shortage. The rate LP minimises what is missing of its needs, and its duals say why."""

from typing import Any

import cvxpy as cp
import numpy as np

from crudeflow.hierarchy.buckets import Need
from crudeflow.hierarchy.rates import RUNS_OUT, RateModel
from crudeflow.model.budget import Budget
from crudeflow.model.plant import RELATIVE_TOLERANCE, Plant
from crudeflow.model.words import hour, listed, some

LEEWAY = 2 * RELATIVE_TOLERANCE  # by which a proof widens the limits on quality
LEAST_PRICE = 1e-7  # a smaller dual is only rounding
MOST_REASONS = 8  # that a proof names


def shortage(plant: Plant, budget: Budget) -> str | None:
    """Returns who is short of what, by when and by how much, if that is more than the tolerances could hide.

    The needs for any oil go first. Once they are met, those for one crude or cut follow.
    """
    model = RateModel(plant, budget, LEEWAY)
    totals = [need for need in model.needs if not need.of_what]
    others = [need for need in model.needs if need.of_what]
    return _unmet(model, totals, []) or _unmet(model, others, [model.surplus(need) >= 0 for need in totals])


def _unmet(model: RateModel, needs: list[Need], given: list[Any]) -> str | None:
    """Returns the needs that no schedule can meet. Those that differ only in their reason share a shortfall."""
    if not needs:
        return None
    shortfalls = {(need.who, need.of_what): cp.Variable(nonneg=True) for need in needs}
    met = [model.surplus(need) + shortfalls[need.who, need.of_what] >= 0 for need in needs]
    missing = (model.minimise(sum(shortfalls.values()), met + given) or 0.0) * model.unit
    if not missing:
        return None
    dues, amount = _binding(model, needs, met), model.plant.amount
    wanted = sum(quantity for quantity, _ in dues)
    if not model.plant.exceeds(wanted, wanted - missing):
        return None
    most = f"at most {amount(wanted - missing)} can be had{_because(model)}"
    return f"{listed(words for _, words in dues)}, but {most}: short by {amount(missing)}."


def _binding(model: RateModel, needs: list[Need], met: list[Any]) -> list[tuple[float, str]]:
    """Returns the largest quantity with a price for each shortfall, and its words. The others add nothing to it."""
    largest: dict[tuple[str, str], tuple[float, str]] = {}
    for (who, of_what, why, quantities, _), row in zip(needs, met):
        for quantity, time, price in zip(quantities, model.ends, row.dual_value):
            if quantity and price > LEAST_PRICE:
                due = quantity, f"{who} {model.plant.amount(quantity)}{of_what} by hour {hour(time)} {why}"
                largest[who, of_what] = max(due, largest.get((who, of_what), due))
    return list(largest.values())


def _because(model: RateModel) -> str:
    """Returns a clause with the reasons for the rows that have a price in the last solve."""
    reasons: list[str] = []
    for why, row in model.reasons:
        reasons.extend(np.broadcast_to(why, row.shape)[np.abs(row.dual_value) > LEAST_PRICE])
    clauses = [why for why in dict.fromkeys(reasons) if not why.startswith(RUNS_OUT)]
    if crudes := {why.removeprefix(RUNS_OUT) for why in reasons if why.startswith(RUNS_OUT)}:
        clauses.append(RUNS_OUT + listed(sorted(crudes)))
    if not clauses:
        return ""
    return f", because {some(clauses, MOST_REASONS)}"
