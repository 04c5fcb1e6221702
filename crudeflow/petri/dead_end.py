"""Why the search got no further, in facts that are read off the marking where it ended."""

from crudeflow.model.words import figure, hour, listed
from crudeflow.petri.dispatch.flowsheet import Flowsheet, Route
from crudeflow.petri.game.board import Board
from crudeflow.petri.game.closing import Debt
from crudeflow.petri.game.guards import Blocked
from crudeflow.petri.game.marking import Marking

MOST_NAMED = 5  # tanks
TOTALS = {"closing_stock": "closing stock", "min_batch": "least batch", "deadline": "cargo"}


def dead_end(flowsheet: Flowsheet, marking: Marking, blocked: Blocked) -> str:
    text = f"the search got no further than hour {hour(marking.time)}, when {blocked}"
    facts: dict[str, list[str]] = {}
    if blocked.rule == "feed_rate" or blocked.equipment in flowsheet.plant.lifters:
        for origin, route in {route.origin: route for route in flowsheet.into[blocked.equipment]}.items():
            facts.setdefault(_as_a_source(flowsheet.board.at(marking.time), marking, route), []).append(origin)
    elif blocked.rule in ("deadline", "pause") and blocked.equipment in flowsheet.plant.vessels:
        receivers = dict.fromkeys(route.receiver for route in flowsheet.routes_from(blocked.equipment))
        for name in receivers:
            if name in marking.tanks:
                facts.setdefault(_as_a_receiver(flowsheet.board, marking, name), []).append(name)
    parts = [f"{listed(names)}: {fact}" for fact, names in facts.items()]
    if len(parts) > MOST_NAMED:
        parts[MOST_NAMED:] = ["and others"]
    return f"{text} ({'; '.join(parts)})" if parts else text


def _as_a_source(board: Board, marking: Marking, route: Route) -> str:
    plant, distiller = board.plant, route.receiver
    tank, stock = plant.tanks[route.origin], marking.tanks[route.origin]
    if stock.level <= tank.heel + plant.quantity_tolerance:
        return "nothing to draw"
    if board.down(tank.name, marking.time):
        return "out of service"
    if down := [name for name in route.nodes[1:-1] if board.down(name, marking.time)]:
        return f"behind {listed(down)}, which is out of service"
    if stock.ready > marking.time + board.moment:
        return f"settling until hour {hour(stock.ready)}"
    holding = f"{plant.amount(stock.level - tank.heel)} settled"
    spec = board.intake.get(distiller) or board.feed_specs[distiller, board.modes[route.nodes[-2], distiller]]
    if not spec.takes(stock.oil):
        return f"{holding}, of a crude that {distiller} may not take"
    if bound := board.output[tank.name].broken(stock.oil) or spec.broken(stock.oil):
        return f"{holding}, with {bound.quality} {figure(board.assays.value(stock.oil, bound.quality))}"
    usable = max(board.embargoes.get(crude, 0.0) for crude in stock.oil.crudes)
    if usable > marking.time + board.moment and distiller in plant.distillers:
        return f"{holding}, not usable until hour {hour(usable)}"
    if route.high < (plant.distillers.get(distiller) or plant.vessels[distiller]).min_rate:
        return f"{holding}, but a route of only {plant.amount(route.high)}/h"
    if busy := [target for source, target in marking.spells if source == tank.name and target != route.nodes[1]]:
        return f"{holding}, on line to {listed(busy)}"
    return holding


def _as_a_receiver(board: Board, marking: Marking, name: str) -> str:
    plant, stock = board.plant, marking.tanks[name]
    room = plant.tanks[name].capacity - stock.level
    if board.down(name, marking.time):
        return "out of service"
    if room <= plant.quantity_tolerance:
        return "full"
    if stock.level <= plant.tanks[name].heel + plant.quantity_tolerance:
        return f"room for {plant.amount(room)}"
    return f"room for {plant.amount(room)} on top of {stock.oil.main}"


def owing(board: Board, debts: list[Debt]) -> str:
    rule, equipment, quantity = max(debts, key=lambda debt: debt.quantity)
    missed = f"{equipment} was {board.plant.amount(quantity)} off its {TOTALS.get(rule, rule)}"
    return f"the search reached the horizon, but {missed}"
