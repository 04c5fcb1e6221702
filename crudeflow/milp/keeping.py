"""Linear rows that keep a mixing tank's blends on spec while retiming changes their batches.

A blend is linear in its batches, but not in what is left of the blend before. So where something is left, that earlier
blend may only get better in each quality that has a limit, and it is counted as if it had not.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import inf
from typing import NamedTuple

from crudeflow.milp.model import Sum
from crudeflow.model import blend
from crudeflow.model.case import Tank
from crudeflow.model.plan import Operation
from crudeflow.model.plant import Plant


class Flow(NamedTuple):
    was: Operation
    quantity: Sum


def keeping_blends(plant: Plant, tank: Tank, flows: Sequence[Flow]) -> Iterator[Sum]:
    """Quantities that must be at most 0."""
    runs = [(fills, list(own)) for fills, own in groupby(flows, lambda flow: flow.was.path[-1] == tank.name)]
    oil, level, was = blend.first_oil(tank), Sum(constant=tank.level), tank.level
    parts: list[tuple[str, Sum]] = []
    for i, (fills, own) in enumerate(runs):
        if fills:
            emptied = not oil or was <= plant.quantity_tolerance
            parts = [*([] if emptied else [(oil or "", level)]), *((f.was.crude_out, f.quantity) for f in own)]
            if emptied and i:
                yield level
        sign = 1 if fills else -1
        level += Sum.of(flow.quantity for flow in own) * sign
        was += sum(flow.was.quantity for flow in own) * sign
        if not fills:
            oil = own[0].was.crude_in
            carried_over = was > plant.quantity_tolerance and i + 1 < len(runs)
            if any(each != oil for each, _ in parts):
                yield from _on_spec(plant, tank, oil, parts, {flow.was.path[1] for flow in own}, carried_over)


def _on_spec(
    plant: Plant, tank: Tank, oil: str, parts: list[tuple[str, Sum]], targets: set[str], carried_over: bool
) -> Iterator[Sum]:
    if not targets <= plant.distillers.keys():  # the blends downstream count on exactly this one
        for crude, share in blend.shares(oil).items():
            yield Sum.of(quantity * (blend.shares(each).get(crude, 0) - share) for each, quantity in parts)
        return
    rows = [plant.distillers[name] for name in plant.targets[tank.name] if name in plant.distillers]
    ends: dict[tuple[str, int], float] = {}  # by quality and sign, the most of the signed quality
    for row in rows:
        limits = [
            (q, s, end) for q, own in blend.feed_limits(plant, tank.name, row).items() for s, end in zip((-1, 1), own)
        ]
        for name, sign, end in [*limits, *((name, 1, -inf) for name in row.derating)]:
            if end is not None and (carried_over or row.name in targets):
                value = sign * blend.quality(plant, oil, name)
                most = value if carried_over else max(value, sign * end)
                ends[name, sign] = min(most, ends.get((name, sign), most))
    for (name, sign), most in ends.items():
        excesses = [sign * blend.quality(plant, each, name) - most for each, _ in parts]
        if max(excesses) > 1e-9 * abs(most):
            scale = max(map(abs, excesses))
            yield Sum.of(quantity * (excess / scale) for (_, quantity), excess in zip(parts, excesses))
