"""Proofs of shortage. The rate LP minimises what is missing of its floors, and its duals say why."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from crudeflow.hierarchy.buckets import Feed
from crudeflow.hierarchy.rates import RateModel, Requirement
from crudeflow.model.words import hour, listed

LEAST_PRICE = 1e-7  # a smaller dual is only rounding


class _Due(NamedTuple):
    """A due is one bucket of a requirement."""

    feed: Feed
    crude: str | None
    bucket: int
    quantity: float
    when: str


def shortage(model: RateModel) -> str | None:
    """Returns who is short of what, by when and by how much, if that is more than the tolerances could hide."""
    totals = [need for need in model.needs if not need.crude]
    by_crude = [need for need in model.needs if need.crude]
    fed = [model.surplus(need) >= 0 for need in totals]
    return _unfed(model, totals, []) or _unfed(model, by_crude, fed) or _unmade(model, fed)


def _least_missing(model: RateModel, shortfalls: list[Any], rows: list[Any]) -> float:
    """Returns the least sum of the shortfalls under these rows, or 0 if that is not known."""
    if not shortfalls:
        return 0.0
    return (model.minimise(sum(shortfalls), rows) or 0.0) * model.unit


def _because(model: RateModel) -> str:
    """Returns a clause that names the constraints which have a price in the last solve."""
    limits = [why for why, row in model.labelled if np.max(np.abs(row.dual_value)) > LEAST_PRICE]
    if not limits:
        return ""
    return f", because {listed(dict.fromkeys(limits))}"


def _unmade(model: RateModel, given: list[Any]) -> str | None:
    """Returns the production that no schedule can reach."""
    plant, production = model.plant, model.qualities.production
    shortfalls = [cp.Variable(nonneg=True) for _ in production]
    met = [surplus + short >= 0 for (_, surplus), short in zip(production, shortfalls)]
    missing = _least_missing(model, shortfalls, met + given)
    if not missing:
        return None
    wanted, dues = 0.0, []
    for (row, _), floor in zip(production, met):
        if floor.dual_value > LEAST_PRICE:
            least, (start, end) = row.quantity[0] or 0.0, plant.window(row)
            wanted += least
            dues.append(f"{plant.amount(least)} of {row.cut} from hour {hour(start)} to {hour(end)}")
    if not plant.exceeds(wanted, wanted - missing):
        return None
    most = f"at most {plant.amount(wanted - missing)} can be made{_because(model)}"
    return f"The distillers must yield {listed(dues)}, but {most}: short by {plant.amount(missing)}."


def _unfed(model: RateModel, needs: list[Requirement], given: list[Any]) -> str | None:
    """Returns the requirements that no schedule can meet. Those of one distiller and crude share a shortfall."""
    shortfalls = {(need.feed, need.crude): cp.Variable(nonneg=True) for need in needs}
    met = [model.surplus(need) + shortfalls[need.feed, need.crude] >= 0 for need in needs]
    missing = _least_missing(model, list(shortfalls.values()), met + given)
    if not missing:
        return None
    plant, binding = model.plant, _binding(model, needs, met)
    wanted = sum(due.quantity for due in binding)
    if not plant.exceeds(wanted, wanted - missing):
        return None
    demand, supply = _demand_words(model, binding, wanted), _supply_words(model, binding, wanted - missing)
    return f"{demand}, but {supply}{_because(model)}: short by {plant.amount(missing)}."


def _binding(model: RateModel, needs: list[Requirement], met: list[Any]) -> list[_Due]:
    """Returns the largest due with a price of each distiller and crude. Those without do not add to the shortage."""
    priced = []
    for (feed, crude, quantities, why), floor in zip(needs, met):
        for bucket in np.flatnonzero((floor.dual_value > LEAST_PRICE) & (quantities > 0)).tolist():
            when = f"by hour {hour(model.times[bucket + 1])} {why}"
            priced.append(_Due(feed, crude, bucket, quantities[bucket], when))
    priced.sort(key=lambda due: (model.feeds.index(due.feed), due.quantity))
    return list({(due.feed, due.crude): due for due in priced}.values())


def _demand_words(model: RateModel, binding: list[_Due], wanted: float) -> str:
    amount, first = model.plant.amount, binding[0]
    if len(binding) > 1 and all(due.when == first.when and not due.crude for due in binding):
        return f"{listed(due.feed.name for due in binding)} need {amount(wanted)} {first.when}"
    demands = []
    for due in binding:
        what = amount(due.quantity)
        if due.crude:
            what += f" of {due.crude}"
        demands.append(f"{due.feed.name} needs {what} {due.when}")
    return listed(demands)


def _supply_words(model: RateModel, binding: list[_Due], most: float) -> str:
    in_time = {
        crude
        for due in binding
        for crude, first_bucket in zip(due.feed.crudes, due.feed.first_bucket)
        if first_bucket <= due.bucket and due.crude in (None, crude)
    }
    them, they_take = "them", "they take"
    if len({due.feed for due in binding}) == 1:
        them, they_take = "it", "it takes"
    if not in_time:
        return f"no crude that {they_take} can reach {them} by then"
    crudes = listed(crude for crude in model.plant.crudes if crude in in_time)
    return f"at most {model.plant.amount(most)} of {crudes} can reach {them}"
