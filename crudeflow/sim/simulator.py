"""Replay a schedule on a plant, and report every metric and violation."""

from math import remainder

from crudeflow.model.case import Case
from crudeflow.model.metrics import COSTS
from crudeflow.model.plant import TIME_TOLERANCE, Plant
from crudeflow.model.result import Simulation
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import hour
from crudeflow.sim.feed_rules import check_feeds, check_mode_combinations
from crudeflow.sim.history import History
from crudeflow.sim.logbook import Logbook, Size
from crudeflow.sim.port_rules import check_port
from crudeflow.sim.replay import Replay
from crudeflow.sim.site_rules import check_emptied, check_production, check_spell_lengths, check_stock
from crudeflow.sim.spells import Spell, spells_of
from crudeflow.sim.steadiness import awkward_orders, check_changes


def simulate(case: Case, schedule: Schedule) -> Simulation:
    """Replay any schedule, valid or not."""
    plant = Plant(case)
    log = Logbook(plant)
    spells = spells_of(schedule, log)
    replay = Replay(spells, log)
    replay.run()

    for tank in replay.tanks.values():
        tank.check_totals()
        check_emptied(tank, log)
    _check_batches(spells, log)
    check_spell_lengths(spells, log)
    changes = check_changes(spells, log)
    check_production(replay.distillers, log)
    for group in case.stock_limits:
        check_stock(group, replay.tanks, log)
    stays = check_port(schedule, spells, log)
    feeds = [spell for spell in spells if spell.target in plant.distillers]
    parcels = [
        parcel
        for row in plant.case.distillers
        for parcel in check_feeds(row, [feed for feed in feeds if feed.target == row.name], replay.tanks, log)
    ]
    check_mode_combinations(replay.distillers, log)
    if case.max_feeds is not None and len(feeds) > case.max_feeds:
        extra = feeds[case.max_feeds]
        message = f"{extra.source} starts to feed {extra.target} at hour {hour(extra.start)}, which makes too many"
        message += f": {len(feeds)} feeds, of {case.max_feeds} allowed"
        log.flag("max_feeds", extra.target, extra.start, message, Size(len(feeds) - case.max_feeds, "feeds"))

    metrics = log.metrics
    metrics["tanks_used"] = len({feed.source for feed in feeds if feed.source in plant.tanks})
    metrics["transfers"] = len(spells) - len(feeds)
    metrics["cost"] = sum(metrics[name] for name in COSTS)
    stocks = {name: node.stock() for carriers in (replay.vessels, replay.pipelines) for name, node in carriers.items()}
    stocks |= {name: tank.stock() for name, tank in replay.tanks.items()}
    kept = (stock for name, stock in stocks.items() if name not in plant.lifters)
    metrics["stock_value"] = sum(plant.crudes[c].stock_value * q for stock in kept for c, q in stock.items())
    metrics["profit"] = metrics["margin"] + metrics["stock_value"] - metrics["cost"]
    return Simulation(
        metrics={name: _rounded(value) for name, value in metrics.items()},
        violations=tuple(sorted(log.violations, key=lambda violation: violation.time)),
        parcels=tuple(parcels),
        closing_stock={
            name: {c: q for c, q in log.lab.crudes_in(stock).items() if _rounded(q)} for name, stock in stocks.items()
        },
        distilled={name: log.lab.crudes_in(node.distilled) for name, node in replay.distillers.items()},
        history=History(replay, schedule, spells, stays, changes),
        steadiness={"awkward_orders": awkward_orders(plant, spells), "quality_steps": _rounded(_quality_steps(replay))},
    )


def _quality_steps(replay: Replay) -> float:
    """Returns how far the feeds' limited qualities travel, each as a share of its range over the crudes."""
    return sum(
        distance / replay.plant.law(quality).value_spread
        for node in replay.distillers.values()
        for quality, distance in node.travelled.items()
    )


def _rounded(value: float) -> float:
    rounded = round(float(value), 6)
    return int(rounded) if rounded.is_integer() else rounded


def _check_batches(spells: list[Spell], log: Logbook) -> None:
    plant = log.plant
    sent = {row.name: row.packet_sent for row in plant.case.tanks} | {
        n: r.batch_sent for n, r in plant.pipelines.items()
    }
    stopped = {name for name in sent if sent[name]} - {
        spell.source for spell in spells if spell.start <= TIME_TOLERANCE
    }
    for spell in [*(Spell(name, "its last target", 0, 0) for name in sorted(stopped)), *spells]:
        line, tank = plant.pipelines.get(spell.source), plant.tanks.get(spell.source)
        quantity = spell.quantity
        if spell.start <= TIME_TOLERANCE:
            quantity += sent.get(spell.source, 0)
        if line and quantity < line.min_batch - plant.quantity_tolerance:
            rule, fault = "min_batch", f"less than its least batch of {log.quantity(line.min_batch)}"
            error = line.min_batch - quantity
        elif tank and tank.packet and abs(remainder(quantity, tank.packet)) > plant.quantity_tolerance:
            rule, fault = "packet", f"not a whole number of packets of {log.quantity(tank.packet)}"
            error = abs(remainder(quantity, tank.packet))
        else:
            continue
        sends = f"{spell.source} sends {log.quantity(quantity)} to {spell.target} from hour {hour(spell.start)}"
        log.flag(rule, spell.source, spell.start, f"{sends}, {fault}", log.in_quantity(error))
