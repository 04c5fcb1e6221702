"""Linefill in the campaign model. A line that moves in a period is flushed, so only its last holdup stays in it."""

from crudeflow.formulations.blending.components import pooled, total
from crudeflow.formulations.campaigns.frame import Frame
from crudeflow.milp.model import Sum


def add_line(plan: Frame, pipes: tuple[str, ...]) -> None:
    model, plant = plan.model, plan.plant
    holdup = plan.operations.holdups[pipes] / plan.unit
    route = [op for op in plan.carriers if op.pipes == pipes]
    linefill = [parcel for name in pipes for parcel in plant.pipelines[name].linefill]
    waxy = any(plant.crudes[parcel.crude].keep_moving for parcel in linefill)
    held = pooled({parcel.crude: Sum(constant=parcel.quantity / plan.unit)} for parcel in linefill)
    for t in plan.periods:
        moves = plan.choice(t, pipes[0], "moves")
        gets = plan.flow((op for op in route if op.target == pipes[-1]), t)
        sends = plan.flow((op for op in route if op.source == pipes[0]), t)
        for flow in (gets, sends):
            model.equal(total(flow), moves * holdup)
        model.at_most(plan.busy(route, t), moves * plan.open_hours(pipes, t))
        if waxy and not t:
            model.equal(moves, 1)
        for crude in held | gets | sends:
            before = held.get(crude, 0)
            model.at_most(sends.get(crude, 0), before)
            held[crude] = model.variable()
            model.equal(held[crude], before + gets.get(crude, 0) - sends.get(crude, 0))
