"""Linefill in the campaign model. A line that moves in a period is flushed, so only its last holdup stays in it."""

from crudeflow.formulations.blending.components import pooled
from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.milp.model import Sum


def add_line(plan: Frame, pipes: tuple[str, ...]) -> None:
    model, plant, holdup = plan.model, plan.plant, plan.operations.holdups[pipes] / plan.unit
    own = [op for op in plan.carriers if op.pipes == pipes]
    entering, leaving = [op for op in own if op.target == pipes[-1]], [op for op in own if op.source == pipes[0]]
    linefill = [parcel for name in pipes for parcel in plant.pipelines[name].linefill]
    held = pooled([{parcel.crude: Sum(constant=parcel.quantity / plan.unit)} for parcel in linefill])
    for t in plan.periods:
        moves = plan.choice(t, pipes[0], "moves")
        gets, sends = (pooled([batch.flow for batch in plan.of(side, t)]) for side in (entering, leaving))
        for flow in (gets, sends):
            model.equal(Sum.of(flow.values()), moves * holdup)
        model.at_most(Sum.of(batch.hours for batch in plan.of(own, t)), moves * plan.open_hours(pipes, t))
        if not t and any(plant.crudes[parcel.crude].keep_moving for parcel in linefill):
            model.equal(moves, 1)
        for crude in held | gets | sends:
            model.at_most(sends.get(crude, 0), held.get(crude, 0))
            before, held[crude] = held.get(crude, Sum()), model.variable()
            model.equal(held[crude], before + gets.get(crude, 0) - sends.get(crude, 0))
