"""Proofs of shortage, from the rate LP on a relaxed supply."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from crudeflow.hierarchy.rates import RateModel, Requirement
from crudeflow.model.words import hour, listed


def shortage(model: RateModel) -> str | None:
    """Who is short of what, by when and by how much, if that is more than the format's tolerances could hide."""
    totals = [need for need in model.needs if not need.crude]
    by_crude = [need for need in model.needs if need.crude]
    fed = [model.surplus(totals) >= 0] if totals else []
    return _shortage(model, totals, []) or _shortage(model, by_crude, fed) or _unmade(model, fed)


def _unmade(model: RateModel, given: list[Any]) -> str | None:
    """The production that no schedule can reach."""
    if not model.qualities.production:
        return None
    plant, (rows, surpluses) = model.plant, zip(*model.qualities.production)
    short = cp.Variable(len(rows), nonneg=True)
    met = cp.hstack(surpluses) + short >= 0
    missing = (model.minimise(cp.sum(short), [met, *given]) or 0) * model.unit
    binding = [row for row, price in zip(rows, np.ravel(met.dual_value)) if price > 1e-7] if missing else []
    wanted = sum(row.quantity[0] for row in binding)
    if not plant.exceeds(wanted, wanted - missing):
        return None
    dues = (
        f"{plant.amount(row.quantity[0])} of {row.cut} from hour {' to '.join(map(hour, plant.window(row)))}"
        for row in binding
    )
    most = f"at most {plant.amount(wanted - missing)} can be made{_because(model)}"
    return f"The distillers must yield {listed(dues)}, but {most}: short by {plant.amount(missing)}."


def _because(model: RateModel) -> str:
    limits = [why for why, rule in model.labelled if np.max(np.abs(rule.dual_value)) > 1e-7]
    return f", because {listed(dict.fromkeys(limits))}" if limits else ""


def _shortage(model: RateModel, needs: Sequence[Requirement], given: list[Any]) -> str | None:
    if not needs:
        return None
    groups = {key: i for i, key in enumerate(dict.fromkeys((need.distiller, need.crude) for need in needs))}
    members = [groups[need.distiller, need.crude] for need in needs]
    short = cp.Variable(len(groups), nonneg=True)
    met = model.surplus(needs) + sparse.csr_array(([1.0] * len(needs), (range(len(needs)), members))) @ short >= 0
    missing = (model.minimise(cp.sum(short), [met, *given]) or 0) * model.unit

    # The needs with a price are those that the shortage hangs on: without the others it would be just as large.
    priced = [need for need, price in zip(needs, np.ravel(met.dual_value)) if price > 1e-7] if missing else []
    binding = list({(need.distiller, need.crude): need for need in sorted(priced, key=lambda n: n.quantity)}.values())
    plant, wanted = model.plant, sum(need.quantity for need in binding)
    if not plant.exceeds(wanted, wanted - missing):
        return None

    binding.sort(key=lambda need: model.index[need.distiller])
    demand, supply = _demand_words(model, binding, wanted), _supply_words(model, binding, wanted - missing)
    return f"{demand}, but {supply}{_because(model)}: short by {plant.amount(missing)}."


def _demand_words(model: RateModel, binding: list[Requirement], wanted: float) -> str:
    amount = model.plant.amount
    dues = [f"by hour {hour(model.times[need.bucket + 1])} {need.why}" for need in binding]
    if len(set(dues)) == 1 and not binding[0].crude:
        names = list(dict.fromkeys(need.distiller for need in binding))
        verb = "needs" if len(names) == 1 else "need"
        return f"{listed(names)} {verb} {amount(wanted)} {dues[0]}"
    demands = []
    for need, due in zip(binding, dues):
        of_crude = f" of {need.crude}" if need.crude else ""
        demands.append(f"{need.distiller} needs {amount(need.quantity)}{of_crude} {due}")
    return listed(demands)


def _supply_words(model: RateModel, binding: list[Requirement], most: float) -> str:
    plant = model.plant
    crudes = {
        lot.crude
        for (lot, name), first in zip(model.pairs, model.first_bucket)
        for need in binding
        if name == need.distiller and first <= need.bucket and need.crude in (None, lot.crude)
    }
    alone = len({need.distiller for need in binding}) == 1
    them, they_take = ("it", "it takes") if alone else ("them", "they take")
    if crudes:
        return f"at most {plant.amount(most)} of {listed(c for c in plant.crudes if c in crudes)} can reach {them}"
    return f"no crude that {they_take} can reach {them} by then"
