"""The rules on links and pipelines, and those that hold for any equipment."""

from itertools import pairwise

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.dates import is_on_grid
from crudeflow.milp.periods.frame import NO, flag_of
from crudeflow.milp.periods.states import States
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.petri.evaluator.timetable import Pair

TRICKLE = 0.01  # of a distiller's usual rate: the least at which a link counts as in use
BRISK = 6.0  # a pump without a limit works at up to this multiple of all the distillers' rates


def _rate_range(states: States) -> tuple[float, float]:
    """Returns the least and the top rate of a link for which the case gives none."""
    plant = states.plant
    total = max(sum(row.max_rate or row.min_rate for row in plant.case.distillers), states.frame.lot / plant.horizon)
    fastest = max((rate for period in states.periods for rate in period.was.rates.values()), default=0.0)
    return TRICKLE * total / max(1, len(plant.distillers)), max(BRISK * total, fastest)


def _has_pump(plant: Plant, pair: Pair) -> bool:
    return any(getattr(plant.equipment[name], "max_rate", None) for name in pair)


def rates(states: States) -> None:
    frame, plant = states.frame, states.plant
    trickle, brisk = _rate_range(states)
    for period in states.periods:
        for pair, flow in period.flow.items():
            link, was = plant.links[pair], period.was.rates.get(pair, trickle)
            least = max(link.min_rate, min(trickle, was, (link.max_rate or trickle) / 2))
            frame.at_most(frame.at_rate(period, least), flow, when=[period.on[pair]])
            if link.max_rate or not _has_pump(period.plant, pair):
                frame.at_most(flow, frame.at_rate(period, link.max_rate or max(brisk, least)))


def pump_rates(states: States) -> None:
    frame = states.frame
    for period in states.periods:
        for name in period.sends | period.gets:
            if row := period.plant.pipelines.get(name) or period.plant.vessels.get(name):
                if row.max_rate:
                    frame.at_most(period.pumped(name), frame.at_rate(period, row.max_rate))
                frame.at_most(frame.at_rate(period, row.min_rate), period.pumped(name), when=[period.pumps(name)])


def inlets(states: States) -> None:
    for period in states.periods:
        for name, pairs in period.into.items():
            row = states.plant.equipment[name]
            most = row.max_inlets + bool(getattr(row, "overlap", 0))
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
        for name, in_use in (*period.filled.items(), *period.drawn.items()):
            spans = states.plant.outages[name]
            if ends := [end for _, end in spans if end <= period.was.middle]:
                frame.at_most(ends[-1], period.start, when=[in_use])
            if len(ends) < len(spans):
                frame.at_most(period.end, spans[len(ends)][0], when=[in_use])


def time_step(states: States) -> None:
    """Times are fixed on such a plant. Between two steps, a period goes on as the one before it."""
    frame = states.frame
    for earlier, later in pairwise(states.periods):
        if not is_on_grid(states.plant, later.was.start):
            both = earlier.was.hours + later.was.hours
            for pair in earlier.flow | later.flow:
                first, second = earlier.flow.get(pair, NO), later.flow.get(pair, NO)
                frame.equal(first * (later.was.hours / both), second * (earlier.was.hours / both))
            for name in later.alongside:
                frame.at_most(later.alongside.get(name, NO), earlier.alongside.get(name, NO))


def pipeline_balance(states: States) -> None:
    for period in states.periods:
        for name in states.plant.pipelines:
            states.frame.equal(period.gets.get(name, NO), period.sends.get(name, NO))
            states.frame.equal(period.filled.get(name, NO), period.drawn.get(name, NO))


def keep_moving(states: States) -> None:
    """A line holds its batches in the periods in which it did."""
    waxy = [row.name for row in states.plant.case.crudes if row.keep_moving]
    for period in states.periods:
        for name, batches in period.was.before.lines.items():
            held = sum(quantity * shares.get(crude, 0.0) for crude in waxy for shares, quantity in batches)
            if held > states.plant.quantity_tolerance:
                states.frame.at_most(period.hours, 0.0, when=[1 - period.drawn.get(name, NO)])


def min_spell(states: States) -> None:
    frame = states.frame
    for pair, link in states.plant.links.items():
        if not link.min_spell:
            continue
        before = flag_of(pair in frame.opening.spells or bool(link.spell_hours and not frame.opening.time))
        due = Sum(constant=_first_spell_due(states, pair))
        for i, period in enumerate(states.periods):
            on = period.on.get(pair, NO)
            if outage := period.outage(*pair):
                frame.at_most(outage[0], period.start, when=[before])
            else:
                frame.at_most(due, period.start, when=[before - on])
            if i and pair in period.on:
                due = frame.either(states.begins[i][pair], period.start + link.min_spell, due)
            before = on


def _first_spell_due(states: States, pair: Pair) -> float:
    """Returns the hour before which a spell in the first period may not end."""
    opening, link = states.frame.opening, states.plant.links[pair]
    start = opening.time
    if pair in opening.spells:
        start = opening.spells[pair].start
    if start > TIME_TOLERANCE:
        return start + link.min_spell
    if link.spell_hours is None:
        return 0.0
    return link.min_spell - link.spell_hours


def min_batch(states: States) -> None:
    frame = states.frame
    for pair in states.plant.links:
        line = states.plant.pipelines.get(pair[0])
        if not line or not line.min_batch:
            continue
        least, sent = line.min_batch / frame.lot, states.sent_in_spell(pair)
        batch, before = Sum(constant=sent), flag_of(sent > 0)
        for period in states.periods:
            on = period.on.get(pair, NO)
            frame.at_most(least, batch, when=[before - on])
            batch, before = frame.either(on, frame.named(batch + period.flow.get(pair, NO)), NO), on
        if frame.at_horizon:
            frame.at_most(least, batch, when=[before])
        elif spell := frame.closing.spells.get(pair):
            frame.at_most(min(spell.quantity / frame.lot, least), batch)
