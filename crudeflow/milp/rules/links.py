"""The rules on links and pipelines, and those that hold for any equipment."""

from itertools import pairwise

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.frame import NO, YES, flag_of
from crudeflow.milp.periods.states import States

TRICKLE = 0.01  # of a distiller's usual rate: the least at which a link counts as in use
BRISK = 6.0  # a pump without a limit works at up to this multiple of all the distillers' rates


def rates(states: States) -> None:
    frame, plant = states.frame, states.plant
    total = max(sum(row.max_rate or row.min_rate for row in plant.case.distillers), frame.lot / plant.horizon)
    fastest = max((rate for period in states.periods for rate in period.was.line_up.rates.values()), default=0.0)
    brisk, trickle = max(BRISK * total, fastest), TRICKLE * total / max(1, len(plant.distillers))
    for period in states.periods:
        plant = period.board.plant
        for pair, flow in period.flow.items():
            link, was = plant.links[pair], period.was.line_up.rates.get(pair, trickle)
            pumps = [rate for name in pair if (rate := getattr(plant.equipment[name], "max_rate", None))]
            least = max(link.min_rate, min(trickle, was, (link.max_rate or trickle) / 2))
            frame.at_most(frame.at_rate(period, least), flow, when=[period.on[pair]])
            if link.max_rate or not pumps:
                frame.at_most(flow, frame.at_rate(period, link.max_rate or max(brisk, least)))
        for name in dict.fromkeys([*period.sends, *period.gets]):
            if row := plant.pipelines.get(name) or plant.vessels.get(name):
                if row.max_rate:
                    frame.at_most(period.pumped(name), frame.at_rate(period, row.max_rate))
                frame.at_most(frame.at_rate(period, row.min_rate), period.pumped(name), when=[period.pumps(name)])


def inlets(states: States) -> None:
    for period in states.periods:
        for name, pairs in period.into.items():
            row = states.plant.distillers.get(name)
            most = 2 if row and row.overlap else states.plant.equipment[name].max_inlets
            states.frame.at_most(Sum.of(period.on[pair] for pair in pairs), period.filled[name] * most)


def outlets(states: States) -> None:
    for period in states.periods:
        for name, pairs in period.out.items():
            most = states.plant.equipment[name].max_outlets
            states.frame.at_most(Sum.of(period.on[pair] for pair in pairs), period.drawn[name] * most)


def outages(states: States) -> None:
    """A period in which equipment is in use stays between the outages that it was between."""
    frame = states.frame
    for period in states.periods:
        middle = (period.was.start + period.was.end) / 2
        for name, in_use in (*period.filled.items(), *period.drawn.items()):
            spans = states.plant.outages[name]
            if ends := [end for _, end in spans if end <= middle]:
                frame.at_most(ends[-1], period.start, when=[in_use])
            if len(ends) < len(spans):
                frame.at_most(period.end, spans[len(ends)][0], when=[in_use])


def time_step(states: States) -> None:
    """Times are fixed on such a plant. Between two steps, a period goes on as the one before it."""
    frame, board = states.frame, states.frame.board
    if frame.freedom.snap:
        return
    for earlier, later in pairwise(states.periods):
        if board.on_grid(later.was.start - board.moment) > later.was.start + board.moment:
            both = earlier.was.hours + later.was.hours
            for pair in dict.fromkeys([*earlier.flow, *later.flow]):
                first, second = earlier.flow.get(pair, NO), later.flow.get(pair, NO)
                frame.equal(first * (later.was.hours / both), second * (earlier.was.hours / both))
            for name in dict.fromkeys([*earlier.alongside, *later.alongside]):
                frame.at_most(later.alongside.get(name, NO), earlier.alongside.get(name, NO))


def pipeline_balance(states: States) -> None:
    for period in states.periods:
        for name in states.plant.pipelines:
            states.frame.equal(period.gets.get(name, NO), period.sends.get(name, NO))
            states.frame.equal(period.filled.get(name, NO), period.drawn.get(name, NO))


def keep_moving(states: States) -> None:
    """A line holds its batches in the periods in which it did."""
    board = states.frame.board
    for period in states.periods if board.waxy else ():
        for name in states.stocks.lines:
            queue = period.was.before.queues[name]
            if sum(quantity for oil, quantity in queue if oil.crudes & board.waxy) > board.spare + board.crumb:
                states.frame.at_most(period.hours, 0.0, when=[1 - period.drawn.get(name, NO)])


def min_spell(states: States) -> None:
    frame, board = states.frame, states.frame.board
    under_way = board.spells_under_way(frame.opening)
    for pair, least in board.least_spells.items():
        before, due = flag_of(pair in under_way), Sum(constant=board.spell_due(frame.opening, pair))
        for i, period in enumerate(states.periods):
            on = period.on.get(pair, NO)
            if down := [name for name in pair if board.down(name, period.was.start)]:
                frame.at_most(board.outage(down[0], period.was.start)[0], period.start, when=[before])
            else:
                frame.at_most(due, period.start, when=[before - on])
            if i and pair in period.on:
                due = frame.either(states.begins[i][pair], period.start + least, due)
            before = on


def min_batch(states: States) -> None:
    frame = states.frame
    for name, line in states.plant.pipelines.items():
        for target in states.plant.targets[name] if line.min_batch else ():
            pair, spell = (name, target), frame.opening.spells.get((name, target))
            first = pair in states.periods[0].was.line_up.rates
            sent = spell.quantity if spell else frame.board.sent_before(frame.opening, name) * first
            batch, before = Sum(constant=sent / frame.lot), YES if sent else NO
            for period in states.periods:
                on = period.on.get(pair, NO)
                frame.at_most(line.min_batch / frame.lot, batch, when=[before - on])
                batch, before = frame.either(on, frame.named(batch + period.flow.get(pair, NO)), NO), on
            if frame.at_horizon:
                frame.at_most(line.min_batch / frame.lot, batch, when=[before])
            elif spell := frame.closing.spells.get(pair):
                frame.at_most(min(spell.quantity, line.min_batch) / frame.lot, batch)
