"""Fits the rules of tanks, pipelines and links."""

from math import gcd

from benchmarks.graphs.drafting import LOT
from benchmarks.graphs.fit import Fit
from benchmarks.plants import Data


def fit_flow_rules(fit: Fit) -> None:
    """Adds capacities and rates, and a random choice of the other rules on storing and moving oil."""
    for tank in fit.plant["tanks"]:
        _fit_stock(fit, tank)
        _fit_draws(fit, tank)
    for line in fit.plant["pipelines"]:
        _fit_pipeline(fit, line)
    for link in fit.plant["links"]:
        _fit_link(fit, link)
    for row in fit.plant["tanks"] + fit.plant["pipelines"] + fit.plant["vessels"]:
        if fit.chance(0.12):
            _add_outage(fit, row["name"])
    if fit.chance(0.2):
        fit.plant["time_step"] = fit.tick
    if fit.chance(0.2):
        names = [tank["name"] for tank in fit.plant["tanks"]]
        group = sorted(fit.rng.sample(names, fit.rng.randint(1, len(names))))
        fit.plant["stock_limits"] = [{"tanks": group, "quantity": fit.around(fit.levels(group))}]
    if fit.chance(0.5):
        _keep_a_crude_moving(fit)


def _fit_stock(fit: Fit, tank: Data) -> None:
    levels = fit.levels([tank["name"]])
    tank["capacity"] = max(fit.above(max(levels)), 300)
    if fit.chance(0.15):
        tank["closing_stock"] = fit.around(levels[-1:])
    if fit.chance(0.2):
        received = {crude for spell in fit.spells(target=tank["name"]) for crude in spell.crudes}
        tank["crudes"] = sorted(received | set(tank.get("contents", "A")))


def _fit_draws(fit: Fit, tank: Data) -> None:
    draws, fills = fit.spells(source=tank["name"]), fit.spells(target=tank["name"])
    if not draws:
        return
    rests = [draw.start - fill.end for draw in draws for fill in fills if fill.end <= draw.start]
    if fills and not tank["running"] and fit.chance(0.5):
        tank["settling"] = fit.below(min([*rests, 12]))
    if tank.get("contents") and fit.chance(0.15):
        tank["ready_at"] = fit.below(draws[0].start)
    if fit.chance(0.12):
        tank["demand"] = fit.around([sum(draw.quantity for draw in draws)])
    packet = gcd(*(round(draw.quantity) for draw in draws))
    if packet > LOT and fit.chance(0.12):
        tank["packet"] = packet / fit.rng.choice((1, 2))


def _fit_pipeline(fit: Fit, line: Data) -> None:
    name = line["name"]
    rates = fit.rates(source=name)
    moving = [rate for rate in rates if rate]
    line["max_rate"] = fit.above(max(moving, default=200))
    if not moving:
        return
    if fit.chance(0.4):
        line["min_rate"] = fit.below(min(moving))
    if fit.chance(0.4):
        line["min_batch"] = fit.below(min(spell.quantity for spell in fit.spells(source=name)))
    if fit.chance(0.25):
        start, end = fit.window()
        top = fit.above(max(fit.during(rates, start, end), default=min(moving)))
        fit.plant["restrictions"].append({"equipment": name, "start": start, "end": end, "max_rate": top})


def _fit_link(fit: Fit, link: Data) -> None:
    ends = link["from"], link["to"]
    rates = [rate for rate in fit.rates(*ends) if rate]
    lines_and_units = {row["name"] for row in fit.plant["pipelines"] + fit.plant["distillers"]}
    if lines_and_units.isdisjoint(ends) or fit.chance(0.3):
        link["max_rate"] = fit.above(max(rates, default=200))
    if not rates:
        return
    if fit.chance(0.12):
        link["min_rate"] = fit.below(min(rates))
    if fit.chance(0.12):
        hours = [
            spell.end - spell.start for spell in fit.spells(*ends) if 0 < spell.start < spell.end < fit.loose.horizon
        ]
        link["min_spell"] = fit.below(min([*hours, 12]))


def _add_outage(fit: Fit, name: str) -> None:
    """Takes the equipment out of service in one of its idle times, and again and again if it is idle then too."""
    idle = fit.idle_spans(name)
    if not idle:
        return
    start, end = fit.rng.choice(idle)
    end = min(start + fit.below(end - start), start + 12)
    outage = {"equipment": name, "start": start, "end": end}
    every = end - start + fit.rng.choice((4, 8, 12))
    delays = [every * count for count in range(1, int((fit.loose.horizon - start) / every) + 1)]
    is_idle_then = all(
        any(first <= start + delay and min(end + delay, fit.loose.horizon) <= last for first, last in idle)
        for delay in delays
    )
    if delays and is_idle_then:
        outage["every"] = every
    fit.plant["outages"].append(outage)


def _keep_a_crude_moving(fit: Fit) -> None:
    """Marks a crude that no line holds while it stands still, by preference one that does pass through a line."""
    lines = [line for line in fit.plant["pipelines"] if line["linefill"]]
    standing, passing = set(), set()
    for line in lines:
        name = line["name"]
        passing.update(crude for spell in fit.spells(source=name) for crude in spell.crudes)
        for start, _ in fit.idle_spans(name):
            point = min(fit.known.timeline.pipelines[name], key=lambda each: abs(each.time - start))
            standing.update(crude for slug in point.contents for crude in slug.shares)
    free = [crude for crude in fit.plant["crudes"] if crude["name"] not in standing]
    if not lines or not free:
        return
    max(free, key=lambda crude: crude["name"] in passing)["keep_moving"] = True
    for line in lines:
        line["min_rate"] = fit.below(min((rate for rate in fit.rates(source=line["name"]) if rate), default=100))
