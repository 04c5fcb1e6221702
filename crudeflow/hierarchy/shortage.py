"""Proofs of shortage, from the rate LP on a relaxed supply."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from crudeflow.hierarchy.rates import Need, RateModel
from crudeflow.model.words import hour, listed


def shortage(model: RateModel) -> str | None:
    """Who is short of what, by when and by how much, if that is more than the format's tolerances could hide."""
    totals = [need for need in model.needs if not need.crude]
    by_crude = [need for need in model.needs if need.crude]
    return _shortage(model, totals, []) or _shortage(model, by_crude, [model.surplus(totals) >= 0] if by_crude else [])


def _shortage(model: RateModel, needs: Sequence[Need], given: list[Any]) -> str | None:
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

    amount = plant.amount

    def due(need: Need) -> str:
        return f"by hour {hour(model.times[need.bucket + 1])} {need.why}"

    binding.sort(key=lambda need: model.index[need.distiller])
    names = list(dict.fromkeys(need.distiller for need in binding))
    if len(set(map(due, binding))) == 1 and not binding[0].crude:
        demand = f"{listed(names)} need{'s' * (len(names) == 1)} {amount(wanted)} {due(binding[0])}"
    else:
        demand = listed(
            f"{n.distiller} needs {amount(n.quantity)}{f' of {n.crude}' * bool(n.crude)} {due(n)}" for n in binding
        )
    crudes = {
        lot.crude
        for (lot, name), first in zip(model.pairs, model.first_bucket)
        for need in binding
        if name == need.distiller and first <= need.bucket and need.crude in (None, lot.crude)
    }
    them = "it" if len(names) == 1 else "them"
    if crudes:
        supply = (
            f"at most {amount(wanted - missing)} of {listed(c for c in plant.crudes if c in crudes)} can reach {them}"
        )
    else:
        supply = f"no crude that {'it takes' if len(names) == 1 else 'they take'} can reach {them} by then"
    limits = [why for why, rule in model.labelled if np.max(np.abs(rule.dual_value)) > 1e-7]
    because = f", because {listed(dict.fromkeys(limits))}" if limits else ""
    return f"{demand}, but {supply}{because}: short by {amount(missing)}."
