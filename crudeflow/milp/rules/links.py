"""The rules on links and pipelines, and those that hold for any equipment."""

from itertools import pairwise
from math import inf

from crudeflow.milp.model import Sum
from crudeflow.milp.periods.dates import is_on_grid
from crudeflow.milp.periods.flows import NO, flag_of
from crudeflow.milp.periods.frame import PeriodFrame
from crudeflow.milp.periods.outline import OpenSpell
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.petri.evaluator.columns import given_or
from crudeflow.petri.ports import most_inlets, top_rate

TRICKLE = 0.01  # of a distiller's usual rate: the least at which a link counts as in use
BRISK = 6.0  # a pump without a limit works at up to this multiple of all the distillers' rates


def _rate_range(frame: PeriodFrame) -> tuple[float, float]:
    """Returns the least and the top rate of a link for which the case gives none."""
    plant = frame.plant
    total = max(sum(row.max_rate or row.min_rate for row in plant.case.distillers), frame.lot / plant.horizon)
    fastest = max((rate for period in frame.periods for rate in period.was.rates.values()), default=0.0)
    return TRICKLE * total / max(1, len(plant.distillers)), max(BRISK * total, fastest)


def rates(frame: PeriodFrame) -> None:
    trickle, brisk = _rate_range(frame)
    for period in frame.periods:
        for pair, flow in period.flow.items():
            link, was = frame.plant.links[pair], period.was.rates.get(pair, trickle)
            top, _ = top_rate(period.plant, pair)
            least = max(link.min_rate, min(trickle, was, top / 2, (link.max_rate or trickle) / 2))
            most = link.max_rate
            if top == inf:
                most = max(brisk, least)
            frame.rate_within(period, flow, least, most, period.on[pair])


def pump_rates(frame: PeriodFrame) -> None:
    for period in frame.periods:
        for name in period.sends | period.gets:
            if row := period.plant.pipelines.get(name) or period.plant.vessels.get(name):
                frame.rate_within(period, period.pumped(name), row.min_rate, row.max_rate, period.pumps(name))


def standing_rates(frame: PeriodFrame) -> None:
    """A distiller or a stream may rest only in an outage."""
    for period in frame.periods:
        for name, row in (period.plant.distillers | period.plant.streams).items():
            frame.rule = "rate" if name in frame.plant.streams else "feed_rate"
            outage = period.outage(name)
            frame.rate_within(period, period.pumped(name), row.min_rate, row.max_rate, flag_of(not outage))
            if outage and row.min_rate:
                frame.at_most(outage[0], period.start)
                frame.at_most(period.end, outage[1])


def inlets(frame: PeriodFrame) -> None:
    for period in frame.periods:
        for name, count in period.inlets.items():
            frame.at_most(count, period.filled[name] * most_inlets(frame.plant.equipment[name]))


def outlets(frame: PeriodFrame) -> None:
    for period in frame.periods:
        for name, count in period.outlets.items():
            frame.at_most(count, period.drawn[name] * frame.plant.equipment[name].max_outlets)


def outages(frame: PeriodFrame) -> None:
    """A period in which equipment is in use stays between the outages that it was between.

    A berth is in use when a vessel comes to it or pumps there.
    """
    for i, period in enumerate(frame.periods):
        uses = [*period.filled.items(), *period.drawn.items()]
        for name in period.alongside:
            if berth := frame.opening.berths[name]:
                uses += [(berth, period.pumps(name)), (berth, frame.visits[name].comes[i])]
        for name, in_use in uses:
            spans = frame.plant.outages[name]
            if ends := [end for _, end in spans if end <= period.was.middle]:
                frame.at_most(ends[-1], period.start, when=[in_use])
            if len(ends) < len(spans):
                frame.at_most(period.end, spans[len(ends)][0], when=[in_use])


def time_step(frame: PeriodFrame) -> None:
    """Times are fixed on such a plant. Between two steps, a period goes on as the one before it."""
    for earlier, later in pairwise(frame.periods):
        if not is_on_grid(frame.plant, later.was.start):
            for pair in earlier.flow | later.flow:
                frame.equal(later.rate_gap(earlier, pair), 0.0)
            for name in later.alongside:
                frame.at_most(later.alongside[name], earlier.alongside[name])


def pipeline_balance(frame: PeriodFrame) -> None:
    for period in frame.periods:
        for name in frame.plant.pipelines:
            frame.equal(period.gets[name], period.sends[name])
            frame.equal(period.filled[name], period.drawn[name])


def linefill(frame: PeriodFrame) -> None:
    """No batch reaches a line's outlet that did not. The contents see to the batches before it."""
    for line in frame.stocks.lines.values():
        if line.front + 1 < len(line.batches):
            frame.at_most(line.moved, line.batches[line.front + 1].position)


def keep_moving(frame: PeriodFrame) -> None:
    """A line holds its batches in the periods in which it did."""
    waxy = [row.name for row in frame.plant.case.crudes if row.keep_moving]
    for period in frame.periods:
        for name, batches in period.was.before.lines.items():
            held = sum(quantity * shares.get(crude, 0.0) for crude in waxy for shares, quantity in batches)
            if held > frame.plant.quantity_tolerance:
                frame.at_most(period.hours, 0.0, when=[1 - period.drawn[name]])


def min_spell(frame: PeriodFrame) -> None:
    for pair, link in frame.plant.links.items():
        if not link.min_spell:
            continue
        before = flag_of(pair in frame.opening.spells or bool(link.spell_hours and not frame.opening.time))
        start = frame.opening.spells.get(pair, OpenSpell(frame.opening.time, 0.0)).start
        if start <= TIME_TOLERANCE:
            start -= given_or(link.spell_hours, link.min_spell)
        due = Sum(constant=start + link.min_spell)
        for i, period in enumerate(frame.periods):
            on = period.on[pair]
            if outage := period.outage(*pair):
                frame.at_most(outage[0], period.start, when=[before])
            else:
                frame.at_most(due, period.start, when=[before - on])
            if i and pair in period.on:
                due = frame.either(frame.begins[i][pair], period.start + link.min_spell, due)
            before = on


def min_batch(frame: PeriodFrame) -> None:
    for pair in frame.plant.links:
        line = frame.plant.pipelines.get(pair[0])
        if line and line.min_batch:
            least, sent = line.min_batch / frame.lot, frame.sent_in_spell(pair)
            batch, before = Sum(constant=sent), flag_of(sent > 0)
            for period in frame.periods:
                on = period.on[pair]
                frame.at_most(least, batch, when=[before - on])
                batch, before = frame.either(on, frame.named(batch + period.flow[pair]), NO), on
            if not frame.at_horizon and (spell := frame.closing.spells.get(pair)):
                least = min(least, spell.quantity / frame.lot)
            frame.at_most(least, batch, when=[before])
