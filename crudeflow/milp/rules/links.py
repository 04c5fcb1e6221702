"""The rules on links and pipelines, and those that hold for any equipment."""

from itertools import pairwise

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import NO, YES
from crudeflow.milp.periods.plan import Plan

TRICKLE = 0.01  # of a distiller's usual rate: the least at which a link counts as in use
BRISK = 6.0  # a pump without a limit works at up to this multiple of all the distillers' rates


def rates(plan: Plan) -> None:
    frame, plant = plan.frame, plan.plant
    total = max(sum(row.max_rate or row.min_rate for row in plant.case.distillers), frame.lot / plant.horizon)
    fastest = max((rate for period in plan.periods for rate in period.was.line_up.rates.values()), default=0.0)
    brisk, trickle = max(BRISK * total, fastest), TRICKLE * total / len(plant.distillers)
    for period in plan.periods:
        for pair, flow in period.flow.items():
            link, was = plant.links[pair], period.was.line_up.rates.get(pair, trickle)
            pumps = [rate for name in pair if (rate := getattr(plant.equipment[name], "max_rate", None))]
            least = max(link.min_rate, min(trickle, was, (link.max_rate or trickle) / 2))
            frame.at_most(frame.at_rate(period, least), flow, when=[period.on[pair]])
            if link.max_rate or not pumps:
                frame.at_most(flow, frame.at_rate(period, link.max_rate or max(brisk, least)))
        for name, sends in period.sends.items():
            if line := plant.pipelines.get(name):
                frame.at_most(sends, frame.at_rate(period, line.max_rate))
                frame.at_most(frame.at_rate(period, line.min_rate), sends, when=[period.drawn[name]])
            elif (vessel := plant.vessels.get(name)) and vessel.max_rate:
                frame.at_most(sends, frame.at_rate(period, vessel.max_rate))


def inlets(plan: Plan) -> None:
    for period in plan.periods:
        for name, pairs in period.into.items():
            row = plan.plant.distillers.get(name)
            most = 2 if row and row.overlap else plan.plant.equipment[name].max_inlets
            plan.frame.at_most(Sum.of(period.on[pair] for pair in pairs), period.filled[name] * most)


def outlets(plan: Plan) -> None:
    for period in plan.periods:
        for name, pairs in period.out.items():
            most = plan.plant.equipment[name].max_outlets
            plan.frame.at_most(Sum.of(period.on[pair] for pair in pairs), period.drawn[name] * most)


def outages(plan: Plan) -> None:
    """A period in which equipment is in use stays between the outages that it was between."""
    frame = plan.frame
    for period in plan.periods:
        middle = (period.was.start + period.was.end) / 2
        for name, in_use in (*period.filled.items(), *period.drawn.items()):
            spans = plan.plant.outages[name]
            if ends := [end for _, end in spans if end <= middle]:
                frame.at_most(ends[-1], period.start, when=[in_use])
            if len(ends) < len(spans):
                frame.at_most(period.end, spans[len(ends)][0], when=[in_use])


def time_step(plan: Plan) -> None:
    """Times are fixed on such a plant. Between two steps, a period goes on as the one before it."""
    frame, board = plan.frame, plan.frame.board
    for earlier, later in pairwise(plan.periods):
        if board.on_grid(later.was.start - board.moment) > later.was.start + board.moment:
            both = earlier.was.hours + later.was.hours
            for pair in dict.fromkeys([*earlier.flow, *later.flow]):
                first, second = earlier.flow.get(pair, NO), later.flow.get(pair, NO)
                frame.equal(first * (later.was.hours / both), second * (earlier.was.hours / both))
            for name in dict.fromkeys([*earlier.alongside, *later.alongside]):
                frame.at_most(later.alongside.get(name, NO), earlier.alongside.get(name, NO))


def pipeline_balance(plan: Plan) -> None:
    for period in plan.periods:
        for name in plan.plant.pipelines:
            plan.frame.equal(period.gets.get(name, NO), period.sends.get(name, NO))
            plan.frame.equal(period.filled.get(name, NO), period.drawn.get(name, NO))


def keep_moving(plan: Plan) -> None:
    """A line holds its batches in the periods in which it did."""
    board = plan.frame.board
    for period in plan.periods if board.waxy else ():
        for name in plan.stocks.lines:
            queue = period.was.before.queues[name]
            if sum(quantity for oil, quantity in queue if oil.crudes & board.waxy) > board.spare + board.crumb:
                plan.frame.at_most(period.hours, 0.0, when=[1 - period.drawn.get(name, NO)])


def min_batch(plan: Plan) -> None:
    frame = plan.frame
    for name, line in plan.plant.pipelines.items():
        for target in plan.plant.targets[name] if line.min_batch else ():
            pair, spell = (name, target), frame.opening.spells.get((name, target))
            first = pair in plan.periods[0].was.line_up.rates
            sent = spell.quantity if spell else frame.board.sent_before(frame.opening, name) * first
            batch, before = Sum(constant=sent / frame.lot), YES if sent else NO
            for period in plan.periods:
                on = period.on.get(pair, NO)
                frame.at_most(line.min_batch / frame.lot, batch, when=[before - on])
                batch, before = frame.either(on, frame.named(batch + period.flow.get(pair, NO)), NO), on
            if frame.at_horizon:
                frame.at_most(line.min_batch / frame.lot, batch, when=[before])
            elif spell := frame.closing.spells.get(pair):
                frame.at_most(min(spell.quantity, line.min_batch) / frame.lot, batch)
