"""Proofs of shortage. The rate LP minimises what is missing of its needs, and its duals say why."""

from crudeflow.hierarchy.rates import Need, RateModel
from crudeflow.hierarchy.supply import Supply
from crudeflow.milp.highs import Highs
from crudeflow.milp.model import Sum
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from crudeflow.model.words import hour, listed
from crudeflow.proofs.qualities import LEEWAY
from crudeflow.proofs.timed.proof import NOISE, because


def shortage(plant: Plant, budget: Budget) -> str | None:
    """Returns who is short of what, by when and by how much, if that is more than the tolerances could hide.

    The needs for any oil go first. Once they are met, those for one crude or cut follow.
    """
    lp = RateModel(Supply(plant), leeway=LEEWAY)
    return _unmet(lp, [need for need in lp.needs if not need.of_what], budget) or _unmet(lp, lp.needs, budget)


def _unmet(lp: RateModel, needs: list[Need], budget: Budget) -> str | None:
    """Returns the needs that no schedule can meet, and from then on enforces them.

    Those that differ only in their hour or reason share a shortfall.
    """
    model, amount, first_row = lp.model, lp.plant.amount, lp.model.rows
    shortfalls = {need[:2]: model.variable() for need in needs}
    for need in needs:
        model.at_most(need.missing, shortfalls[need[:2]])
    highs = Highs(model.matrices(total := Sum.of(shortfalls.values())))
    solution = highs.solve(budget)
    if solution.status != "optimal":
        budget.check()
        return None
    model.at_most(total, 0.0)
    prices, missing = highs.row_prices(), solution.objective * lp.unit
    binding = [need for need, price in zip(needs, prices[first_row:]) if price < -NOISE]
    dues = {need[:2]: need for need in sorted(binding, key=lambda need: need.quantity)}.values()  # the largest of each
    wanted = sum(need.quantity for need in dues)
    if not lp.plant.exceeds(wanted, wanted - missing):
        return None
    words = (f"{who} {amount(size)}{what} by hour {hour(time)} {why}".strip() for who, what, why, size, time, _ in dues)
    most = f"at most {amount(wanted - missing)} can be had{because(model, prices)}"
    return f"{listed(words)}, but {most}: short by {amount(missing)}."
