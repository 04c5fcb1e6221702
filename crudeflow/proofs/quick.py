"""The proofs that are quick enough to be tried on hundreds of changed plants."""

from collections.abc import Callable

from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from crudeflow.proofs.necessary import impossibility
from crudeflow.proofs.shortage import shortage
from crudeflow.proofs.timed.proof import disproof, trials


def quickest_refutation(plant: Plant, budget: Budget) -> Callable[[Plant], str | None]:
    """Returns the necessary conditions with the rate LP, or with a timed LP if this plant takes one to refute."""

    def by_rates(changed: Plant) -> str | None:
        return impossibility(changed) or shortage(changed, budget)

    timed = (trial for trial in trials(plant, 0.0) if not trial.integer and disproof(plant, trial, budget))
    if by_rates(plant) or not (trial := next(timed, None)):
        return by_rates
    return lambda changed: impossibility(changed) or disproof(changed, trial, budget)
